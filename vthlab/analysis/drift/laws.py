"""Which law the shifts follow, if any, and which of its figures they determine."""

import math
from dataclasses import dataclass, replace

import numpy as np

from vthlab.analysis.drift.fit import BENDS, SIGMAS_95, Fit, Shifts, bent_over, rms, with_scatter
from vthlab.curve import Floats

LAW_NAMES = {"power": "power law", "stretched": "stretched exponential"}
LAWS = tuple(LAW_NAMES)
# By how much χ² must fall to show a drift (4σ), and to show that it grows or bends (3σ).
_DRIFT_CHI2, _SHAPE_CHI2 = 16.0, 9.0
# A law whose scatter exceeds this share of the shifts, beyond their noise, does not describe them.
_WORST_MISFIT = 0.25
# A law that is in doubt tells where the shifts level off only once they are this share there.
_LEVELLED_OFF = 0.95
# A figure is withheld once its σ is this share of it, and τ once the σ of its logarithm is this.
_WIDEST_SIGMA, _WIDEST_LOG_SIGMA = 0.5, 0.25

_NO_DRIFT = "The shift stays within its error, so there is no law and no lifetime."
_NO_GROWTH = (
    "The shift does not clearly grow with time, or the read-outs are too few to show how, so "
    "there is no law and no lifetime."
)
_NO_FIT = "The shift follows neither law, as when it turns round, so there is no lifetime."
_MISFIT = (
    "The shifts stray from the law by more than their noise. Each σ was widened for that, but a "
    "time far beyond the run is only a guide."
)
_BENDS_OVER = "The shift levels off, so a power law gives too short a lifetime: try stretched."


class NoLaw(Exception):
    """The shifts determine no law. The message is the reason."""


@dataclass(frozen=True)
class FittedLaw:
    """A law, and the others that the data allow.

    Attributes:
        best: Scale, exponent and bend.
        allowed: Such triples along the edge of the region in which χ² is within 1.96² of its
            least. The extremes of any figure over them are its 95 % interval.
        outlook: The same, for times and shifts that the law predicts.
        grows: Whether it fits clearly better than a constant shift.
        saturates: Whether the data show the bend.
        exact: Whether it fits the shifts within their noise.
        onward: A power law that the shift may also follow after the last time, as a triple.
    """

    name: str
    last_time: float
    best: Floats
    allowed: Floats
    outlook: Floats
    grows: bool
    saturates: bool
    exact: bool
    reasons: tuple[str, ...]
    onward: Floats | None = None

    def shift_at(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the shift at these times, and the low and high ends of its 95 % band."""
        scale, exponent, bend = self._with_best(self.outlook)[:, :, None]
        shifts = scale * bent_over((times / self.last_time) ** exponent, bend)
        if self.onward is not None:
            onward = self.onward[0] * (times / self.last_time) ** self.onward[1]
            shifts = np.vstack([shifts, np.where(times >= self.last_time, onward, shifts[0])])
        return shifts[0], shifts.min(axis=0), shifts.max(axis=0)

    def time_to(self, size: float) -> tuple[float, float, float]:
        """Return when |shift| reaches this size, and the 95 % interval. Never is infinity."""
        scale, exponent, bend = self._with_best(self.outlook)
        with np.errstate(all="ignore"):
            share = size / np.abs(scale)
            u = np.where(bend > 0, -np.log1p(-np.minimum(bend * share, 1)) / bend, share)
            times = self.last_time * u ** (1 / exponent)
            if self.onward is not None and times[0] > self.last_time:
                ratio = max(size / np.abs(self.onward[0]), 1.0)
                times = np.append(times, self.last_time * ratio ** (1 / self.onward[1]))
        return float(times[0]), float(times.min()), float(times.max())

    def figures(self) -> dict[str, tuple[float, float]]:
        """Return each parameter that the data determine, with its σ."""
        scale, exponent, bend = self._with_best(self.allowed)
        found = {"exponent": _with_sigma(exponent)}
        if self.saturates:
            with np.errstate(all="ignore"):
                found["saturation"] = _with_sigma(scale / bend)
                log_tau, log_sigma = _with_sigma(-np.log(bend) / exponent)
            if log_sigma < _WIDEST_LOG_SIGMA:
                tau = self.last_time * math.exp(log_tau)
                found["tau"] = tau, tau * math.expm1(SIGMAS_95 * log_sigma) / SIGMAS_95
        else:
            found["amplitude"] = _with_sigma(scale / self.last_time**exponent)
        return {name: (x, s) for name, (x, s) in found.items() if s < _WIDEST_SIGMA * abs(x)}

    def _with_best(self, others: Floats) -> Floats:
        return np.vstack([self.best, others]).T


def fit_law(shifts: Shifts, law: str) -> FittedLaw:
    """Return that law's fit, or raise NoLaw.

    "auto" takes the power law unless the data show a bend. Its intervals also hold the stretched
    exponentials that the data allow, because a bend too slight to see still moves a lifetime.
    """
    times = np.unique(shifts.time).size
    least = 4 if law == "stretched" else 3
    if times < least:
        raise NoLaw(f"A law needs shifts at {least} or more stress times, and there are {times}.")
    power = _fitted(shifts, "power")
    bent = _fitted(shifts, "stretched") if times > 3 else power
    stretched = law == "stretched" or (law == "auto" and bent.saturates)
    if not (bent if stretched else power).grows:
        raise NoLaw(_NO_GROWTH)
    if stretched:
        # Before τ, many a law bends alike. Only the user can then say that it is this one.
        trusted = bent.exact and (law == "stretched" or bent.best[2] >= 1)
        return bent if trusted else _not_trusted_to_level_off(bent, shifts)
    if law == "power":
        return replace(power, reasons=power.reasons + (_BENDS_OVER,) * bent.saturates)
    either = np.vstack([power.allowed, bent.allowed])
    # If neither law holds there is no β to be near, and n is just the mean slope.
    allowed = power.allowed if _MISFIT in bent.reasons else either
    return replace(power, allowed=allowed, outlook=either)


def _not_trusted_to_level_off(bent: FittedLaw, shifts: Shifts) -> FittedLaw:
    """Return the law without τ and V0, and with room for the last slope to go on for ever.

    Traps with widely spread times bend the curve long before they are full.
    """
    if -math.expm1(-bent.best[2]) >= _LEVELLED_OFF:
        return bent
    late = shifts.time >= min(bent.last_time / 10, np.unique(shifts.time)[-2])
    tail = Shifts(
        shifts.time[late], shifts.value[late], shifts.own_sigma[late], shifts.shared[late]
    )
    return replace(bent, saturates=False, onward=Fit(tail).profile(BENDS[:1]).best)


@np.errstate(all="ignore")
def _fitted(shifts: Shifts, name: str) -> FittedLaw:
    may_bend = name == "stretched"
    fit, extra = with_scatter(shifts, may_bend)
    straight = fit.profile(BENDS[:1])
    profile = fit.zoom(fit.profile(BENDS), SIGMAS_95**2) if may_bend else straight
    widening, strays = fit.widening(profile.best, 3 if may_bend else 2)
    strays, least = strays and bool(extra.any()), float(profile.chi2.min())

    def beats(chi2: float, by: float) -> bool:
        return bool(chi2 - least > by * widening**2)

    if may_bend and strays and rms(extra) > _WORST_MISFIT * rms(shifts.value):
        raise NoLaw(_NO_FIT)
    # The power law alone judges this: a stretched exponential can take a step in the scatter.
    if not may_bend and not beats(fit.chi2(shifts.value), _DRIFT_CHI2):
        noise = rms(np.hypot(shifts.own_sigma, np.linalg.norm(shifts.shared, axis=1)))
        raise NoLaw(_NO_DRIFT if rms(shifts.value) < 3 * noise else _NO_GROWTH)
    grows = beats(fit.chi2_of_constant(), _SHAPE_CHI2)
    # Where neither law fits, the one with more freedom must at least halve the scatter.
    halves = bool(straight.chi2[0] > 4 * least)
    saturates = beats(straight.chi2[0], _SHAPE_CHI2) and (halves or not strays)
    limit = (SIGMAS_95 * widening) ** 2
    if may_bend:
        profile = fit.zoom(fit.profile(np.union1d(BENDS, profile.triples[:, 2])), limit)
    allowed, last_time = profile.edge(limit), float(shifts.time.max())
    verdicts = grows, saturates, not extra.any()
    reasons = (_MISFIT,) * strays
    return FittedLaw(name, last_time, profile.best, allowed, allowed, *verdicts, reasons)


def _with_sigma(values: Floats) -> tuple[float, float]:
    """Return the first value, and the σ whose 95 % interval holds all the others."""
    return float(values[0]), float(np.abs(values - values[0]).max()) / SIGMAS_95
