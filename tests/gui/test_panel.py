import numpy as np

from vthlab.gui.results.panel import Panel, style
from vthlab.gui.widgets.qt import pg


def test_a_prefix_does_not_outlive_its_unit_nor_a_log_axis_move_the_gate_range():
    panel = Panel("Id", "A")
    view = pg.PlotWidget(plotItem=panel)
    axis = panel.getAxis("left")
    panel.setXRange(-1, 3, padding=0)
    panel.draw([(np.array([0.0, 1.0]), np.array([1e-9, 5e-8]))], [style("k", 2)])
    view.grab()
    assert "(nA)" in axis.labelString()
    panel.name_axes("Vg (V)", "Isat / Ilin")
    assert axis.autoSIPrefixScale == 1
    panel.set_log(True)
    view.grab()
    assert panel.viewRange()[0] == [-1, 3]
    view.deleteLater()


def test_log_ticks_within_a_decade_read_true():
    ticks = np.log10([1e-9, 1.2e-5, 1.4e-5, 100])
    axis = Panel("Id").getAxis("left")
    assert axis.logTickStrings(ticks, 1, None) == ["1e-9", "1.2e-5", "1.4e-5", "1e2"]
