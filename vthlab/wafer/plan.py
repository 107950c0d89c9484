"""The plan file: which wafer, which dies, and what to measure on each."""

import contextlib
import math
import random
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    PrivateAttr,
    StrictInt,
    field_validator,
    model_validator,
)

from vthlab.errors import InputError
from vthlab.support.toml_file import load_toml
from vthlab.support.writing import save_file
from vthlab.wafer.plan_types import Kelvin, Margin, Metres, NameText, PlanTable, Seconds
from vthlab.wafer.subsite import Subsite, same_set_point

Die = tuple[int, int]
_MOST_DIES = 1_000_000
_LARGEST_WAFER = 0.5  # m
_FURTHEST_DIE = 32_000  # STDF holds coordinates in 16 bits.
_LONGEST_NAME = 200
_MOST_DIES_ACROSS = 1500
_ROOM_TEMPERATURE = 298.15  # K
_ROUNDING = 1e-9  # m, so that a die whose corner lies on the edge exclusion still fits

Index = Annotated[StrictInt, Field(ge=-_FURTHEST_DIE, le=_FURTHEST_DIE)]
Coordinate = Annotated[float, Field(strict=True, ge=-_FURTHEST_DIE, le=_FURTHEST_DIE)]
_ANY_CASE = BeforeValidator(lambda word: word.strip().lower() if isinstance(word, str) else word)


class Wafer(PlanTable):
    """The `[wafer]` table. Lengths are in metres.

    Attributes:
        die_size: The pitch of the dies along x and y.
        edge_exclusion: The rim in which no die is chosen.
        notch: Where it points on the map.
        x_axis: Where die coordinates grow on the prober's map, and so for `y_axis`.
        centre: Where the wafer's centre lies, in die coordinates.
    """

    lot: NameText
    id: NameText
    diameter: Metres
    die_size: tuple[Metres, Metres]
    edge_exclusion: Margin = 0.003
    notch: Annotated[Literal["down", "up", "left", "right"], _ANY_CASE] = "down"
    x_axis: Annotated[Literal["right", "left"], _ANY_CASE] = "right"
    y_axis: Annotated[Literal["up", "down"], _ANY_CASE] = "up"
    centre: tuple[Coordinate, Coordinate] | None = None

    @model_validator(mode="after")
    def _plausible(self) -> Self:
        if self.diameter > _LARGEST_WAFER:
            raise ValueError(f'diameter is {self.diameter:g} m. Give the unit, as in "150mm"')
        across = [self.diameter / side for side in self.die_size]
        if min(across) < 1:
            raise ValueError('die_size is larger than the wafer. Give the unit, as in "10mm"')
        if across[0] * across[1] > _MOST_DIES or max(across) > _MOST_DIES_ACROSS:
            raise ValueError("die_size gives more dies than a map can hold")
        return self

    @property
    def layout(self) -> "Wafer":
        """What wafers share whose dies of the same coordinates lie at the same place."""
        return self.model_copy(update={"id": "", "lot": "", "edge_exclusion": 0})

    def offset(self, die: Die) -> tuple[float, float]:
        """Metres from the wafer's centre to the die's, to the right and upwards."""
        x0, y0 = self.centre or (0, 0)
        right, up = (die[0] - x0) * self.die_size[0], (die[1] - y0) * self.die_size[1]
        return right if self.x_axis == "right" else -right, up if self.y_axis == "up" else -up

    def radius(self, die: Die) -> float:
        """Metres from the wafer's centre to the die's."""
        return math.hypot(*self.offset(die))

    def holds(self, die: Die) -> bool:
        """Whether the die's centre lies on the wafer."""
        return self.radius(die) <= self.diameter / 2

    def whole_dies(self) -> Iterator[Die]:
        """The dies that lie wholly inside the edge exclusion, row by row and to and fro."""
        width, height = self.die_size
        usable = self.diameter / 2 - self.edge_exclusion + _ROUNDING
        columns, rows = (
            range(math.floor(middle - usable / side), math.ceil(middle + usable / side) + 1)
            for middle, side in zip(self.centre or (0, 0), self.die_size, strict=True)
        )
        for y in rows:
            for x in reversed(columns) if y % 2 else columns:
                right, up = self.offset((x, y))
                if math.hypot(abs(right) + width / 2, abs(up) + height / 2) <= usable:
                    yield x, y


class Dies(PlanTable):
    """The `[dies]` table: all, a seeded sample of `count`, a `list`, or the prober's own map."""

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


class RunTable(PlanTable):
    """The `[run]` table, in kelvin and seconds."""

    touchdowns: Annotated[StrictInt, Field(ge=1, le=10)] = 3
    stop_after_failed_dies: Annotated[StrictInt, Field(ge=1)] = 10
    temperature_band: Kelvin = 0.5
    temperature_hold: Seconds = 60.0
    temperature_timeout: Seconds = 7200.0
    end_temperature: Kelvin = _ROOM_TEMPERATURE

    @property
    def chosen_end_temperature(self) -> float | None:
        """Kelvin, or None if the plan leaves the default: the heater is then put back as found."""
        return None if self.end_temperature == _ROOM_TEMPERATURE else self.end_temperature

    @field_validator("temperature_band", mode="before")
    @classmethod
    def _a_difference(cls, band: Any) -> Any:
        """So 1C means 1 K."""
        return band.strip().rstrip("°C") if isinstance(band, str) else band


class Plan(PlanTable):
    """A plan file, as `load_plan` reads it. Version 2 only adds keys to version 1.

    Attributes:
        bench: The path of a bench file, or a simulator such as "sim:nmos".
        temperatures: The chuck's set points in kelvin. The whole wafer is probed at each.
        subsites: What is measured on each die, in that order.
    """

    version: Literal[1, 2]
    bench: str = "bench.toml"
    temperatures: tuple[Kelvin, ...] = ()
    wafer: Wafer
    dies: Dies = Dies()
    run: RunTable = RunTable()
    subsites: tuple[Subsite, ...]
    _id_in_file: str | None = PrivateAttr(None)

    @field_validator("subsites", mode="before")
    @classmethod
    def _number_subsites(cls, tables: Any) -> Any:
        if not (isinstance(tables, list | tuple) and tables):
            raise ValueError("give at least one [[subsites]] table")
        numbered, card = [], None
        for place, table in enumerate(tables):
            if isinstance(table, dict):
                # Neighbours that name their pins lie under one probe card.
                table = {"index": card if "pins" in table and card is not None else place, **table}
                card = table["index"] if table.get("pins") else None
            numbered.append(table)
        return numbered

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len({subsite.name for subsite in self.subsites}) < len(self.subsites):
            raise ValueError("subsites: two have the same name")
        if len(set(self.temperatures)) < len(self.temperatures):
            raise ValueError("temperatures: one is given twice")
        for subsite in self.subsites:
            for kelvin in subsite.limits_at:
                if not any(same_set_point(kelvin, one) for one in self.temperatures):
                    raise ValueError(
                        f"limits_at of subsite {subsite.name!r}: {kelvin:g} K is not one of "
                        "the plan's temperatures"
                    )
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
        """Return dies × subsites × set points."""
        return len(self.set_points) * len(self.route()) * len(self.subsites)

    def subsite(self, name: str) -> Subsite:
        """Return the subsite of that name."""
        return next(subsite for subsite in self.subsites if subsite.name == name)

    def for_wafer(self, id: str) -> "Plan":
        """Return the same plan for another wafer of the lot."""
        if not (0 < len(id.strip()) <= _LONGEST_NAME and id.isprintable()):
            raise InputError(f"A wafer's name is 1 to {_LONGEST_NAME} characters, not {id!r}.")
        plan = self.model_copy(update={"wafer": self.wafer.model_copy(update={"id": id.strip()})})
        plan._id_in_file = self._id_in_file or self.wafer.id
        return plan

    @property
    def is_for_another_wafer(self) -> bool:
        """Whether `for_wafer` has replaced the wafer that the file names."""
        return self._id_in_file not in (None, self.wafer.id)


def load_plan(path: str | Path) -> Plan:
    """Read a plan file. Raises InputError, which names the key, if it is not valid.

    Args:
        path: A TOML file. The `bench` that it names counts from the file's own folder.
    """
    plan = load_toml(path, Plan)
    if plan.bench.startswith("sim:"):
        return plan
    return plan.model_copy(update={"bench": str(Path(path).parent.absolute() / plan.bench)})


def save_plan(plan: Plan, path: Path) -> Path:
    """Write a plan that `load_plan` reads, in SI units and without the keys at their default."""
    import tomlkit  # It comes with the window, which alone writes plans.

    table = plan.model_dump(mode="json", exclude_defaults=True)
    with contextlib.suppress(ValueError):  # A bench beside the plan may move with it.
        table["bench"] = Path(plan.bench).relative_to(path.absolute().parent).as_posix()
    return save_file(path, lambda draft: draft.write_text(tomlkit.dumps(table), "utf-8"))


def plan_changes(before: Plan, after: Plan) -> list[str]:
    """Return each difference that changes what is measured, or how it is judged."""
    ignored = {"bench", "version"}
    then, now = (plan.model_dump(mode="json", exclude=ignored) for plan in (before, after))
    return list(differences(then, now))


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
        was, now = _shown(before), _shown(after)
        if was == now:  # They differ in a late digit.
            was, now = repr(before), repr(after)
        yield f"{key} was {was}, is now {now}"


def _shown(value: Any) -> str:
    if value is None:
        return "not set"
    return f"{value:g}" if isinstance(value, float) else repr(value)
