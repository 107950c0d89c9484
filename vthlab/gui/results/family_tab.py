"""The threshold across a family: against back-gate bias, temperature or drain voltage."""

import numpy as np

from vthlab.analysis.grouping import grouped
from vthlab.conditions import CONDITIONS, condition
from vthlab.curve import Curve
from vthlab.gui.results import captions
from vthlab.gui.results.dataset import Dataset
from vthlab.gui.results.display import Display, Request
from vthlab.gui.results.error_bars import ErrorBars
from vthlab.gui.results.panel import free_corner, style
from vthlab.gui.results.threshold_tab import ThresholdWidget
from vthlab.gui.widgets import look
from vthlab.gui.widgets.qt import Qt, QtWidgets

_AXES = {CONDITIONS[name].axis_title: name for name in ("vb", "temperature", "vd")}
_BY_NUMBER = "Curve"


class FamilyTab(look.Tab):
    def __init__(self, source: ThresholdWidget) -> None:
        super().__init__("Family")
        self._display = Display(Request())
        self.axis_choice, self.plot = look.Combo(18), ErrorBars()
        self.table = look.TableWidget("Curve", "Vth", "Status")
        self.title, self.summary = look.label("", look.MUTED), QtWidgets.QPlainTextEdit()
        self.summary.setReadOnly(True)
        self.table.setSizeAdjustPolicy(self.table.SizeAdjustPolicy.AdjustToContents)
        self.table.horizontalHeader().setStretchLastSection(False)
        self.table.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
        self.title.setMinimumWidth(1)
        page = QtWidgets.QWidget()
        grid = QtWidgets.QGridLayout(page)
        heading = look.row(look.label("Vth against"), self.axis_choice, self.title, stretch=2)
        grid.addLayout(heading, 0, 0, 1, 2)
        grid.addWidget(self.plot, 1, 0)
        grid.addWidget(self.table, 1, 1)
        grid.addWidget(self.summary, 2, 0, 1, 2)
        grid.setColumnStretch(0, 1)
        grid.setRowStretch(1, 1)
        self.summary.setFixedHeight(self.fontMetrics().height() * 5 + 14)
        hint = "For a back-gate family or a temperature series, Vth is plotted here against that."
        self.pages = look.pages(hint, page)
        QtWidgets.QStackedLayout(self).addWidget(self.pages)
        self.axis_choice.activated.connect(lambda: self._plot())
        self.table.cellClicked.connect(lambda row: source.select(row))
        source.evaluated.connect(self._show)

    def _show(self, dataset: Dataset | None, display: Display) -> None:
        self._display, findings = display, display.findings
        self.pages.setCurrentIndex(len(findings) > 1)
        if not dataset or len(findings) < 2:
            return
        results = [finding.result for finding in findings]
        method = ", ".join(dict.fromkeys(result.method for result in results if result))
        self.title.setText(f"{method}  ·  {dataset.name}")
        names = captions.finding_captions(display)
        self.table.fill(
            (name, captions.volts(result), result.status if result else "")
            for name, result in zip(names, results, strict=True)
        )
        self.table.selectRow(display.selected)
        for row, result in enumerate(results):
            if result and (cell := self.table.item(row, 2)):
                cell.setToolTip(look.as_tip(" ".join(result.reasons)))
        self.summary.setPlainText(
            "A fit window was set by hand, so the slopes across curves are not shown."
            if display.request.windows
            else "\n".join(map(str, display.series))
        )
        self.summary.setVisible(bool(self.summary.toPlainText()))
        self.axis_choice.offer(_varying([finding.curves[0] for finding in findings]))
        self._plot()

    def _plot(self) -> None:
        """Curves that differ in nothing but the axis are joined by a line."""
        title, findings = self.axis_choice.currentText(), self._display.findings
        axis, curves = _AXES.get(title), [finding.curves[0] for finding in findings]
        x = [(condition(c, axis) or 0.0) if axis else n for n, c in enumerate(curves, 1)]
        held = [other for other in _AXES.values() if axis not in (None, other)]
        numbers = [captions.set_point_numbers(curves, other) for other in held]
        results = {n: result for n, (_, result) in enumerate(findings) if result}
        groups = grouped(results, lambda n: tuple(each[n] for each in numbers))
        shades = [c.name() for c in look.family_colours(len(groups))] if groups[1:] else [look.BLUE]
        lines = [tuple(np.array(sorted((x[n], results[n].vth) for n in g)).T) for g in groups]
        self.plot.panel.name_axes(title, "Vth (V)")
        self.plot.panel.draw(lines, [style(shade, 2, width=1) for shade in shades])
        names = captions.captions([curves[group[0]] for group in groups], held)
        key = [(f"━ {name}", shade) for name, shade in zip(names, shades, strict=False)]
        self.plot.panel.caption(key if groups[1:] else [], free_corner(lines, (0, 0), (1, 0)))
        self.plot.display(
            (x[n], results[n], look.FIT if n == self._display.selected else shade)
            for group, shade in zip(groups, shades, strict=False)
            for n in group
        )


def _varying(curves: list[Curve]) -> list[str]:
    return [
        title
        for title, axis in _AXES.items()
        if all(condition(curve, axis) is not None for curve in curves)
        and any(captions.set_point_numbers(curves, axis))
    ] or [_BY_NUMBER]
