"""How the shift grows at the end of a stress, and the futures that this allows. It needs no law.

With x = ln(t / last time), the late read-outs are fitted by

    ln |shift| = level + exponent × x + curvature × x² / 2

Traps with a wide spread of time constants, a logarithm and a stretched exponential all have an
exponent that falls, and a second mechanism makes it rise. The read-outs show how it changes now,
but not for how long. So a fall may steepen, or turn into a rise as when one kind of trap is full
and a slower one takes over. A rise may steepen too, or turn into a fall.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from vthlab.analysis.drift.fit import SIGMAS_95, Fit, Shifts, student_95
from vthlab.curve import Floats

#: The curvature after the last read-out, as factors on that of a falling and of a rising exponent.
#: They were chosen to hold the kinds of ageing in `benchmarks/drift.py`.
_SLOWEST, _FASTEST = (1.25, -1.0), (-1.0, 3.0)
#: The decades that are fitted. A shorter span is taken if that cuts the scatter so many times.
_SPANS, _BETTER = (3.0, 2.0, 1.3), 2.5
_FEWEST_TIMES = 5
#: A shift has a logarithm to speak of once it is this many σ.
_CLEAR_SIGMAS = 3.0
#: A plateau lasts this many decades and read-outs, and its exponent is surely below `_FLAT`.
_PLATEAU_DECADES, _PLATEAU_TIMES, _FLAT = 0.5, 3, 0.04
#: From the centre of a cube to its surface, in steps of a half.
_STEPS = np.array([p for p in itertools.product(range(-2, 3), repeat=3) if 2 in np.abs(p)])
_DIRECTIONS = _STEPS / np.linalg.norm(_STEPS, axis=1, keepdims=True)


class Trend(NamedTuple):
    """The level, exponent and curvature at the last read-out.

    Attributes:
        allowed: Such triples on the edge of the 95 % region.
        start: The x of the first read-out that was fitted.
        levelled_off: Whether the last read-outs show a plateau.
        upturn: The most of the last shift that may come from a mechanism which grows in
            proportion to time. It is 0 unless the read-outs show one.
    """

    best: Floats
    allowed: Floats
    start: float
    levelled_off: bool
    upturn: float = 0.0

    @property
    def turned_round(self) -> bool:
        """Whether the shift is clearly falling again, which is no plateau."""
        return bool(self.allowed[:, 1].max() < -_FLAT)

    def likeliest(self, x: Floats) -> Floats:
        """Return |shift|. Short of a plateau it grows for ever, at the least as a logarithm."""
        level, exponent, curvature = self.best
        before, after = np.clip(x, self.start, 0), np.maximum(x, 0)
        level = level + exponent * before + curvature * before**2 / 2
        if self.levelled_off:
            return np.asarray(np.exp(level))
        if exponent <= 0:  # It is lost in the noise.
            exponent = max(self.allowed[:, 1].max() / 2, _FLAT)
        # (1 + λ n x)^(1/λ) has this curvature. It is a power law at λ = 0 and a logarithm at 1.
        slowing = np.clip(-curvature / exponent**2, 1e-9, 1)
        return np.asarray(np.exp(level + np.log1p(slowing * exponent * after) / slowing))

    def futures(self, x: Floats) -> Floats:
        """Return |shift| with a row for each future. None of them turns round."""
        level, exponent, curvature = self.allowed.T[:, :, None]
        before, after = np.clip(x, self.start, 0), np.maximum(x, 0)
        level = level + exponent * before + curvature * before**2 / 2
        exponent, rows = np.maximum(exponent, 0), []
        for falling, rising in (_SLOWEST, _FASTEST):
            change = np.where(curvature < 0, falling, rising) * curvature
            growing = np.minimum(after, np.where(change < 0, exponent / -change, np.inf))
            rows.append(level + exponent * growing + change * growing**2 / 2)
        steady = np.exp(level + exponent * after)
        upturned = (1 - self.upturn) * steady + self.upturn * np.exp(level + after)
        return np.vstack([np.exp(np.vstack(rows)), upturned])


class _Polynomial(NamedTuple):
    """The derivatives at the last time, and the half axes of their 95 % region as columns.

    `scatter` is that about the fit, in units of the σ, and at least 1.
    """

    best: Floats
    axes: Floats
    start: float
    scatter: float


def trend_of(shifts: Shifts) -> Trend | None:
    """Return the trend, or None if under three late read-outs stand clear of their noise."""
    logs = _logarithms(shifts)
    if np.unique(logs.time).size < 3 or logs.time.max() < shifts.time.max():
        return None
    if plateau := _plateau(logs):
        return plateau
    spans = [_last(logs, decades, _FEWEST_TIMES) for decades in _SPANS]
    fits = [_polynomial(late, 3) for late in spans]
    least = min(fit.scatter for fit in fits)
    best, axes, start, scatter = next(fit for fit in fits if fit.scatter < _BETTER * least)
    upturn = max(_upturn(late, scatter) for late in spans)
    return Trend(best, best + _DIRECTIONS @ axes.T, start, False, upturn)


def _upturn(late: Shifts, scatter_without: float) -> float:
    """A new mechanism shows in the very last read-outs alone, where a parabola hardly sees it."""
    if np.unique(late.time).size < _FEWEST_TIMES:
        return 0.0
    last = late.time.argmax()
    linear_part = late.time / late.time[last] * np.exp(late.value[last] - late.value)
    fit = _polynomial(late, 3, linear_part)
    (_, exponent, curvature, share), margin = fit.best, np.linalg.norm(fit.axes[-1])
    # A fall of the exponent that only eases off, as with a spread of traps, is no upturn.
    rises = curvature + share * (1 - exponent) ** 2 > 0
    helps = fit.scatter <= scatter_without
    return float(min(share + margin, 1.0)) if share > margin and rises and helps else 0.0


def _plateau(logs: Shifts) -> Trend | None:
    """A growth that is slow but keeps its pace, as a logarithm does, is no plateau."""
    late = _last(logs, _PLATEAU_DECADES, _PLATEAU_TIMES)
    earlier = logs.only(logs.time <= late.time.min())
    if np.unique(earlier.time).size < 2:
        return None
    (level, exponent), axes, start, _ = _polynomial(late, 2)
    _, before = _polynomial(_last(earlier, _PLATEAU_DECADES, 2), 2).best
    margin = float(np.linalg.norm(axes[1]))
    if abs(exponent) + margin > _FLAT or exponent > max(margin, before / 2):
        return None
    best = np.array([level, exponent, 0.0])
    return Trend(best, best + _DIRECTIONS @ np.pad(axes, (0, 1)).T, start, levelled_off=True)


def _logarithms(shifts: Shifts) -> Shifts:
    """Return ln |shift| with its errors, where the shift is clear and has the last one's sign."""
    sign = np.sign(shifts.value[shifts.time.argmax()])
    clear = shifts.only(sign * shifts.value > _CLEAR_SIGMAS * shifts.sigma)
    size = np.abs(clear.value)
    return Shifts(clear.time, np.log(size), clear.own_sigma / size, clear.shared / size[:, None])


def _last(shifts: Shifts, decades: float, fewest: int) -> Shifts:
    times = np.unique(shifts.time)
    return shifts.only(shifts.time >= min(times[-1] / 10**decades, times[-fewest:][0]))


def _polynomial(logs: Shifts, terms: int, *other_terms: Floats) -> _Polynomial:
    x, whiten = np.log(logs.time / logs.time.max()), Fit(logs).whiten
    powers = [x**power / math.factorial(power) for power in range(terms)]
    design = whiten(np.array([*powers, *other_terms])).T
    data, inverse = whiten(logs.value), np.linalg.pinv(design)
    best, freedom = inverse @ data, max(x.size - design.shape[1], 1)
    scatter = max(float(np.linalg.norm(data - design @ best)) / math.sqrt(freedom), 1.0)
    reach = scatter * student_95(max(freedom, 2)) if scatter > 1 else SIGMAS_95
    axes, sizes, _ = np.linalg.svd(inverse, full_matrices=False)
    return _Polynomial(best, reach * axes * sizes, float(x.min()), scatter)
