"""CPU time of reading, against tools that check nothing. Both are ratios in one run.

A folder of plain CSV files goes through `extract_files` into a table, and through a pandas script
that draws the tangent at the largest gm. One long file goes through `read` and `numpy.loadtxt`.
The rivals take turns, and the best round of each counts.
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


def best_times(rounds: int, *jobs: Callable[[], object]) -> list[float]:
    def seconds(job: Callable[[], object]) -> float:
        start = time.process_time()
        job()
        return time.process_time() - start

    return np.min([[seconds(job) for job in jobs] for _ in range(rounds)], axis=0).tolist()


def batch_ratio(scratch: Path, count: int, rounds: int) -> float:
    folder = scratch / "dies"
    write_files(folder, count)
    rival, whole, reading = best_times(
        rounds,
        lambda: pandas_script(folder, scratch / "pandas.csv"),
        lambda: batch(folder, scratch / "vthlab.csv"),
        lambda: [read(path) for path in folder.iterdir()],
    )
    print(
        f"{count:,} files: {1e3 * whole / count:.2f} ms each, {1e3 * reading / count:.2f} of them "
        f"to read; pandas {1e3 * rival / count:.2f}. "
        f"Ratio {whole / rival:.1f} (limit {BATCH_LIMIT})"
    )
    return whole / rival


def long_file_ratio(scratch: Path, curves: int, rounds: int) -> float:
    path = scratch / "long.csv"
    write_long_file(path, curves)
    found = read(path)
    numbers = np.loadtxt(path, delimiter=",", skiprows=1)
    currents = np.concatenate([curve.id for curve in found])
    if len(found) != curves or not np.array_equal(currents, numbers[:, 1]):
        sys.exit("The long file was not read as numpy.loadtxt reads it.")
    rival, ours = best_times(
        rounds, lambda: np.loadtxt(path, delimiter=",", skiprows=1), lambda: read(path)
    )
    print(
        f"{LONG_ROWS:,} rows, {curves} curve(s): {1e3 * ours:.0f} ms; loadtxt {1e3 * rival:.0f}. "
        f"Ratio {ours / rival:.1f} (limit {LONG_FILE_LIMIT})"
    )
    return ours / rival


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=500)
    parser.add_argument("--rounds", type=int, default=3)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        is_slow = batch_ratio(Path(scratch), given.files, given.rounds) > BATCH_LIMIT
        long = [long_file_ratio(Path(scratch), curves, given.rounds) for curves in (1, 200)]
    sys.exit(int(is_slow or max(long) > LONG_FILE_LIMIT))


if __name__ == "__main__":
    main()
