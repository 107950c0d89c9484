"""What a device's transfer curves add to its output curves: a check of drift, and the gain."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vthlab.analysis.compare import legs_of
from vthlab.analysis.output.regions import PINCH_OFF_KNEES, Measured, Region, Regions
from vthlab.analysis.output.result import Finding, OutputCause, amperes
from vthlab.analysis.output.sweep import LEAST_RELATIVE_NOISE, DrainSweep
from vthlab.conditions import CONDITIONS, condition
from vthlab.curve import Curve, Floats, held_gate
from vthlab.extraction.numerics.noise import roughness

#: Two currents at one bias may differ by this share before the device is said to have moved.
MOST_DIFFERENCE = 0.1
# Nearer to threshold, a shift of millivolts changes the current by more than that.
_ON_SHARE = 0.25
_MOST_QUOTED = 3
# gm comes from this share of the transfer curve, and at least this many points.
_GM_SHARE = 0.1
_FEWEST_GM_POINTS = 5
# A voltage that is read back may miss the end of a sweep by this much, as a share or in volts.
_READ_BACK = 1e-3
# An output curve needs a point within this share of the transfer curve's Vd.
_FARTHEST_POINT = 0.25


class _Leg(NamedTuple):
    """One direction of a transfer curve, by rising gate voltage, with the current's magnitude."""

    vg: Floats
    id: Floats


class _Crossing(NamedTuple):
    bias: str
    in_output: float
    in_transfer: float


def moved_between(
    outputs: Sequence[tuple[Curve, DrainSweep]], transfer: Sequence[Curve]
) -> Finding | None:
    """Return a remark if a transfer curve differs from the first output curve that meets it."""
    differing: dict[tuple[str, float], list[float]] = {}
    for one in transfer:
        crossing = next(filter(None, (_crossing(*pair, one) for pair in outputs)), None)
        if crossing and _differ(crossing.in_output, crossing.in_transfer):
            key = crossing.bias, crossing.in_output
            differing.setdefault(key, []).append(crossing.in_transfer)
    quoted = [
        f"at {words} the output curve has {amperes(in_output)}, against "
        f"{' and '.join(map(amperes, currents[:_MOST_QUOTED]))} in transfer "
        f"({100 * (in_output / currents[0] - 1):+.0f} %)"
        for (words, in_output), currents in differing.items()
    ]
    if not quoted:
        return None
    sentence = f"The device moved between sweeps: {'; '.join(quoted[:_MOST_QUOTED])}."
    return Finding(OutputCause.MOVED, sentence, doubts=("intrinsic_gain",))


def intrinsic_gain(
    output: Curve, regions: Regions, gds: Measured, transfer: Sequence[Curve]
) -> Measured | None:
    """Return gm/gds, if a transfer curve crosses the saturated region of this output curve."""
    saturated = [
        one
        for one in transfer
        if _crossing(output, regions.sweep, one)
        and abs(one.fixed_vd or 0.0) >= PINCH_OFF_KNEES * regions.knee
    ]
    if not saturated:
        return None
    highest = max(saturated, key=lambda one: abs(one.fixed_vd or 0.0))
    gm = _transconductance(highest, held_gate(output) or 0.0)
    if gm is None:
        return None
    gain = gm.value / gds.value
    return Measured(gain, math.hypot(gm.sigma, gain * gds.sigma) / gds.value)


def _crossing(output: Curve, sweep: DrainSweep, transfer: Curve) -> _Crossing | None:
    """Return both currents at the bias that the curves share, if it is in the on state."""
    vg, vd = held_gate(output), transfer.fixed_vd
    if (
        vg is None
        or not vd
        or not (_same_conditions(output, transfer) and _samples(sweep, abs(vd)))
    ):
        return None
    legs = _legs(transfer)
    currents = [
        float(np.interp(vg, leg.vg, leg.id))
        for leg in legs
        if leg.vg[0] - _READ_BACK <= vg <= leg.vg[-1] + _READ_BACK
    ]
    if not (currents and min(currents) > _ON_SHARE * max(leg.id.max() for leg in legs)):
        return None
    in_output = float(np.interp(abs(vd), sweep.vd, sweep.id))
    # A loop leaves open which direction the output curve should match.
    nearest = float(np.clip(in_output, min(currents), max(currents)))
    in_transfer = currents[0] if _differ(in_output, nearest) else nearest
    return _Crossing(f"Vg = {vg:g} V and Vd = {vd:g} V", in_output, in_transfer)


def _samples(sweep: DrainSweep, vd: float) -> bool:
    """Across a wide first step, the line between two points misses the curve's bend."""
    is_inside = (1 - _READ_BACK) * sweep.vd[0] <= vd <= (1 + _READ_BACK) * sweep.vd[-1]
    return bool(is_inside and np.abs(sweep.vd - vd).min() <= _FARTHEST_POINT * vd)


def _differ(in_output: float, in_transfer: float) -> bool:
    return abs(in_output / in_transfer - 1) > MOST_DIFFERENCE


def _same_conditions(output: Curve, transfer: Curve) -> bool:
    for name in CONDITIONS.keys() - {"vd"}:
        first, second = condition(output, name), condition(transfer, name)
        if name == "vb":
            first, second = first or 0.0, second or 0.0
        absolute, relative = CONDITIONS[name].tolerance
        if first is None or second is None:
            continue
        if not math.isclose(first, second, abs_tol=absolute, rel_tol=relative):
            return False
    return True


def _legs(transfer: Curve) -> list[_Leg]:
    valid = np.isfinite(transfer.vg) & np.isfinite(transfer.id)
    if transfer.compliance is not None:
        valid &= ~transfer.compliance
    vg, current = transfer.vg[valid], np.abs(transfer.id[valid])
    legs = []
    for leg in legs_of(vg) if vg.size else ():
        levels, first = np.unique(vg[leg.rows], return_index=True)
        if levels.size >= _FEWEST_GM_POINTS:
            legs.append(_Leg(levels, current[leg.rows][first]))
    return legs


def _transconductance(transfer: Curve, vg: float) -> Measured | None:
    """Return the slope of a parabola through the points nearest to `vg`."""
    leg = _legs(transfer)[0]
    count = max(round(_GM_SHARE * leg.vg.size), _FEWEST_GM_POINTS)
    nearest = np.abs(leg.vg - vg).argsort(kind="stable")
    wide = np.sort(nearest[: 3 * count])
    scatter = float(np.std(roughness(leg.vg[wide], leg.id[wide])))
    noise = max(scatter, LEAST_RELATIVE_NOISE * leg.id.max())

    def around(points: int) -> DrainSweep:
        """The fit is that of an output curve, with the distance from `vg` in place of Vd."""
        rows = np.sort(nearest[:points])
        return DrainSweep(leg.vg[rows] - vg, leg.id[rows], np.full(rows.size, noise**2))

    region = Region(around(count), around(count).fit(2), around((count + 1) // 2).fit(2))
    gm = region.measure(lambda fit: Measured(abs(fit.terms[1]), fit.sigma(1)))
    return gm if gm.is_positive else None
