"""Id on linear and log axes, gate current, gm, and the method's construction."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from vthlab.analysis.compare import captions, is_output, legs_of
from vthlab.curve import Curve
from vthlab.gui.results.display import Display, Polyline
from vthlab.gui.results.fit_panel import FitPanel
from vthlab.gui.results.panel import Panel, arrow_style, style, without_overflows
from vthlab.gui.results.plot_export import figure_of
from vthlab.gui.widgets import look
from vthlab.gui.widgets.legend import Key, Legend
from vthlab.gui.widgets.qt import Qt, QtGui, pg

_Styled = tuple[Polyline, dict[str, Any]]
# An arrow stands this far along the part of its leg that has this share of the top current.
_ARROW_PLACE, _ON_SHARE = 0.65, 0.1


class BriefPlots(pg.GraphicsLayoutWidget):
    """The log plot above the construction, for a result that stands as it is."""

    def __init__(self) -> None:
        super().__init__()
        self.setBackground("w")
        self.ci.setContentsMargins(0, 6, 8, 0)
        self.log, self.fit = Panel("|Id| (A)"), FitPanel()
        #: The owner of the plots gives it a place.
        self.legend = Legend()
        self.log.set_log(True)
        self.log.setLimits(minYRange=1)  # A decade, so that a dead device looks flat.
        self._panels = [self.log, self.fit]
        self.addItem(self.log, 0, 1)
        self.addItem(self.fit, 1, 1)

    def reset_view(self, x_range: tuple[float, float] | None = None) -> None:
        """Undo any zoom. `x_range`, in volts, keeps the axis still while a sweep grows."""
        for panel in self._panels:
            panel.enableAutoRange()
            if x_range:
                panel.setXRange(*x_range)

    def display(self, display: Display, colour: QtGui.QColor) -> None:
        """Draw one curve in `colour`, or several in the colours of a family."""
        curves, finding = display.request.curves, display.finding
        shades = [colour] if len(curves) == 1 else look.family_colours(len(curves))
        points = sum(curve.vg.size for curve in curves)
        styles = [
            style(shade, curve.vg.size, marked=True, width=1.8, name=name)
            if finding and curve in finding.curves
            else style(shade, points, width=1.2, name=name)
            for curve, shade, name in zip(curves, shades, captions(curves), strict=True)
        ]
        lines, ways_back = [], []
        for curve, shade in zip(curves, shades, strict=True):
            line, beside = _by_direction(curve, shade, points)
            lines.append(line)
            ways_back += beside
        self._draw(display, lines, styles, ways_back)
        self.fit.display(display, movable=self._adjustable(display))
        result = finding.result if finding else None
        for panel in self._panels:
            panel.mark(result.vth if result and result.window else None)
        family = [("━", each["name"], each["pen"].color().name()) for each in styles]
        self.legend.display(family if len(family) > 1 else [], self._keys(display, bool(ways_back)))

    def _keys(self, display: Display, turns: bool) -> list[Key]:
        keys = [("╌", "way back", look.INK)] if turns else []
        if any(curve.ig is not None for curve in display.request.curves):
            keys.append(("┈", "gate current", look.INK))
        if display.finding and (result := display.finding.result):
            hint = " (drag its range)" if self._adjustable(display) else ""
            keys.append(("━", result.method + hint, look.FIT))
        if display.output and display.output.lines:
            keys.append(("╌", "fitted lines", look.FIT))
        return keys

    def figure(self) -> Figure:
        """Return all the plots on show as one figure."""
        return figure_of([panel for panel in self._panels if panel.isVisible()])

    def _draw(
        self,
        display: Display,
        lines: list[Polyline],
        styles: list[dict[str, Any]],
        ways_back: list[_Styled],
    ) -> None:
        sizes = [(x, np.abs(y)) for x, y in lines]
        self.log.draw(sizes, styles)
        chosen = display.finding.curves if display.finding else display.request.curves[-1:]
        gate = [_gate_current(curve) for curve in chosen if curve.ig is not None]
        self.log.draw_beside([*(((x, np.abs(y)), how) for (x, y), how in ways_back), *gate])

    def _adjustable(self, display: Display) -> bool:
        return False


class CurvePlots(BriefPlots):
    """All four plots. Output curves have no gm and no construction, so they get two."""

    def __init__(self) -> None:
        super().__init__()
        self.linear, self.gm = Panel("Id", "A"), Panel("gm", "S")
        self._panels = [self.linear, self.log, self.gm, self.fit]
        self.addItem(self.linear, 0, 0)
        self.addItem(self.gm, 1, 0)

    def _draw(
        self,
        display: Display,
        lines: list[Polyline],
        styles: list[dict[str, Any]],
        ways_back: list[_Styled],
    ) -> None:
        super()._draw(display, lines, styles, ways_back)
        curves = display.request.curves
        output = bool(curves) and is_output(curves)
        x_label = "Drain voltage (V)" if output else "Gate voltage (V)"
        self.linear.name_axes(x_label, "Id", "A")
        self.log.name_axes(x_label, "|Id| (A)")
        self.linear.draw(lines, styles)
        fits = display.output.lines if display.output else ()
        fitted = [
            (
                (np.array(fit.vd), np.array(fit.id)),
                style(look.FIT, 2, width=1, dashes=Qt.PenStyle.DashLine, name=fit.label),
            )
            for fit in fits
        ]
        self.linear.draw_beside([*ways_back, *fitted])
        self.gm.draw(display.gm, [each | {"symbol": None} for each in styles])
        for panel in (self.gm, self.fit):
            panel.fold(output)

    def _adjustable(self, display: Display) -> bool:
        return bool(display.finding and display.finding.result and not display.request.growing)


def _swept(curve: Curve) -> Any:
    return without_overflows(curve.vd if is_output([curve]) else curve.vg)


def _by_direction(curve: Curve, shade: Any, points: int) -> tuple[Polyline, list[_Styled]]:
    """Return the way there and, if the sweep turns, a dashed way back and an arrow on each leg."""
    x, y = _swept(curve), without_overflows(curve.id)
    if len(legs := legs_of(x)) == 1:
        return (x, y), []
    there, back, beside = np.full_like(y, np.nan), np.full_like(y, np.nan), []
    for leg in legs:
        (back if leg.way_back else there)[leg.rows] = y[leg.rows]
        size = np.nan_to_num(np.abs(y[leg.rows]))
        if (on := np.flatnonzero(size > _ON_SHARE * size.max())).size:
            at = [on[int(_ARROW_PLACE * on.size)]]
            beside.append(
                ((x[leg.rows][at], y[leg.rows][at]), arrow_style(shade, rising=leg.rising))
            )
    dashed = style(shade, points, width=1.4, dashes=Qt.PenStyle.DashLine, name="way back")
    return (x, there), [((x, back), dashed), *beside]


def _gate_current(curve: Curve) -> _Styled:
    dotted = style(look.MUTED, curve.vg.size, width=1.2, dashes=Qt.PenStyle.DotLine, name="|Ig|")
    size = np.abs(without_overflows(curve.ig))  # Readings of zero would leave nothing but gaps.
    return (_swept(curve)[size > 0], size[size > 0]), dotted
