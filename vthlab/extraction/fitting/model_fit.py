"""Weighted fits of ln Id to a model, over the window in which the model holds.

The papers draw a straight line through integrated or differentiated data. Those points are
correlated, so a line through them wastes precision and understates its error. Fitting the same
law to the currents themselves keeps the points independent.

A real knee is rounded, and its tail reaches several widths above threshold. So every model ends in
two nuisance parameters: ln of the knee's width, and its shape, the power of ds/dx (see `Knee`)
that multiplies the current. The points in the knee pin those down and weigh little otherwise.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from vthlab.curve import Floats
from vthlab.extraction.estimate import ENDS_BEFORE_THRESHOLD, TOO_FEW_ON, NoThreshold, Premature
from vthlab.extraction.fitting.knee_model import Points
from vthlab.extraction.numerics.arrays import Mask, student
from vthlab.extraction.prepare.branch import FitRange

# (parameters, points) -> ln Id and its Jacobian. The threshold is the first parameter.
Model = Callable[[Floats, Points], tuple[Floats, Floats]]

EVERYWHERE = (-math.inf, math.inf)
# Shape 0 is a rounded overdrive, and shape 1 a rounded charge integrated along the channel.
_USUAL_SHAPE = 0.5
_SHAPES = (-0.7, 1.7)
_TAIL_WEIGHTS, _STIFF = (1 / 0.4, 1 / 0.8), 1e3
# How far a knee may stray from that family of shapes, in ln Id, at the least.
_KNEE_ERROR = 0.007
_STARTS = np.linspace(0, 1, 7)
_ENDS = np.array([1.0, 0.75, 0.55])
# Having chosen the window from the data costs some of the certainty that the fit claims.
_CHOICE = 1.1
_MISFIT = 0.03


@dataclass(frozen=True)
class ModelFit:
    """The parameters and their σ.

    Attributes:
        misfit: The RMS error in ln Id beyond the noise in `window`; `overall_misfit` is that of
            the fit to the whole on state.
        knee: The width of the turn-on.
    """

    values: Floats
    sigmas: Floats
    window: FitRange
    misfit: float
    overall_misfit: float
    knee: float
    spare_points: int

    def doubts(self, law: str, plausible: bool) -> list[str]:
        if self.window[1] - self.values[0] < 6 * self.knee:
            reason = f"The sweep ends too near threshold to show {law}: extend it."
        elif self.misfit > _MISFIT or not plausible:
            why = f"it misses by {self.misfit:.0%}" if plausible else "unphysical parameters"
            reason = (
                f"The model does not fit: the curve is not {law} ({why}). Use another method, or "
                "narrow the window."
            )
        elif self.spare_points < 2:
            reason = TOO_FEW_ON
        else:
            return []
        return [Premature(reason)]

    @property
    def clear_of_knee(self) -> FitRange:
        return max(self.window[0], float(self.values[0]) + 3 * self.knee), self.window[1]


@dataclass(frozen=True)
class _Problem:
    """Least squares on the points, with two more rows that keep the tail near `tail`.

    Outside their `limits` those rows turn stiff, or a law that misses the on
    state would bend the knee out of all proportion to make up for it.
    """

    model: Model
    points: Points
    tail: Floats
    limits: tuple[FitRange, FitRange] = (EVERYWHERE, EVERYWHERE)

    def residuals(self, values: Floats) -> tuple[Floats, Floats]:
        predicted, jacobian = self.model(values, self.points)
        size = predicted.size
        rows = np.zeros((values.size + 1, size + 2))
        rows[:-1, :size], rows[-1, :size] = jacobian, self.points.log_current - predicted
        rows[:, :size] *= self.points.weight
        for place, (low, high) in zip((-2, -1), self.limits, strict=True):
            value, centre, weight = values[place], self.tail[place], _TAIL_WEIGHTS[place]
            if not low < value < high:
                centre, weight = min(max(value, low - 1e-3), high + 1e-3), _STIFF
            rows[place - 1, place], rows[-1, place] = weight, (centre - value) * weight
        return rows[-1], rows[:-1]

    def descend(self, values: Floats, tolerance: float, free: int | None = None) -> Floats:
        """Gauss-Newton on the first `free` values, until χ² would fall by less than `tolerance`."""
        residual, jacobian = self.residuals(values)
        cost, close = residual @ residual, 1e-5 * tolerance * (self.points.vg[-1] - values[0])
        for _ in range(5):
            gradient, step = jacobian[:free] @ residual, np.zeros(values.size)
            step[:free] = np.linalg.solve(jacobian[:free] @ jacobian[:free].T, gradient)
            settled = step[:free] @ gradient < tolerance * cost + 1e-3 or abs(step[0]) < close
            step /= max(abs(step[-2]), 1.0)
            for place, (low, high) in zip((-2, -1), self.limits, strict=True):
                # Stop at a limit, where the next step finds the row stiff.
                goal = values[place] + step[place]
                if low < values[place] < high and not low < goal < high:
                    step *= (min(max(goal, low - 1e-3), high + 1e-3) - values[place]) / step[place]
                    settled = False
            if settled:
                return values + step
            for _ in range(3):
                trial, trial_jacobian = self.residuals(values + step)
                # The valley is narrow and curved: a step that overshoots a little is the quickest.
                if trial @ trial < 3 * cost:
                    break
                step /= 3
            else:
                break
            values, residual, jacobian, cost = values + step, trial, trial_jacobian, trial @ trial
        return values


def fit_model(
    model: Model,
    guess: Floats,
    points: Points,
    knee_of: Callable[[Floats], tuple[float, float]],
    window: FitRange | None,
    bounds: FitRange = EVERYWHERE,
) -> ModelFit:
    """Fit well above threshold, then reach down into the knee as far as the model holds.

    `guess` lacks the tail's parameters, and `knee_of` gives, for a set of the others, a first
    width and the largest that the subthreshold slope allows.
    The automatic window stays within `bounds` if that leaves enough points.
    """
    count = guess.size
    low, high = window or bounds
    allowed = (points.vg >= low - 1e-9) & (points.vg <= high + 1e-9)
    if window or np.count_nonzero(allowed) >= count + 2:
        points = points.where(allowed)
    overdrive = float(points.vg.max(initial=-math.inf) - guess[0])
    if points.vg.size <= count or not overdrive > 0:
        raise NoThreshold(TOO_FEW_ON)
    points = points.thinned(float(guess[0]))
    lowest_enough = float(np.sort(points.vg)[-min(count + 2, points.vg.size)])

    def above(edge: float) -> Points:
        return points if window else points.where(points.vg >= min(edge, lowest_enough))

    tail = np.array([math.log(0.005 * overdrive), 0.0])
    upper = above(guess[0] + 0.15 * overdrive)
    upper = replace(upper, weight=np.minimum(upper.weight, 100))
    values = _Problem(model, upper, tail).descend(np.append(guess, tail), 0.3, free=count)
    knee, widest = (min(max(w, 1e-4 * overdrive), overdrive) for w in knee_of(values[:count]))
    values[-2:] = math.log(min(knee, widest)), _USUAL_SHAPE
    start = _Round(model, above, math.log(widest))
    # The first round's weights are blunt, since sharp ones leave a valley too narrow to find.
    values, problem, used = start(values, _KNEE_ERROR, least_error=3e-3)
    knee_error = _knee_error(problem, used, values)
    values, problem, used = start(values, knee_error)
    if used.vg.size < 30 and not used.assured:
        # On a coarse grid the sweep's noise figure is mostly curvature, and the residuals tell.
        residual = problem.residuals(values)[0][:-2]
        freedom = max(((problem.points.weight / used.weight) ** 2).sum() - count, 1)
        scatter = math.sqrt(residual @ residual / freedom * (1 + 8 / freedom**2))
        if scatter < 0.6:
            values, problem, used = start(values, knee_error, scatter=max(scatter, 0.05))
    knee, weight = math.exp(min(values[-2], start.widest)), problem.points.weight

    masks = _windows(used.vg - values[0], knee, count + 2)
    shifts, sigmas, noises, misfits = _fit_windows(
        problem, values, masks, (weight / used.weight) ** 2
    )
    # Among many windows one looks better by chance, so the whole one has a head start.
    preference = np.append(0.7, 1 + 0.02 * np.arange(1, len(masks)))
    best = 0 if window else int(np.fmin(sigmas[:, 0] * preference, np.inf).argmin())
    # If windows that each fit well disagree, the model holds in none of them exactly.
    apart = (shifts - shifts[best]) ** 2 - 4 * (noises + noises[best])
    say = (noises[:, 0] + noises[best, 0]) ** -0.5 * (not window)
    sigma = np.sqrt(sigmas[best] ** 2 + 0.4 * say @ np.fmax(apart, 0) / (say.sum() or 1))
    vg, values = used.vg[masks[best]], values + shifts[best]
    if abs(shifts[best, 0]) > 0.01 * overdrive:
        values = replace(problem, points=problem.points.where(masks[best])).descend(values, 3e-3)
    if not values[0] < vg.max():
        raise NoThreshold(ENDS_BEFORE_THRESHOLD)
    spare = int(np.count_nonzero(vg > values[0] + knee)) - count
    used_range = window or (float(vg.min()), float(vg.max()))
    return ModelFit(values, sigma, used_range, float(misfits[best]), float(misfits[0]), knee, spare)


@dataclass(frozen=True)
class _Round:
    """One fit. The values so far decide which points it takes, and how far it trusts each."""

    model: Model
    above: Callable[[float], Points]
    widest: float

    def __call__(
        self, values: Floats, knee_error: float, least_error: float = 0.0, scatter: float = 1.0
    ) -> tuple[Floats, _Problem, Points]:
        tail = np.array([min(values[-2], self.widest - 0.1), min(max(values[-1], -0.5), 1.5)])
        values = np.append(values[:-2], tail)
        used = self.above(values[0] - 2 * math.exp(tail[0]))
        if scatter != 1:
            used = replace(used, weight=used.weight / scatter)
        rounding = _rounding(used, values)
        weight = (used.weight**-2 + (knee_error * rounding) ** 2 + least_error**2) ** -0.5
        tail[1], limits = _USUAL_SHAPE, ((-math.inf, self.widest), _SHAPES)
        problem = _Problem(self.model, replace(used, weight=weight), tail, limits)
        return problem.descend(values, 0.1 if least_error else 0.01), problem, used


def _rounding(points: Points, values: Floats) -> Floats:
    """About the share of ln Id that the knee accounts for at each point."""
    widths = (points.vg - values[0]) * np.exp(-values[-2])
    return np.asarray(np.exp(-np.minimum(np.maximum(widths, -1.0), 100.0)))


def _knee_error(problem: _Problem, points: Points, values: Floats) -> float:
    """Trust the knee as far as it has been seen to fit. Two points always fit."""
    rounding = _rounding(points, values)
    inside = rounding > 0.15
    count = np.count_nonzero(inside)
    if count < 3:
        return 2 * _KNEE_ERROR
    miss = (points.log_current - problem.model(values, points)[0])[inside]
    excess = (miss**2 - points.weight[inside] ** -2) @ rounding[inside] ** -2 / (count - 2)
    return max(3 * math.sqrt(max(float(excess), 0.0)), _KNEE_ERROR)


def _windows(overdrive: Floats, knee: float, least: int) -> Mask:
    """The whole window first, then ones that start above the knee or end lower."""
    top = float(overdrive.max())
    bottom = max(float(overdrive.min()), 2.5 * knee, 0.01 * top)
    starts = np.append(-math.inf, bottom * max(0.4 * top / bottom, 1.3) ** _STARTS)
    ends = _ENDS[:, None] * top
    masks = (overdrive >= starts[:, None]) & (overdrive <= ends[..., None])
    masks = masks[starts <= 0.55 * ends]
    fresh = (masks & (overdrive > knee)).sum(axis=1) >= least
    fresh[1:] &= (masks[1:] != masks[:-1]).any(axis=1)
    fresh[0] = True
    return np.asarray(masks[fresh])


def _fit_windows(
    problem: _Problem, values: Floats, masks: Mask, trust: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Linearised fits in every window: shifts, their σ, their variance from noise, and misfits.

    `trust` is the share of each point's variance that is noise, and not doubt about the knee.
    """
    residual, jacobian = problem.residuals(values)
    points, size = problem.points, values.size
    from_floor = np.append(points.floor_error * points.weight, (0.0, 0.0))
    columns = np.concatenate((jacobian, [residual, from_floor]))
    member = np.ones((len(masks), residual.size))
    member[:, :-2] = masks
    products = (columns[:, None] * columns).reshape(-1, residual.size)
    moments = (member @ products.T).reshape(-1, size + 2, size + 2)
    covariance = np.linalg.inv(moments[:, :size, :size])
    shifts, floor_shifts = (covariance @ moments[:, :size, size:]).transpose(2, 0, 1)
    squares = (residual - shifts @ jacobian)[:, :-2] ** 2

    trusted = masks * trust
    freedom = np.maximum(trusted.sum(axis=1) - (size - 2), 1)
    chi2 = (trusted * squares).sum(axis=1)
    own = chi2[0] / freedom[0]
    scale = np.maximum((chi2 + 3) / (freedom + 3), max(points.assured, min(own, 1.0)))
    widening = np.array([(_CHOICE * student(spare + 3)) ** 2 for spare in freedom.tolist()])
    formal = np.abs(np.diagonal(covariance, axis1=1, axis2=2))
    variance = formal * (scale * widening)[:, None] + floor_shifts**2
    noises = formal * scale.min()
    variance += _drifts(member, shifts, noises)

    noise = points.weight**-2
    say = trusted / (noise + 0.01**2)
    beyond_noise = (say * (squares - 1.5)) @ noise / say.sum(axis=1)
    return shifts, np.sqrt(variance), noises, np.sqrt(np.maximum(beyond_noise, 0))


def _drifts(member: Floats, shifts: Floats, noise: Floats) -> Floats:
    """The mean square by which each window's answer differs from its kin's, beyond the noise."""
    shared = member @ member.T
    counts = shared.diagonal()
    nested = shared == np.minimum(counts[:, None], counts)
    narrower = nested & (counts < counts[:, None])
    # The narrowest windows have none inside them, and answer to those around them.
    kin = np.where(narrower.sum(axis=1)[:, None] >= 3, narrower, nested)
    excess = (shifts - shifts[:, None]) ** 2 - 4 * np.abs(noise - noise[:, None])
    say = kin / np.sqrt(np.maximum(noise[:, 0], noise[:, :1]) + 1e-300)
    return np.asarray((say[:, None] @ np.maximum(excess, 0))[:, 0] / say.sum(axis=1)[:, None])
