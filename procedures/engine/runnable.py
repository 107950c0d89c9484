"""What the engine needs of a procedure. `Sweep` provides it."""

from collections.abc import Callable, Iterator
from typing import Any, ClassVar, Protocol

from vthlab.bench.bench_file import BenchConfig
from vthlab.curve import Curve, Doubt
from vthlab.procedures.engine.live_results import LiveResults
from vthlab.procedures.steps import Span, Step


class Runnable(Protocol):
    KIND: ClassVar[str]
    DATA_COLUMNS: ClassVar[list[str]]
    emit: Callable[[str, Any], None]
    should_stop: Callable[[], bool]
    doubts: tuple[Doubt, ...]
    prior_stress: float
    estimates_each_point: bool
    on_curve: Callable[[Curve], None]
    on_stress: Callable[[], None]
    around_steps: Callable[[Iterator[Step]], Iterator[Step]]

    @property
    def measures_pairs(self) -> bool: ...

    def parameter_values(self) -> dict[str, Any]: ...

    def extraction(self) -> tuple[str | None, dict[str, Any]]: ...

    def planned_steps(self) -> list[Step]: ...

    def steps(self, results: LiveResults) -> Iterator[Step]: ...

    def envelope(self) -> dict[str, Span]: ...

    def check(self, config: BenchConfig) -> None: ...

    def with_settings(self, **settings: Any) -> "Runnable": ...

    def untouched_defaults_mirrored(self) -> dict[str, Any]: ...
