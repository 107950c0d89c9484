"""Where the fit of Id = k x^m / (1 + θ x^m), with x = Vg - V0, starts."""

import math

import numpy as np

from vthlab.curve import Floats
from vthlab.extraction.criteria import fits
from vthlab.extraction.estimate import TOO_FEW_ON, NoThreshold
from vthlab.extraction.fitting.knee_model import Points
from vthlab.extraction.numerics.arrays import binned
from vthlab.extraction.prepare.branch import Branch, FitRange

# How far V0 is tried below the points, in units of their span.
_OFFSETS = np.geomspace(0.02, 6, 24)[:, None]
# With θ free, a steeper start lets the fit slide into the tail. The solver may still go higher.
_POWERS = np.geomspace(0.7, 2.2, 8)


def first_guess(
    branch: Branch, points: Points, within: FitRange, free_m: bool, free_theta: bool
) -> Floats:
    """Return V0, ln k, m and θ. One of the last two may be held, m at 1 or θ at 0."""
    vg, log_current = _lower_on_state(branch, points, within, 1 / 7 if free_theta else 1 / 25)
    origins = vg[0] - _OFFSETS * (vg[-1] - vg[0])
    if free_theta:
        powers = _POWERS if free_m else np.ones(1)
        origin, m, theta = _scan_resistances(vg - origins, log_current, origins[:, 0], powers)
    else:
        (origin, m), theta = _scan_logarithms(vg - origins, log_current, origins[:, 0]), 0.0
    power = (vg - origin) ** m
    log_k = float(np.mean(log_current - np.log(power / (1 + theta * power))))
    return np.array([origin, log_k, m, theta])


def _lower_on_state(
    branch: Branch, points: Points, within: FitRange, share: float
) -> tuple[Floats, Floats]:
    """Return Vg and ln Id from above the knee to half way up, where a law holds best.

    A steep law's tangent meets zero far above its knee, so the points start no higher than at this
    `share` of the largest current. With θ free, any point in the knee would pass for a steep law.
    """
    vg, log_current = points.vg, points.log_current
    if vg.size < 4:
        raise NoThreshold.of(TOO_FEW_ON)
    chosen = (vg >= within[0]) & (vg <= within[1])
    if np.count_nonzero(chosen) >= 5:
        vg, log_current = vg[chosen], log_current[chosen]
    knee = min(branch.gm.root, branch.root_gm.root if branch.saturated else math.inf)
    above_knee = int(vg.searchsorted(knee + 0.08 * (vg[-1] - knee)))
    conducting = int((log_current > log_current.max() + math.log(share)).argmax())
    start = max(min(above_knee, conducting, vg.size - 6), 0)
    # On an even grid half way is often a point, and rounding must not decide whether it counts.
    half_way = vg[start] + (0.5 - 1e-9) * (vg[-1] - vg[start])
    end = max(int(vg.searchsorted(half_way)), start + 7)
    return binned(vg[start:end], log_current[start:end], vg[start:end], 40)[:2]


def _scan_logarithms(x: Floats, log_current: Floats, origins: Floats) -> tuple[float, float]:
    """Return the V0 and m of the straightest line ln Id = ln k + m ln x. `x` has a row per V0."""
    log_x = np.log(x)
    log_x -= log_x.mean(axis=1, keepdims=True)
    rise = log_current - log_current.mean()
    slopes = log_x @ rise / (log_x**2).sum(axis=1)
    best = _lowest_place(((rise - slopes[:, None] * log_x) ** 2).sum(axis=1))
    origin, m = (float(np.interp(best, np.arange(origins.size), one)) for one in (origins, slopes))
    return origin, min(max(m, 0.5), fits.STEEPEST_POWER)


def _scan_resistances(
    x: Floats, log_current: Floats, origins: Floats, powers: Floats
) -> tuple[float, float, float]:
    """Return the V0, m and θ that best fit Id (θ + x^-m) / k = 1, linear given V0 and m."""
    current = np.exp(log_current - log_current.max())
    channel = current * np.exp(-powers[:, None, None] * np.log(x))
    overlap, norm = channel @ current, (channel**2).sum(axis=2)
    total, squares = channel.sum(axis=2), current @ current
    series = np.maximum((norm * current.sum() - overlap * total) / (norm * squares - overlap**2), 0)
    gain = (total - series * overlap) / norm
    costs = ((series[..., None] * current + gain[..., None] * channel - 1) ** 2).sum(axis=2)
    costs[~(gain > 0)] = current.size
    row = int(costs.min(axis=1).argmin())
    best, places = _lowest_place(costs[row]), np.arange(origins.size)
    theta = series[row, round(best)] / max(gain[row, round(best)], 1e-300)
    return float(np.interp(best, places, origins)), float(powers[row]), float(theta)


def _lowest_place(costs: Floats) -> float:
    """Return the index of the least cost, refined by a parabola through it and its neighbours."""
    best = int(costs.argmin())
    if not 0 < best < costs.size - 1:
        return best
    before, here, after = costs[best - 1 : best + 2].tolist()
    return best + float((before - after) / (2 * (before - 2 * here + after) + 1e-300))
