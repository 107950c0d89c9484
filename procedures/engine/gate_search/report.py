"""What a search for the gate range measured, and what it chose."""

import math
from dataclasses import dataclass, field
from typing import Any

from vthlab.procedures.engine.loop import Sample

_FLAGS = {
    "polarity": "--polarity",
    "gate_start": "--start",
    "gate_stop": "--stop",
    "gate_step": "--step",
    "drain_voltage": "--vd",
}


@dataclass
class RangeReport:
    """It fills as the search goes on, and any thread may read it.

    Attributes:
        probes: Every reading of the search, in order. They are no curve of the result.
        settings: Those that repeat the sweep without a search; empty until they are chosen.
        notes: Why the range ends where it does, if not because the method had enough.
    """

    probes: list[Sample] = field(default_factory=list)
    settings: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def flags(self) -> str:
        """The settings, as `vthlab measure` takes them in place of `--find-range`."""
        words = {n: f"{v:g}" if isinstance(v, float) else v for n, v in self.settings.items()}
        return " ".join(
            f"{_FLAGS[name]} {word}" if name in _FLAGS else f"--set {name}={word}"
            for name, word in words.items()
        )

    def __str__(self) -> str:
        if not self.settings:
            return f"No range was found. The record keeps the {len(self.probes)} probing points."
        found = f"Range found in {len(self.probes)} probing points. To reuse it: {self.flags}"
        return "\n".join([found, *self.notes])

    @property
    def progress(self) -> str:
        """A line to show while the search runs."""
        if not self.probes:
            return "Finding the range"
        return f"Finding the range: {self.probes[-1].id:.2g} A at Vg = {self.probes[-1].vg:g} V"

    def as_dict(self) -> dict[str, Any]:
        columns = {name: [getattr(one, name) for one in self.probes] for name in Sample._fields}
        return {
            "settings": self.settings,
            "flags": self.flags,
            "notes": self.notes,
            "probes": {
                name: [value if math.isfinite(value) else None for value in values]
                for name, values in columns.items()
            },
        }
