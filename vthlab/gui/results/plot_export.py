"""A pyqtgraph plot as a matplotlib figure or as a table, since its own export loses digits."""

import html
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from vthlab.analysis.table import Sheet
from vthlab.errors import InputError
from vthlab.gui.widgets.export import Export, Sheets
from vthlab.gui.widgets.qt import Qt, QtWidgets, pg
from vthlab.plots import canvas

_DASHES = {Qt.PenStyle.DashLine: "--", Qt.PenStyle.DotLine: ":", Qt.PenStyle.NoPen: ""}
_MARKERS = {"o": ".", "t2": ">", "t3": "<"}


def export_of(plot: Any, owner: QtWidgets.QWidget) -> Export:
    """Return Save and Copy for one PlotItem."""
    return Export(owner, figure=lambda: figure_of([plot]), sheets=lambda: numbers_of(plot))


def figure_of(plots: Sequence[Any]) -> Figure:
    """Return these PlotItems as they stand, two in a row."""
    if not any(map(_lines, plots)):
        raise InputError("The plot is empty.")
    rows, columns = (len(plots) + 1) // 2, min(len(plots), 2)
    figure = canvas.new_figure(canvas.ONE_PLOT if columns == 1 else (9.0, 3.4 * rows))
    said: set[str] = set()
    for place, plot in enumerate(plots, 1):
        _draw(plot, figure.add_subplot(rows, columns, place), said)
    return figure


def numbers_of(plot: Any) -> Sheets:
    """Return a row for each point of each line, in SI units."""
    x_title, y_title = _title(plot, "bottom"), _title(plot, "left")
    if y_title == x_title:
        y_title += " again"
    rows = [
        {"line": line.name() or f"line {number}", x_title: x, y_title: y}
        for number, line in enumerate(filter(_is_data, _lines(plot)), 1)
        for x, y in zip(line.xData, line.yData, strict=True)
        if np.isfinite(y)
    ]
    if not rows:
        raise InputError("The plot is empty.")
    return {"plot": Sheet(("line", x_title, y_title), rows)}


def _lines(plot: Any) -> list[Any]:
    return [line for line in _shown(plot, pg.PlotDataItem) if line.xData is not None]


def _is_data(line: Any) -> bool:
    """An arrow that shows a direction is a line of one triangle."""
    return line.opts["symbol"] in (None, "o")


def _shown(plot: Any, kind: Any) -> list[Any]:
    items = plot.vb.childGroup.childItems()
    return [item for item in items if isinstance(item, kind) and item.isVisibleTo(plot)]


def _title(plot: Any, side: str) -> str:
    axis = plot.getAxis(side)
    text = html.unescape(axis.labelText).strip()
    return f"{text} ({axis.labelUnits})" if axis.labelUnits else text


def _draw(plot: Any, axes: Axes, said: set[str]) -> None:
    """`said` holds the names that a legend of the figure has already."""
    for line in _lines(plot):
        name = line.name() or ""
        _draw_line(axes, line, "" if name in said else canvas.as_label(name))
        said.add(name)
    for region in _shown(plot, pg.LinearRegionItem):
        axes.axvspan(*region.getRegion(), color=region.brush.color().getRgbF(), lw=0)
    for marker in _shown(plot, pg.InfiniteLine):
        if name := marker.name():
            axes.axvline(marker.value(), c="k", lw=0.8, ls="-.", label="" if name in said else name)
            said.add(name)
    _copy_scales(plot, axes)
    canvas.dress(axes, _title(plot, "bottom"), _title(plot, "left"))
    canvas.add_legend(axes)


def _copy_scales(plot: Any, axes: Axes) -> None:
    if plot.getAxis("bottom").logMode:
        canvas.set_log_x(axes)
    if plot.getAxis("left").logMode:
        axes.set_yscale("log", nonpositive="mask")
        axes.yaxis.set_minor_locator(NullLocator())
    for at, (side, limits) in enumerate((("bottom", "xlim"), ("left", "ylim"))):
        if not plot.vb.autoRangeEnabled()[at]:
            ends = np.array(plot.viewRange()[at])
            axes.set(**{limits: 10**ends if plot.getAxis(side).logMode else ends})


def _draw_line(axes: Axes, line: Any, label: str) -> None:
    x, y, pen = line.xData, line.yData, pg.mkPen(line.opts["pen"])
    if isinstance(joined := line.opts["connect"], np.ndarray):
        breaks = np.flatnonzero(~joined[:-1]) + 1
        x, y = np.insert(x, breaks, np.nan), np.insert(y, breaks, np.nan)
    axes.plot(
        x,
        y,
        color=pen.color().getRgbF(),
        ls=_DASHES.get(pen.style(), "-"),
        lw=1.2,
        marker=_MARKERS.get(line.opts["symbol"], ""),
        ms=4 if _is_data(line) else 6,
        label=label,
    )
