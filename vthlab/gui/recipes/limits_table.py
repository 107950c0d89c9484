"""The limits of a test: a figure in each row, with its lowest and highest value."""

import re
from collections.abc import Mapping
from typing import Any

from vthlab.figures import FIGURES, figure_named
from vthlab.gui.widgets import look
from vthlab.gui.widgets.qt import QtCore, QtWidgets
from vthlab.units import NUMBER
from vthlab.wafer.subsite import Limit


class LimitsTable(QtWidgets.QWidget):
    """A bare number is in the unit after the figure's name."""

    changed = QtCore.Signal()

    def __init__(self, limits: Mapping[str, Limit]) -> None:
        super().__init__()
        self.rows: list[tuple[look.Combo, QtWidgets.QLineEdit, QtWidgets.QLineEdit]] = []
        self._layout = QtWidgets.QVBoxLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self.add = look.small_button("Add a limit", lambda: self._add_row("vth", Limit()))
        self._layout.addWidget(self.add)
        for name, limit in limits.items():
            self._add_row(name, limit)

    def limits(self) -> dict[str, dict[str, Any]]:
        """Return them as a file would give them. A row with no number sets none."""
        found: dict[str, dict[str, Any]] = {}
        for choice, *fields in self.rows:
            figure = figure_named(choice.currentData())
            for end, field in zip(("min", "max"), fields, strict=True):
                if text := field.text().strip():
                    value = float(text) / figure.scale if re.fullmatch(NUMBER, text) else text
                    found.setdefault(figure.name, {})[end] = value
        return found

    def _add_row(self, name: str, limit: Limit) -> None:
        choice, figure = look.Combo(16), figure_named(name)
        for offered in (FIGURES | {name: figure}).values():
            choice.addItem(offered.title, offered.name)
        choice.setCurrentIndex(choice.findData(name))
        choice.currentIndexChanged.connect(lambda: self.changed.emit())
        low, high = (QtWidgets.QLineEdit(placeholderText=end) for end in ("lowest", "highest"))
        for field, value in ((low, limit.min), (high, limit.max)):
            field.setText("" if value is None else f"{value * figure.scale:.12g}")
            field.setMaximumWidth(70)
            field.textChanged.connect(lambda: self.changed.emit())
        self._layout.insertLayout(len(self.rows), look.row(choice, low, high, stretch=0))
        self.rows.append((choice, low, high))
