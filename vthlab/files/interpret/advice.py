"""Advice on which flags to add. Each choice of columns is tried before it is advised."""

import shlex
from collections.abc import Iterator
from dataclasses import replace
from enum import IntEnum
from itertools import islice
from typing import NamedTuple

import numpy as np

from vthlab.curve import Curve, is_output
from vthlab.errors import InputError
from vthlab.extraction import extract
from vthlab.files.interpret.arguments import ReadArguments
from vthlab.files.interpret.choice import counts_rows, is_plain_bias, is_plain_voltage
from vthlab.files.interpret.curves import table_curves
from vthlab.files.interpret.unclear import NoSweepError, UnclearError
from vthlab.files.tables.shapes import OutputShape, output_shape
from vthlab.files.tables.sweeps import FEWEST_POINTS, evenness, is_ramp, is_sweep
from vthlab.files.tables.table import Column, Table

_MOST_LISTED = 30
_MOST_TRIALS, _MOST_GATES, _MOST_CURRENTS = 12, 3, 6
_LONGEST_TITLE = 48
# A swept voltage moves in this share of the rows. A column that is more even was not measured.
_LEAST_MOVING, _EVENEST_CURRENT = 0.3, 0.9


class _Merit(IntEnum):
    """How far some flags get."""

    UNREADABLE = 0
    READABLE = 1
    DOUBTFUL = 2
    GIVES_THRESHOLD = 3


_VERDICTS = {
    _Merit.READABLE: " can be read, though it gives no threshold",
    _Merit.DOUBTFUL: " for example, though its threshold is doubtful",
    _Merit.GIVES_THRESHOLD: " for example",
}


class _Flags(NamedTuple):
    gate: Column
    current: Column
    drain: Column | None


def advised(table: Table, error: UnclearError, given: ReadArguments, place: str) -> UnclearError:
    """Return the error with the table's columns, and the flags that did best when tried."""
    narrow, numeric = _first_columns(table)
    problem = f"{place}{error} The columns are: {'; '.join(map(_described, numeric))}."
    if given.wants_output:
        return UnclearError(f"{problem} Give vd and id, by name or number.")
    best, merit = _best_flags(narrow, numeric, error, given)
    may_be_curve = table.unmatched or given.vg or any(map(_may_be_swept, narrow.columns))
    if not may_be_curve and merit < _Merit.GIVES_THRESHOLD:
        return NoSweepError(f"{place}No voltage is swept here, so there is no curve to read.")
    if best is None:
        return UnclearError(
            f"{problem} None of the likely choices for --vg and --id gave a transfer curve."
        )
    advice = _written(table, best) + _VERDICTS[merit] + _family_advice(narrow, numeric, best, given)
    return UnclearError(f"{problem} Add --vg and --id, by name or number: {advice}.")


def _first_columns(table: Table) -> tuple[Table, list[Column]]:
    """Return a table that is narrow enough for quick trials, and its columns of numbers."""
    shown = [column for column in table.columns if column.number][: 4 * _MOST_LISTED]
    settings = [column for column in table.columns if not column.number]
    numeric = [column for column in shown if column.has_numbers][:_MOST_LISTED]
    return replace(table, columns=shown + settings), numeric


def _may_be_swept(column: Column) -> bool:
    if column.name.role in ("vg", "vd"):
        return True
    return _may_be_gate(column) and (is_sweep(column.values) or is_ramp(column.values))


def _best_flags(
    table: Table, numeric: list[Column], error: UnclearError, given: ReadArguments
) -> tuple[_Flags | None, _Merit]:
    best, best_merit = None, _Merit.UNREADABLE
    for flags in islice(_candidates(table, numeric, error), _MOST_TRIALS):
        if (merit := _merit(table, flags, given)) > best_merit:
            best, best_merit = flags, merit
        if merit is _Merit.GIVES_THRESHOLD:
            break
    return best, best_merit


def _written(table: Table, flags: _Flags) -> str:
    drain = f" --vd {_flag(table, flags.drain, 'col')}" if flags.drain else ""
    return f"--vg {_flag(table, flags.gate)} --id {_flag(table, flags.current)}{drain}"


def _family_advice(table: Table, numeric: list[Column], best: _Flags, given: ReadArguments) -> str:
    currents = _likely_currents([column for column in numeric if column is not best.gate])
    if len(currents) < 2 or any(column.title for column in currents):
        return ""
    family = ",".join(map(str, sorted(column.number for column in currents)))
    if not _tried(table, replace(given, vg=best.gate.number, id=family)):
        return ""
    return f", or --id {family} if each is a drain current"


def _candidates(table: Table, numeric: list[Column], error: UnclearError) -> Iterator[_Flags]:
    """Yield choices of columns, the likeliest first."""
    gates = _likely_gates([column for column in numeric if column is not error.current])
    for gate in [error.gate] if error.gate else gates[:_MOST_GATES]:
        others = [column for column in numeric if column is not gate]
        for current in (
            [error.current] if error.current else _likely_currents(others)[:_MOST_CURRENTS]
        ):
            yield _Flags(gate, current, _likely_drain(table, gate, current))


def _merit(table: Table, flags: _Flags, given: ReadArguments) -> _Merit:
    drain = None
    if flags.drain:
        drain = f"col{flags.drain.number}" if flags.drain.number else flags.drain.title
    trial = replace(given, vg=flags.gate.number, id=flags.current.number, vd_column=drain)
    if output_shape(flags.gate.values, flags.current.values) is OutputShape.CLEAR:
        return _Merit.UNREADABLE
    if not (curves := _tried(table, trial)):
        return _Merit.UNREADABLE
    statuses = {extract(curve).status for curve in {curves[0], curves[-1]}}
    if "ok" in statuses:
        return _Merit.GIVES_THRESHOLD
    return _Merit.DOUBTFUL if "doubtful" in statuses else _Merit.READABLE


def _tried(table: Table, trial: ReadArguments) -> list[Curve]:
    """Return the transfer curves that these arguments give."""
    try:
        curves = table_curves(table, replace(trial, vd_for_each=()))
    except InputError:
        return []
    return [curve for curve in curves if not is_output(curve)]


def _described(column: Column) -> str:
    if column.title:
        return f"{column.number} {column.short_title(_LONGEST_TITLE)!r}"
    return f"{column.number} ({np.nanmin(column.values):.3g} to {np.nanmax(column.values):.3g})"


def _likely_gates(columns: list[Column]) -> list[Column]:
    def likelihood(column: Column) -> tuple[bool, bool, bool, float]:
        # A stepped bias is even too, but it seldom moves.
        moves = np.mean(np.diff(column.values) != 0) > _LEAST_MOVING
        is_swept = (is_sweep(column.values) and moves) or is_ramp(column.values)
        is_voltage = bool(column.name.role) or is_plain_voltage(column)
        evenly = round(evenness(column.values), 1)
        return bool(is_swept), is_voltage, not counts_rows(column), evenly

    return sorted(filter(_may_be_gate, columns), key=likelihood, reverse=True)


def _may_be_gate(column: Column) -> bool:
    """To a source-measure unit, the "source voltage" is whatever it puts out. Vs is a terminal."""
    name = column.name
    return column.may_hold("V") and (name.role in ("", "vg", "vb") or "source" in name.stem)


def _likely_currents(columns: list[Column]) -> list[Column]:
    measured = [
        column
        for column in columns
        if column.may_hold("A")
        and column.name.role not in ("ig", "ib")
        and evenness(column.values) < _EVENEST_CURRENT
        and np.unique(column.values).size >= FEWEST_POINTS
    ]
    measured = [column for column in measured if column.name.unit] or measured
    # Leakage and noise span far fewer decades than the current of a device that switches.
    widest = max(map(_decades, measured), default=0)
    return sorted(measured, key=lambda c: (_decades(c) < widest / 2, c.title[:1] not in "Ii"))


def _likely_drain(table: Table, gate: Column, current: Column) -> Column | None:
    """Return the voltage of the current's own channel, as V2 is of I2, or else the only bias."""
    if table.having("vd"):
        return None
    biases = [c for c in table.columns if c not in (gate, current) and is_plain_bias(c)]
    own = current.title.lower().replace("current", "voltage").replace("(a)", "(v)")
    names = (own, f"v{own[1:]}", own.removesuffix("i") + "v")
    biases = [column for column in biases if column.title.lower() in names] or biases
    return biases[0] if len(biases) == 1 else None


def _decades(column: Column) -> float:
    sizes = np.abs(column.values[np.abs(column.values) > 0])
    return float(np.ptp(np.log10(np.percentile(sizes, [10, 90]))))


def _flag(table: Table, column: Column, before_number: str = "") -> str:
    title = column.title
    is_word = title and shlex.quote(title) == title and title[0].isalpha()
    is_unique = sum(other.title == title for other in table.columns) == 1
    if not column.number:
        return shlex.quote(title)
    return title if is_word and is_unique else f"{before_number}{column.number}"
