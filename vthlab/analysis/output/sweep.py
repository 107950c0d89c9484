"""One output curve made ready for fitting: one direction, n-type, with its noise."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vthlab.analysis.compare import legs_of
from vthlab.curve import Curve, Floats
from vthlab.extraction.numerics.noise import roughness

FEWEST_POINTS = 5
#: Voltages of one sweep that differ by less than this share of its range are the same.
RESOLUTION = 1e-4
# Instruments mark an overflow with 9.91e37 and the like.
_MARKER = 1e20
#: Even computed currents are rounded.
LEAST_RELATIVE_NOISE = 1e-7
# The noise floors that are tried, as shares of the largest current.
_FLOORS = np.array([0.03, 0.1, 0.3, 1.0, 10.0])
# A sweep goes to both sides if the shorter is this share of the longer.
_BOTH_SIDES = 0.9
# The knee and stray readings are rough without being noise. Noise seldom exceeds this many medians.
_MOST_MEDIANS = 5.0
# A polynomial of so many terms follows the upper half. What it leaves is shape, not noise, if
# neighbours are more alike than this.
_SMOOTH_TERMS, _SMOOTH_MISFIT = 4, 0.75
# A source at its limit holds the current this steady, at a round value or at 105 % of one.
_LIMIT_STEADINESS, _LIMIT_ACCURACY = 2e-3, 5e-3
_FEWEST_AT_LIMIT = 3
_LIMIT_MARGINS = (1.0, 1.05)
# A channel saturates gently. A limit cuts in while the slope is still this share of Id/Vd.
_ABRUPT = 0.3
# Scaled so that it leaves white noise as large as it was.
_THIRD_DIFFERENCE = np.array([-1.0, 3.0, -3.0, 1.0]) / math.sqrt(20)


class Fit(NamedTuple):
    """A polynomial's coefficients, the constant first, and their covariance."""

    terms: Floats
    covariance: Floats

    def sigma(self, power: int) -> float:
        """Return the σ of the coefficient of that power."""
        return math.sqrt(self.covariance[power, power])


@dataclass(frozen=True)
class DrainSweep:
    """Current against drain voltage from 0 V upwards, with both mirrored to be positive.

    Attributes:
        variance: Of each current, from the scatter of the sweep itself.
        signs: What voltage and current were multiplied by.
        wander: How many times the variance of a fit grows because neighbours err together.
    """

    vd: Floats
    id: Floats
    variance: Floats
    signs: tuple[float, float] = (1.0, 1.0)
    wander: float = 1.0

    def __getitem__(self, rows: slice) -> "DrainSweep":
        return replace(self, vd=self.vd[rows], id=self.id[rows], variance=self.variance[rows])

    def __len__(self) -> int:
        return self.vd.size

    @property
    def end_level(self) -> float:
        """The current at its end, which one stray reading does not move."""
        return float(np.median(self.id[-3:]))

    def count_up_to(self, volts: float) -> int:
        """Return how many points lie at or below this voltage."""
        return int(np.searchsorted(self.vd, volts * (1 + 1e-6), "right"))

    def noise_per_octave(self) -> float:
        """Return by what share of `variance` the scatter grows each time the spacing is doubled.

        White noise gives 0. Noise of 1/f has equal power in each octave, so it gives up to 1; any
        more is the curve's own shape. Third differences leave nothing of a parabola.
        """
        scatters, lag = [], 1
        while _THIRD_DIFFERENCE.size * lag <= len(self):
            runs = sliding_window_view(self.id, (_THIRD_DIFFERENCE.size - 1) * lag + 1)
            scatters.append(np.mean((runs[:, ::lag] @ _THIRD_DIFFERENCE) ** 2))
            lag *= 2
        if len(scatters) < 2:
            return 0.0
        growth = np.polyfit(np.arange(len(scatters)), scatters, 1)[0] / self.variance.mean()
        return float(np.clip(growth, 0.0, 1.0))

    def fit(self, degree: int) -> Fit:
        """Return the unweighted fit. Residuals beyond the noise widen its covariance."""
        scale = float(np.abs(self.vd).max()) ** -np.arange(degree + 1.0)
        design = np.vander(self.vd, degree + 1, increasing=True)
        solver = np.linalg.pinv(design * scale) * scale[:, None]
        terms = solver @ self.id
        spare = len(self) - degree - 1
        residual = self.id - design @ terms
        excess = (residual @ residual) / (spare * self.variance.mean()) if spare else 1.0
        widening = max(float(excess), 1.0) * self.wander
        return Fit(terms, (solver * self.variance) @ solver.T * widening)


def drain_sweeps(curve: Curve) -> list[DrainSweep]:
    """Return each direction of an output curve that has enough points, in the order measured."""
    vd = np.asarray(curve.vd, float)
    valid = (np.abs(vd) < _MARKER) & (np.abs(curve.id) < _MARKER)
    if curve.compliance is not None:
        valid &= ~curve.compliance
    vd, current = vd[valid], curve.id[valid]
    if vd.size < FEWEST_POINTS:
        return []
    sign = _drain_sign(vd, current, curve.polarity)
    legs = [np.arange(vd.size)[leg.rows] for leg in legs_of(vd)]
    # A second reading at the turning point belongs to the way back.
    legs[:-1] = [
        rows[: np.isclose(vd[rows], vd[rows[-1]], 1e-3).argmax() + 1] for rows in legs[:-1]
    ]
    sweeps = (_sweep(sign * vd[rows], current[rows], sign) for rows in legs)
    return [sweep for sweep in sweeps if sweep]


def _drain_sign(vd: Floats, current: Floats, polarity: str | None) -> float:
    """Of a sweep to both sides, use the one that saturates: the other drives the gate as well."""
    upwards, downwards = vd.max(), -vd.min()
    if min(upwards, downwards) < _BOTH_SIDES * max(upwards, downwards):
        return 1.0 if upwards > downwards else -1.0
    if polarity:
        return 1.0 if polarity == "n" else -1.0
    return 1.0 if abs(current[vd.argmax()]) <= abs(current[vd.argmin()]) else -1.0


def _sweep(vd: Floats, current: Floats, drain_sign: float) -> DrainSweep | None:
    # A voltage that is read back may lie just below zero.
    resolution = RESOLUTION * float(np.abs(vd).max())
    ahead = np.flatnonzero(vd >= -10 * resolution)
    ahead = ahead[vd[ahead].argsort(kind="stable")]
    starts = np.flatnonzero(np.diff(vd[ahead], prepend=-np.inf) > resolution)
    if starts.size < FEWEST_POINTS:
        return None
    repeats = np.diff(starts, append=ahead.size)
    vd, current = (np.add.reduceat(values[ahead], starts) / repeats for values in (vd, current))
    current_sign = -1.0 if np.median(current[current.size // 2 :]) < 0 else 1.0
    current = current_sign * current
    count = _count_below_limit(vd, current)
    if count < FEWEST_POINTS:
        return None
    vd, current = vd[:count], current[:count]
    variance = _variance(vd, current)
    return DrainSweep(vd, current, variance, (drain_sign, current_sign), _wander(vd, current))


def _wander(vd: Floats, current: Floats) -> float:
    """Return (1 + r)/(1 − r), where r is how much neighbours in the upper half err together.

    That is how much the variance of a mean grows under first-order autoregressive noise.
    """
    vd, current = vd[vd.size // 2 :], current[vd.size // 2 :]
    if vd.size < 3 * _SMOOTH_TERMS:
        return 1.0
    residual = current - np.polynomial.Legendre.fit(vd, current, _SMOOTH_TERMS - 1)(vd)
    # The fit itself takes some of the correlation away.
    together = (residual[1:] @ residual[:-1]) / (residual @ residual) + _SMOOTH_TERMS / vd.size
    if not 1 / math.sqrt(vd.size) < together < _SMOOTH_MISFIT:
        return 1.0
    return float((1 + together) / (1 - together))


def _count_below_limit(vd: Floats, current: Floats) -> int:
    """Most files do not mark compliance, which looks like perfect saturation."""
    top = float(current[-1])
    free = np.flatnonzero(np.abs(current - top) > _LIMIT_STEADINESS * top)
    last = int(free.max(initial=0))
    if top <= 0 or last == 0 or current.size - 1 - last < _FEWEST_AT_LIMIT:
        return current.size
    slope = (current[last] - current[last - 1]) / (vd[last] - vd[last - 1])
    is_abrupt = slope * vd[last] > _ABRUPT * top
    is_round = any(_has_one_digit(top / margin) for margin in _LIMIT_MARGINS)
    return last + 1 if is_round and is_abrupt else current.size


def _has_one_digit(limit: float) -> bool:
    return math.isclose(limit, float(f"{limit:.0e}"), rel_tol=_LIMIT_ACCURACY)


def _variance(vd: Floats, current: Floats) -> Floats:
    """Return noise² × (Id² + floor²), with the floor that makes the roughness likeliest."""
    top = float(np.abs(current).max())
    if top == 0:
        return np.full(vd.size, np.finfo(float).tiny)
    rough, level = roughness(vd, current), current[2:-2]
    floors = top * _FLOORS[:, None]
    shapes = level**2 + floors**2
    squares = rough**2 / shapes
    ceilings = _MOST_MEDIANS**2 * np.median(squares, axis=1, keepdims=True)
    is_noise = (squares <= ceilings).any(axis=0)
    scales = squares[:, is_noise].mean(axis=1) + LEAST_RELATIVE_NOISE**2
    best = int(np.argmin(np.log(scales) + np.log(shapes[:, is_noise]).mean(axis=1)))
    variance: Floats = scales[best] * (current**2 + floors[best] ** 2)
    return variance
