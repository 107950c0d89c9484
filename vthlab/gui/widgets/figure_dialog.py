"""Choose the size, labels and limits of a plot, and see it as it will be saved."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from vthlab.errors import InputError
from vthlab.gui.widgets import look
from vthlab.gui.widgets.memory import Memory
from vthlab.gui.widgets.qt import Qt, QtCore, QtGui, QtWidgets
from vthlab.plots.canvas import Lettering, inches_of, rendered, save_figure
from vthlab.units import parse_quantity

_PREVIEW = QtCore.QSize(680, 460)
_SIZES = {"One column": (8.5, 6.5), "Two columns": (17.5, 8.0), "Slide": (24.0, 13.5)}
#: Centimetres, by the number of plots.
_USUAL_SIZES = {1: (12.0, 8.5), 2: _SIZES["Two columns"], 3: (26.0, 9.0), 4: (17.5, 13.0)}
_MANY_PLOTS = (36.0, 17.0)
_GATE_CURRENT = "|Ig|"
_WORDS = {"title": "Title", "x_label": "x label", "y_label": "y label"}


class FigureDialog(QtWidgets.QDialog):
    """It remembers a size for each number of plots."""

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
        usual = _USUAL_SIZES.get(len(figure.axes), _MANY_PLOTS)
        self.width_cm = self._number("width", usual[0], 3, 100, " cm")
        self.height_cm = self._number("height", usual[1], 3, 100, " cm")
        self.dpi = self._number("dpi", 300, 30, 2400, " dpi")
        self.dpi.setDecimals(0)
        look.set_tip(self.dpi, "For a PNG. SVG and PDF are sharp at any size, and hold real text.")
        self.problem = look.label("", look.RED, wrap=True)
        self.words = {name: self._text("as it is") for name in _WORDS}
        self.limits = {axis: (self._text("lowest"), self._text("highest")) for axis in "xy"}
        self.titled = QtWidgets.QCheckBox("Show the titles", checked=True)  # type: ignore[call-overload]
        self.gate_current = QtWidgets.QCheckBox("Show the gate current", checked=True)  # type: ignore[call-overload]
        for box in (self.titled, self.gate_current):
            box.toggled.connect(lambda: self._later.start(0))
        self.save = look.button("Save…", self.chosen.emit, primary=True)
        self.accepted.connect(self._remember)
        self._lay_out()
        self._later.start(0)

    @property
    def size_text(self) -> str:
        return f"{self.width_cm.value()}x{self.height_cm.value()}cm"

    def write(self, path: Path) -> Path:
        """Return where the plot was saved. Raises InputError if it was not."""
        with self._as_chosen() as lettering:
            size, dpi = self.size_text, self.dpi.value()
            return save_figure(self._figure, path, size=size, dpi=dpi, lettering=lettering)

    @contextmanager
    def _as_chosen(self) -> Iterator[Lettering]:
        """The figure may be the one on screen, so it gets its gate current back."""
        words = {name: field.text().strip() or None for name, field in self.words.items()}
        if not self.titled.isChecked():
            words["title"] = ""
        x_range, y_range = (_range(*self.limits[axis]) for axis in "xy")
        with ExitStack() as undo:
            for line in [] if self.gate_current.isChecked() else _gate_lines(self._figure):
                undo.callback(line.set, visible=True, label=line.get_label())
                line.set(visible=False, label="_")
            for axes in self._figure.axes:
                if (legend := axes.get_legend()) and not axes.get_legend_handles_labels()[1]:
                    undo.callback(setattr, axes, "legend_", legend)
                    legend.remove()
            yield Lettering(**words, x_range=x_range, y_range=y_range)

    def _text(self, hint: str) -> QtWidgets.QLineEdit:
        field = QtWidgets.QLineEdit(placeholderText=hint)
        field.textChanged.connect(lambda: self._later.start(600))
        return field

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
        dpi = min(_PREVIEW.width() / width, _PREVIEW.height() / height, 200)
        try:
            with self._as_chosen() as words:
                picture = rendered(
                    self._figure, "png", size=self.size_text, dpi=max(dpi, 30), lettering=words
                )
        except InputError as error:
            self.problem.setText(str(error))
            return
        self.problem.clear()
        shown = QtGui.QPixmap.fromImage(QtGui.QImage.fromData(picture))
        fitting = shown.size().boundedTo(_PREVIEW)
        self.preview.setPixmap(shown.scaled(fitting, Qt.AspectRatioMode.KeepAspectRatio))

    def _lay_out(self) -> None:
        sizes = [look.small_button(n, lambda n=n: self._use_size(n)) for n in _SIZES]  # type: ignore[misc]
        form = QtWidgets.QFormLayout()
        form.addRow(look.row(*sizes))
        boxes = {"Width": self.width_cm, "Height": self.height_cm, "Resolution": self.dpi}
        for title, box in boxes.items():
            form.addRow(title, box)
        for name, title in _WORDS.items():
            form.addRow(title, self.words[name])
        for axis, fields in self.limits.items():
            form.addRow(f"{axis} limits", look.row(*fields))
        form.addRow(look.label("Limits are in SI units, such as 1e-12 or 20u.", look.MUTED))
        form.addRow(self.titled)
        if _gate_lines(self._figure):
            form.addRow(self.gate_current)
        form.addRow(self.problem)
        halves = QtWidgets.QHBoxLayout()
        halves.addWidget(self.preview)
        halves.addLayout(form)
        layout = QtWidgets.QVBoxLayout(self)
        layout.addLayout(halves)
        cancel = look.button("Cancel", self.reject)
        layout.addLayout(look.row(QtWidgets.QWidget(), cancel, self.save, stretch=0))
        self.save.setDefault(True)


def _gate_lines(figure: Figure) -> list[Line2D]:
    """Return the dotted lines of each plot whose legend says that they are the gate current."""
    plots = (axes for axes in figure.axes if _GATE_CURRENT in axes.get_legend_handles_labels()[1])
    return [line for axes in plots for line in axes.lines if line.get_linestyle() == ":"]


def _range(*fields: QtWidgets.QLineEdit) -> tuple[float | None, float | None] | None:
    low, high = (_limit(field.text().strip()) for field in fields)
    if low is not None and low == high:
        raise InputError("The two limits of an axis must differ.")
    return None if low is None and high is None else (low, high)


def _limit(text: str) -> float | None:
    """The axis may be in any of these units."""
    if not text:
        return None
    for unit in ("V", "A", "s", "S"):
        with suppress(InputError):
            return parse_quantity(text, unit)
    raise InputError(f"{text!r} is no number.")
