"""Files in the list of runs. They go through our reader, which imports nothing they name."""

import inspect
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from pymeasure.experiment import Procedure

from vthlab.batch.choices import Choices, load_choices
from vthlab.curve import Curve
from vthlab.errors import InputError
from vthlab.files.formats.results_table import ExportError
from vthlab.files.interpret.arguments import ReadArguments
from vthlab.files.loading import NoDataError
from vthlab.files.reader import read_file, read_tables
from vthlab.files.runs.run_file import COLUMNS, is_run_file, recorded_extraction
from vthlab.files.runs.run_record import load_record
from vthlab.files.tables.table import Table

_READ_ARGUMENTS = [*inspect.signature(ReadArguments.parse).parameters]
_STATUSES = {"finished": Procedure.FINISHED, "aborted": Procedure.ABORTED}


class UnreadableError(InputError):
    """No hint would help."""


class Opened(Procedure):
    """Stands in for the procedure that the browser expects of every row."""

    DATA_COLUMNS: ClassVar[list[str]] = list(COLUMNS)


@dataclass
class OpenedFile:
    """As much of PyMeasure's `Results` as its browser and plot use.

    `record` is that of our own runs, and empty for other files. `reading` holds the arguments
    that it was read with, and `kept` the choices beside it. `problem` says why those are not used.
    `curves` are its transfer curves or, if it has none, its `outputs`.
    """

    data_filename: str
    curves: list[Curve]
    record: dict[str, Any]
    extraction: tuple[str, dict[str, Any]] | None
    procedure: Opened
    reading: dict[str, Any]
    kept: Choices | None
    problem: str
    outputs: list[Curve]

    @cached_property
    def data(self) -> dict[str, Any]:
        blocks = [_block(curve, number) for number, curve in enumerate(self.curves, 1)]
        return dict(zip(COLUMNS, np.concatenate(blocks, axis=1), strict=True))


def open_file(path: Path, **hints: Any) -> OpenedFile:
    """Read it with `hints`, or else those kept beside it. InputError says what is unclear."""
    try:
        kept, problem = load_choices(path), ""
    except InputError as error:
        kept, problem = None, str(error)
    if kept and not hints:
        hints = {name: text for name, text in kept.reading.items() if name in _READ_ARGUMENTS}
    try:
        transfer, outputs = read_file(path, ReadArguments.parse(**hints))
    except InputError as error:
        if not path.is_file() or isinstance(error, NoDataError | ExportError):
            raise UnreadableError(f"{path}: {error}") from None
        raise
    with path.open(encoding="utf-8", errors="replace") as file:
        record = (load_record(path) if is_run_file(file.read(20_000)) else None) or {}
    procedure = Opened()
    procedure.status = _STATUSES.get(record.get("status", "finished"), Procedure.FAILED)
    extraction = recorded_extraction(path) if record else None
    recorded = extraction and extraction[:2]
    curves = transfer or outputs
    return OpenedFile(str(path), curves, record, recorded, procedure, hints, kept, problem, outputs)


def first_table(path: Path) -> Table | None:
    """Return the table to preview, or None if the file has none whose columns can be chosen."""
    try:
        return next(iter(read_tables(path)), None)
    except InputError:
        return None


def _block(curve: Curve, number: int) -> Any:
    """One curve in the columns of a run file."""
    conditions = (curve.vd, curve.vb, curve.ig, curve.compliance, curve.temperature, number)
    block = np.full((len(COLUMNS), curve.vg.size), np.nan)
    for column, values in zip(block, (curve.vg, curve.id, *conditions), strict=False):
        column[:] = np.nan if values is None else values
    return block
