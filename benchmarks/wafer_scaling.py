"""Time and memory of a wafer run against its number of sites.

    python -m benchmarks.wafer_scaling [--sites 500] [--full]

Each size runs in a fresh process on the simulated bench and SENTIO prober, with the plan that
`vthlab init` writes. Sweeps are adaptive unless --full is given, since short sweeps are the harder
case for the host. Host time is wall time: it includes the simulators and every wait for the disk.
"""

import argparse
import multiprocessing
import sys
import tempfile
import time
import tomllib
from concurrent.futures import ProcessPoolExecutor
from importlib.resources import files
from typing import NamedTuple

import psutil

from vthlab.bench import open_bench
from vthlab.wafer import Plan, run_plan


class Cost(NamedTuple):
    cpu: float
    wall: float
    bench: float
    memory: int


def cost_of(sites: int, adaptive: bool) -> Cost:
    settings = tomllib.loads((files("vthlab.wafer") / "templates" / "plan.toml").read_text("utf-8"))
    settings["wafer"] |= {"diameter": "300mm", "die_size": ["3mm", "3mm"]}
    settings["dies"] = {"select": "sample", "count": sites}
    settings["subsites"][0]["adaptive"] = adaptive
    plan, process, peak = Plan.model_validate(settings), psutil.Process(), 0

    def watch_memory(*_: object) -> None:
        nonlocal peak
        peak = max(peak, process.memory_info().rss)

    with tempfile.TemporaryDirectory() as folder, open_bench("sim:nmos") as bench:
        cpu, wall = time.process_time(), time.perf_counter()
        progress = run_plan(plan, folder, bench=bench, on_site=watch_memory)
        assert progress.done == sites
        return Cost(time.process_time() - cpu, time.perf_counter() - wall, bench.clock.now(), peak)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=500, help="of the smaller run, up to 700")
    parser.add_argument("--full", action="store_true", help="51-point sweeps")
    options = parser.parse_args()
    print(
        f"{'sites':>6} {'CPU s':>8} {'wall s':>8} {'bench s':>9} {'host/bench':>11} {'peak MB':>8}"
    )
    costs = []
    for sites in (options.sites, 10 * options.sites):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            cost = pool.submit(cost_of, sites, not options.full).result()
        costs.append(cost)
        print(
            f"{sites:6} {cost.cpu:8.1f} {cost.wall:8.1f} {cost.bench:9.0f} "
            f"{cost.wall / cost.bench:11.2%} {cost.memory / 1e6:8.1f}",
            flush=True,
        )
    small, large = costs
    checks = [
        ("CPU time for ten times the sites", large.cpu / small.cpu, 11),
        ("peak memory for ten times the sites", large.memory / small.memory, 1.1),
        ("host time over bench time", max(cost.wall / cost.bench for cost in costs), 0.05),
    ]
    for name, ratio, limit in checks:
        print(f"{name}: {ratio:.3f} (limit {limit}) {'ok' if ratio <= limit else 'MISSED'}")
    return int(any(ratio > limit for _, ratio, limit in checks))


if __name__ == "__main__":
    sys.exit(main())
