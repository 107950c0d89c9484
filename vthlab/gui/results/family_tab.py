"""The threshold across a run's curves: against bias, temperature, size or time, and its series."""

import numpy as np
from matplotlib.figure import Figure

from vthlab.analysis import Series, compare
from vthlab.analysis.table import series_sheets
from vthlab.conditions import CONDITIONS
from vthlab.gui.results import captions
from vthlab.gui.results.dataset import Dataset
from vthlab.gui.results.display import Display, Request
from vthlab.gui.results.error_bars import ErrorBars
from vthlab.gui.results.panel import style
from vthlab.gui.results.threshold_tab import ThresholdWidget
from vthlab.gui.widgets import look
from vthlab.gui.widgets.export import Export, ExportButtons, Sheets
from vthlab.gui.widgets.figure_view import FigureView
from vthlab.gui.widgets.legend import Legend
from vthlab.gui.widgets.qt import Qt, QtGui, QtWidgets
from vthlab.gui.widgets.tables import Cell, TableWidget
from vthlab.plots import draw_series, draw_thresholds

_BY_NUMBER = "Curve"
_HINT = (
    "When a run or file has several curves, Vth is plotted here against what differs between "
    "them, such as back-gate bias, temperature or stress time.\nFor several runs, see Compare."
)


class FamilyTab(look.Tab):
    """It follows the run that `source` shows."""

    def __init__(self, source: ThresholdWidget) -> None:
        super().__init__("Family")
        self._source, self._display, self._stale = source, Display(Request()), False
        #: What each entry of `axis_choice` shows: a condition, a series, or None for the number.
        self._views: dict[str, str | Series | None] = {}
        self._wanted = ""
        self._build()
        self.axis_choice.textActivated.connect(self._choose)
        self.table.cellClicked.connect(lambda row: source.select(row))
        source.evaluated.connect(self._show)

    def showEvent(self, event: QtGui.QShowEvent) -> None:
        if self._stale:
            self._show(self._source.dataset, self._source.display)

    def _show(self, dataset: Dataset | None, display: Display) -> None:
        self._stale = display.request.growing and not self.isVisible()
        if self._stale:  # A long run is not slowed for a tab that no one sees.
            return
        self._display, findings = display, display.findings
        self.pages.setCurrentIndex(len(findings) > 1)
        if not dataset or len(findings) < 2:
            return
        results = [finding.result for finding in findings]
        self.title.setText(", ".join(dict.fromkeys(r.method for r in results if r)))
        self.table.fill(
            (name, captions.volts(r), Cell(r.status, tip=" ".join(r.reasons)) if r else "")
            for name, r in zip(captions.finding_captions(display), results, strict=True)
        )
        self.table.selectRow(display.selected)
        self.summary.setPlainText(
            "A fit range was set by hand, so the slopes across curves are not shown."
            if display.request.windows
            else "\n".join(map(str, filter(None, [dataset.stress_ending, *display.series])))
        )
        self.summary.setVisible(bool(self.summary.toPlainText()))
        self._offer_views()
        self._plot()

    def _offer_views(self) -> None:
        curves = [finding.curves[0] for finding in self._display.findings]
        varied = compare.varying(curves)
        self._views = {CONDITIONS[name].axis_title: name for name in CONDITIONS if name in varied}
        self._views = self._views or {_BY_NUMBER: None}
        for number, series in enumerate(self._display.series, 1):
            self._views[f"Fit {number}: {series.kind}"] = series
        self.axis_choice.offer([*self._views])
        # Until the user chooses, the plot follows a run from its stress into its recovery.
        recovering = self._display.request.growing and curves[-1].recovery_time is not None
        usual = "recovery_time" if recovering else next(iter(varied), None)
        self.axis_choice.setCurrentText(CONDITIONS[usual].axis_title if usual else "")
        self.axis_choice.setCurrentText(self._wanted)

    def _choose(self, title: str) -> None:
        self._wanted = title
        self._plot()

    def _plot(self) -> None:
        view = self._views[self.axis_choice.currentText()]
        self._plots.setCurrentIndex(isinstance(view, Series))
        self.legend.setVisible(not isinstance(view, Series))
        if isinstance(view, Series):
            self.fit.display(lambda: draw_series(view))
        else:
            self._plot_along(view)

    def _plot_along(self, name: str | None) -> None:
        """Curves that differ in nothing but that condition are joined by a line."""
        findings = self._display.findings
        tracks = compare.tracks_along([finding.curves[0] for finding in findings], name)
        axis = compare.axis_for(name, tracks) if name else compare.ConditionAxis(_BY_NUMBER)
        shades = [c.name() for c in look.family_colours(len(tracks))] if tracks[1:] else [look.BLUE]
        lines, points, fresh = [], [], None
        for track, shade in zip(tracks, shades, strict=False):
            line = []
            for number, x in sorted(zip(track.numbers, track.x * axis.scale, strict=True)):
                if (result := findings[number].result) and result.status != "failed":
                    if axis.log and x <= 0:  # Zero has no place on a log axis.
                        fresh = result.vth
                        continue
                    line.append((x, result.vth))
                    chosen = number == self._display.selected
                    points.append((x, result, look.FIT if chosen else shade))
            along, vth = np.array(sorted(line)).reshape(-1, 2).T
            lines.append((along, vth))
        panel = self.plot.panel
        panel.name_axes(axis.title, "Vth (V)")
        panel.set_log_x(axis.log)
        panel.draw(lines, [style(shade, 2, width=1) for shade in shades])
        key = [("━", t.label, shade) for t, shade in zip(tracks, shades, strict=False) if t.label]
        self.legend.display(key, [] if fresh is None else [("╌", "at 0 s", look.INK)])
        self.plot.display(points, level=fresh)

    def _figure(self) -> Figure:
        view = self._views[self.axis_choice.currentText()]
        if isinstance(view, Series):
            return self.fit.figure()
        entries = [(curves, result) for curves, result in self._display.findings if result]
        return draw_thresholds(entries, against=view)

    def _sheets(self) -> Sheets:
        dataset = self._source.dataset
        assert dataset
        series = series_sheets((dataset.path, one) for one in self._display.series)
        return {"results": dataset.sheet(self._display.findings)} | series

    def _build(self) -> None:
        self.export = Export(self, figure=self._figure, sheets=self._sheets)
        self.axis_choice, self.fit = look.Combo(20), FigureView()
        self.plot, self.legend = ErrorBars(self.export), Legend()
        self.table = TableWidget("Curve", "Vth", "Status")
        Export(self, sheets=self._sheets).offer_on(self.table)
        self.title, self.summary = look.label("", look.MUTED), QtWidgets.QPlainTextEdit()
        self.summary.setReadOnly(True)
        self.summary.setFixedHeight(self.fontMetrics().height() * 5 + 14)
        self.table.setSizeAdjustPolicy(self.table.SizeAdjustPolicy.AdjustToContents)
        self.table.horizontalHeader().setStretchLastSection(False)
        self.table.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
        self.title.setMinimumWidth(1)
        self._plots = QtWidgets.QStackedWidget()
        self._plots.addWidget(self.plot)
        self._plots.addWidget(self.fit)
        page = QtWidgets.QWidget()
        grid = QtWidgets.QGridLayout(page)
        against, buttons = look.label("Vth against"), ExportButtons(self.export, "plot")
        grid.addLayout(look.row(against, self.axis_choice, self.title, buttons, stretch=2), 0, 0)
        grid.addWidget(ExportButtons(self.export, "table"), 0, 1, Qt.AlignmentFlag.AlignRight)
        grid.addWidget(self._plots, 1, 0)
        grid.addWidget(self.legend, 2, 0)
        grid.addWidget(self.table, 1, 1, 2, 1)
        grid.addWidget(self.summary, 3, 0, 1, 2)
        grid.setColumnStretch(0, 1)
        grid.setRowStretch(1, 1)
        self.pages = look.pages(_HINT, page)
        QtWidgets.QStackedLayout(self).addWidget(self.pages)
