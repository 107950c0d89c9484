"""A weighted fit of ln Id to a law, with a σ that covers the law's own error.

The papers draw a straight line through integrated or differentiated data. Those points are
correlated, so a line through them wastes precision and understates its error. Fitting the same
law to the currents themselves keeps the points independent.

The values are those of the plain law in one range of gate voltage. Their σ comes from fits of the
whole curve that allow for `departures` from the law, weighed by the `evidence` for each.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from vthlab.curve import Floats
from vthlab.extraction.causes import Cause, Premature, Reason
from vthlab.extraction.criteria import fits
from vthlab.extraction.estimate import ENDS_BEFORE_THRESHOLD, TOO_FEW_ON, NoThreshold
from vthlab.extraction.fitting.departures import Departures
from vthlab.extraction.fitting.evidence import Evidence, weigh
from vthlab.extraction.fitting.expansion import Expansion, fit_leniently
from vthlab.extraction.fitting.fit_ranges import RangeFits, candidate_ranges
from vthlab.extraction.fitting.knee_model import Law, Points
from vthlab.extraction.fitting.scenarios import foreignness
from vthlab.extraction.fitting.solver import Limits, Solution, solve
from vthlab.extraction.numerics.arrays import Mask, median
from vthlab.extraction.prepare.branch import FitRange

EVERYWHERE = (-math.inf, math.inf)
_USUAL_SHAPE, _SHAPES = 0.5, (-0.7, 2.5)
_MOST_WEIGHINGS = 3


@dataclass(frozen=True)
class ModelFit:
    """The law's parameters and their σ.

    Attributes:
        misfit: The RMS error in ln Id beyond the noise in `window`; `overall_misfit` is that of
            the fit to the whole on state.
        knee: The width of the turn-on, which has this `shape`.
        spare_points: Those in `window` above the knee, less one for each parameter.
        departure: σ over the largest overdrive, times the probability that the law does not hold.
    """

    values: Floats
    sigmas: Floats
    window: FitRange
    misfit: float
    overall_misfit: float
    knee: float
    shape: float
    spare_points: int
    departure: float
    converged: bool

    def doubts(self, law: str, plausible: bool) -> list[Reason]:
        """Return the first reason, if any, not to trust this fit of the law so described."""
        if self.window[1] - self.values[0] < fits.LEAST_REACH * self.knee:
            reason = f"The sweep ends too near threshold to show {law}: extend it."
        elif self.misfit > fits.MOST_MISFIT or not plausible:
            why = f"it misses by {self.misfit:.0%}" if plausible else "unphysical parameters"
            reason = (
                f"The model does not fit: the curve is not {law} ({why}). Use another method, or "
                "narrow the fit range with window."
            )
        elif self.spare_points < fits.LEAST_SPARE_POINTS:
            reason = TOO_FEW_ON
        elif self.departure > fits.WIDEST_DEPARTURE:
            reason = (
                f"The curve strays so far from {law} that the threshold is poorly determined: "
                "use another method, or sweep further into the on state."
            )
        elif not self.converged:
            reason = f"The fit did not converge, so the curve may not be {law}: use another method."
        else:
            return []
        return [Premature(Cause.CROOKED, reason)]

    @property
    def clear_of_knee(self) -> FitRange:
        return max(self.window[0], float(self.values[0]) + 3 * self.knee), self.window[1]


def fit_model(
    law: Law, points: Points, window: FitRange | None, bounds: FitRange = EVERYWHERE
) -> ModelFit:
    """Return the law's fit in `window`, or else in the best range within `bounds`.

    Points below `bounds` still show how far the device departs from the law.
    """
    count = law.guess.size
    first_current = float(points.vg.min())
    points = _points_to_fit(law, points, window, bounds[1])
    law = _with_view_of_knee(law, first_current, float(points.vg.max()), window)
    # No cut at the low end may leave fewer points than the law and its knee have parameters.
    highest_cut = -math.inf if window else float(np.sort(points.vg)[-count - 2 :][0])

    def from_knee(values: Floats) -> Points:
        return points.where(points.vg >= min(values[0] - 2 * math.exp(values[-2]), highest_cut))

    start, limits = _start_and_limits(law, points, first_current)
    lenient = fit_leniently(law, start, from_knee(start), limits)
    _require_on_state(lenient, points.vg)
    points = from_knee(lenient)
    evidence, departures, around = _weigh(Expansion.of(law, lenient, points), start[-2], limits)

    knee, overdrive = math.exp(around.values[-2]), points.vg - around.values[0]
    allowed = points.vg >= min(bounds[0], highest_cut)
    masks = allowed[None] if window else candidate_ranges(overdrive, allowed, knee, count + 2)
    ranges = RangeFits.of(around.rows, departures, masks, evidence.sizes[evidence.likeliest])
    best = ranges.best
    values, converged = _fit_range(around, masks[best], ranges, limits)
    vg = points.vg[masks[best]]
    _require_on_state(values, vg)
    top = float(overdrive.max())
    sigmas = evidence.sigmas(np.append(values, around.values[-2:]), top, 1 / median(points.weight))
    return ModelFit(
        values,
        sigmas[:count],
        window or (float(vg.min()), float(vg.max())),
        float(ranges.misfits[best]),
        float(ranges.misfits[0]),
        knee,
        float(around.values[-1]),
        int(np.count_nonzero(vg > values[0] + knee)) - count,
        float(sigmas[0] / top * evidence.probability @ foreignness(evidence.sizes)),
        converged and not evidence.is_lost,
    )


def _points_to_fit(law: Law, points: Points, window: FitRange | None, highest: float) -> Points:
    """Return the points in `window`, or else up to `highest` if that leaves enough."""
    low, high = window or (-math.inf, highest)
    inside = (points.vg >= low - 1e-9) & (points.vg <= high + 1e-9)
    if window or np.count_nonzero(inside) >= law.guess.size + 2:
        points = points.where(inside)
    if points.vg.size <= law.guess.size or not points.vg.max() > law.guess[0]:
        raise NoThreshold.of(TOO_FEW_ON)
    return points.thinned(float(law.guess[0]))


def _with_view_of_knee(law: Law, first_current: float, last: float, window: FitRange | None) -> Law:
    """Return the law, told whether its knee is cut off or its tail drowns in the noise."""
    origin = float(law.guess[0])
    drowned = first_current > origin and law.widest_knee > 0.18 * (last - origin)
    cut_off = window is not None and window[0] > origin
    return replace(law, knee_is_cut_off=cut_off, shows_tail=not drowned)


def _start_and_limits(law: Law, points: Points, first_current: float) -> tuple[Floats, Limits]:
    """Return the first values with the knee's, and how far the solver may take them.

    The knee starts wide: from a narrow one the threshold slides down to where the current begins.
    Without limits, a law that misses the on state would bend the knee to make up for it. And a law
    that started a whole `widest_knee` before the `first_current` could not rise as steeply.
    """
    overdrive = float(points.vg.max() - law.guess[0])
    widest = min(max(law.widest_knee, 1e-3 * overdrive), overdrive)
    width = min(0.6 * widest, _widest_usual_knee(law, points) * overdrive)
    free = [math.inf] * (law.guess.size - 1)
    lowest = min(first_current - law.widest_knee, law.guess[0])
    limits = Limits(
        np.array([lowest, *[-math.inf] * len(free), math.log(1e-4 * overdrive), _SHAPES[0]]),
        np.array([math.inf, *free, math.log(widest), _SHAPES[1]]),
        np.array([0.08 * overdrive, *free, 1.0, 1.0]),
    )
    return np.append(law.guess, (math.log(width), _USUAL_SHAPE)), limits


def _widest_usual_knee(law: Law, points: Points) -> float:
    """Return a share of the overdrive, the lower the less the tail can be trusted."""
    if law.knee_is_cut_off:
        return 0.015
    if not points.noise_is_known:
        return 0.05
    return 0.15 if law.shows_tail else 0.015


def _weigh(
    around: Expansion, usual_log_width: float, limits: Limits
) -> tuple[Evidence, Departures, Expansion]:
    """Return the evidence, the departures that it rests on, and the likeliest fit's expansion.

    The evidence takes the law for linear, so it is weighed anew where that proves too coarse.
    """
    for _ in range(_MOST_WEIGHINGS):
        before, evidence = around, weigh(around, usual_log_width)
        values = limits.towards(around.values, evidence.means[evidence.likeliest])
        after = Expansion.of(around.law, values, around.points)
        _require_on_state(values, around.points.vg)
        if not np.isfinite(after.rows).all():
            break
        around = after
        if before.foresaw(after, evidence.sizes[evidence.likeliest]):
            return evidence, before.departures, around
    unsettled = float(around.values[0] - before.values[0])
    return replace(evidence, unsettled=unsettled), before.departures, around


def _fit_range(around: Expansion, inside: Mask, ranges: RangeFits, limits: Limits) -> Solution:
    """Return the plain law's fit to the points inside the best range, with the knee held."""
    start, knee, shift = around.values[:-2], around.values[-2:], ranges.shifts[ranges.best]
    if abs(shift[0]) < 0.002 * (around.points.vg.max() - start[0]):
        return Solution(start + shift, True)
    points, weight = around.points.where(inside), ranges.weight[inside]

    def linearised(values: Floats) -> Floats:
        predicted, jacobian = around.law.model(np.concatenate((values, knee)), points)
        return np.concatenate((jacobian[:-2], [points.log_current - predicted])) * weight

    return solve(linearised, start, limits.first(start.size), tolerance=0.01)


def _require_on_state(values: Floats, vg: Floats) -> None:
    if not values[0] < vg.max():
        raise NoThreshold.of(ENDS_BEFORE_THRESHOLD)
