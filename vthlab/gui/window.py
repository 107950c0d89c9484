"""The window of `vthlab gui`: it queues runs, and sees to it that the bench is left safe."""

import logging
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pymeasure.experiment import Procedure

from vthlab.analysis import analyze_output
from vthlab.analysis.compare import is_output
from vthlab.errors import BenchError, InputError, UnsafeOutputError
from vthlab.gui.bench_setup import BenchSetup
from vthlab.gui.browsing import RESULT_COLUMN, BrowsingWindow
from vthlab.gui.find_tab import FindTab
from vthlab.gui.layout import lay_out
from vthlab.gui.measure.abort_in_reach import keep_in_reach
from vthlab.gui.measure.bench_bar import BenchBar
from vthlab.gui.measure.inputs import Inputs
from vthlab.gui.measure.prompts import Operator
from vthlab.gui.measure.run_panel import FolderField, RunPanel, biases_of
from vthlab.gui.measure.runs import RunQueue, new_results
from vthlab.gui.measure.station import Outputs, Station
from vthlab.gui.recipes.recipe_panel import RecipePanel
from vthlab.gui.recipes.sample_after_sample import SampleAfterSample
from vthlab.gui.recipes.sequence_file import Step, read_sequence
from vthlab.gui.wafer.plan_editor import new_plan
from vthlab.gui.wafer.wafer_tab import WaferTab
from vthlab.gui.widgets import look
from vthlab.gui.widgets.background import every, wait_for, wait_until
from vthlab.gui.widgets.memory import Memory
from vthlab.gui.widgets.qt import Qt, QtGui, QtWidgets
from vthlab.instruments.switches.pins import parse_pins
from vthlab.procedures import Sweep
from vthlab.recipes import Recipe, procedure_of, table_of
from vthlab.wafer.subsite import DeviceTest

log = logging.getLogger(__name__)

_OF_ONE_RUN = {"sample", "pins", "operator", "comment"}


class _Controls(NamedTuple):
    """What the lamp, the alarm and the buttons show. `trying` is for a unit out of reach."""

    outputs: Outputs
    alarm: str
    trying: bool
    can_abort: bool
    can_resume: bool
    can_queue: bool
    can_run_recipe: bool
    can_change_bench: bool
    has_runs: bool
    can_clear: bool


class Window(BrowsingWindow):
    """The whole window, on the bench of a file or of "sim:DEVICE"."""

    inputs: Inputs
    manager: RunQueue

    def __init__(self, bench: str | Path) -> None:
        self.station, self.memory = Station(bench), Memory()
        self._refusal: str | None = None
        self._shown_controls: _Controls | None = None
        self._closing = self._switching_off = False
        self.alarm: QtWidgets.QMessageBox | None = None
        self.setup = BenchSetup(self)
        self.wafer = WaferTab(self.memory, self._lend_bench)
        self.finder = FindTab(lambda: self.directory)
        self.wide_tabs = self.finder, self.wafer
        super().__init__(*self.wide_tabs)
        self.setWindowTitle("vthlab")
        self.operator = Operator(self, self._stop, self._stopping)
        self.samples = SampleAfterSample(
            self.recipe, self._require_free_for_recipe, self._enqueue, self.station.chuck_notice
        )
        self._connect()
        self._show_bench()
        self._watch = every(50, self._refresh, self)
        every(250, self._show_progress, self)

    @property
    def busy(self) -> bool:
        return super().busy or self.wafer.running or self._switching_off or self.setup.checking

    @property
    def directory(self) -> Path:
        return self.folder.path

    def make_procedure(self) -> Sweep:
        return self.inputs.get_procedure()

    def queue(self, procedure: Sweep | None = None) -> None:
        """Start this procedure or the form's, or queue it behind those that wait."""
        self._queue_all(lambda: [procedure or self.make_procedure()])

    def open_sequence(self, path: Path) -> None:
        """Make a recipe of a Sequencer's file, with a test like the form's for each of its runs.

        A recipe is for one device, so a sequence of several samples or pins is queued instead.
        """
        try:
            steps = read_sequence(path, self.inputs)
            procedures = [self.inputs.get_procedure(**step) for step in steps]
        except InputError as error:
            self.report(f"{path.name} was not opened. {error}")
            return
        if not any(step.keys() & _OF_ONE_RUN for step in steps):
            config = self.station.bench.config
            tests = (table_of(procedure, config) for procedure in procedures)
            named = (
                test.model_copy(update={"name": self._words_for(step)})
                for test, step in zip(tests, steps, strict=True)
            )
            self.recipe.adopt(Recipe(version=1, title=path.stem, tests=tuple(named)))
            return
        question = (
            f"{path.name} sets samples, pins or notes, which a recipe cannot hold. "
            f"Measure its {len(steps)} runs now, with the other settings of One test?"
        )
        if look.agrees(self, "Measure the sequence?", question):
            self._queue_all(lambda: procedures)

    def measure_again(self, paths: Sequence[Path]) -> None:
        """Repeat a saved run on the present bench, once the user has seen what it puts out."""
        try:
            today = {"operator": self.inputs.fields["operator"].text(), "comment": ""}
            procedure = procedure_of(paths[0], bench_source=self.station.source, **today)
            procedure.check(self.station.bench.config)
        except InputError as error:
            self.report(f"Not measured again. {error}")
            return
        device = f"the sample {procedure.sample}" if procedure.sample else "its device"
        question = f"{procedure.TITLE}: {biases_of(procedure)}.\n\nIs {device} connected?"
        if look.agrees(self, "Measure again?", question):
            self._show_in_form(procedure)
            self.tabs.setCurrentWidget(self.threshold)
            self.queue(procedure)

    def abort(self) -> None:
        """Stop whatever runs, or give up on a unit out of reach. It never starts anything."""
        self._stop_and_give_up()
        self._refresh()

    def resume(self) -> None:
        """Start the runs that have been held since an abort or a failure."""
        if self.manager.held and not self.busy:
            self.banner.report("")
            self.manager.resume()
        self._refresh()

    def set_parameters(self, parameters: Any) -> None:
        """The list's "Use these inputs". A range that was found takes the search's place."""
        run = self.manager.experiments.with_browser_item(self.browser.currentItem())
        try:
            self._show_in_form(procedure_of(run.data_filename))
        except InputError as error:
            self.report(str(error))

    def change_bench(self, source: str) -> None:
        """Use another bench, or report why not."""
        try:
            self.use_bench(source)
        except (InputError, BenchError) as error:
            self.report(str(error))

    def require_free_bench(self) -> None:
        """Raise InputError while the bench is in use, has runs waiting, or may be live."""
        if self.station.outputs(in_use=self.busy) == "unsafe":
            raise InputError("The bench cannot be changed or checked while an output may be live.")
        if self.busy or self.manager.experiments.has_next():
            raise InputError("The queue has the bench. Let its runs end, or remove them.")

    def use_bench(self, source: str) -> None:
        """Open the bench of a file or of "sim:DEVICE". Raises InputError or BenchError."""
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
        self.finder.stop()
        self.reporter.stop()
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
        """PyMeasure calls this as the program ends."""
        self._stop_and_wait()

    def _setup_ui(self) -> None:
        self.setStyleSheet(look.WINDOW_STYLE)
        # The stock estimator reads the form from a thread, and stops at the first typing slip.
        self.use_estimator = False
        super()._setup_ui()
        for stock in (self.inputs, self.manager):
            stock.deleteLater()
        self.inputs = Inputs(self.memory, self.station.bench.config)
        self.manager = RunQueue(self.widget_list, self.browser, self)
        self.folder = FolderField("Save in", self.memory.recall("window").get("folder", "runs"))
        self.queue_button.setText("Measure")
        look.set_tip(self.queue_button, "Start this test, or queue it behind those that wait.")
        self.run_panel = RunPanel(self.queue_button)
        run_recipe = RunPanel(look.button("Run recipe", lambda: self.samples.start()))
        self.recipe = RecipePanel(self.memory, self._form_test, run_recipe)
        self.bench_bar = BenchBar(self.abort_button)

    def _layout(self) -> None:
        lay_out(self)

    def _connect(self) -> None:
        self.inputs.changed.connect(self._check_inputs)
        self.samples.failed.connect(self.report)
        self.wafer.failed.connect(self.report)
        self.wafer.plan_wanted.connect(lambda: self._make_plan(of_recipe=False))
        self.recipe.plan_wanted.connect(lambda: self._make_plan(of_recipe=True))
        self.finder.open_wanted.connect(lambda paths: self.show_runs(paths, self.threshold))
        self.finder.compare_wanted.connect(lambda paths: self.show_runs(paths, self.compare))
        self.finder.report_wanted.connect(self.reporter.of_saved_runs)
        self.finder.again_wanted.connect(self.measure_again)
        self.bench_bar.bench_chosen.connect(self.change_bench)
        self.bench_bar.edit_wanted.connect(self.setup.edit)
        self.bench_bar.check_wanted.connect(self.setup.start_check)
        self.bench_bar.off_wanted.connect(self.switch_off)
        self.bench_bar.resume_wanted.connect(self.resume)
        self.recipe.sequence_chosen.connect(self.open_sequence)
        self.manager.starting.connect(self._starting)
        for ending in (self.manager.finished, self.manager.abort_returned, self.manager.failed):
            ending.connect(self._ended)

    def _queue_all(self, make: Callable[[], Sequence[Sweep]]) -> None:
        """If one of the procedures is refused, none is queued."""
        try:
            self._require_open_queue()
            procedures = make()
            for procedure in procedures:
                procedure.check(self.station.bench.config)
            if look.accepts(self, [text for one in procedures for text in one.warnings()]):
                self.banner.report("")
                for procedure in procedures:
                    procedure.warned = True
                    self._enqueue(procedure)
        except InputError as error:
            self.report(f"Not queued. {error}")
        self._remember()
        self._refresh()

    def _require_open_queue(self) -> None:
        if self.wafer.running:
            raise InputError("The wafer run has the bench. Pause it first.")
        if self.samples.running:
            raise InputError("The recipe has the bench. Let it end, or abort it.")
        if self.setup.checking:
            raise InputError("The instruments are being checked.")

    def _words_for(self, step: Step) -> str:
        values = {n: f"{v:g}" if isinstance(v, float) else v for n, v in step.items()}
        return ", ".join(f"{self.inputs.title_of(name)} {value}" for name, value in values.items())

    def _enqueue(self, procedure: Sweep) -> None:
        procedure.bench = self.station.bench
        self.manager.queue(self.new_experiment(new_results(procedure, self.directory)))

    def _require_free_for_recipe(self) -> None:
        self.require_free_bench()
        self.banner.report("")
        self._remember()

    def _show_in_form(self, procedure: Sweep) -> None:
        self.inputs.set_settings(procedure.KIND, procedure.parameter_values())
        self.side.setCurrentIndex(0)

    def _form_test(self) -> DeviceTest:
        """Return the form as a test or, while it has a mistake, the default one."""
        try:
            return table_of(self.make_procedure(), self.station.bench.config)
        except InputError:
            return DeviceTest()

    def _make_plan(self, *, of_recipe: bool) -> None:
        config, form = self.station.bench.config, self.recipe if of_recipe else self.inputs
        try:
            if self.wafer.running:
                raise InputError("The Wafer tab is in use. Pause its run first.")
            if of_recipe:
                recipe = self.recipe.recipe
            else:
                recipe = Recipe(version=1, tests=(table_of(self.make_procedure(), config),))
            pins = None
            if config.matrix and (typed := form.fields["pins"].text()):
                pins = parse_pins(typed).model_dump(mode="json", exclude_defaults=True)
            text = new_plan(recipe, config, pins)
        except InputError as error:
            self.report(f"No plan was made. {error}")
            return
        self.tabs.setCurrentWidget(self.wafer)
        self.wafer.edit_plan(text)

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
        if (controls := self._controls()) != self._shown_controls:
            self._shown_controls = controls
            self._show_controls(controls)
        keep_in_reach(self.abort_button)

    def _controls(self) -> _Controls:
        busy, trying = self.busy, bool(self.station.bench.alarm)
        outputs = "on" if self.setup.checking else self.station.outputs(in_use=busy)
        measuring, has_runs = self.manager.is_running(), bool(self.manager.experiments[:1])
        stoppable = (measuring or self.wafer.running) and not self._stopping()
        return _Controls(
            outputs=outputs,
            alarm=self.station.alarm() if trying or outputs == "unsafe" else "",
            trying=trying,
            can_abort=trying or stoppable,
            can_resume=self.manager.held and not busy,
            can_queue=not (self._refusal or self.wafer.running or self.samples.running),
            can_run_recipe=not (self.recipe.refusal or busy),
            can_change_bench=not busy,
            has_runs=has_runs,
            can_clear=has_runs and not measuring,
        )

    def _show_controls(self, controls: _Controls) -> None:
        self.bench_bar.show_outputs(controls.outputs)
        self._set_alarm(controls.alarm)
        self.abort_button.setText("Give up" if controls.trying else "Abort")
        self.abort_button.setEnabled(controls.can_abort)
        self.bench_bar.resume.setVisible(controls.can_resume)
        self.queue_button.setEnabled(controls.can_queue)
        self.recipe.run_panel.start.setEnabled(controls.can_run_recipe)
        self.bench_bar.change.setEnabled(controls.can_change_bench)
        self.browser_widget.show_button.setEnabled(controls.has_runs)
        self.browser_widget.hide_button.setEnabled(controls.has_runs)
        self.browser_widget.clear_button.setEnabled(controls.can_clear)

    def _show_progress(self) -> None:
        """So that it can be seen from every tab."""
        if self.manager.is_running():
            running = self.manager.running_experiment()
            row, dataset = running.browser_item, running.curve_list[0]
            what = f"{self.samples.place} {dataset.title}"
            self.bench_bar.show_progress(what, row.progressbar.value())
            if running.procedure.status == Procedure.RUNNING:
                row.setText(RESULT_COLUMN, dataset.progress or "measuring")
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
        self.samples.withdraw_question()
        procedure = experiment.procedure
        self.station.prepare(
            procedure.estimate_seconds(), self.operator, procedure.planned_points()
        )
        self.station.mount(procedure.sample)
        self.browser.setCurrentItem(experiment.browser_item)
        log.info("Measuring into %s.", experiment.data_filename)

    def _ended(self, experiment: Any) -> None:
        try:
            self._show_ending(experiment)
        finally:  # Else a fault in the showing would leave a recipe holding the bench for good.
            self.samples.advance()

    def _show_ending(self, experiment: Any) -> None:
        outcome, name = experiment.procedure.outcome, Path(experiment.data_filename).name
        has_outputs = outcome.curves and is_output(outcome.curves)
        output = analyze_output(outcome.curves) if has_outputs else None
        self._list_results(experiment, outcome.results, output)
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
        self.finder.refresh()

    def _stop(self) -> None:
        self.samples.stop()
        self.manager.abort()
        self.wafer.pause()
        self.setup.stop_check()

    def _stopping(self) -> bool:
        return self.manager.stopping or self.wafer.stopping

    def _stop_and_give_up(self) -> None:
        """A unit that is already known to be out of reach is given up."""
        self._stop()
        if self.station.bench.alarm:
            self.station.bench.stop_waiting()

    def _stop_and_wait(self) -> None:
        self._stop_and_give_up()
        wait_until(lambda: not self.busy)

    def _stop_unless_alarmed(self) -> bool:
        """Return whether all has stopped. The bench may try a lost unit for minutes instead."""
        self._stop()
        wait_until(lambda: not self.busy or bool(self.station.bench.alarm))
        return not self.busy

    def _lend_bench(self, source: str) -> tuple[Station, Operator]:
        self.use_bench(source)
        self.samples.withdraw_question()
        self.banner.report("")
        return self.station, self.operator

    def _show_bench(self) -> None:
        self.bench_bar.show_bench(self.station.bench)
        self.recipe.use_bench(self.station.bench.config)
        self.memory.keep("bench", {"source": self.station.source})
        self._check_inputs()

    def _remember(self) -> None:
        self.inputs.remember()
        self.memory.keep("window", {"folder": self.folder.edit.text()})
