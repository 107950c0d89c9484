"""CPU time and peak memory of `vthlab extract FOLDER --csv --jobs 1` on 1,000 and 10,000 files.

Each run is a fresh process. The small batch runs before and after the large one, and the two
are averaged, so that a machine whose speed drifts does not tilt the ratio.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

TIME_LIMIT, MEMORY_LIMIT = 11, 1.5

_MEASURED_COMMAND = """
import sys, time
from vthlab.cli import main
try:
    main()
finally:
    if sys.platform == "win32":
        import psutil
        peak = psutil.Process().memory_info().peak_wset
    else:
        import resource
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        peak *= 1 if sys.platform == "darwin" else 1024
    print(time.process_time(), peak / 1e6)
"""


def write_files(folder: Path, count: int) -> None:
    """Linear transfer curves of 101 points, with scattered thresholds and 0.3 % noise."""
    folder.mkdir()
    random = np.random.default_rng(0)
    vg = np.linspace(0, 2, 101)
    for number in range(count):
        overdrive = 0.04 * np.logaddexp(0, (vg - random.normal(0.6, 0.03)) / 0.04)
        current = 1e-5 * overdrive / (1 + 0.3 * overdrive) * random.normal(1, 0.003, vg.size)
        rows = "".join(f"{v:.2f},0.05,{i:.5e}\n" for v, i in zip(vg, current, strict=True))
        (folder / f"die{number:06}.csv").write_text(f"Vg (V),Vd (V),Id (A)\n{rows}")


def run(folder: Path, count: int) -> tuple[float, float]:
    """Seconds and megabytes."""
    table = folder.with_suffix(".csv")
    arguments = ["extract", str(folder), "--csv", str(table), "--jobs", "1"]
    printed = subprocess.check_output([sys.executable, "-c", _MEASURED_COMMAND, *arguments])
    if len(table.read_bytes().splitlines()) != count + 1:
        sys.exit(f"The table does not have {count} rows.")
    seconds, megabytes = map(float, printed.splitlines()[-1].split())
    print(f"{count:>7,} files {seconds:7.2f} s {megabytes:6.1f} MB")
    return seconds, megabytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=1000, help="size of the smaller batch")
    few = parser.parse_args().files
    with tempfile.TemporaryDirectory() as scratch:
        small, large = Path(scratch, "small"), Path(scratch, "large")
        write_files(small, few)
        write_files(large, 10 * few)
        before, many, after = run(small, few), run(large, 10 * few), run(small, few)
    time, memory = np.array(many) / np.mean([before, after], axis=0)
    print(f"Time ratio {time:.2f} (limit {TIME_LIMIT})")
    print(f"Memory ratio {memory:.2f} (limit {MEMORY_LIMIT})")
    sys.exit(int(time > TIME_LIMIT or memory > MEMORY_LIMIT))


if __name__ == "__main__":
    main()
