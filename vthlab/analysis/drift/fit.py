"""Least squares of the drift laws, on shifts whose errors are partly shared.

The two laws are one family. With u = (t / last time)^exponent,

    shift = scale × (1 - exp(-bend × u)) / bend

is the stretched exponential with V0 = scale / bend and τ = last time / bend^(1/exponent), and
bend = 0 is the power law. So the fit stays sound where the data show no saturation.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vthlab.curve import Floats

#: The σ on each side that hold 95 %.
SIGMAS_95 = 1.96
_EXPONENTS = (1e-3, 4.0)
BENDS = np.append(0.0, np.geomspace(0.01, 1e4, 25))


@dataclass(frozen=True)
class Shifts:
    """Shifts after some stress. Their covariance is diag(own_sigma²) + shared × sharedᵀ."""

    time: Floats
    value: Floats
    own_sigma: Floats
    shared: Floats

    @property
    def sigma(self) -> Floats:
        return np.asarray(np.hypot(self.own_sigma, np.linalg.norm(self.shared, axis=1)))

    def only(self, chosen: NDArray[np.bool_]) -> "Shifts":
        return Shifts(*(column[chosen] for column in vars(self).values()))


class Profile(NamedTuple):
    """For each bend: the best triple, its χ², and the covariance of its scale and exponent."""

    triples: Floats
    chi2: Floats
    covariance: Floats

    @property
    def best(self) -> Floats:
        best: Floats = self.triples[self.chi2.argmin()]
        return best

    def edge(self, limit: float) -> Floats:
        """Return triples at which χ² exceeds its least by `limit`: an ellipse for each bend."""
        room = limit - (self.chi2 - self.chi2.min())
        inside = room >= 0
        variances, axes = np.linalg.eigh(self.covariance[inside])
        radii = np.sqrt(np.maximum(variances, 0) * room[inside, None])
        angles = np.linspace(0, 2 * np.pi, 32, endpoint=False)
        offsets = (axes * radii[:, None]) @ np.array([np.cos(angles), np.sin(angles)])
        triples = np.repeat(self.triples[inside, :, None], angles.size, axis=2)
        triples[:, :2] += offsets
        triples[:, 1] = triples[:, 1].clip(*_EXPONENTS)
        return triples.transpose(0, 2, 1).reshape(-1, 3)


class Fit:
    """Generalised least squares of the family on one set of shifts."""

    def __init__(self, shifts: Shifts) -> None:
        self.shifts = shifts
        self._log_time = np.log(shifts.time / shifts.time.max())
        scaled = shifts.shared / shifts.own_sigma[:, None]
        self._modes, sizes, _ = np.linalg.svd(scaled, full_matrices=False)
        self._damping = 1 - 1 / np.sqrt(1 + sizes**2)

    def whiten(self, values: Floats) -> Floats:
        """Return the values, along their last axis, in units in which errors are independent."""
        scaled = values / self.shifts.own_sigma
        white: Floats = scaled - (scaled @ self._modes * self._damping) @ self._modes.T
        return white

    def chi2(self, residuals: Floats) -> float:
        return float((self.whiten(residuals) ** 2).sum())

    def chi2_of_constant(self) -> float:
        """Return χ² of the best shift that does not change with time."""
        data, level = self.whiten(self.shifts.value), self.whiten(np.ones(self._log_time.size))
        return float(((data - level * (level @ data) / (level @ level)) ** 2).sum())

    def model(self, triple: Floats) -> Floats:
        shifts: Floats = triple[0] * bent_over(np.exp(triple[1] * self._log_time), triple[2])
        return shifts

    def profile(self, bends: Floats) -> Profile:
        """Return the best scale and exponent at each bend: a coarse search, then Gauss-Newton."""
        data, bend = self.whiten(self.shifts.value), bends[:, None]

        def solved(exponent: Floats) -> tuple[Floats, Floats, Floats]:
            shape = self.whiten(bent_over(np.exp(exponent[:, None] * self._log_time), bend))
            scale = shape @ data / (shape**2).sum(axis=1)
            return scale, shape, ((data - scale[:, None] * shape) ** 2).sum(axis=1)

        starts = np.geomspace(0.03, 2.0, 8)
        exponent = starts[np.argmin([solved(np.full(bends.size, n))[2] for n in starts], axis=0)]
        scale, shape, chi2 = solved(exponent)
        stride = np.ones(bends.size)
        for _ in range(30):
            u = np.exp(exponent[:, None] * self._log_time)
            slope = scale[:, None] * self.whiten(u * np.exp(-bend * u) * self._log_time)
            overlap = (slope * shape).sum(axis=1) / (shape**2).sum(axis=1)
            # What the exponent does that the scale cannot undo.
            lever = slope - overlap[:, None] * shape
            variance = 1 / np.maximum((lever**2).sum(axis=1), 1e-6)
            step = stride * variance * (lever @ data)
            tried = np.clip(exponent + step, *_EXPONENTS)
            if ((tried - exponent) ** 2 < 1e-4 * variance).all():
                break
            better = solved(tried)[2] < chi2
            exponent, stride = np.where(better, tried, exponent), np.where(better, 1.0, stride / 4)
            scale, shape, chi2 = solved(exponent)
        scale_variance = 1 / (shape**2).sum(axis=1) + overlap**2 * variance
        cross = -overlap * variance
        covariance = np.array([scale_variance, cross, cross, variance])
        triples = np.column_stack([scale, exponent, bends])
        return Profile(triples, chi2, covariance.T.reshape(-1, 2, 2))

    def zoom(self, profile: Profile, limit: float) -> Profile:
        """Return the profile on a fine grid of the bends with χ² within `limit` of the least."""
        for _ in range(8):
            bends = profile.triples[:, 2]
            inside = np.flatnonzero(profile.chi2 <= profile.chi2.min() + limit)
            low, high = bends[max(inside[0] - 1, 0)], bends[min(inside[-1] + 1, bends.size - 1)]
            profile = self.profile(np.expm1(np.linspace(math.log1p(low), math.log1p(high), 33)))
            if np.count_nonzero(profile.chi2 <= profile.chi2.min() + limit) > 20:
                break
        return profile

    def widening(self, triple: Floats, parameters: int) -> tuple[float, bool]:
        """Return the factor for every σ, and whether neighbours stray from the law together.

        The factor is Student's, for a scatter that few points tell, times √((1 + r) / (1 - r)) for
        residuals whose neighbours correlate by r.
        """
        white = self.whiten(self.shifts.value - self.model(triple))
        chi2, freedom = float(white @ white), white.size - parameters
        factor = math.sqrt(chi2 / freedom) * student_95(freedom) / SIGMAS_95
        correlation = min(float(white[1:] @ white[:-1]) / chi2, 0.9) if chi2 > 0 else 0.0
        # Fitting leaves independent residuals with a correlation of about -parameters / n ± 1 / √n.
        strays = correlation > max(2 / math.sqrt(white.size) - parameters / white.size, 0.0)
        if strays:
            factor *= math.sqrt((1 + correlation) / (1 - correlation))
        return max(factor, 1.0), strays


def with_scatter(shifts: Shifts, may_bend: bool) -> tuple[Fit, Floats]:
    """Return the fit after adding the scatter that the σ do not explain, and that scatter.

    It is either like the σ, which were then too small, or a share of the shift, as when the law
    is not exact. The likelier of the two is taken.
    """
    fit, extra = Fit(shifts), np.zeros(shifts.time.size)
    freedom = shifts.time.size - (3 if may_bend else 2)
    # χ² exceeds this by chance in about one fit of forty.
    plausible = freedom + 2 + 2 * math.sqrt(2 * freedom)
    for _ in range(3):
        profile = fit.zoom(fit.profile(BENDS), 9.0) if may_bend else fit.profile(BENDS[:1])
        if not extra.any() and profile.chi2.min() < plausible:
            break
        model = fit.model(profile.best)
        choices = [
            _scatter(shifts, shifts.value - model, form, freedom)
            for form in (shifts.own_sigma, np.abs(model) + 0.01 * rms(shifts.value))
        ]
        extra = min(choices, key=lambda one: np.log(np.hypot(shifts.own_sigma, one)).sum())
        fit = Fit(replace(shifts, own_sigma=np.hypot(shifts.own_sigma, extra)))
    return fit, extra


def _scatter(shifts: Shifts, residuals: Floats, form: Floats, freedom: int) -> Floats:
    """Return the multiple of `form` that, added to each σ, brings χ² down to `freedom`."""
    high = float(np.linalg.norm(residuals / form)) / math.sqrt(freedom)
    low = 1e-4 * high
    for _ in range(10):
        middle = math.sqrt(low * high)
        wider = replace(shifts, own_sigma=np.hypot(shifts.own_sigma, middle * form))
        low, high = (middle, high) if Fit(wider).chi2(residuals) > freedom else (low, middle)
    return high * form


def student_95(freedom: int) -> float:
    from scipy.special import stdtrit  # Slow to load, and only a drift needs it.

    return float(stdtrit(freedom, 0.975))


def bent_over(u: Floats, bend: Floats) -> Floats:
    """Return (1 - exp(-bend × u)) / bend, which is u where the bend is zero."""
    slight = np.maximum(bend, 1e-100)
    bent: Floats = -np.expm1(-slight * u) / slight
    return bent


def rms(values: Floats) -> float:
    return math.sqrt(float(np.mean(values**2)))
