"""How the thresholds of one wafer have moved over its runs."""

import math
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from vthlab.wafer.plan import Die
from vthlab.wafer.relatives import Place
from vthlab.wafer.reports.summary import median, robust_spread
from vthlab.wafer.storage.runs import StoredRun
from vthlab.wafer.storage.store import ORIGINAL, Store
from vthlab.wafer.variants import changes as changes_of
from vthlab.wafer.variants import definition_of


class Drift(NamedTuple):
    """One run against the first: the dies compared, their median change, and the median's σ.

    Only the latest run keeps each die's change, so that memory does not grow with the runs.
    """

    run: str
    started: datetime
    compared: int
    median: float
    sigma: float
    changes: dict[Die, float]


def drifts(runs: Sequence[StoredRun], extraction: int = ORIGINAL) -> dict[Place, list[Drift]]:
    """Return them by subsite and set point, for runs in order of time. Like meets only like."""
    baselines: dict[Place, tuple[dict[Die, float], object]] = {}
    found: defaultdict[Place, list[Drift]] = defaultdict(list)
    for run in runs:
        for place, (thresholds, definition) in _maps_of(run, extraction).items():
            first, reference = baselines.setdefault(place, (thresholds, definition))
            common = (
                thresholds.keys() & first.keys() if not changes_of(reference, definition) else set()
            )
            changes = {die: thresholds[die] - first[die] for die in common}
            values = list(changes.values())
            sigma = math.sqrt(math.pi / 2 / max(len(values), 1)) * robust_spread(values)
            kept = changes if run is runs[-1] else {}
            name = run.folder.resolve().name
            found[place].append(Drift(name, run.started, len(values), median(values), sigma, kept))
    return {place: series for place, series in found.items() if len(series) > 1}


def _maps_of(run: StoredRun, extraction: int) -> dict[Place, tuple[dict[Die, float], object]]:
    maps: defaultdict[Place, dict[Die, float]] = defaultdict(dict)
    with Store(run.folder) as store:
        for site, vth in store.thresholds(extraction):
            maps[site.subsite, site.set_point][site.die] = vth
        return {
            place: (thresholds, definition_of(store, place[0], extraction))
            for place, thresholds in maps.items()
        }
