"""First contact with a bench: who answers, and whether each unit does as a sweep needs."""

import contextlib
import statistics
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Literal, NamedTuple

from vthlab.bench.bench import Bench, open_bench
from vthlab.bench.check_replies import raw_replies, replies_of_a_707a, unit_questions
from vthlab.bench.check_resistor import ResistorCheck, check_ohms
from vthlab.bench.outputs import TRIES, Output, take_point
from vthlab.bench.routing import Router
from vthlab.bench.routing_check import connect_pins, identify_matrix, open_relays, try_each_row
from vthlab.bench.routing_limits import check_pins
from vthlab.bench.transcript import TranscriptFile
from vthlab.errors import BenchError, InputError
from vthlab.instruments.links.link import NoDriverError
from vthlab.instruments.smu.interface import Point, SmuSettings
from vthlab.instruments.smu.keithley23x_smu import Keithley23xSmu
from vthlab.instruments.smu.keithley23x_trials import NOT_TRIED, TRIALS
from vthlab.instruments.switches.keithley707a import Keithley707A
from vthlab.instruments.switches.pins import Pins
from vthlab.instruments.thermal.controllers import LakeShoreThermal, TemptronicThermal
from vthlab.stopping import undisturbed

_COMPLIANCE, _READINGS = 1e-6, 8
_MOST_NOISE = 1e-8  # A thousand times what a 236 shows on open cables.
_LOW_RANGE = 1e-8  # The lowest that a sweep uses by default.
_PROBER_SECONDS = 5.0  # Its own time-out allows for a move.
_HEADLINES = ("identity", "pins", "points together", "resistor: current and sign")
_IN_STANDBY = "now in standby"


class Finding(NamedTuple):
    role: str
    check: str
    status: Literal["ok", "failed", "skipped"]
    detail: str

    @property
    def may_be_live(self) -> bool:
        """Whether a unit that had answered could not be put in standby."""
        return self.status == "failed" and self.check in ("found", "standby")


@dataclass
class Report:
    transcript: Path
    simulated: bool
    findings: list[Finding] = field(default_factory=list)
    stopped: bool = False

    @property
    def status(self) -> str:
        failed = any(finding.status == "failed" for finding in self.findings)
        return "failed" if failed else "aborted" if self.stopped else "ok"


def headlines(findings: Sequence[Finding]) -> list[Finding]:
    """Return what a user should see: each failure, each sound instrument, a unit found live."""
    failed = {finding.role for finding in findings if finding.status == "failed"}

    def is_shown(finding: Finding) -> bool:
        if finding.status != "ok":
            return finding.status == "failed"
        if finding.check == "found":
            return finding.detail != _IN_STANDBY
        return finding.check in _HEADLINES and finding.role not in failed

    return list(filter(is_shown, findings))


def check_bench(
    source: str | Path,
    out: Path,
    *,
    resistor: float | None = None,
    cable: str = "drain",
    pins: Pins | None = None,
    should_stop: Callable[[], bool] = lambda: False,
    on_finding: Callable[[Finding], None] = lambda finding: None,
    on_open: Callable[[Bench], None] = lambda bench: None,
) -> Report:
    """Check each instrument, whatever the others do, and save a transcript in the folder `out`.

    `resistor` gives the ohms between the source cable and that of the role `cable`. Without it,
    no output leaves 0 V. Behind a switch matrix, `pins` say where the resistor is.
    `on_open` gets the bench, so that another thread can read its `alarm` and call `stop_waiting`.
    """
    if resistor is not None:
        check_ohms(resistor)
    log = TranscriptFile()
    with contextlib.closing(log), open_bench(source, transcript=log.note) as bench:
        on_open(bench)
        if resistor and cable not in bench.outputs:
            raise InputError(
                f"The bench has no {cable!r} cable. Choose {', '.join(bench.outputs)}."
            )
        if pins or (resistor and bench.router and cable in bench.router.config.rows.by_role()):
            check_pins(pins or Pins(), [cable] if resistor else [], bench.config)
        if resistor and bench.simulation and not bench.simulation.circuit.resistors:
            bench.simulation.circuit.resistors = {cable: resistor}
        report = Report(log.create(out), bench.simulation is not None)
        log.add(f"# bench {bench.config.model_dump_json(exclude_none=True)}")
        with undisturbed() as signalled:
            checker = _Checker(bench, lambda: signalled() or should_stop())
            for finding in checker.findings(resistor, cable, pins):
                log.add("# " + ": ".join(finding))
                report.findings.append(finding)
                on_finding(finding)
            report.stopped = signalled() or should_stop()
    if log.error:
        report.findings.append(Finding("host", "transcript", "failed", f"cut short: {log.error}"))
        on_finding(report.findings[-1])
    return report


class _Checker:
    def __init__(self, bench: Bench, should_stop: Callable[[], bool]) -> None:
        self._bench, self._should_stop = bench, should_stop

    def findings(self, resistor: float | None, cable: str, pins: Pins | None) -> Iterator[Finding]:
        failed = False
        for finding in self._units(pins):
            failed |= finding.status == "failed"
            yield finding
        router = self._bench.router
        if router and pins and not (failed or self._should_stop()):
            yield (finding := _finding("matrix", "pins", partial(connect_pins, router, pins)))
            failed = finding.status == "failed"
        if failed and resistor:
            yield Finding(cable, "resistor", "skipped", "An earlier check failed.")
        if not failed:
            yield from self._together("all units", {"points together": self._points_together})
        if resistor and not failed:
            yield from self._together(
                cable, ResistorCheck(self._bench.outputs, cable, resistor).steps
            )
        if router and router.may_be_closed:
            yield _finding("matrix", "left open", partial(open_relays, router))
        if not self._should_stop():
            yield from self._accessories()

    def _together(self, role: str, steps: dict[str, Callable[[], str]]) -> Iterator[Finding]:
        """Run steps that switch several units on. They are reported once all are off again."""
        found: list[Finding] = []
        try:
            for name, step in steps.items():
                if not (self._should_stop() or any(f.status == "failed" for f in found)):
                    found.append(_finding(role, name, step))
        finally:
            for output in reversed(self._bench.outputs.values()):
                standby = _finding(output.role, "standby", partial(_standby, output))
                if standby.status == "failed":
                    found.append(standby)
        yield from found

    def _points_together(self) -> str:
        outputs = list(self._bench.outputs.values())
        for output in outputs:
            output.switch_on(_settings(output))
        _, seconds = _points(outputs, _READINGS)
        return f"{seconds * 1000:.0f} ms for each point of a sweep"

    def _units(self, pins: Pins | None) -> Iterator[Finding]:
        sound: list[Output] = []
        for output in reversed(self._bench.outputs.values()):  # A live drain comes down first.
            found = list(self._first_contact(output))
            yield from found
            if all(finding.status == "ok" for finding in found):
                sound.insert(0, output)
        if self._bench.router:
            all_are_off = len(sound) == len(self._bench.outputs)
            yield from self._matrix(self._bench.router, all_are_off, pins)
        for output in sound:
            if not self._should_stop():
                yield from self._exercise(output)
        if any(isinstance(output.smu, Keithley23xSmu) for output in sound):
            yield Finding("all units", "other questions", "skipped", NOT_TRIED)

    def _matrix(self, router: Router, units_are_off: bool, pins: Pins | None) -> Iterator[Finding]:
        if not units_are_off:
            yield Finding("matrix", "identity", "skipped", "A unit may be live, so no relay moved.")
            return
        yield (finding := _finding("matrix", "identity", partial(identify_matrix, router)))
        if isinstance(router.matrix, Keithley707A) and router.identity and not self._should_stop():
            yield _unjudged("matrix", partial(self._replies_of_matrix, router))
        if finding.status == "ok" and not self._should_stop():
            yield _finding("matrix", "relays", partial(try_each_row, router, pins))

    def _replies_of_matrix(self, router: Router) -> str:
        self._bench.make_safe()
        return replies_of_a_707a(router)

    def _first_contact(self, output: Output) -> Iterator[Finding]:
        try:
            yield Finding(output.role, "identity", "ok", output.attempt(output.smu.identify))
        except InputError as error:  # Another model, which may still understand a ramp.
            yield Finding(output.role, "identity", "failed", str(error))
        except BenchError as error:
            advice = "Check its power, cable, address and model. Its output may be live."
            if isinstance(error.__cause__, NoDriverError):
                advice = "Install one, or set visa_library in the bench file."
            yield Finding(output.role, "identity", "failed", f"{error} {advice}")
            return
        yield _finding(output.role, "found", partial(_as_found, output))

    def _exercise(self, output: Output) -> Iterator[Finding]:
        settings = _settings(output)
        steps = {"settings": partial(_switch_on, output, settings)}
        steps["readings at 0 V"] = partial(_readings, output)
        if isinstance(output.smu, Keithley23xSmu):
            steps["triggers and ranges"] = partial(_triggers, output, output.smu)
            steps["sweep from the buffer"] = partial(_buffered, output, settings)
            steps |= {name: partial(_trial, output, settings, name) for name in TRIALS}
        for name, step in steps.items():
            if self._should_stop():
                break
            yield (finding := _finding(output.role, name, step))
            if finding.status == "failed" and (name not in TRIALS or not _answers(output)):
                break
        if output.config.remote_sense:
            reason = "Open sense leads would put out a voltage, so local sense was used."
            yield Finding(output.role, "remote sense", "skipped", reason)
        yield (standby := _finding(output.role, "standby", partial(_standby, output)))
        questions, smu = unit_questions(output.smu), output.smu
        if questions and standby.status == "ok" and not self._should_stop():
            yield _unjudged(output.role, partial(raw_replies, smu.adapter, questions, smu.recover))

    def _accessories(self) -> Iterator[Finding]:
        bench, thermal, prober = self._bench, self._bench.thermal, self._bench.config.prober
        if isinstance(thermal, LakeShoreThermal | TemptronicThermal):
            yield (finding := _persist("thermal", "identity", thermal.identify))
            if finding.status == "ok":
                yield _persist("thermal", "temperature", partial(_temperature, thermal))
        if prober and prober.model != "manual":
            if bench.simulation:
                yield Finding("prober", "identity", "skipped", "Only wafer runs simulate it.")
            else:
                station = bench.real_prober(_PROBER_SECONDS)
                yield _persist("prober", "identity", station.identify)


def _settings(output: Output) -> SmuSettings:
    """Local sense, since open sense leads would drive the output far from 0 V."""
    return SmuSettings(1.0, min(_COMPLIANCE, output.config.max_current or _COMPLIANCE))


def _finding(role: str, check: str, step: Callable[[], str]) -> Finding:
    try:
        return Finding(role, check, "ok", step())
    except Exception as error:  # A user's own driver can raise anything.
        return Finding(role, check, "failed", str(error) or type(error).__name__)


def _unjudged(role: str, ask: Callable[[], str]) -> Finding:
    finding = _finding(role, "raw replies", ask)
    return finding if finding.status == "ok" else finding._replace(status="skipped")


def _persist(role: str, check: str, step: Callable[[], str]) -> Finding:
    """For instruments that have no `Output` to try again for them."""
    for _ in range(TRIES):
        if (finding := _finding(role, check, step)).status == "ok":
            return finding
    advice = f"{finding.detail.rstrip('.')}. Check the instrument, and the [{role}] table."
    return finding._replace(detail=advice)


def _answers(output: Output) -> bool:
    return _finding(output.role, "", partial(output.attempt, output.smu.identify)).status == "ok"


def _as_found(output: Output) -> str:
    level = None
    with contextlib.suppress(BenchError):  # Making it safe does not give up so soon.
        level = output.attempt(output.smu.confirmed_level)
    _standby(output)
    return _IN_STANDBY if level is None else f"live at {level:g} V, and ramped down"


def _standby(output: Output) -> str:
    try:
        output.make_safe()
    finally:  # A failure is in the report, and must not be raised again on closing.
        output.on = False
    return "confirmed"


def _switch_on(output: Output, settings: SmuSettings) -> str:
    if isinstance(output.smu, Keithley23xSmu):  # A stranger's last level could return with N1.
        output.attempt(output.smu.instrument.reset)
    output.switch_on(settings)
    limit = output.attempt(output.smu.read_compliance)
    if limit is not None and abs(limit / settings.compliance - 1) > 0.011:
        raise BenchError(f"Its compliance is {limit:g} A, not {settings.compliance:g} A.")
    if limit is None and not output.smu.checks_replies:
        return "on at 0 V; with no read_compliance in its class, the limit is taken on trust"
    return f"on at 0 V with a compliance of {settings.compliance:g} A, as read back"


def _points(outputs: list[Output], count: int) -> tuple[list[Point], float]:
    """Return the last unit's points at 0 V and the time of each, taken with a sweep's strings."""
    points, clock = [], outputs[0].smu.clock
    start = clock.now()
    for _ in range(count):
        if isinstance(swept := outputs[-2:][0].smu, Keithley23xSmu):
            swept.resend()
        points.append(take_point(dict.fromkeys(outputs, 0.0))[outputs[-1]])
    return points, (clock.now() - start) / count


def _triggers(output: Output, smu: Keithley23xSmu) -> str:
    for scale in (_LOW_RANGE, None):  # Each with a level, and then back without one.
        output.current_range = scale
        _points([output], 1)
        output.current_range = smu.settings.compliance
        take_point({output: 0.0})
    joined = "with" if smu.instrument.joins_triggers else "apart from"
    writes = "wait for the unit" if smu.triggering.writes_wait else "may return early"
    return f"a trigger is sent {joined} its level; writes {writes}"


def _buffered(output: Output, settings: SmuSettings) -> str:
    def from_standby() -> list[Point]:
        output.make_safe()
        output.switch_on(settings)
        output.forget_level()
        return list(output.smu.sweep([0.0] * 3, output.slew))

    return f"{len(output.attempt(from_standby))} points at 0 V"


def _readings(output: Output) -> str:
    points, each = _points([output], _READINGS)
    if any(point.in_compliance or point.overflow for point in points):
        raise BenchError("It is in compliance at 0 V. Look for a short, light, or another source.")
    currents = [point.current for point in points]
    mean, noise = statistics.fmean(currents), statistics.stdev(currents)
    if noise > _MOST_NOISE:
        raise BenchError(
            f"Its readings at 0 V scatter by {noise:.1e} A. Lift the probes. If it stays, it may "
            "be mains hum: shield the cables, and on 60 Hz mains use integration_time = 16.67 ms."
        )
    return f"offset {mean:.1e} A, noise {noise:.1e} A, {each * 1000:.0f} ms each"


def _trial(output: Output, settings: SmuSettings, name: str) -> str:
    """A trial that fails is tried again from the start, in case the fault was the link's."""
    smu = output.smu
    assert isinstance(smu, Keithley23xSmu)

    def from_standby() -> str:
        smu.instrument.write("N0")
        smu.configure(settings)
        return TRIALS[name](smu.instrument)

    output.make_safe()
    output.on = True
    output.forget_level()
    try:
        return output.attempt(from_standby)
    finally:
        with contextlib.suppress(BenchError):  # The check of standby follows.
            output.attempt(lambda: smu.instrument.write("N0"))


def _temperature(thermal: LakeShoreThermal | TemptronicThermal) -> str:
    if not (kelvin := thermal.temperature()) > 0:
        raise BenchError(f"its sensor reads {kelvin:g} K")
    return f"{kelvin:.2f} K; the set point was left as it is"
