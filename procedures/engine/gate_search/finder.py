"""From a procedure with `find_range` to the same procedure with its polarity and range set."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import reduce
from typing import Any

from vthlab.bench.bench_file import WITHOUT_OPT_IN, BenchConfig
from vthlab.errors import InputError
from vthlab.extraction import METHODS
from vthlab.extraction.criteria.choice import CUSTOMARY_LINEAR_VD
from vthlab.procedures.engine.gate_search import search as range_search
from vthlab.procedures.engine.gate_search.coverage import check_covered, simulated_file
from vthlab.procedures.engine.gate_search.report import RangeReport
from vthlab.procedures.engine.gate_search.search import RangeSearch, Reach
from vthlab.procedures.engine.limits import check_limits, check_matrix, check_step
from vthlab.procedures.engine.loop import DeviceFaultError
from vthlab.procedures.engine.runnable import Runnable
from vthlab.procedures.steps import Span, Trace

_SIMULATED_LIMIT = 30.0  # volts, on a simulated bench that sets none
_FINEST_STEP = 0.01  # volts: what a 236 resolves on its 110 V range
_FEWEST_STEPS = 50
DIODE_REVERSE = 0.2  # volts; more would open the drain's junction
_DRAIN_VOLTAGES = ("drain_voltage", "saturation_voltage")
_ENDINGS = {
    range_search.LIMIT: "the bench allows no more",
    range_search.GATE_CURRENT: "the gate current rose beyond it",
    range_search.DRAIN_CURRENT: "the drain current came near its compliance",
    range_search.FALL: "the drain current fell beyond it",
}


class RangeFinder:
    """Run each of `searches` within `envelope`, then run the procedure that `chosen` returns."""

    def __init__(self, procedure: Runnable, config: BenchConfig) -> None:
        self._procedure, self._config = procedure, config
        self._settings = procedure.parameter_values()
        self._traces = _transfers(procedure)
        self._is_diode = any(trace.is_diode for trace in self._traces)
        self._searches: list[RangeSearch] = []
        self._vd = self._settings["search_drain_voltage"]
        self._first_vb = min(_back_biases(self._traces), key=abs)
        self.report = RangeReport()
        self.reach = self._reach()

    def envelope(self) -> dict[str, Span]:
        """Return the spans of the searches. The back biases may yet be mirrored."""
        back = max(map(abs, _back_biases(self._traces)))
        gate, drain = Span(*self.reach[:2]), Span(self._vd, self._vd)
        return {"gate": gate, "drain": drain, "back_gate": Span(-back, back)}

    def check(self) -> None:
        """Raise InputError unless the bench allows the search, and any range that it could find."""
        if not self._vd:
            raise InputError("search_drain_voltage must not be 0 V.")
        envelope, first = self.envelope(), self._search_at(self._first_vb).trace
        check_step(first, envelope, self._config)
        check_covered([first], self._config)
        compliances = {role: self._settings[f"{role}_compliance"] for role in envelope}
        check_limits(envelope, compliances, self._config)
        widest = self._gate_settings(envelope["gate"], sign=1)
        self._procedure.with_settings(find_range=False, **widest).check(self._config)
        check_matrix(self._settings["pins"], envelope, compliances, self._config)

    def searches(self) -> Iterator[RangeSearch]:
        """Yield a search and, since a back bias moves Vth, one at each end of a family."""
        yield self._begin(self._first_vb)
        first = self._searches[0]
        first.span()
        if (given := self._settings["polarity"]) not in ("auto", self._polarity):
            raise DeviceFaultError(
                f"The device is {self._polarity}-type, but polarity is {given}. Leave it at auto."
            )
        biases = _back_biases(_transfers(self._procedure.with_settings(**self._signed_settings())))
        for vb in sorted({min(biases), max(biases)} - {self._first_vb}, key=abs):
            yield self._begin(vb)

    def chosen(self) -> Runnable:
        """Return the procedure for what was found, checked against the bench."""
        first, *others = self._searches
        spans = [first.span()]
        for search in others:
            with suppress(DeviceFaultError):  # Its curve will say what is wrong with it.
                span = search.span()
                if search.sign == first.sign:
                    spans.append(span)
        span = reduce(Span.joined, spans)
        signed, gate = self._signed_settings(), self._gate_settings(span, first.sign)
        if self._is_diode:
            gate = self._gate_settings(self._for_a_diode(span, first), first.sign)
        chosen = self._procedure.with_settings(find_range=False, **signed | gate)
        chosen.check(self._config)
        used = {trace.fixed.get("drain") for trace in _transfers(chosen)}
        drains = {n: signed[n] for n in _DRAIN_VOLTAGES if n in signed and signed[n] in used}
        self.report.notes = self._notes(first)
        self.report.settings = {"polarity": self._polarity, **gate, **drains}
        return chosen

    @property
    def _polarity(self) -> str:
        return "n" if self._searches[0].sign > 0 else "p"

    def _reach(self) -> Reach:
        config = self._config
        if config.gate is None:
            raise InputError("find_range needs a unit for the gate: the bench has no [gate] table.")
        if file := simulated_file(config):
            biases = {(self._vd, self._first_vb)}
            biases |= {(t.fixed.get("drain"), t.fixed.get("back_gate", 0.0)) for t in self._traces}
            curves = [file.curve_at(*bias) for bias in sorted(biases, key=str)]
            low, high = max(c.ends[0] for c in curves), min(c.ends[1] for c in curves)
            step, unlimited = max(c.step for c in curves), math.inf
        else:
            low, high, step, unlimited = -math.inf, math.inf, _FINEST_STEP, _SIMULATED_LIMIT
        limits = []
        for role in ("gate", "drain") if self._is_diode else ("gate",):
            unit = config.units[role]
            if role == "gate" and not (unit.max_voltage or config.simulation):
                raise InputError(
                    "find_range needs gate.max_voltage in the bench file: the most that any "
                    "device on this bench may be given."
                )
            limits += [unit.max_voltage or unlimited, config.smu_class(role).max_voltage]
            limits += [] if unit.high_voltage else [WITHOUT_OPT_IN]
        limit = min(limits)
        origin = low if file else 0.0  # of the grid
        low = origin + math.ceil((max(low, -limit) - origin) / step - 1e-6) * step
        if high > limit:  # Off the grid, a unit could round a level up past the limit.
            high = origin + math.floor((limit - origin) / step + 1e-6) * step
        reach = Reach(round(low, 6), round(high, 6), step)
        if reach.high - reach.low < step:
            raise InputError(f"A limit of {limit:g} V leaves find_range no room on the gate.")
        return reach

    def _search_at(self, vb: float) -> RangeSearch:
        """A method that cannot read the search's own curve is stood in for by `auto`."""
        name, options = self._procedure.extraction()
        regime = "linear" if abs(self._vd) <= CUSTOMARY_LINEAR_VD else "saturated"
        if not name or (name != "auto" and METHODS[name].regime not in (regime, "either")):
            name, options = "auto", {}
        return RangeSearch(self.reach, self._vd, vb, self._settings, name, options)

    def _begin(self, vb: float) -> RangeSearch:
        self._searches.append(self._search_at(vb))
        return self._searches[-1]

    def _signed_settings(self) -> dict[str, Any]:
        """Return the polarity and the voltages that follow it, as if the user had given it."""
        sign, settings = self._searches[0].sign, self._settings
        drains = {name: settings[name] for name in _DRAIN_VOLTAGES if name in settings}
        if settings["polarity"] != "auto":
            return drains
        mirrored = self._procedure.untouched_defaults_mirrored() if sign < 0 else {}
        drains = {name: sign * abs(volts) for name, volts in drains.items()}
        return mirrored | drains | {"polarity": self._polarity}

    def _gate_settings(self, span: Span, sign: int) -> dict[str, float]:
        """Return a sweep from off to on, in round steps that stay within the span."""
        grid = self.reach.step
        most = max((span.high - span.low) / grid / _FEWEST_STEPS, 1)
        decade = 10 ** math.floor(math.log10(most))
        step = grid * max(decade * digit for digit in (1, 2, 5) if decade * digit <= most)
        start, stop = span[::sign]
        start = stop - sign * step * math.floor((span.high - span.low) / step + 1e-6)
        values = {"gate_start": start, "gate_stop": stop, "gate_step": step}
        return {name: round(float(volts), 6) + 0.0 for name, volts in values.items()}

    def _for_a_diode(self, span: Span, search: RangeSearch) -> Span:
        if search.sign * search.knee() < 0:
            raise DeviceFaultError(
                f"The device is on at 0 V, with its threshold near {search.knee():.2g} V, so a "
                "diode connection cannot turn it off. Set connection = fixed."
            )
        if search.sign > 0:
            return Span(max(span.low, -DIODE_REVERSE), span.high)
        return Span(span.low, min(span.high, DIODE_REVERSE))

    def _notes(self, search: RangeSearch) -> list[str]:
        limit = {range_search.LIMIT: "the file has no more"} if simulated_file(self._config) else {}
        return [
            f"The search ended at {search.edge(side):g} V, because {(_ENDINGS | limit)[why]}."
            for side, why in sorted(search.closed.items())
        ]


def _transfers(procedure: Runnable) -> list[Trace]:
    return [s for s in procedure.planned_steps() if isinstance(s, Trace) and s.is_transfer]


def _back_biases(traces: list[Trace]) -> list[float]:
    return [trace.fixed.get("back_gate", 0.0) for trace in traces] or [0.0]
