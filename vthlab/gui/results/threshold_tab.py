"""The tab that shows a run's curves and its threshold, while it is measured and afterwards."""

from typing import Any

from pymeasure.experiment import Procedure

from vthlab.conditions import CURVE_KEYWORDS
from vthlab.errors import InputError
from vthlab.extraction import METHODS, Threshold, check_options
from vthlab.files.runs.run_file import COLUMNS
from vthlab.gui.results.captions import finding_captions, shared_conditions
from vthlab.gui.results.curve_plots import CurvePlots
from vthlab.gui.results.dataset import Dataset
from vthlab.gui.results.display import Display, Request, display_for
from vthlab.gui.results.readout import Readout
from vthlab.gui.widgets import look
from vthlab.gui.widgets.background import Latest, every
from vthlab.gui.widgets.qt import Qt, QtCore, QtGui, QtWidgets


class ThresholdWidget(look.Tab):
    """The live threshold, for the `widget_list` of any `ManagedWindow`.

    vthlab's own procedures need no arguments. For another procedure:

    Args:
        vg: The name of its gate-voltage column.
        id: The name of its drain-current column.
        method: The method that a new run starts with.
        conditions: Those of a `Curve`, such as `vd`. Each is a value, or the name of the
            procedure's parameter that holds it.
    """

    #: The dataset on show, or None, and its Display.
    evaluated = QtCore.Signal(object, object)

    def __init__(
        self,
        name: str = "Threshold",
        *,
        vg: str = COLUMNS[0],
        id: str = COLUMNS[1],
        method: str = "auto",
        **conditions: float | str,
    ) -> None:
        check_options(method, {})
        if unknown := conditions.keys() - CURVE_KEYWORDS:
            raise InputError(f"{unknown.pop()} is not one of {', '.join(CURVE_KEYWORDS)}.")
        super().__init__(name)
        self._new = {"method": method, "columns": (vg, id), "conditions": conditions}
        self._datasets: list[Dataset] = []
        self._followed: Dataset | None = None
        self._drawn: Dataset | None = None
        self.dataset: Dataset | None = None
        self.display = Display(Request())
        self._jobs = Latest(self._deliver, self)
        self._build()
        self._draw()
        every(200, self.refresh, self)

    @property
    def threshold(self) -> Threshold | None:
        """The result on show."""
        return self.display.finding.result if self.display.finding else None

    def new_curve(self, results: Any, color: Any = look.BLUE, **_: Any) -> Dataset:
        return Dataset(self, results, QtGui.QColor(color), **self._new)  # type: ignore[arg-type]

    def load(self, curve: Dataset) -> None:
        if curve not in self._datasets:
            self._datasets.append(curve)
            self.run_choice.addItem(curve.name)
            if self.dataset is None or curve.status != Procedure.QUEUED:
                self.show_dataset(curve)

    def remove(self, curve: Dataset) -> None:
        if curve in self._datasets:
            self.run_choice.removeItem(self._datasets.index(curve))
            self._datasets.remove(curve)
            if curve is self.dataset:
                self.show_dataset(self._datasets[-1] if self._datasets else None)

    def set_color(self, curve: Dataset, color: QtGui.QColor) -> None:
        curve.color = color
        self._draw()

    def show_dataset(self, dataset: Dataset | None) -> None:
        if dataset is not self.dataset:  # One run's result must never stand under another's name.
            self.dataset = dataset
            self._deliver((dataset, Display(Request(), problem="Working…" if dataset else "")))
        self.run_choice.setCurrentIndex(self._datasets.index(dataset) if dataset else -1)
        self._read()
        self._evaluate()

    def refresh(self) -> None:
        """Follow each run as it starts, and take in its new points."""
        running = next((d for d in self._datasets if d.status == Procedure.RUNNING), None)
        if running and running is not self._followed:
            self._followed = running
            self.show_dataset(running)
        elif not self._jobs.busy and self._read():
            self._evaluate()

    def set_method(self, method: str, *, same_curve: bool = False) -> None:
        """Unless a curve was chosen, the one that suits the method best is shown."""
        shown, selected = self.display, self.display.request.selected
        if shown.finding and (same_curve or selected):
            selected = shown.curve_numbers(shown.selected, with_partner=True)
        self._choose(method=method, windows={}, selected=selected)

    def select(self, number: int) -> None:
        self._choose(selected=self.display.curve_numbers(number))

    def _read(self) -> bool:
        return self.dataset is not None and self.dataset.read()

    def _choose(self, **choices: Any) -> None:
        if self.dataset:
            self.dataset.choose(**choices)
            self._evaluate()

    def _set_window(self, *window: float) -> None:
        """With no ends, the method finds its own window again."""
        windows = dict(self.display.request.windows)
        windows.pop(self.display.selected, None)
        if window and window[0] != window[1]:
            windows[self.display.selected] = window[0], window[1]
        if self.display.finding:
            selected = self.display.curve_numbers(self.display.selected)
            self._choose(windows=windows, selected=selected)

    def _evaluate(self) -> None:
        dataset = self.dataset
        request = dataset.request if dataset else Request()
        self._jobs.submit(lambda: (dataset, display_for(request)))

    def _deliver(self, delivery: tuple[Dataset | None, Display]) -> None:
        if delivery[0] is self.dataset:
            self.display = delivery[1]
            self._draw()
            self.evaluated.emit(*delivery)

    def _draw(self) -> None:
        display, dataset = self.display, self.dataset
        if dataset is not self._drawn:
            self._drawn = dataset
            self.plots.reset_view(dataset.gate_range if dataset else None)
        self.plots.display(display, dataset.color if dataset else QtGui.QColor(look.BLUE))
        self._draw_readout()
        self.method_choice.setCurrentText(display.request.method)
        self.method_choice.setEnabled(bool(display.gm))
        self.own_window.setEnabled(display.selected in display.request.windows)
        names = finding_captions(display)
        self.curve_choice.offer(names)
        self.curve_choice.setCurrentIndex(display.selected)
        for widget in self._curve_row:
            widget.setVisible(len(names) > 1)
        finding = display.finding
        self.origin.setText(dataset.origin(finding.curves[0]) if dataset and finding else "")
        self.origin.setVisible(bool(self.origin.text()))

    def _draw_readout(self) -> None:
        display, request = self.display, self.display.request
        remarks = [self.dataset.ending] if self.dataset and self.dataset.ending else []
        if window := request.windows.get(display.selected):
            remarks.append("Fitted in your window, {:.3g} to {:.3g} V.".format(*window))
        if len(display.findings) == 1:  # A pair has its DIBL, and no Family tab to show it.
            remarks += [f"{series}." for series in display.series]
        if self.threshold and display.finding:
            live = request.growing and display.selected == len(display.findings) - 1
            about = ["still measuring" * live, shared_conditions(display.finding.curves)]
            self.readout.show_result(self.threshold, *about, remark=" ".join(remarks))
        else:
            self.readout.show_nothing(" ".join([*remarks, display.problem or self._why_nothing()]))

    def _why_nothing(self) -> str:
        if self.dataset is None:
            return "Queue a sweep or open a file. Vth appears as soon as the points give one."
        if self.dataset.status == Procedure.QUEUED:
            return "This run is waiting its turn."
        if not self.display.request.growing:
            return "There is too little for a threshold."
        if not self.display.request.curves:
            return "Setting up, or waiting for the temperature."
        return "Measuring. The points do not support a threshold yet."

    def _build(self) -> None:
        self.readout, self.plots = Readout(), CurvePlots()
        self.run_choice, self.curve_choice = look.Combo(10), look.Combo(22)
        self.method_choice = look.Combo(14)
        self.method_choice.addItems(["auto", *METHODS])
        for place, method in enumerate(METHODS.values(), 1):
            self.method_choice.setItemData(place, method.summary, Qt.ItemDataRole.ToolTipRole)
        tip = "Drag the shaded window in the last plot to fit there. This hands it back."
        self.own_window = look.button("Automatic window", self._set_window, tip)
        self.run_choice.activated.connect(lambda place: self.show_dataset(self._datasets[place]))
        self.curve_choice.activated.connect(self.select)
        self.method_choice.textActivated.connect(self.set_method)
        self.plots.fit.window_dragged.connect(self._set_window)
        choices = {"Run": self.run_choice, "Curve": self.curve_choice, "Method": self.method_choice}
        named = [w for title, box in choices.items() for w in (look.label(title, look.MUTED), box)]
        self._curve_row, self.origin = named[2:4], look.label("", look.MUTED, wrap=True)
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(8, 6, 8, 4)
        layout.setSpacing(4)
        layout.addLayout(look.row(*named, self.own_window, stretch=1))
        layout.addWidget(self.readout)
        layout.addWidget(self.plots, 1)
        layout.addWidget(self.origin)
