"""What every procedure shares: its settings, its checks and PyMeasure's life cycle."""

import contextlib
import copy
import difflib
import functools
import logging
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, ClassVar, Self

from pymeasure.experiment import (
    BooleanParameter,
    FloatParameter,
    IntegerParameter,
    ListParameter,
    Parameter,
    Procedure,
    Worker,
)

from vthlab.bench import Bench, open_bench
from vthlab.bench.bench_file import ROLES, BenchConfig
from vthlab.bench.thermal import Settling
from vthlab.curve import Curve, Doubt
from vthlab.errors import BenchError, InputError, UnsafeOutputError
from vthlab.extraction import Threshold
from vthlab.files.runs.run_file import COLUMNS, SETTING_NAMES
from vthlab.instruments.smu.keithley23x import FILTER_COUNTS
from vthlab.instruments.switches.pins import EXAMPLE
from vthlab.procedures.engine.gate_search.coverage import check_covered
from vthlab.procedures.engine.gate_search.finder import RangeFinder
from vthlab.procedures.engine.limits import (
    check_integration,
    check_limits,
    check_matrix,
    check_step,
)
from vthlab.procedures.engine.live_results import LiveResults
from vthlab.procedures.engine.outcome import Outcome
from vthlab.procedures.engine.run import Run
from vthlab.procedures.engine.stopwatch import StressStatus
from vthlab.procedures.parameters import (
    PinsParameter,
    amperes,
    converted,
    declared_settings,
    mirrored_defaults,
    optional,
    slip_in,
)
from vthlab.procedures.steps import (
    MOST_POINTS_IN_A_RUN,
    Hold,
    SetTemperature,
    Span,
    Step,
    Trace,
    envelope_of,
)
from vthlab.stopping import undisturbed
from vthlab.support.unblocked import unblocked_output, wait_for_output

log = logging.getLogger(__name__)

# Typical bench times of 236 units, for the estimate alone.
_SET_UP_SECONDS, _POINT_SECONDS, _SETTLING_SECONDS = 1.2, 0.098, 240.0
_SEARCH_SECONDS = 8.0
#: Each class that has a `KIND` of its own, by that name.
KINDS: dict[str, type["Sweep"]] = {}


_units_of = functools.cache(Procedure.parse_columns)


class Sweep(Procedure):
    """A PyMeasure procedure that leaves every output at zero and in standby, however it ends.

    It opens `bench_source` itself, unless `bench` is set to one that is already open. After the
    run, `outcome` holds the curves and results; during it, `estimate` is the live threshold,
    `settling` says how a wait for the chuck stands, and `stress` how a bias stress does. Any thread
    may read those three.

    A subclass declares its settings and lists its curves in `traces`. To hold a bias, or to react
    to results, it writes `steps` and `envelope`. With a new `KIND` it joins `KINDS`.

    Each setting is a keyword, and may be text with a unit, such as "10mA". All kinds have these.

    Args:
        bench: An open bench, in place of `bench_source`.
        bench_source: A bench file, or "sim:DEVICE".
        sample: Text for the run's record, as are `operator` and `comment`.
        pins: Behind a switch matrix, such as "gate=3,drain=4,ground=1+2".
        polarity: "auto", "n" or "p". With "p" the default voltages are mirrored.
        drain_compliance: Amperes. `compliance_points` points in a row at it stop the run.
        gate_compliance: Amperes, as is `back_gate_compliance`. Reaching either stops the run.
        integration_time: Seconds for each of the `filter_count` readings of a point.
        delay: Seconds before each reading.
        autorange: Let the drain unit range itself. Else ranges are predicted, down to
            `lowest_range` amperes.
        width: Metres, as is `length`; 0 if unknown.
        cox: The gate's capacitance in F/m²; 0 if unknown.
        temperature: Kelvin. It is only recorded, and sets no chuck; 0 if unknown.
    """

    KIND: ClassVar[str]
    TITLE: ClassVar[str]
    WRAPS: ClassVar[bool] = False
    DATA_COLUMNS: ClassVar[list[str]] = list(COLUMNS)

    bench_source = Parameter("Bench", "bench.toml", description="A bench file, or sim:DEVICE")
    sample = Parameter("Sample", "", description="Your name for the device")
    operator = Parameter("Operator", "", description="Who measured it")
    comment = Parameter("Comment", "", description="Anything to keep with the run")
    pins = PinsParameter("Pins", "", description=f"For the switch matrix: {EXAMPLE}")
    polarity = ListParameter(SETTING_NAMES["polarity"], ["auto", "n", "p"], default="auto")
    drain_compliance = amperes("Drain compliance", 0.01)
    gate_compliance = amperes("Gate compliance", 1e-6, description="Reaching it stops the run")
    back_gate_compliance = amperes("Back-gate compliance", 1e-6)
    compliance_points = IntegerParameter(
        "Points in compliance", minimum=1, default=3, description="So many in a row stop the run"
    )
    integration_time = FloatParameter(
        "Integration time",
        "s",
        1e-5,
        1,
        default=0.02,
        description="A 23x takes 416 µs, 4, 16.67 or 20 ms",
    )
    filter_count = ListParameter("Readings averaged", FILTER_COUNTS, default=1)
    delay = FloatParameter("Delay", "s", 0, 65, default=0.0, description="Before each reading")
    autorange = BooleanParameter("Autorange", default=False, description="Slower than predicting")
    lowest_range = amperes("Lowest range", 1e-8, group_by="autorange", group_condition=False)
    width = optional(SETTING_NAMES["width"], "m")
    length = optional(SETTING_NAMES["length"], "m")
    cox = optional(SETTING_NAMES["cox"], "F/m2")
    temperature = optional("Temperature", "K")

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if "KIND" in vars(cls):
            cls.TITLE = vars(cls).get("TITLE", cls.KIND)
            # A user's class may be made again, as in a notebook, but never displaces one of ours.
            if not KINDS.get(cls.KIND, object).__module__.startswith("vthlab."):
                KINDS[cls.KIND] = cls

    def __init__(self, bench: Bench | None = None, **parameters: Any) -> None:
        super().__init__()
        self.bench = bench
        self.outcome = Outcome()
        self.data_file: Path | None = None
        self.warned = False  # Set it once you have shown `warnings`, or the run logs them.
        self.from_simulator: frozenset[str] = frozenset()  # Defaults that a real run would lack.
        # What a caller does between the steps, whichever range they turn out to have.
        self.around_steps: Callable[[Iterator[Step]], Iterator[Step]] = iter
        # Called with each whole curve before the next step, and before the first stress goes on.
        self.on_curve: Callable[[Curve], None] = lambda curve: None
        self.on_stress: Callable[[], None] = lambda: None
        self.doubts: tuple[Doubt, ...] = ()  # What a caller knows against every curve.
        self.prior_stress = 0.0  # Seconds that the device has had before; NaN if unknown.
        # False spares the time where no file, plot or other thread takes the live threshold.
        self.estimates_each_point = True
        self._slips: dict[str, tuple[Any, str]] = {}  # by setting: its value, and the warning
        self._run: Run | None = None
        self._own_bench: Bench | None = None
        if parameters.get("polarity") == "p":
            parameters = mirrored_defaults(self._parameters) | parameters
        for name, value in parameters.items():
            if name not in self._parameters:  # PyMeasure would ignore a mistyped limit.
                close = difflib.get_close_matches(name, self._parameters, n=1)
                hint = (
                    f"Did you mean {close[0]}?"
                    if close
                    else f"It has {', '.join(self._parameters)}."
                )
                raise InputError(f"The {self.KIND} sweep has no setting {name!r}. {hint}")
            setattr(self, name, value)
        self._convert_parameters()

    @staticmethod
    def parse_columns(columns: Iterable[str]) -> dict[str, Any]:
        """Return each column's unit. PyMeasure would parse them anew for every procedure."""
        return dict(_units_of(tuple(columns)))

    @classmethod
    def settings_for(cls, inner: str | None = None) -> dict[str, Any]:
        """Return the parameters that count. `inner` is the `sweep` of a kind that wraps another."""
        return declared_settings(cls)

    @property
    def inner_kind(self) -> str:
        """The kind whose curves are measured."""
        return self.KIND

    @property
    def estimate(self) -> Threshold | None:
        return run.live.estimate if (run := self._run) else None

    @property
    def settling(self) -> Settling | None:
        return run.settling if (run := self._run) else None

    @property
    def stress(self) -> StressStatus | None:
        run = self._run
        return run.stopwatch.status(run.live.last_readout) if run and run.stopwatch else None

    @property
    def measures_pairs(self) -> bool:
        return False

    @property
    def finds_range(self) -> bool:
        return "find_range" in self.settings_for(self.inner_kind) and bool(self.find_range)

    def with_settings(self, **settings: Any) -> Self:
        """Return a copy with other settings."""
        other = copy.copy(self)
        other._parameters = copy.deepcopy(self._parameters)
        for name, value in settings.items():
            setattr(other, name, value)
        other._convert_parameters()
        return other

    def untouched_defaults_mirrored(self) -> dict[str, Any]:
        """Return what `polarity="p"` would have made of the voltages that are at their default."""
        own = self.settings_for(self.inner_kind)
        return mirrored_defaults({n: p for n, p in own.items() if getattr(self, n) == p.default})

    def traces(self) -> list[Trace]:
        """The curves to measure, at each temperature."""
        return []

    def set_points(self) -> list[float | None]:
        return [None]

    def planned_steps(self) -> list[Step]:
        """Return the steps that are known beforehand, for checks, estimates and progress."""
        return [*self._at_each_set_point(self.traces)]

    def planned_points(self) -> int:
        """Return the number of levels in all the curves that are known beforehand."""
        return sum(len(step.levels) for step in self.planned_steps() if isinstance(step, Trace))

    def steps(self, results: LiveResults) -> Iterator[Step]:
        """Yield each step. `results` holds what the steps before it have measured."""
        return iter(self.planned_steps())

    def envelope(self) -> dict[str, Span]:
        """Return the span of each role's voltage and of the temperature. No step may leave it."""
        return envelope_of(self.planned_steps())

    def extraction(self) -> tuple[str | None, dict[str, Any]]:
        """The method and its options."""
        return None, {}

    def validate(self) -> None:
        """Raise InputError for settings that make no sense on any bench."""
        self._convert_parameters()
        if (points := self.planned_points()) > MOST_POINTS_IN_A_RUN:
            raise InputError(
                f"This run has {points:,} points, and the most is {MOST_POINTS_IN_A_RUN:,}. "
                "Take larger steps or fewer curves."
            )
        if not self.envelope():
            raise InputError(
                f"{type(self).__name__} must give `traces`, or `steps` and `envelope`."
            )

    def warnings(self) -> list[str]:
        """Return a sentence for each setting that is allowed, but looks like a harmful slip."""
        return [slip for name, (value, slip) in self._slips.items() if getattr(self, name) == value]

    def check(self, config: BenchConfig) -> None:
        """Raise InputError if any part of the run would break a limit of that bench."""
        self.validate()
        if self.finds_range:
            RangeFinder(self, config).check()
            return
        check_covered(self.planned_steps(), config)
        compliances = {role: getattr(self, f"{role}_compliance") for role in ROLES}
        envelope = self.envelope()
        for step in self.planned_steps():
            check_step(step, envelope, config)
        check_limits(envelope, compliances, config)
        check_matrix(self.pins, envelope, compliances, config)
        check_integration(self.integration_time, envelope, config)

    def estimate_seconds(self) -> float:
        """A rough bench time."""
        steps = self.planned_steps()
        each = _POINT_SECONDS + self.delay + self.integration_time * self.filter_count
        points = sum(self._expected_points(step) for step in steps if isinstance(step, Trace))
        held = sum(step.seconds for step in steps if isinstance(step, Hold))
        waits = sum(isinstance(step, SetTemperature) for step in steps)
        set_up = max(waits, 1) * _SET_UP_SECONDS
        if self.finds_range:
            set_up += _SEARCH_SECONDS
        return float(set_up + waits * _SETTLING_SECONDS + held + points * each)

    def get_estimates(self) -> float:
        return self.estimate_seconds()

    def startup(self) -> None:
        self.outcome, self._run = Outcome(), None
        try:
            self.validate()
            if self.bench is None:
                self._own_bench = open_bench(self.bench_source)
            bench = self.bench or self._own_bench
            assert bench
            self.check(bench.config)
            self._log_warnings()
            data_file = self.data_file or self._workers_file()
            finder = RangeFinder(self, bench.config) if self.finds_range else None
            writes_rows = self.data_file is not None
            self._run = Run(self, bench, data_file, writes_rows=writes_rows, finder=finder)
        except Exception as error:
            self.outcome = Outcome("failed", str(error))
            raise
        self.outcome = self._run.outcome

    def execute(self) -> None:
        assert self._run
        with undisturbed() as signalled:
            try:
                self._run.execute(signalled)
            finally:
                self._conclude()
        if self.outcome.status == "failed":
            raise BenchError(self.outcome.error)

    def shutdown(self) -> None:
        """Never raises, since that would hang PyMeasure's worker and its queue."""
        self._conclude()
        bench, self._own_bench = self._own_bench, None
        if bench:
            with contextlib.suppress(UnsafeOutputError):  # The bench has logged it.
                bench.close()

    def _log_warnings(self) -> None:
        if not self.warned and (warnings := self.warnings()):
            with unblocked_output():
                for warning in warnings:
                    log.warning("%s", warning)
            wait_for_output()  # They are to be seen before an output goes on.

    def _conclude(self) -> None:
        run, self._run = self._run, None
        if run:
            run.conclude()

    def _at_each_set_point(self, steps: Callable[[], Iterable[Step]]) -> Iterator[Step]:
        names = (name for name in ("band", "hold", "timeout") if name in self._parameters)
        wait = {name: getattr(self, name) for name in names}
        for kelvin in self.set_points():
            if kelvin is not None:
                yield SetTemperature(kelvin, **wait)
            yield from steps()

    def _expected_points(self, trace: Trace) -> int:
        adaptive = getattr(self, "adaptive", False) and trace.is_transfer
        return int(min(self.max_points, len(trace.levels)) if adaptive else len(trace.levels))

    def _workers_file(self) -> Path | None:
        """PyMeasure does not tell a procedure its file, but `emit` is its worker's method."""
        worker = getattr(self.emit, "__self__", None)
        if results := getattr(worker, "results", None):
            return Path(results.data_filename)
        if isinstance(worker, Worker):
            raise BenchError(
                "This PyMeasure's Worker does not tell its file, so the run would have no record. "
                "Install PyMeasure 0.16."
            )
        return None

    def _convert_parameters(self) -> None:
        for name, parameter in self._parameters.items():
            given = getattr(self, name)
            setattr(self, name, value := converted(name, parameter, given))
            if slip := slip_in(name, parameter, given):
                self._slips = self._slips | {name: (value, slip)}  # A copy may share the old one.
