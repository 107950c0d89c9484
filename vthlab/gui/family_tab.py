"""The threshold across a family: against back-gate bias, temperature or drain voltage."""

from collections import defaultdict

import numpy as np

from vthlab.analysis.series import condition
from vthlab.curve import Curve
from vthlab.extraction import Threshold
from vthlab.gui import captions, look
from vthlab.gui.dataset import Dataset
from vthlab.gui.error_bars import ErrorBars
from vthlab.gui.evaluation import Evaluation, Request
from vthlab.gui.panel import style
from vthlab.gui.qt import QtWidgets
from vthlab.gui.threshold_tab import ThresholdWidget

_AXES = {"Back-gate voltage (V)": "vb", "Temperature (K)": "temperature", "Drain voltage (V)": "vd"}
_BY_NUMBER = "Curve"


class FamilyTab(look.Tab):
    def __init__(self, source: ThresholdWidget) -> None:
        super().__init__("Family")
        self._evaluation = Evaluation(Request())
        self.axis_choice, self.plot = look.Combo(18), ErrorBars()
        self.table = look.Table("Curve", "Vth", "Status")
        self.title, self.summary = look.label("", look.MUTED), look.label(wrap=True)
        self.title.setMinimumWidth(1)
        page = QtWidgets.QWidget()
        grid = QtWidgets.QGridLayout(page)
        heading = look.row(look.label("Vth against"), self.axis_choice, self.title, stretch=2)
        grid.addLayout(heading, 0, 0, 1, 2)
        grid.addWidget(self.plot, 1, 0)
        grid.addWidget(self.table, 1, 1)
        grid.addWidget(self.summary, 2, 0, 1, 2)
        grid.setColumnStretch(0, 3)
        grid.setColumnStretch(1, 2)
        hint = "For a back-gate family or a temperature series, Vth is plotted here against that."
        self.pages = look.pages(hint, page)
        QtWidgets.QStackedLayout(self).addWidget(self.pages)
        self.axis_choice.activated.connect(lambda: self._plot())
        self.table.cellClicked.connect(lambda row: source.select(row))
        source.evaluated.connect(self._display)

    def _display(self, dataset: Dataset | None, evaluation: Evaluation) -> None:
        self._evaluation, findings = evaluation, evaluation.findings
        self.pages.setCurrentIndex(len(findings) > 1)
        if not dataset or len(findings) < 2:
            return
        results = [finding.result for finding in findings]
        method = next((result.method for result in results if result), "")
        self.title.setText(f"{method}  ·  {dataset.name}")
        names = captions.finding_captions(evaluation)
        self.table.fill(
            (name, captions.volts(result), result.status if result else "")
            for name, result in zip(names, results, strict=True)
        )
        self.table.selectRow(evaluation.selected)
        for row, result in enumerate(results):
            if result and (cell := self.table.item(row, 2)):
                cell.setToolTip(look.as_tip(" ".join(result.reasons)))
        self.summary.setText(
            "A fit window was set by hand, so the slopes across curves are not shown."
            if evaluation.request.windows
            else "\n".join(map(str, evaluation.series))
        )
        self.axis_choice.offer(_varying([finding.curves[0] for finding in findings]))
        self._plot()

    def _plot(self) -> None:
        title, findings = self.axis_choice.currentText(), self._evaluation.findings
        axis, curves = _AXES.get(title), [finding.curves[0] for finding in findings]
        others = [captions.set_point_numbers(curves, a) for a in _AXES.values() if a != axis]
        results: list[Threshold] = []
        x, chosen = [], None
        alike = defaultdict(list)  # Curves that differ in nothing else are joined by a line.
        for number, (_, result) in enumerate(findings):
            if result:
                chosen = len(results) if number == self._evaluation.selected else chosen
                x.append((condition(curves[number], axis) or 0.0) if axis else number + 1)
                results.append(result)
                alike[tuple(each[number] for each in others)].append((x[-1], result.vth))
        lines = [tuple(np.array(sorted(points)).T) for points in alike.values()]
        self.plot.panel.name_axes(title, "Vth (V)")
        self.plot.panel.draw(lines, [style(look.LINE, 2)] * len(lines))
        self.plot.display(x, results, chosen)


def _varying(curves: list[Curve]) -> list[str]:
    return [
        title
        for title, axis in _AXES.items()
        if all(condition(curve, axis) is not None for curve in curves)
        and any(captions.set_point_numbers(curves, axis))
    ] or [_BY_NUMBER]
