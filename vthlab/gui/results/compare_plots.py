"""The plots of the Compare tab. Each view offers those that its comparison has, by name."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from vthlab.analysis import compare
from vthlab.analysis.merit import CurveMerit
from vthlab.conditions import CONDITIONS
from vthlab.curve import Curve
from vthlab.errors import InputError
from vthlab.figures import FIGURES
from vthlab.gui.results.comparison import Comparison
from vthlab.plots import canvas, draw_curves, draw_paper, draw_series, draw_thresholds, has_paper
from vthlab.plots.overlay import colours_for, draw_shifts
from vthlab.procedures import KINDS

Plots = dict[str, Callable[[], Figure]]

_MOST_GATE_CURRENTS = 6  # More would bury the off state.
_SCALES = {"Linear and log": None, "Linear": False, "Log": True}


def _curves(found: Comparison) -> Plots:
    transfer = [
        () if compare.is_output(s.request.curves) else s.request.curves for s in found.sources
    ]
    plots: Plots = {}
    if any(transfer):
        plots |= {name: partial(_overlay, found, transfer, log) for name, log in _SCALES.items()}
    if any(outputs := [source.outputs for source in found.sources]):
        plots["Output curves"] = partial(_overlay, found, outputs, False)
    return plots


def _overlay(found: Comparison, of_each: Sequence[Sequence[Curve]], log: bool | None) -> Figure:
    """Several runs keep the colours that they have in the list."""
    shown = [number for number, curves in enumerate(of_each) if curves]
    labels = compare.curve_labels([(found.names[number], of_each[number]) for number in shown])
    colours = [found.sources[number].colour for number in shown for _ in of_each[number]]
    curves = [curve for own in of_each for curve in own]
    is_family = len(shown) == 1 and len(curves) > 1
    leakage = len(curves) <= _MOST_GATE_CURRENTS
    return draw_curves(
        curves, labels=labels, colours=None if is_family else colours, log=log, gate_current=leakage
    )


def _thresholds(found: Comparison) -> Plots:
    entries = [(one.entry.curves, one.entry.result) for one in found.results]
    draw = partial(draw_thresholds, entries, devices=[one.device for one in found.results])
    axes = _axes(found) if entries else {}
    return {title: partial(draw, against=x, x_label=title) for title, x in axes.items()}


def _axes(found: Comparison) -> dict[str, Any]:
    """Return what Vth can be plotted against: a condition, or a value for each result."""
    curves = [one.entry.curves[0] for one in found.results]
    sources = [found.sources[one.source] for one in found.results]
    axes: dict[str, Any] = {CONDITIONS[name].label: name for name in compare.varying(curves)}
    shown = {row.label for row in CONDITIONS.values()}
    declared = {name: p for kind in KINDS.values() for name, p in kind.settings_for().items()}
    for name, parameter in declared.items():
        if type(parameter.default) in (int, float) and parameter.name not in shown:
            values = [source.settings.get(name) for source in sources]
            if None not in values and len(set(values)) > 1:
                axes[parameter.name + (f" ({parameter.units})" if parameter.units else "")] = values
    axes["Run"] = [one.source + 1 for one in found.results]
    starts = [source.started for source in sources if source.started]
    if len(starts) == len(sources) and len(set(starts)) > 1:
        minutes = [(start - min(starts)).total_seconds() / 60 for start in starts]
        axes["Time since the first run (min)"] = minutes
    return axes


def _mobility(found: Comparison) -> Plots:
    names = ("mobility_linear", "mobility_saturation")
    known = [name for name in names if any(one.row.get(name) for one in found.results)]
    return {FIGURES[name].label: partial(_draw_mobility, found, name) for name in known}


def _draw_mobility(found: Comparison, name: str) -> Figure:
    """Each line is drawn only where the device is in the regime of its formula."""
    lines: dict[int, dict[Curve, Any]] = {}
    for one in (one for one in found.results if one.row.get(name)):
        for curve in one.entry.curves:
            with np.errstate(all="ignore"):
                line = CurveMerit(curve, one.entry.result).mobility_curve()
            if line.name == name and line.holds.any():
                lines.setdefault(one.source, {})[curve] = line
    if not lines:
        raise InputError("No curve reaches the regime in which this mobility is defined.")
    labels = compare.curve_labels([(found.names[source], [*own]) for source, own in lines.items()])
    colours = [found.sources[source].colour for source, own in lines.items() for _ in own]
    if len(lines) == 1 and len(labels) > 1:
        colours = colours_for(len(labels), stepped=True)
    figure, axes = canvas.figure_and_axes(None)
    drawn = (line for own in lines.values() for line in own.values())
    for line, label, colour in zip(drawn, labels, colours, strict=True):
        value = FIGURES[name].scale * line.value[line.holds]
        axes.plot(line.vg[line.holds], value, color=colour, lw=1.2, label=canvas.as_label(label))
    canvas.dress(axes, "Vg (V)", FIGURES[name].title)
    canvas.add_legend(axes)
    return figure


def _stress(found: Comparison) -> Plots:
    drifts = [(run.label, run.drift) for run in found.stresses]
    return {"ΔVth against time": partial(draw_shifts, drifts)} if drifts else {}


def _series(found: Comparison) -> Plots:
    plots: Plots = {}
    for number, one in enumerate(found.series, 1):
        name = f"{number}. {found.origin_of(one)}: {one.analysis.kind}"
        plots[name] = partial(draw_series, one.analysis)
        if has_paper(one.analysis):
            plots[f"{name}, as in its paper"] = partial(draw_paper, one.analysis)
    return plots


VIEWS: dict[str, Callable[[Comparison], Plots]] = {
    "Curves": _curves,
    "Vth against": _thresholds,
    "Mobility": _mobility,
    "Stress": _stress,
    "Series": _series,
}
