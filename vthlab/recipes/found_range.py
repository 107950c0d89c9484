"""How the gate range that one test has found reaches the tests after it."""

from typing import Any, NamedTuple

import numpy as np

from vthlab.bench.bench_file import BenchConfig
from vthlab.procedures import Sweep, Trace
from vthlab.procedures.engine.gate_search.finder import DIODE_REVERSE, RangeFinder
from vthlab.wafer.subsite import DeviceTest

GATE_RANGE = ("gate_start", "gate_stop", "gate_step")
#: A test that gives one of these has a gate range of its own.
OWN_RANGE = ("gate_start", "gate_stop", "gate_voltages", "find_range")
#: What a search needs to know of the device.
SEARCH_SETTINGS = ("blind_limit", "search_drain_voltage")
_DRAIN_VOLTAGES = ("drain_voltage", "saturation_voltage", "drain_start", "drain_stop")
_OUTPUT_CURVES = 5


class FoundRange(NamedTuple):
    """A sweep from off to on, and the threshold within it, in volts."""

    polarity: str
    start: float
    stop: float
    step: float
    vth: float


def range_found_by(procedure: Sweep) -> FoundRange | None:
    """Return what the search of a finished run chose, if it had one."""
    outcome = procedure.outcome
    if not (outcome.range and (chosen := outcome.range.settings)):
        return None
    start, stop = chosen["gate_start"], chosen["gate_stop"]
    thresholds = (result.vth for result in outcome.results)
    within = (vth for vth in thresholds if min(start, stop) < vth < max(start, stop))
    vth = next(within, (start + stop) / 2)
    return FoundRange(chosen["polarity"], start, stop, chosen["gate_step"], vth)


def takes_range(test: DeviceTest, procedure: Sweep) -> bool:
    """Return whether the test has a gate range, and leaves it open."""
    own = procedure.settings_for(procedure.inner_kind)
    return any(name in own for name in OWN_RANGE) and test.sweep.keys().isdisjoint(OWN_RANGE)


def sweeps_gate(procedure: Sweep) -> bool:
    return "find_range" in procedure.settings_for(procedure.inner_kind)


def stand_in(procedure: Sweep, searcher: Sweep, config: BenchConfig) -> Sweep:
    """Return the procedure to check beforehand: it passes only if any found range would."""
    if sweeps_gate(procedure):
        search = {name: getattr(searcher, name) for name in SEARCH_SETTINGS}
        return procedure.with_settings(find_range=True, **search)
    reach = RangeFinder(searcher, config).reach
    return procedure.with_settings(
        gate_voltages=np.linspace(reach.low, reach.high, _OUTPUT_CURVES).tolist()
    )


def carried_settings(
    found: FoundRange, test: DeviceTest, waiting: Sweep, config: BenchConfig
) -> dict[str, Any]:
    """Return the settings that put a test into the found range. `waiting` is its stand-in.

    Drain voltages take the device's sign, as after a search of its own, but never grow.
    """
    sign = -1 if found.polarity == "p" else 1
    settings: dict[str, Any] = {}
    if waiting.polarity == "auto":
        drains = {name: test.sweep[name] for name in _DRAIN_VOLTAGES if name in test.sweep}
        settings = {name: sign * abs(getattr(waiting, name)) + 0.0 for name in drains}
        settings["polarity"] = found.polarity
    if not sweeps_gate(waiting):
        back_from_stop = np.linspace(found.stop - found.vth, 0, _OUTPUT_CURVES + 1)[1:]
        gates = found.stop - found.step * np.round(back_from_stop / found.step)
        return settings | {"gate_voltages": [*dict.fromkeys(gates.round(6).tolist())]}
    start, stop = found.start, found.stop
    if any(isinstance(step, Trace) and step.is_diode for step in waiting.planned_steps()):
        reach = RangeFinder(waiting, config).reach  # The drain must bear it too.
        start = sign * max(sign * start, -DIODE_REVERSE)
        stop = min(max(stop, reach.low), reach.high)
    step = test.sweep.get("gate_step", found.step)
    return settings | {"gate_start": start, "gate_stop": stop, "gate_step": step}
