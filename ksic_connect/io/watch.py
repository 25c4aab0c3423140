"""Learn which files a piece of code depends on, so that a later run can tell whether any has changed.

Python reports every file that is opened and every folder that is listed (PEP 578), so no reader has to
declare its files. It does not report a test of whether a file exists, or a file that a C library opens by
name. For these, the names, sizes and times of all files beside an opened one count too.
"""

import hashlib
import os
import sys
import threading
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from ksic_connect.errors import InputError
from ksic_connect.io.formats.file_access import SYSTEM_FAULT, checksum

# No input: what Linux says of the process and the machine, and numba's compiled code.
_SYSTEM_FOLDERS = (Path("/proc"), Path("/sys"))
_COMPILED_ENDINGS = (".nbi", ".nbc")
_WRITING = os.O_WRONLY | os.O_CREAT
_EVENTS = frozenset({"open", "os.listdir", "os.scandir", "tempfile.mkdtemp", SYSTEM_FAULT})


@dataclass
class Dependencies:
    """Files and folders, each as it was just before it was first read.

    Attributes
    ----------
    files : dict of str to str or None
        The `content_of` each path.
    folders : dict of str to str or None
        A digest of each folder's listing.
    is_complete : bool
        False if the system failed to read a file, so that the same files may give more next time.
    """

    files: dict[str, str | None] = field(default_factory=dict)
    folders: dict[str, str | None] = field(default_factory=dict)
    is_complete: bool = True

    def are_unchanged(self, output: Path) -> bool:
        """Tell whether all are as they were. The folder ``output`` does not count as an entry of another."""
        if any(_listing_of(Path(folder), output) != digest for folder, digest in self.folders.items()):
            return False
        return all(content_of(Path(file)) == digest for file, digest in self.files.items())


def content_of(path: Path) -> str | None:
    """Give the SHA-256 of a file; None if there is no file that can be read."""
    try:
        # A pipe would block.
        return checksum(path) if path.is_file() else None
    except (InputError, OSError):
        return None


@contextmanager
def watch_reading(files: Iterable[Path], output: Path, cache: Path | None) -> Iterator[Dependencies]:
    """Yield the dependencies of the block, in any thread, which are complete when it ends.

    Parameters
    ----------
    files : iterable of Path
        These count even if the block does not open them.
    output : Path
        As in `Dependencies.are_unchanged`.
    cache : Path or None
        A folder of files that are derived from the others, and so do not count.
    """
    watch = _Watch(output, [cache.absolute()] if cache else [])
    _install_hook()
    _watches.append(watch)
    try:
        yield watch.found
    finally:
        _watches.remove(watch)
    for file in files:
        watch.add_file(file.absolute())


class _Watch:
    def __init__(self, output: Path, ignored: list[Path]) -> None:
        self.found = Dependencies()
        self._output = output
        self._ignored = [*ignored, *_SYSTEM_FOLDERS]
        self._imports_at_start = _imports_under_way()

    def add_file(self, path: Path) -> None:
        if str(path) not in self.found.files:
            self._add_folder(path.parent)
            self.found.files[str(path)] = content_of(path)

    def notice(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == SYSTEM_FAULT:
            self.found.is_complete = False
            return
        name = arguments[0] or os.curdir
        is_descriptor = isinstance(name, int)
        if is_descriptor or _imports_under_way() > self._imports_at_start:
            return
        path = Path(os.fsdecode(name)).absolute()
        if path.suffix in _COMPILED_ENDINGS or any(map(path.is_relative_to, self._ignored)):
            return
        if event == "tempfile.mkdtemp":
            self._ignored.append(path)
        elif event != "open":
            self._add_folder(path)
        elif not arguments[2] & _WRITING:
            self.add_file(path)

    def _add_folder(self, path: Path) -> None:
        if str(path) not in self.found.folders:
            self.found.folders[str(path)] = _listing_of(path, self._output)


_watches: list[_Watch] = []
_this_thread = threading.local()


@cache
def _install_hook() -> None:
    """Once, since a hook cannot be removed."""
    sys.addaudithook(_hear)


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    # The watch opens files too.
    if event not in _EVENTS or getattr(_this_thread, "is_in_hook", False):
        return
    _this_thread.is_in_hook = True
    try:
        for watch in _watches:
            watch.notice(event, arguments)
    finally:
        _this_thread.is_in_hook = False


def _imports_under_way() -> int:
    """What an import reads is the program, and not its input."""
    frames = traceback.walk_stack(None)
    return sum(frame.f_code.co_filename.startswith("<frozen importlib") for frame, _ in frames)


def _listing_of(folder: Path, output: Path) -> str | None:
    own = output.absolute()
    try:
        entries = sorted((path.name, _stamp(path)) for path in folder.iterdir() if path != own)
    except OSError:
        return None
    return hashlib.sha256(repr(entries).encode()).hexdigest()


def _stamp(path: Path) -> str:
    try:
        status = path.stat()
    except OSError:
        return "broken"
    return "folder" if path.is_dir() else f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
