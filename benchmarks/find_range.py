"""`--find-range` from the default settings, on simulated devices and on measured curves.

python -m benchmarks.find_range [--curves N] [--small-sets]    (the curves need VTHLAB_SHARED)

The six simulated devices get no preset, on a bench that allows 25 V. Each measured curve is
written to a file and run as `vthlab measure linear --sim FILE --find-range` would.
"""

import argparse
import json
import math
import os
import random
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from gzip import open as open_gzip
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from vthlab import Curve, extract
from vthlab.bench import Bench
from vthlab.bench.bench_file import load_bench_file
from vthlab.extraction import Threshold
from vthlab.mock_instruments.physics.devices import DEVICES, Transistor
from vthlab.procedures import LinearSweep, Outcome, make_procedure, measure

BENCH_LIMIT, LOW_VOLTAGE_LIMIT, LEAST_OK = 25.0, 3.0, 0.95
LOW_VOLTAGE = ("nmos", "pmos", "fdsoi", "hemt")
LARGE_SETS = ("ihp-sg13g2", "sky130")
#: Of the file's gate range. A result further than this from the file's own is counted apart.
NEAR = 0.01
_HEADINGS = {"vg": "Vg (V)", "id": "Id (A)", "ig": "Ig (A)", "vd": "Vd (V)", "vb": "Vb (V)"}


class Healthy(NamedTuple):
    """A measured curve whose own result by `auto` is ok."""

    group: str
    name: str
    curve: Curve
    own: Threshold


class Trial(NamedTuple):
    case: Healthy
    outcome: Outcome

    @property
    def ok(self) -> bool:
        return [result.status for result in self.outcome.results] == ["ok"]

    @property
    def difference(self) -> float:
        return abs(self.outcome.results[0].vth - self.case.own.vth) if self.ok else math.inf

    @property
    def near(self) -> bool:
        return self.difference <= NEAR * np.ptp(self.case.curve.vg)

    @property
    def covered(self) -> bool:
        sigmas = (one.sigma for one in (*self.outcome.results, self.case.own))
        return self.difference <= 2 * math.hypot(*sigmas)

    @property
    def share_of_reach(self) -> float:
        return largest_gate(self.outcome) / np.abs(self.case.curve.vg).max()


def largest_gate(outcome: Outcome) -> float:
    return max(abs(probe.vg) for probe in outcome.range.probes)


def bench_allowing(volts: float, device: Transistor | None, seed: int = 0) -> Bench:
    config = load_bench_file("sim:nmos")
    units = {role: u.model_copy(update={"max_voltage": volts}) for role, u in config.units.items()}
    simulation = config.simulation.model_copy(update={"seed": seed})
    bench = Bench(config.model_copy(update={**units, "simulation": simulation}))
    bench.simulation.device = device
    return bench


def healthy_curves(folder: Path, seed: int = 0, skip: tuple[str, ...] = ()) -> Iterator[Healthy]:
    """Yield the healthy curves of all sets in a random order."""
    lines = []
    for path in sorted(folder.glob("*.jsonl.gz")):
        if (group := path.name.removesuffix(".jsonl.gz")) not in skip:
            with open_gzip(path, "rt", encoding="utf-8") as file:
                lines += [(group, line) for line in file]
    random.Random(seed).shuffle(lines)
    for group, line in lines:
        row = json.loads(line)
        curve = Curve(**row["curve"])
        if (own := extract(curve)).status == "ok":
            yield Healthy(group, f"{row['file']} [{row['index']}]", curve, own)


def write_curve(curve: Curve, path: Path) -> str:
    known = {text: getattr(curve, name) for name, text in _HEADINGS.items()}
    columns = {text: values for text, values in known.items() if values is not None}
    rows = np.column_stack(np.broadcast_arrays(*columns.values()))
    np.savetxt(path, rows, "%.7g", ",", header=",".join(columns), comments="")
    return str(path)


def through_file(case: Healthy, path: Path, **settings: Any) -> Trial:
    procedure = make_procedure("linear", write_curve(case.curve, path), find_range=True, **settings)
    return Trial(case, measure(procedure))


def simulated_devices() -> bool:
    print("device  largest |Vg|/V  probing points  bench time/s  result")
    held = True
    for name, device in DEVICES.items():
        with bench_allowing(BENCH_LIMIT, device) as bench:
            outcome = measure(LinearSweep(find_range=True), bench)
            volts = bench.simulation.stress("gate").voltage
        held &= [result.status for result in outcome.results] == ["ok"]
        held &= volts <= (LOW_VOLTAGE_LIMIT if name in LOW_VOLTAGE else BENCH_LIMIT)
        print(
            f"{name:6}{volts:16.2f}{len(outcome.range.probes):16}{outcome.bench_seconds:14.1f}"
            f"  {outcome.error or outcome.results[0]}",
            flush=True,
        )
    return held


def measured_curves(cases: Iterator[Healthy], verbose: bool) -> bool:
    groups: defaultdict[str, list[Trial]] = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        for number, case in enumerate(cases):
            trial = through_file(case, Path(folder) / f"{number}.csv")
            groups[case.group].append(trial)
            if verbose and not trial.near:
                outcome = trial.outcome
                print(f"{case.name}, Vd = {case.curve.fixed_vd}: {case.own}\n  {outcome.range}")
                print(f"  {outcome.error or outcome.results[0]}", flush=True)
    every = [trial for trials in groups.values() for trial in trials]
    print("\nset            curves      ok  within 1 %  within 2σ  median Δ/mV  |Vg| of file's")
    for name, trials in [*sorted(groups.items()), ("all", every)]:
        ok, near, covered = np.mean([(t.ok, t.near, t.covered) for t in trials], axis=0)
        difference, reach = np.median([(t.difference, t.share_of_reach) for t in trials], axis=0)
        print(
            f"{name:14}{len(trials):7}{ok:8.1%}{near:12.1%}{covered:11.1%}"
            f"{difference * 1e3:13.1f}{reach:16.2f}"
        )
    return bool(np.mean([trial.ok for trial in every]) >= LEAST_OK)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--curves", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--small-sets", action="store_true", help="leave out the two CMOS sets")
    parser.add_argument("--verbose", action="store_true", help="list the curves that disagree")
    arguments = parser.parse_args()
    held = arguments.small_sets or simulated_devices()
    if not (shared := os.environ.get("VTHLAB_SHARED")):
        print("Set VTHLAB_SHARED for the measured curves.")
    elif arguments.curves:
        skip = LARGE_SETS if arguments.small_sets else ()
        cases = healthy_curves(Path(shared) / "corpus", arguments.seed, skip)
        held &= measured_curves(islice(cases, arguments.curves), arguments.verbose)
    return int(not held)


if __name__ == "__main__":
    sys.exit(main())
