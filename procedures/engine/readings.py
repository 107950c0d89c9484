"""How the units take a run's readings, from its settings."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from vthlab.bench import Bench
from vthlab.instruments.smu.interface import SmuSettings
from vthlab.procedures.engine.ranging import Ranger

_ADAPTIVE_LOWEST_RANGE, _ADAPTIVE_DYNAMIC_RANGE = 1e-6, 100.0
_SEARCH_LOWEST_RANGE = 1e-9


@dataclass
class Readings:
    """A ranger is None where the drain unit ranges by itself.

    :param needs_tail: Whether the method reads small currents.
    :param keeps_ranges: Whether each curve starts from the ranges of the one before. A stress
        run's do, since a search for them would vary the delay of a read-out.
    """

    bench: Bench
    settings: Mapping[str, Any]
    needs_tail: bool
    keeps_ranges: bool
    _last: Ranger | None = None

    def smu_settings(self, role: str, span: float) -> SmuSettings:
        return SmuSettings(
            span,
            self.settings[f"{role}_compliance"],
            self.settings["integration_time"],
            self.settings["filter_count"],
            self.settings["delay"],
            self.bench.config.units[role].remote_sense,
        )

    def trace_ranger(self) -> Ranger | None:
        if self.keeps_ranges and self._last:
            return self._last
        lowest = self.settings["lowest_range"]
        # An adaptive sweep spends no time on resolving the off state, unless its method needs it.
        if self.settings.get("adaptive") and not self.needs_tail:
            return self._ranger(max(lowest, _ADAPTIVE_LOWEST_RANGE), _ADAPTIVE_DYNAMIC_RANGE)
        self._last = self._ranger(lowest)
        return self._last

    def search_ranger(self) -> Ranger | None:
        """The sooner a current shows in a range search, the less the gate is put through."""
        return self._ranger(min(self.settings["lowest_range"], _SEARCH_LOWEST_RANGE))

    def _ranger(self, lowest: float, dynamic_range: float = math.inf) -> Ranger | None:
        ranges = self.bench.outputs["drain"].smu.current_ranges
        if self.settings["autorange"] or not ranges:
            return None
        return Ranger(ranges, self.settings["drain_compliance"], lowest, dynamic_range)
