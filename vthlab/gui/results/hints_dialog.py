"""Asks for what a file leaves open: its columns, picked from a preview, and its conditions."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from vthlab.files.tables.table import Table
from vthlab.gui.widgets import look
from vthlab.gui.widgets.qt import QtWidgets
from vthlab.gui.widgets.wording import in_window_terms

_HINTS = {
    "vg": ("Gate voltage column", "A name, or a number from 1"),
    "id": ("Drain current column", "One, or several such as 2-5"),
    "vd": ("Drain voltage", "50mV, a list, or a column"),
    "source": ("Source voltage", "If it was not 0 V"),
    "width": ("Channel width", "10um"),
    "length": ("Channel length", "1um"),
    "cox": ("Gate capacitance", "10nF/cm2, or 100nm:3.9"),
    "temperature": ("Temperature", "300K or 27C"),
    "polarity": ("Polarity", "n or p"),
}
_ROLES = {"": "–", "vg": "Gate voltage", "id": "Drain current", "vd": "Drain voltage"}
_MOST_COLUMNS, _ROWS = 60, 6


class HintsDialog(QtWidgets.QDialog):
    """An empty field leaves it to the reader. `table` is the first file's first table."""

    def __init__(
        self,
        paths: Sequence[Path],
        message: str,
        hints: dict[str, Any],
        table: Table | None,
        parent: QtWidgets.QWidget,
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle(f"Open {paths[0].name}")
        self.setMinimumWidth(720)
        self.message = look.label(_without_flags(message), wrap=True)
        self.fields = {name: QtWidgets.QLineEdit(hints.get(name, "")) for name in _HINTS}
        self.roles: dict[int, QtWidgets.QComboBox] = {}
        self.from_names = QtWidgets.QCheckBox("Take missing conditions from file and folder names")
        self.from_names.setChecked(bool(hints.get("from_names")))
        self.for_the_rest = QtWidgets.QCheckBox(f"Open the other {len(paths) - 1} the same way")
        self.preview = QtWidgets.QTableWidget()
        buttons = QtWidgets.QDialogButtonBox(
            QtWidgets.QDialogButtonBox.StandardButton.Open
            | QtWidgets.QDialogButtonBox.StandardButton.Cancel
        )
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        layout, grid = QtWidgets.QVBoxLayout(self), QtWidgets.QGridLayout()
        layout.addWidget(self.message)
        if table:
            layout.addWidget(
                look.label(
                    "Where the headings leave it unclear, say what a column holds.", look.BLUE
                )
            )
            layout.addWidget(self.preview, 1)
            self._show(table)
        for place, (name, (title, example)) in enumerate(_HINTS.items()):
            self.fields[name].setPlaceholderText(example)
            column, line = divmod(place, 5)
            grid.addWidget(look.label(title), line, 2 * column)
            grid.addWidget(self.fields[name], line, 2 * column + 1)
        layout.addLayout(grid)
        layout.addLayout(look.row(self.from_names, self.for_the_rest, buttons, stretch=2))
        self.for_the_rest.setVisible(len(paths) > 1)

    def hints(self) -> dict[str, Any]:
        """Return the arguments for `read`."""
        given = {name: field.text().strip() for name, field in self.fields.items()}
        return {k: v for k, v in (given | {"from_names": self.from_names.isChecked()}).items() if v}

    def _show(self, table: Table) -> None:
        columns = [column for column in table.columns if column.number][:_MOST_COLUMNS]
        view, count = self.preview, len(table.lines)
        # From all over the file, since a sweep's first rows all look alike.
        rows = sorted({round(n * (count - 1) / (_ROWS - 1)) for n in range(_ROWS)})
        view.setRowCount(1 + len(rows))
        view.setColumnCount(len(columns))
        view.setHorizontalHeaderLabels([f"{c.number}  {c.title[:30]}" for c in columns])
        view.setVerticalHeaderLabels(["", *(f"line {table.lines[row]}" for row in rows)])
        view.setEditTriggers(view.EditTrigger.NoEditTriggers)
        view.horizontalHeader().setDefaultSectionSize(135)
        view.setMinimumHeight(270)
        for place, column in enumerate(columns):
            self.roles[column.number] = choice = look.Combo(10)
            for role, title in _ROLES.items():
                choice.addItem(title, role)
                if role and str(column.number) in self.fields[role].text().split(","):
                    choice.setCurrentText(title)
            choice.activated.connect(lambda _, number=column.number: self._picked(number))
            view.setCellWidget(0, place, choice)
            for line, row in enumerate(rows, 1):
                cell = column.cells[row] if row < len(column.cells) else ""
                view.setItem(line, place, QtWidgets.QTableWidgetItem(_shown(cell)))
        self._filled = self._numbers()

    def _picked(self, number: int) -> None:
        """Only currents come several at a time. What was typed for another role stays."""
        role = self.roles[number].currentData()
        for other, choice in self.roles.items():
            if other != number and role != "id" and choice.currentData() == role:
                choice.setCurrentIndex(0)
        before, self._filled = self._filled, self._numbers()
        for name, text in self._filled.items():
            if text != before[name]:
                self.fields[name].setText(text)

    def _numbers(self) -> dict[str, str]:
        """A bare number for Vd could also be a voltage, so its column is named as `col3`."""
        return {
            role: ",".join(
                f"col{number}" if role == "vd" else str(number)
                for number, choice in self.roles.items()
                if choice.currentData() == role
            )
            for role in filter(None, _ROLES)
        }


def _shown(cell: object) -> str:
    """A long number would lose its exponent at the column's edge."""
    try:
        return f"{float(str(cell)):.6g}"
    except ValueError:
        return str(cell)[:40]


def _without_flags(message: str) -> str:
    """Return the reader's message without its list of columns and advice for the command line."""
    return in_window_terms(message.partition(" The columns are:")[0])
