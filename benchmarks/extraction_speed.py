"""Extraction time against gTdev's line fit, against the number of points, and when live.

python -m benchmarks.extraction_speed    (needs the extra `benchmarks`)
"""

import sys
import time
import tracemalloc
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from unittest import mock

import numpy as np

from benchmarks import devices
from vthlab import Curve, extract
from vthlab.extraction import METHODS, live_estimate
from vthlab.procedures import make_procedure, measure

LIVE_LIMIT = 4.5e-3  # A tenth of one reading.
_DEVICES = {
    "sqrt-id": devices.saturated_mosfet,
    "h-function": devices.amorphous,
    "sat-lin-ratio": devices.tft_pair,
    "resistance-ratio": devices.hemt,
}

Job = Callable[[], object]


def best_times(jobs: dict[str, Job], rounds: int) -> dict[str, float]:
    """Interleaved, so that a busy machine slows all alike."""
    best = dict.fromkeys(jobs, np.inf)
    for _ in range(rounds):
        for name, job in jobs.items():
            start = time.process_time()
            for _ in range(3):
                job()
            best[name] = min(best[name], (time.process_time() - start) / 3)
    return best


def peak_memory(job: Job) -> int:
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def curves_for(device: devices.Device, points: int, dual: bool = False) -> list[Curve]:
    vg = np.linspace(device.vg[0], device.vg[-1], points // 2 if dual else points)
    curves = device.measure(np.random.default_rng(0), 1e-3, vg=np.r_[vg, vg[::-1]] if dual else vg)
    known = {"width": 1e-5, "length": 1e-6, "cox": 1e-3, "temperature": 300}
    return [Curve(curve.vg, curve.id, curve.vd, **known) for curve in curves]


def report(label: str, value: float, limit: float, unit: str = "×") -> bool:
    print(
        f"  {label:44}{value:7.2f} {unit:3} limit {limit:g}{'' if value <= limit else '  MISSES'}"
    )
    return value <= limit


def against_gtdev(count: int = 100) -> list[bool]:
    """The median, over randomised devices, of our time over gTdev's on the same curve."""
    import gTdev

    print(f"101 points, relative to gTdev: the median of {count} devices")
    holds = []
    for noise in (1e-3, 1e-2):
        rng, ratios = np.random.default_rng(0), defaultdict(list)
        for _ in range(count):
            (curve,), (hemt,) = (
                make(rng).measure(rng, noise) for make in (devices.mosfet, devices.hemt)
            )
            vg, current = np.array(curve.vg), np.array(curve.id)
            jobs: dict[str, Job] = {
                "gTdev": lambda x=vg, y=current: gTdev.transcurve(x, y).getVth("lin"),
                "max-gm": lambda x=vg, y=current: extract(Curve(x, y, 0.05), "max-gm"),
                "auto": lambda x=vg, y=current: extract(Curve(x, y, 0.05)),
                "auto, on a HEMT": partial(extract, hemt),
            }
            times = best_times(jobs, rounds=3)
            reference = times.pop("gTdev")
            for name, seconds in times.items():
                ratios[name].append(seconds / reference)
        for name, each in ratios.items():
            limit = 1 if name == "max-gm" else 5
            holds.append(report(f"{name}, {noise:.1%} noise", float(np.median(each)), limit))
    return holds


def scaling() -> list[bool]:
    print("Ten times the points, worst method")
    holds = []
    for points in (100, 1000):
        ratios = []
        for method in METHODS:
            device = _DEVICES.get(method, devices.mosfet)()
            jobs: dict[str, Job] = {
                str(size): partial(extract, curves_for(device, size), method)
                for size in (points, 10 * points)
            }
            short, long = best_times(jobs, rounds=5).values()
            small, large = map(peak_memory, jobs.values())
            ratios.append((long / short, large / small))
        for name, ratio in zip(("time", "memory"), np.max(ratios, axis=0), strict=True):
            holds.append(report(f"{name}, from {points} points", ratio, 10))
    return holds


def update(curves: list[Curve], method: str) -> object:
    """As in a run: the last curve is new at each point, and the first of a pair is not."""
    return live_estimate([*curves[:-1], replace(curves[-1])], method)


def live() -> list[bool]:
    print("One live update at the thousandth point")
    jobs: dict[str, Job] = {}
    for method in METHODS:
        device = _DEVICES.get(method, devices.mosfet)()
        jobs[method] = partial(update, curves_for(device, 1000), method)
        if method == "max-gm" or method in _DEVICES:
            jobs[f"auto, where it picks {method}"] = partial(
                update, curves_for(device, 1000), "auto"
            )
    times = best_times(jobs, rounds=20)
    return [report(name, t * 1e3, LIVE_LIMIT * 1e3, "ms") for name, t in times.items()]


def live_share() -> list[bool]:
    """The live estimate's share of a simulated sweep, whose readings cost next to nothing."""
    print("The live estimate's share of a 1,001-point sweep's CPU time")
    holds, spent = [], 0.0

    def timed(*arguments: object, **options: object) -> object:
        nonlocal spent
        start = time.process_time()
        result = live_estimate(*arguments, **options)
        spent += time.process_time() - start
        return result

    for device, kind in (("nmos", "linear"), ("hemt", "linear"), ("a-si", "saturation")):
        procedure = make_procedure(kind, device, method="auto")
        procedure.gate_step = abs(procedure.gate_stop - procedure.gate_start) / 1000
        spent, start = 0.0, time.process_time()
        with mock.patch("vthlab.procedures.engine.live_results.live_estimate", timed):
            measure(procedure)
        holds.append(report(f"auto on {device}", spent / (time.process_time() - start), 0.25))
    return holds


if __name__ == "__main__":
    sys.exit(0 if all(against_gtdev() + scaling() + live() + live_share()) else 1)
