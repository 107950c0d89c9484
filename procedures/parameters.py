"""The kinds of PyMeasure parameter that procedures use, and how their values are checked."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from pymeasure.experiment import (
    BooleanParameter,
    FloatParameter,
    IntegerParameter,
    ListParameter,
    Parameter,
)

from vthlab.errors import InputError
from vthlab.instruments.switches.pins import parse_pins
from vthlab.procedures.steps import staircase
from vthlab.units import NUMBER, parse_quantity

UNKNOWN_AT_ZERO = "0 if unknown"
_LONG_TIME = 100.0  # seconds; a setting that can be longer is one that people give in minutes
_ROOM_IN_CELSIUS = (15.0, 35.0)


def volts(name: str, default: float, **kwargs: Any) -> Any:
    return FloatParameter(name, "V", -1100, 1100, default=default, **kwargs)


def amperes(name: str, default: float, **kwargs: Any) -> Any:
    return FloatParameter(name, "A", 1e-11, 10, default=default, **kwargs)


def optional(name: str, units: str, **kwargs: Any) -> Any:
    return FloatParameter(name, units, 0, default=0.0, description=UNKNOWN_AT_ZERO, **kwargs)


def declared_settings(kind: type) -> dict[str, Any]:
    """Return the parameters of a procedure's class, by name."""
    members: dict[str, Any] = {}
    for base in reversed(kind.__mro__):  # The form asks often, and `inspect.getmembers` is slow.
        members.update(vars(base))
    return dict(sorted(item for item in members.items() if isinstance(item[1], Parameter)))


class Choice(ListParameter):
    """One of the names in a table that can grow after the procedure's class was made."""

    def __init__(self, name: str, names: Callable[[], Iterable[str]], **kwargs: Any) -> None:
        self._names = names
        super().__init__(name, **kwargs)

    @property
    def _choices(self) -> dict[str, str]:
        return {name: name for name in self._names()}

    @_choices.setter
    def _choices(self, _: object) -> None:
        """PyMeasure sets them once, and would keep them."""


class ListOfNumbers(Parameter):
    """`0, 1, 2`, or `start:stop:step`. Each number may carry a unit, such as `85C`."""

    def __init__(self, name: str, units: str, **kwargs: Any) -> None:
        self.units = units
        super().__init__(name, **kwargs)

    def convert(self, value: Any) -> str:
        if isinstance(value, Iterable) and not isinstance(value, str):
            return ", ".join(map(str, value))
        return str(value)


def numbers(text: str, unit: str, name: str) -> list[float]:
    values: list[float] = []
    for item in filter(str.strip, re.split("[,;]", text.strip("[]() "))):
        try:
            *ends, last = item.split(":")
            if len(ends) == 2:
                start, stop = (parse_quantity(end, unit) for end in ends)
                # A step is a difference, so 25C means 25 K.
                step = parse_quantity(last.strip().rstrip("°C") if unit == "K" else last, unit)
                values += staircase(start, stop, step, name)
            else:
                values.append(parse_quantity(item, unit))
        except InputError as error:
            raise InputError(f"{name} takes `1, 2, 3` or `start:stop:step`. {error}") from None
    if not values:
        raise InputError(f"{name} needs at least one value.")
    return values


class MethodOptions(Parameter):
    """Keywords for the extractor, as `current=1e-7, window=0.4:0.9`, or given as a mapping."""

    def convert(self, value: Any) -> str:
        if not isinstance(value, Mapping):
            return str(value)
        return ", ".join(
            f"{name}={':'.join(map(str, item)) if isinstance(item, list | tuple) else item}"
            for name, item in value.items()
            if item is not None
        )


class PinsParameter(Parameter):
    """A device's pins, as `gate=3,drain=4,ground=1+2`, or given as a mapping."""

    def convert(self, value: Any) -> str:
        if isinstance(value, Mapping):
            value = ",".join(
                f"{role}={list(pins) if isinstance(pins, tuple) else pins}"
                for role, pins in value.items()
            )
        return str(parse_pins(str(value)))


def mirrored_defaults(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The default voltages for a p-type device."""
    return {
        name: (
            [0.0 - level for level in numbers(parameter.default, "V", name)]
            if isinstance(parameter, ListOfNumbers)
            else 0.0 - parameter.default
        )
        for name, parameter in parameters.items()
        if getattr(parameter, "units", None) == "V"
        and not name.endswith(("step", "sigma", "limit"))
        and parameter.default != "auto"
    }


def slip_in(name: str, parameter: Any, value: Any) -> str | None:
    """Return a warning if a value, as it was typed, is allowed but seldom means what it says."""
    if not (isinstance(parameter, FloatParameter) and isinstance(value, str)):
        return None
    text = value.strip()
    minutes = re.fullmatch(rf"({NUMBER}) *[mM]", text)
    if parameter.units == "s" and parameter.maximum > _LONG_TIME and minutes:
        return (
            f"{name} is {text}, which means {parse_quantity(text, 's'):g} s. For minutes write "
            f"{minutes[1]}min, and for milliseconds {minutes[1]}ms."
        )
    coldest, warmest = _ROOM_IN_CELSIUS
    if name == "temperature" and re.fullmatch(NUMBER, text) and coldest <= float(text) <= warmest:
        return f"{name} is {text} K. For degrees Celsius write {text}C, and for kelvin {text}K."
    return None


def converted(name: str, parameter: Any, value: Any) -> Any:
    """The value as the parameter holds it. Text may carry a unit, such as `50mV`."""
    try:
        return _converted(parameter, value)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be {_allowed(parameter)}, not {value!r}.") from None


def _converted(parameter: Any, value: Any) -> Any:
    numeric = isinstance(parameter, FloatParameter | ListParameter) and parameter.units
    if numeric and isinstance(value, str):
        value = parse_quantity(value, parameter.units)
    if numeric and isinstance(parameter, ListParameter):
        value = next((c for c in parameter.choices if math.isclose(c, value, rel_tol=0.01)), value)
    if value is None or (numeric and (isinstance(value, bool) or not math.isfinite(value))):
        raise ValueError
    if numeric == "m" and value >= 1:
        raise InputError(f"{value:g} would be in metres. Add the unit, as in {value:g}um.")
    return str(value) if type(parameter) is Parameter else parameter.convert(value)


def _allowed(parameter: Any) -> str:
    if isinstance(parameter, ListParameter):
        return f"one of {', '.join(map(str, parameter.choices))}"
    if isinstance(parameter, BooleanParameter):
        return "true or false"
    if isinstance(parameter, FloatParameter | IntegerParameter):
        return f"a number from {parameter.minimum:g} to {parameter.maximum:g}"
    return "text"
