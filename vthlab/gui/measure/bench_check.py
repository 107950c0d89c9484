"""The check of the instruments: a verdict, each finding behind it, and the resistor test."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from vthlab.analysis.table import Sheet
from vthlab.bench.bench import Bench
from vthlab.bench.bench_file import BenchConfig
from vthlab.bench.check import Finding, Report, check_bench, headlines
from vthlab.bench.check_resistor import check_ohms, parse_ohms
from vthlab.errors import BenchError, InputError, UnsafeOutputError
from vthlab.gui.measure.station import source_of
from vthlab.gui.widgets import look
from vthlab.gui.widgets.background import every, in_thread
from vthlab.gui.widgets.export import Export, ExportButtons
from vthlab.gui.widgets.qt import Qt, QtWidgets
from vthlab.gui.widgets.tables import TableWidget
from vthlab.gui.widgets.wording import in_window_terms
from vthlab.instruments.switches.pins import parse_pins

_VERDICTS = {
    "ok": ("All is well.", look.GREEN),
    "failed": ("Some checks failed.", look.RED),
    "aborted": ("Stopped before the end.", look.AMBER),
}
_RESISTOR_HINT = (
    "The resistor test also proves the cables, the current and its sign. Lift the probes, and put "
    "a resistor between one unit's cable and the source cable. It gets at most 0.5 V."
)


class BenchCheck(QtWidgets.QDialog):
    """A check opens the bench itself, to write down all that passes on the bus.

    Args:
        release: Lets go of the bench before each check, or raises InputError.
        ended: Told after each check whether an output may have been left live.
    """

    def __init__(
        self,
        config: BenchConfig,
        out: Path,
        release: Callable[[], None],
        ended: Callable[[bool], None],
        parent: QtWidgets.QWidget,
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("Check the instruments")
        self._config, self._out, self._release, self._ended = config, out, release, ended
        self._stop = threading.Event()
        self._findings: list[Finding] = []
        self._bench: Bench | None = None
        self._job: Future[Report] | None = None
        self._build()
        every(100, self._follow, self)

    @property
    def running(self) -> bool:
        return self._job is not None

    @property
    def alarm(self) -> str | None:
        """What the bench says while it tries to reach an output that it left on."""
        return self._bench.alarm if self._bench else None

    def start(self, **resistor: Any) -> None:
        """Raises InputError if the bench is in use."""
        self._release()
        self._stop.clear()
        self._findings, self._bench = [], None
        self._job = in_thread(lambda: self._check(resistor))
        self.resistor_test.setEnabled(False)
        self._follow()

    def stop(self) -> None:
        """A unit that is already known to be out of reach is given up."""
        self._stop.set()
        if self.running and self._bench and self.alarm:
            self._bench.stop_waiting()

    def reject(self) -> None:
        """It stays open until the outputs are off again."""
        self.stop()
        if not self.running:
            super().reject()

    def _try_resistor(self) -> None:
        try:
            check_ohms(ohms := parse_ohms(self.ohms.text().strip()))
            pins = parse_pins(self.pins.text()) if self.pins.text().strip() else None
            self.start(resistor=ohms, cable=self.cable.currentData(), pins=pins)
        except InputError as error:
            self._say("The resistor was not tried.", look.AMBER, str(error))

    def _check(self, resistor: dict[str, Any]) -> Report:
        return check_bench(
            source_of(self._config),
            self._out,
            should_stop=self._stop.is_set,
            on_finding=self._findings.append,
            on_open=lambda bench: setattr(self, "_bench", bench),
            **resistor,
        )

    def _sheets(self) -> dict[str, Sheet]:
        return {"check": Sheet(Finding._fields, [each._asdict() for each in self._findings])}

    def _follow(self) -> None:
        if not (job := self._job):
            return
        done = job.done()
        if len(found := self._findings[:]) != self.table.rowCount():
            self.table.fill((f.role, f.check, f.status, f.detail) for f in found)
            self.summary.fill(map(_headline, headlines(found)))
        if done:
            self._conclude(job)
        elif alarm := self.alarm:
            self.button.setText("Give up")
            self._say("DANGER.", look.RED, alarm)
        else:
            self.button.setText("Stop")
            self._say("Checking…", look.INK, "Each instrument is identified, and tried at 0 V.")

    def _conclude(self, job: Future[Report]) -> None:
        self._job = None
        self.button.setText("Close")
        self.resistor_test.setEnabled(True)
        left_on = any(finding.may_be_live for finding in self._findings)
        self._ended(left_on or isinstance(job.exception(), UnsafeOutputError))
        try:
            report = job.result()
        except (InputError, BenchError, OSError) as error:
            self._say("The check could not be made.", look.RED, str(error))
            return
        simulated = "The bench is simulated. " if report.simulated else ""
        self._say(*_VERDICTS[report.status], f"{simulated}Transcript: {report.transcript}")

    def _say(self, verdict: str, colour: str, remark: str) -> None:
        if verdict != self.verdict.text():
            self.verdict.setStyleSheet(f"color: {colour}; font-size: 16pt; font-weight: bold;")
            self.verdict.setText(verdict)
        self.remark.setText(in_window_terms(remark))

    def _build(self) -> None:
        self.verdict, self.remark = look.label(), look.label("", look.MUTED, wrap=True)
        self.remark.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.summary = TableWidget("Instrument", "Status", "What was found")
        self.table = TableWidget("Instrument", "Check", "Status", "What was found")
        tables = QtWidgets.QStackedWidget()
        export = Export(self, sheets=self._sheets)
        for table in (self.summary, self.table):
            tables.addWidget(table)
            export.offer_on(table)
        self.details = QtWidgets.QCheckBox("Show every check")
        self.details.toggled.connect(tables.setCurrentIndex)
        self.button = look.button("Stop", self.reject)
        layout = QtWidgets.QVBoxLayout(self)
        layout.addWidget(self.verdict)
        layout.addWidget(self.remark)
        layout.addWidget(tables, 1)
        layout.addLayout(look.row(self.details, ExportButtons(export, "table"), stretch=0))
        layout.addWidget(self._resistor_box())
        layout.addLayout(look.row(QtWidgets.QWidget(), self.button, stretch=0))
        for button in (self.button, self.resistor_test):  # Enter in a field puts out no voltage.
            button.setAutoDefault(False)
        self.resize(820, 520)

    def _resistor_box(self) -> QtWidgets.QGroupBox:
        self.ohms = QtWidgets.QLineEdit(placeholderText="such as 100k")
        self.pins = QtWidgets.QLineEdit(placeholderText="such as drain=4,ground=1")
        self.cable = look.Combo(10)
        for role in self._config.units:
            self.cable.addItem(role.replace("_", " "), role)
        self.cable.setCurrentText("drain")
        self.resistor_test = look.button("Test with the resistor", self._try_resistor)
        fields = [look.label("Ohms"), self.ohms, look.label("Cable"), self.cable]
        if self._config.matrix:
            fields += [look.label("Pins"), self.pins]
        box = QtWidgets.QGroupBox("Resistor test")
        layout = QtWidgets.QVBoxLayout(box)
        layout.addWidget(look.label(_RESISTOR_HINT, look.MUTED, wrap=True))
        layout.addLayout(look.row(*fields, self.resistor_test))
        return box


def _headline(finding: Finding) -> tuple[str, str, str]:
    subject = "resistor" if finding.check.startswith("resistor") else finding.role
    return subject.replace("_", " "), finding.status, in_window_terms(finding.detail)
