"""Know, without parsing a scan, that a command would only repeat the last one.

That is so if the options, the versions and the index are the same, and so are all files that the last run
read (`io.watch`) and all that it left. In any doubt the scans are read, and each site's fingerprint decides.
"""

import hashlib
from dataclasses import astuple
from importlib.metadata import version
from pathlib import Path

from ksic_connect import __version__
from ksic_connect.io.find.index import StudyIndex
from ksic_connect.io.store.checksum_lists import Checksums, checksums_in
from ksic_connect.io.store.output_folder import Output
from ksic_connect.io.store.receipt_file import Receipt, load_receipt
from ksic_connect.workflow.request import Execution, Request

_PACKAGES = ("numpy", "scipy", "numba", "scikit-learn", "nilearn", "nibabel", "pandas")


def versions() -> dict[str, str]:
    """Of this package and of those that compute for it."""
    return {"ksic-connect": __version__, **{name: version(name) for name in _PACKAGES}}


def run_key(request: Request, execution: Execution, index: StudyIndex) -> str:
    """A digest of all that decides which files a run reads, and what it does with them."""
    # The working folder gives relative paths their meaning, and a file there may have an atlas's name.
    atlas = request.reading.atlas
    places = (Path.cwd(), request.resolved_inputs, bool(atlas and Path(atlas).is_file()))
    parts = (versions(), astuple(request), places, execution.strict, execution.report, index)
    return hashlib.sha256(ascii(parts).encode()).hexdigest()


def output_checksums(output: Output) -> Checksums:
    """Of every file that a run, a contrast or a report writes."""
    return checksums_in(output.folder, output.own_files())


def valid_receipt(output: Output, key: str) -> Receipt | None:
    """The last run's receipt, if it has this key and no file has changed since."""
    receipt = load_receipt(output.receipt)
    if receipt is None or receipt.key != key or not receipt.read.are_unchanged(output.folder):
        return None
    return receipt if receipt.outputs == output_checksums(output) else None
