"""Figures across curves: a raw family, and thresholds against a condition."""

from collections.abc import Iterable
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
from vthlab.analysis.series import one_series
from vthlab.curve import Curve
from vthlab.errors import InputError
from vthlab.plots.canvas import (
    BLUE,
    ONE_PLOT,
    ORANGE,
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
from vthlab.plots.marks import draw_vth_marks
from vthlab.plots.overlay import draw_curves
from vthlab.plots.papers.gluszko import compare_methods, draw_regions
from vthlab.plots.papers.panels import LETTERS_PER_INCH


def plot_series(
    analysis: Series, path: str | Path, *, size: str | None = None, dpi: float | None = None
) -> Path:
    """Save the figure of `draw_series`, and return its path.

    Args:
        analysis: A series, such as that of `analyze_temperature`.
        path: The file, whose suffix picks PNG, SVG or PDF.
        size: "one-column", "two-column", or width and height such as "8.5x6cm".
        dpi: Dots per inch of a PNG.
    """
    return save_figure(draw_series(analysis), path, size=size, dpi=dpi)


def draw_series(analysis: Series, ax: Axes | None = None) -> Figure:
    """Return a figure of Vth against what varies, with the fit. Hollow marks are doubtful.

    Args:
        analysis: A series, such as that of `analyze_temperature`.
        ax: Axes to draw on. Without them, a new figure has the series' numbers as its title and,
            for a length series, a plot of the resistances.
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
        headline = str(analysis).splitlines()[0]
        text = headline.replace(f" ({analysis.method}", f"\n({analysis.method}", 1)
        width = int(LETTERS_PER_INCH * figure.get_figwidth())
        title = "\n".join(wrapped(line, width, 6) for line in text.splitlines())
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
        draw_regions(axes, analysis)
    elif isinstance(analysis, DrainBias):
        x, label = analysis.vd, "Vd (V)"
    elif isinstance(analysis, LengthSeries):
        x, label = analysis.length * 1e6, "Channel length (µm)"
        scale_length_axis(axes, analysis)
    else:
        raise InputError("Give the result of an analysis, such as analyze_temperature's.")
    draw_vth_marks(axes, x, analysis.results, analysis.method, BLUE, "o")
    add_legend(axes)
    dress(axes, label, "Vth (V)")


def plot_back_gate_methods(curves: Iterable[Curve], path: str | Path) -> Path:
    """Save five methods' Vth against back bias, as figure 8 of Głuszko et al., and return the path.

    Args:
        curves: Linear transfer curves of one device, each with its `vb`.
        path: The file, whose suffix picks PNG, SVG or PDF.
    """
    figure = new_figure()
    axes = figure.add_subplot()
    compare_methods(axes, one_series(curves, "vb"))
    add_legend(axes)
    return save_figure(figure, path)


def plot_curves(
    curves: Iterable[Curve], path: str | Path, *, size: str | None = None, dpi: float | None = None
) -> Path:
    """Save the figure of `draw_curves`, and return its path.

    Args:
        curves: Transfer curves, which get a linear and a logarithmic axis; or output curves.
        path: The file, whose suffix picks PNG, SVG or PDF.
        size: "one-column", "two-column", or width and height such as "8.5x6cm".
        dpi: Dots per inch of a PNG.
    """
    return save_figure(draw_curves(curves), path, size=size, dpi=dpi)
