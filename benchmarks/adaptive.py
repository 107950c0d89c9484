"""Bench time and agreement of adaptive sweeps, on the virtual clock.

The yardstick is what a lab script does: 101 points stepped by the host, with the drain on
autorange. It reads no gate current and verifies nothing, so it is as quick as such a sweep gets.
"""

import argparse
import sys
from typing import NamedTuple

import numpy as np

from vthlab import Curve, extract
from vthlab.bench import Bench
from vthlab.bench.bench_file import SimulationConfig, load_bench_file
from vthlab.instruments import Keithley236
from vthlab.procedures import make_procedure, measure

TIME_LIMIT, RMS_LIMIT, COVERAGE_LIMIT = 0.2, 0.003, 0.88


class Figures(NamedTuple):
    plain_seconds: float
    of_plain: float
    of_tuned: float
    points: float
    rms: float
    median_sigma: float
    coverage: float
    ok: float

    @property
    def hold(self):
        honest = self.coverage >= COVERAGE_LIMIT and self.ok >= 0.98
        return self.of_plain <= TIME_LIMIT and self.rms <= RMS_LIMIT and honest


def bench_with(device, seed):
    simulation = SimulationConfig(device=device, seed=seed)
    return Bench(load_bench_file(f"sim:{device}").model_copy(update={"simulation": simulation}))


def plain_sweep(bench, procedure):
    simulation = bench.simulation
    gate, drain = (
        Keithley236(address, visa_library=simulation.visa, clock=bench.clock)
        for address in (16, 17)
    )
    levels = np.linspace(procedure.gate_start, procedure.gate_stop, 101).round(3)
    gate.write("S3L1E-6,4B0,2,0T4,1,0,0XN1")
    drain.write(f"S3L0.01,0B{procedure.drain_voltage},0,0G4,2,0T4,1,0,0XN1")
    currents = []
    for level in levels:
        gate.write(f"B{level},,H0")
        currents.append(float(drain.ask("H0")))
    for unit in (drain, gate):
        unit.write("B0,,H0XN0")
    return Curve(levels, currents, procedure.drain_voltage), bench.clock.now()


def compare(device, seeds, **settings):
    rows = []
    for seed in seeds:
        full = make_procedure("linear", device)
        full.gate_step = abs(full.gate_stop - full.gate_start) / 100
        with bench_with(device, seed) as bench:
            curve, plain_seconds = plain_sweep(bench, full)
        with bench_with(device, seed) as bench:
            tuned = measure(full, bench)
        with bench_with(device, seed) as bench:
            quick = measure(make_procedure("linear", device, adaptive=True, **settings), bench)
        plain, result = extract(curve, full.method), quick.results[0]
        seconds = (plain_seconds, tuned.bench_seconds, quick.bench_seconds)
        rows.append(
            (
                *seconds,
                quick.points,
                result.vth - plain.vth,
                result.sigma,
                plain.sigma,
                result.status == "ok",
            )
        )
    plain, tuned, quick, points, difference, sigma, plain_sigma, ok = np.array(rows).T
    return Figures(
        plain.mean(),
        quick.sum() / plain.sum(),
        quick.sum() / tuned.sum(),
        points.mean(),
        np.sqrt(np.mean(difference**2)),
        np.median(sigma),
        np.mean(np.abs(difference) <= 2 * np.hypot(sigma, plain_sigma)),
        ok.mean(),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--devices", type=int, default=100, help="how many of each kind")
    parser.add_argument("--one-direction", action="store_true")
    arguments = parser.parse_args()
    print("device  plain/s  of plain  of tuned  points  RMS/mV  median σ/mV  within 2σ    ok")
    results = []
    for device in ("nmos", "pmos", "hemt"):
        f = compare(device, range(arguments.devices), one_direction=arguments.one_direction)
        results.append(f.hold)
        print(
            f"{device:6}{f.plain_seconds:9.1f}{f.of_plain:10.3f}{f.of_tuned:10.3f}{f.points:8.1f}"
            f"{f.rms * 1e3:8.2f}{f.median_sigma * 1e3:13.2f}{f.coverage:11.0%}{f.ok:6.0%}"
            f"  {'holds' if f.hold else 'MISSES'}"
        )
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
