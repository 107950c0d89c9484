"""The range of a paper's line, and how far the line's values move with the noise and the range."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vthlab.causes import Cause, Premature, Reason, because, because_so_far
from vthlab.curve import Floats
from vthlab.extraction.criteria import fits
from vthlab.extraction.estimate import TOO_FEW_ON, Estimate, NoThreshold
from vthlab.extraction.numerics.arrays import last_true
from vthlab.extraction.prepare.branch import Branch, FitRange
from vthlab.extraction.prepare.figures import steepest_rise

# The on state begins where the current has this share of its last value.
_FOOT_SHARE = 0.01
# The end of saturation and the foot hang on each other, and each round leaves a fifth of the error.
_FOOT_ROUNDS = 4
# σ compares the whole range with its lower and its upper part, each this share of it.
_PART = 2 / 3
# It also takes the range of a sweep that goes only this share as far past threshold.
_SHORTER = 0.55
# A range that hangs on Vth has settled once a round moves Vth by less than this share of it.
_SETTLED, _MOST_ROUNDS = 1e-5, 12
# A sweep may fall short of the `overdrive` asked for by this share without a remark.
_SHORTFALL = 0.05
_IN_THE_KNEE = Premature(
    Cause.SWEEP_RANGE,
    "The fit range ends too near threshold to show a power law: extend it or the sweep, if the "
    "gate can take it.",
)


class Points(NamedTuple):
    """The points of a range: their `rows` in the branch, and weights that add up to one."""

    rows: slice
    vg: Floats
    weight: Floats


class Fit(NamedTuple):
    """What one range gives.

    Attributes:
        values: Where the line meets zero, and then the method's other results.
        effects: For each value, how far an error of one σ in each reading moves it.
        misfit: The RMS relative miss of the points, beyond their noise.
    """

    values: Floats
    effects: Floats
    misfit: float


@dataclass(frozen=True)
class LineMethod:
    """A paper's procedure on one device.

    Attributes:
        fit: Carries it out on the points of a range.
        parameters: How many it fits.
        skip: The share of the on state that is left out at its foot. The laws hold in strong
            inversion, which the lowest quarter is not.
        saturated_for: The overdrive at which the drain voltage stops saturating the channel.
        root_above: How far above Vth the line meets zero.
        last: The highest gate voltage that may be used.
    """

    branch: Branch
    fit: Callable[[Points], Fit]
    parameters: int
    skip: float = 0.25
    saturated_for: float = math.inf
    root_above: float = 0.0
    last: float = math.inf

    def carry_out(self, window: FitRange | None, overdrive: FitRange | None) -> "RangeFit":
        """Return the fit over the range that is given or, without one, over the curve's own."""
        last = min(float(self.branch.vg[-1]), self.last)
        if window is not None:
            return self._in_window((window[0], min(window[1], last)))
        if overdrive is not None:
            return self._in_overdrive(min(map(abs, overdrive)), max(map(abs, overdrive)), last)
        top = last
        for _ in range(_FOOT_ROUNDS if self.saturated_for < last - self.branch.vg[0] else 0):
            # A square law has its foot at a tenth of the overdrive.
            top = min(self._foot(top) + (1 - math.sqrt(_FOOT_SHARE)) * self.saturated_for, last)
        return self._over(self._own_range(top))

    def points(self, window: FitRange) -> Points:
        """Return the points in that range, with their weights.

        One at an edge counts in part, so that Vth does not jump as the range moves. On an uneven
        grid each counts for the stretch that it stands for, so that Vth is that of an even one.
        """
        vg, spacing = self.branch.vg, self.branch.spacing
        share = np.minimum((vg - window[0]) / spacing + 0.5, (window[1] - vg) / spacing + 1)
        first = max(int((share > 0).argmax()), last_true(self.branch.current <= 0) + 1)
        rows = slice(first, last_true((share > 0) & (vg <= self.last)) + 1)
        weight = share[rows].clip(1e-9, 1)
        if weight.size < self.parameters or window[1] <= window[0]:
            raise NoThreshold.of(TOO_FEW_ON)
        if not self.branch.is_even:
            weight *= spacing[rows]
        return Points(rows, vg[rows], weight / weight.sum())

    def _own_range(self, top: float) -> FitRange:
        foot = self._foot(top)
        return foot + self.skip * (top - foot), top

    def _foot(self, top: float) -> float:
        """Return where the on state begins that ends at this gate voltage."""
        vg = self.branch.vg
        rise = np.maximum(self.branch.current - self.branch.steady_off_current, 0)
        level = _FOOT_SHARE * float(np.interp(top, vg, rise))
        below = max(last_true((rise < level) & (vg < top)), 0)
        # √Id is nearer a straight line across a wide step than Id is.
        step = slice(below, below + 2)
        return float(np.interp(math.sqrt(level), np.sqrt(rise[step]), vg[step]))

    def _in_window(self, window: FitRange) -> "RangeFit":
        self.branch.inside(window, least=self.parameters)
        # No law holds below threshold, so a range that starts there gets the curve's own start.
        with suppress(NoThreshold):
            if window[0] <= (own := self._over(self._own_range(window[1]))).root:
                return own
        return replace(self._over(window), given=True)

    def _over(self, window: FitRange, reach: float = 0.0) -> "RangeFit":
        points = self.points(window)
        return RangeFit(self, window, points, self.fit(points), reach)

    def _in_overdrive(self, low: float, high: float, last: float) -> "RangeFit":
        """Return the fit over that range from its own Vth, which the secant method finds."""
        guess, before = self._over(self._own_range(min(self._foot(last) + high, last))).vth, None
        for _ in range(_MOST_ROUNDS):
            found = self._over((guess + low, min(guess + high, last)), high)
            miss = found.vth - guess
            if abs(miss) < _SETTLED * (found.window[1] - found.window[0]):
                break
            fall = (before[1] - miss) / (guess - before[0]) if before else 1.0
            before, guess = (guess, miss), guess + miss / min(max(fall, 0.3), 3.0)
        return found


@dataclass(frozen=True)
class RangeFit:
    """A procedure's fit over `window`.

    Attributes:
        reach: The overdrive that was asked for, if any.
        given: Whether the user set the window.
    """

    method: LineMethod
    window: FitRange
    points: Points
    fit: Fit
    reach: float
    given: bool = False

    @property
    def root(self) -> float:
        return float(self.fit.values[0])

    @property
    def vth(self) -> float:
        return self.root - self.method.root_above

    @cached_property
    def _parts(self) -> list[tuple[Floats, Floats]]:
        """The shifts to the lower and to the upper part of the range."""
        low, high = self.window
        length = _PART * (high - low)
        return self._shifts_to((low, low + length), (high - length, high))

    def _shifts_to(self, *ranges: FitRange) -> list[tuple[Floats, Floats]]:
        """Return how far each of these ranges moves the values, and how far noise alone would."""
        shifts = []
        for window in ranges:
            with suppress(NoThreshold, np.linalg.LinAlgError):
                other = self.method.fit(self.method.points(window))
                noise = np.sqrt(((other.effects - self.fit.effects) ** 2).sum(axis=1))
                if np.isfinite(other.values).all():
                    shifts.append((np.abs(other.values - self.fit.values), noise))
        return shifts

    def _range_variance(self) -> Floats | float:
        """Return the mean square by which other ranges move each value, beyond the noise."""
        shifts = self._parts
        if not self.given:  # Below a range that the user chose there may be a fault.
            low, high = (self.root + _SHORTER * (end - self.root) for end in self.window)
            shifts = shifts + self._shifts_to((low, high))
        squares = [np.maximum(size**2 - noise**2, 0) for size, noise in shifts]
        return sum(squares, 0.0) / max(len(squares), 1)

    def estimate(self, line: str, power: float, plausible: bool) -> tuple[Estimate, list[float]]:
        """Return the root as the threshold, and the σ of the other values.

        Args:
            line: What should be straight, in words.
            power: That of the overdrive in the law for the current.
            plausible: Whether a transistor can have these values.
        """
        noise = (self.fit.effects**2).sum(axis=1)
        sigma, *others = np.sqrt(noise + self._range_variance()).tolist()
        estimate = Estimate(self.root, sigma, self.window, repeatability=math.sqrt(noise[0]))
        estimate.doubts += self._doubts(line, power, plausible)
        if (reached := self.window[1] - self.vth) < (1 - _SHORTFALL) * self.reach:
            estimate.caveats += because(
                Cause.FIT_RANGE,
                f"The sweep ends at an overdrive of {reached:.3g} V, short of the "
                f"{self.reach:.3g} V of the fit range, so compare this result with care.",
            )
        return estimate, others

    def _doubts(self, line: str, power: float, plausible: bool) -> list[Reason]:
        if self.points.vg.size < self.method.parameters + 1:  # Any smooth curve would fit.
            return [TOO_FEW_ON]
        e_fold = steepest_rise(self.method.branch, math.e, below=self.root) or 0.0
        if self.window[1] - self.root < fits.LEAST_REACH * max(power, 2) * e_fold:
            return [_IN_THE_KNEE]
        shift = max((size[0] - 2 * noise[0] for size, noise in self._parts), default=0.0)
        if not plausible:
            why = "no transistor has the power law that it gives"
        elif shift > fits.CROOKED_SHIFT * (self.window[1] - self.vth):
            why = f"a part of its range moves Vth by {shift:.2g} V or more"
        elif self.fit.misfit > fits.CROOKED_MISFIT:
            why = f"it misses the points by {self.fit.misfit:.0%}"
        else:
            return []
        return because_so_far(
            Cause.CROOKED,
            f"The line through {line} does not fit: {why}. Look at the plot, and set a fit range "
            "(window) where it is straight.",
            ("h-function", "resistance-ratio", "max-gm", "sqrt-id"),
        )
