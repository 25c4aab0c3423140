"""Text and tables as Excel, R and Windows save them: the one place that decodes."""

import codecs
import csv
import gzip
import hashlib
import io
import re
import unicodedata
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from ksic_connect.errors import InputError
from ksic_connect.io.limits import MAX_TABLE_BYTES
from ksic_connect.io.notes import Notes

MISSING = frozenset({"", "na", "n/a", "nan", "#n/a", "<na>", "null", "-9999", "-9999.0", "no_filename"})
_HEAD_BYTES = 2**18
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DELIMITERS = ("\t", ";", ",", "|", " ")

Rows = list[tuple[int, list[str]]]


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
        cause = error.strerror or str(error).partition("\n")[0]
        raise InputError(
            f"{path}: cannot be read ({cause}). Check that it is a whole, readable file."
        ) from None


def checksum(path: Path) -> str:
    """Give the SHA-256 of a file."""
    with reading(path), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def open_unpacked(path: Path) -> io.BufferedIOBase:
    """Open a file for reading, through gzip if its content is gzipped, whatever its name."""
    with path.open("rb") as file:
        packed = file.read(2) == b"\x1f\x8b"
    return gzip.open(path) if packed else path.open("rb")


def read_text(path: Path, notes: Notes, *, head: bool = False) -> str:
    """Decode a file, or only its beginning. Lines end in a line feed."""
    with reading(path), open_unpacked(path) as file:
        blocks = [file.read(_HEAD_BYTES)]
        while blocks[-1] and not head:
            if len(blocks) * _HEAD_BYTES > MAX_TABLE_BYTES + _HEAD_BYTES:
                raise InputError(
                    f"{path}: holds more than the limit of {MAX_TABLE_BYTES:,} bytes. "
                    "Check that it is the right file."
                )
            blocks.append(file.read(_HEAD_BYTES))
    text = _decode(b"".join(blocks), path, notes, final=not head)
    if "\0" in text:
        raise InputError(f"{path}: is not plain text, or is damaged. Save it as CSV or tab-separated text.")
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate({0xFEFF: "", 0x200B: "", 0xA0: " ", 0x2212: "-"})
    bare = text.replace("\r", "")
    text = bare if len(text) - len(bare) in (0, text.count("\n")) else re.sub(r"\r+\n|\r", "\n", text)
    return text.removesuffix("\x1a")


def _decode(data: bytes, path: Path, notes: Notes, final: bool) -> str:
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:200].count(0) > len(data[:200]) / 3:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return codecs.getincrementaldecoder(encoding)().decode(data, final)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"{path}: is cut off, or is not text. Save it again as UTF-8.") from None
    encoding = _code_page(data)
    notes.add(f"not sound UTF-8, and read as {encoding}. If names look wrong, save as UTF-8.", path)
    return data.decode(encoding, errors="replace")


def _code_page(data: bytes) -> str:
    as_utf8 = data.decode("utf-8", errors="replace")
    if len(re.findall(r"[\xc0-\u017f]", as_utf8)) >= as_utf8.count("\ufffd"):
        return "utf-8"  # Sound accents, and a stray byte.
    # Detectors guess wildly from a few accents. Those are Western; other scripts come in runs.
    if not re.search(rb"[\x80-\xff]{3}", data):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(data, cp_isolation=["cp1252", "cp1251", "cp932", "gb18030", "cp949"]).best()
    return best.encoding if best else "cp1252"


def split_line(line: str, delimiter: str) -> list[str]:
    """Split one line into trimmed cells. The delimiter ``" "`` stands for any run of white space."""
    if '"' not in line:
        return line.split() if delimiter == " " else list(map(str.strip, line.split(delimiter)))
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return [line]


def column_key(name: str) -> str:
    """Give a column's name without letter case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())


def find_column(names: Iterable[str], keys: Sequence[str]) -> str | None:
    """Give the column that has the earliest of ``keys``."""
    by_key = {column_key(name): name for name in reversed(list(names))}
    return next((by_key[key] for key in keys if key in by_key), None)


def find_header(text: str, is_header: Callable[[list[str]], bool]) -> tuple[int, str] | None:
    """Give the index and delimiter of the header among the first lines. A title has fewer cells."""
    found = []
    for index, line in enumerate(text.split("\n", 30)[:30]):
        for delimiter in _DELIMITERS:
            split = split_line(line, delimiter)
            cells = [cell for cell in split if cell]
            spaced_prose = delimiter == " " and (len(cells) == 1 or re.search(r"[\t;,|]", line))
            if not spaced_prose and is_header(cells):
                found.append((delimiter != " " and len(split) > 1, len(cells), -index, delimiter))
    if not found:
        return None
    best = max(found, key=lambda entry: entry[:3])
    return -best[2], best[3]


def split_rows(text: str, start: int, delimiter: str, path: Path) -> Rows:
    """Give the line number and cells of each row that is not blank, from line index ``start`` on."""
    lines = text.split("\n")[start:]
    if delimiter == " ":
        rows = [(start + n, split_line(line, " ")) for n, line in enumerate(lines, 1)]
    else:
        padded = re.compile(rf'" +(?={re.escape(delimiter)}|$)')
        source = (padded.sub('"', line) + "\n" for line in lines)
        reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
        rows, first = [], start + 1
        try:
            for cells in reader:
                rows.append((first, [cell.strip() for cell in cells]))
                first = start + reader.line_num + 1
            # A quote that never closes swallows the rest of the file, final line end included.
            if rows and cells and cells[-1].endswith("\n"):
                first = rows[-1][0]
                raise csv.Error
        except csv.Error:
            raise InputError(f"{path}: line {first} opens a quote that never closes. Close it.") from None
    return [(number, cells) for number, cells in rows if any(cells)]


def as_frame(header: list[str], rows: Rows, path: Path) -> pd.DataFrame:
    """Give rows as a table of text, indexed by line number, with ``""`` for missing values."""
    rows = [(n, cells) for n, cells in rows if cells != header and not re.match(r"#(\s|$)", cells[0])]
    if rows and all(len(cells) == len(header) + 1 for _, cells in rows) and any(c[-1] for _, c in rows):
        if [cells[0] for _, cells in rows] != list(dict.fromkeys(c[0] for _, c in rows if c[0].isdigit())):
            raise InputError(f"{path}: the rows have one more cell than the header. Name every column.")
        header = ["", *header]  # R leaves the row numbers without a name.
    for number, cells in rows:
        if any(cells[len(header) :]):
            raise InputError(
                f"{path}: line {number} has {len(cells)} cells, and the header has {len(header)}. "
                "Put quotes around a cell that holds the separator."
            )
    names = [name.casefold() for name in header if name]
    if repeated := [name for name in header if names.count(name.casefold()) > 1]:
        raise InputError(f"{path}: two columns are named {repeated[0]!r}. Rename or remove one.")
    cleaned = [["" if cell.casefold() in MISSING else cell for cell in cells] for _, cells in rows]
    padded = [(cells + [""] * len(header))[: len(header)] for cells in cleaned]
    frame = pd.DataFrame(padded, columns=header, index=[number for number, _ in rows], dtype=object)
    return frame.loc[:, frame.columns != ""]


def read_table(path: Path, keys: Sequence[str], notes: Notes) -> pd.DataFrame:
    """Read, as ``as_frame`` gives it, the table whose header has a column with one of ``keys``."""
    text = read_text(path, notes)
    header = find_header(text, lambda cells: find_column(cells, keys) is not None)
    if header is None:
        raise InputError(f"{path}: has no header with a column such as {keys[0]!r}. Add a header row.")
    rows = split_rows(text, *header, path)
    return as_frame([name.lstrip("# ") for name in rows[0][1]], rows[1:], path)


def to_numbers(column: pd.Series, path: Path) -> pd.Series:
    """Read a column of a table as numbers, with decimal points or commas. Missing cells become NaN."""
    cells = column.astype(str)
    if not cells.str.contains(".", regex=False).any():
        cells = cells.str.replace(",", ".")
    numbers = pd.to_numeric(cells, errors="coerce").astype(float)
    if len(bad := column[numbers.isna() & (column != "")]):
        raise InputError(
            f"{path}: line {bad.index[0]} has {bad.iloc[0]!r} in column {column.name}, which is not a "
            "number. Correct the cell or leave it empty."
        )
    return numbers.mask(numbers == -9999)
