"""A wafer that was run more than once. Each site counts once, with its latest result."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from vthlab.wafer.reports.summary import Layer, layers
from vthlab.wafer.storage.runs import StoredRun
from vthlab.wafer.storage.store import ORIGINAL, Store
from vthlab.wafer.variants import Variants, changes


def standing_maps(runs: Sequence[StoredRun], extraction: int = ORIGINAL) -> list[Layer]:
    """Return the maps of one wafer, from its runs in order of time."""
    # A schedule has hundreds of runs, each of which replaces the one before it whole.
    needed = [run for run, following in pairwise(runs) if not following.repeats_all_of(run)]
    maps: list[Layer] = []
    for run in [*needed, runs[-1]]:
        with Store(run.folder) as store:
            maps = retested(maps, layers(store, extraction))
    return maps


def retested(earlier: Sequence[Layer], later: Sequence[Layer]) -> list[Layer]:
    """Return the later maps, with the sites that only the earlier have, if they are alike."""
    before, after = ({layer.place: layer for layer in maps} for maps in (earlier, later))
    only_some_tests = after.keys() < before.keys()
    merged = dict(before) if only_some_tests else {}
    for place, layer in after.items():
        merged[place] = layer
        if (old := before.get(place)) and _are_alike(old, layer):
            merged[place] = replace(
                layer,
                dies=[*old.dies, *layer.dies],
                records=old.records | layer.records,
                folders={**old.folders, **layer.folders},
            )
    dies = list(dict.fromkeys(die for layer in merged.values() for die in layer.dies))
    return [replace(layer, dies=dies) for layer in merged.values()]


def _are_alike(one: Layer, other: Layer) -> bool:
    """Bins that other limits gave must not count into one yield."""
    return one.limits == other.limits and not changes(one.definition, other.definition)


def retest_warnings(maps: Sequence[Layer], latest: StoredRun) -> list[str]:
    """Return a sentence if some sites of these maps are from runs before the latest."""
    folders = Counter(folder for layer in maps for folder in layer.folders.values())
    if not (earlier := folders.total() - folders[latest.folder]):
        return []
    return [f"{earlier} of {folders.total()} sites were not retested, and show an earlier run."]


def yield_groups(
    latest: Iterable[StoredRun], names: Iterable[str], variants: Variants
) -> Mapping[str, list[int]]:
    """Return the places of the wafers that share a yield, under words that follow "Yield by die".

    Args:
        latest: The last run of each wafer.
        names: What each wafer is called.
    """
    runs, called = list(latest), list(names)
    groups: defaultdict[Hashable, list[int]] = defaultdict(list)
    for place, run in enumerate(runs):
        groups[variants.yield_group(run)].append(place)
    lots = Counter(runs[places[0]].wafer.lot for places in groups.values())

    def label(places: list[int]) -> str:
        if len(groups) == 1:
            return ""
        lot = runs[places[0]].wafer.lot
        return f", lot {lot}" if lots[lot] == 1 else f", {' + '.join(called[n] for n in places)}"

    return {label(places): places for places in groups.values()}
