"""Threshold of a bulk transistor against body bias."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vthlab.analysis import series
from vthlab.analysis.shared_range import over_one_range
from vthlab.curve import Curve, Floats
from vthlab.support.wording import with_sigma

# Twice the Fermi potential in volts, and how far it varies over usual dopings and temperatures.
SURFACE_POTENTIAL, _SURFACE_POTENTIAL_SIGMA = 0.8, 0.1


@dataclass(frozen=True)
class BodyEffect(series.Series):
    """Thresholds against body bias, and the square-root law through them.

    Attributes:
        vb: The signed body voltage of each result, in volts.
        body_factor: γ in √V.
        slope: dVth/dVb of a straight line through all the results.
        vth_0: The law's threshold at Vb = 0, in volts.
        sign: +1 for an n-type device, -1 for p-type.
    """

    kind = "body-effect"
    vb: Floats
    body_factor: float
    body_factor_sigma: float
    slope: float
    slope_sigma: float
    vth_0: float
    sign: int

    def predict(self, vb: ArrayLike) -> Floats:
        """Return the fitted threshold at these signed body voltages, all in volts."""
        forward_bias = self.sign * np.asarray(vb, dtype=np.float64)
        return self.vth_0 + self.sign * self.body_factor * _depletion(forward_bias)

    def __str__(self) -> str:
        gamma = with_sigma(self.body_factor, self.body_factor_sigma, "√V")
        slope = with_sigma(self.slope, self.slope_sigma, "mV/V", 1e3)
        return self._describe(f"Body factor γ = {gamma}, dVth/dVb = {slope}")


def analyze_body_effect(
    curves: Iterable[Curve], method: str = "auto", **options: Any
) -> BodyEffect:
    """Fit Vth = Vth0 + γ (√(2φF + Vsb) - √(2φF)), the law of a uniformly doped body.

    2φF is taken as 0.8 ± 0.1 V, which is part of the σ of γ.

    Args:
        curves: One device at two or more values of `vb`. Of several such series, the one at the
            lowest Vd is taken.
        method: A name in `METHODS`, or "auto" for the one that most of the curves suit.
        options: The method's options, as for `extract`.
    """
    chosen = series.one_series(curves, "vb")
    method = series.one_method(chosen, method, options)
    vb = series.values_of(chosen, "vb")
    results = over_one_range(chosen, method, options)
    x, vth, sigma, reasons = series.trusted(vb, results)
    sign = series.device_sign(chosen)
    reverse = sign * x < SURFACE_POTENTIAL - 2 * _SURFACE_POTENTIAL_SIGMA
    if not reverse.all():
        reasons.append("Curves whose body junction is forward biased were left out of γ.")
    fits = [
        series.fit_line(_depletion(sign * x[reverse], shift), sign * vth[reverse], sigma[reverse])
        for shift in (0.0, _SURFACE_POTENTIAL_SIGMA)
    ]
    straight = series.fit_line(x, vth, sigma)
    return BodyEffect(
        method,
        results,
        series.held(chosen, "vb"),
        tuple(reasons),
        vb,
        fits[0].slope,
        math.hypot(fits[0].slope_sigma, fits[1].slope - fits[0].slope),
        straight.slope,
        straight.slope_sigma,
        sign * fits[0].at(0.0)[0],
        sign,
    )


def _depletion(forward_bias: Floats, shift: float = 0.0) -> Floats:
    potential = SURFACE_POTENTIAL + shift
    return np.asarray(np.sqrt(np.maximum(potential - forward_bias, 0)) - math.sqrt(potential))
