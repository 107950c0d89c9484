"""What goes into the report of a lot. Its wafers are read one at a time."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from vthlab.plots.wafer_page import rounded, write_page
from vthlab.support.writing import numbered_names
from vthlab.wafer.figures import figure_named, in_order
from vthlab.wafer.lot import file_name
from vthlab.wafer.plan import Die
from vthlab.wafer.reports import page_parts as parts
from vthlab.wafer.reports.export import replacing
from vthlab.wafer.reports.report import extraction_suffix, write_wafer_page
from vthlab.wafer.reports.summary import (
    Layer,
    Statistics,
    die_bins,
    die_yield,
    layers,
    median,
    robust_spread,
    troubled_sites,
    yield_text,
)
from vthlab.wafer.storage.runs import StoredRun
from vthlab.wafer.storage.store import ORIGINAL, Store
from vthlab.wafer.subsite import Limit

_WHISKER = 1.5  # interquartile ranges, as Tukey has it


@dataclass
class _Test:
    """One figure of one map, on each wafer that has it. Wafers go by their number in the lot."""

    figure: str
    title: str
    subsite: str
    main: bool = False
    values: dict[int, dict[Die, float]] = field(default_factory=dict)
    statistics: dict[int, Statistics] = field(default_factory=dict)
    layers: dict[int, int] = field(default_factory=dict)
    limits: set[Limit | None] = field(default_factory=set)

    @property
    def limit(self) -> Limit | None:
        return next(iter(self.limits)) if len(self.limits) == 1 else None


@dataclass
class _Wafer:
    run: StoredRun
    name: str
    page: Path
    dies: Sequence[Die]
    bins: dict[Die, int]
    done: int
    planned: int
    troubled: Counter[str]


def write_lot_report(
    wafers: Sequence[Sequence[StoredRun]],
    out: Path,
    extraction: int = ORIGINAL,
    warnings: Sequence[str] = (),
) -> list[Path]:
    """Write the lot's page and one for each wafer, and return their paths.

    `wafers` has the runs of each wafer, of which the last stands for it.
    """
    stem = f"report{extraction_suffix(extraction)}"
    lot: list[_Wafer] = []
    tests: dict[tuple[str, str], _Test] = {}
    measured: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for runs, name in zip(wafers, _names([runs[-1] for runs in wafers]), strict=True):
        taken = {wafer.page.stem.casefold() for wafer in lot}
        stems = numbered_names(f"{stem}-{file_name(name)}")
        page = out / f"{next(one for one in stems if one.casefold() not in taken)}.html"
        with Store(runs[-1].folder) as store:
            maps = layers(store, extraction)
            write_wafer_page(page, store, maps, runs, extraction)
            for row in parts.what_was_measured(store, maps):
                measured[row].append(name)
            sites = sum(len(layer.records) for layer in maps), store.planned
        _add_tests(tests, maps, len(lot))
        troubled = troubled_sites(maps)
        lot.append(_Wafer(runs[-1], name, page, maps[0].dies, die_bins(maps), *sites, troubled))
    path = out / f"{stem}.html"
    with replacing(path) as draft, draft.open("w", encoding="utf-8") as file:
        write_page(
            file,
            "lot",
            heading=f"Lot {', '.join(dict.fromkeys(wafer.run.wafer.lot for wafer in lot))}",
            facts=_facts(lot),
            warnings=[*_warnings(lot, list(measured), wafers), *warnings],
            tiles=_tiles(lot),
            tests=[_row(test) for test in tests.values() if test.main],
            other_tests=[_row(test) for test in tests.values() if not test.main],
            measured=[_naming_wafers(row, names, len(lot)) for row, names in measured.items()],
            data=_data(lot, list(tests.values())),
        )
    return [path, *(wafer.page for wafer in lot)]


def _names(runs: Sequence[StoredRun]) -> list[str]:
    """A wafer's id, with its folder where that is not enough."""
    ids = Counter(run.wafer.id for run in runs)
    return [r.wafer.id + f" ({r.folder.name})" * (ids[r.wafer.id] > 1) for r in runs]


def _add_tests(tests: dict[tuple[str, str], _Test], maps: Sequence[Layer], wafer: int) -> None:
    for number, layer in enumerate(maps):
        for name in layer.figures:
            title = layer.title_of(name)
            test = tests.setdefault((title, name), _Test(name, title, layer.subsite))
            test.main |= name in layer.main_figures
            test.values[wafer], test.statistics[wafer] = layer.values(name), layer.statistics(name)
            test.layers[wafer] = number
            test.limits.add(layer.limits.get(name))


def _facts(lot: Sequence[_Wafer]) -> list[str]:
    days = sorted({f"{wafer.run.started:%Y-%m-%d}" for wafer in lot})
    layouts = dict.fromkeys(parts.wafer_facts(wafer.run.wafer) for wafer in lot)
    return [f"Started {' to '.join(dict.fromkeys([days[0], days[-1]]))}", *layouts]


def _warnings(
    lot: Sequence[_Wafer], measured: list[tuple[str, ...]], wafers: Sequence[Sequence[StoredRun]]
) -> list[str]:
    def naming(lead: str, names: list[str]) -> list[str]:
        which = "" if len(names) == len(lot) else f": {', '.join(names)}"
        return [f"{lead}{which}."] if names else []

    simulated = [wafer.name for wafer in lot if wafer.run.simulation]
    unfinished = [wafer.name for wafer in lot if wafer.done < wafer.planned]
    repeated = [wafer.name for wafer, runs in zip(lot, wafers, strict=True) if len(runs) > 1]
    methods = {(row[0], row[-1]) for row in measured if row[-1]}
    mixed = [name for name, count in Counter(name for name, _ in methods).items() if count > 1]
    return [
        *naming("Measured on a simulated bench", simulated),
        *naming("Incomplete", unfinished),
        *naming("Of several runs the last is shown", repeated),
        *(
            f"The wafers use different methods for {name}, which can pass for an offset. "
            "`vthlab wafer extract` gives them one."
            for name in mixed
        ),
    ]


def _naming_wafers(row: tuple[str, ...], names: list[str], wafers: int) -> tuple[str, ...]:
    return row if len(names) == wafers else (f"{row[0]} ({', '.join(names)})", *row[1:])


def _tiles(lot: Sequence[_Wafer]) -> dict[str, str]:
    passed, decided = die_yield(bin for wafer in lot for bin in wafer.bins.values())
    return {
        "Yield by die": yield_text(passed, decided),
        "Dies that pass": f"{passed} of {decided}",
        "Wafers": str(len(lot)),
        **{
            f"{kind.title()} sites": str(sum(wafer.troubled[kind] for wafer in lot))
            for kind in lot[0].troubled
        },
    }


def _pooled(test: _Test) -> list[float]:
    return [value for values in test.values.values() for value in values.values()]


def _row(test: _Test) -> parts.SummaryRow:
    values, each = _pooled(test), test.statistics.values()
    found = Statistics(
        trusted=len(values),
        doubtful=sum(one.doubtful for one in each),
        outside=sum(one.outside for one in each),
        median=median(values),
        spread=robust_spread(values),
        typical_sigma=median([one.typical_sigma for one in each if one.typical_sigma >= 0]),
    )
    row = parts.summary_row(test.title, test.figure, found, test.limit)
    return row if len(test.limits) == 1 else row._replace(limits="by wafer")


def _data(lot: Sequence[_Wafer], tests: Sequence[_Test]) -> dict[str, Any]:
    """The stacked map takes the wafers that have the first one's layout."""
    layouts = [wafer.run.wafer.model_copy(update={"id": "", "lot": ""}) for wafer in lot]
    stacked = [number for number, layout in enumerate(layouts) if layout == layouts[0]]
    dies = list(dict.fromkeys(die for number in stacked for die in lot[number].dies))
    yields = {
        die: die_yield(lot[n].bins[die] for n in stacked if die in lot[n].bins) for die in dies
    }
    return {
        "bin_names": parts.bin_names(),
        "figures": [
            {"name": name, **parts.figure_data(figure_named(name))}
            for name in in_order(test.figure for test in tests)
        ],
        "stack": {
            "outline": parts.outline_of(lot[0].run.wafer, dies).as_data(),
            "wafers": len(stacked),
            "yield": [round(100 * good / of, 1) if of else None for good, of in yields.values()],
        },
        "wafers": [_wafer_data(wafer) for wafer in lot],
        "tests": [_test_data(test, lot, stacked, dies) for test in tests],
    }


def _wafer_data(wafer: _Wafer) -> dict[str, Any]:
    return {
        "name": wafer.name,
        "page": quote(wafer.page.name),
        "outline": parts.outline_of(wafer.run.wafer, wafer.dies).as_data(),
        "bins": [wafer.bins.get(die) for die in wafer.dies],
        "yield": yield_text(*die_yield(wafer.bins.values())),
        "sites": f"{wafer.done} of {wafer.planned}",
    }


def _test_data(
    test: _Test, lot: Sequence[_Wafer], stacked: Sequence[int], dies: Sequence[Die]
) -> dict[str, Any]:
    figure = figure_named(test.figure)
    at_die = defaultdict(list)
    for number in stacked:
        for die, value in test.values.get(number, {}).items():
            at_die[die].append(value)
    medians = {die: median(values) for die, values in at_die.items()}
    ranges = [parts.shown_range(figure, values.values()) for values in test.values.values()]
    ends = [end for one in ranges if one for end in one]
    middle = median([one.median for one in test.statistics.values() if one.trusted])
    return {
        "figure": test.figure,
        "title": test.title,
        "range": (min(ends), max(ends)) if ends else None,
        "limits": parts.shown_limits(figure, test.limit),
        "stacked": parts.shown_values(figure, medians, dies),
        "wafers": [
            _on_wafer(test, number, wafer, middle) if number in test.values else None
            for number, wafer in enumerate(lot)
        ],
    }


def _on_wafer(test: _Test, number: int, wafer: _Wafer, middle: float) -> dict[str, Any]:
    figure, found, values = figure_named(test.figure), test.statistics[number], test.values[number]
    row = parts.summary_row(test.title, test.figure, found, None)
    offset = found.median - middle
    offset_text = "+" * (offset > 0) + figure.for_differences().text(offset, 3)
    return {
        "layer": test.layers[number],
        "values": parts.shown_values(figure, values, wafer.dies),
        "box": _box(figure.scale * np.array(list(values.values()))) if values else None,
        "cells": [
            *(row.median, offset_text if values else "–", row.spread, row.typical_sigma),
            *(row.trusted, row.doubtful, row.outside),
        ],
    }


def _box(values: np.ndarray) -> dict[str, Any]:
    lower, middle, upper = np.percentile(values, [25, 50, 75])
    reach = _WHISKER * (upper - lower)
    inside = (values >= lower - reach) & (values <= upper + reach)
    five = np.array([values[inside].min(), lower, middle, upper, values[inside].max()])
    return {"five": rounded(five), "outliers": rounded(values[~inside])}
