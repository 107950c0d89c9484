"""A curve that is steeper somewhere than any transistor's law allows: jumps and humps."""

import math

import numpy as np

from vthlab.curve import Floats
from vthlab.extraction.criteria import shapes
from vthlab.extraction.numerics.arrays import line_slope, median
from vthlab.extraction.numerics.slopes import Slopes


def largest_spike(slopes: Slopes, widths: Floats) -> tuple[int, float] | None:
    """Return the step that rises most beyond the slopes two steps to either side, and how far."""
    chords = (slopes.y[1:] - slopes.y[:-1]) / widths
    if chords.size < 5:
        return None
    around = chords[:-2].copy()  # The last two steps have no such neighbour after them.
    np.maximum(around[:-2], chords[4:], out=around[:-2])
    excess = (chords[2:] - around) * widths[2:]
    if slopes.y[-5] <= slopes.y[-1] / 4:  # A sweep may simply end on its tail.
        excess[-2:] = 0
    step = 2 + int(excess.argmax())
    height = float(excess[step - 2])
    if height <= shapes.STEP_SIGMAS * math.sqrt(slopes.variance[step] + slopes.variance[step + 1]):
        return None
    return step, height


def is_jump(x: Floats, current: Floats, variance: Floats, step: int, margin: float = 1.0) -> bool:
    """Return whether gm in that step is far above what the steps after it allow.

    Series resistance and mobility degradation give gm = β / (1 + θx)², so 1/√gm is a straight
    line, and no healthy gm falls faster. That line is followed back from one step later and, for a
    jump that takes two steps, from two. `margin` multiplies the limit.
    """
    ratio = shapes.JUMP_RATIO * margin
    gm = float((current[step + 1] - current[step]) / (x[step + 1] - x[step]))
    sigma = math.sqrt(variance[step] + variance[step + 1]) / float(x[step + 1] - x[step])
    if step + 4 > x.size:  # With nothing after it, the step before must do.
        allowed = float((current[step - 1] - current[step - 2]) / (x[step - 1] - x[step - 2]))
        return gm - shapes.STEP_SIGMAS * sigma > 2 * ratio * allowed
    starts = range(step + 1, min(step + 3, x.size - 2))
    allowed = min(_followed_back(x, current, variance, start, step) for start in starts)
    return gm > max(ratio * allowed, allowed + shapes.STEP_SIGMAS * sigma)


def _followed_back(x: Floats, y: Floats, variance: Floats, start: int, step: int) -> float:
    """Return gm at `step`, from two chords that begin at `start` and are longer than the noise."""
    longest = max((x.size - 1 - start) // 6, 1)
    noise, length = math.sqrt(2 * variance[start]), 1
    while length < longest and y[start + length] - y[start] < 15 * noise:
        length += 1
    ends = slice(start, start + 2 * length + 1, length)
    (x0, x1, x2), (y0, y1, y2) = x[ends].tolist(), y[ends].tolist()
    near, far = (y1 - y0) / (x1 - x0), (y2 - y1) / (x2 - x1)
    if y1 - y0 < 5 * noise or far <= 0:
        return max(near, far, 0.0)
    if far >= near:  # Where gm rises, it was lower before, unless `near` is a dip.
        return float(max(near, 0.87 * far))
    back = (x0 + x1 - float(x[step] + x[step + 1])) / (x2 - x0)
    inverse_root = near**-0.5 - back * (far**-0.5 - near**-0.5)
    return float(inverse_root**-2) if inverse_root > 0 else math.inf


def find_hump(slopes: Slopes) -> float | None:
    """Return where the slope drops from its peak to a lower and steadier level, if it does.

    After its peak a healthy slope decays about as a power of the overdrive, s ∝ x^-p, with p from
    0.5 for velocity saturation to 2 for series resistance. The last stretch gives p. A peak far
    above that law belongs to something else, such as contacts that the gate opens.
    """
    x, peak, after = slopes.x, slopes.index, slopes.profile[slopes.index :]
    if after.size < 8:
        return None
    end = median(after[-max(after.size // 5, 3) :])
    if end * shapes.HUMP_RATIO > slopes.peak:
        return None
    settled = peak + int((after < end + 0.25 * (slopes.peak - end)).argmax()) + 1
    if x.size - settled < 5 or x[peak] <= slopes.root:
        return None
    middle = (settled + x.size) // 2
    halves = slice(settled, middle + 1), slice(middle, x.size)
    (early, early_sigma), (late, late_sigma) = (line_slope(*slopes.points(half)) for half in halves)
    # Noise is given the benefit of the doubt, which is a faster decay.
    early, late = max(early + 2 * early_sigma, late), late - 2 * late_sigma
    if min(early, late) <= 0:
        return None
    first, second = (float(x[half.start] + x[half.stop - 1]) / 2 - slopes.root for half in halves)
    power = max(math.log(early / late), 0.0) / math.log(second / first)
    corner = peak + int((after < (slopes.peak + end) / 2).argmax())
    # A slope that is level before it drops must be compared where it drops.
    shoulder = peak + int((after < 0.9 * slopes.peak).argmax()) - 1
    overdrive = float(x[max(shoulder, peak)]) - slopes.root
    allowed = early * (first / overdrive) ** min(power, 10.0)
    return float(x[corner]) if slopes.peak > shapes.HUMP_RATIO * allowed else None
