"""The cost of reporting and exporting a lot against its number of wafers.

    python -m benchmarks.lot_scaling [--dies 60]

One simulated wafer of pairs is probed, and copied under other names to make lots of 3 and of 30.
Each lot gets its report, CSV and STDF. Chromium, if installed, then opens the report of 30.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from vthlab.wafer import Plan, Store, run_plan
from vthlab.wafer.reports.publish import export_runs, write_pages

_MOST_RATIO, _MOST_SECONDS = 11, 5.0


def plan_for(dies: int) -> Plan:
    wafer = {"lot": "B", "id": "W0", "diameter": "200mm", "die_size": ["10mm", "10mm"]}
    subsite = {"name": "n", "procedure": "pair", "method": "max-gm", "sweep": {"gate_step": 0.04}}
    tables = {"wafer": wafer, "dies": {"select": "sample", "count": dies}, "subsites": [subsite]}
    return Plan.model_validate({"version": 2, "bench": "sim:nmos", **tables})


def make_lot(probed: Path, plan: Plan, folder: Path, wafers: int) -> Path:
    for name in (f"W{number + 1}" for number in range(wafers)):
        with Store(shutil.copytree(probed, folder / name)) as store:
            store.set(plan=plan.for_wafer(name).model_dump(mode="json"))
    return folder


def seconds_to_report(lot: Path) -> float:
    started = time.process_time()
    write_pages([lot])
    export_runs(lot, sites=lot / "lot.csv", stdf=lot / "lot.stdf")
    return time.process_time() - started


def seconds_to_open(page: Path, chromium: str, boxes: int) -> float:
    """Return the wall time from starting the browser until the page has drawn its box plots."""
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"]
    command = [chromium, *flags, f"--user-data-dir={page.with_suffix('.profile')}", "--dump-dom"]
    started = time.perf_counter()
    drawn = subprocess.run([*command, page.as_uri()], capture_output=True, check=True).stdout
    assert drawn.count(b'class="box"') == boxes
    return time.perf_counter() - started


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dies", type=int, default=60, help="on each wafer, up to 250")
    plan = plan_for(parser.parse_args().dies)
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        run_plan(plan, root / "probed")
        warm_up, small, large = (
            make_lot(root / "probed", plan, root / str(n), n) for n in (2, 3, 30)
        )
        seconds_to_report(warm_up)  # Imports and templates would flatter the ratio.
        few, many = seconds_to_report(small), seconds_to_report(large)
        size = (large / "report.html").stat().st_size
        print(
            f"3 wafers {few:.2f} s, 30 wafers {many:.2f} s of CPU; its page has {size / 1e6:.2f} MB"
        )
        checks = [("CPU time for ten times the wafers", many / few, float(_MOST_RATIO))]
        if chromium := shutil.which("chromium"):
            (large / "empty.html").write_text("<!doctype html>")
            bare = seconds_to_open(large / "empty.html", chromium, 0)
            opened = seconds_to_open(large / "report.html", chromium, 30)
            print(f"Chromium takes {bare:.1f} s with an empty page, and {opened:.1f} s with that")
            checks.append(("seconds that the report adds", opened - bare, _MOST_SECONDS))
    for name, value, limit in checks:
        print(f"{name}: {value:.2f} (limit {limit:g}) {'ok' if value <= limit else 'MISSED'}")
    return int(any(value > limit for _, value, limit in checks))


if __name__ == "__main__":
    sys.exit(main())
