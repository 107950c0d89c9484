"""Thresholds with their σ, as points on a plot."""

from collections.abc import Sequence

import numpy as np

from vthlab.extraction import Threshold
from vthlab.gui import look
from vthlab.gui.panel import Panel
from vthlab.gui.qt import pg


class ErrorBars(pg.PlotWidget):
    """A doubtful result is an open circle, and a failed one is left out."""

    def __init__(self) -> None:
        self.panel = Panel("Vth (V)")
        super().__init__(background="w", plotItem=self.panel)
        self._bars = pg.ErrorBarItem(x=np.zeros(0), y=np.zeros(0), pen=pg.mkPen(look.MUTED))
        self.points = pg.ScatterPlotItem(size=9, antialias=True)
        self.panel.setContentsMargins(0, 8, 10, 0)
        self.points.setZValue(1)
        self.panel.addItem(self._bars)
        self.panel.addItem(self.points)

    def display(self, x: Sequence[float], results: Sequence[Threshold], chosen: int | None) -> None:
        places = [n for n, result in enumerate(results) if result.status != "failed"]
        at, vth, sigma = (
            np.array([(x[n], results[n].vth, results[n].sigma) for n in places]).reshape(-1, 3).T
        )
        colours = [look.FIT if n == chosen else look.BLUE for n in places]
        sound = [results[n].status == "ok" for n in places]
        self._bars.setData(x=at, y=vth, height=2 * sigma)
        self.points.setData(
            at,
            vth,
            pen=[pg.mkPen(colour, width=1.5) for colour in colours],
            brush=[pg.mkBrush(c if ok else "w") for c, ok in zip(colours, sound, strict=True)],
        )
