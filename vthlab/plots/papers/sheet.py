"""One sheet for each paper. The command line, notebooks and the window all draw it here."""

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vthlab.analysis import BackGateFamily, Series, TemperatureSeries
from vthlab.curve import Curve
from vthlab.errors import InputError
from vthlab.extraction import Threshold
from vthlab.extraction.drawing import view_of
from vthlab.extraction.result import format_volts
from vthlab.figures import paper_figures
from vthlab.plots.canvas import add_legend, new_figure, wrapped
from vthlab.plots.papers import gluszko, jung, mosser, ortiz_conde, qiang
from vthlab.plots.papers.panels import LETTERS_PER_INCH, LawPlot

#: A result with its curve or pair, such as an entry of `evaluate`; or a series.
Subject = tuple[Curve | Sequence[Curve], Threshold] | Series

T = TypeVar("T")

_LAWS = {
    "h-function": ("Ortiz-Conde et al.", ortiz_conde.PANELS),
    "sat-lin-ratio": ("Jung et al.", jung.PANELS),
    "resistance-ratio": ("Mosser et al.", mosser.PANELS),
}
# Inches for each plot, and for the heading.
_WIDTH, _HEIGHT, _HEADING = 4.0, 3.2, 0.5
_MOST_IN_ONE_ROW = 3


def has_paper(subject: Subject) -> bool:
    """Return whether `draw_paper` has figures for this result or series."""
    if isinstance(subject, Series):
        is_qiangs = isinstance(subject, TemperatureSeries) and subject.method == "trap-dos"
        return is_qiangs or isinstance(subject, BackGateFamily)
    result = subject[1] if isinstance(subject, tuple) and len(subject) > 1 else None
    if not isinstance(result, Threshold) or result.method not in _LAWS or result.status == "failed":
        return False
    # A stress read-out of a few points is looked up on the fresh curve, and has no line to draw.
    return view_of(subject[0], result) is not None


def draw_paper(subject: Subject, figure: Figure | None = None) -> Figure:
    """Return the figures of the paper behind a result or a series, numbered as in that paper.

    Args:
        subject: (curves, result) by `h-function`, `sat-lin-ratio` or `resistance-ratio`, as in
            the `entries` of `evaluate`. Or a temperature series by `trap-dos`, or a back-gate
            family.
        figure: An empty figure to draw on, in place of a new one.
    """
    if not has_paper(subject):
        raise InputError(
            f"Give (curves, result) with a threshold by {', '.join(_LAWS)}, a temperature series "
            "by trap-dos, or a back-gate family."
        )
    with np.errstate(all="ignore"):
        if isinstance(subject, TemperatureSeries):
            return _sheet(figure, f"Qiang: {_headline(subject)}", qiang.PANELS, subject)
        if isinstance(subject, BackGateFamily):
            return _sheet(figure, f"Głuszko et al.: {_headline(subject)}", gluszko.PANELS, subject)
        assert not isinstance(subject, Series)
        curves, result = subject[:2]
        view = view_of(curves, result)
        assert view is not None
        authors, panels = _LAWS[result.method]
        vth = f"Vth = {format_volts(result.vth, result.sigma)} ({result.method}, {result.status})"
        heading = ", ".join([f"{authors}: {vth}", *paper_figures(result.method, view.params)])
        return _sheet(figure, heading, panels, LawPlot(view, result))


def _headline(series: Series) -> str:
    return str(series).splitlines()[0]


def _sheet(
    figure: Figure | None, heading: str, panels: Sequence[Callable[[Axes, T], None]], content: T
) -> Figure:
    rows = 2 if len(panels) > _MOST_IN_ONE_ROW else 1
    columns = math.ceil(len(panels) / rows)
    if figure is None:
        figure = new_figure((columns * _WIDTH, rows * _HEIGHT + _HEADING))
    for axes, panel in zip(figure.subplots(rows, columns, squeeze=False).flat, panels, strict=True):
        panel(axes, content)
        add_legend(axes)
    letters = int(LETTERS_PER_INCH * figure.get_figwidth())
    figure.suptitle(wrapped(heading, letters, 5), fontsize=9, parse_math=False)
    return figure
