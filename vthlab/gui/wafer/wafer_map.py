"""A wafer drawn to scale, coloured by one figure, on which a die can be clicked."""

from vthlab.figures import figure_named
from vthlab.gui.widgets import look
from vthlab.gui.widgets.qt import Qt, QtCore, QtGui, QtWidgets, pg
from vthlab.plots.wafer_map import VALUE_COLOURS, Scale
from vthlab.wafer.binning import Bin
from vthlab.wafer.plan import Die
from vthlab.wafer.reports.pictures import figure_map
from vthlab.wafer.reports.summary import Layer

_NOTCHES = {"down": (0, 1), "up": (0, -1), "left": (-1, 0), "right": (1, 0)}
_LEGEND_HEIGHT = 62


class WaferMapWidget(QtWidgets.QWidget):
    """`die_clicked` gives the die's (x, y)."""

    die_clicked = QtCore.Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.layer: Layer | None = None
        self.figure = figure_named("vth")
        self.selected: Die | None = None
        self._scale = pg.colormap.get(VALUE_COLOURS)
        self.setMinimumSize(300, 240)

    def display(self, layer: Layer, figure: str, selected: Die | None) -> None:
        self.layer, self.figure, self.selected = layer, figure_named(figure), selected
        self.update()

    def die_rect(self, die: Die) -> QtCore.QRectF:
        """Return where the die is drawn, in the widget's pixels."""
        assert self.layer
        wafer = self.layer.wafer
        pixels = 2 * self._radius() / wafer.diameter
        right, up = wafer.offset(die)
        rect = QtCore.QRectF(0, 0, *(side * pixels for side in wafer.die_size))
        rect.moveCenter(self._centre() + QtCore.QPointF(right * pixels, -up * pixels))
        return rect

    def mousePressEvent(self, event: QtGui.QMouseEvent) -> None:
        for die in self.layer.dies if self.layer else ():
            if self.die_rect(die).contains(event.position()):
                self.die_clicked.emit(die)
                return

    def paintEvent(self, event: QtGui.QPaintEvent) -> None:
        if self.layer is None:
            return
        with QtGui.QPainter(self) as painter:
            painter.setRenderHint(painter.RenderHint.Antialiasing)
            self._paint_outline(painter, self.layer)
            coloured = figure_map(self.layer, self.figure.name)
            self._paint_dies(painter, self.layer, coloured.colours)
            self._paint_legend(painter, coloured.scale)

    def _centre(self) -> QtCore.QPointF:
        return QtCore.QPointF(self.width() / 2, (self.height() - _LEGEND_HEIGHT) / 2)

    def _radius(self) -> float:
        return min(self.width(), self.height() - _LEGEND_HEIGHT) / 2 - 4

    def _paint_outline(self, painter: QtGui.QPainter, layer: Layer) -> None:
        outline, notch, radius = QtGui.QPainterPath(), QtGui.QPainterPath(), self._radius()
        outline.addEllipse(self._centre(), radius, radius)
        notch.addEllipse(
            self._centre() + QtCore.QPointF(*_NOTCHES[layer.wafer.notch]) * radius, 6, 6
        )
        painter.setPen(pg.mkPen(look.MUTED))
        painter.setBrush(pg.mkBrush(look.PAPER))
        painter.drawPath(outline.subtracted(notch))

    def _paint_dies(self, painter: QtGui.QPainter, layer: Layer, colours: dict[Die, str]) -> None:
        grid = pg.mkPen(look.LINE)
        for die in layer.dies:
            rect, record = self.die_rect(die), layer.records.get(die)
            fill = QtGui.QColor(colours[die])
            painter.setPen(grid if rect.width() > 6 else Qt.PenStyle.NoPen)
            painter.setBrush(fill)
            painter.drawRect(rect)
            if record and record.bin != Bin.PASS:
                self._cross(painter, rect, "w" if fill.lightness() < 90 else "k")
        if self.selected:
            painter.setPen(pg.mkPen(look.FIT, width=3))
            painter.setBrush(Qt.BrushStyle.NoBrush)
            painter.drawRect(self.die_rect(self.selected))

    def _cross(self, painter: QtGui.QPainter, rect: QtCore.QRectF, colour: str) -> None:
        inset = 0.28 * min(rect.width(), rect.height())
        rect = rect.adjusted(inset, inset, -inset, -inset)
        painter.setPen(pg.mkPen(colour, width=1.5))
        painter.drawLine(rect.topLeft(), rect.bottomRight())
        painter.drawLine(rect.bottomLeft(), rect.topRight())

    def _paint_legend(self, painter: QtGui.QPainter, scale: Scale | None) -> None:
        width = min(self.width() - 16, 380)
        bar = QtCore.QRectF(
            (self.width() - width) / 2, self.height() - _LEGEND_HEIGHT + 6, width, 10
        )
        below, flags = bar.adjusted(0, 12, 0, 22), Qt.AlignmentFlag
        painter.setPen(pg.mkPen(look.INK))
        if scale:
            painter.fillRect(bar, self._scale.getGradient(bar.topLeft(), bar.topRight()))
            painter.drawText(below, flags.AlignLeft, f"{scale.norm.vmin:.4g}")
            painter.drawText(below, flags.AlignHCenter, self.figure.title)
            painter.drawText(below, flags.AlignRight, f"{scale.norm.vmax:.4g}")
        painter.setPen(pg.mkPen(look.MUTED))
        key = "× did not pass  ·  grey: no trusted value  ·  white: to do"
        painter.drawText(below.adjusted(-50, 20, 50, 20), flags.AlignHCenter, key)
