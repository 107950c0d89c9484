"""How each threshold follows from its curve."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from vthlab.curve import Curve
from vthlab.errors import InputError
from vthlab.extraction import Threshold, construction
from vthlab.extraction.result import format_volts
from vthlab.plots.canvas import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    check_plot_path,
    dress,
    figure_and_axes,
    save_figure,
    wrapped,
)
from vthlab.plots.overlay import draw_current, draw_gate_current, explain_styles, fit_log_axis

TitledResult = tuple[Curve | Sequence[Curve], Threshold, str]

MOST_ENTRIES = 48
# Inches: a cell, its margins, and the gap between its two axes.
_WIDTH, _HEIGHT = 8.4, 3.7
_LEFT, _RIGHT, _TOP, _BOTTOM, _GAP = 0.8, 0.2, 0.6, 0.55, 0.9
# Inches: the space above a cell's heading, a line of it, and the note below a sheet that is cut.
_ABOVE_HEADING, _LINE, _FOOTER = 0.12, 0.2, 0.3
_HEADING_LETTERS = 95
# So many rows for each column make the sheet about square.
_CELL_ASPECT = 2.2
# Amperes. Outside lie a simulator's zeros and an instrument's marks for overflow.
_LEAST_CURRENT, _MOST_CURRENT = 1e-30, 1e20
# A current that changes by more than this factor gets a logarithmic axis.
_LOG_RATIO = 30


def plot_results(
    entries: Iterable[TitledResult],
    path: str | Path,
    *,
    size: str | None = None,
    dpi: float | None = None,
) -> Path:
    """Save a sheet with each result's data beside its method's construction, and return its path.

    Args:
        entries: (curve or pair, result, title) for each. The first 48 are drawn.
        path: The file, whose suffix picks PNG, SVG or PDF.
        size: "one-column", "two-column", or width and height such as "8.5x6cm".
        dpi: Dots per inch of a PNG.
    """
    check_plot_path(path)
    return save_figure(_results_figure(entries), path, size=size, dpi=dpi)


def draw_result(
    curves: Curve | Sequence[Curve], result: Threshold, ax: Axes | None = None
) -> Figure:
    """Return a figure of the method's construction, with Vth ± σ and the fit range.

    Args:
        curves: The curve or pair that gave the result.
        result: As from `extract`.
        ax: Axes to draw on, in place of a new figure.
    """
    figure, axes = figure_and_axes(ax)
    _draw_construction(axes, curves, result)
    return figure


def _results_figure(entries: Iterable[TitledResult]) -> Figure:
    listed = list(entries)
    if not listed:
        raise InputError("There are no results to plot.")
    shown = listed[:MOST_ENTRIES]
    columns = max(round(math.sqrt(len(shown) / _CELL_ASPECT)), 1)
    rows = math.ceil(len(shown) / columns)
    footer = _FOOTER if len(shown) < len(listed) else 0.0
    width, height = columns * _WIDTH, rows * _HEIGHT + footer
    figure = Figure(figsize=(width, height))
    for index, entry in enumerate(shown):
        row, column = divmod(index, columns)
        _draw_cell(figure, column * _WIDTH, height - (row + 1) * _HEIGHT, entry)
    if footer:
        figure.supxlabel(f"The first {len(shown)} of {len(listed)} results", y=footer / 3 / height)
    return figure


def _draw_cell(figure: Figure, left: float, bottom: float, entry: TitledResult) -> None:
    """The corner is in inches. A layout engine would take seconds on a large grid."""
    curves, result, title = entry
    across, up = figure.get_size_inches()
    width, height = (_WIDTH - _LEFT - _RIGHT - _GAP) / 2, _HEIGHT - _TOP - _BOTTOM
    data, built = (
        figure.add_axes((x / across, (bottom + _BOTTOM) / up, width / across, height / up))
        for x in (left + _LEFT, left + _LEFT + width + _GAP)
    )
    _draw_data(data, [curves] if isinstance(curves, Curve) else curves, result)
    _draw_construction(built, curves, result)
    x, y = (left + _WIDTH / 2) / across, (bottom + _HEIGHT - _ABOVE_HEADING) / up
    heading = wrapped(f"{title}: {result.method}" if title else result.method, _HEADING_LETTERS, 1)
    figure.text(x, y, heading, ha="center", va="top", weight="bold", size=9, parse_math=False)
    if result.status != "failed":
        verdict = f"Vth = {format_volts(result.vth, result.sigma)}, {result.status}"
        colour = "black" if result.status == "ok" else ORANGE
        figure.text(x, y - _LINE / up, verdict, ha="center", va="top", size=9, color=colour)


def _draw_data(axes: Axes, curves: Sequence[Curve], result: Threshold) -> None:
    for curve, colour in zip(curves, (BLUE, GREEN), strict=False):
        label = "Id" if curve.fixed_vd is None else f"Vd = {curve.fixed_vd:.3g} V"
        draw_current(axes, curve, colour, label, magnitude=True, marker=".", ms=3, lw=0.6)
    sizes = np.abs(np.concatenate([curve.id for curve in curves]))
    sizes = sizes[(sizes > _LEAST_CURRENT) & (sizes < _MOST_CURRENT)]
    if sizes.size and sizes.max() > _LOG_RATIO * sizes.min():
        draw_gate_current(axes, curves[0], GREY, "|Ig|")
        fit_log_axis(axes)
    explain_styles(axes, first=True)
    _mark(axes, result, labelled=False)
    axes.legend(fontsize=8, frameon=False)
    dress(axes, "Vg (V)", "|Id| (A)")


def _draw_construction(axes: Axes, curves: Curve | Sequence[Curve], result: Threshold) -> None:
    built = construction(curves, result)
    if built is None:
        axes.set_axis_off()
        text = wrapped("No threshold. " + " ".join(result.reasons), 45, 12)
        axes.text(
            0.45,
            0.5,
            text,
            ha="center",
            va="center",
            color=ORANGE,
            parse_math=False,
            transform=axes.transAxes,
        )
        return
    axes.plot(built.x, built.y, ".", color=BLUE, ms=4)
    axes.plot(built.line_x, built.line_y, color=ORANGE, lw=1.3, label="construction")
    if built.log:
        axes.set_yscale("log")
        axes.yaxis.set_minor_locator(NullLocator())
    if built.limits:
        axes.set_ylim(*built.limits)
    _mark(axes, result, labelled=True)
    axes.legend(fontsize=8, frameon=False)
    dress(axes, "Vg (V)", built.label)


def _mark(axes: Axes, result: Threshold, labelled: bool) -> None:
    if result.window is None:
        return
    hide = "" if labelled else "_"
    axes.axvspan(*result.window, color=GREY, alpha=0.13, lw=0, label=f"{hide}fit range")
    axes.axvspan(result.vth - result.sigma, result.vth + result.sigma, color=GREEN, alpha=0.3, lw=0)
    axes.axvline(result.vth, color=GREEN, lw=1, ls="--", label=f"{hide}Vth ± σ")
