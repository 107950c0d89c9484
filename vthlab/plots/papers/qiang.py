"""Figures 3 and 4 of Qiang: the threshold from the trap densities, against temperature."""

import math

import numpy as np
from matplotlib.axes import Axes

from vthlab.analysis import TemperatureSeries
from vthlab.extraction import Cause
from vthlab.plots.canvas import BLUE, GREY, ORANGE, dress
from vthlab.plots.marks import draw_vth_marks
from vthlab.plots.overlay import colours_for


def _curves(axes: Axes, series: TemperatureSeries) -> None:
    colours = colours_for(len(series.results), stepped=True)
    for curve, result, colour in zip(series._curves, series.results, colours, strict=False):
        axes.plot(curve.vg, np.abs(curve.id), c=colour, lw=1, label=f"{curve.temperature:.0f} K")
        axes.plot(result.vth, result.params.get("criterion_current", math.nan), "o", c=colour, ms=5)
    dress(axes, "Vg (V)", "|Id| (A)", "Fig. 3: dots mark the current of eq. 8")


def _thresholds(axes: Axes, series: TemperatureSeries) -> None:
    low, high = (
        np.array([result.params.get(name, math.nan) for result in series.results])
        for name in ("vth_low", "vth_high")
    )
    own = np.array([result.vth for result in series.results])
    # An end beyond the sweep is unknown, so its bar stops at the threshold.
    low, high = (np.where(np.isnan(end), own, end) for end in (low, high))
    axes.vlines(
        series.temperature, low, high, color=BLUE, alpha=0.25, lw=7, label="σ0 100 to 200 S/cm"
    )
    assumed = any(Cause.ASSUMED in result.causes for result in series.results)
    label = "trap-dos, the paper's film assumed" if assumed else "trap-dos"
    draw_vth_marks(axes, series.temperature, series.results, label, BLUE, "o")
    axes.plot(
        series.temperature, series.vth_300 + series.slope * (series.temperature - 300), c=ORANGE
    )
    draw_vth_marks(axes, series.temperature, series.tangents, "tangent (max-gm)", GREY, "s")
    dress(axes, "Temperature (K)", "Vth (V)", "Fig. 4: hollow marks are doubtful")


PANELS = (_curves, _thresholds)
