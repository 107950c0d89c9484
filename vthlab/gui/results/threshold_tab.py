"""The tab that shows a run's curves and its threshold, while it is measured and afterwards."""

import time
from typing import Any

from pymeasure.experiment import Procedure

from vthlab.analysis.table import Sheet, with_lists_as_text
from vthlab.batch import FileResult
from vthlab.conditions import CURVE_KEYWORDS
from vthlab.errors import InputError
from vthlab.extraction import METHODS, Threshold, check_options
from vthlab.extraction.options import options_of
from vthlab.files.runs.run_file import COLUMNS
from vthlab.gui.results.adjustable import option_fields
from vthlab.gui.results.captions import finding_captions, shared_conditions
from vthlab.gui.results.curve_plots import CurvePlots
from vthlab.gui.results.dataset import Dataset
from vthlab.gui.results.display import Display, Request, display_for
from vthlab.gui.results.headline import Headline
from vthlab.gui.widgets import look
from vthlab.gui.widgets.background import Latest, Pace, every
from vthlab.gui.widgets.export import Export, ExportButtons, Sheets
from vthlab.gui.widgets.qt import Qt, QtCore, QtGui, QtWidgets
from vthlab.gui.widgets.quantities import QuantityStrip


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
        self._jobs, self._pace = Latest(self._deliver, self), Pace()
        #: Says what a run that has no new points is waiting for.
        self._waiting = ""
        self._build()
        self._draw()
        every(200, self.refresh, self)

    @property
    def threshold(self) -> Threshold | None:
        """The result on show."""
        return self.display.finding.result if self.display.finding else None

    def new_curve(self, results: Any, color: Any = look.BLUE, **_: Any) -> Dataset:
        """Return this tab's hold on a run. Raises InputError for a column or condition it lacks."""
        return Dataset(self, results, QtGui.QColor(color), **self._new)  # type: ignore[arg-type]

    def load(self, curve: Dataset) -> None:
        """Offer a run from `new_curve`. One that is still queued does not displace another."""
        if curve not in self._datasets:
            self._datasets.append(curve)
            self.run_choice.addItem(curve.title)
            if self.dataset is None or curve.status != Procedure.QUEUED:
                self.show_dataset(curve)

    def remove(self, curve: Dataset) -> None:
        """Stop offering a run. If it was on show, the newest takes its place."""
        if curve in self._datasets:
            self.run_choice.removeItem(self._datasets.index(curve))
            self._datasets.remove(curve)
            if curve is self.dataset:
                self.show_dataset(self._datasets[-1] if self._datasets else None)

    def set_color(self, curve: Dataset, color: QtGui.QColor) -> None:
        """Draw a run in another colour."""
        curve.color = color
        self._draw()

    def show_dataset(self, dataset: Dataset | None) -> None:
        """Turn to a loaded run, or to none. `evaluated` is emitted once its result is ready."""
        if dataset is not self.dataset:  # One run's result must never stand under another's name.
            self.dataset = dataset
            self._deliver((dataset, Display(Request(), problem="Working…" if dataset else "")))
        self.run_choice.setCurrentIndex(self._datasets.index(dataset) if dataset else -1)
        self._read()
        self._evaluate()

    def refresh(self, *, at_once: bool = False) -> None:
        """Follow each run as it starts, and take in its new points."""
        running = next((d for d in self._datasets if d.status == Procedure.RUNNING), None)
        if running and running is not self._followed:
            self._followed = running
            self.show_dataset(running)
        elif not self._jobs.busy and (at_once or self._pace.due):
            self._pace.restart()
            self._read()
            if self.dataset and self.dataset.request is not self.display.request:
                self._evaluate()
        if (waiting := self.dataset.progress if self.dataset else "") != self._waiting:
            self._waiting = waiting
            self._draw_headline()

    def set_method(self, method: str, *, same_curve: bool = False) -> None:
        """Unless a curve was chosen, the one that suits the method best is shown."""
        shown, selected = self.display, self.display.request.selected
        if shown.finding and (same_curve or selected):
            selected = shown.curve_numbers(shown.selected, with_partner=True)
        self._choose(method=method, windows={}, selected=selected)

    def _set_options(self, given: dict[str, Any]) -> None:
        """Other methods' options stay for when those are chosen again."""
        if self.dataset:
            request = self.dataset.request
            own = options_of(request.method).keys() - {"window"}
            try:
                check_options(request.method, given)
            except InputError as error:
                self.options.refuse(f"Not used. {error}")
                return
            others = {name: value for name, value in request.options.items() if name not in own}
            if "overdrive" in given:  # It sets the fit range, as those would.
                others.pop("window", None)
                self.dataset.choose(windows={})
            self._choose(options=others | given)

    def _add_conditions(self, given: dict[str, float]) -> None:
        if self.dataset:
            try:
                self.dataset.add_conditions(given)
            except InputError as error:
                self.conditions.refuse(f"Not used. {error}")
                return
            self._evaluate()

    def _keep_choices(self) -> None:
        if self.dataset:
            try:
                self.dataset.keep_choices()
            except InputError as error:
                look.warn(self, "The choices were not kept", str(error))
            self._draw()

    def _sheets(self) -> Sheets:
        if self.dataset and (output := self.display.output):
            file = FileResult(self.dataset.path)
            file.output = output
            (row,) = map(with_lists_as_text, file.output_rows())
            return {"output curves": Sheet([*row], [row])}
        if not (self.dataset and self.threshold):
            raise InputError("There is no result yet.")
        return {"results": self.dataset.sheet(self.display.findings)}

    def select(self, number: int) -> None:
        """Show this one of a family's results, counted from 0."""
        self._choose(selected=self.display.curve_numbers(number))

    def _read(self) -> None:
        if self.dataset:
            self.dataset.read()

    def _choose(self, **choices: Any) -> None:
        if self.dataset:
            self.dataset.choose(**choices)
            self._evaluate()

    def _set_window(self, *window: float) -> None:
        """With no ends, the method finds its own fit range again."""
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

        def work() -> tuple[Dataset | None, Display]:
            began, display = time.monotonic(), display_for(request)
            self._pace.charge(time.monotonic() - began)
            return dataset, display

        self._jobs.submit(work)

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
        self._draw_headline()
        self.method_choice.setCurrentText(display.request.method)
        self.method_choice.setEnabled(bool(display.gm))
        self.own_window.setEnabled(display.selected in display.request.windows)
        names = finding_captions(display)
        self.curve_choice.offer(names)
        self.curve_choice.setCurrentIndex(display.selected)
        for widget in self._curve_row:
            widget.setVisible(len(names) > 1)
        self._draw_choices()

    def _draw_choices(self) -> None:
        dataset = self.dataset
        request = dataset.request if dataset else Request()
        # The one option of `auto` is seldom wanted, and would cost the plots a line.
        has_options = request.method != "auto" or request.options.get("overdrive")
        options = option_fields(request.method) if self.display.gm and has_options else []
        self.options.display(options, request.options)
        self.options.setVisible(bool(options))
        lacking = dataset.lacking() if dataset and self.display.gm else []
        self.conditions.display(lacking, dataset.added if dataset else {})
        self.add_conditions.setEnabled(bool(lacking))
        self.conditions.setVisible(bool(lacking) and self.add_conditions.isChecked())
        changed = dataset is not None and dataset.settled and dataset.choices_state == "changed"
        self.keep.setEnabled(changed)

    def _draw_headline(self) -> None:
        display, request = self.display, self.display.request
        remarks = [self.dataset.ending] if self.dataset and self.dataset.ending else []
        remarks += self.dataset.events if self.dataset else []
        if self._waiting and request.curves:
            remarks.append(self._waiting)
        if window := request.windows.get(display.selected):
            remarks.append("Fitted in your range, {:.3g} to {:.3g} V.".format(*window))
        if len(display.findings) == 1:  # A pair has its DIBL, and no Family tab to show it.
            remarks += [f"{series}." for series in display.series]
        if self.dataset and display.output:
            origin = self.dataset.origin(display.output.curve)
            self.headline.show_output(display.output, " ".join(remarks), origin)
            return
        if not (self.dataset and self.threshold and display.finding):
            why = " ".join([*remarks, display.problem or self._why_nothing()])
            self.headline.show_nothing(why, "Aborted" if request.aborted else "Vth = –")
            return
        curves = display.finding.curves
        live = request.measuring and display.selected == len(display.findings) - 1
        self.headline.show_result(
            self.threshold,
            "still measuring" if live else "",
            shared_conditions(curves),
            remark=" ".join(remarks),
            figures=display.figures,
            note=f"{self.dataset.found_range} {self.dataset.origin(curves[0])}".strip(),
        )

    def _why_nothing(self) -> str:
        if self.dataset is None:
            return "Press Measure, or open a file. Vth appears as soon as the points give one."
        if self.dataset.status == Procedure.QUEUED:
            return "This run is waiting its turn."
        if self.display.request.aborted:
            return "It had not come far enough for a threshold."
        if not self.display.request.growing:
            return "There is too little for a threshold."
        if not self.display.request.curves:
            return self._waiting or "Setting up."
        return "Measuring. The points do not support a threshold yet."

    def _build(self) -> None:
        self.headline, self.plots = Headline(), CurvePlots()
        self.run_choice, self.curve_choice = look.Combo(10), look.Combo(22)
        self.method_choice = look.Combo(14)
        self.method_choice.addItems(["auto", *METHODS])
        for place, method in enumerate(METHODS.values(), 1):
            self.method_choice.setItemData(place, method.summary, Qt.ItemDataRole.ToolTipRole)
        tip = "Drag the shaded range in the last plot to fit there. This undoes that."
        self.own_window = look.small_button("Automatic fit range", self._set_window, tip)
        tip = "Keep the method, options, fit ranges and added conditions in a file beside the run."
        self.keep = look.small_button("Keep choices", self._keep_choices, tip)
        tip = "Enter what the run or file lacks, such as the drain voltage or the channel's size."
        self.add_conditions = look.small_button("Add conditions", self._draw_choices, tip)
        self.add_conditions.setCheckable(True)
        self.options, self.conditions = QuantityStrip(), QuantityStrip()
        self.options.edited.connect(self._set_options)
        self.conditions.edited.connect(self._add_conditions)
        self.export = Export(self, figure=self.plots.figure, sheets=self._sheets)
        self.plot_buttons = ExportButtons(self.export, "plots")
        Export(self, sheets=self._sheets).offer_on(self.headline)
        self.run_choice.activated.connect(lambda place: self.show_dataset(self._datasets[place]))
        self.curve_choice.activated.connect(self.select)
        self.method_choice.textActivated.connect(self.set_method)
        self.plots.fit.window_dragged.connect(self._set_window)
        choices = {"Run": self.run_choice, "Curve": self.curve_choice, "Method": self.method_choice}
        named = [w for title, box in choices.items() for w in (look.label(title, look.MUTED), box)]
        self._curve_row = named[2:4]
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(6, 4, 6, 0)
        layout.setSpacing(2)
        layout.addLayout(look.row(*named, self.add_conditions, self.keep, stretch=1))
        layout.addWidget(self.options)
        layout.addWidget(self.conditions)
        layout.addWidget(self.headline)
        layout.addWidget(self.plots, 1)
        layout.addLayout(look.row(self.plots.legend, self.own_window, self.plot_buttons, stretch=0))
