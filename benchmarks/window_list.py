"""Whether the window keeps answering while its Find runs tab lists a large folder.

A click would wait for the longest turn of the event loop. That is given in the processor time of
the window's own thread, which a busy computer does not change, and on the clock.
"""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.run_list import fill

#: Seconds of the window's thread in one turn. A reply within this feels immediate.
LIMIT = 0.1


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10_000)
    count = parser.parse_args().runs
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    from vthlab.gui.binding import start_qt

    app = start_qt()
    from vthlab.gui.find_tab import FindTab

    sys.setswitchinterval(0.0005)  # As `vthlab gui` sets it.
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["LOCALAPPDATA"] = scratch  # The index goes when the runs do.
        (folder := Path(scratch, "runs")).mkdir()
        fill(folder, count)
        tab = FindTab(lambda: folder)
        tab.resize(1366, 700)
        jobs = {
            "First listing": tab.show,
            "Second listing": tab.refresh,
            "Search": lambda: tab.search.setText("d1 temperature"),
        }
        print(f"| {count:,} runs | All, CPU s | Longest turn, CPU ms | On the clock, ms |")
        print("|---|---|---|---|")
        longest = 0.0
        for name, start in jobs.items():
            began, turns = time.process_time(), []
            while not turns or tab.busy:
                used, then = time.thread_time(), time.monotonic()
                app.processEvents() if turns else start()
                turns.append((time.thread_time() - used, time.monotonic() - then))
                time.sleep(0.01)
            cpu, clock = map(max, zip(*turns, strict=True))
            longest = max(longest, cpu)
            spent = time.process_time() - began
            print(f"| {name} | {spent:.2f} | {1e3 * cpu:.0f} | {1e3 * clock:.0f} |")
            assert name == "Search" or len(tab.model.runs) == count
    return 0 if longest < LIMIT else 1


if __name__ == "__main__":
    sys.exit(main())
