"""Files in PyMeasure's browser. They go through `read`, which imports nothing that they name."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from pymeasure.experiment import Procedure

from vthlab.curve import Curve
from vthlab.errors import InputError
from vthlab.files import read
from vthlab.files.formats.results_table import ExportError
from vthlab.files.loading import NoDataError
from vthlab.files.runs.run_file import COLUMNS, is_run_file, recorded_extraction
from vthlab.files.runs.run_record import load_record
from vthlab.gui.widgets import look
from vthlab.gui.widgets.qt import QtWidgets

_HINTS = {
    "vg": ("Gate voltage column", "--vg: a name, or a number from 1"),
    "id": ("Drain current column", "--id: one, or several such as 2-5"),
    "vd": ("Drain voltage", "--vd: 50mV, a list, or a column"),
    "source": ("Source voltage", "--source: if it was not 0 V"),
    "width": ("Channel width", "10um"),
    "length": ("Channel length", "1um"),
    "cox": ("Gate capacitance", "10nF/cm2"),
    "temperature": ("Temperature", "300K or 27C"),
    "polarity": ("Polarity", "n or p"),
}
_STATUSES = {"finished": Procedure.FINISHED, "aborted": Procedure.ABORTED}


class UnreadableError(InputError):
    """No hint would help."""


class Opened(Procedure):
    """Stands in for the procedure that the browser expects of every row."""

    DATA_COLUMNS: ClassVar[list[str]] = list(COLUMNS)


@dataclass
class OpenedFile:
    """As much of PyMeasure's `Results` as its browser and plot use.

    `record` is that of our own runs, and empty for other files.
    """

    data_filename: str
    curves: list[Curve]
    record: dict[str, Any]
    extraction: tuple[str, dict[str, Any]] | None
    procedure: Opened

    @cached_property
    def data(self) -> dict[str, Any]:
        blocks = [_block(curve, number) for number, curve in enumerate(self.curves, 1)]
        return dict(zip(COLUMNS, np.concatenate(blocks, axis=1), strict=True))


def open_file(path: Path, **hints: Any) -> OpenedFile:
    try:
        curves = read(path, **hints)
    except InputError as error:
        if not path.is_file() or isinstance(error.__context__, NoDataError | ExportError):
            raise UnreadableError(str(error)) from None
        raise
    with path.open(encoding="utf-8", errors="replace") as file:
        record = (load_record(path) if is_run_file(file.read(20_000)) else None) or {}
    procedure = Opened()
    procedure.status = _STATUSES.get(record.get("status", "finished"), Procedure.FAILED)
    extraction = recorded_extraction(path) if record else None
    return OpenedFile(str(path), curves, record, extraction and extraction[:2], procedure)


def _block(curve: Curve, number: int) -> Any:
    """One curve in the columns of a run file."""
    conditions = (curve.vd, curve.vb, curve.ig, curve.compliance, curve.temperature, number)
    block = np.full((len(COLUMNS), curve.vg.size), np.nan)
    for column, values in zip(block, (curve.vg, curve.id, *conditions), strict=False):
        column[:] = np.nan if values is None else values
    return block


class HintsDialog(QtWidgets.QDialog):
    """Asks for what a file leaves open. An empty field leaves it to the reader."""

    def __init__(
        self, path: Path, message: str, hints: dict[str, str], parent: QtWidgets.QWidget
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle(f"Open {path.name}")
        self.setMinimumWidth(520)
        self.message = look.label(message, wrap=True)
        self.fields = {name: QtWidgets.QLineEdit(hints.get(name, "")) for name in _HINTS}
        buttons = QtWidgets.QDialogButtonBox(
            QtWidgets.QDialogButtonBox.StandardButton.Open
            | QtWidgets.QDialogButtonBox.StandardButton.Cancel
        )
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        form = QtWidgets.QFormLayout(self)
        form.addRow(self.message)
        for name, (title, example) in _HINTS.items():
            self.fields[name].setPlaceholderText(example)
            form.addRow(title, self.fields[name])
        form.addRow(buttons)

    def hints(self) -> dict[str, str]:
        return {name: text for name, field in self.fields.items() if (text := field.text().strip())}
