"""Figures across curves: a raw family, and thresholds against a condition."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vthlab.analysis import (
    BackGateFamily,
    BodyEffect,
    DrainBias,
    LengthSeries,
    Series,
    TemperatureSeries,
)
from vthlab.analysis.series import as_curves, one_series, set_points, values_of
from vthlab.conditions import STEPPED, captions_of, condition
from vthlab.curve import Curve, Floats
from vthlab.errors import InputError
from vthlab.extraction import Threshold, extract
from vthlab.plots.canvas import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, dress, save, wrapped
from vthlab.plots.length import draw_resistance, scale_length_axis

_COMPARED = {
    "max-gm": ("max-gm (uncorrected)", GREY, "s"),
    "y-function": ("y-function", SKY, "^"),
    "gm-over-id": ("gm-over-id", PURPLE, "v"),
    "back-channel": ("back-channel (corrected)", ORANGE, "o"),
    "front-channel": ("front-channel", BLUE, "D"),
}

_MOST_LABELS = 12


def plot_series(analysis: Series, path: str | Path) -> Path:
    """Threshold against the condition that varies, with the fit. Hollow marks are doubtful."""
    return save(series_figure(analysis), path)


def series_figure(analysis: Series) -> Figure:
    """Return the figure of `plot_series`, with the series' figures as its title."""
    has_resistances = isinstance(analysis, LengthSeries) and analysis.overdrive > 0
    figure = Figure(figsize=(10 if has_resistances else 7, 4.6), layout="constrained")
    panels = figure.subplots(1, 1 + has_resistances, squeeze=False)[0]
    draw_series(panels[0], analysis)
    if isinstance(analysis, LengthSeries) and has_resistances:
        draw_resistance(panels[1], analysis)
    lines = str(analysis).replace(f" ({analysis.method}", f"\n({analysis.method}", 1).splitlines()
    title = "\n".join(wrapped(line, 140 if has_resistances else 90, 2) for line in lines)
    figure.suptitle(title, fontsize=9, parse_math=False)
    return figure


def draw_series(axes: Axes, analysis: Series) -> None:
    """Draw the thresholds against the condition that varies, with the fit."""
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
    axes.legend(fontsize=8)
    dress(axes, label, "Vth (V)")


def plot_back_gate_methods(curves: Iterable[Curve], path: str | Path) -> Path:
    """Five methods against back bias, as in the FD-SOI paper. Hollow marks are doubtful."""
    family = one_series(curves, "vb")
    figure = Figure(figsize=(7, 4.6), layout="constrained")
    axes = figure.add_subplot()
    for method, style in _COMPARED.items():
        results = [extract(curve, method) for curve in family]
        _draw_thresholds(axes, values_of(family, "vb"), results, *style)
    axes.legend(fontsize=8)
    dress(axes, "Vb (V)", "Vth (V)", "Threshold against back bias; hollow marks are doubtful")
    return save(figure, path)


def plot_curves(curves: Iterable[Curve], path: str | Path) -> Path:
    """A transfer family on linear and logarithmic axes, or an output family."""
    listed = as_curves(curves)
    if not listed:
        raise InputError("There are no curves to plot.")
    output = all(_is_output(curve) for curve in listed)
    figure = Figure(figsize=(7 if output else 10, 4.4), layout="constrained")
    panels = figure.subplots(1, 1 if output else 2, squeeze=False)[0]
    varied = [name for name in STEPPED if len(set_points(listed, name)) > 1]
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(listed)))
    every = -(-len(listed) // _MOST_LABELS)
    for index, (curve, colour) in enumerate(zip(listed, colours, strict=True)):
        parts = [f"Vg = {curve.vg[0]:.3g} V"] if output else []
        values = {name: condition(curve, name) for name in varied}
        parts += captions_of(values)
        current = np.where(np.abs(curve.id) < 1e20, curve.id, np.nan)
        label = ", ".join(parts) if index % every == 0 else ""
        panels[0].plot(curve.vd if output else curve.vg, current, color=colour, label=label)
        if not output and (np.abs(current) > 0).any():
            panels[1].semilogy(curve.vg, np.abs(current), color=colour, nonpositive="mask")
    for axes, label in zip(panels, ("Id (A)", "|Id| (A)"), strict=False):
        dress(axes, "Vd (V)" if output else "Vg (V)", label)
    if panels[0].get_legend_handles_labels()[0]:
        figure.legend(loc="outside right upper", fontsize=8)
    return save(figure, path)


def _is_output(curve: Curve) -> bool:
    return isinstance(curve.vd, np.ndarray) and curve.vg.size > 0 and float(np.ptp(curve.vg)) < 1e-3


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
    for corner in corners[np.isfinite(corners[:, 0]), 0]:
        axes.axvline(corner, color=GREY, lw=0.8, ls=":")
    regions = np.array(family.regions)
    for region in sorted(set(family.regions) - {"unknown"}):
        biases = family.vb[regions == region]
        where = (biases[0] + biases[-1]) / 2
        axes.text(where, 0.02, region, transform=axes.get_xaxis_transform(), ha="center", c=GREY)
    axes.margins(y=0.1)
