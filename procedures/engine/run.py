"""One run of a procedure on a bench, from the first command to the last line of its record."""

import contextlib
import logging
import math
import os
from collections.abc import Callable, Iterable
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

from vthlab.bench import Bench
from vthlab.bench.thermal import Settling, read_temperature, settle
from vthlab.errors import BenchError, HeaterError, InputError, UnsafeOutputError
from vthlab.extraction import METHODS
from vthlab.files.runs.run_file import COLUMNS, STRESS_COLUMNS, RunPoint
from vthlab.files.runs.run_record import record_path
from vthlab.instruments.switches.pins import parse_pins
from vthlab.procedures.engine.adaptive import AdaptiveLevels
from vthlab.procedures.engine.gate_search.coverage import check_covered
from vthlab.procedures.engine.gate_search.finder import RangeFinder
from vthlab.procedures.engine.limits import check_step, largest_voltages
from vthlab.procedures.engine.live_results import LiveResults
from vthlab.procedures.engine.loop import AbortedError, DeviceFaultError, SweepLoop
from vthlab.procedures.engine.outcome import Outcome
from vthlab.procedures.engine.readings import Readings
from vthlab.procedures.engine.recording import Recording, now
from vthlab.procedures.engine.runnable import Runnable
from vthlab.procedures.engine.stopwatch import Stopwatch
from vthlab.procedures.engine.stress_report import stress_report
from vthlab.procedures.steps import TEMPERATURE, Hold, SetTemperature, Step, Trace

log = logging.getLogger(__name__)


class Run:
    """`writes_rows` is False if a PyMeasure Worker writes the rows to `data_file`."""

    def __init__(
        self,
        procedure: Runnable,
        bench: Bench,
        data_file: Path | None,
        *,
        writes_rows: bool,
        finder: RangeFinder | None = None,
    ) -> None:
        self.procedure, self.bench, self._finder = procedure, bench, finder
        self.outcome = Outcome(range=finder.report if finder else None)
        self.settling: Settling | None = None
        self._signalled: Callable[[], bool] = lambda: False
        self._settings = settings = procedure.parameter_values()
        self._envelope = procedure.envelope() | (finder.envelope() if finder else {})
        self.live = LiveResults(settings, *procedure.extraction(), procedure.measures_pairs)
        self._method = METHODS.get(self.live.method or "")
        self._on_curve, self._on_stress = procedure.on_curve, procedure.on_stress
        self._started = bench.clock.now()
        planned = procedure.planned_steps()
        self._curves_planned = sum(isinstance(step, Trace) for step in planned)
        timed = set(STRESS_COLUMNS) <= set(procedure.DATA_COLUMNS)
        self._columns = COLUMNS + STRESS_COLUMNS if timed else COLUMNS
        self.stopwatch = self.live.stopwatch = Stopwatch(bench.clock, planned) if timed else None
        self._percent = 0.0
        needs_tail = bool(self._method and self._method.reads_tail)
        self._readings = Readings(bench, settings, needs_tail, keeps_ranges=timed)
        self._recording: Recording | None = None
        if data_file:
            content = {
                "kind": procedure.KIND,
                "settings": settings,
                "bench": bench.config.model_dump(mode="json", exclude_none=True),
                "simulated": bench.simulation is not None,
                "extraction": self._extraction(),
            }
            self._recording = Recording(data_file, content, writes_rows=writes_rows)
            self.outcome.files = [data_file, record_path(data_file)]

    def execute(self, signalled: Callable[[], bool]) -> None:
        """Raises what made the run fail, but only once the outputs and the heater are safe."""
        self._signalled = signalled
        try:
            with self.stopwatch.timing() if self.stopwatch else contextlib.nullcontext():
                self._measure_all()
            if self.stopwatch:
                self._report_progress(100.0)
            self.outcome.status = "finished"
        except AbortedError:
            log.info("Stopping: ramping the outputs down.")
        except UnsafeOutputError as error:  # The next try may still reach it, and raises if not.
            self._note_failure(BenchError("An output was out of reach."))
            raise BenchError(self.outcome.error) from error
        except Exception as error:
            self._note_failure(error)
            raise
        finally:
            self._leave_safe()

    def conclude(self) -> None:
        """Extract the results and complete the record. It never raises."""
        outcome, live = self.outcome, self.live
        outcome.points, outcome.bench_seconds = live.points, self.bench.clock.now() - self._started
        try:
            outcome.curves = live.curves
            found = live.evaluate(outcome.curves)
            outcome.entries, outcome.series = found.entries, found.series
            if self.stopwatch:
                limit = self._settings.get("shift_limit")
                outcome.stress = stress_report(self.stopwatch, found.entries, found.series, limit)
        except Exception as error:  # The rows are safe, and the record must still be written.
            self._note_failure(error)
        if self._recording:
            finished = outcome.status == "finished"
            try:
                self._recording.finish(**outcome.as_dict(), finished=finished, ended=now())
            except OSError as error:
                self._rescue(self._recording, error)

    def _leave_safe(self) -> None:
        try:
            failed = self.outcome.status == "failed"
            self.bench.make_safe(ask_all=failed, excuse_driverless=failed)
            self._disconnect()
        except UnsafeOutputError as error:
            self._note_failure(error)
            raise
        finally:
            try:
                if TEMPERATURE in self._envelope:
                    self.bench.release_heater()
            except HeaterError as error:  # It must not hide why the run ended.
                self._note_failure(error)

    def _disconnect(self) -> None:
        """The points count only if the matrix still leads to their device."""
        if not (router := self.bench.router):
            return
        try:
            router.confirm()
        except UnsafeOutputError:
            raise
        except BenchError as error:
            self._note_failure(error)
        router.release()

    def _rescue(self, recording: Recording, error: OSError) -> None:
        outcome = self.outcome
        path = recording.rescue() if outcome.points else None
        if path:
            outcome.files = [path, record_path(path)]
            note = f"All {outcome.points} points are saved as {path} instead."
        else:
            outcome.files = [file for file in outcome.files if os.path.exists(file)]  # noqa: PTH110
            kept = recording.data_file in outcome.files
            note = f"{recording.data_file} may be incomplete." if kept else "Nothing was saved."
        cause = str(error).rstrip(".")
        if cause not in (outcome.error or ""):
            note = f"The run could not be saved: {cause}. {note}"
        outcome.save_note = note
        if path and outcome.status != "failed":
            log.warning("%s", note)
        else:
            self._note_failure(BenchError(note))

    def _extraction(self) -> dict[str, object] | None:
        live = self.live
        details = {"options": live.options, "paired": live.paired}
        return {"method": live.method, **details} if live.method else None

    def _note_failure(self, error: Exception) -> None:
        expected = isinstance(error, BenchError | InputError | OSError)
        cause = str(error) if expected else f"{type(error).__name__}: {error}"
        outcome = self.outcome
        outcome.device_fault = cause if isinstance(error, DeviceFaultError) else None
        if cause not in (outcome.error or ""):
            outcome.status, outcome.error = "failed", f"{outcome.error or ''} {cause}".strip()

    def _measure_all(self) -> None:
        self.bench.identify()
        if self.bench.router:  # It makes the units safe first.
            self.bench.router.connect(parse_pins(self._settings["pins"]))
        else:
            self.bench.make_safe()
        if self._recording:
            self._recording.update(instruments=self.bench.identify())
        if TEMPERATURE not in self._envelope:
            # Asking a controller takes as long as four points.
            needed = self._method and self._method.needs_temperature
            hurried = self._settings.get("adaptive") and not needed
            self._take_steps(
                self._settings["temperature"] or (math.nan if hurried else self._ambient())
            )
            return
        self._take_steps(None)

    def _take_steps(self, temperature: float | None) -> None:
        """With `temperature` None, the controller is read at each point."""
        patience = self._settings["compliance_points"]
        loop = SweepLoop(
            self.bench, self._watch_and_ask_to_stop, self._readings.trace_ranger, patience
        )
        procedure = self._find_range(self._finder, loop) if self._finder else self.procedure
        set_point: list[Step] = []
        for step in procedure.around_steps(procedure.steps(self.live)):
            check_step(step, self._envelope, self.bench.config)
            check_covered([*set_point, step], self.bench.config)
            if self.stopwatch:
                self.stopwatch.stop()
            if isinstance(step, SetTemperature):
                self._settle(step)
                set_point = [step]
                continue
            self._switch_on()
            if isinstance(step, Hold):
                self._hold(loop, step)
            else:
                self._measure_trace(loop, step, temperature)

    def _find_range(self, finder: RangeFinder, loop: SweepLoop) -> Runnable:
        """Return the procedure for the range that is found, with the outputs in standby.

        They go on again with the source ranges that suit the sweep, which resolve it better.
        """
        loop = replace(loop, new_ranger=self._readings.search_ranger)
        for search in finder.searches():
            check_step(search.trace, self._envelope, self.bench.config)
            self._switch_on()
            for sample in loop.run(search.trace, search):
                finder.report.probes.append(sample)
                search.add(sample)
        self.bench.make_safe(ask_all=False)
        procedure = finder.chosen()
        self._envelope = procedure.envelope()
        self._settings.update(procedure.parameter_values(), find_range=True)
        if self._recording:
            self._recording.update(settings=self._settings, range=finder.report.as_dict())
        return procedure

    def _should_stop(self) -> bool:
        return self._signalled() or self.procedure.should_stop()

    def _watch_and_ask_to_stop(self) -> bool:
        """Return whether to stop. A heater is watched meanwhile, also through a long hold."""
        if self._should_stop():
            return True
        self.bench.watch.check()
        return False

    def _settle(self, step: SetTemperature) -> None:
        self.bench.make_safe(ask_all=False)  # No bias stress while waiting.
        if self.bench.router:
            self.bench.router.confirm()
        report = partial(setattr, self, "settling")
        try:
            reached = settle(
                self.bench, **asdict(step), should_stop=self._should_stop, on_wait=report
            )
        finally:
            self.settling = None
        if not reached:
            raise AbortedError

    def _ambient(self) -> float:
        """A controller that is switched off is no reason to refuse a run at room temperature."""
        if self.bench.thermal is None or getattr(self.bench.thermal, "manual", False):
            return math.nan
        try:
            return read_temperature(self.bench)
        except HeaterError:
            raise
        except BenchError as error:
            log.warning("%s The temperature is not recorded.", error)
            return math.nan

    def _switch_on(self) -> None:
        """Each unit gets one range for the whole run, since a change of range dips through zero."""
        if self.bench.outputs_on:
            return
        for role, volts in largest_voltages(self._envelope, self.bench.config).items():
            if self._watch_and_ask_to_stop():
                raise AbortedError
            self.bench.outputs[role].switch_on(self._readings.smu_settings(role, volts))

    def _hold(self, loop: SweepLoop, step: Hold) -> None:
        if self.stopwatch and step.phase and not self.stopwatch.phase:
            self._on_stress()
        loop.reach(step.biases)
        stopwatch = self.stopwatch if step.phase else None
        if stopwatch and step.phase:
            stopwatch.start(step.phase)
        for sample in loop.watch(step.seconds):
            if stopwatch:
                stopwatch.note_gate_current(sample.ig)
                self._report_progress(100 * stopwatch.share_done())

    def _measure_trace(self, loop: SweepLoop, trace: Trace, temperature: float | None) -> None:
        self.live.begin_curve(trace.fixed.get("drain"))
        chosen = self._chosen_levels(trace)
        planned = self._settings["max_points"] if chosen else len(trace.levels)
        if self.stopwatch:
            self.stopwatch.begin_curve()
        for sample in loop.run(trace, chosen):
            times = self.stopwatch.stamp() if self.stopwatch else {}
            kelvin = read_temperature(self.bench) if temperature is None else temperature
            elapsed = round(self.bench.clock.now() - self._started, 3)
            number = self.live.curve_number
            row = RunPoint(*sample[:5], int(sample.compliance), kelvin, number, elapsed, **times)
            self._emit(row, planned)
        if self.stopwatch and self._recording:
            self._recording.sync()
        self._on_curve(self.live.curves[-1])

    def _emit(self, row: RunPoint, planned: int) -> None:
        share = (len(self.live.rows) + 1) / planned
        try:
            row = self.live.add(row, last=share >= 1)
        finally:  # A point is never lost to a fault in an extractor.
            cells = dict(zip(self._columns, row, strict=False))
            if self._recording:
                self._recording.keep(cells)
            try:
                self.procedure.emit("results", cells)
            finally:
                if self._recording:
                    self._recording.confirm_rows()
        if self.stopwatch:
            self._report_progress(100 * self.stopwatch.share_done())
        else:
            curves = max(self._curves_planned, row.curve)
            self._report_progress(100 * (row.curve - 1 + min(share, 1)) / curves)

    def _report_progress(self, percent: float) -> None:
        self._percent = max(self._percent, percent)  # The time left is only an estimate.
        self.procedure.emit("progress", self._percent)

    def _chosen_levels(self, trace: Trace) -> Iterable[float] | None:
        if not (self._settings.get("adaptive") and trace.is_transfer):
            return None
        names = ("target_sigma", "max_points", "one_direction")
        step = min(o.largest_step for role, o in self.bench.outputs.items() if role in trace.swept)
        return AdaptiveLevels(
            trace.levels, self.live, step, *(self._settings[name] for name in names)
        )
