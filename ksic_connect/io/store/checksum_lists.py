"""Lists of the checksums of a site's files, by which a rerun finds one that is lost or damaged."""

from collections.abc import Iterable
from pathlib import Path

from ksic_connect.errors import InputError
from ksic_connect.io.store.json_file import read_json, write_json
from ksic_connect.io.watch import content_of

Checksums = dict[str, str | None]


def checksums_in(folder: Path, files: Iterable[Path]) -> Checksums:
    """Give the checksum of each file, by its path from the folder."""
    return {file.relative_to(folder).as_posix(): content_of(file) for file in files}


def save_checksums(path: Path, checksums: Checksums) -> None:
    """Write the list of some files in the folder of ``path``."""
    write_json(path, {"sha256": checksums})


def changed_files(path: Path) -> list[str]:
    """Give the files that no longer match a list. Release 0.1.0 wrote no lists, so none is no fault."""
    if not path.exists():
        return []
    try:
        listed = read_json(path)["sha256"]
    except (InputError, KeyError):
        return [path.name]
    return [name for name, digest in listed.items() if content_of(path.parent / name) != digest]
