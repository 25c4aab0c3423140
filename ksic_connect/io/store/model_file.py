"""``model.npz``: a site's result as arrays and one JSON text, without pickle."""

import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from ksic_connect.data.results import SiteResult
from ksic_connect.errors import InputError
from ksic_connect.io.limits import require_memory
from ksic_connect.io.store.atomic import atomic_path
from ksic_connect.io.store.encoding import decode, encode
from ksic_connect.io.store.schema import FORMAT_NAME, FORMAT_VERSION, result_from_entries, result_to_record


def save_result(path: Path, result: SiteResult) -> None:
    """Write the file, completely or not at all."""
    arrays: dict[str, Any] = {}
    description = {
        "format": FORMAT_NAME,
        "version": FORMAT_VERSION,
        "result": encode(result_to_record(result), "result", arrays),
    }
    arrays["description"] = np.frombuffer(json.dumps(description).encode(), np.uint8)
    with atomic_path(path) as partial, partial.open("wb") as file:
        np.savez(file, **arrays)


def load_result(path: Path) -> SiteResult:
    """Read what `save_result` wrote, in this or an earlier release."""
    try:
        with zipfile.ZipFile(path) as archive:
            require_memory(sum(entry.file_size for entry in archive.infolist()), f"Opening {path}")
        with np.load(path, allow_pickle=False) as arrays:
            description = json.loads(arrays["description"].tobytes())
            if description["version"] > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {description['version']}, and this ksic-connect reads up to "
                    f"{FORMAT_VERSION}. Upgrade ksic-connect."
                )
            return result_from_entries(decode(description["result"], arrays))
    except InputError:
        raise
    except (OSError, zipfile.BadZipFile, KeyError, ValueError, TypeError, EOFError) as error:
        raise InputError(
            f"{path} is not a whole ksic-connect model ({error}). Give a model.npz from `ksic-connect run`, "
            "or run its site again."
        ) from error
