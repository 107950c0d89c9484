"""A matplotlib figure on screen, so that what is saved is what was seen."""

from collections.abc import Callable

from matplotlib.backends.backend_qt import NavigationToolbar2QT
from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure

from vthlab.errors import InputError
from vthlab.gui.widgets import look
from vthlab.gui.widgets.export import Export
from vthlab.gui.widgets.qt import Qt, QtCore, QtGui, QtWidgets
from vthlab.plots.canvas import quiet_drawing
from vthlab.plots.legends import placed_legends

# A wide figure is drawn smaller, so that its text keeps its room.
_SCREEN_DPI, _LEAST_DPI = 90, 72


class FigureView(QtWidgets.QStackedWidget):
    """A figure is made only once it is on show, or is asked for."""

    def __init__(self) -> None:
        super().__init__()
        self._make: Callable[[], Figure] | None = None
        self._canvas: _Canvas | None = None
        self.problem = look.label("There is nothing to plot.", look.MUTED, wrap=True)
        self.problem.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.addWidget(self.problem)
        self.export = Export(self, figure=self.figure)
        self.setMinimumSize(300, 170)
        self.setSizePolicy(*[QtWidgets.QSizePolicy.Policy.Ignored] * 2)

    def display(self, make: Callable[[], Figure]) -> None:
        """Show what `make` returns, or the InputError that it raises."""
        self._make = make
        if self.isVisible():
            self._draw()

    def figure(self) -> Figure:
        """Return the figure on show. Raises InputError if there is none."""
        self._draw()
        if self._canvas is None:
            raise InputError(self.problem.text())
        return self._canvas.figure

    def showEvent(self, event: QtGui.QShowEvent) -> None:
        self._draw()

    def _draw(self) -> None:
        make, self._make = self._make, None
        if make is None:
            return
        if self._canvas:
            self.removeWidget(self._canvas)
            self._canvas.deleteLater()
            self._canvas = None
        try:
            self._canvas = _Canvas(make(), self.size())
        except InputError as error:
            self.problem.setText(str(error))
            return
        self.export.offer_on(self._canvas)
        self.setCurrentIndex(self.addWidget(self._canvas))


class _Canvas(FigureCanvasQTAgg):
    def __init__(self, figure: Figure, room: QtCore.QSize) -> None:
        figure.set_dpi(
            dpi := min(max(room.width() / figure.get_figwidth(), _LEAST_DPI), _SCREEN_DPI)
        )
        figure.set_size_inches(room.width() / dpi, room.height() / dpi)  # Else it is drawn twice.
        if heading := figure.get_suptitle():  # Its lines were broken for another width.
            one_line = heading.replace("-\n", "-").replace("\n", " ")
            figure.suptitle(one_line, fontsize=9, wrap=True, parse_math=False)
        super().__init__(figure)  # type: ignore[no-untyped-call]
        self._tools = NavigationToolbar2QT(self, self)  # type: ignore[no-untyped-call]
        self._tools.hide()
        self._tools.zoom()  # type: ignore[no-untyped-call]
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        look.set_tip(self, "Drag to zoom in. Double-click to see everything.")

    def draw(self) -> None:
        with quiet_drawing(), placed_legends(self.figure):
            super().draw()  # type: ignore[no-untyped-call]

    def mousePressEvent(self, event: QtGui.QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:  # The right one is for the menu.
            super().mousePressEvent(event)  # type: ignore[no-untyped-call]

    def mouseDoubleClickEvent(self, event: QtGui.QMouseEvent) -> None:
        self._tools.home()
