"""PyMeasure's Results Graph, with our own Save and Copy and with a line for each trace."""

from typing import Any

import numpy as np
from pymeasure.display.curves import ResultsCurve
from pymeasure.experiment import Procedure

from vthlab.gui.results.plot_export import export_of
from vthlab.gui.widgets import look
from vthlab.gui.widgets.background import Pace
from vthlab.gui.widgets.export import ExportButtons


class Traces(ResultsCurve):
    """The stock curve draws a line from the end of each trace back to the start of the next.

    It also reads a growing run five times a second, even where no one sees it.
    """

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._pace = Pace()

    def update_data(self) -> None:
        growing = self.results.procedure.status == Procedure.RUNNING
        if growing and not (self.wdg.isVisible() and self._pace.due):
            return
        self._pace.restart()
        data = self.results.data
        x, y, trace = (np.asarray(data[name], dtype=float) for name in (self.x, self.y, "Curve"))
        self.setData(x, y, connect=np.append(np.diff(trace) == 0, False)[: x.size])


def mend_graph(tab: Any) -> None:
    """Give PyMeasure's plot tab our export, and keep it idle while it is hidden."""
    for side in ("left", "bottom"):
        tab.plot.getAxis(side).setTextPen(look.INK)
    frame = tab.plot_frame  # Its timer would move the crosshairs of a hidden tab, too.
    frame.timer.timeout.disconnect()
    frame.timer.timeout.connect(frame.update_curves)
    frame.timer.timeout.connect(lambda: tab.isVisible() and frame.crosshairs.update())
    export = export_of(tab.plot, tab)
    tab.plot.scene().contextMenu = export.actions(tab)  # In place of pyqtgraph's "Export...".
    tab.layout().itemAt(0).layout().addWidget(ExportButtons(export, "plot"))
