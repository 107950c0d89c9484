"""From a table and the chosen columns to curves in SI units, with notes on what was used."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from vthlab.causes import Cause
from vthlab.conditions import TIMES
from vthlab.curve import LABEL_NOTE, Curve, Doubt, Floats
from vthlab.errors import InputError
from vthlab.files.interpret.arguments import ReadArguments
from vthlab.files.interpret.choice import Choice, choose
from vthlab.files.interpret.quantities import Quantities, filled_down
from vthlab.files.interpret.readings import SYMBOLS, Reading, from_source, readings
from vthlab.files.interpret.stress_times import PLAIN_TIME_NOTE
from vthlab.files.interpret.sweep_kind import picked_columns
from vthlab.files.interpret.unclear import UnclearError
from vthlab.files.tables.conditions import PLAIN_TIME, SIZES, condition_in_si
from vthlab.files.tables.names import HELD, TERMINALS, UNITS
from vthlab.files.tables.shapes import lacks_off_state
from vthlab.files.tables.sweeps import (
    EVENNESS_MARGIN,
    FEWEST_POINTS,
    Indices,
    evenness,
    is_sweep,
    split_sweeps,
)
from vthlab.files.tables.table import Column, Table
from vthlab.files.tables.times import FRESH, RECOVERY, STRESS, time_column

_MOST_NOTES = 10
# Columns may be swapped if the voltage's numbers are below this share of the current's.
_TINY_VOLTAGE = 0.05
# A time beyond this many seconds is a date.
_LONGEST_STRESS = 1e9
_PHASE = re.compile(f"(?i){STRESS}|{RECOVERY}|{FRESH}")
_DIRECTION = re.compile(r"(?i)dir|branch|segment|range|status|compl|f(or)?wa?r?d|\bup\b|rev|back")

Tags = dict[Column, Floats]


def table_curves(table: Table, given: ReadArguments) -> list[Curve]:
    """Return the transfer curves of a table, or its output curves."""
    picked = picked_columns(table, given)
    choices = choose(table, picked, knows_drain=given.knows_vd)
    curves: list[Curve] = []
    notes: list[str] = []
    for choice, own in zip(choices, given.for_each_column(picked.swept, len(choices)), strict=True):
        try:
            curves += _Family(table, choice, own).curves()
        except InputError as error:
            # One bad column does not refuse the rest, unless it was asked for.
            if given.id is not None or len(notes) == len(choices) - 1:
                raise
            notes.append(f"Not read: {choice.columns['id']}. {error}")
    return with_notes(curves, notes[:_MOST_NOTES])


def with_notes(curves: list[Curve], notes: Sequence[str]) -> list[Curve]:
    """Return copies of the curves that end in these notes."""
    return [replace(curve, notes=(*curve.notes, *notes)) for curve in curves] if notes else curves


class _Family:
    """One column of drain current with its companions: a curve, or a long family of them."""

    def __init__(self, table: Table, choice: Choice, given: ReadArguments) -> None:
        self.table, self.columns, self.given = table, choice.columns, given
        self.swept, self.held = choice.swept, HELD[choice.swept]
        if self.swept not in self.columns:
            raise UnclearError(
                f"No {TERMINALS[self.swept]} voltage goes with {self.columns['id']}.",
                current=self.columns["id"],
            )
        self.quantities = Quantities(table, choice)
        self.data = self.quantities.values
        stated = table.stated.doubts_beside(self.swept)
        self.notes = [*table.notes, *choice.notes, *stated, *self.quantities.notes]
        self.limited = self.columns["id"].numbers.limited | self.columns[self.swept].numbers.limited

    def curves(self) -> list[Curve]:
        """Return a curve for each sweep."""
        rows = self._filled_rows()
        self._refuse_swapped_columns()
        biases = [self.data[role][rows] for role in (self.held, "vb", "vs") if role in self.data]
        tags = self._tags()
        voltage = self.data[self.swept][rows]
        parts = split_sweeps(voltage, biases, [tag[rows] for tag in tags.values()])
        sweeps = [rows[part] for part in parts if part.size >= FEWEST_POINTS] or [rows]
        if stray := rows.size - sum(sweep.size for sweep in sweeps):
            self.notes.append(f"Rows that belong to no sweep are left out: {stray}.")
        if (sweeps[0][1:] < sweeps[0][:-1]).any():
            terminal = TERMINALS[self.swept]
            self.notes.append(f"The rows were in no order, and are sorted by {terminal} voltage.")
        return [self._curve(sweep, tags if len(sweeps) > 1 else {}) for sweep in sweeps]

    def _filled_rows(self) -> Indices:
        """In a wide table, shorter curves end in empty cells."""
        current = self.columns["id"]
        last = len(current.cells) - 1
        while not (current.cells[last] or np.isfinite(self.data["id"][last])):
            last -= 1
        rows = np.flatnonzero(np.isfinite(self.data[self.swept][: last + 1]))
        if rows.size < FEWEST_POINTS:
            raise InputError(f"There are fewer than three points in {current}.")
        return rows

    def _refuse_swapped_columns(self) -> None:
        voltage, current = self.data[self.swept], self.data["id"]
        tiny = np.fmax.reduce(np.abs(voltage)) < _TINY_VOLTAGE * np.fmax.reduce(np.abs(current))
        if tiny and is_sweep(current) and evenness(voltage) < evenness(current) - EVENNESS_MARGIN:
            raise UnclearError(
                f"The {TERMINALS[self.swept]} voltage, {self.columns[self.swept]}, looks measured, "
                f"and the drain current, {self.columns['id']}, looks swept. Swap them.",
                gate=self.columns["id"],
                current=self.columns[self.swept],
            )

    def _tags(self) -> Tags:
        """Other columns that may tell sweeps apart, such as a temperature or a device's name."""
        own = (self.columns[self.swept], self.columns["id"])
        tags = {column: _tag(column) for column in self.table.columns if column not in own}
        return {column: filled_down(tag) for column, tag in tags.items() if tag is not None}

    def _curve(self, rows: Indices, tags: Tags) -> Curve:
        notes: list[str] = []
        found = readings(self.table, self._recorded(rows), self.given, self.swept, notes)
        data = from_source(found, self.table.from_ground or "vs" in self.given.conditions, notes)
        vg, vd = data.pop("vg", None), data.pop("vd", None)
        current, ig = data.pop("id"), data.pop("ig", None)
        fixed: dict[str, Any] = self._conditions(data, rows, tags, notes)
        current = self._in_amperes(current, vd, fixed, notes)
        drain: float | Floats | None = vd
        if self.swept == "vd":
            vg = np.full(rows.size, np.nan if vg is None else _rounded(np.nanmedian(vg)))
        elif vd is not None and (level := _level("vd", vd)) is not None:
            drain = level
        return Curve(
            vg,  # type: ignore[arg-type]
            current,
            drain,
            polarity=self.given.polarity or self.table.polarity,
            ig=ig,
            compliance=self.limited[rows] if self.limited.any() else None,
            notes=[_origins(found), *self._place(rows, tags), *self.notes, *notes],
            signed_vd=False,
            doubts=self._doubts(rows, has_vd=vd is not None),
            **fixed,
        )

    def _doubts(self, rows: Indices, has_vd: bool) -> list[Doubt]:
        """Return a doubt if only a guess makes the sweep the gate's, and its shape allows both."""
        sweep = self.columns[self.swept]
        is_guess = self.table.sweep_is_guessed or not (sweep.name.role or has_vd)
        is_told = self.given.vg is not None or self.given.named_sweep == "vg"
        if self.swept != "vg" or is_told or not is_guess:
            return []
        if not lacks_off_state(self.data["vg"][rows], self.data["id"][rows]):
            return []
        reason = (
            "The file does not say what was swept, and the current starts from nothing at 0 V, as "
            f"in an output curve with poor contacts: add --vg {sweep.number} if it was the gate."
        )
        return [Doubt(Cause.NOT_A_TRANSFER_CURVE, reason)]

    def _conditions(
        self, data: dict[str, Floats], rows: Indices, tags: Tags, notes: list[str]
    ) -> dict[str, float | None]:
        fixed = {role: _level(role, values) for role, values in data.items()}
        if "vb" in fixed and fixed["vb"] is None:
            notes.append("Vb changes along the sweep.")
        if not fixed.keys() & TIMES and (time := self._plain_time(rows, tags)):
            role, seconds, origin = time
            fixed[role] = seconds
            notes.append(f"The time in {origin} {PLAIN_TIME_NOTE}")
        if self.quantities.per_width:
            fixed["width"] = fixed.get("width") or self.quantities.per_width
        return fixed

    def _in_amperes(
        self, current: Floats, vd: Floats | None, fixed: dict[str, float | None], notes: list[str]
    ) -> Floats:
        if self.quantities.is_conductance:
            notes.append("The data are conductances" + (", times Vd." if vd is not None else "."))
            return current if vd is None else current * vd
        if self.quantities.per_width and (width := fixed["width"]):
            notes.append(f"The current per width is multiplied by W = {width:g} m.")
            return current * width / self.quantities.per_width
        return current

    def _plain_time(self, rows: Indices, tags: Tags) -> tuple[str, float, str] | None:
        """Return the role, seconds and origin of a time that is the same all along the sweep."""
        said = " ".join(column.cells[rows[0]] for column in tags)
        role = "recovery_time" if re.search(f"(?i){RECOVERY}", said) else "stress_time"
        for column in tags:
            if (seconds := _steady_time(column, rows, role)) is not None:
                return role, seconds, str(column)
        stated = self.table.stated.values.get(PLAIN_TIME)
        return (role, stated[0], repr(stated[1])) if stated else None

    def _recorded(self, rows: Indices) -> dict[str, Reading]:
        """Return what the columns and their names hold for these rows."""
        recorded = {
            role: Reading(np.full(rows.size, value), str(column))
            for column in (self.columns[self.swept], self.columns["id"])
            for role, value in column.name.biases
        }
        for role, values in self.data.items():
            own = values[rows]
            if role == "id" or np.isfinite(own).any():
                recorded[role] = Reading(own, str(self.columns[role]))
        return recorded

    def _place(self, rows: Indices, tags: Tags) -> list[str]:
        labels = [
            f"{column.title or column} = {column.cells[rows[0]][:40]}"
            for column, tag in tags.items()
            if column not in self.columns.values() and np.ptp(tag[rows]) == 0
            if not (time_column(column.title) or _PHASE.fullmatch(column.cells[rows[0]]))
            if column.name.role != self.held
        ]
        place = [f"From {self.table.place}."] if self.table.place else []
        return place + ([f"{LABEL_NOTE} {', '.join(labels)}."] if labels else [])


def _tag(column: Column) -> Floats | None:
    """Return a number for each row, if the column may tell sweeps apart."""
    role = column.name.role
    if role in ("temperature", *SIZES, *TIMES) or (role == "vg" and column.has_numbers):
        return column.values
    if role or _DIRECTION.search(f"{column.title} {column.cells[0]}"[:200]):
        return None
    most = len(column.cells) / FEWEST_POINTS
    if np.unique(column.values).size > most:
        return None
    labels = {cell: at for at, cell in enumerate(dict.fromkeys(column.cells))}
    if not 1 < len(labels) <= most:
        return None
    return np.array([labels[cell] if cell else np.nan for cell in column.cells], float)


def _steady_time(column: Column, rows: Indices, role: str) -> float | None:
    if not ((time := time_column(column.title)) and column.has_numbers):
        return None
    levels = filled_down(column.values)[rows]
    unit = "s" if column.numbers.in_si.any() else time[1] or "s"
    seconds = condition_in_si(role, float(levels[0]), unit)
    is_steady = np.ptp(levels) == 0 and seconds is not None and seconds < _LONGEST_STRESS
    return seconds if is_steady else None


def _origins(found: dict[str, Reading]) -> str:
    used = (
        f"{SYMBOLS[role]} from {origin}" if origin else f"{SYMBOLS[role]} as given"
        for role, (values, origin) in found.items()
        if role != "vs" or values.any()
    )
    return f"{', '.join(used)}."


def _level(role: str, values: Floats) -> float | None:
    """The one value of a condition; None for a voltage that changes along the sweep."""
    if (values == values[0]).all():
        return _rounded(values[0])
    level = Curve(values, values, values).fixed_vd if UNITS[role] == "V" else np.nanmedian(values)
    return None if level is None else _rounded(level)


def _rounded(level: float | np.floating) -> float:
    """Seven digits undo the rounding of instruments that store single precision."""
    return float(f"{level:.7g}") + 0.0  # The sum has no negative zero.
