"""One die of a wafer run: its stored result, curve and construction."""

from pathlib import Path

from vthlab.analysis.grouping import Group
from vthlab.gui.results.curve_plots import BriefPlots
from vthlab.gui.results.display import describe
from vthlab.gui.results.readout import Readout
from vthlab.gui.widgets import look
from vthlab.gui.widgets.qt import QtGui, QtWidgets
from vthlab.wafer import Record, Store
from vthlab.wafer.plan import Die


class DieView(QtWidgets.QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.title, self.readout = look.label("", look.MUTED), Readout(16)
        self.plots = BriefPlots()
        self._shown: object = None
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(0, 4, 0, 0)
        layout.setSpacing(2)
        self.title.setIndent(4)
        layout.addWidget(self.title)
        layout.addWidget(self.readout)
        layout.addWidget(self.plots, 1)

    def display(self, folder: Path, die: Die | None, record: Record | None) -> None:
        """While a run goes on, a die that stays selected keeps its zoom."""
        showing = folder, die, record and record.id
        if showing == self._shown:
            return
        self._shown = showing
        name = "No die selected" if die is None else f"Die ({die[0]}, {die[1]})"
        self.title.setText(f"{name}  ·  bin: {record.bin.label}" if record else name)
        curves: Group = ()
        if record:
            with Store(folder) as store:
                curves = tuple(store.curves(record))
            self.readout.show_result(record.result, remark=record.remark)
        else:
            self.readout.show_nothing(
                "Not measured yet." if die else "Click a die to see its curve."
            )
        self.plots.reset_view()
        self.plots.display(
            describe(curves, record.result if record else None), QtGui.QColor(look.BLUE)
        )
