"""CPU time of reading, against tools that check nothing. Both are ratios in one run.

A folder of plain CSV files goes through `extract_files` into a table, and through a pandas script
that draws the tangent at the largest gm. One long file goes through `read` and `numpy.loadtxt`.
The rivals take turns, and the median of the rounds' ratios counts, since a machine's speed drifts.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.batch_scaling import write_files
from vthlab import read
from vthlab.batch import extract_files
from vthlab.batch.export import results_table

BATCH_LIMIT, LONG_FILE_LIMIT = 4, 5
LONG_ROWS = 200_000


def pandas_script(folder: Path, table: Path) -> None:
    rows = []
    for path in sorted(folder.glob("*.csv")):
        data = pd.read_csv(path)
        vg, vd, current = (data[name].to_numpy() for name in ("Vg (V)", "Vd (V)", "Id (A)"))
        gm = np.gradient(current, vg)
        at = gm.argmax()
        rows.append({"file": path.name, "vth": vg[at] - current[at] / gm[at] - vd[at] / 2})
    pd.DataFrame(rows).to_csv(table)


def batch(folder: Path, table: Path) -> None:
    with results_table(table) as rows:
        for file in extract_files([folder]):
            if file.error:
                sys.exit(file.error)
            rows.add(file)


def write_long_file(path: Path, curves: int) -> None:
    """Transfer curves one below another, each at its own body bias."""
    random = np.random.default_rng(0)
    vg = np.tile(np.linspace(0, 2, LONG_ROWS // curves), curves)
    vb = np.repeat(-0.01 * np.arange(curves), LONG_ROWS // curves)
    overdrive = 0.04 * np.logaddexp(0, (vg - 0.6 + 0.1 * vb) / 0.04)
    current = 1e-5 * overdrive / (1 + 0.3 * overdrive) * random.normal(1, 0.003, vg.size)
    columns = {"Vg (V)": vg, "Id (A)": current} | ({"Vb (V)": vb} if curves > 1 else {})
    table = np.column_stack([*columns.values()])
    np.savetxt(path, table, "%.6g", ",", header=",".join(columns), comments="")


def timed(rounds: int, *jobs: Callable[[], object]) -> np.ndarray:
    """Return a row of CPU seconds for each job, with a column for each round."""

    def seconds(job: Callable[[], object]) -> float:
        start = time.process_time()
        job()
        return time.process_time() - start

    return np.array([[seconds(job) for job in jobs] for _ in range(rounds)]).T


def batch_ratio(scratch: Path, count: int, rounds: int) -> float:
    folder = scratch / "dies"
    write_files(folder, count)
    rival, whole, reading = timed(
        rounds,
        lambda: pandas_script(folder, scratch / "pandas.csv"),
        lambda: batch(folder, scratch / "vthlab.csv"),
        lambda: [read(path) for path in folder.iterdir()],
    )
    ratio = float(np.median(whole / rival))
    each = 1e3 * np.median([whole, reading, rival], axis=1) / count
    print("A file takes {:.2f} ms, {:.2f} of them to read; pandas takes {:.2f}.".format(*each))
    print(f"  Ratio {ratio:.1f} (limit {BATCH_LIMIT})")
    return ratio


def long_file_ratio(scratch: Path, curves: int, rounds: int) -> float:
    path = scratch / "long.csv"
    write_long_file(path, curves)
    found = read(path)
    numbers = np.loadtxt(path, delimiter=",", skiprows=1)
    currents = np.concatenate([curve.id for curve in found])
    if len(found) != curves or not np.array_equal(currents, numbers[:, 1]):
        sys.exit("The long file was not read as numpy.loadtxt reads it.")
    rival, ours = timed(
        rounds, lambda: np.loadtxt(path, delimiter=",", skiprows=1), lambda: read(path)
    )
    ratio = float(np.median(ours / rival))
    mine, theirs = 1e3 * np.median([ours, rival], axis=1)
    print(f"{LONG_ROWS:,} rows in {curves} curve(s) take {mine:.0f} ms; loadtxt {theirs:.0f}.")
    print(f"  Ratio {ratio:.1f} (limit {LONG_FILE_LIMIT})")
    return ratio


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=100)
    parser.add_argument("--rounds", type=int, default=11)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        is_slow = batch_ratio(Path(scratch), given.files, given.rounds) > BATCH_LIMIT
        long = [long_file_ratio(Path(scratch), curves, given.rounds) for curves in (1, 200)]
    sys.exit(int(is_slow or max(long) > LONG_FILE_LIMIT))


if __name__ == "__main__":
    main()
