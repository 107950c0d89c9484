"""Threshold against temperature."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from vthlab.analysis import series
from vthlab.analysis.grouping import pairs_by_drain_voltage
from vthlab.analysis.remembered import threshold_of
from vthlab.curve import Curve, Floats
from vthlab.errors import InputError
from vthlab.extraction import check_options
from vthlab.extraction.methods.table import needs_pair
from vthlab.support.wording import with_sigma


@dataclass(frozen=True)
class TemperatureSeries(series.Series):
    """`slope` is dVth/dT in V/K, and `vth_300` the line's value at 300 K."""

    kind = "temperature"
    temperature: Floats
    slope: float
    slope_sigma: float
    vth_300: float
    vth_300_sigma: float

    def __str__(self) -> str:
        slope = with_sigma(self.slope, self.slope_sigma, "mV/K", 1e3)
        first, last = self._ends(self.temperature)
        return self._describe(f"dVth/dT = {slope} from {first:.0f} to {last:.0f} K")


def analyze_temperature(
    curves: Iterable[Curve | Sequence[Curve]], method: str = "auto", **options: Any
) -> TemperatureSeries:
    """Fit a line to the threshold of one device at several temperatures, coldest first.

    With a method for pairs, each temperature needs a linear and a saturated curve. If the curves
    hold several series, the one nearest Vb = 0 at the lowest Vd is taken; see `analyze_series`.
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
    results = [threshold_of(step, method, **options) for step in steps]
    x, vth, sigma, reasons = series.trusted(temperature, results)
    line = series.fit_line(x, vth, sigma)
    return TemperatureSeries(
        method,
        results,
        series.held(chosen, *varied),
        tuple(reasons),
        temperature,
        line.slope,
        line.slope_sigma,
        *line.at(300.0),
    )


def _pair(step: list[Curve]) -> list[Curve]:
    if not (pairs := pairs_by_drain_voltage(step)):
        raise InputError(
            f"This method needs a linear and a saturated curve at {step[0].temperature:.0f} K."
        )
    return list(pairs[0])
