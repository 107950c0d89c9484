"""Every method that applies to the curve on show, side by side."""

from matplotlib.figure import Figure

from vthlab.curve import Curve
from vthlab.extraction import METHODS, Threshold
from vthlab.gui.results import captions
from vthlab.gui.results.dataset import Dataset
from vthlab.gui.results.display import Display
from vthlab.gui.results.error_bars import ErrorBars
from vthlab.gui.results.threshold_tab import ThresholdWidget
from vthlab.gui.widgets import look
from vthlab.gui.widgets.export import Export, ExportButtons, Sheets
from vthlab.gui.widgets.qt import QtWidgets
from vthlab.gui.widgets.tables import TableWidget
from vthlab.plots import draw_thresholds


class MethodsTab(look.Tab):
    """It follows the curve that `source` shows, and a click changes the method there."""

    def __init__(self, source: ThresholdWidget) -> None:
        super().__init__("Methods")
        self._source, self._results = source, list[Threshold]()
        self.export = Export(self, figure=self._figure, sheets=self._sheets)
        self.title, self.shared = look.label(wrap=True), look.label("", look.AMBER, wrap=True)
        self.table = TableWidget("Method", "Vth", "Status", "Definition, and any reason")
        Export(self, sheets=self._sheets).offer_on(self.table)
        self.plot = ErrorBars(self.export)
        self.plot.panel.name_axes("", "Vth (V)")
        self.plot.panel.showGrid(x=False)
        page = QtWidgets.QWidget()
        layout = QtWidgets.QVBoxLayout(page)
        buttons = (ExportButtons(self.export, what) for what in ("table", "plot"))
        layout.addLayout(look.row(self.title, *buttons, stretch=0))
        layout.addWidget(self.shared)
        layout.addWidget(self.table)
        layout.addWidget(self.plot, 1)
        self.table.setSizeAdjustPolicy(self.table.SizeAdjustPolicy.AdjustToContents)
        self.plot.setMinimumHeight(160)
        self.pages = look.pages(
            "The methods are compared here once a transfer curve is complete.", page
        )
        QtWidgets.QStackedLayout(self).addWidget(self.pages)
        self.table.cellClicked.connect(
            lambda row: source.set_method(self._results[row].method, same_curve=True)
        )
        source.evaluated.connect(self._show)

    def _entries(self) -> list[tuple[tuple[Curve, ...], Threshold]]:
        """Of a pair, each result stands under the curve that its method took."""
        curves = self._source.display.compared_curves
        return [
            (curves[-1:] if METHODS[r.method].takes_saturated else curves, r) for r in self._results
        ]

    def _sheets(self) -> Sheets:
        assert self._source.dataset
        return {"methods": self._source.dataset.sheet(self._entries())}

    def _figure(self) -> Figure:
        places = range(len(self._results))
        figure = draw_thresholds(self._entries(), against=places, x_label="")
        (axes,) = figure.axes
        axes.set_xticks(places, [r.method for r in self._results], rotation=30, ha="right")
        if legend := axes.get_legend():
            legend.remove()
        return figure

    def _show(self, dataset: Dataset | None, display: Display) -> None:
        self._results = results = display.compared
        self.pages.setCurrentIndex(bool(results))
        if not (dataset and results and display.finding):
            return
        shared = [why for why in results[0].reasons if all(why in r.reasons for r in results)]
        self.shared.setText(" ".join(["For every method:", *shared]))
        self.shared.setVisible(bool(shared))
        self.title.setText(
            f"{dataset.name}, {captions.finding_captions(display)[display.selected]}\n"
            "Each method defines the threshold in its own way, so they differ by more than σ. "
            "Each finds its own fit range here. Click one to use it."
        )
        self.table.fill(
            (
                r.method,
                captions.volts(r),
                r.status,
                " ".join(
                    [f"{METHODS[r.method].summary}.", *(w for w in r.reasons if w not in shared)]
                ),
            )
            for r in results
        )
        names, shown = [result.method for result in results], display.finding.result
        chosen = names.index(shown.method) if shown and shown.method in names else None
        if chosen is not None:
            self.table.selectRow(chosen)
        self.plot.display(
            (n, r, look.FIT if n == chosen else look.BLUE) for n, r in enumerate(results)
        )
        ticks = [name.replace("-", "-\n", 1) if len(name) > 11 else name for name in names]
        self.plot.panel.getAxis("bottom").setTicks([list(enumerate(ticks))])
        self.plot.panel.getAxis("bottom").setHeight(40)
        self.plot.panel.setXRange(-0.5, len(names) - 0.5, padding=0)
