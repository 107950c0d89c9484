"""What goes into the report of one wafer."""

import math
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from vthlab.figures import Figure, figure_named, in_order
from vthlab.plots.wafer_page import chart, trace, write_page
from vthlab.wafer.plan import Wafer
from vthlab.wafer.reports import page_parts as parts
from vthlab.wafer.reports.die_panel import site_panel
from vthlab.wafer.reports.drift import RunChange, drifts
from vthlab.wafer.reports.retests import retest_warnings, standing_maps
from vthlab.wafer.reports.summary import (
    Layer,
    die_bins,
    die_yield,
    map_warnings,
    site_counts,
    troubled_sites,
    yield_text,
)
from vthlab.wafer.storage.runs import StoredRun
from vthlab.wafer.storage.store import ORIGINAL, Store

_CHANGE = Figure("vth_change", "Change of Vth since the first run", "V", "mV", 1e3)
_RUNS_LISTED = 20
_POINTS_OF_A_TREND = 20


def write_report(
    runs: Sequence[StoredRun],
    out: Path | None = None,
    extraction: int = ORIGINAL,
    warnings: Sequence[str] = (),
) -> Path:
    """Write the report of one wafer as it stands after these runs, with its drift."""
    path = (out or runs[-1].folder) / f"report{extraction_suffix(extraction)}.html"
    return write_wafer_page(path, standing_maps(runs, extraction), runs, extraction, warnings)


def write_wafer_page(
    path: Path,
    maps: Sequence[Layer],
    runs: Sequence[StoredRun],
    extraction: int,
    warnings: Sequence[str] = (),
) -> Path:
    """Return where the page is, which is `path` unless another program holds that file."""
    latest, by_place = runs[-1], drifts(runs, extraction) if len(runs) > 1 else {}
    drift = [by_place.get(layer.place, []) for layer in maps]
    with Store(latest.folder) as store:
        tools = [store.get("instruments")["prober"], f"vthlab {store.get('vthlab')}"]
    simulated = ["Measured on a simulated bench."] if latest.simulation else []
    return write_page(
        path,
        "wafer",
        heading=heading(latest.wafer),
        facts=[f"Started {latest.started:%Y-%m-%d %H:%M}", parts.wafer_facts(latest.wafer), *tools],
        warnings=[*simulated, *map_warnings(maps), *retest_warnings(maps, latest), *warnings],
        tiles=_tiles(maps),
        tests=_rows(maps, main=True),
        other_tests=_rows(maps, main=False),
        measured=parts.what_was_measured(maps),
        drift=[(m.title, _drift_rows(one)) for m, one in zip(maps, drift, strict=True) if one],
        data=_data(latest.wafer, maps, drift),
        panels=[*map(_panels, maps)],
    )


def extraction_suffix(extraction: int) -> str:
    """Return what sets the files of that extraction apart from the run's own."""
    return "" if extraction == ORIGINAL else f"-extraction{extraction}"


def heading(wafer: Wafer) -> str:
    """Return the title of that wafer's report and maps."""
    return f"Lot {wafer.lot}, wafer {wafer.id}"


def _tiles(maps: Sequence[Layer]) -> dict[str, str]:
    passed, decided = die_yield(die_bins(maps).values())
    return {
        "Yield by die": yield_text(passed, decided),
        "Dies that pass": f"{passed} of {decided}",
        "Sites measured": str(site_counts(maps)[0]),
        **{f"{kind.title()} sites": str(n) for kind, n in troubled_sites(maps).items()},
    }


def _rows(maps: Sequence[Layer], main: bool) -> list[parts.SummaryRow]:
    return [
        parts.summary_row(
            layer.title_of(name), name, layer.statistics(name), layer.limits.get(name)
        )
        for layer in maps
        for name in layer.figures
        if (name in layer.main_figures) == main
    ]


def _data(wafer: Wafer, maps: Sequence[Layer], drift: Sequence[list[RunChange]]) -> dict[str, Any]:
    dies, bins = maps[0].dies, die_bins(maps)
    figures = [*map(figure_named, in_order(name for layer in maps for name in layer.figures))]
    if any(one and one[-1].changes for one in drift):
        figures.append(_CHANGE)
    return {
        "outline": parts.outline_of(wafer, dies).as_data(),
        "bin_names": parts.bin_names(),
        "die_bins": [bins.get(die) for die in dies],
        "figures": [
            {"name": one.name, "signed": one is _CHANGE, **parts.figure_data(one)}
            for one in figures
        ],
        "layers": [_layer_data(layer, one) for layer, one in zip(maps, drift, strict=True)],
    }


def _layer_data(layer: Layer, drift: list[RunChange]) -> dict[str, Any]:
    tests = {name: _test_data(layer, name) for name in layer.figures}
    if drift and (changes := drift[-1].changes):
        tests[_CHANGE.name] = {
            "title": layer.title,
            "values": parts.shown_values(_CHANGE, changes, layer.dies),
            "range": parts.shown_range(_CHANGE, changes.values()),
            "limits": [],
        }
    return {
        "title": layer.title,
        "subsite": layer.subsite,
        "bins": [int(layer.records[d].bin) if d in layer.records else None for d in layer.dies],
        "tests": tests,
        "drift": _drift_chart(drift) if drift else None,
    }


def _test_data(layer: Layer, name: str) -> dict[str, Any]:
    figure, values = figure_named(name), layer.values(name)
    test: dict[str, Any] = {
        "title": layer.title_of(name),
        "values": parts.shown_values(figure, values, layer.dies),
        "range": parts.shown_range(figure, values.values()),
        "limits": parts.shown_limits(figure, layer.limits.get(name)),
        "headline": " · ".join(f"{what} {text}" for what, text in layer.headline(name).items()),
    }
    if not figure.log and (trend := layer.trend(name)):
        radii = np.linspace(0, max(map(layer.wafer.radius, values)), _POINTS_OF_A_TREND)
        line = trend.centre + trend.rise * (2 * radii / layer.wafer.diameter) ** 2
        test["trend"] = trace("fit", 1e3 * radii, figure.scale * line)
    return test


def _panels(layer: Layer) -> dict[str, Any]:
    panels = {}
    for folder, dies in groupby(layer.records, layer.folders.__getitem__):
        with Store(folder) as store:
            for x, y in dies:
                record = layer.records[x, y]
                panels[f"{x},{y}"] = site_panel(record, store.curves(record))
    return panels


def _drift_chart(drift: list[RunChange]) -> dict[str, Any]:
    hours = [(one.started - drift[0].started).total_seconds() / 3600 for one in drift]
    line = trace("curve", hours, [1e3 * one.median for one in drift])
    return chart("Drift", "hours since the first run", "median ΔVth (mV)", line)


def _drift_rows(drift: list[RunChange]) -> list[tuple[Any, ...]]:
    """The first run and the latest ones. The chart has all."""
    rows: list[tuple[Any, ...]] = [
        (one.run, f"{one.started:%Y-%m-%d %H:%M}", one.compared, _change(one, drift[0]))
        for one in [drift[0], *drift[1:][-_RUNS_LISTED:]]
    ]
    if (between := len(drift) - len(rows)) > 0:
        rows.insert(1, (f"{between} more runs, which the chart shows", "", "", ""))
    return rows


def _change(drift: RunChange, first: RunChange) -> str:
    if drift is first:
        return "the reference"
    if not drift.compared:
        return "no die in common"
    sigma = f" ± {1e3 * drift.sigma:.2f}" if math.isfinite(drift.sigma) else ""
    return f"{1e3 * drift.median:+.2f}{sigma} mV"
