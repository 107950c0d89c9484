"""How much faster a folder of runs is listed a second time.

The runs are copies of a simulated device report and temperature series, with other names and
dates. Both listings find the files in the operating system's cache, which favours the first.
"""

import argparse
import json
import os
import sys
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

from vthlab.procedures import make_procedure, measure
from vthlab.run_list import SavedRun, list_runs
from vthlab.run_list.index import index_file

LIMIT = 0.1
KINDS = ("linear", "pair", "output", "temperature")
REPEATS = 3


def fill(folder: Path, count: int) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        outcomes = [measure(make_procedure(kind, "nmos"), out=scratch) for kind in KINDS]
        originals = [[path.read_bytes() for path in outcome.files] for outcome in outcomes]
    for number in range(count):
        rows, text = originals[number % len(KINDS)]
        record, sample = json.loads(text), f"D{number // len(KINDS)}"
        started = datetime(2026, 1, 1, tzinfo=UTC) + timedelta(minutes=number)
        record["started"], record["settings"]["sample"] = started.isoformat(), sample
        path = folder / f"{started:%Y-%m-%d_%H%M%S}_{sample}_{record['kind']}.csv"
        path.write_bytes(rows)
        path.with_suffix(".json").write_text(json.dumps(record, indent=2), encoding="utf-8")


def timed(folder: Path) -> tuple[float, list[SavedRun]]:
    start = time.process_time()
    runs = list_runs(folder)
    return time.process_time() - start, runs


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10_000)
    count = parser.parse_args().runs
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["LOCALAPPDATA"] = scratch  # The index goes when the runs do.
        (folder := Path(scratch, "runs")).mkdir()
        fill(folder, count)
        times = []
        for _ in range(REPEATS):
            index_file(folder).unlink(missing_ok=True)
            (first, read), (second, indexed) = timed(folder), timed(folder)
            assert indexed == read and len(read) == count
            times.append((first, second))
            del read, indexed
    first, second = map(min, zip(*times, strict=True))
    print(f"| Runs | First, CPU s | Second, CPU s | Ratio (limit {LIMIT}) |\n|---|---|---|---|")
    print(f"| {count:,} | {first:.2f} | {second:.2f} | {second / first:.3f} |")
    return 0 if second < LIMIT * first else 1


if __name__ == "__main__":
    sys.exit(main())
