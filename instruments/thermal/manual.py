"""A hot plate that a person sets."""

import contextlib
import math
import sys
from collections.abc import Callable

from vthlab.errors import InputError
from vthlab.stopping import deferred_signals
from vthlab.support import terminal
from vthlab.units import ZERO_CELSIUS, parse_quantity

_PLAUSIBLE = 25.0  # kelvin from the set point; further off is a typing error


class ManualThermal:
    """Replace `prompt` to ask in another way, such as in a dialog.

    It gets the set point, and returns the thermometer's reading, both in kelvin, or None to
    stop the run. `on_reached` hears of each reading.
    """

    manual = True

    def __init__(self, on_reached: Callable[[float], None] | None = None) -> None:
        self.prompt: Callable[[float], float | None] = ask_on_terminal
        self._on_reached = on_reached
        self._reading = math.nan

    def set_temperature(self, kelvin: float) -> None:
        self._reading = math.nan
        if (reading := self.prompt(kelvin)) is not None:
            self._reading = reading
            if self._on_reached:
                self._on_reached(reading)

    def temperature(self) -> float:
        """What the operator reported; NaN if they chose to stop."""
        return self._reading


def ask_on_terminal(kelvin: float) -> float | None:
    if not (sys.stdin and sys.stdin.isatty()):
        raise InputError(
            'thermal.model = "manual" asks for each temperature, so it needs a terminal.'
        )
    celsius = f"{kelvin - ZERO_CELSIUS:.1f}"
    question = (
        f"The outputs are off. Set the hot plate to {celsius} °C ({kelvin:g} K).\nOnce it is "
        "steady, type the thermometer's reading, or just Enter if it is the same (q stops): "
    )
    with deferred_signals() as signalled:
        while (answer := terminal.ask(question, signalled)) not in (None, "q", "Q"):
            if (reading := parse_reading(answer, kelvin) if answer else kelvin) is not None:
                return reading
            question = f"That is not within {_PLAUSIBLE:g} K of {celsius} °C. Type it again: "
    return None


def parse_reading(answer: str, kelvin: float) -> float | None:
    """A bare number is in kelvin or in °C, whichever is near the set point. Else None."""
    for text in (answer, f"{answer}C"):
        with contextlib.suppress(InputError):
            if abs((value := parse_quantity(text.replace(",", "."), "K")) - kelvin) <= _PLAUSIBLE:
                return value
    return None
