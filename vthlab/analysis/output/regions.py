"""The fits to the linear and the saturated region of one output curve, and their checks."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from vthlab.analysis.output.result import (
    EARLY_FIGURES,
    LINEAR_FIGURES,
    SATURATION_FIGURES,
    Finding,
    FittedLine,
    OutputCause,
)
from vthlab.analysis.output.sweep import FEWEST_POINTS, RESOLUTION, DrainSweep, Fit

# A square law's knee lies at half the overdrive, where 3/4 of its saturation current flows. So
# the linear range ends at 0.3 of the overdrive, and the saturated one starts 20 % beyond it.
_CURRENT_AT_KNEE = 0.75
PINCH_OFF_KNEES = 2.0
_LINEAR_KNEES = 0.6
_SATURATED_KNEES = 2.4
_TOP_QUARTER = 0.75
_FEWEST_LINEAR = 4
# In saturation the slope is below this share of that at 0 V.
_SATURATED_SLOPE = 0.2
_FLAT_SLOPE = 0.05
# Ohmic contacts bend the curve upwards by less than this share of its linear term.
_MOST_UPWARD_BEND = 0.1
# A kink doubles the slope, and adds at least this share to the current.
_LEAST_KINK = 0.03
# It is sought in so many stretches, of at least so many points.
_FEWEST_STRETCHES, _MOST_STRETCHES, _SHORTEST_STRETCH = 4, 12, 3
# In σ: what it takes to give a figure, to name a fault, and to cut a curve at a kink.
_SEEN, _SURE, _BEYOND_DOUBT = 2, 3, 5


class Measured(NamedTuple):
    """A value in SI, and its standard uncertainty."""

    value: float
    sigma: float

    @property
    def is_positive(self) -> bool:
        """Whether it stands out of its scatter above zero."""
        return bool(self.value > _SEEN * self.sigma)

    def inverse(self) -> "Measured":
        """Return one over it, with its σ."""
        return Measured(1 / self.value, self.sigma / self.value**2)


class Region(NamedTuple):
    """Some points with their fit, and the fit to half of them."""

    points: DrainSweep
    fit: Fit
    half_fit: Fit

    def measure(self, quantity: Callable[[Fit], Measured]) -> Measured:
        """Return it with a σ that holds how far it moves, beyond noise, as the range is halved."""
        whole, half = quantity(self.fit), quantity(self.half_fit)
        # Noise that wanders is too little known to be taken off.
        noise_of_move = max(half.sigma**2 - whole.sigma**2, 0.0) if self.points.wander == 1 else 0.0
        move = max((half.value - whole.value) ** 2 - noise_of_move, 0.0)
        return Measured(whole.value, math.sqrt(whole.sigma**2 + move))


@dataclass(frozen=True)
class Regions:
    """A sweep's two ends, and the knee that set their ranges."""

    sweep: DrainSweep
    knee: float
    linear: Region
    top: Region

    @classmethod
    def of(cls, sweep: DrainSweep) -> "Regions":
        """Fit both ends around a first knee, and again around the knee that those fits give."""
        is_beyond_knee = sweep.id >= _CURRENT_AT_KNEE * sweep.end_level
        first = cls._around(sweep, float(sweep.vd[is_beyond_knee.argmax()]))
        # Poor contacts flatten the start, which would push the crossing far out.
        return cls._around(sweep, min(first.crossing(), first.knee))

    @classmethod
    def _around(cls, sweep: DrainSweep, knee: float) -> "Regions":
        low = sweep[: max(sweep.count_up_to(_LINEAR_KNEES * knee), _FEWEST_LINEAR)]
        half_low = low[: max((len(low) + 1) // 2, _FEWEST_LINEAR - 1)]
        start = _TOP_QUARTER * sweep.vd[-1]
        if PINCH_OFF_KNEES * knee <= sweep.vd[-FEWEST_POINTS]:
            start = max(start, _SATURATED_KNEES * knee)
        high = sweep[min(sweep.count_up_to(start * (1 - RESOLUTION)), len(sweep) - FEWEST_POINTS) :]
        linear = Region(low, low.fit(2), half_low.fit(2))
        return cls(sweep, knee, linear, Region(high, high.fit(1), high[len(high) // 2 :].fit(1)))

    def crossing(self) -> float:
        """Return where the slope at 0 V meets the line through the top; infinity if nowhere."""
        (level, gds), slope = self.top.fit.terms, self.linear.fit.terms[1]
        return float(level / (slope - gds)) if level > 0 and slope > gds else math.inf

    def figures(self) -> dict[str, Measured]:
        """Return every figure, also those that `findings` take away."""
        slope, gds = self.linear.measure(_slope), self.top.measure(_slope)
        modulation = self.top.measure(_slope_over_intercept)
        level = self.top.measure(_intercept)
        knee = level.value / (slope.value - gds.value)
        knee_sigma = math.hypot(level.sigma, knee * slope.sigma) / abs(slope.value - gds.value)
        return {
            "on_resistance": slope.inverse(),
            "output_conductance": gds,
            "channel_length_modulation": modulation,
            "early_voltage": modulation.inverse(),
            "saturation_current": self._last_current(),
            "knee_voltage": Measured(knee, knee_sigma),
        }

    def _last_current(self) -> Measured:
        """A point errs by the noise of every octave in the sweep; roughness shows only one."""
        saturated = self.sweep[self.sweep.count_up_to(_SATURATED_KNEES * self.knee) :]
        octaves = 1 + saturated.noise_per_octave() * math.log2(len(self.sweep))
        variance = self.sweep.variance[-1] * max(self.sweep.wander, octaves)
        return Measured(self.sweep.id[-1], math.sqrt(variance))

    def lines(self) -> tuple[FittedLine, ...]:
        """Return the tangent at 0 V and the line through the top, as far as their crossing."""
        if not (knee := self.crossing()) < self.sweep.vd[-1]:
            return ()
        (level, gds), end = self.top.fit.terms.tolist(), float(self.sweep.vd[-1])
        volts, amperes = self.sweep.signs
        at_knee, at_end = (amperes * (level + gds * vd) for vd in (knee, end))
        return (
            FittedLine("On-resistance", (0.0, volts * knee), (0.0, at_knee)),
            FittedLine("Output conductance", (volts * knee, volts * end), (at_knee, at_end)),
        )

    def findings(self) -> Iterator[Finding]:
        """Yield what speaks against the figures of either region."""
        yield from filter(None, (self._linear_finding(), self._top_finding()))

    def _linear_finding(self) -> Finding | None:
        vd, slope = self.linear.points.vd, self.linear.measure(_slope)
        missed = OutputCause.LINEAR_REGION_MISSED
        if vd[0] > _LINEAR_KNEES * self.knee / 2:
            sentence = "The sweep starts too far from Vd = 0 for an on-resistance."
            return Finding(missed, sentence, LINEAR_FIGURES)
        if any(map(_bends_upwards, self._starts())):
            sentence = (
                "The current starts slowly and then rises faster, as with contacts that are not "
                "ohmic. The on-resistance is then mostly theirs."
            )
            if slope.is_positive:
                return Finding(OutputCause.CONTACT, sentence, doubts=LINEAR_FIGURES)
            return Finding(OutputCause.CONTACT, sentence, LINEAR_FIGURES)
        if not slope.is_positive:
            sentence = "The slope at Vd = 0 is lost in the scatter, so there is no on-resistance."
            return Finding(missed, sentence, LINEAR_FIGURES)
        if vd[-1] > PINCH_OFF_KNEES * self.knee:
            sentence = (
                "The drain's steps are too large for the on-resistance: use "
                f"{_LINEAR_KNEES * self.knee / _FEWEST_LINEAR:.1g} V or less."
            )
            return Finding(missed, sentence, doubts=LINEAR_FIGURES)
        return None

    def _starts(self) -> Iterator[DrainSweep]:
        """An S-shaped curve bends both ways, so ever shorter ranges are looked at."""
        count = len(self.linear.points)
        while count > _FEWEST_LINEAR:
            yield self.sweep[:count]
            count //= 2
        yield self.sweep[:_FEWEST_LINEAR]

    def _is_saturated(self) -> bool:
        level, gds = self.top.fit.terms
        steepest = max(self.linear.fit.terms[1], _CURRENT_AT_KNEE * self.sweep.id[-1] / self.knee)
        # A curve that is all but flat needs no margin beyond a square law's two knees.
        knees = PINCH_OFF_KNEES if gds < _FLAT_SLOPE * steepest else _SATURATED_KNEES
        is_beyond_knee = self.top.points.vd[0] >= knees * self.knee * (1 - RESOLUTION)
        has_level = level > _SURE * self.top.measure(_intercept).sigma
        return bool(is_beyond_knee and has_level and gds <= _SATURATED_SLOPE * steepest)

    def _top_finding(self) -> Finding | None:
        gds, modulation = self.top.measure(_slope), self.top.measure(_slope_over_intercept)
        if not self._is_saturated():
            sentence = (
                "The curve does not get far enough into saturation for an Early voltage, so gds is "
                "only the slope at its end. Sweep the drain further, or drive the gate less."
            )
            return Finding(
                OutputCause.NOT_SATURATED, sentence, SATURATION_FIGURES, ("output_conductance",)
            )
        if gds.value < -_SURE * gds.sigma:
            sentence = (
                "The current falls in saturation, as with self-heating or trapping, so there is no "
                "Early voltage."
            )
            return Finding(OutputCause.FALLING, sentence, EARLY_FIGURES)
        if not gds.is_positive:
            bound = max(modulation.value, 0.0) + _SEEN * modulation.sigma
            sentence = (
                f"The saturated current is flat within its scatter: λ is below {bound:.2g}/V, and "
                f"the Early voltage above {1 / bound:.0f} V."
            )
            return Finding(OutputCause.FLAT, sentence, EARLY_FIGURES)
        return None


def count_below_kink(sweep: DrainSweep) -> int:
    """Return how many points lie below a second rise in saturation; all, if there is none."""
    stretches = min(len(sweep) // _SHORTEST_STRETCH, _MOST_STRETCHES)
    if stretches < _FEWEST_STRETCHES:
        return len(sweep)
    edges = np.linspace(0, len(sweep) - 1, stretches + 1).round().astype(int)
    fits = [sweep[first : last + 1].fit(1) for first, last in pairwise(edges)]
    slopes, sigmas = np.array([_slope(fit) for fit in fits]).T
    is_saturated = slopes < _SATURATED_SLOPE * np.maximum.accumulate(slopes)
    for at in np.flatnonzero(is_saturated[:-1]):
        rise = slopes[at + 1 :] - max(slopes[at], 0.0)
        added = rise @ np.diff(sweep.vd[edges[at + 1 :]])
        noise = np.hypot(sigmas[at], sigmas[at + 1 :])
        is_clear = (rise > np.maximum(slopes[at], _BEYOND_DOUBT * noise)).any()
        if is_clear and added > _LEAST_KINK * sweep.id[edges[at + 1]]:
            # The rise begins after the flattest stretch.
            flattest = at + int((slopes + sigmas)[at : at + 1 + rise.argmax()].argmin())
            return int(edges[flattest + 1]) + 1
    return len(sweep)


def _bends_upwards(start: DrainSweep) -> bool:
    fit = start.fit(2)
    _, slope, bend = fit.terms
    return bool(bend > _SURE * fit.sigma(2) and bend * start.vd[-1] > _MOST_UPWARD_BEND * slope)


def _slope(fit: Fit) -> Measured:
    return Measured(fit.terms[1], fit.sigma(1))


def _intercept(fit: Fit) -> Measured:
    return Measured(fit.terms[0], fit.sigma(0))


def _slope_over_intercept(line: Fit) -> Measured:
    level, slope = line.terms
    gradient = np.array([-slope / level**2, 1 / level])
    return Measured(slope / level, math.sqrt(max(gradient @ line.covariance @ gradient, 0.0)))
