"""Decides which columns make each curve, or says what to add when that is not clear."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from vthlab.conditions import TIMES
from vthlab.errors import InputError
from vthlab.files.interpret.unclear import UnclearError
from vthlab.files.tables.cells import kind, parse_cell
from vthlab.files.tables.names import HELD, TERMINALS, Name, power_of
from vthlab.files.tables.sweeps import (
    AGREEMENT,
    EVENNESS_MARGIN,
    FINEST_STEP,
    LEAST_VOLTS,
    are_copies,
    count_levels,
    evenness,
    is_ramp,
    is_sweep,
    moves_mostly,
    moving_share,
)
from vthlab.files.tables.table import Column, Table

Selector = str | int | Sequence[str | int]

#: A held bias stays at each of its levels for at least so many rows.
ROWS_PER_LEVEL = 5

_MOST_NOTES = 6
# A source holds a current within this share of itself, and a voltage within this one.
_FORCED, _HELD = 1e-4, 0.01
# Shares of the rows: in which a bias is steady, and in which a serial number stays or counts on.
_STEADY_ROWS, _COUNTING_ROWS = 0.8, 0.9
_COMPANIONS = ("vb", "vs", "ig", "temperature", "width", "length", *TIMES)


@dataclass(frozen=True)
class Picked:
    """The role of the swept voltage, and the columns that are settled. Names decide for a None.

    Attributes:
        held: The other of the gate and drain voltages.
    """

    swept: str
    sweeps: list[Column] | None
    currents: list[Column] | None
    held: list[Column] | None
    notes: tuple[str, ...] = ()


@dataclass
class Choice:
    """The columns of one curve, or of one long family, by role."""

    swept: str
    columns: dict[str, Column]
    notes: list[str] = field(default_factory=list)


def choose(table: Table, picked: Picked, knows_drain: bool) -> list[Choice]:
    """Return the columns for each drain current. `knows_drain`: a flag or the path gives Vd."""
    notes, held = list(picked.notes), HELD[picked.swept]
    sweeps, currents = _sweeps_and_currents(table, picked, notes)
    used = sweeps + currents
    candidates = {picked.swept: sweeps} | {
        role: _plainest([column for column in table.having(role) if column not in used])
        for role in (held, *_COMPANIONS)
    }
    if picked.held is not None:
        candidates[held] = picked.held
    elif not (candidates[held] or _states(table, currents, held)):
        if picked.swept == "vd":
            candidates |= _gate_of_output(table, currents, candidates["vb"], notes)
        elif not knows_drain:
            candidates["vd"] = _lone_bias(table, used, notes)
    return [
        Choice(picked.swept, _partners(candidates, currents, index), notes)
        for index in range(len(currents))
    ]


def _partners(
    candidates: dict[str, list[Column]], currents: list[Column], index: int
) -> dict[str, Column]:
    found = {role: _partner(own, currents, index) for role, own in candidates.items() if own}
    return {"id": currents[index]} | {role: column for role, column in found.items() if column}


def _sweeps_and_currents(
    table: Table, picked: Picked, notes: list[str]
) -> tuple[list[Column], list[Column]]:
    named = gate_columns(table) if picked.swept == "vg" else _plainest(table.having("vd"))
    sweeps = picked.sweeps or named
    currents = picked.currents or _currents(table, sweeps, notes)
    if not (sweeps and currents):
        is_aided = bool(picked.sweeps or picked.currents or picked.swept == "vd")
        sweeps, currents = _by_elimination(table, sweeps, currents, notes, is_aided)
    if set(sweeps) & set(currents):
        raise UnclearError(
            f"One column cannot be both {TERMINALS[picked.swept]} voltage and drain current."
        )
    if len(sweeps) in (1, len(currents)) or _share_labels(sweeps, currents):
        return sweeps, currents
    return [_only_sweep(sweeps, TERMINALS[picked.swept])], currents


def _states(table: Table, currents: list[Column], role: str) -> bool:
    return role in table.stated.values or any(role in dict(one.name.biases) for one in currents)


def _gate_of_output(
    table: Table, currents: list[Column], bodies: list[Column], notes: list[str]
) -> dict[str, list[Column]]:
    """With no column of that name, the gate is the back gate, or the number over each current."""
    if back := [column for column in bodies if _is_back_gate(column)]:
        return {"vg": back, "vb": []}
    levels = [_volts_in_title(column) for column in currents]
    if len(levels) < 2 or not np.isfinite(levels).all():
        return {"vg": _lone_bias(table, currents, notes, "gate")}
    notes.append("The numbers that head the columns are taken as gate voltages.")
    gates = [
        Column.of_setting(current.title, level, len(table.lines))
        for current, level in zip(currents, levels, strict=True)
    ]
    return {"vg": [replace(gate, meaning=Name("vg", "vg")) for gate in gates]}


def _volts_in_title(column: Column) -> float:
    """Return the voltage of a title such as `2` or `500 mV`; NaN for any other, as for `300 K`."""
    title = parse_cell(column.title)
    return float(title.values[0]) if title.unit in ("", "V") else np.nan


def _lone_bias(
    table: Table, used: list[Column], notes: list[str], terminal: str = "drain"
) -> list[Column]:
    """Return a voltage of no known terminal, if it is the only one that is held."""
    held = [column for column in table.columns if column not in used and is_plain_bias(column)]
    if len(held) == 1:
        notes.append(f"The only held voltage, {held[0]}, is taken as the {terminal}'s.")
        return held
    if held:
        listed = " or ".join(map(str, held[:_MOST_NOTES]))
        notes.append(f"The {terminal} voltage is not known. It may be {listed}.")
    return []


def is_forced(current: Column) -> bool:
    """Return whether a source held this current, which then says nothing of the device."""
    first = current.values[0]
    return bool(first and np.abs(current.values - first).max() < _FORCED * abs(first))


def counts_rows(column: Column) -> bool:
    """Return whether it goes up by one in every row."""
    return bool(np.all(np.diff(column.values) == 1))


def is_plain_voltage(column: Column) -> bool:
    """Return whether the name says that it is a voltage, but not whose."""
    name = column.name
    if name.role or name.is_derived or power_of(name.unit, "V") is None:
        return False
    return bool(name.unit or column.title.startswith(("V", "v(")))


def is_plain_bias(column: Column) -> bool:
    """Return whether it is such a voltage, and is held away from zero in a few steps at most."""
    if not (is_plain_voltage(column) and np.mean(np.abs(column.values) > LEAST_VOLTS) >= 1 / 2):
        return False
    values = column.values[np.isfinite(column.values)]
    is_steady = np.abs(np.diff(values)) <= _HELD * np.abs(values[1:])
    has_few_levels = count_levels(values) <= len(column.cells) / ROWS_PER_LEVEL
    return bool(has_few_levels and is_steady.mean() > _STEADY_ROWS)


def select(table: Table, selector: Selector, flag: str) -> list[Column]:
    """Return the columns meant by a name, a number from 1, a range such as "2-5", or a list."""
    if isinstance(selector, list | tuple | range | np.ndarray):
        return [column for one in selector for column in select(table, one, flag)]
    text = str(selector).strip()
    if found := _by_name(table, text) or _by_number(table, text):
        return found
    if "," in text:
        return select(table, text.split(","), flag)
    raise UnclearError(f"There is no column {text!r} for {flag}; numbers count from 1.")


def _by_name(table: Table, text: str) -> list[Column]:
    if not text or text.isdecimal():
        return []
    for spelling in (str, str.casefold, _without_unit):
        if named := [one for one in table.columns if spelling(one.title) == spelling(text)]:
            return named
    return []


def _by_number(table: Table, text: str) -> list[Column]:
    if not (span := re.fullmatch(r"(?:#|col(?:umn)? ?)?(\d{1,9})(?:-(\d{1,9}))?", text)):
        return []
    first, last = int(span[1]), int(span[2] or span[1])
    columns = {column.number: column for column in table.columns if column.number}
    if not {first, last} <= columns.keys():
        return []
    return [column for number, column in columns.items() if first <= number <= last]


def _without_unit(title: str) -> str:
    return re.sub(r"\s*[(\[][^()\[\]]*[)\]]$", "", title[:200]).casefold()


def _plainest(columns: list[Column]) -> list[Column]:
    """Id goes before -Id, and that before |Id|."""
    for form in ("", "inner", "minus", "abs"):
        if same := [column for column in columns if column.name.form == form]:
            return same
    return []


def gate_columns(table: Table) -> list[Column]:
    """Return the columns that are named as the gate. Where only the back gate is swept, it is."""
    gates = [column for column in _plainest(table.having("vg")) if column.name.form != "abs"]
    swept = [column for column in gates if column.varies]
    back = [column for column in table.having("vb") if _is_back_gate(column) and column.varies]
    if back and _most_levels(back) > 2 * _most_levels(swept) and moves_mostly(back[0].values):
        return back
    return swept or gates


def _is_back_gate(column: Column) -> bool:
    return bool(re.search("bg|gate", column.name.stem))


def _most_levels(columns: Sequence[Column]) -> int:
    return max((column.levels for column in columns), default=0)


def _currents(table: Table, sweeps: list[Column], notes: list[str]) -> list[Column]:
    named = [column for column in table.having("id") if not _is_serial_number(column)]
    if named:
        return _members(_plainest(named), len(sweeps), notes)
    if not sweeps:
        return []
    if headed := _headed_by_bias(table, sweeps):
        notes.append("The columns headed by a bias or a time are taken to hold drain current.")
        return headed
    return _stand_ins(table, sweeps, notes)


def _stand_ins(table: Table, sweeps: list[Column], notes: list[str]) -> list[Column]:
    kinds = [found for found in map(table.having, ("current", "is", "conductance")) if found]
    found = min(kinds, key=lambda columns: is_forced(columns[0]), default=[])
    if not found or (len(found) not in (1, len(sweeps)) and not found[0].name.biases):
        return []
    notes.append(f"No column is named as drain current, so {found[0]} stands for it.")
    return found


def _headed_by_bias(table: Table, sweeps: list[Column]) -> list[Column]:
    headed = [
        column
        for column in table.columns
        if not column.name.role and (column.name.biases or kind(column.title) == "n")
        if column not in sweeps and column.has_numbers
    ]
    return headed if any(re.search(r"\d", column.title) for column in headed) else []


def _is_serial_number(column: Column) -> bool:
    """A column headed ID may identify the row or the device."""
    if column.name.unit or not all(cell.isdecimal() for cell in column.cells):
        return False
    gaps = np.diff(column.values)
    return bool(np.mean((gaps == 0) | (gaps == 1)) > _COUNTING_ROWS)


def _members(named: list[Column], sweeps: int, notes: list[str]) -> list[Column]:
    """Of several drain currents, those that form a family, or the one that is the measurement."""
    if len(named) in (1, sweeps):
        return named
    # The columns of one curve share a number or a bias, as DrainI(2) and IDLIN(2) do.
    curves: dict[object, list[Column]] = defaultdict(list)
    for column in named:
        numbers = tuple(re.findall(r"[\d.,]+", column.name.label))
        curves[numbers, column.name.biases].append(column)
    kept = {column for rivals in curves.values() for column in _measured(rivals)}
    notes += [f"Not used: {column}." for column in named if column not in kept][:_MOST_NOTES]
    return [column for column in named if column in kept]


def _measured(rivals: list[Column]) -> list[Column]:
    """Beside a plain Id, one with a further word is derived, and so is a copy by another name."""
    plain = [column for column in rivals if not re.search(r"[^\d\W]", column.name.label)]
    # Labels lose their signs, so that Id 1 and Id -1 are two curves with one label.
    if len({re.sub(r"[-+]", "", column.title.casefold()) for column in plain}) > 1:
        if not all(_is_scaled_copy(column, plain[0]) for column in plain):
            raise UnclearError("Several columns may be the drain current.", current=plain[0])
        return [min(plain, key=lambda column: "/" in column.name.unit)]
    return plain or rivals


def _is_scaled_copy(column: Column, other: Column) -> bool:
    first, second = (np.nan_to_num(np.abs(each.values)) for each in (column, other))
    return bool(np.allclose(first * second.max(), second * first.max(), 1e-3, 0))


def _by_elimination(
    table: Table, gates: list[Column], currents: list[Column], notes: list[str], is_aided: bool
) -> tuple[list[Column], list[Column]]:
    """With two columns there is little to choose, as long as no name says otherwise."""
    numeric = list(islice(_numeric(table), 3))
    rest = [column for column in numeric if column not in gates + currents]
    if len(numeric) != 2:
        raise _unclear(table, gates, currents)
    if len(rest) == 1 and is_aided and not rest[0].name.role:
        return gates or rest, currents or rest
    if table.unmatched or not all(map(_is_nameless, numeric)) or len(swept := _stepped(rest)) != 1:
        raise _unclear(table, gates, currents)
    notes.append("The columns have no names; the evenly stepped one is taken as the gate.")
    rest.remove(swept[0])
    return swept, rest


def _numeric(table: Table) -> Iterator[Column]:
    return (column for column in table.columns if column.number and column.has_numbers)


def _stepped(columns: list[Column]) -> list[Column]:
    # Above threshold, a linear curve's current rises in even steps too.
    evenest = max((evenness(column.values) for column in columns), default=0)
    swept = [
        c for c in columns if is_sweep(c.values) and evenness(c.values) > evenest - EVENNESS_MARGIN
    ]
    ramps = [column for column in columns if is_ramp(column.values)]
    return ramps if len(ramps) == 1 else swept


def _unclear(table: Table, gates: list[Column], currents: list[Column]) -> InputError:
    if table.unmatched:
        count = len(list(_numeric(table)))
        return UnclearError(
            f"The names {table.unmatched!r} do not fit the {count} columns of numbers. If "
            "commas mark both decimals and columns, save the file with another separator.",
        )
    sources = [column for column in table.having("vs") if is_ramp(column.values)]
    if sources and not gates and "source" not in sources[0].name.stem:
        return InputError(
            f"This is a sweep of the source, {sources[0]}. A threshold needs a sweep of the gate."
        )
    missing = [
        name for name, found in (("gate voltage", gates), ("drain current", currents)) if not found
    ]
    problem = f"It is not clear which column holds the {' and which the '.join(missing)}."
    return UnclearError(problem, next(iter(gates), None), next(iter(currents), None))


def _is_nameless(column: Column) -> bool:
    return not column.title or bool(re.fullmatch(r"[(\[].*[)\]]", column.title))


def _share_labels(gates: Sequence[Column], currents: Sequence[Column]) -> bool:
    labels = [gate.name.label for gate in gates]
    return len(set(labels)) == len(labels) and all(
        current.name.label in labels and current.name.label for current in currents
    )


def _only_sweep(voltages: list[Column], terminal: str) -> Column:
    """One of several voltages, such as a set and a measured one, or a swept and a held."""
    moves = {column: moving_share(column.values, FINEST_STEP) for column in voltages}
    swept = [column for column in voltages if moves[column] > max(moves.values()) / 2] or voltages
    first, *others = (np.nan_to_num(column.in_unit("V")) for column in swept)
    if any(np.abs(other - first).max() > AGREEMENT * np.ptp(first) for other in others):
        raise UnclearError(f"Several columns may be the {terminal} voltage.", gate=swept[0])
    return swept[0]


def _partner(candidates: list[Column], currents: list[Column], index: int) -> Column | None:
    """The column that goes with the current at `index`: by label, by order, or the only one."""
    own = currents[index].name
    same = [
        one for one in candidates if (one.name.label, one.name.biases) == (own.label, own.biases)
    ]
    if len(same) == 1:
        return same[0]
    if len(candidates) == len(currents):
        return candidates[index]
    first, *others = candidates
    return first if all(are_copies(other.values, first.values) for other in others) else None
