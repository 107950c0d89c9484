"""What goes into the report of one wafer."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from vthlab.errors import InputError
from vthlab.plots.wafer_page import chart, series, write_page
from vthlab.wafer.figures import Figure, figure_named, in_order
from vthlab.wafer.reports import page_parts as parts
from vthlab.wafer.reports.die_panel import site_panel
from vthlab.wafer.reports.drift import Drift, drifts
from vthlab.wafer.reports.export import replacing
from vthlab.wafer.reports.summary import (
    Layer,
    die_bins,
    die_yield,
    layers,
    troubled_sites,
    yield_text,
)
from vthlab.wafer.storage.runs import StoredRun, stored_run
from vthlab.wafer.storage.store import ORIGINAL, Store

_CHANGE = Figure("vth_change", "Change of Vth since the first run", "V", "mV", 1e3)
_RUNS_LISTED = 20


def report_of(folder: Path) -> Path:
    """Write the report of the run in that folder, beside it, and return its path."""
    with Store(folder) as store:
        run = stored_run(store)
    return write_report([run])


def write_report(
    runs: Sequence[StoredRun],
    out: Path | None = None,
    extraction: int = ORIGINAL,
    warnings: Sequence[str] = (),
) -> Path:
    """Write the report of one wafer's last run, with its drift since the first."""
    path = (out or runs[-1].folder) / f"report{extraction_suffix(extraction)}.html"
    with Store(runs[-1].folder) as store:
        write_wafer_page(path, store, layers(store, extraction), runs, extraction, warnings)
    return path


def write_wafer_page(
    path: Path,
    store: Store,
    maps: Sequence[Layer],
    runs: Sequence[StoredRun],
    extraction: int,
    warnings: Sequence[str] = (),
) -> None:
    if len(runs) > 1 and extraction != ORIGINAL:
        raise InputError("Drift compares the runs' own results, so --extraction takes one run.")
    by_place = drifts(runs) if len(runs) > 1 else {}
    drift = [by_place.get((layer.subsite, layer.set_point), []) for layer in maps]
    with replacing(path) as draft, draft.open("w", encoding="utf-8") as file:
        write_page(
            file,
            "wafer",
            heading=heading(store),
            facts=[
                f"Started {runs[-1].started:%Y-%m-%d %H:%M}",
                parts.wafer_facts(store.wafer),
                store.get("instruments")["prober"],
                f"vthlab {store.get('vthlab')}",
            ],
            warnings=[*_warnings(store, maps), *warnings],
            tiles=_tiles(maps),
            tests=_rows(maps, main=True),
            other_tests=_rows(maps, main=False),
            measured=parts.what_was_measured(store, maps),
            drift=[(m.title, _drift_rows(one)) for m, one in zip(maps, drift, strict=True) if one],
            data=_data(store, maps, drift),
            panels=[_panels(store, layer) for layer in maps],
        )


def extraction_suffix(extraction: int) -> str:
    return "" if extraction == ORIGINAL else f"-extraction{extraction}"


def heading(store: Store) -> str:
    return f"Lot {store.wafer.lot}, wafer {store.wafer.id}"


def _warnings(store: Store, maps: Sequence[Layer]) -> list[str]:
    shown = sum(len(layer.records) for layer in maps)
    warnings = ["Measured on a simulated bench."] if store.get("simulation") else []
    return warnings + [f"Incomplete: {shown} of {store.planned} sites."] * (shown < store.planned)


def _tiles(maps: Sequence[Layer]) -> dict[str, str]:
    passed, decided = die_yield(die_bins(maps).values())
    return {
        "Yield by die": yield_text(passed, decided),
        "Dies that pass": f"{passed} of {decided}",
        "Sites measured": str(sum(len(layer.records) for layer in maps)),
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


def _data(store: Store, maps: Sequence[Layer], drift: Sequence[list[Drift]]) -> dict[str, Any]:
    dies, bins = maps[0].dies, die_bins(maps)
    figures = [*map(figure_named, in_order(name for layer in maps for name in layer.figures))]
    if any(one and one[-1].changes for one in drift):
        figures.append(_CHANGE)
    return {
        "outline": parts.outline_of(store.wafer, dies).as_data(),
        "bin_names": parts.bin_names(),
        "die_bins": [bins.get(die) for die in dies],
        "figures": [
            {"name": one.name, "signed": one is _CHANGE, **parts.figure_data(one)}
            for one in figures
        ],
        "layers": [_layer_data(layer, one) for layer, one in zip(maps, drift, strict=True)],
    }


def _layer_data(layer: Layer, drift: list[Drift]) -> dict[str, Any]:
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
        radii = np.linspace(0, max(map(layer.wafer.radius, values)), 20)
        line = trend.centre + trend.rise * (2 * radii / layer.wafer.diameter) ** 2
        test["trend"] = series("fit", 1e3 * radii, figure.scale * line)
    return test


def _panels(store: Store, layer: Layer) -> dict[str, Any]:
    return {
        f"{x},{y}": site_panel(record, store.curves(record))
        for (x, y), record in layer.records.items()
    }


def _drift_chart(drift: list[Drift]) -> dict[str, Any]:
    hours = [(one.started - drift[0].started).total_seconds() / 3600 for one in drift]
    line = series("curve", hours, [1e3 * one.median for one in drift])
    return chart("Drift", "hours since the first run", "median ΔVth (mV)", line)


def _drift_rows(drift: list[Drift]) -> list[tuple[Any, ...]]:
    """The first run and the latest ones. The chart has all."""
    rows: list[tuple[Any, ...]] = [
        (one.run, f"{one.started:%Y-%m-%d %H:%M}", one.compared, _change(one, drift[0]))
        for one in [drift[0], *drift[1:][-_RUNS_LISTED:]]
    ]
    if (between := len(drift) - len(rows)) > 0:
        rows.insert(1, (f"{between} more runs, which the chart shows", "", "", ""))
    return rows


def _change(drift: Drift, first: Drift) -> str:
    if drift is first:
        return "the reference"
    if not drift.compared:
        return "no die in common, or another method or bias"
    sigma = f" ± {1e3 * drift.sigma:.2f}" * math.isfinite(drift.sigma)
    return f"{1e3 * drift.median:+.2f}{sigma} mV"
