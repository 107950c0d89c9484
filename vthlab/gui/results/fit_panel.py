"""A method's construction, with Vth ± σ and the fit range."""

from typing import Any

import numpy as np

from vthlab.extraction.prepare.branch import FitRange
from vthlab.gui.results.display import Display
from vthlab.gui.results.panel import Panel, style, without_overflows
from vthlab.gui.widgets import look
from vthlab.gui.widgets.qt import QtCore, pg


class FitPanel(Panel):
    """`window_dragged` gives the ends of the fit range in volts, once the user lets go."""

    window_dragged = QtCore.Signal(float, float)

    def __init__(self) -> None:
        super().__init__("|Id|", "A")
        self._spread = self._add_region(pg.mkBrush(31, 41, 51, 50), pg.mkPen(None))
        self.fit_window = self._add_region(pg.mkBrush(213, 94, 0, 25), pg.mkPen(213, 94, 0, 150))
        self.fit_window.setHoverBrush(pg.mkBrush(213, 94, 0, 50))
        self.fit_window.sigRegionChangeFinished.connect(self._dragged)
        self._placing = False

    def display(self, display: Display, *, movable: bool) -> None:
        finding = display.finding
        result = finding.result if finding else None
        self._spread.setVisible(bool(result and result.window))
        if result and result.window:
            self._spread.setRegion((result.vth - result.sigma, result.vth + result.sigma))
        self._draw(display)
        self._place(_window(display, movable), movable)

    def _draw(self, display: Display) -> None:
        if drawn := display.construction:
            lines = [(drawn.x, drawn.y), (drawn.line_x, drawn.line_y)]
            label, log, limits = drawn.label, drawn.log, drawn.limits
        else:  # The bare curve, so that a fit range can still be dragged over it.
            curves = display.finding.curves[:1] if display.finding else ()
            lines = [
                (without_overflows(curve.vg), np.abs(without_overflows(curve.id)))
                for curve in curves
            ]
            label, log, limits = "|Id| (A)", False, None
        self.set_log(log)
        if label.endswith(" (A)") and not log:
            self.name_axes("Gate voltage (V)", label.removesuffix(" (A)"), "A")
        else:
            self.name_axes("Gate voltage (V)", label)
        method = display.finding.result.method if display.finding and display.finding.result else ""
        size = lines[0][0].size if lines else 0
        self.draw(
            lines,
            [
                style(look.BLUE, size, marked=True, width=1),
                style(look.FIT, 2, width=2, name=method),
            ],
        )
        if limits:
            self.setYRange(*np.log10(limits) if log else limits)
        else:
            self.enableAutoRange(axis="y")

    def _place(self, window: FitRange | None, movable: bool) -> None:
        region = self.fit_window
        region.setVisible(window is not None)
        region.setMovable(movable)
        if window and not (region.moving or any(line.moving for line in region.lines)):
            self._placing = True
            region.setRegion(window)
            self._placing = False

    def _dragged(self) -> None:
        if not self._placing:
            self.window_dragged.emit(*self.fit_window.getRegion())

    def _add_region(self, brush: Any, pen: Any) -> Any:
        region = pg.LinearRegionItem(brush=brush, pen=pen, movable=False)
        self.addItem(region, ignoreBounds=True)
        region.hide()
        return region


def _window(display: Display, movable: bool) -> FitRange | None:
    """The user's, or the method's, or for want of both the middle of the sweep."""
    if not (finding := display.finding):
        return None
    own = finding.result.window if finding.result else None
    window = display.request.windows.get(display.selected, own)
    gate = without_overflows(finding.curves[0].vg)
    if window or not (movable and np.isfinite(gate).any()):
        return window
    low, high = np.nanpercentile(gate, [25, 75])
    return low, high
