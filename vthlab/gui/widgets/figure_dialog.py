"""Choose the size and resolution of a figure, and see it as it will be saved."""

from contextlib import suppress

from matplotlib.figure import Figure

from vthlab.gui.widgets import look
from vthlab.gui.widgets.memory import Memory
from vthlab.gui.widgets.qt import Qt, QtCore, QtGui, QtWidgets
from vthlab.plots.canvas import inches_of, rendered

_PREVIEW = QtCore.QSize(720, 420)
_SIZES = {"One column": (8.5, 6.5), "Two columns": (17.5, 8.0), "Slide": (24.0, 13.5)}


class FigureDialog(QtWidgets.QDialog):
    #: Save was pressed. The dialog stays open until the figure has been written.
    chosen = QtCore.Signal()

    def __init__(self, figure: Figure, parent: QtWidgets.QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Save the plot")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._figure, self._memory_name = figure, f"figure with {len(figure.axes)} plots"
        self.preview = QtWidgets.QLabel()
        self.preview.setFixedSize(_PREVIEW)
        self.preview.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.preview.setStyleSheet(f"background: {look.LINE};")
        self._later = QtCore.QTimer(self, singleShot=True, interval=250)
        self._later.timeout.connect(self._draw)
        usual = {1: (12.0, 8.5), 2: _SIZES["Two columns"]}.get(len(figure.axes), (17.5, 13.0))
        self.width_cm = self._number("width", usual[0], 3, 100, " cm")
        self.height_cm = self._number("height", usual[1], 3, 100, " cm")
        self.dpi = self._number("dpi", 300, 30, 2400, " dpi")
        self.dpi.setDecimals(0)
        look.set_tip(self.dpi, "For a PNG. SVG and PDF are sharp at any size, and hold real text.")
        self.save = look.button("Save…", self.chosen.emit, primary=True)
        self.accepted.connect(self._remember)
        self._lay_out()
        self._later.start(0)

    @property
    def size_text(self) -> str:
        return f"{self.width_cm.value()}x{self.height_cm.value()}cm"

    def _number(
        self, name: str, usual: float, least: float, most: float, unit: str
    ) -> QtWidgets.QDoubleSpinBox:
        box = QtWidgets.QDoubleSpinBox(decimals=1, minimum=least, maximum=most, suffix=unit)
        box.setValue(usual)
        with suppress(ValueError):
            box.setValue(float(Memory().recall(self._memory_name).get(name, "")))
        box.valueChanged.connect(lambda: self._later.start(250))
        return box

    def _remember(self) -> None:
        boxes = {"width": self.width_cm, "height": self.height_cm, "dpi": self.dpi}
        Memory().keep(self._memory_name, {name: str(box.value()) for name, box in boxes.items()})

    def _use_size(self, name: str) -> None:
        for box, value in zip((self.width_cm, self.height_cm), _SIZES[name], strict=True):
            box.setValue(value)

    def _draw(self) -> None:
        width, height = inches_of(self.size_text)
        dpi = min(_PREVIEW.width() / width, _PREVIEW.height() / height, 160)
        picture = rendered(self._figure, "png", size=self.size_text, dpi=max(dpi, 30))
        shown = QtGui.QPixmap.fromImage(QtGui.QImage.fromData(picture))
        fitting = shown.size().boundedTo(_PREVIEW)
        self.preview.setPixmap(shown.scaled(fitting, Qt.AspectRatioMode.KeepAspectRatio))

    def _lay_out(self) -> None:
        boxes = {"Width": self.width_cm, "Height": self.height_cm, "Resolution": self.dpi}
        named = [w for title, box in boxes.items() for w in (look.label(title), box)]
        sizes = [look.small_button(n, lambda n=n: self._use_size(n)) for n in _SIZES]  # type: ignore[misc]
        layout = QtWidgets.QVBoxLayout(self)
        layout.addWidget(self.preview)
        layout.addLayout(look.row(*named, QtWidgets.QWidget(), *sizes, stretch=len(named)))
        cancel = look.button("Cancel", self.reject)
        layout.addLayout(look.row(QtWidgets.QWidget(), cancel, self.save, stretch=0))
        self.save.setDefault(True)
