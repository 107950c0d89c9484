"""From one pass of a sweep to a `Branch`."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vthlab.causes import Cause, Reason, because
from vthlab.curve import Curve, Floats
from vthlab.extraction.criteria import faults
from vthlab.extraction.estimate import NoThreshold
from vthlab.extraction.numerics.arrays import Mask, largest, median, running_median, smallest
from vthlab.extraction.numerics.noise import Noise, allow_for_slow_errors, measure_noise
from vthlab.extraction.prepare import cleaning, contacts
from vthlab.extraction.prepare.branch import Branch
from vthlab.extraction.prepare.junction import junction_limit
from vthlab.extraction.prepare.passes import HIGHEST_VOLTAGE, Indices, Pass
from vthlab.extraction.prepare.range_steps import without_range_steps

# A steady current below this, in amperes, is a meter's offset and no short.
_LEAST_SHORT = 1e-10
_NO_DRAIN_BIAS = Reason(
    Cause.DRAIN_BIAS, "At Vd = 0 no channel current flows: apply a drain voltage."
)


def prepare(curve: Curve, sweep: Pass) -> Branch:
    """Return the pass turned n-type, without its bad points, range steps and floor."""
    branch = _prepared(curve, sweep)
    if (safe_up_to := junction_limit(branch, sweep)) is None:
        return branch
    kept = branch.flip * sweep.vg <= safe_up_to
    branch = _prepared(curve, Pass(sweep.vg[kept], sweep.id[kept], sweep.rows[kept]))
    note = (
        f"Points beyond Vg = {branch.sign * safe_up_to:.2g} V were left out: there the current "
        "rises ever faster, as when a junction gate conducts. Do not drive the gate that far."
    )
    return replace(branch, gate_conducts=True, notes=[*branch.notes, note])


def _prepared(curve: Curve, sweep: Pass) -> Branch:
    if (vd := curve.fixed_vd) is not None and abs(vd) < faults.LEAST_VD:
        raise NoThreshold.of(_NO_DRAIN_BIAS)
    measured, (sign, flip, flow), doubts = _turned_n_type(curve, sweep)
    notes = []
    may_be_magnitude = not curve.signed_vd and smallest(sweep.id) >= 0
    if may_be_magnitude and (restored := cleaning.unfolded(measured.current)) is not None:
        measured = _traced(measured.vg, restored, measured.rows)
        notes.append("The off state was taken for the magnitude of a negative offset.")
    trace, spikes, clipped = _cleaned(measured)
    doubts += contacts.check_left_out(measured.current, trace.current, spikes)
    joined, range_steps = without_range_steps(trace.vg, trace.current, trace.noise)
    vg, current, rows, smooth, noise = (
        _traced(trace.vg, joined, trace.rows) if range_steps else trace
    )
    clipped = clipped or (curve.compliance is not None and bool(curve.compliance.any()))
    if spikes:
        notes.append(f"Left out as spikes: {spikes} of {sweep.vg.size} points.")
    if clipped:
        notes.append("Points held at a current limit were left out.")
    if range_steps:
        places = ", ".join(f"{sign * step.vg:.3g}" for step in range_steps)
        notes.append(f"Short steps, as at a change of range, were taken out near Vg = {places} V.")

    noise = allow_for_slow_errors(noise, vg, current, smooth)
    floor, floor_sigma = cleaning.find_floor(vg, current, smooth, noise)
    steady_off_current = floor if floor > faults.OFF_SHARE * largest(smooth) else 0.0
    floor -= steady_off_current
    vd, diode = _drain_bias(curve, rows, doubts)
    if vd is not None and vd * sign < 0 and not curve.signed_vd:
        notes.append(
            "Vd has the sign of the other polarity and was taken for a magnitude. If it really "
            f"was {vd:+g} V, source and drain swap, and Vth from that source is {-vd:+g} V away."
        )
    return Branch(
        curve=curve,
        sign=sign,
        vg=vg,
        current=current - floor,
        smooth=smooth - floor,
        variance=noise.variance(current),
        noise=noise,
        floor=floor,
        floor_sigma=floor_sigma,
        steady_off_current=steady_off_current,
        rows=rows,
        vd=None if vd is None else abs(vd),
        diode=diode,
        clipped=clipped,
        flip=flip,
        flow=flow,
        range_steps=range_steps,
        doubts=doubts,
        notes=notes,
    )


class _Trace(NamedTuple):
    vg: Floats
    current: Floats
    rows: Indices
    smooth: Floats
    noise: Noise

    def without(self, bad: Mask) -> "_Trace":
        return _traced(self.vg[~bad], self.current[~bad], self.rows[~bad])


def _traced(vg: Floats, current: Floats, rows: Indices) -> _Trace:
    smooth = running_median(current)
    return _Trace(vg, current, rows, smooth, measure_noise(vg, current, smooth))


def _turned_n_type(curve: Curve, sweep: Pass) -> tuple[_Trace, tuple[int, int, int], list[Reason]]:
    """Return the pass with Vg and Id rising, its `sign`, `flip` and `flow`, and doubts."""
    smooth = running_median(sweep.id)
    magnitude = np.abs(smooth)
    top = int(magnitude.argmax())
    if magnitude[top] < 1e-30:
        raise NoThreshold.of(contacts.OPEN)
    contacts.require_lasting_contact(sweep.vg, sweep.id, magnitude)
    sign, doubts = _polarity(curve, 1 if top > magnitude.argmin() else -1, magnitude)
    flip = 1 if doubts else sign  # A p-type device whose Vg is a magnitude rises already.
    flow = 1 if smooth[top] > 0 else -1
    vg, current, smooth = flip * sweep.vg[::flip], flow * sweep.id[::flip], flow * smooth[::flip]
    trace = _Trace(vg, current, sweep.rows[::flip], smooth, measure_noise(vg, current, smooth))
    return trace, (sign, flip, flow), doubts


def _cleaned(trace: _Trace) -> tuple[_Trace, int, bool]:
    """Without spikes and a clipped end; also how many spikes there were, and whether it clipped."""
    spikes, clipped = 0, False
    crowded = cleaning.find_crowded_spikes(trace.vg, trace.current, trace.smooth, trace.noise)
    if crowded is not None:
        trace, spikes = trace.without(crowded), int(crowded.sum())
    for rounds_left in (3, 2, 1, 0):
        vg, current, _, smooth, noise = trace
        _require_gate_action(current, smooth, noise)
        if not rounds_left:
            break
        bad = cleaning.find_spikes(vg, current, smooth, noise)
        found = int(np.count_nonzero(bad))
        length = cleaning.unclipped_length(vg, current, smooth, noise.at(float(smooth[-1])))
        bad[length:] = True
        if not 0 < np.count_nonzero(bad) <= vg.size - faults.FEWEST_POINTS:
            break
        trace, spikes, clipped = trace.without(bad), spikes + found, clipped or length < vg.size
    return trace, spikes, clipped


def _polarity(curve: Curve, seen: int, magnitude: Floats) -> tuple[int, list[Reason]]:
    if curve.polarity is None:
        return seen, []
    stated = 1 if curve.polarity == "n" else -1
    on_end = magnitude[-1 if stated > 0 else 0]
    if stated == seen or largest(magnitude) < 10 * on_end or on_end > 0.01 * largest(magnitude):
        return stated, []
    if stated < 0 and not (curve.vg < 0).any():
        return stated, because(
            Cause.POLARITY,
            "The device is said to be p-type but turns on towards positive gate voltage, which "
            "was taken for a magnitude: give Vg its sign, or correct the polarity.",
        )
    raise NoThreshold(
        Cause.POLARITY,
        f"The current does not rise as expected for {curve.polarity}-type: check the polarity and "
        "the sign of the gate voltage.",
    )


def _require_gate_action(current: Floats, smooth: Floats, noise: Noise) -> None:
    low, high = smallest(smooth), largest(smooth)
    rise = high - low
    scatter = max(noise.at((low + high) / 2), median(np.abs(current[1:] - current[:-1])) / 4)
    scatter = max(scatter, _setback(current))
    if rise > faults.RISE_OVER_SCATTER * scatter and rise > faults.LEAST_MODULATION * high:
        return
    if contacts.is_erratic(current):
        raise NoThreshold.of(contacts.ERRATIC)
    if low < 4 * scatter or high < _LEAST_SHORT:
        raise NoThreshold.of(contacts.OPEN)
    raise NoThreshold(
        Cause.SHORT,
        "The gate has no control and the device never turns off, as with a short or a resistor: "
        "look for a short from drain to source, or a gate that is not connected.",
    )


def _setback(current: Floats) -> float:
    """How far a short sweep zigzags. Its few differences can understate its noise by chance."""
    if current.size >= 24:
        return 0.0
    steps, levels = np.diff(current), np.unique(current)
    if 1 < levels.size < faults.FEWEST_POINTS and (steps[int((steps != 0).argmax()) :] <= 0).any():
        return float(np.diff(levels).min())  # The readings differ by a few counts only.
    rising = steps[steps != 0] > 0
    if np.count_nonzero(rising[1:] != rising[:-1]) < 2:
        return 0.0
    # One fall in ten points may be a spike's.
    return max(-float(np.sort(steps)[current.size // 10]), 0.0)


def _drain_bias(curve: Curve, rows: Indices, doubts: list[Reason]) -> tuple[float | None, bool]:
    """Return the signed drain voltage, and whether the drain follows the gate instead."""
    if not isinstance(curve.vd, np.ndarray):
        return curve.vd, False
    known = rows[np.abs(curve.vd[rows]) < HIGHEST_VOLTAGE]
    if known.size < 2:
        return None, False
    drain, gate = curve.vd[known], curve.vg[known]
    swing = float(np.ptp(gate))
    if min(np.ptp(drain - gate), np.ptp(np.abs(drain) - np.abs(gate))) < 0.1 * swing:
        return None, True
    vd = median(drain)
    astray = np.abs(drain - vd) > faults.DRAIN_WANDER * abs(vd) + 1e-3
    if np.count_nonzero(astray) > 0.2 * drain.size:
        if np.ptp(drain) > 0.5 * swing and abs(np.corrcoef(drain, gate)[0, 1]) > 0.9:
            return None, True
        doubts += because(
            Cause.DRAIN_BIAS,
            "The drain voltage changes along the sweep: hold it fixed, or tie it to the gate.",
        )
    if abs(vd) < faults.LEAST_VD:
        raise NoThreshold.of(_NO_DRAIN_BIAS)
    return vd, False
