"""Play seeded scenarios, and list each violation. With --teeth, take out one cure at a time."""

import argparse
import sys
import time
from collections import Counter

from benchmarks.campaign.cures import CURES, first_catch
from benchmarks.campaign.scenario import play, scenario_of

_PROGRESS_EVERY = 100


def campaign(seeds: range) -> bool:
    """Return whether no scenario broke a promise."""
    totals: Counter[str] = Counter()
    began = time.process_time()
    for seed in seeds:
        report = play(scenario := scenario_of(seed))
        if report.violations:
            print(scenario, *report.violations, sep="\n    ", flush=True)
        if (seed + 1) % _PROGRESS_EVERY == 0:
            print(f"Up to seed {seed}", file=sys.stderr)
        totals.update(
            {
                "scenarios": 1,
                "faults": len(scenario.faults),
                "kills": report.kills,
                "new starts": report.starts - 1,
                "results": report.results,
                "of them ok": report.ok_results,
                "scenarios with a violation": int(bool(report.violations)),
            }
        )
    print(*(f"{name:28}{count:7}" for name, count in totals.items()), sep="\n")
    print(f"{'CPU seconds each':28}{(time.process_time() - began) / len(seeds):7.2f}")
    return not totals["scenarios with a violation"]


def teeth() -> bool:
    """Return whether the loss of each cure is noticed."""
    catches = {}
    for name, cure in CURES.items():
        catches[name] = caught = first_catch(cure)
        print(f"{name:42}{f'caught by {caught}' if caught else 'NOT CAUGHT'}", flush=True)
    return all(catches.values())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--teeth", action="store_true")
    given = parser.parse_args()
    seeds = range(given.first, given.first + given.scenarios)
    return int(not (teeth() if given.teeth else campaign(seeds)))


if __name__ == "__main__":
    sys.exit(main())
