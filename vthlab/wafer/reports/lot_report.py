"""What goes into the report of a lot. Its wafers are read one at a time."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from vthlab.analysis.grouping import grouped
from vthlab.figures import figure_named, in_order
from vthlab.plots.wafer_page import rounded, write_page
from vthlab.support.writing import numbered_names
from vthlab.wafer.lot import file_name
from vthlab.wafer.plan import Die
from vthlab.wafer.reports import page_parts as parts
from vthlab.wafer.reports.report import extraction_suffix, write_wafer_page
from vthlab.wafer.reports.retests import standing_maps, yield_groups
from vthlab.wafer.reports.summary import (
    Layer,
    Statistics,
    die_bins,
    die_yield,
    median,
    needle_warnings,
    pooled,
    signed,
    site_counts,
    troubled_sites,
    yield_text,
)
from vthlab.wafer.storage.runs import StoredRun, wafer_names
from vthlab.wafer.storage.store import ORIGINAL
from vthlab.wafer.subsite import Limit
from vthlab.wafer.variants import Variants

_WHISKER = 1.5  # interquartile ranges, as Tukey has it


@dataclass
class _LotFigure:
    """One figure of one map, on each wafer that has it. Wafers go by their number in the lot."""

    figure: str
    title: str
    main: bool = False
    values: dict[int, dict[Die, float]] = field(default_factory=dict)
    statistics: dict[int, Statistics] = field(default_factory=dict)
    layers: dict[int, int] = field(default_factory=dict)
    limits: set[Limit | None] = field(default_factory=set)

    @property
    def limit(self) -> Limit | None:
        return next(iter(self.limits)) if len(self.limits) == 1 else None


@dataclass
class _LotWafer:
    runs: Sequence[StoredRun]
    name: str
    page: Path
    dies: Sequence[Die]
    bins: dict[Die, int]
    done: int
    planned: int
    troubled: Counter[str]
    needles: list[str]

    @property
    def run(self) -> StoredRun:
        return self.runs[-1]


def write_lot_report(
    wafers: Sequence[Sequence[StoredRun]],
    out: Path,
    extraction: int = ORIGINAL,
    warnings: Sequence[str] = (),
    stem: str = "report",
) -> list[Path]:
    """Write the lot's page and one for each wafer, and return their paths.

    `wafers` has the runs of each wafer, in order of time.
    """
    stem += extraction_suffix(extraction)
    variants = Variants([run for runs in wafers for run in runs], extraction)
    latest = [runs[-1] for runs in wafers]
    names = wafer_names(latest)
    lot: list[_LotWafer] = []
    tests: dict[tuple[str, str], _LotFigure] = {}
    measured: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for runs, name in zip(wafers, names, strict=True):
        taken = {wafer.page.stem.casefold() for wafer in lot}
        stems = numbered_names(f"{stem}-{file_name(name)}")
        page = out / f"{next(one for one in stems if one.casefold() not in taken)}.html"
        maps = standing_maps(runs, extraction)
        page = write_wafer_page(page, maps, runs, extraction)
        for row in parts.what_was_measured(maps):
            measured[row].append(name)
        _add_tests(tests, maps, len(lot), partial(_title, variants, runs[-1]))
        done, planned = site_counts(maps)
        troubled, needles = troubled_sites(maps), needle_warnings(maps)
        dies, bins = maps[0].dies, die_bins(maps)
        lot.append(_LotWafer(runs, name, page, dies, bins, done, planned, troubled, needles))
    groups = yield_groups(latest, names, variants)
    lots = list(dict.fromkeys(run.wafer.lot for run in latest))
    path = write_page(
        out / f"{stem}.html",
        "lot",
        heading=f"Lot {lots[0]}" if len(lots) == 1 else f"Lots {', '.join(lots)}",
        facts=_facts(lot),
        warnings=[*_warnings(lot), *warnings],
        tiles=_tiles(lot, groups),
        tests=[row for test in tests.values() if test.main for row in _rows(test, lot)],
        other_tests=[row for test in tests.values() if not test.main for row in _rows(test, lot)],
        measured=[_naming_wafers(row, named, len(lot)) for row, named in measured.items()],
        data=_data(lot, list(tests.values()), max(groups.values(), key=len)),
    )
    return [path, *(wafer.page for wafer in lot)]


def _title(variants: Variants, latest: StoredRun, layer: Layer, figure: str) -> str:
    folder = next(reversed(list(layer.folders.values())), latest.folder)
    return variants.titled(layer.title_of(figure), folder, layer.subsite)


def _add_tests(
    tests: dict[tuple[str, str], _LotFigure],
    maps: Sequence[Layer],
    wafer: int,
    title_of: Callable[[Layer, str], str],
) -> None:
    for number, layer in enumerate(maps):
        for name in layer.figures if layer.records else ():
            title = title_of(layer, name)
            test = tests.setdefault((title, name), _LotFigure(name, title))
            test.main |= name in layer.main_figures
            test.values[wafer], test.statistics[wafer] = layer.values(name), layer.statistics(name)
            test.layers[wafer] = number
            test.limits.add(layer.limits.get(name))


def _facts(lot: Sequence[_LotWafer]) -> list[str]:
    days = sorted({f"{wafer.run.started:%Y-%m-%d}" for wafer in lot})
    layouts = dict.fromkeys(parts.wafer_facts(wafer.run.wafer) for wafer in lot)
    return [f"Started {' to '.join(dict.fromkeys([days[0], days[-1]]))}", *layouts]


def _warnings(lot: Sequence[_LotWafer]) -> list[str]:
    wafers: defaultdict[str, list[str]] = defaultdict(list)
    for wafer in lot:
        for warning in _wafer_warnings(wafer):
            wafers[warning].append(wafer.name)
    return [
        warning if len(names) == len(lot) else f"{', '.join(names)}: {warning}"
        for warning, names in wafers.items()
    ]


def _wafer_warnings(wafer: _LotWafer) -> Iterator[str]:
    if wafer.run.simulation:
        yield "Measured on a simulated bench."
    if wafer.done < wafer.planned:
        yield "Incomplete."
    if len(wafer.runs) > 1:
        yield "Of several runs, each site's last result counts."
    yield from wafer.needles


def _naming_wafers(row: tuple[str, ...], names: list[str], wafers: int) -> tuple[str, ...]:
    return row if len(names) == wafers else (f"{row[0]} ({', '.join(names)})", *row[1:])


def _tiles(lot: Sequence[_LotWafer], groups: Mapping[str, list[int]]) -> dict[str, str]:
    tiles = {}
    for label, places in groups.items():
        passed, decided = die_yield(bin for place in places for bin in lot[place].bins.values())
        tiles[f"Yield by die{label}"] = yield_text(passed, decided)
        tiles[f"Dies that pass{label}"] = f"{passed} of {decided}"
    tiles["Wafers"] = str(len(lot))
    return tiles | {
        f"{kind.title()} sites": str(sum(wafer.troubled[kind] for wafer in lot))
        for kind in lot[0].troubled
    }


def _rows(test: _LotFigure, lot: Sequence[_LotWafer]) -> Iterator[parts.SummaryRow]:
    """Yield one for each lot."""
    several_lots = len({wafer.run.wafer.lot for wafer in lot}) > 1
    for places in grouped(test.values, lambda place: lot[place].run.wafer.lot):
        values = [value for place in places for value in test.values[place].values()]
        found = pooled(values, [test.statistics[place] for place in places])
        row = parts.summary_row(test.title, test.figure, found, test.limit)
        if several_lots:
            row = row._replace(lot=lot[places[0]].run.wafer.lot)
        yield row if len(test.limits) == 1 else row._replace(limits="by wafer")


def _data(
    lot: Sequence[_LotWafer], tests: Sequence[_LotFigure], alike: Sequence[int]
) -> dict[str, Any]:
    """The stacked maps take those of the wafers `alike` that have the first one's layout."""
    layouts = [wafer.run.wafer.layout for wafer in lot]
    stacked = [number for number in alike if layouts[number] == layouts[alike[0]]]
    named = ", ".join(lot[number].name for number in stacked)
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
            "outline": parts.outline_of(lot[stacked[0]].run.wafer, dies).as_data(),
            "wafers": f"{len(lot)} wafers" if len(stacked) == len(lot) else named,
            "yield": [round(100 * good / of, 1) if of else None for good, of in yields.values()],
        },
        "wafers": [_wafer_data(wafer) for wafer in lot],
        "tests": [_test_data(test, lot, stacked, dies) for test in tests],
    }


def _wafer_data(wafer: _LotWafer) -> dict[str, Any]:
    return {
        "name": wafer.name,
        "page": quote(wafer.page.name),
        "outline": parts.outline_of(wafer.run.wafer, wafer.dies).as_data(),
        "bins": [wafer.bins.get(die) for die in wafer.dies],
        "yield": yield_text(*die_yield(wafer.bins.values())),
        "sites": f"{wafer.done} of {wafer.planned}",
    }


def _test_data(
    test: _LotFigure, lot: Sequence[_LotWafer], stacked: Sequence[int], dies: Sequence[Die]
) -> dict[str, Any]:
    figure = figure_named(test.figure)
    at_die = defaultdict(list)
    for number in stacked:
        for die, value in test.values.get(number, {}).items():
            at_die[die].append(value)
    medians = {die: median(values) for die, values in at_die.items()}
    ranges = [parts.shown_range(figure, values.values()) for values in test.values.values()]
    ends = [end for one in ranges if one for end in one]
    of_lot = defaultdict(list)
    for number, found in test.statistics.items():
        if found.trusted:
            of_lot[lot[number].run.wafer.lot].append(found.median)
    return {
        "figure": test.figure,
        "title": test.title,
        "range": (min(ends), max(ends)) if ends else None,
        "limits": parts.shown_limits(figure, test.limit),
        "stacked": parts.shown_values(figure, medians, dies),
        "wafers": [
            _on_wafer(test, number, wafer, median(of_lot[wafer.run.wafer.lot]))
            if number in test.values
            else None
            for number, wafer in enumerate(lot)
        ],
    }


def _on_wafer(test: _LotFigure, number: int, wafer: _LotWafer, middle: float) -> dict[str, Any]:
    figure, found, values = figure_named(test.figure), test.statistics[number], test.values[number]
    row = parts.summary_row(test.title, test.figure, found, None)
    offset_text = signed(figure.for_differences().text(found.median - middle, 3)) if values else "–"
    return {
        "layer": test.layers[number],
        "values": parts.shown_values(figure, values, wafer.dies),
        "box": _box(figure.scale * np.array(list(values.values()))) if values else None,
        "cells": [
            *(row.median, offset_text, row.spread, row.repeatability, row.typical_sigma),
            *(row.trusted, row.doubtful, row.outside),
        ],
    }


def _box(values: np.ndarray) -> dict[str, Any]:
    lower, middle, upper = np.percentile(values, [25, 50, 75])
    reach = _WHISKER * (upper - lower)
    inside = (values >= lower - reach) & (values <= upper + reach)
    five = np.array([values[inside].min(), lower, middle, upper, values[inside].max()])
    return {"five": rounded(five), "outliers": rounded(values[~inside])}
