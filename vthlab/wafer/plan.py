"""The plan file: which wafer, which dies, and what to measure on each."""

import math
import random
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    StrictBool,
    StrictInt,
    ValidationInfo,
    field_validator,
    model_validator,
)

from vthlab.extraction.options import parse_options
from vthlab.support.toml_file import in_unit, load_toml
from vthlab.units import parse_quantity

Die = tuple[int, int]
_MOST_DIES = 1_000_000
_LARGEST_WAFER = 0.5  # m
_FURTHEST_DIE = 32_000  # STDF holds coordinates in 16 bits.
_LIMIT_UNITS = {
    "vth": "V",
    "sigma": "V",
    "hysteresis": "V",
    "subthreshold_swing": "V",
    "gm_max": "S",
}
_SLOWEST_SWING = 20.0  # V per decade; a larger limit was meant in millivolts.

Number = Annotated[float, Field(strict=True)]
Metres = Annotated[Number, Field(gt=0), in_unit("m")]
Margin = Annotated[Number, Field(ge=0), in_unit("m")]
Kelvin = Annotated[Number, Field(gt=0), in_unit("K")]
Seconds = Annotated[Number, Field(ge=0), in_unit("s")]
NameText = Annotated[str, Field(min_length=1, max_length=200)]
Index = Annotated[StrictInt, Field(ge=-_FURTHEST_DIE, le=_FURTHEST_DIE)]
Coordinate = Annotated[float, Field(strict=True, ge=-_FURTHEST_DIE, le=_FURTHEST_DIE)]
#: The results that every method gives, so that limits hold for any extraction.
Figure = Literal[
    "vth",
    "sigma",
    "gm_max",
    "on_off_ratio",
    "subthreshold_swing",
    "mobility_linear",
    "mobility_saturation",
    "hysteresis",
]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Wafer(_Table):
    """`centre` is where the wafer's centre lies, in die coordinates."""

    lot: NameText
    id: NameText
    diameter: Metres
    die_size: tuple[Metres, Metres]
    edge_exclusion: Margin = 0.003
    notch: Literal["down", "up", "left", "right"] = "down"
    x_axis: Literal["right", "left"] = "right"
    y_axis: Literal["up", "down"] = "up"
    centre: tuple[Coordinate, Coordinate] | None = None

    @model_validator(mode="after")
    def _plausible(self) -> Self:
        if self.diameter > _LARGEST_WAFER:
            raise ValueError(f'diameter is {self.diameter:g} m. Give the unit, as in "150mm"')
        across = [self.diameter / side for side in self.die_size]
        if min(across) < 1:
            raise ValueError('die_size is larger than the wafer. Give the unit, as in "10mm"')
        if across[0] * across[1] > _MOST_DIES or max(across) > 1500:
            raise ValueError("die_size gives more dies than a map can hold")
        return self

    def offset(self, die: Die) -> tuple[float, float]:
        """Metres from the wafer's centre to the die's, to the right and upwards."""
        x0, y0 = self.centre or (0, 0)
        right, up = (die[0] - x0) * self.die_size[0], (die[1] - y0) * self.die_size[1]
        return right if self.x_axis == "right" else -right, up if self.y_axis == "up" else -up

    def radius(self, die: Die) -> float:
        return math.hypot(*self.offset(die))

    def holds(self, die: Die) -> bool:
        """Whether the die's centre lies on the wafer."""
        return self.radius(die) <= self.diameter / 2

    def whole_dies(self) -> Iterator[Die]:
        """The dies that lie wholly inside the edge exclusion, row by row and to and fro."""
        (width, height), usable = self.die_size, self.diameter / 2 - self.edge_exclusion + 1e-9
        columns, rows = (
            range(math.floor(middle - usable / side), math.ceil(middle + usable / side) + 1)
            for middle, side in zip(self.centre or (0, 0), self.die_size, strict=True)
        )
        for y in rows:
            for x in columns[:: -1 if y % 2 else 1]:
                right, up = self.offset((x, y))
                if math.hypot(abs(right) + width / 2, abs(up) + height / 2) <= usable:
                    yield x, y


class Dies(_Table):
    select: Literal["all", "sample", "list", "prober"] = "all"
    count: Annotated[StrictInt, Field(gt=0)] | None = None
    seed: StrictInt = 0
    list: tuple[tuple[Index, Index], ...] = ()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key, select in (("count", "sample"), ("list", "list")):
            if bool(getattr(self, key)) != (self.select == select):
                raise ValueError(f'{key} and select = "{select}" go together')
        if len(set(self.list)) < len(self.list):
            raise ValueError("list names a die twice")
        return self


class Limit(_Table):
    min: Number | None = None
    max: Number | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("min is above max")
        return self


def _limit_value(figure: str, value: Any) -> Any:
    if isinstance(value, str) and figure in _LIMIT_UNITS:
        return parse_quantity(value.removesuffix("/dec"), _LIMIT_UNITS[figure])
    if figure == "subthreshold_swing" and isinstance(value, int | float) and value > _SLOWEST_SWING:
        raise ValueError(f'{figure} is in V per decade. Give the unit, as in "{value}mV/dec"')
    return value


class Subsite(_Table):
    """One device of each die. `index` is its number on the prober, by default its place here."""

    name: NameText
    index: Annotated[StrictInt, Field(ge=0)]
    width: Metres | None = None
    length: Metres | None = None
    procedure: str = "linear"
    method: str = "auto"
    method_options: dict[str, Number | tuple[Number, Number]] = {}
    adaptive: StrictBool = False
    sweep: dict[str, StrictBool | StrictInt | Number | str] = {}
    limits: dict[Figure, Limit] = {}

    @field_validator("method_options", "sweep", mode="before")
    @classmethod
    def _as_typed(cls, table: Any, info: ValidationInfo) -> Any:
        """Options may carry units. Other mistakes get one sentence, not one for each type."""
        if not isinstance(table, dict):
            return table
        values = dict(table)
        for name, value in table.items():
            if info.field_name == "method_options":
                ends = value if isinstance(value, list | tuple) else [value]
                del values[name]
                values |= parse_options(f"{name}={':'.join(map(str, ends))}")
            elif not isinstance(value, int | float | str):
                raise ValueError(f"{name} takes one value, not {value!r}")
        return values

    @field_validator("limits", mode="before")
    @classmethod
    def _in_own_units(cls, limits: Any) -> Any:
        if not isinstance(limits, dict):
            return limits
        return {
            name: {end: _limit_value(name, value) for end, value in ends.items()}
            if isinstance(ends, dict)
            else ends
            for name, ends in limits.items()
        }

    @field_validator("sweep")
    @classmethod
    def _not_twice(cls, sweep: dict[str, Any]) -> dict[str, Any]:
        if misplaced := sorted(sweep.keys() & {*cls.model_fields, "bench_source", "bench"}):
            raise ValueError(f"{misplaced[0]} does not belong in this table")
        return sweep


class RunTable(_Table):
    """The `[run]` table."""

    touchdowns: Annotated[StrictInt, Field(ge=1, le=10)] = 3
    stop_after_failed_dies: Annotated[StrictInt, Field(ge=1)] = 10
    temperature_band: Kelvin = 0.5
    temperature_hold: Seconds = 60.0
    temperature_timeout: Seconds = 7200.0
    end_temperature: Kelvin = 298.15

    @field_validator("temperature_band", mode="before")
    @classmethod
    def _a_difference(cls, band: Any) -> Any:
        """So 1C means 1 K."""
        return band.strip().rstrip("°C") if isinstance(band, str) else band


class Plan(_Table):
    version: Literal[1]
    bench: str = "bench.toml"
    temperatures: tuple[Kelvin, ...] = ()
    wafer: Wafer
    dies: Dies = Dies()
    run: RunTable = RunTable()
    subsites: tuple[Subsite, ...]

    @field_validator("subsites", mode="before")
    @classmethod
    def _number_subsites(cls, tables: Any) -> Any:
        if not (isinstance(tables, list | tuple) and tables):
            raise ValueError("give at least one [[subsites]] table")
        return [{"index": n, **t} if isinstance(t, dict) else t for n, t in enumerate(tables)]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len({subsite.name for subsite in self.subsites}) < len(self.subsites):
            raise ValueError("subsites: two have the same name")
        if len(set(self.temperatures)) < len(self.temperatures):
            raise ValueError("temperatures: one is given twice")
        for die in self.dies.list:
            if not self.wafer.holds(die):
                raise ValueError(f"dies.list: {list(die)} is off the wafer. Check wafer.centre")
        if self.dies.select in ("all", "sample"):
            fitting = sum(1 for _ in self.wafer.whole_dies())
            if not fitting:
                raise ValueError("wafer: no whole die fits inside the edge_exclusion")
            if (self.dies.count or 0) > fitting:
                raise ValueError(f"dies.count: the wafer has only {fitting} whole dies")
        return self

    @property
    def set_points(self) -> tuple[float | None, ...]:
        """None stands for whatever temperature the chuck has."""
        return self.temperatures or (None,)

    def route(self) -> list[Die]:
        """The dies in the order of probing. For the prober's own map, all that fit."""
        if self.dies.list:
            return list(self.dies.list)
        dies = list(self.wafer.whole_dies())
        if self.dies.count is None:
            return dies
        chosen = random.Random(self.dies.seed).sample(range(len(dies)), self.dies.count)
        return [dies[index] for index in sorted(chosen)]

    def site_count(self) -> int:
        return len(self.set_points) * len(self.route()) * len(self.subsites)

    def subsite(self, name: str) -> Subsite:
        return next(subsite for subsite in self.subsites if subsite.name == name)


def load_plan(path: str | Path) -> Plan:
    """Read a plan file. Its `bench` counts from the plan's own folder."""
    plan = load_toml(path, Plan)
    if plan.bench.startswith("sim:"):
        return plan
    return plan.model_copy(update={"bench": str(Path(path).parent.absolute() / plan.bench)})


def differences(before: Any, after: Any, key: str = "") -> Iterator[str]:
    """Where two dumps of a plan differ, as `wafer.lot was 'A', is now 'B'`."""
    if key == "subsites" and len(before) == len(after):
        before, after = dict(enumerate(before)), dict(enumerate(after))
    elif key == "subsites":
        before, after = ([subsite["name"] for subsite in side] for side in (before, after))
    if isinstance(before, dict) and isinstance(after, dict):
        for name in {**before, **after}:
            yield from differences(before.get(name), after.get(name), f"{key}.{name}".lstrip("."))
    elif before != after:
        was, now = ("not set" if side is None else repr(side) for side in (before, after))
        yield f"{key} was {was}, is now {now}"
