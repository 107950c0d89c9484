"""One input for each setting of a procedure. Values pass as text, which the procedure parses."""

import re
from collections.abc import Callable
from typing import Any

from pymeasure.experiment import BooleanParameter, FloatParameter, IntegerParameter, ListParameter

from vthlab.gui.widgets import look
from vthlab.gui.widgets.qt import QtWidgets, pg
from vthlab.gui.widgets.quantities import SHOWN_UNITS
from vthlab.gui.widgets.wording import in_window_terms
from vthlab.procedures.parameters import ListOfNumbers
from vthlab.units import NUMBER, exponent

#: What an empty field says, for the settings whose zero means that they are not set.
_UNSET_AT_ZERO = {
    **dict.fromkeys([*SHOWN_UNITS, "temperature"], "unknown"),
    "stress_temperature": "as it is",
    "shift_limit": "none",
}


class Field:
    """`text` is what the user sees, and `value` what the procedure gets."""

    widget: QtWidgets.QWidget
    unit = ""

    def text(self) -> str:
        raise NotImplementedError

    def set_text(self, text: str) -> None:
        raise NotImplementedError

    def value(self) -> Any:
        return self.text()

    def set_value(self, value: Any) -> None:
        self.set_text(str(value))

    def adopt(self, parameter: Any) -> None:
        """Take on the setting as another kind of procedure declares it."""


class _Switch(Field):
    widget: QtWidgets.QCheckBox

    def __init__(self, changed: Callable[[], None]) -> None:
        self.widget = QtWidgets.QCheckBox()
        self.widget.toggled.connect(lambda: changed())

    def text(self) -> str:
        return str(self.widget.isChecked())

    def set_text(self, text: str) -> None:
        self.widget.setChecked(text == "True")

    def value(self) -> bool:
        return self.widget.isChecked()


class _Choice(Field):
    widget: look.Combo

    def __init__(self, parameter: Any, changed: Callable[[], None]) -> None:
        self.widget = look.Combo(8)
        self.adopt(parameter)
        self.widget.currentIndexChanged.connect(lambda: changed())

    def adopt(self, parameter: Any) -> None:
        self._choices, self._unit = list(parameter.choices), parameter.units
        self.widget.offer([self._name(choice) for choice in self._choices])

    def text(self) -> str:
        return self.widget.currentText()

    def set_text(self, text: str) -> None:
        self.widget.setCurrentText(text)

    def value(self) -> Any:
        return self._choices[self.widget.currentIndex()]

    def set_value(self, value: Any) -> None:
        self.set_text(self._name(value))

    def _name(self, choice: Any) -> str:
        return str(pg.siFormat(choice, precision=4, suffix=self._unit) if self._unit else choice)


class _Text(Field):
    widget: QtWidgets.QLineEdit

    def __init__(self, parameter: Any, changed: Callable[[], None]) -> None:
        self.unit = getattr(parameter, "units", None) or ""
        self.widget = QtWidgets.QLineEdit()
        self.widget.textChanged.connect(lambda: changed())

    def text(self) -> str:
        return self.widget.text().strip()

    def set_text(self, text: str) -> None:
        self.widget.setText(text)
        self.widget.setCursorPosition(0)


class _Number(_Text):
    """A bare number is in the unit beside the field. It may also bring its own, as in `100nA`."""

    def __init__(self, name: str, parameter: Any, changed: Callable[[], None]) -> None:
        super().__init__(parameter, changed)
        si_unit, self.unit = self.unit, SHOWN_UNITS.get(name, self.unit)
        self._scale = 10.0 ** (exponent(self.unit, si_unit) or 0)
        self._optional = name in _UNSET_AT_ZERO
        self.widget.setPlaceholderText(_UNSET_AT_ZERO.get(name, ""))

    def value(self) -> str:
        text = "0" if self._optional and not self.text() else self.text()
        return f"{text} {self.unit}".strip() if re.fullmatch(NUMBER, text) else text

    def set_value(self, value: Any) -> None:
        self.set_text("" if self._optional and not value else f"{value / self._scale:.12g}")


def make_field(name: str, parameter: Any, changed: Callable[[], None]) -> Field:
    """Return the input that suits a PyMeasure parameter. It calls `changed` at each edit."""
    field: Field
    if isinstance(parameter, BooleanParameter):
        field = _Switch(changed)
    elif isinstance(parameter, ListParameter):
        field = _Choice(parameter, changed)
    elif isinstance(parameter, FloatParameter | IntegerParameter):
        field = _Number(name, parameter, changed)
    else:
        field = _Text(parameter, changed)
    about = "" if name in _UNSET_AT_ZERO else parameter.description or ""
    if name == "cox":
        about = "Or the dielectric's thickness and permittivity, as in 100nm:3.9"
    if isinstance(parameter, ListOfNumbers):
        kelvin = ", in K or as in 85C" if parameter.units == "K" else ""
        about = f"1, 2, 3 or start:stop:step{kelvin}"
    look.set_tip(field.widget, in_window_terms(about))
    return field
