"""Which law the shifts follow, if any, and which of its figures they determine."""

import math
from dataclasses import dataclass, replace

import numpy as np

from vthlab.analysis.drift.fit import BENDS, SIGMAS_95, Shifts, bent_over, rms, with_scatter
from vthlab.curve import Floats

LAW_NAMES = {"power": "power law", "stretched": "stretched exponential"}
LAWS = tuple(LAW_NAMES)
# By how much χ² must fall to show a drift (4σ), and to show that it grows or bends (3σ).
_DRIFT_CHI2, _SHAPE_CHI2 = 16.0, 9.0
# Six shifts in rising order, which chance gives once in 720 runs, stand this far out.
_STEADY_SIGMAS = 2.8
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
NO_FIT = "The shift follows neither law, as when it turns round, so there is no lifetime."
_MISFIT = (
    "The shifts stray from the law by more than their noise. Each σ was widened for that, and "
    "later times follow the last read-outs, not the law."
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
        grows: Whether it fits clearly better than a constant shift.
        saturates: Whether the data show the bend.
        exact: Whether it fits the shifts within their noise.
        strays: Whether neighbouring shifts miss it on the same side, beyond their noise.
    """

    name: str
    last_time: float
    best: Floats
    allowed: Floats
    grows: bool
    saturates: bool
    exact: bool
    strays: bool
    advice: tuple[str, ...] = ()

    @property
    def reasons(self) -> tuple[str, ...]:
        return (_MISFIT, *self.advice) if self.strays else self.advice

    def sizes(self, x: Floats) -> Floats:
        """Return |shift| at x = ln(t / last time): a row for the best law, then the allowed."""
        scale, exponent, bend = self._with_best(self.allowed)[:, :, None]
        return np.asarray(np.sign(self.best[0]) * scale * bent_over(np.exp(exponent * x), bend))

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

    "auto" takes the power law unless the data show a bend. It also allows the stretched
    exponentials that fit, because a bend too slight to see still moves the exponent.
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
        # Before τ, many a law bends alike: traps with a wide spread of time constants do so long
        # before they are full. Only the user can then say that it is this one.
        bend = bent.best[2]
        trusted = bent.exact and (law == "stretched" or bend >= 1)
        levels_off = trusted or -math.expm1(-bend) >= _LEVELLED_OFF
        return bent if levels_off else replace(bent, saturates=False)
    if law == "power":
        return replace(power, advice=(_BENDS_OVER,) if bent.saturates else ())
    # If neither law holds there is no β to be near, and n is just the mean slope.
    if bent.strays:
        return power
    return replace(power, allowed=np.vstack([power.allowed, bent.allowed]))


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
        raise NoLaw(NO_FIT)
    # The power law alone judges this: a stretched exponential can take a step in the scatter.
    steady = _rises_steadily(shifts)
    if not (may_bend or steady or beats(fit.chi2(shifts.value), _DRIFT_CHI2)):
        raise NoLaw(_NO_DRIFT if rms(shifts.value) < 3 * rms(shifts.sigma) else _NO_GROWTH)
    grows = steady or beats(fit.chi2_of_constant(), _SHAPE_CHI2)
    # Where neither law fits, the one with more freedom must at least halve the scatter.
    halves = bool(straight.chi2[0] > 4 * least)
    saturates = beats(straight.chi2[0], _SHAPE_CHI2) and (halves or not strays)
    limit = (SIGMAS_95 * widening) ** 2
    if may_bend:
        profile = fit.zoom(fit.profile(np.union1d(BENDS, profile.triples[:, 2])), limit)
    allowed, last_time = profile.edge(limit), float(shifts.time.max())
    verdicts = grows, saturates, not extra.any(), strays
    return FittedLaw(name, last_time, profile.best, allowed, *verdicts)


def _rises_steadily(shifts: Shifts) -> bool:
    """Return whether the order of the shifts shows a growth, however badly a law fits them.

    This is Mann and Kendall's test, with pairs that differ by less than their noise as ties.
    """
    size, sigma = shifts.value * np.sign(shifts.value.sum()), shifts.own_sigma
    rise, noise = np.subtract.outer(size, size), np.hypot.outer(sigma, sigma)
    later = np.greater.outer(shifts.time, shifts.time)
    score, count = np.sign(rise)[later & (np.abs(rise) > noise)].sum(), size.size
    by_chance = math.sqrt(count * (count - 1) * (2 * count + 5) / 18)
    return bool(score > _STEADY_SIGMAS * by_chance and size.max() > 3 * rms(shifts.sigma))


def _with_sigma(values: Floats) -> tuple[float, float]:
    """Return the first value, and the σ whose 95 % interval holds all the others."""
    return float(values[0]), float(np.abs(values - values[0]).max()) / SIGMAS_95
