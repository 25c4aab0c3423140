"""Text as Excel, R and Windows save it: the one place that decodes."""

import codecs
import re
import unicodedata
from pathlib import Path

from ksic_connect.errors import InputError
from ksic_connect.io.formats.file_access import open_unpacked, reading
from ksic_connect.io.limits import MAX_TABLE_BYTES
from ksic_connect.io.notes import Notes

# Judgement: the first block is enough to tell a scan from a table, with many rows of a few hundred regions.
_BLOCK_BYTES = 2**18

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Judgements: half the bytes of Latin text in UTF-16 are zero, and none in UTF-8. A few lines show which.
_UTF16_SAMPLE_BYTES = 200
_UTF16_ZERO_SHARE = 1 / 3

_PLAIN_CHARACTERS = {
    ord("\N{ZERO WIDTH NO-BREAK SPACE}"): "",
    ord("\N{ZERO WIDTH SPACE}"): "",
    ord("\N{NO-BREAK SPACE}"): " ",
    ord("\N{MINUS SIGN}"): "-",
}
_DOS_END_OF_FILE = "\x1a"


def read_text(path: Path, notes: Notes) -> str:
    """Decode a file, gzipped or not. Lines end in a line feed."""
    blocks: list[bytes] = []
    with reading(path), open_unpacked(path) as file:
        while block := file.read(_BLOCK_BYTES):
            if len(blocks) * _BLOCK_BYTES > MAX_TABLE_BYTES:
                raise InputError(
                    f"{path}: holds more than the limit of {MAX_TABLE_BYTES:,} bytes. "
                    "Check that it is the right file."
                )
            blocks.append(block)
    return _plain(_decode(b"".join(blocks), path, notes, is_whole=True), path)


def read_head(path: Path) -> str:
    """Decode the beginning of a file, to see what it is. Give ``""`` for one that is not readable text."""
    try:
        with reading(path), open_unpacked(path) as file:
            data = file.read(_BLOCK_BYTES)
        return _plain(_decode(data, path, Notes(), is_whole=False), path)
    except InputError:
        return ""


def _decode(data: bytes, path: Path, notes: Notes, is_whole: bool) -> str:
    encoding = _unicode_encoding(data)
    try:
        return codecs.getincrementaldecoder(encoding)().decode(data, final=is_whole)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"{path}: is cut off, or is not text. Save it again as UTF-8.") from None
    encoding = _code_page(data)
    notes.add(f"not sound UTF-8, and read as {encoding}. If names look wrong, save as UTF-8.", path)
    return data.decode(encoding, errors="replace")


def _unicode_encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    sample = data[:_UTF16_SAMPLE_BYTES]
    if sample.count(0) > _UTF16_ZERO_SHARE * len(sample):
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"


def _code_page(data: bytes) -> str:
    """Guess the encoding of bytes that are not sound UTF-8."""
    as_utf8 = data.decode("utf-8", errors="replace")
    n_accents = len(re.findall(r"[\xc0-\u017f]", as_utf8))
    if n_accents >= as_utf8.count("\N{REPLACEMENT CHARACTER}"):
        return "utf-8"  # Sound accents, and a stray byte.
    # Detectors guess wildly from a few accents. Those are Western; other scripts come in runs.
    if not re.search(rb"[\x80-\xff]{3}", data):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(data, cp_isolation=["cp1252", "cp1251", "cp932", "gb18030", "cp949"]).best()
    return best.encoding if best else "cp1252"


def _plain(text: str, path: Path) -> str:
    """Give text without invisible or typographic characters, and with line feeds as line ends."""
    if "\0" in text:
        raise InputError(f"{path}: is not plain text, or is damaged. Save it as CSV or tab-separated text.")
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_PLAIN_CHARACTERS)
    return _with_line_feeds(text).removesuffix(_DOS_END_OF_FILE)


def _with_line_feeds(text: str) -> str:
    # Unix and Windows files, which are nearly all, are spared the slow regular expression.
    if "\r" not in text:
        return text
    without_returns = text.replace("\r", "")
    if len(text) - len(without_returns) == text.count("\n"):
        return without_returns
    return re.sub(r"\r+\n|\r", "\n", text)
