"""Id = k x^m / (1 + θ x^m) with x = Vg - V0: the law behind three of the methods."""

import math
from dataclasses import dataclass

import numpy as np

from vthlab.curve import Floats
from vthlab.extraction.estimate import ENDS_BEFORE_THRESHOLD, TOO_FEW_ON, NoThreshold
from vthlab.extraction.fitting.knee_model import Knee, Points
from vthlab.extraction.fitting.model_fit import EVERYWHERE, ModelFit, fit_model
from vthlab.extraction.numerics.arrays import binned
from vthlab.extraction.prepare.branch import Branch, FitRange
from vthlab.extraction.prepare.figures import steepest_rise

_STEEPEST = 12.0
_OFFSETS = np.geomspace(0.02, 4, 14)[:, None]


@dataclass(frozen=True)
class PowerLaw:
    origin: float
    k: float
    m: float
    theta: float
    m_sigma: float
    fit: ModelFit

    @property
    def sigma(self) -> float:
        return float(self.fit.sigmas[0])


def fit_power_law(
    branch: Branch,
    window: FitRange | None,
    *,
    free_m: bool,
    free_theta: bool,
    bounds: FitRange = EVERYWHERE,
) -> PowerLaw:
    """Fit V0 and k, with m = 1 and θ = 0 unless they are set free."""
    free = [0, 1] + [2] * free_m + [3] * free_theta

    def unpack(values: Floats) -> list[float]:
        law = [0.0, 0.0, 1.0, 0.0]
        for place, value in zip(free, values.tolist(), strict=False):
            law[place] = value
        return law

    def model(values: Floats, points: Points) -> tuple[Floats, Floats]:
        origin, log_k, m, theta = unpack(values)
        x, shape = Knee(points.vg - origin, values[-2]), values[-1]
        integrated = x.log_on
        if free_m and free_theta and branch.vd:
            # A channel's mean conductance is a little above that at its mean potential.
            across = np.minimum(x.log_by_x * branch.vd, 1.0)
            integrated = integrated + m * (m - 1) / 24 * across * across
        log_power = m * x.log + shape * integrated
        power = np.exp(log_power)
        share = 1 / (1 + theta * power)
        rows = [-m * x.log_by_x - shape * x.log_on_by_x, 1 / share]
        rows += [x.log] * free_m + [-power] * free_theta
        rows += [m * x.log_by_width + shape * x.log_on_by_width, integrated]
        return log_k + log_power + np.log(share), np.array(rows) * share

    def knee_of(values: Floats) -> tuple[float, float]:
        origin, log_k, m, _ = unpack(values)
        return knee_widths(branch, origin, log_k, m)

    points = Points.of(branch)
    guess = first_guess(branch, points, window or bounds, free_m, free_theta)
    fit = fit_model(model, guess[free], points, knee_of, window, bounds)
    origin, log_k, m, theta = unpack(fit.values)
    if m > _STEEPEST:
        raise NoThreshold(ENDS_BEFORE_THRESHOLD)
    m_sigma = float(fit.sigmas[2]) if free_m else 0.0
    return PowerLaw(origin, float(np.exp(log_k)), m, theta, m_sigma, fit)


def knee_widths(branch: Branch, origin: float, log_k: float, m: float) -> tuple[float, float]:
    """A first width, and the largest: the tail rises e-fold in at least w / (m + 1) volts."""
    e_fold = steepest_rise(branch, math.e) or math.inf
    return _knee_width(branch, origin, log_k, m), 1.15 * (max(m, 1.0) + 1) * e_fold


def _knee_width(branch: Branch, origin: float, log_k: float, m: float) -> float:
    """The width of the turn-on, from the current that already flows near the law's origin."""
    index = min(int(branch.vg.searchsorted(origin)), branch.vg.size - 1)
    if index and branch.current[index - 1] > 5 * branch.noise.absolute:
        index -= bool(origin - branch.vg[index - 1] < 4 * (branch.vg[index] - origin))
    overdrive, current = float(branch.vg[index]) - origin, float(branch.current[index])
    current -= 2.5 * branch.noise.absolute
    rounded = float((max(current, 0.0) / np.exp(log_k)) ** (1 / max(m, 0.5)))
    excess = rounded - max(overdrive, 0.0)
    if not 0 < excess < math.inf:
        return 0.0
    # Newton's method on w ln(1 + exp(-|x| / w)) = excess, which is convex in w.
    width = (excess + abs(overdrive) / 2) / math.log(2)
    for _ in range(6):
        distance = abs(overdrive) / width
        tail = math.log1p(math.exp(-distance))
        width -= (width * tail - excess) / (tail + distance / (1 + math.exp(distance)))
    return width


def first_guess(
    branch: Branch, points: Points, within: FitRange, free_m: bool, free_theta: bool
) -> Floats:
    """V0, ln k, m and θ: given V0, ln Id is nearly linear in the rest, so scan V0."""
    vg, log_current = points.vg, points.log_current
    if vg.size < 4:
        raise NoThreshold(TOO_FEW_ON)
    chosen = (vg >= within[0]) & (vg <= within[1])
    if np.count_nonzero(chosen) >= 5:
        vg, log_current = vg[chosen], log_current[chosen]
    knee = min(branch.gm.root, branch.root_gm.root if branch.saturated else math.inf)
    conducting = int((log_current > log_current.max() - 3.2).argmax())
    start = min(int(vg.searchsorted(knee + 0.08 * (vg[-1] - knee))), conducting, vg.size - 6)
    start = max(start, 0)
    vg, log_current, _ = binned(vg[start:], log_current[start:], vg[start:], 40)
    origins = vg[0] - _OFFSETS * (vg[-1] - vg[0])
    log_x = np.log(vg - origins)
    # 1 + θ x^m = 1 / (1 - θ Id / k), whose logarithm is roughly proportional to Id.
    current = np.exp(log_current - log_current.max())
    columns = [np.ones_like(log_x)] + [log_x] * free_m + [current + 0 * log_x] * free_theta
    design = np.stack(columns, axis=1)
    target = (log_current - (not free_m) * log_x)[..., None]
    solution = np.linalg.solve(design @ design.mT, design @ target)
    best = int(((design.mT @ solution - target) ** 2).sum(axis=(1, 2)).argmin())
    m = min(max(float(solution[best, 1, 0]), 0.5), _STEEPEST) if free_m else 1.0
    power = np.exp(m * log_x[best])
    resistance = power / current  # A straight line in x^m.
    theta = 0.0
    if free_theta:
        slope = (resistance[-1] - resistance[0]) / (power[-1] - power[0])
        theta = max(slope / max(resistance[0] - slope * power[0], 0.05 * resistance[0]), 0.0)
    log_k = float(np.mean(log_current - np.log(power / (1 + theta * power))))
    return np.array([float(origins[best, 0]), log_k, m, theta])
