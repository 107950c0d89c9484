"""From a table and the chosen columns to curves in SI units, with notes on what was used."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vthlab.conditions import TIMES
from vthlab.curve import LABEL_NOTE, Curve, Floats
from vthlab.errors import InputError
from vthlab.files.interpret.arguments import ReadArguments
from vthlab.files.interpret.choice import Choice, choose
from vthlab.files.interpret.readings import SYMBOLS, Reading, from_source, readings
from vthlab.files.interpret.stress_times import PLAIN_TIME_NOTE
from vthlab.files.tables.cells import kind
from vthlab.files.tables.conditions import PLAIN_TIME, SIZES, condition_in_si, sizes_not_in_metres
from vthlab.files.tables.names import UNITS, parse_name, power_of
from vthlab.files.tables.sweeps import Rows, count_levels, evenness, is_sweep, split_sweeps
from vthlab.files.tables.table import Column, Table
from vthlab.files.tables.terminals import OUTPUT_CURVES
from vthlab.files.tables.times import FRESH, RECOVERY, STRESS, time_column

_MOST_NOTES = 10
# A time beyond this many seconds is a date.
_LONGEST_STRESS = 1e9
_PHASE = re.compile(f"(?i){STRESS}|{RECOVERY}|{FRESH}")
_DIRECTION = re.compile(r"(?i)dir|branch|segment|range|status|compl|f(or)?wa?r?d|\bup\b|rev|back")


def table_curves(table: Table, given: ReadArguments) -> list[Curve]:
    choices = choose(table, given.vg, given.id, given.vd_column)
    if len(given.vd_for_each) == len(choices):
        each = [given.with_vd(vd) for vd in given.vd_for_each]
    elif given.vd_for_each and "vd" not in given.conditions:
        raise InputError(
            f"--vd gives {len(given.vd_for_each)} voltages for {len(choices)} columns of drain "
            "current. Give one for each column or each file, with decimal points."
        )
    else:
        each = [given] * len(choices)
    curves: list[Curve] = []
    notes: list[str] = []
    for choice, own in zip(choices, each, strict=True):
        try:
            curves += _Family(table, choice, own).curves()
        except InputError as error:
            # One bad column does not refuse the rest, unless it was asked for.
            if given.id is not None or len(notes) == len(choices) - 1:
                raise
            notes.append(f"Not read: {choice.columns['id']}. {error}")
    return with_notes(curves, notes[:_MOST_NOTES])


def with_notes(curves: list[Curve], notes: Sequence[str]) -> list[Curve]:
    return [replace(curve, notes=(*curve.notes, *notes)) for curve in curves] if notes else curves


class _Family:
    """One column of drain current with its companions: a curve, or a long family of them."""

    def __init__(self, table: Table, choice: Choice, given: ReadArguments) -> None:
        self.table, self.columns, self.given = table, choice.columns, given
        self.notes = [*table.notes, *choice.notes, *table.stated.doubts]
        self.conductance, self.per_width = False, 0.0
        if "vg" not in self.columns:
            raise InputError(f"No gate voltage goes with {self.columns['id']}. Add --vg.")
        self.data = {role: self._values(role, column) for role, column in self.columns.items()}
        self._drop_sizes_not_in_metres()
        self.data = {
            role: values for role, values in self.data.items() if np.isfinite(values).any()
        }
        for role in ("vg", "id"):
            if role not in self.data:
                raise InputError(f"There are no numbers in {self.columns[role]}.")

    def curves(self) -> list[Curve]:
        measured = np.flatnonzero(np.isfinite(self.data["id"]))
        rows = np.flatnonzero(np.isfinite(self.data["vg"]))
        # In a wide table, shorter curves end in empty cells.
        filled = np.flatnonzero([bool(cell) for cell in self.columns["id"].cells])
        rows = rows[rows <= max(measured[-1], filled[-1])]
        if rows.size < 3:
            raise InputError(f"There are fewer than three points in {self.columns['id']}.")
        self._refuse_swapped_columns()
        self._refuse_output_curves(rows)
        biases = [self.data[role][rows] for role in ("vd", "vb", "vs") if role in self.data]
        tags = self._tags()
        parts = split_sweeps(self.data["vg"][rows], biases, [tag[rows] for tag in tags.values()])
        sweeps = [rows[part] for part in parts if part.size >= 3] or [rows]
        if stray := rows.size - sum(sweep.size for sweep in sweeps):
            self.notes.append(f"Rows that belong to no sweep are left out: {stray}.")
        if np.any(np.diff(sweeps[0]) < 0):
            self.notes.append("The rows were in no order, and are sorted by gate voltage.")
        return [self._curve(sweep, tags if len(sweeps) > 1 else {}) for sweep in sweeps]

    def _values(self, role: str, column: Column) -> Floats:
        if role in ("vg", "id"):
            self._check_unread(column)
        else:
            column = _above_notes(column)
        if role == "id":
            return self._current(column)
        if role == "ig":
            readable = power_of(column.name.unit, "A") is not None
            return column.in_unit("A") if readable else np.full_like(column.values, np.nan)
        if UNITS[role] != "V":
            return _filled_down(self._condition_column(role, column))
        volts = column.in_unit("V")
        # Vsg counts from the gate. Vsd often just means the bias, so it turns only with Vsg.
        stem, gate = column.name.stem, self.columns["vg"].name.stem
        towards_source = (_is_from_source(gate) and _is_from_source(stem)) or stem == "vsb"
        if role == "vg" and column.name.form == "abs":
            self.notes.append(f"There is no sign in {column}, so Vth is a magnitude too.")
        elif towards_source != (column.name.form == "minus"):
            self.notes.append(f"The sign of {column} is turned, to count from the source.")
            volts = 0.0 - volts
        return volts if role == "vg" else _filled_down(volts)

    def _check_unread(self, column: Column) -> None:
        # Words below the last number are a footer.
        last = np.max(np.flatnonzero(np.isfinite(column.values)), initial=0)
        unread = [at for at in column.numbers.unread if at < last or kind(column.cells[at]) == "n"]
        if not unread:
            return
        first = f"{column.cells[unread[0]][:40]!r} in line {self.table.lines[unread[0]]}"
        if len(unread) > max(2, 0.05 * len(column.cells)):
            raise InputError(f"{len(unread)} cells of {column} are not numbers, such as {first}.")
        self.notes.append(f"Cells that are not numbers are left out: {len(unread)}, first {first}.")

    def _current(self, column: Column) -> Floats:
        name = column.name
        above, _, per = name.unit.partition("/")
        if name.role == "conductance" or column.numbers.unit == "S" or above.endswith("S"):
            self.conductance = True
            return column.in_unit("S")
        if per and power_of(per, "m") is not None:
            self.per_width = 10.0 ** (power_of(per, "m") or 0)
            return column.in_unit("A", above)
        values = column.in_unit("A")
        if not (name.unit or column.numbers.in_si.any()) and np.any(np.abs(values) > 1):
            self.notes.append(f"There is no unit for {column}; its large numbers are read as A.")
        return -values if name.form == "minus" or name.role == "is" else values

    def _condition_column(self, role: str, column: Column) -> Floats:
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

    def _drop_sizes_not_in_metres(self) -> None:
        plausible = {
            role: bool(np.isfinite(self.data[role][np.isfinite(column.values)]).all())
            for role, column in self.columns.items()
            if role in SIZES and not (column.name.unit or column.numbers.in_si.any())
        }
        for role in sorted(sizes_not_in_metres(plausible)):
            if np.isfinite(self.data.pop(role)).any():
                self.notes.append(f"Not used: {self.columns[role]}, whose unit is unclear.")

    def _refuse_swapped_columns(self) -> None:
        gate, current = self.data["vg"], self.data["id"]
        tiny = np.nanmax(np.abs(gate)) < 0.05 * np.nanmax(np.abs(current))
        if tiny and is_sweep(current) and evenness(gate) < evenness(current) - 0.1:
            raise InputError(
                f"The gate voltage, {self.columns['vg']}, looks measured, and the drain current, "
                f"{self.columns['id']}, looks swept. Swap them with --vg and --id."
            )

    def _refuse_output_curves(self, rows: Rows) -> None:
        gate = self.data["vg"][rows]
        drain = self.data.get("vd", np.zeros_like(self.data["vg"]))[rows]
        gate_moves, drain_moves = (np.mean(np.abs(np.diff(v)) > 1e-3) for v in (gate, drain))
        if count_levels(drain) > count_levels(gate) and drain_moves > 2 * gate_moves + 0.2:
            raise InputError(OUTPUT_CURVES)

    def _tags(self) -> dict[Column, Floats]:
        """Other columns that may tell sweeps apart, such as a temperature or a device's name."""
        tags = {}
        for column in self.table.columns:
            role = column.name.role
            if role in ("temperature", *SIZES, *TIMES) or (role == "vg" and column.has_numbers):
                tags[column] = _filled_down(column.values)
            elif not role and not _DIRECTION.search(f"{column.title} {column.cells[0]}"[:200]):
                labels = {cell: at for at, cell in enumerate(dict.fromkeys(column.cells))}
                if 1 < len(labels) <= len(column.cells) / 3:
                    codes = [labels[cell] if cell else np.nan for cell in column.cells]
                    tags[column] = _filled_down(np.array(codes, float))
        tags.pop(self.columns["vg"], None)
        tags.pop(self.columns["id"], None)
        return tags

    def _curve(self, rows: Rows, tags: dict[Column, Floats]) -> Curve:
        notes: list[str] = []
        found = readings(self.table, self._recorded(rows), self.given, notes)
        used = [
            f"{SYMBOLS[role]} from {origin}" if origin else f"{SYMBOLS[role]} as given"
            for role, (values, origin) in found.items()
            if role != "vs" or values.any()
        ]
        data = from_source(found, self.table.from_ground or "vs" in self.given.conditions, notes)
        vg, current = data.pop("vg"), data.pop("id")
        vd, ig = data.pop("vd", None), data.pop("ig", None)
        fixed = {role: _level(role, values) for role, values in data.items()}
        if "vb" in fixed and fixed["vb"] is None:
            notes.append("Vb changes along the sweep.")
        if not fixed.keys() & TIMES and (time := self._plain_time(rows, tags)):
            fixed[time[0]] = time[1]
            notes.append(f"The time in {time[2]} {PLAIN_TIME_NOTE}")
        if self.conductance:
            notes.append("The data are conductances" + (", times Vd." if vd is not None else "."))
            current = current if vd is None else current * vd
        if self.per_width:
            fixed["width"] = width = fixed.get("width") or self.per_width
            current = current * width / self.per_width
            notes.append(f"The current per width is multiplied by W = {width:g} m.")
        limited = self.columns["id"].numbers.limited | self.columns["vg"].numbers.limited
        return Curve(
            vg,
            current,
            vd if vd is None or (level := _level("vd", vd)) is None else level,
            polarity=self.given.polarity or self.table.polarity,
            ig=ig,
            compliance=limited[rows] if limited.any() else None,
            notes=[f"{', '.join(used)}.", *self._place(rows, tags), *self.notes, *notes],
            signed_vd=False,
            **fixed,
        )

    def _plain_time(self, rows: Rows, tags: dict[Column, Floats]) -> tuple[str, float, str] | None:
        """Return the role, seconds and origin of a time that is the same all along the sweep."""
        said = " ".join(column.cells[rows[0]] for column in tags)
        role = "recovery_time" if re.search(f"(?i){RECOVERY}", said) else "stress_time"
        for column in tags:
            if (time := time_column(column.title)) and column.has_numbers:
                levels = _filled_down(column.values)[rows]
                unit = "s" if column.numbers.in_si.any() else time[1] or "s"
                seconds = condition_in_si(role, float(levels[0]), unit)
                if np.ptp(levels) == 0 and seconds is not None and seconds < _LONGEST_STRESS:
                    return role, seconds, str(column)
        stated = self.table.stated.values.get(PLAIN_TIME)
        return (role, stated[0], repr(stated[1])) if stated else None

    def _recorded(self, rows: Rows) -> dict[str, Reading]:
        """Return what the columns and their names hold for these rows."""
        recorded = {
            role: Reading(np.full(rows.size, value), str(column))
            for column in (self.columns["vg"], self.columns["id"])
            for role, value in column.name.biases
        }
        for role, values in self.data.items():
            if role == "id" or np.isfinite(values[rows]).any():
                recorded[role] = Reading(values[rows], str(self.columns[role]))
        return recorded

    def _place(self, rows: Rows, tags: dict[Column, Floats]) -> list[str]:
        labels = [
            f"{column.title or column} = {column.cells[rows[0]][:40]}"
            for column, tag in tags.items()
            if column not in self.columns.values() and np.ptp(tag[rows]) == 0
            if not (time_column(column.title) or _PHASE.fullmatch(column.cells[rows[0]]))
        ]
        place = [f"From {self.table.place}."] if self.table.place else []
        return place + ([f"{LABEL_NOTE} {', '.join(labels)}."] if labels else [])


def _above_notes(column: Column) -> Column:
    """In a column that is mostly empty, numbers below a further name belong to that name."""
    named = [at for at in column.numbers.unread if parse_name(column.cells[at]).role]
    if not named or np.isfinite(column.values).mean() > 0.5:
        return column
    return replace(column, cells=[*column.cells[: named[0]], *[""] * len(column.cells[named[0] :])])


def _is_from_source(stem: str) -> bool:
    return bool(re.match(r"[vu]s[gd]$|source(to)?(gate|drain)", stem))


def _filled_down(values: Floats) -> Floats:
    """A condition is often written only in the first row that it holds for."""
    return values[np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(values.size)))]


def _level(role: str, values: Floats) -> float | None:
    """The one value of a condition; None for a voltage that changes along the sweep."""
    if UNITS[role] == "V":
        level = Curve(values, values, values).fixed_vd
    else:
        level = float(np.nanmedian(values))
    # Seven digits undo the rounding of instruments that store single precision.
    return None if level is None else float(f"{level:.7g}") + 0.0
