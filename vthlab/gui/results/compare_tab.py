"""Several runs and files together: an overlay, Vth against what differs, series, and tables."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from vthlab.extraction import METHODS
from vthlab.gui.results.adjustable import option_fields
from vthlab.gui.results.compare_plots import VIEWS, Plots
from vthlab.gui.results.compare_tables import CompareTables
from vthlab.gui.results.comparison import Comparison, Source, comparison_of
from vthlab.gui.results.dataset import Dataset
from vthlab.gui.widgets import look
from vthlab.gui.widgets.background import Latest, every
from vthlab.gui.widgets.export import ExportButtons
from vthlab.gui.widgets.figure_view import FigureView
from vthlab.gui.widgets.qt import Qt, QtCore, QtGui, QtWidgets
from vthlab.gui.widgets.quantities import QuantityStrip
from vthlab.gui.widgets.wording import in_window_terms

_OWN_METHOD = "each its own"
_REPORTS = {
    "A page for each device…": None,
    "The same, comparing folders…": "folder",
    "The same, comparing temperatures…": "temperature",
}
_HINT = (
    "Runs and opened files are compared here.\n"
    "Tick them in the list, or select several with Ctrl or Shift."
)


class CompareTab(look.Tab):
    """`chosen` returns the datasets to compare. It is asked only while the tab is on show."""

    #: The files as they are compared, and what tells their groups apart, if anything.
    report_wanted = QtCore.Signal(object, object)

    def __init__(self, chosen: Callable[[], Sequence[Dataset]]) -> None:
        super().__init__("Compare")
        self._chosen, self._options = chosen, dict[str, Any]()
        self._asked: object = None
        self.comparison = Comparison()
        self._plots: list[Plots] = [{} for _ in VIEWS]
        self._jobs = Latest(self._show, self)
        self._build()
        every(250, self.refresh, self)

    @property
    def busy(self) -> bool:
        return self._jobs.busy

    def showEvent(self, event: QtGui.QShowEvent) -> None:
        self.refresh()

    def refresh(self) -> None:
        """Compare again in the background, if the runs or the choices have changed."""
        if not self.isVisible():
            return
        datasets = [dataset for dataset in self._chosen() if dataset.finished_curves()]
        method = self.method_choice.currentText() if self.method_choice.currentIndex() else None
        # Which curve the Threshold tab shows makes no difference here.
        asked = (
            [(d.request.curves, d.choices, d.color.name()) for d in datasets],
            method,
            self._options,
        )
        if asked != self._asked:
            self._asked = asked
            sources = [*map(_source_of, datasets)]
            self.tables.mean.setText("Working…")
            self.report.setEnabled(False)
            self._jobs.submit(partial(comparison_of, sources, method, self._options))

    def _show(self, comparison: Comparison) -> None:
        if self.busy:  # Another selection is on its way.
            return
        self.comparison = comparison
        self.pages.setCurrentIndex(bool(comparison.sources))
        self.tables.display(comparison)
        problems = comparison.problems
        more = [f"And {len(problems) - 2} more."] if problems[2:] else []
        self.remark.setText(in_window_terms(" ".join([*problems[:2], *more])))
        self.remark.setVisible(bool(problems))
        self.report.setEnabled(bool(comparison.files))
        self._plots = [plots_of(comparison) for plots_of in VIEWS.values()]
        with QtCore.QSignalBlocker(self.views):
            for place, plots in enumerate(self._plots):
                self.views.setTabEnabled(place, bool(plots) or place == 0)
        self._offer_details()

    def _offer_details(self) -> None:
        self.detail.offer([*self._plots[self.views.currentIndex()]])
        self._plot()

    def _plot(self) -> None:
        if make := self._plots[self.views.currentIndex()].get(self.detail.currentText()):
            self.plot.display(make)

    def _report(self, group: str | None) -> None:
        self.report_wanted.emit(self.comparison.files, group)

    def _use_method(self, method: str) -> None:
        self.options.display(fields := option_fields(method), {})
        self.options.setVisible(bool(fields))
        self._use_options({})

    def _use_options(self, options: dict[str, Any]) -> None:
        self._options = options
        self.refresh()

    def _build(self) -> None:
        self.views, self.detail = QtWidgets.QTabBar(), look.Combo(8)
        for name in VIEWS:
            self.views.addTab(name)
        self.views.setDrawBase(False)
        self.method_choice, self.options = look.Combo(10), QuantityStrip()
        self.method_choice.addItems([_OWN_METHOD, "auto", *METHODS])
        self.options.hide()
        self.plot, self.tables = FigureView(), CompareTables()
        self.plot_buttons = ExportButtons(self.plot.export, "plot")
        self.report = QtWidgets.QPushButton("Report")
        self.report.setMenu(menu := QtWidgets.QMenu(self.report))
        for text, group in _REPORTS.items():
            menu.addAction(text, partial(self._report, group))
        self.remark = look.label("", look.AMBER, wrap=True)
        self.views.currentChanged.connect(lambda: self._offer_details())
        self.detail.activated.connect(lambda: self._plot())
        self.method_choice.textActivated.connect(self._use_method)
        self.options.edited.connect(self._use_options)
        method = look.label("Method", look.MUTED), self.method_choice
        halves = QtWidgets.QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False)
        halves.addWidget(self.plot)
        halves.addWidget(self.tables)
        halves.setSizes([450, 190])
        page = QtWidgets.QWidget()
        layout = QtWidgets.QVBoxLayout(page)
        layout.setContentsMargins(8, 6, 8, 4)
        layout.setSpacing(3)
        top = self.views, self.detail, *method, self.report, self.plot_buttons
        layout.addLayout(look.row(*top, stretch=1))
        layout.addWidget(self.options)
        layout.addWidget(self.remark)
        layout.addWidget(halves, 1)
        self.pages = look.pages(_HINT, page)
        QtWidgets.QStackedLayout(self).addWidget(self.pages)


def _source_of(run: Dataset) -> Source:
    from_names = bool(run.choices.reading.get("from_names"))
    about = run.settings, run.started, run.color.name(), run.outputs(), from_names
    return Source(run.path, run.title, run.request, *about)
