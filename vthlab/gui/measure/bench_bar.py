"""The strip across the top: which bench this is, whether it is live, and what went wrong."""

from functools import partial
from pathlib import Path

from vthlab.bench import Bench
from vthlab.gui.measure.station import Outputs
from vthlab.gui.widgets import look
from vthlab.gui.widgets.qt import Qt, QtCore, QtWidgets
from vthlab.gui.widgets.wording import in_window_terms
from vthlab.mock_instruments.physics.devices import DEVICES

_LAMPS = {
    "off": ("Outputs off", look.GREEN, "Every output is at zero and in standby."),
    "on": ("OUTPUTS ON", look.FIT, "The device is under bias."),
    "unknown": ("Outputs not checked", look.MUTED, "No instrument has been asked yet."),
    "unsafe": ("OUTPUTS MAY BE LIVE", look.RED, "An output could not be switched off."),
}


class BenchBar(QtWidgets.QWidget):
    """It holds Abort, since it is on show whichever tab is."""

    bench_chosen = QtCore.Signal(str)
    #: The bench file to edit, or "" for a new one.
    edit_wanted = QtCore.Signal(str)
    check_wanted = QtCore.Signal()
    off_wanted = QtCore.Signal()
    resume_wanted = QtCore.Signal()

    def __init__(self, abort: QtWidgets.QPushButton) -> None:
        super().__init__()
        self.progress = QtWidgets.QProgressBar()
        self.progress.setFixedWidth(260)
        abort.setProperty("danger", True)
        abort.setMinimumWidth(90)
        look.set_tip(abort, "Stop the run and ramp down. What has been measured is kept.")
        # Never in Abort's place, where a late or double click would put bias on the device.
        self.resume = look.button("Resume", self.resume_wanted.emit, "Start the runs that wait.")
        self.badge, self.lamp, self.units = look.Badge(), look.Badge(), look.label("", look.MUTED)
        self.lamp.setMinimumWidth(170)
        self.units.setMinimumWidth(1)
        self.change = QtWidgets.QPushButton("Bench")
        self.change.setMenu(self._bench_menu())
        self.off = look.button(
            "Switch outputs off",
            self.off_wanted.emit,
            "Stop any run, and ramp every unit to zero and standby.",
        )
        run = self.progress, self.resume, abort
        layout = look.row(self.badge, self.change, self.units, *run, self.lamp, self.off, stretch=2)
        layout.setContentsMargins(0, 0, 0, 0)
        self.setLayout(layout)
        self.progress.hide()
        self.resume.hide()

    def show_progress(self, what: str, percent: int) -> None:
        """With no words, nothing is running."""
        self.progress.setVisible(bool(what))
        self.progress.setValue(percent)
        # The bar would put a number in place of a sample's own "%p".
        shown = self.fontMetrics().elidedText(what, Qt.TextElideMode.ElideMiddle, 240)
        self.progress.setFormat(shown.replace("%", "%\N{ZERO WIDTH SPACE}"))

    def show_bench(self, bench: Bench) -> None:
        """Say whether it is simulated, and name its instruments."""
        config = bench.config
        self._path = config.path
        self.edit.setEnabled(bool(config.path))
        if config.simulation:
            device = Path(config.simulation.device).name
            self.badge.display(f"SIMULATED BENCH · {device}", look.PURPLE)
        else:
            self.badge.display("REAL BENCH", look.INK)
        units = [f"{role.replace('_', ' ')}: {unit.model}" for role, unit in config.units.items()]
        units += [f"matrix: {config.matrix.model}"] if config.matrix else []
        units += [f"temperature: {config.thermal.model}"] if config.thermal else []
        self.units.setText("  ·  ".join([config.path.name, *units] if config.path else units))
        look.set_tip(self.units, str(config.path or ""))

    def show_outputs(self, state: Outputs) -> None:
        text, colour, tip = _LAMPS[state]
        self.lamp.display(f"● {text}", colour)
        look.set_tip(self.lamp, tip)

    def _bench_menu(self) -> QtWidgets.QMenu:
        menu = QtWidgets.QMenu(self)
        menu.addAction("New bench file…", lambda: self.edit_wanted.emit(""))
        menu.addAction("Open a bench file…", self._choose_file)
        self.edit = menu.addAction(
            "Edit this bench…", lambda: self.edit_wanted.emit(str(self._path))
        )
        self.check = menu.addAction("Check the instruments…", lambda: self.check_wanted.emit())
        menu.addSeparator()
        simulated = menu.addMenu("Simulate")
        for device in DEVICES:
            simulated.addAction(device, partial(self.bench_chosen.emit, f"sim:{device}"))
        simulated.addAction("A measured file…", self._choose_measured_file)
        return menu

    def _choose_measured_file(self) -> None:
        path, _ = QtWidgets.QFileDialog.getOpenFileName(self, "Simulate the device of a file")
        if path:
            self.bench_chosen.emit(f"sim:{path}")

    def _choose_file(self) -> None:
        path, _ = QtWidgets.QFileDialog.getOpenFileName(self, "Bench file", "", "TOML (*.toml)")
        if path:
            self.bench_chosen.emit(path)


class Banner(QtWidgets.QFrame):
    """A failure, above every tab. An alarm cannot be dismissed or replaced by a lesser one."""

    def __init__(self) -> None:
        super().__init__()
        self.message = look.label(wrap=True)
        self.message.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.dismiss = look.button("Dismiss", lambda: self.report(""))
        self.setLayout(look.row(self.message, self.dismiss, stretch=0))
        self._alarm = self._text = ""
        self.hide()

    def report(self, text: str) -> None:
        """Show this failure in place of the last one. With no text, only an alarm stays."""
        self._text = text = in_window_terms(text)
        ground, ink = (look.RED, "white") if self._alarm else ("#fdecea", "#7f1d1d")
        self.setStyleSheet(f"QFrame {{ background: {ground}; border-radius: 4px; }}")
        self.message.setStyleSheet(f"color: {ink}; font-weight: {700 if self._alarm else 400};")
        self.message.setText("\n".join(filter(None, [self._alarm, text])))
        self.dismiss.setVisible(not self._alarm)
        self.setVisible(bool(self.message.text()))

    def set_alarm(self, text: str) -> None:
        """Raise the alarm or, with no text, end it."""
        if text != self._alarm:
            self._alarm = text
            self.report(self._text if text else "")
