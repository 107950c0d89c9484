"""Tables as CSV, xlsx and clipboard text: every digit of a number, and text that stays text."""

import csv
import io
import math
import numbers
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any

from vthlab.analysis.table import Sheet
from vthlab.errors import InputError
from vthlab.support.spreadsheet import safe_cell
from vthlab.support.writing import atomic_write

TABLE_FORMATS = (".csv", ".xlsx")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def table_paths(path: Path, sheets: Mapping[str, object]) -> list[Path]:
    """Return the files that `save_tables` writes. A CSV file holds only one table."""
    if path.suffix.lower() == ".xlsx":
        return [path]
    others = (name.replace(" ", "-") for name in list(sheets)[1:])
    return [path, *(path.with_stem(f"{path.stem}-{name}") for name in others)]


def save_tables(path: str | Path, sheets: Mapping[str, Sheet]) -> list[Path]:
    """Return the files written: one workbook if the name ends in .xlsx, and else CSV files."""
    path = Path(path)
    try:
        paths = table_paths(path, sheets)
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.suffix.lower() == ".xlsx":
            with atomic_write(path) as draft:
                _write_workbook(draft, sheets)
            return paths
        for each, sheet in zip(paths, sheets.values(), strict=True):
            with (
                atomic_write(each) as draft,
                draft.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
            ):
                write_csv(file, sheet)
    except (OSError, ValueError) as error:  # A NUL in the name is a ValueError.
        raise InputError(
            f"Cannot write {path}: {getattr(error, 'strerror', None) or error}."
        ) from None
    return paths


def as_text(sheet: Sheet) -> str:
    """Return the table with tabs between its cells, as a spreadsheet takes it when pasted."""
    text = io.StringIO()
    write_csv(text, sheet, delimiter="\t", lineterminator="\n")
    return text.getvalue()


def write_csv(file: IO[str], sheet: Sheet, **dialect: Any) -> None:
    csv.writer(file, **dialect).writerows(map(safe_cell, line) for line in _lines(sheet))


def _lines(sheet: Sheet) -> Iterator[list[Any]]:
    yield list(sheet.columns)
    for row in sheet.rows:
        yield [_plain(row.get(name)) for name in sheet.columns]


def _plain(value: Any) -> Any:
    """Return NumPy's numbers as Python's, and None for one that is not finite."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return value
    if isinstance(value, numbers.Integral):
        return int(value)
    return float(value) if math.isfinite(value) else None


def _write_workbook(path: Path, sheets: Mapping[str, Sheet]) -> None:
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    for name, sheet in sheets.items():
        page = book.create_sheet(name)
        page.freeze_panes = "A2"
        for line in _lines(sheet):
            page.append([_cell(page, value) for value in line])
    book.save(path)


def _cell(page: Any, value: Any) -> Any:
    """Left to itself, openpyxl keeps 16 of a number's 17 digits, and takes `=1+1` for a formula."""
    from openpyxl.cell import WriteOnlyCell

    if value is None or isinstance(value, int):
        return value
    text = _NOT_IN_XML.sub(lambda found: ascii(found[0])[1:-1], str(value))
    cell = WriteOnlyCell(page, text)
    cell.data_type = "n" if isinstance(value, float) else "s"
    return cell
