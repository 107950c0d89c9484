"""Add the live threshold to a PyMeasure window of your own: python examples/own_window.py"""

import sys
import time

import numpy as np
from pymeasure.display.Qt import QtWidgets
from pymeasure.display.windows import ManagedWindow
from pymeasure.experiment import FloatParameter, Procedure

from vthlab.gui import ThresholdWidget

GATE, CURRENT = "Gate (V)", "Current (A)"


class Transfer(Procedure):
    """It stands for your own procedure. A formula takes the place of the instruments."""

    DATA_COLUMNS = (GATE, CURRENT)
    drain = FloatParameter("Drain voltage", "V", default=0.05)
    threshold = FloatParameter("Threshold in the formula", "V", default=0.45)
    pause = FloatParameter("Time per point", "s", default=0.04)

    def execute(self):
        noise = np.random.default_rng(1)
        for gate in np.linspace(0, 1.6, 81):
            overdrive = 0.04 * np.logaddexp(0, (gate - self.threshold - self.drain / 2) / 0.04)
            current = 1e-3 * self.drain * overdrive / (1 + 0.1 * overdrive)
            self.emit("results", {GATE: gate, CURRENT: current * noise.normal(1, 0.002)})
            self.emit("progress", 100 * gate / 1.6)
            time.sleep(self.pause)
            if self.should_stop():
                break


class OwnWindow(ManagedWindow):
    def __init__(self):
        # vd names the parameter that holds the drain voltage. A number would do as well.
        self.vth = ThresholdWidget(vg=GATE, id=CURRENT, vd="drain")
        super().__init__(
            Transfer,
            x_axis=GATE,
            y_axis=CURRENT,
            inputs=["drain", "threshold", "pause"],
            widget_list=(self.vth,),
        )
        self.manager.port = None  # PyMeasure would publish each point on the network.
        self.directory = "."
        self.resize(1250, 800)


if __name__ == "__main__":
    app = QtWidgets.QApplication(sys.argv)
    window = OwnWindow()
    window.show()
    sys.exit(app.exec())
