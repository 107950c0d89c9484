"""Gate and drain by what they do, for files that tell which voltage and current go together."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vthlab.curve import Floats
from vthlab.files.tables.sweeps import count_levels
from vthlab.files.tables.table import Column, Table

OUTPUT_CURVES = (
    "These are output curves: the drain is swept and the gate is held. A threshold needs a "
    "transfer curve, with the gate swept."
)
# A terminal with less than this share of the largest current is no end of the channel.
_CHANNEL_SHARE = 0.1
# Volts. A bias below this is ground, and a change below it is none.
_NO_BIAS = 1e-6


class Terminal(NamedTuple):
    """An analyser's channel or a simulator's contact."""

    voltage: Column | None
    current: Column | None


def name_by_behaviour(table: Table, terminals: Sequence[Terminal]) -> None:
    """Name the gate and the drain, if the names do not and the data leave no doubt.

    The gate is swept and takes next to no current. The drain is the biased end of the channel.
    """
    swept = [one for one in terminals if one.voltage and _moves(one.voltage.values)]
    if (table.having("vg") and table.having("id")) or len(swept) != 1:
        return
    (gate,) = swept
    least = _CHANNEL_SHARE * max(_largest(one.current) for one in terminals)
    ends = [one for one in terminals if _largest(one.current) > least]
    biased = [one for one in ends if _largest(one.voltage) > _NO_BIAS]
    if gate in ends or len(biased) != 1:
        return
    (drain,) = biased
    wanted = {gate.voltage: "vg", gate.current: "ig", drain.voltage: "vd", drain.current: "id"}
    # A swept back gate is a gate too, and any current may be called just that.
    agrees = {("vb", "vg"), ("ib", "ig"), ("current", "id"), ("current", "ig")}
    roles = {column: role for column, role in wanted.items() if column}
    if all(c.name.role in ("", role) or (c.name.role, role) in agrees for c, role in roles.items()):
        for column, role in roles.items():
            column.take_as(role)
        table.notes.append(
            f"The swept voltage, {gate.voltage}, is taken as the gate, and the biased terminal "
            f"that carries the current, {drain.current}, as the drain."
        )


def keep_gate_sweeps(table: Table) -> None:
    """Drop the rows in which a device simulator only ramps its way to the start of a sweep."""
    gates, drains = table.having("vg"), table.having("vd")
    if not (gates and drains) or len(table.lines) < 3:
        return
    gate = max(gates, key=lambda column: count_levels(column.values)).values
    drain = drains[0].values
    gate_steps, drain_steps = np.diff(gate), np.diff(drain)
    tied = np.abs(gate_steps - drain_steps) < _NO_BIAS
    steady = (np.abs(drain_steps) < _NO_BIAS) & (np.abs(drain[1:]) > _NO_BIAS)
    sweeping = np.flatnonzero((np.abs(gate_steps) > _NO_BIAS) & (steady | tied))
    if sweeping.size < 2:
        table.fault = OUTPUT_CURVES if count_levels(drain) > 2 else ""
        return
    first, *later = np.split(sweeping, np.flatnonzero(np.diff(gate_steps[sweeping] > 0)) + 1)
    # A short first leg from 0 V only leads to where the sweep starts.
    leads_in = later and abs(gate_steps[first].sum()) < 0.7 * abs(gate_steps[later[0]].sum())
    sweeping = np.concatenate(later) if leads_in and later[0].size > 1 else sweeping
    kept = np.union1d(sweeping, sweeping + 1)
    if dropped := gate.size - kept.size:
        table.keep_rows(kept.tolist())
        table.notes.append(f"Rows that only ramp to the start of a sweep are left out: {dropped}.")


def looks_like_output(voltage: Floats, current: Floats) -> bool:
    """Return whether the current starts from nothing at 0 V and rises most steeply right there."""
    known = np.isfinite(voltage) & np.isfinite(current)
    order = np.argsort(np.abs(voltage[known]), kind="stable")
    drive, size = np.abs(voltage[known][order]), np.abs(current[known][order])
    if drive.size < 4 or drive[0] > 0.05 * drive[-1] or size[0] > 0.2 * size.max():
        return False
    # Even a resistor has a tenth of its current at a tenth of the voltage.
    early = drive <= max(0.15 * drive[-1], drive[drive > drive[0]].min(initial=np.inf))
    is_steep = size[early].max() >= 0.8 * size.max() * drive[early].max() / drive[-1]
    return bool(is_steep and size[0] <= 0.3 * size[early].max())


def _moves(voltage: Floats) -> bool:
    return count_levels(voltage) > 2 and bool(np.mean(np.abs(np.diff(voltage)) > 1e-4) > 0.5)


def _largest(column: Column | None) -> float:
    return float(np.nanmax(np.abs(column.values))) if column and column.has_numbers else 0.0
