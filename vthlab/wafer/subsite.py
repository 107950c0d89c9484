"""A test of one device, as a recipe's `[[tests]]` and a plan's `[[subsites]]` both give it."""

import difflib
import math
import re
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    StrictBool,
    StrictInt,
    ValidationInfo,
    field_validator,
    model_validator,
)

from vthlab.errors import InputError
from vthlab.extraction.options import parse_options
from vthlab.figures import FIGURES, Figure, figure_named
from vthlab.instruments.switches.pins import Pins
from vthlab.units import NUMBER, parse_quantity
from vthlab.wafer.plan_types import Kelvin, Metres, NameText, Number, PlanTable

#: A bare limit beyond these, in SI units, was meant in the unit that people read.
_LARGEST_IN_SI = {"subthreshold_swing": 20.0, "film_thickness": 1e-3, "dvth_dt": 0.2}
_SAME_SET_POINT = 0.01  # K
_AS_TYPED = str.maketrans({"²": "2", "µ": "u", "⁻": "-", "¹": "1", "·": "*"})


class Limit(PlanTable):
    """The range in which a figure passes, in its SI unit. Either end may be open."""

    min: Number | None = None
    max: Number | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("min is above max")
        return self

    def missed_by(self, value: float) -> Literal["low", "high"] | None:
        """Return the side on which the value lies outside. A value on the limit passes."""
        if self.min is not None and value < self.min:
            return "low"
        return "high" if self.max is not None and value > self.max else None


def _limits_in_si(limits: Any) -> Any:
    if not isinstance(limits, dict):
        return limits
    return {
        name: {end: _limit_in_si(figure_named(name), value) for end, value in ends.items()}
        if isinstance(ends, dict)
        else ends
        for name, ends in limits.items()
    }


def _limit_in_si(figure: Figure, value: Any) -> Any:
    if isinstance(value, int | float) and abs(value) > _LARGEST_IN_SI.get(figure.name, math.inf):
        unit = figure.shown_unit
        raise ValueError(f'{figure.name} is in {figure.unit}. Give the unit, as in "{value}{unit}"')
    if not (isinstance(value, str) and figure.shown_unit):
        return value
    written, shown = (text.strip().translate(_AS_TYPED) for text in (value, figure.shown_unit))
    number = re.fullmatch(rf"({NUMBER})\s*{re.escape(shown)}", written)
    unit, _, per = figure.unit.partition("/")
    if number and unit in ("", "1"):  # Such as %, or cm⁻².
        return float(number[1]) / figure.scale
    try:
        return parse_quantity(written.removesuffix(f"/{per}"), unit)
    except InputError:
        if number:
            return float(number[1]) / figure.scale
        raise


Limits = Annotated[dict[str, Limit], BeforeValidator(_limits_in_si)]


class DeviceTest(PlanTable):
    """How to measure a device, and the limits that it should meet.

    Attributes:
        procedure: A kind of `vthlab measure`.
        sweep: Any other settings of that procedure, by name.
        limits: By the name of a figure.
        limits_at: Those that take their place at a set point, in kelvin.
    """

    name: str = ""
    width: Metres | None = None
    length: Metres | None = None
    procedure: str = "linear"
    method: str = "auto"
    method_options: dict[str, Number | tuple[Number, Number]] = Field(default_factory=dict)
    adaptive: StrictBool = False
    sweep: dict[str, StrictBool | StrictInt | Number | str] = Field(default_factory=dict)
    limits: Limits = Field(default_factory=dict)
    limits_at: dict[Kelvin, Limits] = Field(default_factory=dict)

    @field_validator("method_options", "sweep", mode="before")
    @classmethod
    def _as_typed(cls, table: Any, info: ValidationInfo) -> Any:
        """Options may carry units. Other mistakes get one sentence, not one for each type."""
        if not isinstance(table, dict):
            return table
        values = dict(table)
        for name, value in table.items():
            items = value if isinstance(value, list | tuple) else [value]
            if info.field_name == "method_options":
                del values[name]
                values |= parse_options(f"{name}={':'.join(map(str, items))}")
            elif not all(isinstance(item, int | float | str) for item in items):
                raise ValueError(f"{name} takes a value or a list of values, not {value!r}")
            elif items is value:
                values[name] = ", ".join(map(str, items))
        return values

    @field_validator("sweep")
    @classmethod
    def _not_twice(cls, sweep: dict[str, Any]) -> dict[str, Any]:
        """Its own key `sweep` names the kind that a stress or a temperature series repeats."""
        elsewhere = {*Subsite.model_fields, "bench_source", "bench"} - {"sweep"}
        if misplaced := sorted(sweep.keys() & elsewhere):
            raise ValueError(f"{misplaced[0]} does not belong in this table")
        return sweep

    @property
    def limited(self) -> list[str]:
        """The figures that have a limit at any temperature."""
        tables = (self.limits, *self.limits_at.values())
        return list(dict.fromkeys(name for table in tables for name in table))

    def limits_for(self, set_point: float | None) -> dict[str, Limit]:
        """Return the limits at that temperature: its own take the place of the general ones."""
        limits = dict(self.limits)
        for kelvin, own in self.limits_at.items():
            if same_set_point(kelvin, set_point):
                limits |= own
        return limits

    def check_limit_names(self) -> None:
        """Not part of reading a plan, since a stored one may name a user's own figures."""
        for name in self.limited:
            if name not in FIGURES:
                close = difflib.get_close_matches(name, FIGURES, n=1)
                hint = f"Did you mean {close[0]}?" if close else f"Choose {', '.join(FIGURES)}."
                raise InputError(f"There is no figure {name!r} to limit. {hint}")


class Subsite(DeviceTest):
    """A test of one device of each die.

    Attributes:
        index: The device's number on the prober, by default its place in the plan.
    """

    name: NameText
    index: Annotated[StrictInt, Field(ge=0)]
    pins: Pins | None = None

    def shares_gate_with(self, other: "Subsite") -> bool:
        """Return whether a stress of one reaches the device of the other, on the same die."""
        if self.index != other.index or not (self.pins and other.pins):
            return self.index == other.index
        gates = ({*pins.gate} or {*pins.drain} for pins in (self.pins, other.pins))
        return bool(set.intersection(*gates))


def same_set_point(kelvin: float, set_point: float | None) -> bool:
    """Return whether the two differ only by the rounding of °C to kelvin."""
    return set_point is not None and abs(kelvin - set_point) < _SAME_SET_POINT
