"""The window of `vthlab gui`: it queues runs, and sees to it that the bench is left safe."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

from vthlab.errors import BenchError, InputError, UnsafeOutputError
from vthlab.files.runs.run_record import load_record
from vthlab.gui.bench_setup import BenchSetup
from vthlab.gui.browsing import RESULT_COLUMN, BrowsingWindow
from vthlab.gui.layout import lay_out
from vthlab.gui.measure.bench_bar import BenchBar
from vthlab.gui.measure.inputs import Inputs
from vthlab.gui.measure.prompts import Operator
from vthlab.gui.measure.run_panel import RunPanel
from vthlab.gui.measure.runs import RunQueue, new_results
from vthlab.gui.measure.sequencer import Sequencer, sequence_steps
from vthlab.gui.measure.station import Station
from vthlab.gui.wafer.wafer_tab import WaferTab
from vthlab.gui.widgets import look
from vthlab.gui.widgets.background import every, wait_for, wait_until
from vthlab.gui.widgets.memory import Memory
from vthlab.gui.widgets.qt import Qt, QtGui, QtWidgets
from vthlab.procedures import KINDS, Sweep

log = logging.getLogger(__name__)


class Window(BrowsingWindow):
    inputs: Inputs
    manager: RunQueue

    def __init__(self, bench: str | Path) -> None:
        self.station, self.memory = Station(bench), Memory()
        self._refusal: str | None = None
        self._shown_state: object = None
        self._closing = self._switching_off = False
        self.alarm: QtWidgets.QMessageBox | None = None
        self.setup = BenchSetup(self)
        self.wafer = WaferTab(self.memory, self._lend_bench)
        super().__init__(self.wafer)
        self.wide_tabs = (self.wafer,)
        self.setWindowTitle("vthlab")
        self.operator = Operator(self, self._stop, self._stopping)
        self.inputs.changed.connect(self._check_inputs)
        self.wafer.failed.connect(self.report)
        self.bench_bar.bench_chosen.connect(self.change_bench)
        self.bench_bar.edit_wanted.connect(self.setup.edit)
        self.bench_bar.check_wanted.connect(self.setup.start_check)
        self.bench_bar.off_wanted.connect(self.switch_off)
        self.manager.starting.connect(self._starting)
        for ending in (self.manager.finished, self.manager.abort_returned, self.manager.failed):
            ending.connect(self._ended)
        self.setStyleSheet(look.WINDOW_STYLE)
        self._show_bench()
        self._watch = every(50, self._refresh, self)
        every(250, self._show_progress, self)

    @property
    def busy(self) -> bool:
        runs = self.manager.is_running() or self.wafer.running
        return runs or self._switching_off or self.setup.checking

    @property
    def directory(self) -> Path:
        return self.run_panel.folder.path

    def make_procedure(self) -> Sweep:
        return self.inputs.get_procedure()

    def queue(self, procedure: Sweep | None = None) -> None:
        self.queue_all(lambda: [procedure or self.make_procedure()])

    def queue_all(self, make: Callable[[], list[Sweep]]) -> None:
        """If the bench refuses one of them, none is queued."""
        try:
            if self.wafer.running:
                raise InputError("The wafer run has the bench. Pause it first.")
            if self.setup.checking:
                raise InputError("The instruments are being checked.")
            procedures = make()
            for procedure in procedures:
                procedure.check(self.station.bench.config)
            if not self._accepts_warnings(procedures):
                return
            self.banner.report("")
            for procedure, step in zip(procedures, sequence_steps(procedures), strict=True):
                procedure.bench = self.station.bench
                experiment = self.new_experiment(new_results(procedure, self.directory))
                self._list_step(experiment, step)
                self.manager.queue(experiment)
        except InputError as error:
            self.report(f"Not queued. {error}")
        self._remember()
        self._refresh()

    def abort(self) -> None:
        """The same button resumes a queue that is held, and gives up on a unit out of reach."""
        if self.station.bench.alarm:
            self.station.bench.stop_waiting()
        if self.manager.held and not self.busy:
            self.banner.report("")
            self.manager.resume()
        else:
            self._stop()
        self._refresh()

    def set_parameters(self, parameters: Any) -> None:
        """The list's "Use these inputs". A range that was found takes the search's place."""
        results = self.manager.experiments.with_browser_item(self.browser.currentItem()).results
        procedure, record = results.procedure, getattr(results, "record", {})
        if isinstance(procedure, Sweep) and procedure.outcome.range:
            record = load_record(Path(results.data_filename)) or {}
        if record.get("kind") in KINDS and record.get("range", {}).get("settings"):
            self.inputs.set_settings(record["kind"], record["settings"] | {"find_range": False})
        elif isinstance(procedure, Sweep):
            self.inputs.set_settings(procedure.KIND, procedure.parameter_values())
        elif record.get("kind") in KINDS:
            self.inputs.set_settings(record["kind"], record["settings"])
        else:
            self.report("That file holds no settings of a vthlab run.")

    def change_bench(self, source: str) -> None:
        try:
            self.use_bench(source)
        except (InputError, BenchError) as error:
            self.report(str(error))

    def require_free_bench(self) -> None:
        if self.station.outputs(in_use=self.busy) == "unsafe":
            raise InputError("The bench cannot be changed or checked while an output may be live.")
        if self.busy or self.manager.experiments.has_next():
            raise InputError("The queue has the bench. Let its runs end, or remove them.")

    def use_bench(self, source: str) -> None:
        self.require_free_bench()
        self._remember()
        if self.station.change(source):
            self.inputs.use_bench(self.station.bench.config)
            self._show_bench()

    def switch_off(self) -> None:
        """Also units that another program has left on."""
        if self._switching_off or not self._stop_unless_alarmed():
            return
        self._switching_off = True
        try:
            wait_for(self.station.make_safe)
        except UnsafeOutputError as error:
            self.banner.report(str(error))
        finally:
            self._switching_off = False
        self._refresh()

    def shut_down(self) -> None:
        """Raises UnsafeOutputError if an output may still be live."""
        self._closing = True
        self._stop_and_wait()
        self._watch.stop()
        self._remember()
        self.manager.drop_waiting()
        logging.getLogger().removeHandler(self.log_widget.handler)
        self.station.bench.close()

    def closeEvent(self, event: QtGui.QCloseEvent) -> None:
        """If the ramp fails, the window stays to say so. Closing it again does close it."""
        if self._closing or self._switching_off:
            event.setAccepted(not self.busy)
            return
        was_busy, self._closing = self.busy, True
        if self.station.bench.alarm:
            was_busy = False
            self._stop_and_wait()
        stopped = self._stop_unless_alarmed()
        self._closing = False
        if not stopped or (was_busy and self.station.bench.outputs_on):
            event.ignore()
            self._refresh()
        elif not self.station.bench.outputs_on:
            self.shut_down()

    def quit(self, evt: Any = None) -> None:
        self._stop_and_wait()

    def _setup_ui(self) -> None:
        # The stock estimator reads the form from a thread, and stops at the first typing slip.
        self.use_estimator = False
        super()._setup_ui()
        for stock in (self.inputs, self.manager):
            stock.deleteLater()
        self.inputs = Inputs(self.memory, self.station.bench.config)
        self.manager = RunQueue(self.widget_list, self.browser, self)
        self.sequencer = Sequencer(self.inputs, self)
        folder = self.memory.recall("window").get("folder", "runs")
        self.run_panel = RunPanel(folder, self.queue_button)
        self.bench_bar = BenchBar(self.abort_button)

    def _layout(self) -> None:
        lay_out(self)

    def _check_inputs(self) -> None:
        try:
            procedure = self.make_procedure()
            procedure.check(self.station.bench.config)
            self.run_panel.show_estimate(procedure)
            self._refusal = None
        except InputError as error:
            self._refusal = str(error)
            self.run_panel.show_refusal(self._refusal)
        self._refresh()

    def _refresh(self) -> None:
        """It runs many times a second, so it calls on Qt only when something has changed."""
        busy, trying = self.busy, bool(self.station.bench.alarm)
        outputs = "on" if self.setup.checking else self.station.outputs(in_use=busy)
        alarm = self.station.alarm() if trying or outputs == "unsafe" else ""
        running, held = self.manager.is_running(), self.manager.held
        can_queue = not (self._refusal or self.wafer.running)
        stoppable = (running or self.wafer.running) and not self._stopping()
        can_abort = trying or stoppable or (held and not busy)
        listed = bool(self.manager.experiments[:1])
        state = busy, trying, outputs, alarm, running, held, can_queue, can_abort, listed
        if state == self._shown_state:
            return
        self._shown_state = state
        self.bench_bar.show_outputs(outputs)
        self._set_alarm(alarm)
        self.queue_button.setEnabled(can_queue)
        self.abort_button.setText("Give up" if trying else "Resume" if held else "Abort")
        self.abort_button.setEnabled(can_abort)
        self.bench_bar.change.setEnabled(not busy)
        self.browser_widget.show_button.setEnabled(listed)
        self.browser_widget.hide_button.setEnabled(listed)
        self.browser_widget.clear_button.setEnabled(listed and not running)

    def _show_progress(self) -> None:
        """So that it can be seen from every tab."""
        if self.manager.is_running():
            running = self.manager.running_experiment()
            percent = running.browser_item.progressbar.value()
            self.bench_bar.show_progress(running.curve_list[0].title, percent)
        else:
            self.bench_bar.show_progress(*self.wafer.progress_line())

    def _set_alarm(self, text: str) -> None:
        self.banner.set_alarm(text)
        if text and not self.alarm:
            box = QtWidgets.QMessageBox
            self.alarm = box(box.Icon.Critical, "An output may be live", text, parent=self)
            self.alarm.setTextFormat(Qt.TextFormat.PlainText)
            self.alarm.open()
            QtWidgets.QApplication.beep()
            QtWidgets.QApplication.alert(self)
        elif self.alarm and not text:
            self.alarm.deleteLater()
            self.alarm = None

    def _starting(self, experiment: Any) -> None:
        procedure = experiment.procedure
        self.station.prepare(
            procedure.estimate_seconds(), self.operator, procedure.planned_points()
        )
        self.browser.setCurrentItem(experiment.browser_item)
        log.info("Measuring into %s.", experiment.data_filename)

    def _ended(self, experiment: Any) -> None:
        outcome, name = experiment.procedure.outcome, Path(experiment.data_filename).name
        self._list_results(experiment, outcome.results)
        if outcome.range and outcome.range.settings:
            self.inputs.fill_in(outcome.range.settings | {"find_range": False})
        if outcome.error:
            self.report(f"The run failed. {outcome.error} ({name})")
        elif outcome.save_note:
            self.report(outcome.save_note)
        else:
            log.info(
                "%s %s after %d points. %s",
                name,
                outcome.status,
                outcome.points,
                experiment.browser_item.text(RESULT_COLUMN),
            )
        self._refresh()
        for curve in experiment.curve_list:  # PyMeasure does this only for a run that finished.
            curve.update_data()

    def _stop(self) -> None:
        self.manager.abort()
        self.wafer.pause()
        self.setup.stop_check()

    def _stopping(self) -> bool:
        return self.manager.stopping or self.wafer.stopping

    def _stop_and_wait(self) -> None:
        """A unit that is already known to be out of reach is given up."""
        self._stop()
        if self.station.bench.alarm:
            self.station.bench.stop_waiting()
        wait_until(lambda: not self.busy)

    def _stop_unless_alarmed(self) -> bool:
        """Return whether all has stopped. The bench may try a lost unit for minutes instead."""
        self._stop()
        wait_until(lambda: not self.busy or bool(self.station.bench.alarm))
        return not self.busy

    def _accepts_warnings(self, procedures: list[Sweep]) -> bool:
        if not look.accepts(self, [text for each in procedures for text in each.warnings()]):
            return False
        for procedure in procedures:
            procedure.warned = True
        return True

    def _lend_bench(self, source: str) -> tuple[Station, Operator]:
        self.use_bench(source)
        self.banner.report("")
        return self.station, self.operator

    def _show_bench(self) -> None:
        self.bench_bar.show_bench(self.station.bench)
        self.memory.keep("bench", {"source": self.station.source})
        self._check_inputs()

    def _remember(self) -> None:
        self.inputs.remember()
        self.memory.keep("window", {"folder": self.run_panel.folder.edit.text()})
