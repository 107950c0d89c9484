"""Decides which terminal a table sweeps: the gate, the drain, or each in a part of its own."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from vthlab.files.interpret.arguments import ReadArguments
from vthlab.files.interpret.choice import Picked, Selector, counts_rows, gate_columns, select
from vthlab.files.interpret.unclear import UnclearError
from vthlab.files.tables.names import parse_name
from vthlab.files.tables.shapes import OutputShape, family_shape
from vthlab.files.tables.sweeps import (
    FEWEST_POINTS,
    LEAST_VOLTS,
    are_copies,
    count_levels,
    is_ramp,
    jitter_of,
    moving_share,
    rows_of_sweeps,
)
from vthlab.files.tables.table import Column, Table

_MOST_COLUMNS_BY_SHAPE, _MOST_SWEEPS_BY_SHAPE = 100, 3
_FEWEST_DRAIN_VOLTAGES = 5
# A swept voltage changes in more than this share of the rows, even if readings are repeated.
_SWEPT_SHARE = 0.2
# A change of this many times a voltage's scatter was meant.
_BEYOND_JITTER = 10


def parts_of(table: Table) -> list[Table]:
    """Return the table or, if it holds transfer curves and output curves, a table for each."""
    drains = [column for column in table.having("vd") if _is_swept(column)]
    if not (drains and (gates := gate_columns(table))):
        return [table]
    return (
        _side_by_side(table, gates, drains) or _one_below_another(table, gates, drains) or [table]
    )


def _side_by_side(table: Table, gates: list[Column], drains: list[Column]) -> list[Table]:
    gates, currents = list(filter(_is_swept, gates)), table.having("id")
    if len(currents) < 2 or not gates:
        return []
    owners = _sweep_of_each(table, gates + drains, currents)
    parts = [
        [column for column in table.columns if owners.get(column) not in others]
        for others in (drains, gates)
    ]
    if not all(set(part) & set(currents) for part in parts):
        return []
    return [replace(table, columns=part) for part in parts]


def _sweep_of_each(
    table: Table, sweeps: list[Column], currents: list[Column]
) -> dict[Column, Column | None]:
    """A column goes with the sweep to its left, or to its right if a current comes first."""
    columns = [column for column in table.columns if column.number]
    first = next(column for column in columns if column in sweeps + currents)
    owners: dict[Column, Column | None] = {}
    sweep = None
    for column in columns if first in sweeps else reversed(columns):
        owners[column] = sweep = column if column in sweeps else sweep
    return owners


def _one_below_another(table: Table, gates: list[Column], drains: list[Column]) -> list[Table]:
    if len(gates) != 1:
        return []
    gate, drain = gates[0].values, drains[0].values
    output = rows_of_sweeps(drain, held=gate)
    # With no drain bias, the gate is only on its way to the next output curve.
    transfer = rows_of_sweeps(gate, held=np.where(np.abs(drain) > LEAST_VOLTS, drain, np.nan))
    if not (output.size and transfer.size):
        return []
    return [table.with_rows(rows.tolist()) for rows in (transfer, output)]


def picked_columns(table: Table, given: ReadArguments) -> Picked:
    """Return the swept terminal, and the columns that flags or the curves' shape settle."""
    if given.drain_sweep is not None:
        return _as_output(table, given, select(table, given.drain_sweep, "vd"))
    if output := _output_by_names(table, given) or _output_by_shape(table, given):
        return output
    return Picked(
        "vg",
        sweeps=_selected(table, given.vg, "--vg"),
        currents=_selected(table, given.id, "--id"),
        held=_selected(table, given.vd_column, "--vd"),
    )


def _selected(table: Table, selector: Selector | None, flag: str) -> list[Column] | None:
    return None if selector is None else select(table, selector, flag)


def _as_output(table: Table, given: ReadArguments, drains: list[Column] | None) -> Picked:
    """Flags for transfer curves may not fit an output file beside them, so names go first."""
    if given.wants_output:
        gates = _selected(table, given.vg_column, "vg")
        return Picked("vd", drains, _selected(table, given.id, "id"), gates)
    currents = None if table.having("id") else _flagged(table, given.id) or None
    held = [gate for gate in _flagged(table, given.vg) if not _is_swept(gate)]
    return Picked("vd", drains, currents, None if table.having("vg") else held or None)


def _flagged(table: Table, selector: Selector | None) -> list[Column]:
    """Return the columns that a flag means, or none if this table lacks them."""
    with suppress(UnclearError):
        return _selected(table, selector, "") or []
    return []


def _output_by_names(table: Table, given: ReadArguments) -> Picked | None:
    called_gate = _called_gate(table, given)
    named = table.having("vd") or _flagged(table, given.vd_column)
    drains = [column for column in named if column not in called_gate and _is_swept(column)]
    if not drains:
        return None
    gates = called_gate or gate_columns(table)
    if gates and not _outruns(drains[0], gates[0], given.wants_output):
        return None
    return _as_output(table, given, None if table.having("vd") else drains)


def _called_gate(table: Table, given: ReadArguments) -> list[Column]:
    return [column for column in _flagged(table, given.vg) if _is_gate(table, column, given)]


def _is_gate(table: Table, flagged: Column, given: ReadArguments) -> bool:
    """`--vg 1` on a folder also meets files whose first column is the drain's, and says so."""
    if flagged.name.role != "vd" or not str(given.vg).isdecimal():
        return True
    says_so = parse_name(flagged.title).role == "vd" or given.named_sweep == "vd"
    return not (says_so and _best_shape(flagged, _currents_beside(table, [flagged])))


def _is_swept(column: Column) -> bool:
    return column.moving_share > _SWEPT_SHARE and column.varies


def _outruns(drain: Column, gate: Column, is_wanted: bool) -> bool:
    """A full grid of both voltages can be read either way, and gives output curves if asked."""
    gate_moves, gate_levels = gate.moving_share, gate.levels
    if jitter := jitter_of(gate.values):  # The scatter of a gate that is read back is no sweep.
        meant = _BEYOND_JITTER * jitter
        gate_moves = moving_share(gate.values, meant)
        gate_levels = min(gate_levels, count_levels(np.round(gate.values / meant)))
    if drain.moving_share > 2 * gate_moves + _SWEPT_SHARE and drain.levels > gate_levels:
        return True
    is_grid = drain.levels >= _FEWEST_DRAIN_VOLTAGES and not are_copies(drain.values, gate.values)
    return is_wanted and is_grid


def _output_by_shape(table: Table, given: ReadArguments) -> Picked | None:
    """Where no name says what is swept, the shape may; more readily if the file's name agrees."""
    if table.unmatched or any(map(_is_swept, gate_columns(table))):
        return None
    said = "vd" if given.wants_output else given.named_sweep or _sweep_by_statements(table)
    if said == "vd":
        return _first_with_shape(table, given, OutputShape.POSSIBLE)
    if said == "vg" or given.vg is not None:
        return None
    return _first_with_shape(table, given, OutputShape.CLEAR)


def _first_with_shape(table: Table, given: ReadArguments, least: OutputShape) -> Picked | None:
    sweeps = sorted((one for one in _unknown(table, "V") if is_ramp(one.values)), key=counts_rows)
    for sweep in sweeps[:_MOST_SWEEPS_BY_SHAPE]:
        copies = [one for one in sweeps if are_copies(one.values, sweep.values)]
        currents = _currents_beside(table, copies)
        if _best_shape(sweep, currents) >= least:
            note = f"By the shape of the curve, {sweep} is taken as the drain voltage."
            if least is OutputShape.CLEAR:
                note += f" Add --vg {sweep.number} if it is the gate's."
            return _with_currents(table, given, sweep, currents, note)
    return None


def _with_currents(
    table: Table, given: ReadArguments, sweep: Column, currents: list[Column], note: str
) -> Picked:
    picked = replace(_as_output(table, given, [sweep]), notes=(note,))
    if table.having("id") or (given.wants_output and picked.currents):
        return picked
    return replace(picked, currents=currents)


def _sweep_by_statements(table: Table) -> str:
    """A file that states one of the two voltages, in text or over a column, has swept the other."""
    columns = table.columns[:_MOST_COLUMNS_BY_SHAPE]
    in_names = {role for column in columns for role, _ in column.name.biases}
    unstated = {"vg", "vd"} - table.stated.values.keys() - in_names
    return unstated.pop() if len(unstated) == 1 else ""


def _unknown(table: Table, unit: str) -> Iterator[Column]:
    """Yield the columns with no known name that may hold a quantity in this unit."""
    for column in table.columns[:_MOST_COLUMNS_BY_SHAPE]:
        if not column.name.role and column.may_hold(unit) and column.has_numbers:
            yield column


def _currents_beside(table: Table, sweeps: list[Column]) -> list[Column]:
    if named := table.having("id") or table.having("current"):
        return named
    others = [column for column in _unknown(table, "A") if column not in sweeps]
    return others if len(others) == 1 else list(filter(_looks_measured, others))


def _looks_measured(column: Column) -> bool:
    """A count of rows, a time or a held bias is no current."""
    return not is_ramp(column.values) and np.unique(column.values).size >= FEWEST_POINTS


def _best_shape(sweep: Column, currents: list[Column]) -> OutputShape:
    return family_shape(sweep.values, [column.values for column in currents])
