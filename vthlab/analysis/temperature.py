"""Threshold against temperature."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from vthlab.analysis import series
from vthlab.analysis.grouping import pairs_by_drain_voltage
from vthlab.analysis.remembered import threshold_of
from vthlab.analysis.shared_range import over_one_range
from vthlab.curve import Curve, Floats
from vthlab.errors import InputError
from vthlab.extraction import Cause, Threshold, check_options
from vthlab.extraction.methods.table import needs_pair
from vthlab.extraction.result import format_volts
from vthlab.support.wording import with_sigma


@dataclass(frozen=True)
class TemperatureSeries(series.Series):
    """Thresholds against temperature, and the line through them.

    Attributes:
        temperature: That of each result in kelvin, coldest first.
        slope: dVth/dT in V/K. Its σ comes from the thresholds' repeatability and scatter.
        vth_300: The line's value at 300 K.
        tangents: With `trap-dos`, the results of `max-gm`, which Qiang compares it with.
        tangent_slope: Their dVth/dT.
    """

    kind = "temperature"
    temperature: Floats
    slope: float
    slope_sigma: float
    vth_300: float
    vth_300_sigma: float
    tangents: list[Threshold] = field(default_factory=list)
    tangent_slope: float = math.nan
    tangent_slope_sigma: float = math.nan
    _curves: tuple[Curve, ...] = field(default=(), compare=False)  # For the paper's figure 3

    def __str__(self) -> str:
        slope = with_sigma(self.slope, self.slope_sigma, "mV/K", 1e3)
        first, last = self._ends(self.temperature)
        text = self._describe(f"dVth/dT = {slope} from {first:.0f} to {last:.0f} K")
        return "\n".join([text, *self._beside_the_tangent()])

    def _beside_the_tangent(self) -> list[str]:
        if not self.tangents:
            return []
        slope = with_sigma(self.tangent_slope, self.tangent_slope_sigma, "mV/K", 1e3)
        lines = [f"By the tangent (max-gm), dVth/dT = {slope}"]
        for kelvin, own, tangent in zip(self.temperature, self.results, self.tangents, strict=True):
            ends = (own.params.get(name, math.nan) for name in ("vth_low", "vth_high"))
            low, high = (f"{end:.2f} V" if math.isfinite(end) else "out of range" for end in ends)
            spread = "" if own.status == "failed" else f" ({low} to {high} with σ0)"
            doubt = ", doubtful" if tangent.status == "doubtful" else ""
            lines.append(
                f"  {kelvin:.0f} K: {format_volts(own.vth, own.sigma)}{spread}; "
                f"tangent {format_volts(tangent.vth, tangent.sigma)}{doubt}"
            )
        return lines


def analyze_temperature(
    curves: Iterable[Curve | Sequence[Curve]], method: str = "auto", **options: Any
) -> TemperatureSeries:
    """Fit Vth = vth_300 + slope × (T - 300 K), weighting each threshold by its repeatability.

    Args:
        curves: One device, each curve with its `temperature` in kelvin. Of several series, the one
            nearest Vb = 0 at the lowest Vd is taken; `analyze_series` gives them all.
        method: A name in `METHODS`, or "auto" for the one that most of the curves suit. With a
            method for pairs, each temperature needs a linear and a saturated curve.
        options: The method's options, as for `extract`.
    """
    check_options(method, options)
    listed = series.as_curves(curves)
    varied = ["temperature"]
    if needs_pair(method):
        varied.append("vd")
        chosen = series.one_series(listed, *varied)
        steps = [_pair(step) for step in series.set_points(chosen, "temperature")]
    else:
        chosen = series.one_series(listed, *varied)
        method = series.one_method(chosen, method, options)
        steps = [[curve] for curve in chosen]
    temperature = np.array([series.values_of(step, "temperature").mean() for step in steps])
    results = over_one_range(steps, method, options)
    x, vth, repeatability, reasons = series.trusted(temperature, results)
    line = series.fit_line(x, vth, repeatability)
    vth_300, scatter = line.at(300.0)
    found = TemperatureSeries(
        method,
        results,
        series.held(chosen, *varied),
        tuple(reasons),
        temperature,
        line.slope,
        line.slope_sigma,
        vth_300,
        math.hypot(scatter, _shared_sigma(results)),
    )
    return _with_tangents(found, chosen) if method == "trap-dos" else found


def _shared_sigma(results: Sequence[Threshold]) -> float:
    """Return the part of σ that all curves share. It cancels in a slope, but not in a value."""
    shared = [one.sigma**2 - one.repeatability**2 for one in results if one.status != "failed"]
    return math.sqrt(max(np.median(shared), 0.0)) if shared else math.nan


def _with_tangents(found: TemperatureSeries, curves: Sequence[Curve]) -> TemperatureSeries:
    """Return the series with what the paper's figure 4 sets beside it, and what it assumed."""
    tangents = [threshold_of(curve, "max-gm") for curve in curves]
    line = series.fit_line(*series.trusted(found.temperature, tangents)[:3])
    reasons = list(found.reasons)
    if any(Cause.ASSUMED in result.causes for result in found.results):
        reasons.append("The paper's trap densities or film thickness are assumed, not measured.")
    if any(
        own.status == "ok" and series.device_sign(curves[:1]) * (own.vth - tangent.vth) > 0
        for own, tangent in zip(found.results, tangents, strict=True)
    ):
        reasons.append(
            "Unlike in the paper, trap-dos lies above the tangent. It takes the whole film to "
            "conduct evenly, so it reads high where only a thin channel does."
        )
    return replace(
        found,
        reasons=tuple(reasons),
        tangents=tangents,
        tangent_slope=line.slope,
        tangent_slope_sigma=line.slope_sigma,
        _curves=tuple(curves),
    )


def _pair(step: list[Curve]) -> list[Curve]:
    if not (pairs := pairs_by_drain_voltage(step)):
        raise InputError(
            f"This method needs a linear and a saturated curve at {step[0].temperature:.0f} K."
        )
    return list(pairs[0])
