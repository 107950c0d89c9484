"""Bench time of full and adaptive sweeps, and their agreement, on the virtual clock.

The yardstick is what a lab script does: 101 points stepped by the host, with the drain on
autorange. It reads no gate current and verifies nothing, so it is as quick as such a sweep gets.
With VTHLAB_SHARED set, measured curves serve as devices too.
"""

import argparse
import os
import sys
import tempfile
from collections.abc import Iterable
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.corpus import halves
from benchmarks.find_range import healthy_curves, write_curve
from vthlab import Curve, extract
from vthlab.bench import Bench
from vthlab.bench.bench_file import load_bench_file
from vthlab.bench.measured_file import simulated_device
from vthlab.instruments import Keithley236
from vthlab.mock_instruments import make_device
from vthlab.mock_instruments.physics.devices import Transistor
from vthlab.procedures import Sweep, make_procedure, measure

ADAPTIVE_LIMIT, FULL_LIMIT, RMS_LIMIT, COVERAGE_LIMIT = 0.2, 0.7, 0.003, 0.88
KINDS = ("nmos", "pmos", "hemt")
LATENCIES = (0.0, 0.002, 0.016)


class Case(NamedTuple):
    """Any simulated device, with the settings of its linear sweep. `seed` is for the noise.

    `own_scatter` is how far the even and the odd points of a measured curve put Vth apart.
    """

    device: Transistor
    settings: dict[str, object]
    seed: int = 0
    own_scatter: float = 0.0


class Figures(NamedTuple):
    plain_seconds: float
    full_of_plain: float
    of_plain: float
    transactions: float  # for each point of the full sweep, set-up included
    points: float
    rms: float
    median_sigma: float
    coverage: float
    ok: float

    @property
    def misses(self) -> list[str]:
        held = {
            "full": self.full_of_plain <= FULL_LIMIT,
            "adaptive": self.of_plain <= ADAPTIVE_LIMIT,
            "RMS": self.rms <= RMS_LIMIT,
            "σ": self.coverage >= COVERAGE_LIMIT and self.ok >= 0.98,
        }
        return [name for name, holds in held.items() if not holds]


def randomised(kind: str, seeds: Iterable[int]) -> list[Case]:
    return [Case(make_device(kind, seed), {"device": kind}, seed) for seed in seeds]


def measured(corpus: Path, count: int, folder: Path) -> list[Case]:
    """Return healthy measured curves as devices, each with its file's range and drain voltage."""
    cases = []
    for number, healthy in enumerate(islice(healthy_curves(corpus), count)):
        path = write_curve(healthy.curve, folder / f"{number}.csv")
        even, odd = (extract(half).vth for half in halves(healthy.curve))
        cases.append(Case(simulated_device(path), {"device": path}, number, abs(even - odd)))
    return cases


def bench_with(case: Case, latency: float) -> Bench:
    config = load_bench_file("sim:nmos")
    simulation = config.simulation.model_copy(update={"seed": case.seed, "latency": latency})
    bench = Bench(config.model_copy(update={"simulation": simulation}))
    bench.simulation.device = case.device
    return bench


def plain_sweep(bench: Bench, procedure: Sweep) -> tuple[Curve, float]:
    gate, drain = (
        Keithley236(address, visa_library=bench.simulation.visa, clock=bench.clock)
        for address in (16, 17)
    )
    levels = np.linspace(procedure.gate_start, procedure.gate_stop, 101).round(3)
    gate.write(f"S3L1E-6,4B0,{2 if np.abs(levels).max() <= 11 else 3},0T4,1,0,0XN1")
    drain.write(f"S3L0.01,0B{procedure.drain_voltage},0,0G4,2,0T4,1,0,0XN1")
    currents = []
    for level in levels:
        gate.write(f"B{level},,H0")
        currents.append(float(drain.ask("H0")))
    for unit in (drain, gate):
        unit.write("B0,,H0XN0")
    return Curve(levels, currents, procedure.drain_voltage), bench.clock.now()


def compare(cases: Iterable[Case], latency: float = 0.0, **adaptive: object) -> Figures:
    rows = []
    for case in cases:
        full = make_procedure("linear", **case.settings)
        full.gate_step = abs(full.gate_stop - full.gate_start) / 100
        with bench_with(case, latency) as bench:
            curve, plain_seconds = plain_sweep(bench, full)
        with bench_with(case, latency) as bench:
            ours = measure(full, bench)
            transactions = bench.simulation.bus.transactions / ours.points
        with bench_with(case, latency) as bench:
            procedure = make_procedure("linear", **case.settings | {"adaptive": True} | adaptive)
            quick = measure(procedure, bench)
        plain, result = extract(curve, full.method), quick.results[0]
        costs = (plain_seconds, ours.bench_seconds, quick.bench_seconds, transactions, quick.points)
        answer = (result.vth - plain.vth, result.sigma, plain.sigma, result.status == "ok")
        rows.append(costs + answer)
    plain, ours, quick, transactions, points, difference, sigma, plain_sigma, ok = np.array(rows).T
    return Figures(
        plain.mean(),
        ours.sum() / plain.sum(),
        quick.sum() / plain.sum(),
        transactions.mean(),
        points.mean(),
        np.sqrt(np.mean(difference**2)),
        np.median(sigma),
        np.mean(np.abs(difference) <= 2 * np.hypot(sigma, plain_sigma)),
        ok.mean(),
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--devices", type=int, default=100, help="how many of each kind")
    parser.add_argument("--latency", type=float, nargs="+", default=LATENCIES, help="in seconds")
    parser.add_argument("--only", nargs="+", choices=[*KINDS, "corpus", "quiet"])
    parser.add_argument("--one-direction", action="store_true")
    arguments = parser.parse_args()
    groups = {kind: randomised(kind, range(arguments.devices)) for kind in KINDS}
    folder = tempfile.TemporaryDirectory()  # It lasts until the program ends.
    if shared := os.environ.get("VTHLAB_SHARED"):
        corpus = measured(Path(shared) / "corpus", arguments.devices, Path(folder.name))
        groups["corpus"] = corpus
        groups["quiet"] = [case for case in corpus if case.own_scatter <= RMS_LIMIT]
        scatter = np.sqrt(np.mean([case.own_scatter**2 for case in corpus]))
        print(
            f"The even and odd points of the measured curves are {scatter * 1e3:.1f} mV RMS apart. "
            f"They are within the limit on the {len(groups['quiet'])} quiet ones."
        )
    groups = {name: cases for name, cases in groups.items() if name in (arguments.only or groups)}
    print(
        "device  latency/ms  plain/s  full/plain  adaptive/plain  transactions  points  RMS/mV"
        "  median σ/mV  within 2σ    ok"
    )
    missed = False
    for latency in arguments.latency:
        for name, cases in groups.items():
            f = compare(cases, latency, one_direction=arguments.one_direction)
            missed |= bool(f.misses)
            print(
                f"{name:6}{latency * 1e3:12g}{f.plain_seconds:9.1f}{f.full_of_plain:12.3f}"
                f"{f.of_plain:16.3f}{f.transactions:14.1f}{f.points:8.1f}{f.rms * 1e3:8.2f}"
                f"{f.median_sigma * 1e3:13.2f}{f.coverage:11.0%}{f.ok:6.0%}"
                f"  {'MISSES ' + ', '.join(f.misses) if f.misses else 'holds'}",
                flush=True,
            )
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
