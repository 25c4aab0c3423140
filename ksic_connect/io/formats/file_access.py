"""Open any file, with a failure turned into a message that names the cause and the remedy."""

import gzip
import hashlib
import io
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ksic_connect.errors import InputError

# The audit event for a failure that a file's content does not explain, such as a lost network drive.
SYSTEM_FAULT = "ksic_connect.system_fault"
_GZIP_SIGNATURE = b"\x1f\x8b"
# Judgement: more than any image has after its last value.
_TRAILING_BYTES = 2**20


def report_if_system_fault(error: Exception) -> None:
    """Call this before an error becomes an InputError, so that a rerun tries the same file again."""
    if isinstance(error, MemoryError) or (isinstance(error, OSError) and error.errno):
        sys.audit(SYSTEM_FAULT)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn a failure to open or unpack ``path`` into an InputError."""
    try:
        yield
    except FileNotFoundError:
        if path.is_symlink():
            raise InputError(f"{path}: is a link to a file that is not there. Fetch its content.") from None
        raise InputError(f"{path}: no such file. Check the path.") from None
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path}: is cut off or damaged ({error}). Download or copy it again.") from None
    except OSError as error:
        report_if_system_fault(error)
        cause = error.strerror or str(error).partition("\n")[0]
        raise InputError(
            f"{path}: cannot be read ({cause}). Check that it is a whole, readable file."
        ) from None


@contextmanager
def parsing(path: Path) -> Iterator[None]:
    """As `reading`, for a library that fails in many ways on a damaged file, as nibabel does."""
    with reading(path):
        try:
            yield
        except (InputError, OSError, EOFError):
            raise
        except Exception as error:
            report_if_system_fault(error)
            raise InputError(f"{path}: is damaged ({error}). Download or convert it again.") from None


def checksum(path: Path) -> str:
    """Give the SHA-256 of a file."""
    with reading(path), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def open_unpacked(path: Path) -> io.BufferedIOBase:
    """Open a file for reading, through gzip if its content is gzipped, whatever its name."""
    with path.open("rb") as file:
        is_packed = file.read(len(_GZIP_SIGNATURE)) == _GZIP_SIGNATURE
    return gzip.open(path) if is_packed else path.open("rb")


def read_to_end(file: io.BufferedIOBase) -> None:
    """Let gzip compare its checksum, at the end of the stream, which nibabel does not reach."""
    file.read(_TRAILING_BYTES)
