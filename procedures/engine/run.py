"""One run of a procedure on a bench, from the first command to the last line of its record."""

import contextlib
import logging
import math
import os
from collections.abc import Callable, Iterable
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

from vthlab.bench import Bench
from vthlab.bench.thermal import Settling, settle
from vthlab.bench.watch import LONGEST_GAP
from vthlab.errors import BenchError, HeaterError, InputError, UnsafeOutputError
from vthlab.extraction import METHODS
from vthlab.files.runs.run_file import COLUMNS, STRESS_COLUMNS, RunPoint
from vthlab.files.runs.run_record import record_path
from vthlab.instruments.switches.pins import parse_pins
from vthlab.procedures.engine.adaptive import AdaptiveLevels
from vthlab.procedures.engine.earlier_runs import earlier_stress, heater_left_on
from vthlab.procedures.engine.gate_search.coverage import check_covered
from vthlab.procedures.engine.gate_search.finder import RangeFinder
from vthlab.procedures.engine.lag import LagTest
from vthlab.procedures.engine.limits import check_step, largest_voltages
from vthlab.procedures.engine.live_results import LiveResults
from vthlab.procedures.engine.logbook import Logbook, cut_short, not_fresh
from vthlab.procedures.engine.loop import AbortedError, DeviceFaultError, SweepLoop
from vthlab.procedures.engine.outcome import Outcome
from vthlab.procedures.engine.readings import Readings
from vthlab.procedures.engine.recording import Recording, now
from vthlab.procedures.engine.runnable import Runnable
from vthlab.procedures.engine.stopwatch import Stopwatch
from vthlab.procedures.engine.stress_report import stress_report
from vthlab.procedures.steps import TEMPERATURE, Hold, SetTemperature, Step, Trace

log = logging.getLogger(__name__)

_READINGS_IN_A_CALL = 4  # at most, that a driver takes before it returns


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
        self.live.estimates_each_point = procedure.estimates_each_point
        self._method = METHODS.get(self.live.method or "")
        self._on_curve, self._on_stress = procedure.on_curve, procedure.on_stress
        self._started = bench.clock.now()
        planned = procedure.planned_steps()
        self._curves_planned = sum(isinstance(step, Trace) for step in planned)
        timed = set(STRESS_COLUMNS) <= set(procedure.DATA_COLUMNS)
        self._columns = COLUMNS + STRESS_COLUMNS if timed else COLUMNS
        self.stopwatch = self.live.stopwatch = Stopwatch(bench.watch, planned) if timed else None
        self._percent = 0.0
        self._in_curve = self._is_stressing = False
        needs_tail = bool(self._method and self._method.reads_tail)
        self._readings = Readings(bench, settings, needs_tail, keeps_ranges=timed)
        self._heats = TEMPERATURE in self._envelope
        simulated, prior = bench.simulation is not None, procedure.prior_stress
        if data_file and not prior:
            prior = earlier_stress(data_file.parent, settings, simulated)
        doubts = (*procedure.doubts, not_fresh(prior)) if prior and timed else procedure.doubts
        given = 0.0 if self._heats else settings["temperature"]
        self._logbook = Logbook(bench, given, lasting=timed, doubts=doubts)
        self._recording: Recording | None = None
        self._heater_left: dict[str, Any] | None = None
        if data_file:
            tables = bench.config.model_dump(mode="json", exclude_none=True)
            self._heater_left = heater_left_on(data_file.parent, tables.get("thermal"), simulated)
            content = {
                "kind": procedure.KIND,
                "settings": settings,
                "bench": tables,
                "simulated": simulated,
                "extraction": self._extraction(),
                "set_points": [s.kelvin for s in planned if isinstance(s, SetTemperature)],
                "prior_stress": None if math.isnan(prior) else prior,
                "assumed": self._logbook.assumed,
                "heater": self._heater_left,
            }
            self._recording = Recording(data_file, content, writes_rows=writes_rows)
            self.outcome.files = [data_file, record_path(data_file)]

    def execute(self, signalled: Callable[[], bool]) -> None:
        """Raises what made the run fail, but only once the outputs and the heater are safe."""
        self._signalled = signalled
        watch, settings = self.bench.watch, self._settings
        before = watch.on_heater
        if recording := self._recording:
            watch.on_heater = lambda state: recording.update(heater=state)
        reading = settings["delay"] + settings["integration_time"] * settings["filter_count"]
        watch.longest_gap = LONGEST_GAP + _READINGS_IN_A_CALL * reading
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
            with contextlib.ExitStack() as afterwards:
                afterwards.callback(setattr, watch, "on_heater", before)
                afterwards.callback(self._leave_safe)
                self._close_logbook()

    def conclude(self) -> None:
        """Extract the results and complete the record. It never raises."""
        outcome, live = self.outcome, self.live
        outcome.points, outcome.bench_seconds = live.points, self.bench.clock.now() - self._started
        outcome.assumed, outcome.events = self._logbook.assumed, self._logbook.events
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
                self._recording.finish(
                    **outcome.as_dict(),
                    doubts=self._logbook.by_curve,
                    finished=finished,
                    ended=now(),
                )
            except OSError as error:
                self._rescue(self._recording, error)

    def _close_logbook(self) -> None:
        """A curve that was cut short says so, or its device would be blamed."""
        logbook, points = self._logbook, len(self.live.rows)
        logbook.close()
        if not (self._in_curve and points):
            return
        if not self.outcome.device_fault:
            logbook.add(cut_short(points))
        logbook.review(self.live.curve_number)
        self.live.doubts = logbook.doubts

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
                if self._heats:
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
        outcome.device_fault, outcome.causes = None, ()
        if isinstance(error, DeviceFaultError):
            outcome.device_fault, outcome.causes = cause, (error.cause,) if error.cause else ()
        if cause not in (outcome.error or ""):
            outcome.status, outcome.error = "failed", f"{outcome.error or ''} {cause}".strip()

    def _measure_all(self) -> None:
        self._inherit_heater()
        self.bench.identify()
        if self.bench.router:  # It makes the units safe first.
            self.bench.router.connect(parse_pins(self._settings["pins"]))
        else:
            self.bench.make_safe()
        if self._recording:
            self._recording.update(instruments=self.bench.identify())
        # Asking a controller takes as long as four of an adaptive sweep's points.
        needed = self._method and self._method.needs_temperature
        hurried = self._settings.get("adaptive") and not needed
        self._logbook.open(reads_chuck=not hurried)
        self._take_steps()

    def _inherit_heater(self) -> None:
        if self.bench.heater:  # It is the caller's.
            return
        try:
            self.bench.inherit_heater(self._heater_left)
        except HeaterError as error:
            if self._heats:
                raise
            log.critical("%s", error)
        self._heats |= self.bench.heater is not None

    def _take_steps(self) -> None:
        points = self._settings["compliance_points"]
        loop = SweepLoop(self.bench, self._should_stop, self._readings.trace_ranger, points)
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
                self._measure_trace(loop, step)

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
        self._logbook.settled_at(reached)
        if self._recording and self._logbook.assumed:
            self._recording.update(assumed=self._logbook.assumed)

    def _switch_on(self) -> None:
        """Each unit gets one range for the whole run, since a change of range dips through zero."""
        if self.bench.outputs_on:
            return
        for role, volts in largest_voltages(self._envelope, self.bench.config).items():
            if self._should_stop():
                raise AbortedError
            self.bench.watch.check()
            self.bench.outputs[role].switch_on(self._readings.smu_settings(role, volts))

    def _hold(self, loop: SweepLoop, step: Hold) -> None:
        if self.stopwatch and step.phase and not self.stopwatch.phase:
            if self._recording:
                self._recording.update(stress_began=now())
            self._on_stress()
        changing = self._change_begins()
        self._is_stressing = step.phase == "stress"
        self.bench.watch.seconds_unsure = 0.0  # Before a hold, that was no stress either way.
        loop.reach(step.biases)
        self._change_ends(changing)
        stopwatch = self.stopwatch if step.phase else None
        if stopwatch and step.phase:
            stopwatch.start(step.phase)
        for sample in loop.hold(step.seconds):
            if stopwatch:
                stopwatch.note_gate_current(sample.ig)
                self._report_progress(100 * stopwatch.share_done())

    def _measure_trace(self, loop: SweepLoop, trace: Trace) -> None:
        live, logbook = self.live, self._logbook
        live.begin_curve(trace.fixed.get("drain"))
        self._in_curve = True
        chosen = self._chosen_levels(trace)
        planned = self._settings["max_points"] if chosen else len(trace.levels)
        lag = self._lag_test(loop, trace, in_order=chosen is None)
        if self.stopwatch:
            self.stopwatch.begin_curve()
        changing = self._change_begins()
        for sample in loop.run(trace, chosen):
            if not live.rows:
                self._change_ends(changing)
            times = self.stopwatch.stamp() if self.stopwatch else {}
            if TEMPERATURE in self._envelope and not self.stopwatch:
                logbook.read_chuck()  # Here the temperature is what the curves differ in.
            self._review()
            elapsed = round(self.bench.clock.now() - self._started, 3)
            kelvin, number = logbook.temperature, live.curve_number
            row = RunPoint(*sample[:5], int(sample.compliance), kelvin, number, elapsed, **times)
            self._emit(row, planned)
            if lag and loop.can_read_again:
                lag.add(sample)
        self._in_curve = False
        if self.stopwatch and live.curve_number > 1:
            fresh, *_, readout = live.curves
            logbook.judge_current(readout, fresh)
        if lag and (doubt := lag.finish()):
            logbook.add(doubt)
        try:
            logbook.read_chuck()
        finally:
            self._review()
        logbook.end_curve()
        if self.stopwatch and self._recording:
            self._recording.sync()
        self._on_curve(live.curves[-1])

    def _change_begins(self) -> tuple[float, int]:
        """Return the time, and how often a unit has been silent so far."""
        return self.bench.clock.now(), sum(o.silences for o in self.bench.outputs.values())

    def _change_ends(self, began: tuple[float, int]) -> None:
        """If a unit was silent between a stress and a read-out, nobody knows when it moved."""
        (then, silences_then), (time, silences) = began, self._change_begins()
        watch = self.bench.watch
        parked, watch.seconds_unsure = watch.seconds_unsure, 0.0
        if self.stopwatch:
            changing = time - then if silences > silences_then else 0.0
            unknown = parked + changing if self._is_stressing else 0.0
            self._logbook.judge_stress_time(self.stopwatch.stress_time, unknown)

    def _lag_test(self, loop: SweepLoop, trace: Trace, *, in_order: bool) -> LagTest | None:
        """After a stress the current does move by itself, so only the fresh curve is tested."""
        if not trace.is_transfer or (self.stopwatch and self.stopwatch.phase):
            return None
        delay = self._settings["delay"]
        return LagTest(loop.read_again, self.bench.clock, in_order=in_order, delay=delay)

    def _review(self) -> None:
        """A new doubt is on disk before the rows that it is about."""
        if self._logbook.review(self.live.curve_number) and self._recording:
            self._recording.update(doubts=self._logbook.by_curve)
        self.live.doubts = self._logbook.doubts

    def _emit(self, row: RunPoint, planned: int) -> None:
        share = (len(self.live.rows) + 1) / planned
        try:
            row = self.live.add(row, planned)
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
