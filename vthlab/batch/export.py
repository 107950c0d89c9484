"""The tidy table of a batch: one row for each result, in a CSV file."""

import csv
import json
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from vthlab.errors import InputError
from vthlab.files.formats.results_table import FIRST, is_export
from vthlab.support.spreadsheet import safe_cell

VERSION = 1

_MIDDLE = ("status", "reasons", "error", "window_low", "window_high")
_LAST = ("notes", "version")


class ResultsTable:
    """Rows wait in a temporary file, since the methods' parameters decide the columns."""

    def __init__(self, spool: IO[str]) -> None:
        self._spool = spool
        self._parameters: dict[str, None] = {}

    def add(self, rows: Iterable[Mapping[str, Any]]) -> None:
        for row in rows:
            self._add(row)

    def _add(self, row: Mapping[str, Any]) -> None:
        low, high = row["window"] or (None, None)
        flat = row["params"] | {name: row.get(name) for name in (*FIRST, *_MIDDLE)}
        flat |= {name: " ".join(row[name]) for name in ("reasons", "notes")}
        flat |= {"window_low": low, "window_high": high, "version": VERSION}
        self._parameters |= dict.fromkeys(row["params"])
        print(json.dumps(flat), file=self._spool)

    def write(self, file: IO[str]) -> None:
        columns = dict.fromkeys([*FIRST, *_MIDDLE, *sorted(self._parameters), *_LAST])
        writer = csv.DictWriter(file, columns)
        writer.writeheader()
        self._spool.seek(0)
        for line in self._spool:
            writer.writerow({name: safe_cell(value) for name, value in json.loads(line).items()})


@contextmanager
def results_table(path: Path) -> Iterator[ResultsTable]:
    """Writes the table on any way out, so that an interrupted batch keeps what it has done."""
    try:
        if path.is_file() and path.stat().st_size:
            with path.open(encoding="utf-8-sig", errors="replace") as earlier:
                if not is_export(earlier.read(200)):
                    raise InputError(f"{path} exists and is no table of results, so it is kept.")
        path.parent.mkdir(parents=True, exist_ok=True)
        file = path.open("w", encoding="utf-8", errors="backslashreplace", newline="")
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None
    with file, tempfile.TemporaryFile("w+", encoding="ascii") as spool:
        table = ResultsTable(spool)
        file.write(",".join(FIRST))  # So that the batch knows it for no measurement.
        file.flush()
        try:
            yield table
        finally:
            file.seek(0)
            table.write(file)
