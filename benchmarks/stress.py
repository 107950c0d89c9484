"""Whether a stress run's shifts follow the simulator's true ones, by each of the three read-outs.

Each run is 10,000 s of stress and 1,000 s of recovery on a randomised `a-si`. The truth is the
shift of the simulator's traps at the moment of each deciding reading.
"""

import argparse
import sys
import time
from typing import NamedTuple

import numpy as np

from vthlab.bench import Bench
from vthlab.bench.bench_file import BenchConfig
from vthlab.curve import Floats
from vthlab.demo import measure_with_true_shifts
from vthlab.procedures import make_procedure

COVERAGE_LIMIT = 0.9
READOUTS = ("point", "points", "sweep")


class Score(NamedTuple):
    """`errors` are in σ. The shifts are those at the end of stress."""

    errors: Floats
    delays: tuple[float, float]
    shift: float
    true_shift: float
    cpu_seconds: float


def score(readout: str, seed: int) -> Score:
    units = {
        role: {"model": "keithley236", "address": f"GPIB0::{16 + n}::INSTR", "max_voltage": 40}
        for n, role in enumerate(("gate", "drain"))
    }
    config = BenchConfig.model_validate({**units, "simulation": {"device": "a-si", "seed": seed}})
    procedure = make_procedure("stress", "a-si", stress_time=10_000, readout=readout)
    start = time.process_time()
    with Bench(config) as bench:
        outcome, true = measure_with_true_shifts(procedure, bench)
    seconds, report = time.process_time() - start, outcome.stress
    assert report
    assert report.drift
    assert report.delay_span
    drift = report.drift
    errors = (drift.shift - true)[1:] / drift.shift_sigma[1:]
    at_end = float(true[drift.fitted][-1])
    return Score(errors, report.delay_span, drift.final_shift, at_end, seconds)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--devices", type=int, default=5)
    seeds = range(1, parser.parse_args().devices + 1)
    print(
        "| Read-out | Read-outs | Within 2σ | Delay, s | Last shift less that of `point`, mV "
        "| The same in truth, mV | CPU for a run, s |\n|" + "---|" * 7
    )
    passed, quickest = True, np.zeros(0)
    for readout in READOUTS:
        runs = [score(readout, seed) for seed in seeds]
        held = np.abs(np.concatenate([run.errors for run in runs])) < 2
        shifts = 1e3 * np.mean([(run.shift, run.true_shift) for run in runs], axis=0)
        quickest = quickest if quickest.size else shifts
        least, most = np.mean([run.delays for run in runs], axis=0)
        measured, true = shifts - quickest
        print(
            f"| `{readout}` | {held.size} | {held.mean():.1%} | {least:.2f} to {most:.2f} "
            f"| {measured:.1f} | {true:.1f} | {np.mean([run.cpu_seconds for run in runs]):.1f} |",
            flush=True,
        )
        passed &= bool(held.mean() >= COVERAGE_LIMIT)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
