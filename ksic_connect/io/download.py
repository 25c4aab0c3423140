"""Download many files from one server. Each is stored whole or not at all, and a failure stops no other."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from http import HTTPStatus
from pathlib import Path
from urllib.request import urlopen

import requests
from tqdm import tqdm

from ksic_connect.io.notes import SHOWN_FEW, some
from ksic_connect.io.store.atomic import atomic_path

# Takes a file's content, and raises ValueError if it is not what the file should hold.
Parser = Callable[[bytes], object]

# Judgements: long enough for a slow server, and short enough that an offline user is not kept waiting.
_CONNECT_SECONDS = 15
_SILENT_SECONDS = 60
# Judgement: a server that is unavailable for this many files in a row may be down.
_MOST_UNAVAILABLE = 5
# Convention: the answers of HTTP that are about the server, and not about the file.
_UNAVAILABLE_STATUSES = (
    HTTPStatus.TOO_MANY_REQUESTS,
    HTTPStatus.BAD_GATEWAY,
    HTTPStatus.SERVICE_UNAVAILABLE,
    HTTPStatus.GATEWAY_TIMEOUT,
)
_CUT_OFF = "the transfer was cut off"


@dataclass
class MissingFiles:
    """The names of the files that `download_missing` did not get, by cause, and whether it gave up."""

    names_by_cause: dict[str, list[str]] = field(default_factory=dict)
    server_is_down: bool = False

    @property
    def count(self) -> int:
        """The number of files."""
        return sum(map(len, self.names_by_cause.values()))

    def add(self, name: str, cause: str) -> None:
        """Record a file."""
        self.names_by_cause.setdefault(cause, []).append(name)

    def describe(self) -> str:
        """Give an indented line for each cause, with a few of its files."""
        causes = self.names_by_cause.items()
        return "\n".join(f"  {some(names, SHOWN_FEW)}: {cause}" for cause, names in causes)


class _DownloadError(Exception):
    """Its text names no file, so that files with the same cause can be told together."""

    def __init__(self, cause: str, unavailable: bool = False) -> None:
        super().__init__(cause)
        self.unavailable = unavailable


def download_missing(
    url: str, names: Sequence[str], folder: Path, parse: Parser, progress: bool = False
) -> MissingFiles:
    """Download each ``url/name`` that ``folder`` lacks, and keep it if ``parse`` accepts it."""
    missing = MissingFiles()
    n_unavailable = 0
    with requests.Session() as session:
        for place, name in enumerate(tqdm(names, "Fetching", unit="file", disable=not progress)):
            path = folder / name
            if path.exists():
                if not _is_sound(path.read_bytes(), parse):
                    missing.add(name, "the copy on disk is damaged. Delete it.")
            elif missing.server_is_down:
                missing.add(name, "not tried, since the server seems to be down.")
            else:
                try:
                    _download(f"{url}/{name}", path, parse, session)
                    n_unavailable = 0
                except _DownloadError as error:
                    missing.add(name, f"could not be fetched ({error}).")
                    n_unavailable = n_unavailable + 1 if error.unavailable else 0
                if n_unavailable == _MOST_UNAVAILABLE:
                    probes = _probes(names, place, folder)
                    missing.server_is_down = all(
                        _is_unavailable(f"{url}/{probe}", session) for probe in probes
                    )
                    n_unavailable = 0
    return missing


def _probes(names: Sequence[str], place: int, folder: Path) -> list[str]:
    """Give files that tell a server that is down from one that fails only around ``names[place]``.

    They are one that it has sent before, and the middle and the last of those still to come.
    """
    fetched = [name for name in names if (folder / name).exists()]
    later = [name for name in names[place + 1 :] if not (folder / name).exists()]
    return [*fetched[:1], *later[len(later) // 2 :][:1], *later[-1:]]


def _is_unavailable(url: str, session: requests.Session) -> bool:
    try:
        _content(url, session)
    except _DownloadError as error:
        return error.unavailable
    return False


def _download(url: str, path: Path, parse: Parser, session: requests.Session) -> None:
    content = _content(url, session)
    if not _is_sound(content, parse):
        raise _DownloadError("the server sent a damaged file, or some other page")
    with atomic_path(path) as partial:
        partial.write_bytes(content)


def _content(url: str, session: requests.Session) -> bytes:
    try:
        if url.startswith("ftp:"):
            with urlopen(url, timeout=_SILENT_SECONDS) as file:
                return file.read()
        response = session.get(url, timeout=(_CONNECT_SECONDS, _SILENT_SECONDS))
    except requests.exceptions.ChunkedEncodingError:
        raise _DownloadError(_CUT_OFF) from None
    except OSError as error:
        raise _DownloadError(_first_cause(error), unavailable=True) from None
    if not response.ok:
        unavailable = response.status_code in _UNAVAILABLE_STATUSES
        raise _DownloadError(f"HTTP {response.status_code} {response.reason}", unavailable)
    # urllib3 checks the announced length itself only from version 2.
    if response.raw.length_remaining:
        raise _DownloadError(_CUT_OFF)
    return response.content


def _is_sound(content: bytes, parse: Parser) -> bool:
    try:
        parse(content)
    except ValueError:
        return False
    return True


def _first_cause(error: BaseException) -> str:
    """Give the first OSError of a chain, which says in few words what the others wrap."""
    first = error
    while earlier := error.__cause__ or error.__context__:
        error = earlier
        if isinstance(error, OSError):
            first = error
    return str(first)
