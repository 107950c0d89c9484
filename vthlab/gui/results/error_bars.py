"""Thresholds with their σ, as points on a plot."""

from collections.abc import Iterable

import numpy as np

from vthlab.extraction import Threshold
from vthlab.gui.results.panel import Panel
from vthlab.gui.widgets import look
from vthlab.gui.widgets.export import Export
from vthlab.gui.widgets.qt import Qt, pg


class ErrorBars(pg.PlotWidget):
    """A doubtful result is an open circle, and a failed one is left out."""

    def __init__(self, export: Export) -> None:
        self.panel = Panel("Vth (V)")
        self.panel.export = export
        super().__init__(background="w", plotItem=self.panel)
        self._bars = pg.ErrorBarItem(x=np.zeros(0), y=np.zeros(0), pen=pg.mkPen(look.MUTED))
        self.points = pg.ScatterPlotItem(size=9, antialias=True)
        self.panel.setContentsMargins(0, 8, 10, 0)
        self.points.setZValue(1)
        self._level = pg.InfiniteLine(angle=0, pen=pg.mkPen(look.INK, style=Qt.PenStyle.DashLine))
        self._level.hide()
        self.panel.addItem(self._level)
        self.panel.addItem(self._bars)
        self.panel.addItem(self.points)

    def display(
        self, points: Iterable[tuple[float, Threshold, str]], level: float | None = None
    ) -> None:
        """Each has its place on the x axis, its result and its colour. `level` is a dashed line."""
        self._level.setVisible(level is not None)
        self._level.setValue(level or 0)
        shown = [point for point in points if point[1].status != "failed"]
        x, vth, sigma = np.array([(at, r.vth, r.sigma) for at, r, _ in shown]).reshape(-1, 3).T
        x = np.log10(x) if self.panel.getAxis("bottom").logMode else x
        self._bars.setData(x=x, y=vth, height=2 * sigma)
        self.points.setData(
            x,
            vth,
            pen=[pg.mkPen(colour, width=1.5) for *_, colour in shown],
            brush=[pg.mkBrush(colour if r.status == "ok" else "w") for _, r, colour in shown],
        )
