"""The sheets of an Excel workbook as tab-separated text. No formula or macro is run."""

import datetime
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import IO, Any

from ksic_connect.errors import InputError
from ksic_connect.io import limits
from ksic_connect.io.formats.binary_arrays import parsing
from ksic_connect.io.notes import Notes

_WORKBOOK_ENDINGS = (".xlsx", ".xlsm")
_OTHER_SPREADSHEET_ENDINGS = (".xls", ".xlsb", ".ods", ".numbers")
# Convention: how an .xls file starts, and so does a workbook with a password.
_OLD_SIGNATURE = b"\xd0\xcf\x11\xe0"
# Convention: the digits that Excel shows. Those beyond are the noise of its arithmetic.
_SIGNIFICANT_DIGITS = 15

_MERGED_RANGE = re.compile(rb"mergeCell\s+ref=[\"']([A-Z]+\d+:[A-Z]+\d+)")
_FORMULA = re.compile(rb"<(\w+:)?f[\s>/]")


def is_workbook(path: Path) -> bool:
    """Tell whether a name is that of a workbook that can be read, and not Excel's lock on an open one."""
    return path.suffix.casefold() in _WORKBOOK_ENDINGS and not path.name.startswith("~$")


def is_spreadsheet(path: Path) -> bool:
    """Tell whether a name is that of a spreadsheet in any format."""
    return is_workbook(path) or path.suffix.casefold() in _OTHER_SPREADSHEET_ENDINGS


def read_sheets(path: Path, notes: Notes) -> dict[str, str]:
    """Give each visible sheet under its title, with a line for each row."""
    with parsing(path, "Excel"), path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # Of the styles and extensions that openpyxl drops.
        if not is_workbook(path) or file.read(len(_OLD_SIGNATURE)) == _OLD_SIGNATURE:
            raise InputError(
                f"{path}: is in another format than .xlsx, or has a password. Save it as plain .xlsx or CSV."
            )
        with zipfile.ZipFile(file) as archive:
            n_bytes = sum(member.file_size for member in archive.infolist())
        limits.require_at_most(n_bytes, limits.MAX_TABLE_BYTES, "bytes unpacked", path)
        with closing(_open(file, results=True)) as book, closing(_open(file, results=False)) as formulas:
            visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            return {sheet.title: _sheet_text(sheet, formulas[sheet.title], path, notes) for sheet in visible}


def _open(file: IO[bytes], results: bool) -> Any:
    """Open a workbook, with each formula as its saved result or as itself."""
    from openpyxl import load_workbook

    return load_workbook(file, read_only=True, data_only=results, keep_links=False)


def _sheet_text(sheet: Any, formulas: Any, path: Path, notes: Notes) -> str:
    # In its quick mode, openpyxl does not tell which cells are merged.
    with sheet._get_source() as source:
        xml = source.read()
    if _FORMULA.search(xml) and _lacks_results(sheet, formulas, path):
        notes.add("has formulas without a saved result, which count as missing. Save it in Excel.", path)
    rows = [list(map(_cell_text, row)) for row in _rows(sheet, path)]
    for cells in _MERGED_RANGE.findall(xml):
        _fill_down(rows, cells.decode())
    return "".join("\t".join(row) + "\n" for row in rows)


def _rows(sheet: Any, path: Path) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # Some programs state the wrong ones.
    n_cells = 0
    for row in sheet.iter_rows():
        n_cells += len(row) + 1
        limits.require_at_most(n_cells, limits.MAX_TABLE_VALUES, "cells", path)
        yield row


def _lacks_results(sheet: Any, formulas: Any, path: Path) -> bool:
    return any(
        formula.data_type == "f" and result.value is None and result.data_type != "str"
        for results, row in zip(_rows(sheet, path), _rows(formulas, path), strict=True)
        for result, formula in zip(results, row, strict=True)
    )


def _cell_text(cell: Any) -> str:
    value = cell.value
    if value is None or cell.data_type == "e":
        return ""
    if isinstance(value, float):
        return f"{value:.{_SIGNIFICANT_DIGITS}g}"
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    text = " ".join(str(value).split())
    return '"{}"'.format(text.replace('"', '""')) if '"' in text else text


def _fill_down(rows: list[list[str]], cells: str) -> None:
    """Give the value of a merged range to each of its rows. Across columns it is a title, and stays one."""
    from openpyxl.utils import range_boundaries

    left, top, _, bottom = range_boundaries(cells)
    if top > len(rows) or left > len(rows[top - 1]):
        return
    for row in rows[top:bottom]:
        row.extend([""] * (left - len(row)))
        row[left - 1] = rows[top - 1][left - 1]
