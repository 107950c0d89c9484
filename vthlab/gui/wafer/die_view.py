"""One die of a wafer run: its stored result, all its curves, and the construction."""

from dataclasses import replace
from pathlib import Path

from vthlab.analysis.compare import is_output
from vthlab.analysis.grouping import Group
from vthlab.gui.results.curve_plots import BriefPlots
from vthlab.gui.results.display import Request, describe
from vthlab.gui.results.headline import Headline
from vthlab.gui.widgets import look
from vthlab.gui.widgets.export import Export, ExportButtons
from vthlab.gui.widgets.qt import QtGui, QtWidgets
from vthlab.wafer import Record, Store
from vthlab.wafer.plan import Die


class DieView(QtWidgets.QWidget):
    """It reads the curves from the run's folder, and extracts nothing again."""

    def __init__(self) -> None:
        super().__init__()
        self.title, self.headline = look.label("", look.MUTED, wrap=True), Headline(16)
        self.series, self.plots = look.label(wrap=True), BriefPlots()
        self._shown: object = None
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(0, 4, 0, 0)
        layout.setSpacing(2)
        for text in (self.title, self.series):
            text.setIndent(4)
        buttons = ExportButtons(Export(self, figure=self.plots.figure), "plots")
        layout.addLayout(look.row(self.title, buttons, stretch=0))
        for part in (self.headline, self.series):
            layout.addWidget(part)
        layout.addWidget(self.plots, 1)
        layout.addWidget(self.plots.legend)

    def display(self, folder: Path, die: Die | None, record: Record | None) -> None:
        """While a run goes on, a die that stays selected keeps its zoom."""
        showing = folder, die, record and (record.id, record.findings.methods)
        if showing == self._shown:
            return
        self._shown = showing
        curves: Group = ()
        shown = describe((), None)
        if record:
            with Store(folder) as store:
                curves = tuple(store.curves(record))
            if record.has_threshold:
                shown = describe(
                    tuple(curves[n] for n in record.main_curves) or curves, record.result
                )
                self.headline.show_result(record.result, remark=record.remark)
            else:
                self.headline.show_nothing(record.reasons, "Output curves")
        else:
            self.headline.show_nothing(
                "Not measured yet." if die else "Click a die to see its curves."
            )
        self._show_series([one["text"] for one in record.findings.series] if record else [])
        self.plots.reset_view()
        output = bool(curves) and is_output(curves)
        self.plots.log.name_axes("Drain voltage (V)" if output else "Gate voltage (V)", "|Id| (A)")
        self.plots.log.set_log(not output)
        self.plots.log.setLimits(minYRange=None if output else 1)
        self.plots.fit.fold(output)
        self.plots.display(replace(shown, request=Request(curves)), QtGui.QColor(look.BLUE))

    def _show_series(self, series: list[str]) -> None:
        self.series.setText("\n".join(text.partition("\n")[0] for text in series))
        self.series.setToolTip("\n".join(series))
        self.series.setVisible(bool(series))
