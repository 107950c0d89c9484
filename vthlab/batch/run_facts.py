"""What the record of one of our own runs adds to its curves: when, how and by whom."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from vthlab.curve import Curve
from vthlab.files.runs.run_record import load_record


@dataclass(frozen=True)
class RunFacts:
    """Text is empty, and a number None, where the record has none.

    Attributes:
        date: When the run started, in ISO 8601.
        set_points: The temperatures that were asked for, in kelvin.
    """

    date: str = ""
    procedure: str = ""
    operator: str = ""
    comment: str = ""
    bench: str = ""
    simulated: bool = False
    set_points: tuple[float, ...] = ()
    stress_gate: float | None = None
    stress_drain: float | None = None

    @property
    def day(self) -> str:
        """The date without its time."""
        return self.date.partition("T")[0]

    def set_point_of(self, curve: Curve) -> float | None:
        """Return the temperature in kelvin that was asked for when this curve was taken."""
        kelvin = curve.temperature or 0.0
        return min(self.set_points, key=lambda point: abs(point - kelvin), default=None)

    def columns(self, curve: Curve) -> dict[str, Any]:
        """Return the cells that a table's row for this curve gets."""
        texts = {name: getattr(self, name) or None for name in ("date", "procedure", "operator")}
        cells = texts | {"comment": self.comment or None, "set_point": self.set_point_of(curve)}
        if self.stress_gate is not None:
            cells |= {"stress_gate": self.stress_gate, "stress_drain": self.stress_drain}
        return cells


def run_facts(path: Path) -> RunFacts | None:
    """Return the facts of a run file, or None for a file that has no record."""
    if not (record := load_record(path)):
        return None
    settings = record.get("settings", {})
    return RunFacts(
        date=str(record.get("started") or ""),
        procedure=str(record.get("kind") or ""),
        operator=str(settings.get("operator") or ""),
        comment=str(settings.get("comment") or ""),
        bench=str(settings.get("bench_source") or ""),
        simulated=bool(record.get("simulated")),
        set_points=_set_points(record, settings),
        stress_gate=settings.get("stress_gate"),
        stress_drain=settings.get("stress_drain"),
    )


def _set_points(record: Mapping[str, Any], settings: Mapping[str, Any]) -> tuple[float, ...]:
    """Older records have them only among the settings, as numbers or as a text of numbers."""
    given = record.get("set_points") or settings.get("temperatures") or ()
    given = given or [settings.get("stress_temperature") or 0]
    with suppress(TypeError, ValueError):
        listed = given.split(",") if isinstance(given, str) else given
        return tuple(filter(None, map(float, listed)))
    return ()
