"""Advice on which flags to add. Each choice of columns is tried before it is advised."""

import shlex
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from vthlab.errors import InputError
from vthlab.extraction import extract
from vthlab.files.interpret.arguments import ReadArguments
from vthlab.files.interpret.curves import table_curves
from vthlab.files.interpret.unclear import UnclearError
from vthlab.files.tables.names import power_of
from vthlab.files.tables.sweeps import count_levels, evenness
from vthlab.files.tables.table import Column, Table
from vthlab.files.tables.terminals import looks_like_output
from vthlab.files.tables.times import time_column

_MOST_LISTED = 30
_MOST_TRIALS = 12
_LONGEST_TITLE = 48
_UNREADABLE, _READABLE, _GIVES_THRESHOLD = range(3)


class _Flags(NamedTuple):
    gate: Column
    current: Column
    drain: Column | None


def advised(table: Table, error: UnclearError, given: ReadArguments) -> str:
    """Return the problem, the columns, and the flags that did best when they were tried."""
    shown = [column for column in table.columns if column.number][: 4 * _MOST_LISTED]
    numeric = [column for column in shown if column.has_numbers][:_MOST_LISTED]
    problem = f"{error} The columns are: {'; '.join(map(_described, numeric))}."
    narrow = replace(table, columns=shown + [c for c in table.columns if not c.number])
    best, best_merit = None, _UNREADABLE
    for flags in islice(_candidates(narrow, numeric, error), _MOST_TRIALS):
        if (merit := _merit(narrow, flags, given)) > best_merit:
            best, best_merit = flags, merit
        if merit == _GIVES_THRESHOLD:
            break
    if best is None:
        return f"{problem} None of the likely choices for --vg and --id gave a transfer curve."
    advice = f"--vg {_flag(table, best.gate)} --id {_flag(table, best.current)}"
    advice += f" --vd {_flag(table, best.drain, 'col')}" if best.drain else ""
    advice += (
        " for example" if best_merit > _READABLE else " can be read, though it gives no threshold"
    )
    currents = _likely_currents([column for column in numeric if column is not best.gate])
    if len(currents) > 1 and not any(column.title for column in currents):
        family = ",".join(map(str, sorted(column.number for column in currents)))
        advice += f", or --id {family} if each is a drain current"
    return f"{problem} Add --vg and --id, by name or number: {advice}."


def _candidates(table: Table, numeric: list[Column], error: UnclearError) -> Iterator[_Flags]:
    """Yield choices of columns, the likeliest first."""
    gates = _likely_gates([column for column in numeric if column is not error.current])
    for gate in [error.gate] if error.gate else gates[:3]:
        others = [column for column in numeric if column is not gate]
        for current in [error.current] if error.current else _likely_currents(others)[:6]:
            yield _Flags(gate, current, _likely_drain(table, gate, current))


def _merit(table: Table, flags: _Flags, given: ReadArguments) -> int:
    """Return how far these flags get."""
    drain = None
    if flags.drain:
        drain = f"col{flags.drain.number}" if flags.drain.number else flags.drain.title
    trial = replace(given, vg=flags.gate.number, id=flags.current.number, vd_column=drain)
    if looks_like_output(flags.gate.values, flags.current.values):
        return _UNREADABLE
    try:
        curves = table_curves(table, replace(trial, vd_for_each=()))
    except InputError:
        return _UNREADABLE
    failed = all(extract(curve).status == "failed" for curve in (curves[0], curves[-1]))
    return _READABLE if failed else _GIVES_THRESHOLD


def _described(column: Column) -> str:
    if column.title:
        return f"{column.number} {column.short_title(_LONGEST_TITLE)!r}"
    return f"{column.number} ({np.nanmin(column.values):.3g} to {np.nanmax(column.values):.3g})"


def _likely_gates(columns: list[Column]) -> list[Column]:
    def merit(column: Column) -> tuple[bool, bool, bool, float]:
        swept, counts = evenness(column.values), np.all(np.diff(column.values) == 1)
        # A stepped bias is even too, but it seldom moves.
        moves = np.mean(np.diff(column.values) != 0) > 0.3
        return bool(swept > 0.6 and moves), _is_voltage(column), not counts, round(swept, 1)

    usable = (c for c in columns if _may_be(c, "V") and c.name.role not in ("id", "ig", "is", "ib"))
    return sorted(usable, key=merit, reverse=True)


def _likely_currents(columns: list[Column]) -> list[Column]:
    measured = [
        column
        for column in columns
        if _may_be(column, "A")
        and column.name.role not in ("ig", "ib")
        and evenness(column.values) < 0.9
        and np.unique(column.values).size > 2
    ]
    measured = [column for column in measured if column.name.unit] or measured
    # Leakage and noise span far fewer decades than the current of a device that switches.
    widest = max(map(_decades, measured), default=0)
    return sorted(measured, key=lambda c: (_decades(c) < widest / 2, c.title[:1] not in "Ii"))


def _likely_drain(table: Table, gate: Column, current: Column) -> Column | None:
    """Return the voltage of the current's own channel, as V2 is of I2, or else the only bias."""
    if table.having("vd"):
        return None
    biases = [c for c in table.columns if c not in (gate, current) and _may_be_drain_voltage(c)]
    own = current.title.lower().replace("current", "voltage").replace("(a)", "(v)")
    names = (own, f"v{own[1:]}", own.removesuffix("i") + "v")
    biases = [column for column in biases if column.title.lower() in names] or biases
    return biases[0] if len(biases) == 1 else None


def _decades(column: Column) -> float:
    sizes = np.abs(column.values[np.abs(column.values) > 0])
    return float(np.ptp(np.log10(np.percentile(sizes, [10, 90]))))


def _may_be(column: Column, unit: str) -> bool:
    is_other = column.name.label == "derived" or time_column(column.title)
    return not is_other and power_of(column.name.unit, unit) is not None


def _is_voltage(column: Column) -> bool:
    return _may_be(column, "V") and bool(column.name.unit or column.title.startswith(("V", "v(")))


def _may_be_drain_voltage(column: Column) -> bool:
    held = 0 < count_levels(column.values) <= len(column.cells) / 5
    biased = bool(np.any(np.abs(column.values) > 1e-3))
    return held and biased and _is_voltage(column) and not column.name.role


def _flag(table: Table, column: Column, before_number: str = "") -> str:
    title = column.title
    is_word = title and shlex.quote(title) == title and title[0].isalpha()
    is_unique = sum(other.title == title for other in table.columns) == 1
    if not column.number:
        return shlex.quote(title)
    return title if is_word and is_unique else f"{before_number}{column.number}"
