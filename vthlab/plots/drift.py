"""The shift of Vth against time, with its law and its recovery."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vthlab.analysis.drift.laws import LAW_NAMES
from vthlab.analysis.drift.series import Drift
from vthlab.plots.canvas import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    add_legend,
    dress,
    figure_and_axes,
    set_log_x,
)

#: At the last read-out itself the law still speaks, and after it the outlook.
_JUST_AFTER = 1.001


def draw_drift(drift: Drift, ax: Axes | None = None) -> Figure:
    """Return the figure, with the shift against log time. Hollow marks do not count for the law.

    The likeliest future and its 95 % band go on for a decade after the stress.
    Recovery counts its own time.
    """
    figure, axes = figure_and_axes(ax)
    set_log_x(axes)
    axes.axhline(0, color=GREY, lw=0.8)
    resting, fitted = np.isfinite(drift.recovery_time), np.array(drift.fitted)
    time = np.where(resting, drift.recovery_time, drift.stress_time)
    for chosen, label, colour, face, marker in (
        (fitted, "stress", BLUE, BLUE, "o"),
        (~fitted & ~resting, "stress, not fitted", BLUE, "white", "o"),
        (resting, "recovery, from the end of stress", GREEN, GREEN, "s"),
    ):
        if (shown := chosen & (time > 0) & np.isfinite(drift.shift)).any():
            points = time[shown], drift.shift[shown], drift.shift_sigma[shown]
            axes.errorbar(*points, fmt=marker, color=colour, mfc=face, ms=4, lw=0.8, label=label)
    if (lost := (time > 0) & np.isnan(drift.shift)).any():
        edge = np.full(np.count_nonzero(lost), 0.02)
        along_axis = axes.get_xaxis_transform()
        axes.plot(time[lost], edge, "x", color=GREY, ms=4, transform=along_axis, label="no shift")
    if drift.law:
        _draw_law(axes, drift, LAW_NAMES[drift.law])
    add_legend(axes)
    dress(axes, "Time (s)", "ΔVth (V)")
    return figure


def _draw_law(axes: Axes, drift: Drift, name: str) -> None:
    first, *_, last = drift.stress_time[drift.fitted]
    for ends, style, label in (
        ((first, last), "-", name),
        ((_JUST_AFTER * last, 10 * last), "--", "outlook"),
    ):
        times = np.geomspace(*ends, 60)
        shift, low, high = drift.predict(times)
        axes.plot(times, shift, style, color=ORANGE, lw=1.4, zorder=3, label=label)
        band = "95 % band" if label == name else "_"
        axes.fill_between(times, low, high, color=ORANGE, alpha=0.2, lw=0, label=band)
