"""A strip of fields for numbers with units, such as a method's options."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from vthlab.errors import InputError
from vthlab.gui.widgets import look
from vthlab.gui.widgets.qt import QtCore, QtWidgets
from vthlab.units import NUMBER, exponent, parse_quantity

#: Voltages always show in V: "50" typed over "50 mV" must not look like 50 mV.
SHOWN_UNITS = {
    **dict.fromkeys(("width", "length"), "µm"),
    **dict.fromkeys(("t_ox", "t_box", "t_si"), "nm"),
    "cox": "nF/cm²",
}
_IN_A_ROW = 4


class Quantity(NamedTuple):
    """A field. `unit` is its SI unit, and `default` what an empty one stands for."""

    name: str
    title: str
    unit: str
    default: float | str
    is_range: bool = False

    @property
    def shown_unit(self) -> str:
        return SHOWN_UNITS.get(self.name, self.unit)

    def text_of(self, value: float | str | Sequence[float] | None) -> str:
        """Return a value in SI units as the field shows it."""
        if value is None or isinstance(value, str):
            return value or ""
        if isinstance(value, Sequence):
            return ":".join(map(self.text_of, value))
        return f"{value / 10.0 ** (exponent(self.shown_unit, self.unit) or 0):.12g}"

    def value_of(self, text: str) -> float | tuple[float, ...]:
        """Return what was typed in SI units, or raise InputError."""
        if not self.is_range:
            return self._number(text)
        if len(ends := re.split(":|;| to ", text)) != 2:
            raise InputError(f"A range is typed as low:high, unlike {text!r}.")
        return tuple(self._number(end.strip()) for end in ends)

    def _number(self, text: str) -> float:
        """Return it in SI units. A bare number is in the unit beside the field."""
        try:
            bare = re.fullmatch(NUMBER, text)
            return parse_quantity(f"{text} {self.shown_unit}" if bare else text, self.unit)
        except InputError as error:
            raise InputError(f"{self.title}: {error}") from None


class QuantityStrip(QtWidgets.QWidget):
    """It tells of an edit once a field is left, and only if every field can be read."""

    #: The values of the fields that are filled in, by name and in SI units.
    edited = QtCore.Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.fields: dict[str, QtWidgets.QLineEdit] = {}
        self._shown: tuple[Sequence[Quantity], dict[str, Any]] = ((), {})
        self.problem, self._cells = look.label("", look.RED, wrap=True), QtWidgets.QWidget()
        self._layout = QtWidgets.QVBoxLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setSpacing(2)
        self._layout.addWidget(self._cells)
        self._layout.addWidget(self.problem)
        self.refuse("")

    def display(self, quantities: Sequence[Quantity], values: Mapping[str, Any]) -> None:
        """The same fields and values as before leave what is being typed as it is."""
        own = {one.name: values[one.name] for one in quantities if one.name in values}
        if (quantities, own) == self._shown:
            return
        if quantities != self._shown[0]:
            self._build(quantities)
        self._shown = quantities, own
        for one in quantities:
            self.fields[one.name].setText(one.text_of(own.get(one.name)))
        self.refuse("")

    def refuse(self, reason: str) -> None:
        """Say beneath the fields why they are not used. No reason clears the line."""
        self.problem.setText(reason)
        self.problem.setVisible(bool(reason))

    def _read(self) -> None:
        quantities, texts = self._shown[0], {n: f.text().strip() for n, f in self.fields.items()}
        try:
            values = {q.name: q.value_of(texts[q.name]) for q in quantities if texts[q.name]}
        except InputError as error:
            self.refuse(f"Not used. {error}")
            return
        self.refuse("")
        if values != self._shown[1]:
            self._shown = quantities, values
            self.edited.emit(values)

    def _build(self, quantities: Sequence[Quantity]) -> None:
        for field in self.fields.values():  # Losing the focus would count as an edit.
            field.blockSignals(True)
        self._cells.hide()
        self._cells.deleteLater()
        self._cells, self.fields = QtWidgets.QWidget(), {}
        self._layout.insertWidget(0, self._cells)
        grid = QtWidgets.QGridLayout(self._cells)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(2)
        grid.setColumnStretch(2 * _IN_A_ROW, 1)
        for place, one in enumerate(quantities):
            self.fields[one.name] = field = QtWidgets.QLineEdit()
            field.setPlaceholderText(one.text_of(one.default))
            field.setMaximumWidth(90)
            field.editingFinished.connect(self._read)
            look.set_tip(field, "A number may bring its own unit.")
            title = f"{one.title} ({one.shown_unit})" if one.unit else one.title
            line, column = divmod(place, _IN_A_ROW)
            grid.addWidget(look.label(title, look.MUTED), line, 2 * column)
            grid.addWidget(field, line, 2 * column + 1)
