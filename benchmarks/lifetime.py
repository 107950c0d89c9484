"""Whether short stresses on the simulated devices foretell when they reach a later shift.

Their traps obey neither fitted law. The truth is a stress of 10⁷ s on the same device with the same
read-outs: the shift that its traps have at the deciding reading of each.
"""

import argparse
import logging
import math
import sys
from typing import NamedTuple
from unittest import mock

import numpy as np
from scipy.interpolate import PchipInterpolator

from vthlab.analysis import Drift
from vthlab.bench import Bench
from vthlab.bench.bench_file import load_bench_file
from vthlab.curve import Floats
from vthlab.demo import measure_with_true_shifts
from vthlab.mock_instruments.physics.ageing import TRAP_MODELS
from vthlab.procedures import make_procedure
from vthlab.procedures.engine import loop

COVERAGE_LIMIT, BEYOND_LIMIT = 0.9, 0.5
STRESS_TIMES = (30, 100, 500, 1500, 5000)
#: The later shifts are those that the device has after so many times its stress.
FACTORS = (3, 10, 100, 1000)
LONGEST = 1e7


class Trial(NamedTuple):
    held: bool
    beyond_the_run: bool
    has_upper_end: bool
    never: bool
    low_by_decades: float
    off_by_decades: float


def stressed(device: str, seed: int, readout: str, seconds: float) -> tuple[Drift, Floats]:
    config = load_bench_file(f"sim:{device}")
    assert config.simulation
    seeded = config.simulation.model_copy(update={"seed": seed or None})
    settings = {"stress_time": seconds, "recovery_time": 0, "readout": readout}
    with Bench(config.model_copy(update={"simulation": seeded})) as bench:
        outcome, true = measure_with_true_shifts(
            make_procedure("stress", device, **settings), bench
        )
    assert outcome.stress and outcome.stress.drift, outcome.error
    return outcome.stress.drift, np.abs(true)


def trials(device: str, seed: int, readout: str) -> dict[int, list[Trial]]:
    # The traps advance exactly, so the truth needs few looks between its read-outs.
    seldom = {"_WATCH_SHARE": 1.0, "_WATCH_LATEST": LONGEST, "_ASK_TO_STOP_SECONDS": LONGEST}
    with mock.patch.multiple(loop, **seldom):
        reference, true = stressed(device, seed, readout, LONGEST)
    usual = slice(1, None if readout == "sweep" else -1)  # The closing sweep has another delay.
    times, true = reference.stress_time[usual], true[usual]
    known = np.isfinite(true) & (np.diff(times, prepend=0) > 0)
    log_shift = PchipInterpolator(np.log(times[known]), np.log(true[known]), extrapolate=False)
    found: dict[int, list[Trial]] = {factor: [] for factor in FACTORS}
    for seconds in STRESS_TIMES:
        drift, _ = stressed(device, seed, readout, seconds)
        for factor in FACTORS:
            later = factor * seconds
            if math.isnan(shift := math.exp(log_shift(math.log(later)))):
                continue  # By then a short read-out has left the fresh curve.
            time, low, high = drift.time_to(shift)
            decades = math.log10(later / low), abs(math.log10(time / later))
            verdicts = low <= later <= high, low > seconds, math.isfinite(high), math.isinf(time)
            found[factor].append(Trial(*verdicts, *decades))
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--readouts", nargs="+", default=["sweep", "point"])
    parser.add_argument("--seeds", nargs="+", type=int, default=[0], help="0 is the plain device")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)  # Of the truth's runs, which go unwatched on purpose.
    print(
        "| Read-out | True time / stress | Runs | Held | Lower end beyond the run | With an upper "
        "end | Never | Lower end short by, decades | Likeliest off by, decades |\n|" + "---|" * 9
    )
    passed = True
    for readout in arguments.readouts:
        runs = [trials(device, seed, readout) for device in TRAP_MODELS for seed in arguments.seeds]
        for factor in FACTORS:
            rows = np.array([trial for run in runs for trial in run[factor]], float)
            held, beyond, bounded, never = rows[:, :4].mean(axis=0)
            low, off = np.nanmedian(rows[:, 4:], axis=0)
            print(
                f"| `{readout}` | {factor} | {len(rows)} | {held:.0%} | {beyond:.0%} "
                f"| {bounded:.0%} | {never:.0%} | {low:.2f} | {off:.2f} |",
                flush=True,
            )
            passed &= bool(held >= COVERAGE_LIMIT and beyond > BEYOND_LIMIT and not never)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
