"""What a device's transfer curves add to its output curves: a check of drift, and the gain."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from vthlab.analysis.compare import legs_of
from vthlab.analysis.output.regions import Measured, Region, Regions
from vthlab.analysis.output.result import Finding, OutputCause, amperes
from vthlab.analysis.output.sweep import DrainSweep
from vthlab.conditions import CONDITIONS, condition
from vthlab.curve import Curve, held_gate
from vthlab.extraction.numerics.noise import roughness

#: Two currents at one bias may differ by this share before the device is said to have moved.
MOST_DIFFERENCE = 0.1
# Nearer to threshold, a shift of millivolts changes the current by more than that.
_ON_SHARE = 0.25
_MOST_QUOTED = 3
# gm comes from this share of the transfer curve, and at least this many points.
_GM_SHARE = 0.1
_FEWEST_GM_POINTS = 5


def moved_between(
    outputs: Sequence[tuple[Curve, DrainSweep]], transfer: Sequence[Curve]
) -> Finding | None:
    """Return a remark if a transfer curve differs from the first output curve that meets it."""
    differing: dict[tuple[str, float], list[float]] = {}
    for one in transfer:
        shared = (bias for pair in outputs for bias in _shared_bias(*pair, one))
        words, in_output, in_transfer = next(shared, ("", 1.0, 1.0))
        if _differ(in_output, in_transfer):
            differing.setdefault((words, in_output), []).append(in_transfer)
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
    # A square law saturates at twice its knee.
    saturated = [
        one
        for one in transfer
        if any(_shared_bias(output, regions.sweep, one))
        and abs(one.fixed_vd or 0.0) >= 2 * regions.knee
    ]
    if not saturated:
        return None
    highest = max(saturated, key=lambda one: abs(one.fixed_vd or 0.0))
    gm = _transconductance(highest, held_gate(output) or 0.0)
    if gm is None:
        return None
    gain = gm.value / gds.value
    return Measured(gain, math.hypot(gm.sigma, gain * gds.sigma) / gds.value)


def _shared_bias(
    output: Curve, sweep: DrainSweep, transfer: Curve
) -> Iterator[tuple[str, float, float]]:
    """Yield the bias in words and both currents, if the curves cross in the on state."""
    vg, vd = held_gate(output), transfer.fixed_vd
    if vg is None or not vd or not _same_conditions(output, transfer):
        return
    # Across a wide first step, the line between two points misses the curve's bend.
    is_sampled = np.abs(sweep.vd - abs(vd)).min() <= 0.25 * abs(vd)
    if not (is_sampled and 0.999 * sweep.vd[0] <= abs(vd) <= 1.001 * sweep.vd[-1]):
        return
    in_output = float(np.interp(abs(vd), sweep.vd, sweep.id))
    currents = [
        float(np.interp(vg, leg.vd, leg.id))
        for leg in _legs(transfer)
        if leg.vd[0] - 1e-3 <= vg <= leg.vd[-1] + 1e-3
    ]
    if currents and min(currents) > _ON_SHARE * max(leg.id.max() for leg in _legs(transfer)):
        # A loop leaves open which direction the output curve should match.
        nearest = min(max(in_output, min(currents)), max(currents))
        in_transfer = currents[0] if _differ(in_output, nearest) else nearest
        yield f"Vg = {vg:g} V and Vd = {vd:g} V", in_output, in_transfer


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


def _legs(transfer: Curve) -> list[DrainSweep]:
    """Return each direction of a transfer curve, with its gate voltage in place of the drain's."""
    valid = np.isfinite(transfer.vg) & np.isfinite(transfer.id)
    if transfer.compliance is not None:
        valid &= ~transfer.compliance
    vg, current = transfer.vg[valid], np.abs(transfer.id[valid])
    legs = []
    for leg in legs_of(vg) if vg.size else ():
        levels, first = np.unique(vg[leg.rows], return_index=True)
        if levels.size >= _FEWEST_GM_POINTS:
            legs.append(DrainSweep(levels, current[leg.rows][first], np.zeros(levels.size)))
    return legs


def _transconductance(transfer: Curve, vg: float) -> Measured | None:
    leg = _legs(transfer)[0]
    count = max(round(_GM_SHARE * len(leg)), _FEWEST_GM_POINTS)
    nearest = np.abs(leg.vd - vg).argsort(kind="stable")

    def around(points: int) -> DrainSweep:
        rows = np.sort(nearest[:points])
        return DrainSweep(leg.vd[rows] - vg, leg.id[rows], leg.variance[rows] + noise**2)

    wide = np.sort(nearest[: 3 * count])
    noise = max(float(np.std(roughness(leg.vd[wide], leg.id[wide]))), 1e-7 * leg.id.max())
    region = Region(around(count), around(count).fit(2), around((count + 1) // 2).fit(2))
    gm = region.measure(lambda fit: Measured(abs(fit.terms[1]), fit.sigma(1)))
    return gm if gm.value > 2 * gm.sigma else None
