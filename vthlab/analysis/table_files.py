"""Tables as CSV, xlsx and clipboard text: every digit of a number, and text that stays text."""

import csv
import io
import math
import numbers
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, suppress
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, Any

from vthlab.analysis.table import Sheet
from vthlab.errors import InputError
from vthlab.figures import Figure, known_figure
from vthlab.support.retry import when_unlocked
from vthlab.support.spreadsheet import safe_cell
from vthlab.support.writing import draft_of, flush_to_disk, numbered_names

TABLE_FORMATS = (".csv", ".xlsx")
_UNITS_SHEET = "units"
_STATISTICS = ("mean", "std", "min", "median", "max")
# Characters in a column of a workbook: room for a number and its unit.
_WIDTH = 16
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def table_paths(path: Path, sheets: Iterable[str]) -> list[Path]:
    """Return the files that `save_tables` writes for these sheets. A CSV file holds only one."""
    if path.suffix.lower() == ".xlsx":
        return [path]
    others = (name.replace(" ", "-") for name in list(sheets)[1:])
    return [path, *(path.with_stem(f"{path.stem}-{name}") for name in others)]


def save_tables(path: str | Path, sheets: Mapping[str, Sheet]) -> list[Path]:
    """Return the files written: one workbook if the name ends in .xlsx, and else CSV files.

    Nothing is replaced until every table is whole and on the disk. If another program holds a
    file, as Excel does, the tables take the first free name of `table_2.csv` and so on. So tell
    the user the names that this returns.
    """
    path = Path(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            drafts = [stack.enter_context(draft_of(each)) for each in table_paths(path, sheets)]
            if path.suffix.lower() == ".xlsx":
                _write_workbook(drafts[0], sheets)
            else:
                for draft, sheet in zip(drafts, sheets.values(), strict=True):
                    _write_csv_file(draft, sheet)
            return _put_in_place(drafts, path, sheets)
    except (OSError, ValueError) as error:  # A NUL in the name is a ValueError.
        raise InputError(
            f"Cannot write {path}: {getattr(error, 'strerror', None) or error}."
        ) from None


def remove_stale_tables(path: Path, sheets: Iterable[str], written: list[Path]) -> None:
    """Remove an earlier export's files for those sheets that were not written this time.

    They would pass for part of this export. If it had to take another name, they all stay.
    """
    if written[0] == path:
        for stale in set(table_paths(path, sheets)).difference(written):
            with suppress(PermissionError):
                stale.unlink(missing_ok=True)


def held_remark(asked: Path, written: Path) -> str:
    """Return a sentence on why the table has another name than was asked for, or nothing."""
    if written == asked:
        return ""
    return f"{asked.name} is open in another program, or read-only, so this is {written.name}."


def _put_in_place(drafts: list[Path], path: Path, sheets: Mapping[str, Sheet]) -> list[Path]:
    for draft in drafts:
        flush_to_disk(draft)
    own = table_paths(path, sheets)
    others = (table_paths(path.with_stem(stem), sheets) for stem in numbered_names(path.stem))
    spare = next(each for each in islice(others, 1, None) if not any(map(Path.exists, each)))
    written = spare if any(map(_is_held, own)) else own
    for at, draft in enumerate(drafts):
        try:
            when_unlocked(partial(draft.replace, written[at]))
        except PermissionError:  # It was opened just now.
            written[at] = draft.replace(spare[at])
    return written


def _is_held(path: Path) -> bool:
    try:
        if path.is_file():
            path.open("ab").close()
    except PermissionError:
        return True
    return False


def _write_csv_file(path: Path, sheet: Sheet) -> None:
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        write_csv(file, sheet)


def as_text(sheet: Sheet) -> str:
    """Return the table with tabs between its cells, as a spreadsheet takes it when pasted."""
    text = io.StringIO()
    write_csv(text, sheet, delimiter="\t", lineterminator="\n")
    return text.getvalue()


def write_csv(file: IO[str], sheet: Sheet, **dialect: Any) -> None:
    """Write the table to an open file, so that no spreadsheet takes a text for a formula."""
    csv.writer(file, **dialect).writerows(map(safe_cell, line) for line in _lines(sheet))


def _lines(sheet: Sheet) -> Iterator[list[Any]]:
    yield list(sheet.columns)
    for row in sheet.rows:
        yield [_plain(row.get(name)) for name in sheet.columns]


def _plain(value: Any) -> Any:
    """Return NumPy's numbers as Python's, and None for one that is not finite."""
    if type(value) is float:  # Most are, and the checks below are slow.
        return value if math.isfinite(value) else None
    if isinstance(value, bool | str | None) or not isinstance(value, numbers.Real):
        return value
    if isinstance(value, numbers.Integral):
        return int(value)
    return float(value) if math.isfinite(value) else None


def _write_workbook(path: Path, sheets: Mapping[str, Sheet]) -> None:
    """Each number shows its unit by its format, and a last sheet lists them for programs."""
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    units = [
        (name, *unit)
        for name, sheet in sheets.items()
        for unit in _fill_page(book.create_sheet(name), sheet)
    ]
    if units and _UNITS_SHEET not in sheets:
        page = book.create_sheet(_UNITS_SHEET)
        for letter in "ABCD":
            page.column_dimensions[letter].width = 2 * _WIDTH
        for line in (("sheet", "column", "unit", "meaning"), *units):
            page.append([_cell(page, text) for text in line])
    book.save(path)


def _fill_page(page: Any, sheet: Sheet) -> list[tuple[str, str, str]]:
    """Write the table, and return the column, unit and meaning of each figure in it."""
    from openpyxl.utils import get_column_letter

    units: dict[tuple[str, str, str], None] = {}
    page.freeze_panes = "A2"
    for number, column in enumerate(sheet.columns, 1):
        page.column_dimensions[get_column_letter(number)].width = max(len(column) + 2, _WIDTH)
    page.append([_cell(page, column) for column in sheet.columns])
    for row in sheet.rows:
        cells = []
        for column in sheet.columns:
            value = _plain(row.get(column))
            figure = _figure_in(row, column) if isinstance(value, float) else None
            cells.append(_cell(page, value, figure.unit if figure else ""))
            if figure:
                units[column, figure.unit or "none", figure.label] = None
        page.append(cells)
    return list(units)


def _figure_in(row: Mapping[str, Any], column: str) -> Figure | None:
    """In a table of statistics, a row names the figure that its numbers are of."""
    if column in _STATISTICS and "figure" in row and "unit" not in row:
        return known_figure(row["figure"], row.get("method"))
    return known_figure(column, row.get("method") if column == "k" else row.get("kind"))


def _cell(page: Any, value: Any, unit: str = "") -> Any:
    """Left to itself, openpyxl keeps 16 of a number's 17 digits, and takes `=1+1` for a formula."""
    from openpyxl.cell import WriteOnlyCell

    if value is None or isinstance(value, int):
        return value
    text = _NOT_IN_XML.sub(lambda found: ascii(found[0])[1:-1], str(value))
    cell = WriteOnlyCell(page, text)
    cell.data_type = "n" if isinstance(value, float) else "s"
    if unit:
        cell.number_format = f'General" {unit}"'
    return cell
