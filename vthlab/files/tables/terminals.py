"""Gate and drain by what they do, for files that tell which voltage and current go together."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vthlab.curve import Floats
from vthlab.files.tables.sweeps import (
    FEWEST_POINTS,
    Indices,
    count_levels,
    moves_mostly,
    rows_of_sweeps,
)
from vthlab.files.tables.table import Column, Table

# A terminal with less than this share of the largest current is no end of the channel.
_CHANNEL_SHARE = 0.1
# Volts. A bias below this is ground, and a change below it is none.
_NO_BIAS = 1e-6
# A first leg below this share of the second only leads from 0 V to where the sweep starts.
_LEAD_IN = 0.7
# In an output family, the drain's steps are over this many times the gate's.
_OUTNUMBERS = 4


class Terminal(NamedTuple):
    """An analyser's channel or a simulator's contact."""

    voltage: Column | None
    current: Column | None


def name_by_behaviour(table: Table, terminals: Sequence[Terminal]) -> None:
    """Name the gate and the drain, if the names do not and the data leave no doubt.

    The gate takes next to no current, and the drain is the biased end of the channel. The swept
    terminal is one of the two.
    """
    swept = [one for one in terminals if one.voltage and _is_swept(one.voltage)]
    if (table.having("vg") and table.having("id")) or len(swept) != 1:
        return
    drains, others = _biased(terminals)
    is_output = drains == swept
    gates = others if is_output else swept
    if len(drains) == len(gates) == 1:
        _name_terminals(table, gates[0], drains[0], is_output)


def _biased(terminals: Sequence[Terminal]) -> tuple[list[Terminal], list[Terminal]]:
    """Return the terminals with a bias: those that carry the channel's current, and the others."""
    least = _CHANNEL_SHARE * max(_largest(one.current) for one in terminals)
    biased = [one for one in terminals if _largest(one.voltage) > _NO_BIAS]
    ends = [one for one in biased if _largest(one.current) > least]
    return ends, [one for one in biased if one not in ends]


def _name_terminals(table: Table, gate: Terminal, drain: Terminal, is_output: bool) -> None:
    wanted = {gate.voltage: "vg", gate.current: "ig", drain.voltage: "vd", drain.current: "id"}
    # A swept back gate is a gate too, and any current may be called just that.
    agrees = {("vb", "vg"), ("ib", "ig"), ("current", "id"), ("current", "ig")}
    roles = {column: role for column, role in wanted.items() if column}
    if all(c.name.role in ("", role) or (c.name.role, role) in agrees for c, role in roles.items()):
        for column, role in roles.items():
            column.take_as(role)
        table.notes.append(
            f"The {'held' if is_output else 'swept'} voltage, {gate.voltage}, is taken as the "
            f"gate, and the biased terminal that carries the current, {drain.current}, "
            "as the drain."
        )


def without_ramps(table: Table) -> Table:
    """Return it less the rows in which a device simulator only ramps to the start of a sweep."""
    gates, drains = table.having("vg"), table.having("vd")
    if not (gates and drains) or len(table.lines) < FEWEST_POINTS:
        return table
    gate, drain = max(gates, key=lambda column: column.levels).values, drains[0].values
    sweeping = _gate_sweeping(gate, drain)
    kept = np.union1d(sweeping, sweeping + 1)
    output = rows_of_sweeps(drain, held=gate)
    if sweeping.size < 2 or _is_output_family(gate, sweeping, output):
        kept = output if output.size else np.arange(gate.size)
    if dropped := gate.size - kept.size:
        table = table.with_rows(kept.tolist())
        table.notes.append(f"Rows that only ramp to the start of a sweep are left out: {dropped}.")
    return table


def _gate_sweeping(gate: Floats, drain: Floats) -> Indices:
    """Return the steps in which the gate moves, while the drain holds a bias or follows it."""
    gate_steps, drain_steps = np.diff(gate), np.diff(drain)
    tied = np.abs(gate_steps - drain_steps) < _NO_BIAS
    steady = (np.abs(drain_steps) < _NO_BIAS) & (np.abs(drain[1:]) > _NO_BIAS)
    sweeping = np.flatnonzero((np.abs(gate_steps) > _NO_BIAS) & (steady | tied))
    first, *later = np.split(sweeping, np.flatnonzero(np.diff(gate_steps[sweeping] > 0)) + 1)
    leads_in = later and abs(gate_steps[first].sum()) < _LEAD_IN * abs(gate_steps[later[0]].sum())
    return np.concatenate(later) if leads_in and later[0].size > 1 else sweeping


def _is_output_family(gate: Floats, sweeping: Indices, output: Indices) -> bool:
    """Return whether the gate only steps from one sweep of the drain to the next."""
    return output.size > _OUTNUMBERS * sweeping.size and count_levels(gate[output]) >= FEWEST_POINTS


def _is_swept(voltage: Column) -> bool:
    return voltage.varies and moves_mostly(voltage.values)


def _largest(column: Column | None) -> float:
    return float(np.nanmax(np.abs(column.values))) if column and column.has_numbers else 0.0
