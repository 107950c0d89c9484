"""Every procedure under each switch of the simulator, and under seeded mixtures of them.

A run is right if its thresholds are within 2σ of those of the default bench, if they are not
`ok`, or if it stops with a reason. `vthlab check` must not pass a bench on which one is not the
same. The circuit's faults are judged by a check with a resistor, since 0 V cannot show them.
"""

import argparse
import contextlib
import logging
import math
import random
import sys
import tempfile
from collections import Counter
from functools import cache
from pathlib import Path

import numpy as np

from vthlab.bench import open_bench
from vthlab.bench.bench_file import bench_template
from vthlab.bench.check import check_bench
from vthlab.errors import InputError
from vthlab.procedures import Outcome, make_procedure, measure

Switches = dict[str, object]

#: The settings of each switch other than its default. `terminator` is a key of the units.
READINGS: dict[str, list[object]] = {
    "latency": [0.002, 0.016],
    "write_returns": ["before the last command", "at once"],
    "terminator": ["none"],
    "conversion": ["early"],
    "joined_trigger": ["lost"],
    "lost_triggers": [0.02],
    "status_lag": [0.002, 0.02],
    "busy_after_reading": [0.065],
    "level_at_operate": ["bias"],
    "compliance_at_trigger": ["after the level"],
    "reset_time": [3.5],
    "thermal_control": ["zone"],
    "thermal_ramp_rate": [10.0],
    "thermal_moving_set_point": [False],
    "cable_capacitance": [1e-9],
    "chuck_capacitance": [1e-7],
}
FAULTS: dict[str, list[object]] = {
    "thermal_control": ["open loop"],
    "settling_time": [0.005, 0.05, 0.5],
    "mains_hum": [1e-8, 1e-6],
    "contact_open": [0.1],
}
PROCEDURES: dict[str, dict[str, object]] = {
    "linear": {"gate_step": 0.04},
    "linear, adaptive": {"adaptive": True},
    "linear, dual": {"gate_step": 0.08, "dual": True},
    "saturation": {"gate_step": 0.08},
    "pair": {"gate_step": 0.08},
    "output": {"gate_voltages": "1.2", "drain_step": 0.2},
    "back-gate": {"gate_step": 0.08, "back_gate_voltages": "0, -2"},
    "temperature": {"gate_step": 0.08, "temperatures": "305", "band": 0.05, "hold": 60},
}


def mixture(seed: int) -> Switches:
    """Return about half of the readings, each moved from its default."""
    luck = random.Random(seed)
    return {name: luck.choice(values) for name, values in READINGS.items() if luck.random() < 0.5}


def bench_file(folder: Path, switches: Switches) -> Path:
    """Return a bench file with those switches. Hum is at 60 Hz, which 20 ms does not reject."""
    text, switches = bench_template(sim=True), dict(switches)
    if terminator := switches.pop("terminator", None):
        text = text.replace('model = "keithley', f'terminator = "{terminator}"\nmodel = "keithley')
    if "mains_hum" in switches:
        switches["mains_frequency"] = 60
    lines = (f"{name} = {value!r}\n".replace("False", "false") for name, value in switches.items())
    (folder / "bench.toml").write_text(text + "".join(lines), encoding="utf-8")
    return folder / "bench.toml"


def run(source: Path | str, name: str) -> Outcome:
    with open_bench(source) as bench:
        procedure = make_procedure(name.split(",")[0], "nmos", **PROCEDURES[name])
        with contextlib.suppress(InputError):  # It is the run's reason.
            measure(procedure, bench)
        assert not bench.simulation.outputs_on()
        assert bench.simulation.stress("gate").compliance <= 1e-6
    return procedure.outcome


@cache
def reference(name: str) -> Outcome:
    return run("sim:nmos", name)


def verdict(outcome: Outcome, expected: Outcome) -> str:
    """Return "same", "stopped", "flagged" or "WRONG". Output curves can only be "different"."""
    if outcome.status != "finished":
        return "stopped"
    if not expected.results:
        pairs = zip(outcome.curves, expected.curves, strict=True)
        same = all(np.allclose(a.id, b.id, rtol=5e-3, atol=1e-8) for a, b in pairs)
        return "same" if same else "different"
    differing = [
        found
        for found, other in zip(outcome.results, expected.results, strict=True)
        if not abs(found.vth - other.vth) <= 2 * math.hypot(found.sigma, other.sigma)
    ]
    return (
        "WRONG" if any(r.status == "ok" for r in differing) else "flagged" if differing else "same"
    )


def judge(switches: Switches, resistor: float | None) -> bool:
    """Return whether it holds. Only a bench with a fault gets a resistor, and may fail."""
    with tempfile.TemporaryDirectory() as folder:
        source = bench_file(Path(folder), switches)
        checked = check_bench(source, Path(folder), resistor=resistor).status
        outcomes = {name: run(source, name) for name in PROCEDURES}
    verdicts = {name: verdict(outcome, reference(name)) for name, outcome in outcomes.items()}
    odd = {name: found for name, found in verdicts.items() if found != "same"}
    holds = "WRONG" not in odd.values() and not (checked == "ok" and odd)
    holds &= bool(resistor) or checked == "ok"
    counts = ", ".join(f"{count} {found}" for found, count in Counter(verdicts.values()).items())
    print(f"{'holds' if holds else 'MISSES':7}check {checked:7}{counts:44}{switches}", flush=True)
    for name, found in odd.items():
        if found in ("stopped", "WRONG"):
            outcome = outcomes[name]
            print(f"{'':7}{name}, {found}: {outcome.error or ', '.join(map(str, outcome.results))}")
    return holds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mixtures", type=int, default=12)
    parser.add_argument("--only", choices=("readings", "mixtures", "faults"))
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    groups = {
        "readings": [({n: v}, None) for n, values in READINGS.items() for v in values],
        "mixtures": [(mixture(seed), None) for seed in range(arguments.mixtures)],
        "faults": [({n: v}, 1e5) for n, values in FAULTS.items() for v in values],
    }
    chosen = [groups[arguments.only]] if arguments.only else groups.values()
    held = [judge(*case) for group in chosen for case in group]
    print(f"{sum(held)} of {len(held)} benches hold")
    return int(not all(held))


if __name__ == "__main__":
    sys.exit(main())
