"""The short steps that a meter leaves in a curve where it changes range."""

from typing import NamedTuple

import numpy as np

from vthlab.curve import Floats
from vthlab.extraction.criteria import shapes
from vthlab.extraction.numerics.arrays import running_median
from vthlab.extraction.numerics.hum import find_hum, without_hum
from vthlab.extraction.numerics.noise import Noise, measure_noise
from vthlab.extraction.prepare.passes import Indices

# Fewer points cannot tell a step from the knee, and more steps than this are noise.
_FEWEST_POINTS, _FEWEST_ON, _MOST_STEPS = 24, 17, 8
# A change of range disturbs up to three gate steps, and one to either side is replaced too.
_LONGEST_STEP = 5
# A slope that differs by less than this share from its neighbours' moves no method.
_LEAST_CHANGE = 0.1


class RangeStep(NamedTuple):
    """A step that was taken out at `vg`, by adding `lift` to √Id from there on."""

    vg: float
    lift: float


def without_range_steps(
    vg: Floats, current: Floats, noise: Noise
) -> tuple[Floats, list[RangeStep]]:
    """Return the current with its pieces joined, and the steps that lay between them.

    A transistor's slope never leaves its trend for just one or two steps. Where it does, it is
    replaced by its neighbours', and √Id beyond moves by the difference. That lies between the two
    usual causes: another gain on the new range, and a threshold that drifted during the change.
    Hum hides such steps, so they are then looked for without it.
    """
    on = max(int((current > max(2e-3 * current[-3], 50 * noise.absolute)).argmax()), 3)
    if vg.size < _FEWEST_POINTS or vg.size - on < _FEWEST_ON:
        return current, []
    root = np.sqrt(np.abs(current))
    hum = find_hum(noise.roughness[(on + vg.size) // 2 - 10 :])
    if hum is None:
        shift, steps = _mend(vg, root, noise, on, spread=0)
    else:
        quiet = without_hum(root, hum) ** 2
        noise = measure_noise(vg, quiet, running_median(quiet))
        shift, steps = _mend(vg, np.sqrt(quiet), noise, on, spread=2)
    return (current + shift * (2 * root + shift) if steps else current), steps


def _mend(
    vg: Floats, root: Floats, noise: Noise, on: int, spread: int
) -> tuple[Floats, list[RangeStep]]:
    """Return what √Id lacks at each point, and the steps from point `on` that are the cause.

    A filter has made each of them `spread` gate steps longer.
    """
    widths, mended = vg[1:] - vg[:-1], np.zeros(vg.size)
    slope = (root[1:] - root[:-1]) / widths
    usual = running_median(slope, 2 + spread)
    odd = _odd_steps(root, slope - usual, usual, widths, noise, slice(on, -2 - spread))
    runs = np.split(odd, 1 + (odd[1:] - odd[:-1] > 2).nonzero()[0]) if odd.size else []
    if not 0 < len(runs) <= _MOST_STEPS:
        return mended, []
    steps = []
    for run in runs:
        # The reading after a change is often off too, and the one before may be.
        first, stop = int(run[0]) - 1, min(int(run[-1]) + 2, slope.size - 1)
        before, after = slope[first - 2 : first].mean(), slope[stop : stop + 2].mean()
        trend = np.interp(np.arange(first, stop), [first - 1.5, stop + 0.5], [before, after])
        missing = (trend - slope[first:stop]) * widths[first:stop]
        around = widths[max(first - 4, 0) : stop + 4]
        if (
            stop - first <= _LONGEST_STEP + spread
            and around.max() < 3.5 * around.min()  # Beside a gap, the knee itself stands out.
            and _stands_alone(slope, trend, first, stop)
            and _is_range_step(float(missing.sum()), root, first, stop, trend[0] * widths[first])
        ):
            mended[first + 1 : stop + 1] += missing
            steps.append(RangeStep(float(vg[first]), float(missing.sum())))
    return mended.cumsum(), steps


def _odd_steps(
    root: Floats, excess: Floats, usual: Floats, widths: Floats, noise: Noise, part: slice
) -> Indices:
    """Return the steps in that part whose slope is off its `usual` value beyond the noise."""
    miss, level = np.abs(excess[part]), root[:-1][part]
    sigma = (noise.absolute / level + noise.relative * level) / widths[part]
    odd = (miss > 0.707 * shapes.STEP_SIGMAS * sigma) & (miss > _LEAST_CHANGE * usual[part])
    return np.asarray(part.start + odd.nonzero()[0])


def _stands_alone(slope: Floats, trend: Floats, first: int, stop: int) -> bool:
    """Whether the slope is smooth on both sides, as it is not in a noisy stretch."""
    sides = slope[max(first - 4, 0) : first], slope[stop : stop + 4]
    around = max(float(np.abs(np.diff(side)).max(initial=0)) for side in sides)
    return around < 0.5 * float(np.abs(slope[first:stop] - trend).max())


def _is_range_step(missing: float, root: Floats, first: int, stop: int, one_step: float) -> bool:
    small = abs(missing) < shapes.RANGE_STEP_SHARE * root[first]
    if missing > 0:
        return bool(small or missing < shapes.RANGE_SAG_STEPS * one_step)
    # Near the knee, a short steep stretch may be the gm peak itself.
    return bool(small and root[first] > 0.75 * root[stop])
