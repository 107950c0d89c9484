"""What every procedure shares: its settings, its checks and PyMeasure's life cycle."""

import contextlib
import difflib
from pathlib import Path
from typing import Any, ClassVar

from pymeasure.experiment import (
    BooleanParameter,
    FloatParameter,
    IntegerParameter,
    ListParameter,
    Parameter,
    Procedure,
)

from vthlab.bench import Bench, open_bench
from vthlab.bench.bench_file import ROLES, BenchConfig
from vthlab.bench.thermal import check_temperature
from vthlab.errors import BenchError, InputError, UnsafeOutputError
from vthlab.extraction import Threshold
from vthlab.files.runs.run_file import COLUMNS, SETTING_NAMES
from vthlab.instruments.smu.keithley23x import FILTER_COUNTS, INTEGRATION_TIMES
from vthlab.procedures.engine.limits import check_limits
from vthlab.procedures.engine.outcome import Outcome
from vthlab.procedures.engine.run import Run
from vthlab.procedures.parameters import amperes, converted, mirrored_defaults, optional
from vthlab.procedures.steps import Trace

# Typical bench times of 236 units, for the estimate alone.
_SET_UP_SECONDS, _POINT_SECONDS, _SETTLING_SECONDS = 1.2, 0.11, 240.0


class Sweep(Procedure):
    """A PyMeasure procedure that leaves every output at zero and in standby, however it ends.

    It opens `bench_source` itself, unless `bench` is set to one that is already open. After the
    run, `outcome` holds the curves and results; during it, `estimate` is the live threshold.
    """

    KIND: ClassVar[str]
    DATA_COLUMNS: ClassVar[list[str]] = list(COLUMNS)

    bench_source = Parameter("Bench", "bench.toml", description="A bench file, or sim:DEVICE")
    sample = Parameter("Sample", "", description="Your name for the device")
    polarity = ListParameter(SETTING_NAMES["polarity"], ["auto", "n", "p"], default="auto")
    drain_compliance = amperes("Drain compliance", 0.01)
    gate_compliance = amperes("Gate compliance", 1e-6, description="Reaching it stops the run")
    back_gate_compliance = amperes("Back-gate compliance", 1e-6)
    compliance_points = IntegerParameter(
        "Points in compliance", minimum=1, default=3, description="So many in a row stop the run"
    )
    integration_time = ListParameter("Integration time", INTEGRATION_TIMES, "s", default=0.02)
    filter_count = ListParameter("Readings averaged", FILTER_COUNTS, default=1)
    delay = FloatParameter("Delay", "s", 0, 65, default=0.0, description="Before each reading")
    autorange = BooleanParameter("Autorange", default=False, description="Slower than predicting")
    lowest_range = amperes("Lowest range", 1e-8, group_by="autorange", group_condition=False)
    width = optional(SETTING_NAMES["width"], "m")
    length = optional(SETTING_NAMES["length"], "m")
    cox = optional(SETTING_NAMES["cox"], "F/m2")
    temperature = optional("Temperature", "K")

    def __init__(self, bench: Bench | None = None, **parameters: Any) -> None:
        super().__init__()
        self.bench = bench
        self.outcome = Outcome()
        self.data_file: Path | None = None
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

    @property
    def estimate(self) -> Threshold | None:
        return self._run.tally.estimate if self._run else None

    @property
    def measures_pairs(self) -> bool:
        return False

    def traces(self) -> list[Trace]:
        """The curves to measure, at each temperature."""
        raise NotImplementedError

    def set_points(self) -> list[float | None]:
        return [None]

    def extraction(self) -> tuple[str | None, dict[str, Any]]:
        """The method and its options."""
        return None, {}

    def validate(self) -> None:
        """Raise InputError for settings that make no sense on any bench."""
        self._convert_parameters()
        self.traces()
        self.set_points()

    def check(self, config: BenchConfig) -> None:
        """Raise InputError if any part of the run would break a limit of that bench."""
        self.validate()
        compliances = {role: getattr(self, f"{role}_compliance") for role in ROLES}
        check_limits(self.traces(), compliances, config)
        for kelvin in self.set_points():
            if kelvin is not None:
                check_temperature(config, kelvin)

    def estimate_seconds(self) -> float:
        """A rough bench time."""
        traces, set_points = self.traces(), self.set_points()
        each = _POINT_SECONDS + self.delay + self.integration_time * self.filter_count
        points = sum(self._expected_points(trace) for trace in traces)
        waiting = 0.0 if set_points == [None] else _SETTLING_SECONDS
        return float(len(set_points) * (_SET_UP_SECONDS + waiting + points * each))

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
            self._run = Run(self, bench, self.data_file or self._workers_file())
        except Exception as error:
            self.outcome = Outcome("failed", str(error))
            raise
        self.outcome = self._run.outcome

    def execute(self) -> None:
        assert self._run
        try:
            self._run.execute()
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

    def _conclude(self) -> None:
        run, self._run = self._run, None
        if run:
            run.conclude()

    def _expected_points(self, trace: Trace) -> int:
        return len(trace.levels)

    def _workers_file(self) -> Path | None:
        """PyMeasure does not tell a procedure its file, but `emit` is its worker's method."""
        results = getattr(getattr(self.emit, "__self__", None), "results", None)
        return Path(results.data_filename) if results else None

    def _convert_parameters(self) -> None:
        for name, parameter in self._parameters.items():
            setattr(self, name, converted(name, parameter, getattr(self, name)))
