"""One plot, in the window's style."""

import html
from collections.abc import Sequence
from typing import Any

import numpy as np

from vthlab.curve import Floats
from vthlab.gui.results.display import Polyline
from vthlab.gui.results.plot_export import export_of
from vthlab.gui.widgets import look
from vthlab.gui.widgets.export import Export
from vthlab.gui.widgets.qt import Qt, QtWidgets, pg

_MOST_MARKED_POINTS, _MOST_SMOOTH_POINTS = 250, 500
_ANY_HEIGHT = 16_000  # pixels
_PIXELS_PER_TICK = 24


class Panel(pg.PlotItem):
    """One plot. Its lines are used again from one refresh to the next."""

    def __init__(self, y_label: str, unit: str = "") -> None:
        axes = {side: _Axis(side) for side in ("left", "bottom")}
        super().__init__(axisItems=axes, viewBox=_View(enableMenu=False))
        self._lines: list[Any] = []
        self._side_lines: list[Any] = []
        self._labels = "", ""
        #: What its menu saves and copies. None stands for the plot as it is drawn.
        self.export: Export | None = None
        self.vb.raiseContextMenu = lambda click: self.menu().popup(click.screenPos().toPoint())
        self._marker = pg.InfiniteLine(
            pen=pg.mkPen(look.INK, style=Qt.PenStyle.DashDotLine), name="Vth"
        )
        self.addItem(self._marker, ignoreBounds=True)
        self._marker.hide()
        self.showGrid(x=True, y=True, alpha=0.12)
        for side in ("left", "bottom"):
            self.getAxis(side).setPen(look.MUTED)
            self.getAxis(side).setTextPen(look.INK)
        self.getAxis("left").setWidth(68)
        self.getAxis("bottom").enableAutoSIPrefix(False)
        self.name_axes("Gate voltage (V)", y_label, unit)

    def menu(self) -> QtWidgets.QMenu:
        """Return the right-click menu, which takes the place of pyqtgraph's."""
        view = self.getViewWidget()
        menu = QtWidgets.QMenu(view)
        menu.aboutToHide.connect(menu.deleteLater)
        menu.addActions((self.export or export_of(self, view)).actions(view))
        menu.addSeparator()
        menu.addAction("Show everything", lambda: self.enableAutoRange())
        return menu

    def name_axes(self, x_label: str, y_label: str, unit: str = "") -> None:
        """With a `unit`, the y axis chooses its own prefix."""
        axis = self.getAxis("left")
        if self._labels != (x_label, y_label):
            self._labels = x_label, y_label
            self.setLabel("bottom", x_label)
            self.setLabel("left", html.escape(y_label), units=unit or None)
            axis.updateAutoSIPrefix()
            axis.resizeEvent()  # It centres the label.

    def set_log(self, log: bool) -> None:
        if log != self.getAxis("left").logMode:
            fixed = None if self.vb.autoRangeEnabled()[0] else self.viewRange()[0]
            self.setLogMode(y=log)
            if fixed:
                self.setXRange(*fixed, padding=0)

    def set_log_x(self, log: bool) -> None:
        if log != self.getAxis("bottom").logMode:
            self.setLogMode(x=log)
            self.enableAutoRange()

    def draw(self, lines: Sequence[Polyline], styles: Sequence[dict[str, Any]]) -> None:
        """Show these lines in place of those before, each with its result of `style`."""
        while len(self._lines) < len(lines):
            self._lines.append(self.plot())
        self._fill(self._lines, lines, styles)
        if self.getAxis("left").logMode and not lines:
            self.vb.setRange(yRange=(-12, -3), disableAutoRange=False)

    def draw_beside(self, styled: Sequence[tuple[Polyline, dict[str, Any]]]) -> None:
        """Draw what goes with the curves, such as gate current, a way back and its arrows."""
        while len(self._side_lines) < len(styled):
            self._side_lines.append(pg.PlotDataItem())
            self.vb.addItem(self._side_lines[-1])
        for item in self._side_lines:
            item.setLogMode(False, self.getAxis("left").logMode)
        self._fill(self._side_lines, [line for line, _ in styled], [how for _, how in styled])

    def _fill(
        self, items: list[Any], lines: Sequence[Polyline], styles: Sequence[dict[str, Any]]
    ) -> None:
        log = self.getAxis("left").logMode
        for item, (x, y), style in zip(items, lines, styles, strict=False):
            y = np.where(y > 0, y, np.nan) if log else y
            shown = bool(np.isfinite(y).any())
            item.setData(*(x, y) if shown else ([], []), connect="finite", **style)
            item.setVisible(shown)
        for item in items[len(lines) :]:
            item.setVisible(False)

    def fold(self, away: bool) -> None:
        """Hide it and give its room to the others, or bring it back."""
        self.setVisible(not away)
        self.setMaximumHeight(0 if away else _ANY_HEIGHT)

    def mark(self, vth: float | None) -> None:
        """Draw a vertical line at this voltage, or none."""
        self._marker.setVisible(vth is not None)
        self._marker.setValue(vth or 0)


class _View(pg.ViewBox):
    def menuEnabled(self) -> bool:
        """A right click raises our menu, so pyqtgraph's own, which is slow to make, never is."""
        return True


class _Axis(pg.AxisItem):
    def getSIPrefixEnableRanges(self) -> Any:
        """Only a unit can carry a prefix. The stock axis would scale the numbers all the same."""
        return ((0.0, np.inf),) if self.labelUnits else ()

    def logTickValues(self, low: float, high: float, size: float, linear: Any) -> Any:
        """Whole decades, or 1, 2 and 5, where the stock axis crowds in every 2 to 9."""
        if high - low < 0.7:
            return super().logTickValues(low, high, size, linear)
        if high - low < 1.5:
            ticks = np.floor(low) + np.log10([1, 2, 5, 10, 20, 50, 100, 200])
            return [(1, [float(tick) for tick in ticks if low <= tick <= high])]
        step = int(np.ceil(_PIXELS_PER_TICK * (high - low) / max(size, 1)))
        return [(step, [float(n) for n in range(int(np.ceil(low)), int(high) + 1) if not n % step])]

    def logTickStrings(self, values: Any, scale: float, spacing: Any) -> list[str]:
        """With the digits it takes to tell ticks apart, where less than a decade is on show."""
        if self.orientation == "bottom":  # Times and lengths read better in full.
            return [f"{10.0**value:g}" for value in values]
        parts = (f"{10.0**value:.2e}".split("e") for value in values)
        return [f"{float(digits):g}e{int(power)}" for digits, power in parts]


def style(
    colour: Any,
    points: int,
    *,
    marked: bool = False,
    width: float = 1.6,
    dashes: Qt.PenStyle = Qt.PenStyle.SolidLine,
    name: str = "",
) -> dict[str, Any]:
    """Wide lines and symbols take Qt seconds to draw once there are thousands of points."""
    few = points <= _MOST_SMOOTH_POINTS
    return {
        "name": name,
        "pen": pg.mkPen(colour, width=width if few else 1, style=dashes),
        "antialias": few,
        "symbol": "o" if marked and points <= _MOST_MARKED_POINTS else None,
        "symbolSize": 4,
        "symbolBrush": colour,
        "symbolPen": None,
    }


def arrow_style(colour: Any, *, rising: bool) -> dict[str, Any]:
    """Return the style of one point that shows which way the sweep ran."""
    return style(colour, 1) | {"symbol": "t2" if rising else "t3", "symbolSize": 11}


def without_overflows(values: Any) -> Floats:
    """Return the values with NaN for an instrument's markers, which would flatten the plot."""
    return np.where(np.abs(values) < 1e20, values, np.nan)
