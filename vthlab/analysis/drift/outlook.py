"""The shift to be expected at any stress time, and the time to any shift."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from vthlab.analysis.drift.fit import SIGMAS_95, Shifts
from vthlab.analysis.drift.laws import NO_FIT, FittedLaw, NoLaw, fit_law
from vthlab.analysis.drift.trend import Trend, trend_of
from vthlab.curve import Floats

#: Times are sought up to this factor e^x before and after the last read-out.
_FURTHEST = 300.0
#: They are found on a grid of this many points, which narrows to one of its steps so many times.
_GRID, _NARROWINGS = 25, 6
#: A shift was not reached if every read-out is this many σ short of it.
_CLEAR_SIGMAS = 3.0
#: After a plateau, a time beyond this many seconds (30,000 years) counts as never.
_FOR_EVER = 1e12


class Lifetime(NamedTuple):
    """Seconds of stress, and the 95 % interval.

    NaN is unknown. A `time` of infinity is never, which takes a plateau in the read-outs. A `high`
    of infinity says that the shift may level off first.
    """

    time: float
    low: float
    high: float


@dataclass(frozen=True)
class Outlook:
    """The futures that a law and the trend of the last read-outs allow.

    Attributes:
        trend: None if the late shifts are too noisy to have one.
        named: Whether the user chose the law. It then speaks alone, unless the shifts deny it.
    """

    shifts: Shifts
    law: FittedLaw
    trend: Trend | None
    named: bool = False

    def shift_at(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the shift at these times, and the low and high ends of its 95 % band."""
        with np.errstate(divide="ignore"):
            likeliest, *ends = self._sizes(np.log(times / self.law.last_time))
        sign = np.sign(self.law.best[0])
        low, high = np.sort(sign * np.array(ends), axis=0)
        return sign * likeliest, low, high

    def time_to(self, size: float) -> Lifetime:
        """Return when |shift| reaches this size in volts."""
        # The least shift takes the longest.
        time, high, low = (self._first_time(row, size) for row in range(3))
        if self.law.strays:
            seen = self._passed_by_readouts(size)
            time, low, high = seen[0] or time, seen[1] or low, seen[2] or high
        if size > np.max(np.abs(self.shifts.value) + _CLEAR_SIGMAS * self.shifts.sigma):
            last = self.law.last_time  # No read-out came near it, whatever a law allows.
            time, low = max(time, last), max(low, last)
        if math.isfinite(time):
            return Lifetime(time, min(low, time), max(high, time))
        if self.named:
            return replace(self, named=False).time_to(size)
        if self.trend and self.trend.levelled_off:
            return Lifetime(time, low if low < _FOR_EVER else math.inf, math.inf)
        furthest = self.law.last_time * math.exp(_FURTHEST)
        return Lifetime(math.nan, min(low, furthest), math.inf)

    def _passed_by_readouts(self, size: float) -> list[float | None]:
        """Return when the read-outs passed that size, and the 95 % ends. None if they did not."""
        order = self.shifts.time.argsort()
        x = np.log(self.shifts.time[order])
        sizes = np.sign(self.law.best[0]) * self.shifts.value[order]
        # How far each lies from the line between its neighbours tells of scatter and of a bend.
        share = (x[1:-1] - x[:-2]) / np.maximum(x[2:] - x[:-2], np.finfo(float).eps)
        rough = sizes[1:-1] - sizes[:-2] - share * (sizes[2:] - sizes[:-2])
        margin = SIGMAS_95 * np.hypot(self.shifts.sigma[order], np.pad(rough, 1, mode="edge") / 2)
        return [_first_passing(x, one, size) for one in (sizes, sizes + margin, sizes - margin)]

    def _first_time(self, row: int, size: float) -> float:
        """Return when that one of `_sizes` reaches the size. The last read-out is on the grid."""
        low, high = -_FURTHEST, _FURTHEST
        for _ in range(_NARROWINGS):
            x = np.linspace(low, high, _GRID)
            reached = self._sizes(x)[row] >= size
            if not reached.any():
                return math.inf
            first = int(reached.argmax())
            low, high = x[max(first - 1, 0)], x[first]
        return self.law.last_time * math.exp(high)

    @np.errstate(all="ignore")
    def _sizes(self, x: Floats) -> Floats:
        """Return the likeliest, least and most |shift| at x = ln(t / last time)."""
        law, trend = self.law, self.trend
        rows = law.sizes(x)
        likeliest = rows[0]
        if trend is None:
            rows = np.vstack([rows, self._unbent(x)])
        elif not (self.named and not law.strays):
            if not (law.exact and law.name == "power" and not trend.levelled_off):
                likeliest = np.where(x > 0, trend.likeliest(x), likeliest)
            if law.strays:  # The read-outs deny it, so it says nothing of later times.
                rows = np.where(x > 0, likeliest, rows)
            futures = np.where(x >= trend.start, trend.futures(x), likeliest)
            rows = np.vstack([likeliest, rows, futures])
        return np.array([likeliest, np.nanmin(rows, axis=0), np.nanmax(rows, axis=0)])

    def _unbent(self, x: Floats) -> Floats:
        """Return each allowed law, going on as the power law that it has at the last read-out."""
        step = 0.01
        before, last = self.law.sizes(np.array([-step, 0.0])).T[:, :, None]
        onward = last * (last / before) ** (x / step)
        return np.asarray(np.where(x > 0, onward, np.nan))


def outlook_of(shifts: Shifts, law: str) -> Outlook:
    """Return the outlook by that law or by "auto", or raise NoLaw."""
    fitted, trend = fit_law(shifts, law), trend_of(shifts)
    if trend and trend.turned_round:
        raise NoLaw(NO_FIT)
    return Outlook(shifts, fitted, trend, named=law != "auto")


def _first_passing(log_times: Floats, sizes: Floats, size: float) -> float | None:
    if not (after := int((sizes >= size).argmax())):
        return None
    around = slice(after - 1, after + 1)
    return math.exp(np.interp(size, sizes[around], log_times[around]))
