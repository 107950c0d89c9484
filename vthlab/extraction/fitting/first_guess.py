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
_OFFSETS = np.geomspace(0.02, 6, 20)[:, None]


def first_guess(
    branch: Branch, points: Points, within: FitRange, free_m: bool, free_theta: bool
) -> Floats:
    """Return V0, ln k, m and θ. Unless they are set free, m is 1 and θ is 0."""
    vg, log_current = _lower_on_state(branch, points, within, 1 / 7 if free_theta else 1 / 25)
    origin, m = _scan_origins(vg, log_current, free_m, free_theta)
    power = (vg - origin) ** m
    theta = _degradation(power, log_current) if free_theta else 0.0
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
        raise NoThreshold(TOO_FEW_ON)
    chosen = (vg >= within[0]) & (vg <= within[1])
    if np.count_nonzero(chosen) >= 5:
        vg, log_current = vg[chosen], log_current[chosen]
    knee = min(branch.gm.root, branch.root_gm.root if branch.saturated else math.inf)
    above_knee = int(vg.searchsorted(knee + 0.08 * (vg[-1] - knee)))
    conducting = int((log_current > log_current.max() + math.log(share)).argmax())
    start = max(min(above_knee, conducting, vg.size - 6), 0)
    end = max(int(vg.searchsorted((vg[start] + vg[-1]) / 2)), start + 7)
    return binned(vg[start:end], log_current[start:end], vg[start:end], 40)[:2]


def _scan_origins(
    vg: Floats, log_current: Floats, free_m: bool, free_theta: bool
) -> tuple[float, float]:
    """Return the V0 and m that best fit ln Id = ln k + m ln x - c Id, which is linear given V0.

    1 + θ x^m = 1 / (1 - θ Id / k), whose logarithm is roughly proportional to Id.
    """
    origins = vg[0] - _OFFSETS * (vg[-1] - vg[0])
    log_x = np.log(vg - origins)
    current = np.exp(log_current - log_current.max())
    columns = [np.ones_like(log_x)] + [log_x] * free_m + [current + 0 * log_x] * free_theta
    design = np.stack(columns, axis=1)
    target = (log_current - (not free_m) * log_x)[..., None]
    solution = np.linalg.solve(design @ design.mT, design @ target)
    best = _lowest_place(((design.mT @ solution - target) ** 2).sum(axis=(1, 2)))
    places = np.arange(_OFFSETS.size)
    m = float(np.interp(best, places, solution[:, 1, 0])) if free_m else 1.0
    return float(np.interp(best, places, origins[:, 0])), min(max(m, 0.5), fits.STEEPEST_POWER)


def _lowest_place(costs: Floats) -> float:
    """Return the index of the least cost, refined by a parabola through it and its neighbours."""
    best = int(costs.argmin())
    if not 0 < best < costs.size - 1:
        return best
    before, here, after = costs[best - 1 : best + 2].tolist()
    return best + float((before - after) / (2 * (before - 2 * here + after) + 1e-300))


def _degradation(power: Floats, log_current: Floats) -> float:
    """Return θ from the ends of the straight line x^m / Id = (1 + θ x^m) / k."""
    first, last = power[[0, -1]] / np.exp(log_current[[0, -1]] - log_current.max())
    slope = (last - first) / (power[-1] - power[0])
    return max(float(slope / max(first - slope * power[0], 0.05 * first)), 0.0)
