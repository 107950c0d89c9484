"""Decides which columns make each curve, or says what to add when that is not clear."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from vthlab.conditions import TIMES
from vthlab.files.interpret.unclear import UnclearError
from vthlab.files.tables.cells import kind
from vthlab.files.tables.sweeps import count_levels, evenness, is_sweep
from vthlab.files.tables.table import Column, Table

Selector = str | int | Sequence[str | int]

_MOST_NOTES = 6
_COMPANIONS = ("vd", "vb", "vs", "ig", "temperature", "width", "length", *TIMES)


@dataclass
class Choice:
    """The columns of one curve, or of one long family, by role."""

    columns: dict[str, Column]
    notes: list[str] = field(default_factory=list)


def choose(
    table: Table, vg: Selector | None, id: Selector | None, vd: Selector | None
) -> list[Choice]:
    notes: list[str] = []
    gates = _gates(table) if vg is None else select(table, vg, "--vg")
    currents = _currents(table, gates, notes) if id is None else select(table, id, "--id")
    if not (gates and currents):
        gates, currents = _by_elimination(table, gates, currents, notes, vg is None and id is None)
    if set(gates) & set(currents):
        raise UnclearError("One column cannot be both gate voltage and drain current.")
    if len(gates) > 1 and len(gates) != len(currents) and not _share_labels(gates, currents):
        gates = [_only_gate(table, gates)]
    others = {
        role: _plainest([c for c in table.having(role) if c not in gates + currents])
        for role in _COMPANIONS
    }
    if vd is not None:
        others["vd"] = select(table, vd, "--vd")
    choices = []
    for index, current in enumerate(currents):
        found = {
            role: _partner(candidates, currents, index)
            for role, candidates in {"vg": gates, **others}.items()
        }
        columns = {role: column for role, column in found.items() if column}
        choices.append(Choice({"id": current, **columns}, notes))
    return choices


def select(table: Table, selector: Selector, flag: str) -> list[Column]:
    """The columns meant by a name, a number from 1, a range such as "2-5", or a list of these."""
    if isinstance(selector, list | tuple):
        return [column for one in selector for column in select(table, one, flag)]
    text = str(selector).strip()
    columns = [column for column in table.columns if column.number]
    for spelling in (str, str.casefold, _without_unit):
        named = [column for column in table.columns if spelling(column.title) == spelling(text)]
        if named and text and not text.isdecimal():
            return named
    if span := re.fullmatch(r"(?:#|col(?:umn)? ?)?(\d{1,9})(?:-(\d{1,9}))?", text):
        first, last = int(span[1]), int(span[2] or span[1])
        if 1 <= first <= last <= len(columns):
            return columns[first - 1 : last]
    if "," in text:
        return select(table, text.split(","), flag)
    raise UnclearError(f"There is no column {text!r} for {flag}; numbers count from 1.")


def _without_unit(title: str) -> str:
    return re.sub(r"\s*[(\[][^()\[\]]*[)\]]$", "", title[:200]).casefold()


def _plainest(columns: list[Column]) -> list[Column]:
    """Id goes before -Id, and that before |Id|."""
    for form in ("", "inner", "minus", "abs"):
        if same := [column for column in columns if column.name.form == form]:
            return same
    return []


def _gates(table: Table) -> list[Column]:
    gates = [column for column in _plainest(table.having("vg")) if column.name.form != "abs"]
    swept = [column for column in gates if count_levels(column.values) > 2]
    # Where only the back gate is swept, it is the gate.
    back = [column for column in table.having("vb") if re.search("bg|gate", column.name.stem)]
    back = [column for column in back if count_levels(column.values) > 2]
    if back and _most_levels(back) > 2 * _most_levels(swept) and _moves(back[0]) > 0.5:
        return back
    return swept or gates


def _most_levels(columns: Sequence[Column]) -> int:
    return max((count_levels(column.values) for column in columns), default=0)


def _moves(column: Column) -> float:
    return float(np.mean(np.abs(np.diff(column.values)) > 1e-4))


def _currents(table: Table, gates: list[Column], notes: list[str]) -> list[Column]:
    named = [column for column in table.having("id") if not _is_serial_number(column)]
    if named:
        return _members(_plainest(named), len(gates), notes)
    if not gates:
        return []
    headed_by_bias = [
        column
        for column in table.columns
        if not column.name.role and (column.name.biases or kind(column.title) == "n")
        if column not in gates and column.has_numbers
    ]
    if any(re.search(r"\d", column.title) for column in headed_by_bias):
        notes.append("The columns headed by a bias or a time are taken to hold drain current.")
        return headed_by_bias
    for role in ("current", "is", "conductance"):
        if found := table.having(role):
            if len(found) > 1 and len(found) != len(gates) and not found[0].name.biases:
                return []
            notes.append(f"No column is named as drain current, so {found[0]} stands for it.")
            return found
    return []


def _is_serial_number(column: Column) -> bool:
    """A column headed ID may identify the row or the device."""
    whole = all(cell.isdecimal() for cell in column.cells)
    gaps = np.diff(column.values)
    return whole and not column.name.unit and bool(np.mean((gaps == 0) | (gaps == 1)) > 0.9)


def _members(named: list[Column], gates: int, notes: list[str]) -> list[Column]:
    """Of several drain currents, those that form a family, or the one that is the measurement."""
    if len(named) == gates or len(named) == 1:
        return named
    # The columns of one curve share a number or a bias, as DrainI(2) and IDLIN(2) do.
    curves: dict[object, list[Column]] = defaultdict(list)
    for column in named:
        curves[*re.findall(r"[\d.,]+", column.name.label), column.name.biases].append(column)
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
    table: Table, gates: list[Column], currents: list[Column], notes: list[str], unaided: bool
) -> tuple[list[Column], list[Column]]:
    """With two columns there is little to choose, as long as no name says otherwise."""
    filled = (column for column in table.columns if column.number and column.has_numbers)
    numeric = list(filled if table.unmatched else islice(filled, 3))
    rest = [column for column in numeric[:3] if column not in gates + currents]
    nameless = all(_is_nameless(column) for column in numeric) and not table.unmatched
    if len(numeric) == 2 and len(rest) == 1 and not unaided and not rest[0].name.role:
        return gates or rest, currents or rest
    # Above threshold, a linear curve's current rises in even steps too.
    evenest = max((evenness(column.values) for column in rest), default=0)
    swept = [c for c in rest if is_sweep(c.values) and evenness(c.values) > evenest - 0.1]
    if len(numeric) == 2 and nameless and len(swept) == 1:
        notes.append("The columns have no names; the evenly stepped one is taken as the gate.")
        return swept, [column for column in rest if column not in swept]
    if table.unmatched:
        raise UnclearError(
            f"The names {table.unmatched!r} do not fit the {len(numeric)} columns of numbers. If "
            "commas mark both decimals and columns, save the file with another separator.",
        )
    if currents and any(count_levels(column.values) > 2 for column in table.having("vd")):
        problem = "No column is named as gate voltage; this looks like an output curve."
    else:
        missing = ["gate voltage"] * (not gates) + ["drain current"] * (not currents)
        problem = f"It is not clear which column holds the {' and which the '.join(missing)}."
    raise UnclearError(problem, gates[0] if gates else None, currents[0] if currents else None)


def _is_nameless(column: Column) -> bool:
    return not column.title or bool(re.fullmatch(r"[(\[].*[)\]]", column.title))


def _share_labels(gates: Sequence[Column], currents: Sequence[Column]) -> bool:
    labels = [gate.name.label for gate in gates]
    return len(set(labels)) == len(labels) and all(
        current.name.label in labels and current.name.label for current in currents
    )


def _only_gate(table: Table, gates: list[Column]) -> Column:
    """One of several gate voltages, such as a set and a measured one, or a swept and a held."""
    swept = [gate for gate in gates if _moves(gate) > 0.5 * max(map(_moves, gates))] or gates
    first, *others = (np.nan_to_num(gate.in_unit("V")) for gate in swept)
    if any(np.abs(other - first).max() > 0.02 * np.ptp(first) for other in others):
        raise UnclearError("Several columns may be the gate voltage.", gate=swept[0])
    return swept[0]


def _partner(candidates: list[Column], currents: list[Column], index: int) -> Column | None:
    """The column that goes with the current at `index`: by label, by order, or the only one."""
    own = currents[index].name
    same = [
        column
        for column in candidates
        if (column.name.label, column.name.biases) == (own.label, own.biases)
    ]
    if len(same) == 1:
        return same[0]
    if len(candidates) == len(currents):
        return candidates[index]
    shared = [column for column in candidates if not column.name.label]
    if len(candidates) == 1 and (shared or len(currents) == 1 or candidates[0].name.role == "vg"):
        return candidates[0]
    # Copies of one bias, such as the set and the measured value, agree.
    agree = all(
        np.allclose(column.values, candidates[0].values, 0.02, 1e-3, equal_nan=True)
        for column in candidates
    )
    return candidates[0] if candidates and agree else None
