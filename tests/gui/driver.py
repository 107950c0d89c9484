"""Works the real window as a user would."""

import contextlib
import json
import threading
from pathlib import Path
from unittest.mock import patch

import numpy as np

from vthlab.bench.bench_file import bench_template
from vthlab.errors import UnsafeOutputError
from vthlab.gui.widgets.figure_dialog import FigureDialog
from vthlab.gui.widgets.qt import Qt, QtWidgets
from vthlab.gui.window import Window

VTH, VD = 0.6, 0.05


def table(path, heading="Vg (V),Id (A),Vd (V)", points=81, above="", sign=1):
    """A transistor whose tangent meets zero at VTH + VD/2."""
    vg = np.linspace(0, 2, points)
    current = 1e-4 * 0.03 * np.logaddexp(0, (vg - VTH - VD / 2) / 0.03) / (1 + 0.02 * vg)
    current *= np.random.default_rng(0).normal(1, 1e-3, points)
    columns = np.column_stack([vg, current, np.full(points, VD)])[:, : heading.count(",") + 1]
    np.savetxt(
        path, sign * columns, delimiter=",", header=above + heading, comments="", encoding="utf-8"
    )
    return Path(path)


def bench_file(path="bench.toml", *changes, extra=""):
    text = bench_template(sim=True) + extra
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    Path(path).write_text(text, encoding="utf-8", newline="\n")
    return Path(path)


def record_of(experiment):
    return json.loads(Path(experiment.data_filename).with_suffix(".json").read_text("utf-8"))


def enter(inputs, kind=None, **texts):
    if kind:
        inputs.kind.setCurrentIndex(inputs.kind.findData(kind))
    for name, text in texts.items():
        assert name in inputs.applicable()
        inputs.fields[name].set_text(text)


class Driver:
    def __init__(self, qtbot, bench):
        self.qtbot, self.window = qtbot, Window(bench)
        self.tab = self.window.threshold
        self.go_on = threading.Event()
        self.window.resize(1366, 768)
        self.window.show()
        self.window.setUpdatesEnabled(False)  # Painting is slow, so it is done once, at the end.

    @property
    def simulation(self):
        return self.window.station.bench.simulation

    @property
    def lamp(self):
        return self.window.bench_bar.lamp.text().removeprefix("● ")

    @property
    def banner(self):
        return self.window.banner.message.text() if self.window.banner.isVisible() else ""

    def dispose(self):
        self.go_on.set()
        self.window.setUpdatesEnabled(True)
        self.window.grab()
        with contextlib.suppress(UnsafeOutputError):
            self.window.shut_down()
        self.window.deleteLater()

    def reset(self):
        """Undo measuring, opening and comparing. Return False if the test has done more."""
        window = self.window
        used = window.recipe.list.tests or window.wafer.pages.currentIndex() or window.setup.check
        if used or window.busy or window.alarm or not window.isVisible():
            return False
        window.setUpdatesEnabled(False)
        window.tabs.setCurrentWidget(self.tab)
        window.side.setCurrentIndex(0)
        window.manager.clear()
        window.station.bench.close()
        window.station.reopen()
        window.inputs.kind.setCurrentIndex(0)
        window.inputs.restore_defaults()
        window.folder.edit.setText("runs")
        window.banner.report("")
        window.log_widget.view.clear()
        window.hints_dialog = None
        for dialog in window.findChildren(QtWidgets.QDialog):
            dialog.reject()
        self.go_on.clear()
        self.tab.add_conditions.setChecked(False)
        self.pick(window.compare.method_choice, "each its own")
        window.compare.views.setCurrentIndex(0)
        window.compare.detail.setCurrentIndex(0)
        return True

    def until(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=60_000)

    def click(self, button):
        self.until(button.isEnabled)
        self.qtbot.mouseClick(button, Qt.MouseButton.LeftButton)

    def pick(self, combo, text):
        place = combo.findText(text)
        assert place >= 0
        combo.setCurrentIndex(place)
        combo.activated.emit(place)
        combo.textActivated.emit(text)

    def enter(self, kind=None, **texts):
        enter(self.window.inputs, kind, **texts)

    def type(self, field, text):
        field.selectAll()
        field.insert(text)
        field.editingFinished.emit()
        self.settle()

    def open(self, path):
        self.window.open_path(path)
        self.settle()

    def compare(self):
        tab = self.window.compare
        self.window.tabs.setCurrentWidget(tab)
        tab.refresh()
        self.until(lambda: not tab.busy)
        return tab

    def save(self, how, name):
        """Press a button or call a function, and answer its file dialog."""
        with patch.object(QtWidgets.QFileDialog, "getSaveFileName", lambda *_: (name, "")):
            how() if callable(how) else self.click(how)
        return Path(name)

    def save_figure(self, button, name, centimetres):
        self.click(button)
        dialog = self.window.findChild(FigureDialog)
        dialog.width_cm.setValue(centimetres[0])
        dialog.height_cm.setValue(centimetres[1])
        return self.save(dialog.save, name)

    def message(self):
        box = self.window.findChild(QtWidgets.QMessageBox)
        box.accept()
        return box.text()

    def queue(self):
        self.click(self.window.queue_button)
        return self.window.manager.experiments[-1]

    def settle(self):
        """Until nothing runs, and the tab shows the last word on its run."""
        self.until(lambda: not self.window.busy)
        if dataset := self.tab.dataset:
            self.until(lambda: dataset.settled and self.tab.display.request is dataset.request)

    def run(self):
        experiment = self.queue()
        self.settle()
        return experiment

    def queue_and_hold(self, gate=1.2, start=None):
        """The run waits, with its outputs on, at that gate voltage until `go_on` or an abort."""
        clock, manager = self.simulation.clock, self.window.manager
        output, sleep, there = self.window.station.bench.outputs["gate"], clock.sleep, []

        def hold(seconds):
            if output.level >= gate and not there:
                there.append(True)
                while not (self.go_on.wait(0.005) or manager.stopping):
                    pass
            sleep(seconds)

        clock.sleep = hold
        experiment = (start or self.queue)()
        self.until(lambda: there and self.lamp == "OUTPUTS ON")
        return experiment
