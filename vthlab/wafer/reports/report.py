"""What goes into a run's report and its PNG maps."""

import contextlib
import math
import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from vthlab.errors import InputError
from vthlab.extraction.result import format_volts
from vthlab.plots.wafer_map import Outline, WaferMap, bin_map, save_png, value_map
from vthlab.plots.wafer_page import Chart, chart, histogram, series, site_charts, write_page
from vthlab.wafer.plan import Limit
from vthlab.wafer.reports.export import replacing
from vthlab.wafer.reports.summary import Drift, Layer, drifts, layers
from vthlab.wafer.storage.store import FILE_NAME, ORIGINAL, Record, Store


@contextlib.contextmanager
def open_runs(folders: Sequence[Path]) -> Iterator[list[Store]]:
    """The runs in those folders or, failing that, in their subfolders; the oldest first."""
    with contextlib.ExitStack() as stack:
        runs: dict[Path, Store] = {}
        for folder in folders:
            if (folder / FILE_NAME).exists() or not any(folder.glob(f"*/{FILE_NAME}")):
                runs[folder.resolve()] = stack.enter_context(Store(folder))
                continue
            for path in folder.glob(f"*/{FILE_NAME}"):
                with contextlib.suppress(InputError):  # A run may fail before it stores anything.
                    runs[path.parent.resolve()] = stack.enter_context(Store(path.parent))
        if not runs:
            raise InputError(f"{folders[0]} holds no wafer run.")
        yield sorted(runs.values(), key=_started)


def write_report(
    runs: Sequence[Store], out: Path | None = None, extraction: int = ORIGINAL
) -> Path:
    """The report of the last run, with its drift since the first."""
    if len(runs) > 1 and extraction != ORIGINAL:
        raise InputError("Drift compares the runs' own results, so --extraction takes one run.")
    store = runs[-1]
    maps, drift = layers(store, extraction), drifts(runs) if len(runs) > 1 else {}
    pairs = [(layer, drift.get((layer.subsite, layer.set_point), [])) for layer in maps]
    path = (out or store.folder) / f"report{_suffix(extraction)}.html"
    with replacing(path) as draft, draft.open("w", encoding="utf-8") as file:
        write_page(
            file,
            heading=_heading(store),
            facts=_facts(store),
            warnings=_warnings(store, maps),
            sections=[_section(layer, changes) for layer, changes in pairs],
            data=[_layer_data(store, layer, changes) for layer, changes in pairs],
        )
    return path


def write_maps(store: Store, out: Path, extraction: int = ORIGINAL) -> list[Path]:
    """A Vth map and a bin map for each subsite and set point."""
    paths = []
    for number, layer in enumerate(layers(store, extraction), 1):
        name = re.sub(r"[^A-Za-z0-9.]+", "-", layer.title.replace(" °", "")).strip("-.")[:60]
        for kind, wafer in zip(("vth", "bins"), _maps(layer), strict=True):
            paths.append(out / f"{kind}{_suffix(extraction)}-{number}-{name}.png")
            simulated = " (simulated)" * bool(store.get("simulation"))
            with replacing(paths[-1]) as draft:
                titled = wafer._replace(title=f"{layer.title}: {wafer.title}")
                save_png(titled, _heading(store) + simulated, draft)
    return paths


def _suffix(extraction: int) -> str:
    return "" if extraction == ORIGINAL else f"-extraction{extraction}"


def _started(store: Store) -> datetime:
    return datetime.fromisoformat(store.get("started"))


def _heading(store: Store) -> str:
    return f"Lot {store.wafer.lot}, wafer {store.wafer.id}"


def _facts(store: Store) -> list[str]:
    wafer, (width, height) = store.wafer, store.wafer.die_size
    return [
        f"Started {_started(store):%Y-%m-%d %H:%M}",
        f"{1e3 * wafer.diameter:g} mm wafer, {1e3 * width:g} × {1e3 * height:g} mm dies",
        store.get("instruments")["prober"],
        f"vthlab {store.get('vthlab')}",
    ]


def _warnings(store: Store, maps: list[Layer]) -> list[str]:
    shown = sum(len(layer.records) for layer in maps)
    warnings = ["Measured on a simulated bench."] if store.get("simulation") else []
    return warnings + [f"Incomplete: {shown} of {store.planned} sites."] * (shown < store.planned)


def _outline(layer: Layer) -> Outline:
    wafer = layer.wafer
    offsets = {die: wafer.offset(die) for die in layer.dies}
    return Outline(
        radius=500 * wafer.diameter,
        usable_radius=max(500 * wafer.diameter - 1e3 * wafer.edge_exclusion, 0),
        die_size=(1e3 * wafer.die_size[0], 1e3 * wafer.die_size[1]),
        notch=wafer.notch,
        centres={die: (1e3 * right, 1e3 * up) for die, (right, up) in offsets.items()},
    )


def _maps(layer: Layer) -> list[WaferMap]:
    outline = _outline(layer)
    title = " by ".join(["Vth", *layer.methods])
    names = {int(bin): f"{bin:d} {bin.label} ({count})" for bin, count in layer.bins.items()}
    return [
        value_map(title, outline, {die: layer.vth.get(die) for die in layer.records}, "Vth (V)"),
        bin_map("Bins", outline, {die: r.bin for die, r in layer.records.items()}, names),
    ]


def _section(layer: Layer, drift: list[Drift]) -> dict[str, Any]:
    maps = _maps(layer)
    if drift and drift[-1].changes:
        changes = {die: 1e3 * change for die, change in drift[-1].changes.items()}
        values = {die: changes.get(die) for die in layer.records}
        title = f"Change over {len(drift)} runs"
        maps.append(value_map(title, maps[0].outline, values, "ΔVth (mV)", signed=True))
    return {
        "title": layer.title,
        "figures": {"dies measured": len(layer.records), **layer.headline()},
        "maps": maps,
        "drift": [
            (one.run, f"{one.started:%Y-%m-%d %H:%M}", len(one.changes), _change(one, drift[0]))
            for one in drift
        ],
    }


def _change(drift: Drift, first: Drift) -> str:
    if drift is first:
        return "the reference"
    if not drift.changes:
        return "no die in common, or another method or bias"
    sigma = f" ± {1e3 * drift.sigma:.2f}" * math.isfinite(drift.sigma)
    return f"{1e3 * drift.median:+.2f}{sigma} mV"


def _layer_data(store: Store, layer: Layer, drift: list[Drift]) -> dict[str, Any]:
    charts = []
    if layer.vth:
        limit = store.plan.subsite(layer.subsite).limits.get("vth", Limit())
        charts += [histogram(list(layer.vth.values()), (limit.min, limit.max)), _radial(layer)]
    if drift:
        hours = [(one.started - drift[0].started).total_seconds() / 3600 for one in drift]
        changes = [1e3 * one.median for one in drift]
        shown = (series(style, hours, changes) for style in ("points", "fit"))
        charts.append(chart("Drift", "hours since the first run", "median ΔVth (mV)", *shown))
    sites = {f"{x},{y}": _site_data(store, record) for (x, y), record in layer.records.items()}
    return {"title": layer.title, "charts": charts, "sites": sites}


def _radial(layer: Layer) -> Chart:
    radii = [1e3 * layer.wafer.radius(die) for die in layer.vth]
    shown = [series("points", radii, list(layer.vth.values()))]
    if trend := layer.trend:
        along = np.linspace(0, max(radii), 30)
        share = along / (500 * layer.wafer.diameter)
        shown.append(series("fit", along, trend.centre + trend.rise * share**2))
    return chart("Radial trend", "distance from the centre (mm)", "Vth (V)", *shown)


def _site_data(store: Store, record: Record) -> dict[str, Any]:
    result, taken = record.result, record.measurement
    found = "" if result.status == "failed" else f"Vth = {format_volts(result.vth, result.sigma)}, "
    details = [
        ("measured", taken.time[:19].replace("T", " ")),
        ("touchdowns", str(taken.touchdown)),
    ]
    curves = store.curves(record)
    biases = {"vd": curves[0].fixed_vd, "vb": curves[0].vb} if len(curves) == 1 else {}
    figures = {**biases, "temperature": taken.temperature, **result.params}
    details += [(name, f"{value:.4g}") for name, value in figures.items() if value is not None]
    return {
        "verdict": f"{found}bin {record.bin:d}: {record.bin.label}",
        "reasons": record.reasons,
        "charts": site_charts(curves, result),
        "details": details,
    }
