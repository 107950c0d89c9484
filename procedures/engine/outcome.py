"""How a run ended."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from vthlab.analysis import OutputFamily, Series, analyze_output
from vthlab.analysis.evaluate import Entry
from vthlab.curve import Curve, is_output
from vthlab.extraction import Cause, Threshold
from vthlab.procedures.engine.gate_search.report import RangeReport
from vthlab.procedures.engine.stress_report import StressReport


@dataclass
class Outcome:
    """What was measured is here however the run ended.

    Attributes:
        error: Why it failed.
        device_fault: Set as well if the cause was the device: gate leakage or lasting compliance.
        entries: Each result with the curves that it came from.
        series: Results across curves, such as dVth/dT.
        files: The run file and its record, if the run was saved.
        save_note: Says where the points went, if they could not stay in the folder of the run.
        stress: The real times of a stress run, and how its stress ended.
        range: With `find_range`, the probing points and the settings that they led to.
        causes: The code of `device_fault`, if it has one.
        assumed: The conditions that are recorded but were not read, such as "temperature".
        events: Sentences about conditions that were not kept, such as the chuck's band.
    """

    status: Literal["finished", "aborted", "failed"] = "aborted"
    error: str | None = None
    device_fault: str | None = None
    curves: list[Curve] = field(default_factory=list)
    entries: list[Entry] = field(default_factory=list)
    series: list[Series] = field(default_factory=list)
    points: int = 0
    bench_seconds: float = 0.0
    files: list[Path] = field(default_factory=list)
    save_note: str | None = None
    stress: StressReport | None = None
    range: RangeReport | None = None
    causes: tuple[Cause, ...] = ()
    assumed: list[str] = field(default_factory=list)
    events: list[str] = field(default_factory=list)

    def __repr__(self) -> str:
        found = str(self.results[0]) if len(self.entries) == 1 else f"{len(self.entries)} results"
        return f"<Outcome: {self.status}, {self.points} points, {self.error or found}>"

    @property
    def results(self) -> list[Threshold]:
        return [entry.result for entry in self.entries]

    @property
    def output(self) -> OutputFamily | None:
        """The on-resistance and the other figures of its output curves, if it has any."""
        return analyze_output(self.curves) if any(map(is_output, self.curves)) else None

    def as_dict(self) -> dict[str, Any]:
        return {
            "status": self.status,
            "error": self.error,
            "points": self.points,
            "bench_seconds": self.bench_seconds,
            "results": [entry.as_dict() for entry in self.entries],
            "series": [analysis.as_dict() for analysis in self.series],
            **({"stress": self.stress.as_dict()} if self.stress else {}),
            **({"output": output.as_dict()} if (output := self.output) else {}),
            **({"range": self.range.as_dict()} if self.range else {}),
            "assumed": self.assumed,
            "events": self.events,
        }
