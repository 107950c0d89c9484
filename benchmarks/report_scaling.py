"""The CPU time of a report of 1,000 devices over that of 100, and how soon Chromium shows it.

    python -m benchmarks.report_scaling [FEW MANY]

Each device has a noisy linear curve, a saturated one and an output family, in three files.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.devices import soft
from vthlab.report import make_report

MOST_OVER_LINEAR = 1.1
GATE, DRAIN = np.linspace(0, 2, 81), np.linspace(0, 2, 31)


def write_devices(folder: Path, count: int) -> None:
    rng = np.random.default_rng(0)
    sweeps = {
        "lin": (GATE, np.full(GATE.size, 0.05)),
        "sat": (GATE, np.full(GATE.size, 2.0)),
        "idvd": (np.repeat([1.0, 1.5, 2.0], DRAIN.size), np.tile(DRAIN, 3)),
    }
    for number in range(count):
        wafer = folder / f"wafer{number % 2}"
        wafer.mkdir(parents=True, exist_ok=True)
        vth = rng.normal(0.6, 0.02)
        for name, (vg, vd) in sweeps.items():
            source, drain = soft(vg - vth, 0.07), soft(vg - vth - vd, 0.07)
            current = 1e-4 * (source**2 - drain**2) * (1 + 0.05 * vd) / (1 + 0.2 * source)
            current += rng.normal(0, np.hypot(1e-3 * current, 1e-12))
            rows, path = np.column_stack([vg, vd, current]), wafer / f"d{number}_{name}.csv"
            np.savetxt(path, rows, "%.6g", ",", header="Vg,Vd,Id", comments="")


def seconds_for(folder: Path, count: int) -> float:
    write_devices(folder / "data", count)
    start = time.process_time()
    report = make_report(folder / "data", group="folder", width=1e-5, length=1e-6, cox=5e-3)
    report.save(folder / "report.html")
    seconds = time.process_time() - start
    assert len(report.as_dict()["devices"]) == count
    return seconds


def seconds_to_show(page: Path) -> float | None:
    """Return the time that Chromium takes to start, load the page and draw its first screen."""
    if not (browser := shutil.which("chromium")):
        return None
    flags = ["--headless", "--no-sandbox", f"--screenshot={page.with_suffix('.png')}"]
    flags += [f"--user-data-dir={page.parent / 'profile'}"]
    start = time.perf_counter()
    subprocess.run([browser, *flags, page.as_uri()], check=True, capture_output=True)
    return time.perf_counter() - start


def main() -> int:
    few, many = map(int, sys.argv[1:3]) if sys.argv[1:] else (100, 1000)
    seconds = {}
    with tempfile.TemporaryDirectory() as scratch:
        seconds_for(Path(scratch, "warm-up"), 4)
        for count in (few, many):
            folder = Path(scratch, str(count))
            seconds[count] = seconds_for(folder, count)
            size, shown = (
                (folder / "report.html").stat().st_size,
                seconds_to_show(folder / "report.html"),
            )
            opening = f", shown by Chromium after {shown:.1f} s" if shown else ""
            print(f"{count:5} devices: {seconds[count]:.1f} CPU s, {size / 1e6:.1f} MB{opening}")
        # The machine's speed drifts, so the short report is timed before and after the long one.
        seconds[few] = (seconds[few] + seconds_for(Path(scratch, "again"), few)) / 2
    ratio, limit = seconds[many] / seconds[few], MOST_OVER_LINEAR * many / few
    print(f"Ratio {ratio:.2f}, and the limit is {limit:g}.")
    return int(ratio > limit)


if __name__ == "__main__":
    sys.exit(main())
