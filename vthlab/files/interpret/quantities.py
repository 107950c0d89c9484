"""The columns chosen for one drain current, as numbers in SI units."""

import re
from dataclasses import replace

import numpy as np

from vthlab.conditions import TIMES
from vthlab.curve import Floats
from vthlab.errors import InputError
from vthlab.files.interpret.choice import Choice, is_forced, is_plain_voltage
from vthlab.files.tables.cells import kind
from vthlab.files.tables.conditions import SIZES, condition_in_si, sizes_not_in_metres
from vthlab.files.tables.names import UNITS, parse_name, power_of
from vthlab.files.tables.table import Column, Table

# A column may have so many cells that are no numbers, or this share.
_FEW_UNREAD, _UNREAD_SHARE = 2, 0.05


class Quantities:
    """Converts the columns of a choice.

    Attributes:
        values: By role, for each column that has any number.
        notes: What was assumed or left out.
        is_conductance: The drain current's column holds siemens.
        per_width: The width in metres that it is given for, if it is a current per width; else 0.
    """

    def __init__(self, table: Table, choice: Choice) -> None:
        self._table, self._columns, self._swept = table, choice.columns, choice.swept
        self.notes: list[str] = []
        self.is_conductance, self.per_width = False, 0.0
        values = {role: self._converted(role, column) for role, column in self._columns.items()}
        for role in self._sizes_not_in_metres(values):
            if np.isfinite(values.pop(role)).any():
                self.notes.append(f"Not used: {self._columns[role]}, whose unit is unclear.")
        self.values = {role: one for role, one in values.items() if np.isfinite(one).any()}
        for role in (self._swept, "id"):
            if role not in self.values:
                raise InputError(f"There are no numbers in {self._columns[role]}.")

    def _converted(self, role: str, column: Column) -> Floats:
        if role in (self._swept, "id"):
            self._check_unread(column)
            return self._current(column) if role == "id" else self._voltage(role, column)
        column = _above_notes(column)
        if role == "ig":
            readable = power_of(column.name.unit, "A") is not None
            return column.in_unit("A") if readable else np.full_like(column.values, np.nan)
        convert = self._voltage if UNITS[role] == "V" else self._condition
        return filled_down(convert(role, column))

    def _voltage(self, role: str, column: Column) -> Floats:
        volts, name = column.in_unit("V"), column.name
        # Vsd often just means the bias, so it turns only with Vsg.
        is_turned = name.stem == "vsb" or (_is_from_source(name.stem) and self._gate_is_vsg())
        if role == "vg" and name.form == "abs":
            self.notes.append(f"There is no sign in {column}, so Vth is a magnitude too.")
        elif is_turned != (name.form == "minus"):
            self.notes.append(f"The sign of {column} is turned, to count from the source.")
            return 0.0 - volts
        return volts

    def _gate_is_vsg(self) -> bool:
        if "vg" in self._columns:
            return _is_from_source(self._columns["vg"].name.stem)
        _, statement = self._table.stated.values.get("vg", (0.0, ""))
        return bool(re.search(r"(?i)v_?sg", f"{self._columns['id'].title} {statement}"))

    def _check_unread(self, column: Column) -> None:
        if not column.numbers.unread:
            return
        # Words below the last number are a footer.
        last = np.max(np.flatnonzero(np.isfinite(column.values)), initial=0)
        unread = [at for at in column.numbers.unread if at < last or kind(column.cells[at]) == "n"]
        if not unread:
            return
        first = f"{column.cells[unread[0]][:40]!r} in line {self._table.lines[unread[0]]}"
        if len(unread) > max(_FEW_UNREAD, _UNREAD_SHARE * len(column.cells)):
            raise InputError(f"{len(unread)} cells of {column} are not numbers, such as {first}.")
        self.notes.append(f"Cells that are not numbers are left out: {len(unread)}, first {first}.")

    def _current(self, column: Column) -> Floats:
        name = column.name
        above, _, per = name.unit.partition("/")
        if name.role == "conductance" or column.numbers.unit == "S" or above.endswith("S"):
            self.is_conductance = True
            return column.in_unit("S")
        if per and (power := power_of(per, "m")) is not None:
            self.per_width = 10.0**power
            return column.in_unit("A", above)
        values = column.in_unit("A")
        if (
            name.role == "current"
            and is_forced(column)
            and any(map(is_plain_voltage, self._table.columns))
        ):
            self.notes.append(
                f"The current is held, in {column}, so a voltage was measured in its place. For a "
                "threshold, add a column `Conductance (S)`: the current over that voltage."
            )
        if not _has_unit(column) and np.any(np.abs(values) > 1):
            self.notes.append(f"There is no unit for {column}; its large numbers are read as A.")
        return -values if name.form == "minus" or name.role == "is" else values

    def _condition(self, role: str, column: Column) -> Floats:
        levels, index = np.unique(column.values, return_inverse=True)
        unit = UNITS[role] if column.numbers.in_si.any() else column.name.unit
        if role == "temperature" and not unit and condition_in_si(role, np.nanmax(levels), ""):
            unit = "K"
        converted = np.array([condition_in_si(role, level, unit) for level in levels], float)
        if role in TIMES and not unit:
            self.notes.append(f"There is no unit for {column}; its numbers are read as seconds.")
        if role in SIZES and not unit and np.isnan(converted[np.isfinite(levels)]).any():
            converted[:] = np.nan
        if np.isnan(converted).all():
            self.notes.append(f"Not used: {column}, whose unit is unclear.")
        return converted[index]

    def _sizes_not_in_metres(self, values: dict[str, Floats]) -> list[str]:
        plausible = {
            role: bool(np.isfinite(values[role][np.isfinite(column.values)]).all())
            for role, column in self._columns.items()
            if role in SIZES and not _has_unit(column)
        }
        return sorted(sizes_not_in_metres(plausible))


def filled_down(values: Floats) -> Floats:
    """Return a condition for every row: it is often written only in the first that it holds for."""
    gaps = np.isnan(values)
    if not gaps.any():
        return values
    return values[np.maximum.accumulate(np.where(gaps, 0, np.arange(values.size)))]


def _has_unit(column: Column) -> bool:
    return bool(column.name.unit or column.numbers.in_si.any())


def _above_notes(column: Column) -> Column:
    """In a column that is mostly empty, numbers below a further name belong to that name."""
    named = [at for at in column.numbers.unread if parse_name(column.cells[at]).role]
    if not named or np.isfinite(column.values).mean() > 1 / 2:
        return column
    return replace(column, cells=[*column.cells[: named[0]], *[""] * len(column.cells[named[0] :])])


def _is_from_source(stem: str) -> bool:
    return bool(re.match(r"[vu]s[gd]$|source(to)?(gate|drain)", stem))
