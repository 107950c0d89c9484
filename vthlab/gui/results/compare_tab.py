"""Several runs and files together: an overlay, Vth against what differs, series, and tables."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from matplotlib.figure import Figure

from vthlab.errors import InputError
from vthlab.extraction import METHODS
from vthlab.gui.results.adjustable import option_fields
from vthlab.gui.results.compare_tables import CompareTables
from vthlab.gui.results.comparison import Comparison, Source, comparison_of
from vthlab.gui.results.dataset import Dataset
from vthlab.gui.widgets import look
from vthlab.gui.widgets.background import Latest, every
from vthlab.gui.widgets.export import ExportButtons
from vthlab.gui.widgets.figure_view import FigureView
from vthlab.gui.widgets.qt import Qt, QtGui, QtWidgets
from vthlab.gui.widgets.quantities import QuantityStrip
from vthlab.plots import draw_curves, draw_series, draw_thresholds

_OWN_METHOD = "as chosen for each"
_VIEWS = ("Curves", "Vth against", "Series")
_SCALES = {"Linear and log": None, "Linear": False, "Log": True}
_HINT = (
    "Runs and opened files are compared here.\n"
    "Tick them in the list, or select several with Ctrl or Shift."
)


class CompareTab(look.Tab):
    """`chosen` returns the datasets to compare. It is asked only while the tab is on show."""

    def __init__(self, chosen: Callable[[], Sequence[Dataset]]) -> None:
        super().__init__("Compare")
        self._chosen, self._options = chosen, dict[str, Any]()
        self._asked: object = None
        self.comparison = Comparison()
        self._jobs = Latest(self._show, self)
        self._build()
        every(250, self.refresh, self)

    @property
    def busy(self) -> bool:
        return self._jobs.busy

    def showEvent(self, event: QtGui.QShowEvent) -> None:
        self.refresh()

    def refresh(self) -> None:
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
            sources = [
                Source(d.path, d.request, d.settings, d.started, d.color.name()) for d in datasets
            ]
            self.tables.mean.setText("Working…")
            self._jobs.submit(partial(comparison_of, sources, method, self._options))

    def _show(self, comparison: Comparison) -> None:
        if self.busy:  # Another selection is on its way.
            return
        self.comparison = comparison
        self.pages.setCurrentIndex(bool(comparison.sources))
        self.tables.display(comparison)
        problems = comparison.problems
        self.remark.setText(" ".join(problems[:2]) + " …" * (len(problems) > 2))
        self.remark.setVisible(bool(problems))
        self.views.setTabEnabled(1, bool(comparison.results))
        self.views.setTabEnabled(2, bool(comparison.series))
        self._offer_details()

    def _offer_details(self) -> None:
        series = [f"{n}. {s}".splitlines()[0] for n, (_, s) in enumerate(self.comparison.series, 1)]
        offered = ([*_SCALES], [*self.comparison.axes()], series)[self.views.currentIndex()]
        self.detail.offer(offered)
        self._plot()

    def _plot(self) -> None:
        makers = self._curves_figure, self._thresholds_figure, self._series_figure
        self.plot.display(makers[self.views.currentIndex()])

    def _curves_figure(self) -> Figure:
        curves, labels = self.comparison.overlay()
        colours = [source.colour for source in self.comparison.sources]
        # The colours of the list, as long as they tell every curve from the others.
        own = colours if len({*colours}) == len(colours) == len(curves) else None
        return draw_curves(
            curves, labels=labels, colours=own, log=_SCALES[self.detail.currentText()]
        )

    def _thresholds_figure(self) -> Figure:
        title, entries = self.detail.currentText(), [c.entry for c in self.comparison.results]
        return draw_thresholds(entries, against=self.comparison.axes()[title], x_label=title)

    def _series_figure(self) -> Figure:
        if not self.comparison.series:
            raise InputError("These curves hold no series.")
        return draw_series(self.comparison.series[self.detail.currentIndex()][1])

    def _use_method(self, method: str) -> None:
        self.options.display(fields := option_fields(method), {})
        self.options.setVisible(bool(fields))
        self._use_options({})

    def _use_options(self, options: dict[str, Any]) -> None:
        self._options = options
        self.refresh()

    def _build(self) -> None:
        self.views, self.detail = QtWidgets.QTabBar(), look.Combo(20)
        for name in _VIEWS:
            self.views.addTab(name)
        self.views.setDrawBase(False)
        self.method_choice, self.options = look.Combo(16), QuantityStrip()
        self.method_choice.addItems([_OWN_METHOD, "auto", *METHODS])
        self.options.hide()
        self.plot, self.tables = FigureView(), CompareTables()
        self.plot_buttons = ExportButtons(self.plot.export, "plot")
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
        layout.addLayout(look.row(self.views, self.detail, *method, self.plot_buttons, stretch=1))
        layout.addWidget(self.options)
        layout.addWidget(self.remark)
        layout.addWidget(halves, 1)
        self.pages = look.pages(_HINT, page)
        QtWidgets.QStackedLayout(self).addWidget(self.pages)
