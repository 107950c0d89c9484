"""Id on linear and log axes, gm, and the method's construction."""

from typing import Any

import numpy as np

from vthlab.gui.results.captions import captions
from vthlab.gui.results.display import Display, Polyline, is_output
from vthlab.gui.results.fit_panel import FitPanel
from vthlab.gui.results.panel import Panel, free_corner, sound, style
from vthlab.gui.widgets import look
from vthlab.gui.widgets.qt import QtGui, pg

_MOST_NAMED_CURVES = 7


class BriefPlots(pg.GraphicsLayoutWidget):
    """The log plot above the construction, for a result that stands as it is."""

    def __init__(self) -> None:
        super().__init__()
        self.setBackground("w")
        self.ci.setContentsMargins(0, 6, 8, 0)
        self.log, self.fit = Panel("|Id| (A)"), FitPanel()
        self.log.set_log(True)
        self.log.setLimits(minYRange=1)  # A decade, so that a dead device looks flat.
        self._panels = [self.log, self.fit]
        self.addItem(self.log, 0, 1)
        self.addItem(self.fit, 1, 1)

    def reset_view(self, x_range: tuple[float, float] | None = None) -> None:
        for panel in self._panels:
            panel.enableAutoRange()
            if x_range:
                panel.setXRange(*x_range)

    def display(self, display: Display, colour: QtGui.QColor) -> None:
        curves, finding = display.request.curves, display.finding
        shades = [colour] if len(curves) == 1 else look.family_colours(len(curves))
        points = sum(curve.vg.size for curve in curves)
        styles = [
            style(shade, curve.vg.size, marked=True, width=1.8)
            if finding and curve in finding.curves
            else style(shade, points, width=1.2)
            for curve, shade in zip(curves, shades, strict=True)
        ]
        lines = [(sound(c.vd if is_output([c]) else c.vg), sound(c.id)) for c in curves]
        self._draw(display, lines, styles)
        self.fit.display(display, movable=self._adjustable(display))
        result = finding.result if finding else None
        for panel in self._panels:
            panel.mark(result.vth if result and result.window else None)

    def _draw(self, display: Display, lines: list[Polyline], styles: list[dict[str, Any]]) -> None:
        self.log.draw([(x, np.abs(y)) for x, y in lines], styles)

    def _adjustable(self, display: Display) -> bool:
        return False


class CurvePlots(BriefPlots):
    """All four plots. Output curves have no gm and no construction, so they get two."""

    def __init__(self) -> None:
        super().__init__()
        self.linear, self.gm = Panel("Id", "A"), Panel("gm", "S")
        self._panels += [self.linear, self.gm]
        self.addItem(self.linear, 0, 0)
        self.addItem(self.gm, 1, 0)

    def _draw(self, display: Display, lines: list[Polyline], styles: list[dict[str, Any]]) -> None:
        super()._draw(display, lines, styles)
        curves = display.request.curves
        output = bool(curves) and is_output(curves)
        x_label = "Drain voltage (V)" if output else "Gate voltage (V)"
        self.linear.name_axes(x_label, "Id", "A")
        self.log.name_axes(x_label, "|Id| (A)")
        self.linear.draw(lines, styles)
        self.gm.draw(display.gm, [each | {"symbol": None} for each in styles])
        for panel in (self.gm, self.fit):
            panel.setVisible(not output)
            panel.setMaximumHeight(0 if output else 16_000)
        # Of a long family only some are named, in the corner that the curves leave free.
        names = captions(curves)
        some = np.linspace(0, len(names) - 1, min(len(names), _MOST_NAMED_CURVES)).round()
        key = [(f"━ {names[n]}", styles[n]["pen"].color().name()) for n in some.astype(int)]
        self.linear.caption(key, free_corner(lines, (0, 0), (1, 1), (1, 0), (0, 1)))

    def _adjustable(self, display: Display) -> bool:
        return bool(display.finding and display.finding.result and not display.request.growing)
