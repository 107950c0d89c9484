"""The tidy tables of a batch, as CSV files or a workbook: results, series and their points."""

import json
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from vthlab.analysis.table import (
    Sheet,
    flattened,
    in_column_order,
    series_point_rows,
    series_row,
    with_lists_as_text,
)
from vthlab.analysis.table_files import remove_stale_tables, save_tables, table_paths
from vthlab.batch.results import FileResult
from vthlab.errors import InputError
from vthlab.files.formats import workbook
from vthlab.files.formats.results_table import FIRST, is_export, is_exported_workbook

VERSION = 1

_SHEETS = ("results", "series", "series points", "output curves")
_OTHER_SPREADSHEETS = (".xls", ".xlsm", ".xlsb", ".ods")
# The first columns of a header, or a workbook's signature, lie within this many.
_TELLING_BYTES = 200


class _Spool:
    """Rows wait in a temporary file, since the methods' parameters decide the columns."""

    def __init__(self, file: IO[str]) -> None:
        self._file = file
        self.columns: dict[str, None] = {}

    def add(self, rows: Iterable[Mapping[str, Any]]) -> None:
        for row in rows:
            self.columns |= dict.fromkeys(row)
            print(json.dumps(row), file=self._file)

    def sheet(self, ordered: bool = True) -> Sheet:
        self._file.seek(0)
        columns = in_column_order(self.columns) if ordered else list(self.columns)
        return Sheet(columns, map(json.loads, self._file))


class ResultsTable:
    """`paths` are the files that were written, once the batch has ended."""

    def __init__(self, spools: Iterable[IO[str]]) -> None:
        self._results, self._series, self._points, self._outputs = map(_Spool, spools)
        self._results.columns |= dict.fromkeys(FIRST)
        self._series_count = 0
        self._has_data = False
        self.paths: list[Path] = []

    def add(self, file: FileResult) -> None:
        """Add the rows of its thresholds, output curves and series."""
        self._has_data |= bool(file.entries or file.outputs)
        self._outputs.add(map(with_lists_as_text, file.output_rows()))
        self._results.add(flattened(row) | {"version": VERSION} for row in file.rows())
        sample: dict[str, Any] = {"sample": file.sample}
        if file.run and file.curves:
            sample |= file.run.columns(file.curves[0])
            del sample["set_point"]  # A series may pass through several.
        for files, series in file.series:
            self._series_count += 1
            source = (self._series_count, "; ".join(files))
            own = {} if series.kind == "length" and len(files) > 1 else sample
            self._series.add([series_row(series, *source) | own])
            self._points.add(row | own for row in series_point_rows(series, *source))

    def save(self, path: Path) -> None:
        """Write the tables, unless that would replace an earlier one with nothing but errors."""
        if not self._has_data and path.exists():
            return
        spools = self._results, self._series, self._points, self._outputs
        named = ((name, one) for name, one in zip(_SHEETS, spools, strict=True) if one.columns)
        sheets = {name: one.sheet(ordered=one is not self._outputs) for name, one in named}
        self.paths = save_tables(path, sheets)
        remove_stale_tables(path, _SHEETS, self.paths)


@contextmanager
def results_table(path: Path) -> Iterator[ResultsTable]:
    """Writes the tables on any way out, so that an interrupted batch keeps what it has done."""
    check_table_path(path, _SHEETS)
    with ExitStack() as stack:
        table = ResultsTable(
            stack.enter_context(tempfile.TemporaryFile("w+", encoding="ascii")) for _ in _SHEETS
        )
        try:
            yield table
        finally:
            table.save(path)


def check_table_path(path: Path, sheets: Iterable[str]) -> None:
    """Raise InputError if tables cannot go there, or would replace a file that is none of ours."""
    if path.suffix.lower() in _OTHER_SPREADSHEETS:
        raise InputError(f"{path.suffix} cannot be written. End the name in .xlsx or .csv.")
    try:
        for each in table_paths(path, sheets):
            if each.exists() and not _may_be_replaced(each):
                raise InputError(f"{each} exists and is no table of results, so it is kept.")
        path.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path.parent).close()
    except InputError:
        raise
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be written: {cause}.") from None


def _may_be_replaced(path: Path) -> bool:
    if not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            start = file.read(_TELLING_BYTES)
    except PermissionError:  # Another program holds it, so the table will get another name.
        return True
    if workbook.is_workbook(start):
        return is_exported_workbook(workbook.read_sheets(path.read_bytes()))
    return not start or is_export(start.decode(errors="replace"))
