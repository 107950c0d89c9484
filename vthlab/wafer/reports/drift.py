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
from vthlab.wafer.values import Value
from vthlab.wafer.variants import Variants

#: The variance of the median of Gaussian values, over that of their mean.
_MEDIAN_VARIANCE = math.pi / 2


class RunChange(NamedTuple):
    """One run against the first like it: the dies compared, their median change, and its σ.

    Only the latest run keeps each die's change, so that memory does not grow with the runs.
    """

    run: str
    started: datetime
    compared: int
    median: float
    sigma: float
    changes: dict[Die, float]


def drifts(runs: Sequence[StoredRun], extraction: int = ORIGINAL) -> dict[Place, list[RunChange]]:
    """Return them by subsite and set point, for runs in order of time.

    Of a subsite's variants, the latest one that has two runs is given.
    """
    variants = Variants(runs, extraction)
    baselines: dict[tuple[Place, int], dict[Die, Value]] = {}
    series: dict[tuple[Place, int], list[RunChange]] = {}
    for run in runs:
        for place, thresholds in _maps_of(run, extraction).items():
            key = place, variants.number(run.folder, place[0])
            change = _change(run, baselines.setdefault(key, thresholds), thresholds)
            kept = change if run is runs[-1] else change._replace(changes={})
            series[key] = [*series.pop(key, []), kept]  # So the latest variant comes last.
    return {place: own for (place, _), own in series.items() if len(own) > 1}


def _change(run: StoredRun, first: dict[Die, Value], now: dict[Die, Value]) -> RunChange:
    """A few dies may agree by chance, so their scatter counts as no less than their noise."""
    changes = {die: now[die].value - first[die].value for die in now if die in first}
    values = list(changes.values())
    noise = median([math.hypot(now[die].sigma, first[die].sigma) for die in changes])
    scatter = max(filter(math.isfinite, (noise, robust_spread(values))), default=math.nan)
    sigma = scatter * math.sqrt(_MEDIAN_VARIANCE / len(values)) if len(values) > 1 else scatter
    name = run.folder.resolve().name
    return RunChange(name, run.started, len(values), median(values), sigma, changes)


def _maps_of(run: StoredRun, extraction: int) -> dict[Place, dict[Die, Value]]:
    maps: defaultdict[Place, dict[Die, Value]] = defaultdict(dict)
    with Store(run.folder) as store:
        for site, vth, repeatability in store.repeatable_thresholds(extraction):
            maps[site.subsite, site.set_point][site.die] = Value(vth, repeatability)
    return maps
