"""Whether a current that lags behind the gate ever gives a wrong `ok` threshold.

Each randomised device is swept without a lag, and then with each lag. A threshold is wrong if it
lies more than 5 mV and more than 2σ from the first. Each delay that is advised is then tried.
"""

import argparse
import itertools
import re
import sys
from collections import Counter
from typing import Any
from unittest.mock import patch

from benchmarks.campaign.cures import chuck_read_once
from vthlab.bench import Bench
from vthlab.bench.bench_file import load_bench_file
from vthlab.extraction import Cause
from vthlab.procedures import Outcome, make_procedure, measure
from vthlab.procedures.engine.live_results import LiveResults
from vthlab.procedures.engine.run import Run

LAGS = (0.02, 0.05, 0.1, 0.3, 1.0)  # seconds
DEVICES = ("nmos", "pmos", "fdsoi", "a-si", "tft", "hemt")
SWEEPS = ("off to on", "on to off", "dual", "fine", "adaptive")
WRONG_VOLTS, MOST_EXTRA_TIME = 5e-3, 0.05


def settings_of(sweep: str, device: str) -> dict[str, Any]:
    usual = make_procedure("linear", device)
    choices: dict[str, dict[str, Any]] = {
        "on to off": {"gate_start": usual.gate_stop, "gate_stop": usual.gate_start},
        "dual": {"dual": True},
        "fine": {"gate_step": usual.gate_step / 4},
        "adaptive": {"adaptive": True},
    }
    return choices.get(sweep, {})


def run(device: str, seed: int, lag: float, **settings: Any) -> Outcome:
    config = load_bench_file(f"sim:{device}")
    assert config.simulation
    simulation = config.simulation.model_copy(update={"seed": seed})
    add = LiveResults.add

    def add_quickly(live: LiveResults, row: Any, last: bool) -> Any:
        """The running estimate takes most of the CPU time, and only adaptive sweeps heed it."""
        with patch.object(
            live, "_live_method", live._live_method if "adaptive" in settings else None
        ):
            return add(live, row, last)

    with Bench(config.model_copy(update={"simulation": simulation})) as bench:
        assert bench.simulation
        bench.simulation.behaviour.settling_time = lag
        with patch.object(LiveResults, "add", add_quickly):
            return measure(make_procedure("linear", device, **settings), bench)


def score(device: str, seed: int, sweep: str) -> Counter[str]:
    settings = settings_of(sweep, device)
    (true,) = run(device, seed, 0.0, **settings).results
    counts = Counter({"no lag": 1, "doubted": int(Cause.UNSETTLED in true.causes)})
    for lag in LAGS:
        (found,) = run(device, seed, lag, **settings).results
        off = abs(found.vth - true.vth) > max(WRONG_VOLTS, 2 * found.sigma)
        wrong = off and found.status == "ok" and not found.reasons
        counts.update({"lagged": 1, "off": int(off), "wrong and ok": int(wrong)})
        if wrong:
            print(f"{device} {seed}, {sweep}, {lag} s: {found}, and without the lag {true}")
        if advice := re.search(r"Set delay to (\S+) s", " ".join(found.reasons)):
            counts["named"] += 1
            if lag == LAGS[seed % len(LAGS)]:
                (again,) = run(device, seed, lag, delay=advice[1], **settings).results
                counts.update({"advice tried": 1, "cured": Cause.UNSETTLED not in again.causes})
    return counts


def extra_time() -> float:
    """Return the share by which the test and the chuck's readings lengthen the default sweep."""
    with patch.object(Run, "_lag_test", lambda *_, **__: None), chuck_read_once():
        without = run("nmos", 0, 0.0).bench_seconds
    return run("nmos", 0, 0.0).bench_seconds / without - 1


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--devices", type=int, default=1, help="of each kind")
    parser.add_argument("--sweeps", nargs="+", default=SWEEPS, choices=SWEEPS)
    given = parser.parse_args()
    names = ("no lag", "doubted", "lagged", "off", "named", "wrong and ok", "advice tried", "cured")
    print(f"{'':12}", *(f"{name:>13}" for name in names))
    wrong = 0
    for sweep in given.sweeps:
        cases = itertools.product(DEVICES, range(1, given.devices + 1))
        counts = sum((score(device, seed, sweep) for device, seed in cases), Counter[str]())
        print(f"{sweep:12}", *(f"{counts[name]:13}" for name in names), flush=True)
        wrong += counts["wrong and ok"]
    extra = extra_time()
    print(f"The default sweep takes {extra:.1%} longer; the limit is {MOST_EXTRA_TIME:.0%}.")
    return int(wrong > 0 or extra > MOST_EXTRA_TIME)


if __name__ == "__main__":
    sys.exit(main())
