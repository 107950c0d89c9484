"""A wafer's maps as PNG files."""

import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from vthlab.figures import figure_named
from vthlab.plots.canvas import rendered
from vthlab.plots.wafer_map import WaferMap, bin_map, map_figure, value_map
from vthlab.support.writing import save_file
from vthlab.wafer.plan import Wafer
from vthlab.wafer.reports.page_parts import outline_of, shown_range
from vthlab.wafer.reports.report import extraction_suffix, heading
from vthlab.wafer.reports.retests import standing_maps
from vthlab.wafer.reports.summary import Layer
from vthlab.wafer.storage.runs import StoredRun
from vthlab.wafer.storage.store import ORIGINAL, Store


def write_maps(runs: Sequence[StoredRun], out: Path, extraction: int = ORIGINAL) -> list[Path]:
    """Write a map of each main figure, and one of the bins, for each subsite and set point."""
    paths, maps = [], standing_maps(runs, extraction)
    above = _heading(runs[-1].wafer, simulated=bool(runs[-1].simulation))
    for number, layer in enumerate(maps, 1):
        name = re.sub(r"[^A-Za-z0-9.]+", "-", layer.title.replace(" °", "")).strip("-.")[:60]
        for kind, wafer in _maps(layer, [m for m in maps if m.subsite == layer.subsite]).items():
            path = out / f"{kind}{extraction_suffix(extraction)}-{number}-{name}.png"
            picture = rendered(map_figure(wafer, above), "png", dpi=130)
            paths.append(save_file(path, partial(Path.write_bytes, data=picture)))
    return paths


def map_heading(store: Store) -> str:
    """Return the line above a map of that run."""
    return _heading(store.wafer, simulated=bool(store.get("simulation")))


def _heading(wafer: Wafer, *, simulated: bool) -> str:
    return f"{heading(wafer)} (simulated)" if simulated else heading(wafer)


def figure_map(layer: Layer, name: str, on_one_scale: Sequence[Layer] = ()) -> WaferMap:
    """Return the map of one figure, on a scale that also suits those other layers."""
    figure, values = figure_named(name), layer.values(name)
    ranges = (shown_range(figure, one.values(name).values()) for one in (layer, *on_one_scale))
    ends = [end for one in ranges if one for end in one]
    label = " by ".join(filter(None, [figure.label, layer.definition_text(name)]))
    return value_map(
        f"{layer.title_of(name)}: {label}",
        outline_of(layer.wafer, layer.dies),
        {die: figure.scale * values[die] if die in values else None for die in layer.records},
        (min(ends), max(ends)) if ends else None,
        figure.title,
        log=figure.log,
    )


def _maps(layer: Layer, on_one_scale: Sequence[Layer]) -> dict[str, WaferMap]:
    maps = {name: figure_map(layer, name, on_one_scale) for name in layer.main_figures or ["vth"]}
    names = {int(bin): f"{bin:d} {bin.label} ({count})" for bin, count in layer.bins.items()}
    bins = {die: record.bin for die, record in layer.records.items()}
    outline = outline_of(layer.wafer, layer.dies)
    return maps | {"bins": bin_map(f"{layer.title}: Bins", outline, bins, names)}
