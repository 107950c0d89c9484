"""Figures across curves: a raw family, and thresholds against a condition."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vthlab.analysis import (
    BackGateFamily,
    BodyEffect,
    DrainBias,
    Drift,
    LengthSeries,
    Series,
    TemperatureSeries,
)
from vthlab.analysis.series import one_series, values_of
from vthlab.curve import Curve, Floats
from vthlab.errors import InputError
from vthlab.extraction import Threshold, extract
from vthlab.plots.canvas import (
    BLUE,
    GREEN,
    GREY,
    ONE_PLOT,
    ORANGE,
    PURPLE,
    SKY,
    TWO_PLOTS,
    add_legend,
    dress,
    figure_and_axes,
    new_figure,
    save_figure,
    wrapped,
)
from vthlab.plots.drift import draw_drift
from vthlab.plots.length import draw_resistance, scale_length_axis
from vthlab.plots.overlay import draw_curves

_COMPARED = {
    "max-gm": ("max-gm (uncorrected)", GREY, "s"),
    "y-function": ("y-function", SKY, "^"),
    "gm-over-id": ("gm-over-id", PURPLE, "v"),
    "back-channel": ("back-channel (corrected)", ORANGE, "o"),
    "front-channel": ("front-channel", BLUE, "D"),
}


def plot_series(
    analysis: Series, path: str | Path, *, size: str | None = None, dpi: float | None = None
) -> Path:
    """Return the path of the figure of `draw_series`. `size` and `dpi` are as for `save_figure`."""
    return save_figure(draw_series(analysis), path, size=size, dpi=dpi)


def draw_series(analysis: Series, ax: Axes | None = None) -> Figure:
    """Return a figure of Vth against what varies, with the fit. Hollow marks are doubtful.

    A new figure has the series' figures as its title and, for a length series, the resistances.
    """
    if ax is None and isinstance(analysis, LengthSeries) and analysis.overdrive > 0:
        figure = new_figure((TWO_PLOTS[0], ONE_PLOT[1]))
        axes, beside = figure.subplots(1, 2)
        draw_resistance(beside, analysis)
    else:
        figure, axes = figure_and_axes(ax)
    if isinstance(analysis, Drift):
        draw_drift(analysis, axes)
    else:
        _draw_against_condition(axes, analysis)
    if ax is None:
        text = str(analysis).replace(f" ({analysis.method}", f"\n({analysis.method}", 1)
        width = int(13 * figure.get_figwidth())
        title = "\n".join(wrapped(line, width, 2) for line in text.splitlines())
        figure.suptitle(title, fontsize=9, parse_math=False, wrap=True)
    return figure


def _draw_against_condition(axes: Axes, analysis: Series) -> None:
    if isinstance(analysis, TemperatureSeries):
        x, label = analysis.temperature, "Temperature (K)"
        axes.plot(x, analysis.vth_300 + analysis.slope * (x - 300), color=ORANGE, label="fit")
    elif isinstance(analysis, BodyEffect):
        x, label = analysis.vb, "Vb (V)"
        fine = np.linspace(x[0], x[-1], 50)
        axes.plot(fine, analysis.predict(fine), color=ORANGE, label="fit")
    elif isinstance(analysis, BackGateFamily):
        x, label = analysis.vb, "Vb (V)"
        _draw_regions(axes, analysis)
    elif isinstance(analysis, DrainBias):
        x, label = analysis.vd, "Vd (V)"
    elif isinstance(analysis, LengthSeries):
        x, label = analysis.length * 1e6, "Channel length (µm)"
        scale_length_axis(axes, analysis)
    else:
        raise InputError("Give the result of an analysis, such as analyze_temperature's.")
    _draw_thresholds(axes, x, analysis.results, analysis.method, BLUE, "o")
    add_legend(axes)
    dress(axes, label, "Vth (V)")


def plot_back_gate_methods(curves: Iterable[Curve], path: str | Path) -> Path:
    """Five methods against back bias, as in the FD-SOI paper. Hollow marks are doubtful."""
    family = one_series(curves, "vb")
    figure = new_figure()
    axes = figure.add_subplot()
    for method, style in _COMPARED.items():
        results = [extract(curve, method) for curve in family]
        _draw_thresholds(axes, values_of(family, "vb"), results, *style)
    add_legend(axes)
    dress(axes, "Vb (V)", "Vth (V)", "Threshold against back bias; hollow marks are doubtful")
    return save_figure(figure, path)


def plot_curves(
    curves: Iterable[Curve], path: str | Path, *, size: str | None = None, dpi: float | None = None
) -> Path:
    """A transfer family on linear and logarithmic axes, or an output family."""
    return save_figure(draw_curves(curves), path, size=size, dpi=dpi)


def _draw_thresholds(
    axes: Axes, x: Floats, results: Sequence[Threshold], label: str, colour: str, marker: str
) -> None:
    vth, sigma = np.array([(result.vth, result.sigma) for result in results]).T
    for status, face, name in (("ok", colour, label), ("doubtful", "white", "_")):
        chosen = np.array([result.status == status for result in results])
        axes.errorbar(
            x[chosen],
            vth[chosen],
            sigma[chosen],
            fmt=marker,
            color=colour,
            mfc=face,
            ms=4.5,
            lw=1,
            label=name,
        )


def _draw_regions(axes: Axes, family: BackGateFamily) -> None:
    corners = np.array(
        sorted(
            [
                (family.vb_accumulated, family.vth_accumulated),
                (family.vb_inverted, family.vth_inverted),
            ]
        )
    )
    if np.isfinite(corners).all():
        x = np.array([family.vb[0], *corners[:, 0], family.vb[-1]])
        axes.plot(x, np.interp(x, *corners.T), color=GREEN, label="Lim–Fossum, front channel")
    for number, corner in enumerate(corners[np.isfinite(corners[:, 0]), 0]):
        label = "corners of the front channel's Vth" * (number == 0)
        axes.axvline(corner, color=GREY, lw=0.8, ls=":", label=label)
    regions = np.array(family.regions)
    for region in sorted(set(family.regions) - {"unknown"}):
        biases = family.vb[regions == region]
        where = (biases[0] + biases[-1]) / 2
        axes.text(where, 0.02, region, transform=axes.get_xaxis_transform(), ha="center", c=GREY)
    axes.margins(y=0.1)
