"""What the pages of a wafer and of a lot share: outlines, the summary, and the maps' data."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from vthlab.analysis.compare import is_output
from vthlab.analysis.grouping import grouped
from vthlab.curve import Curve
from vthlab.figures import Figure, figure_named
from vthlab.plots.wafer_map import Outline, usual_range
from vthlab.plots.wafer_page import rounded
from vthlab.wafer.binning import Bin
from vthlab.wafer.plan import Die, Wafer
from vthlab.wafer.reports.summary import INCOMPLETE, Layer, Statistics, bin_name
from vthlab.wafer.storage.store import Store
from vthlab.wafer.subsite import Limit

_MOST_BIASES_LISTED = 6
_MM = 1e3  # in a metre


class SummaryRow(NamedTuple):
    """One figure of one map, as text. `figure` is its name."""

    figure: str
    test: str
    label: str
    median: str
    spread: str
    repeatability: str
    typical_sigma: str
    limits: str
    trusted: int
    doubtful: int
    outside: int
    lot: str = ""


def summary_row(test: str, name: str, found: Statistics, limit: Limit | None) -> SummaryRow:
    """Return the row of the figure `name` on the map whose title is `test`."""
    figure = figure_named(name)
    small = figure.for_differences()

    def text(shown: Figure, value: float, digits: int) -> str:
        return shown.text(value, digits) if math.isfinite(value) else "–"

    return SummaryRow(
        name,
        test,
        figure.label,
        text(figure, found.median, 4),
        text(small, found.spread, 3),
        text(small, found.repeatability, 2),
        text(small, found.typical_sigma, 2),
        limit_text(figure, limit or Limit()),
        found.trusted,
        found.doubtful,
        found.outside,
    )


def limit_text(figure: Figure, limit: Limit) -> str:
    """Return it in the shown unit, or nothing if both ends are open."""
    if limit.min is not None and limit.max is not None:
        return f"{figure.number(limit.min)} to {figure.text(limit.max)}"
    if limit.min is not None:
        return f"≥ {figure.text(limit.min)}"
    return "" if limit.max is None else f"≤ {figure.text(limit.max)}"


def outline_of(wafer: Wafer, dies: Iterable[Die]) -> Outline:
    """Return the wafer and these dies as they are drawn, in millimetres."""
    offsets = {die: wafer.offset(die) for die in dies}
    radius = _MM / 2 * wafer.diameter
    return Outline(
        radius=radius,
        usable_radius=max(radius - _MM * wafer.edge_exclusion, 0),
        die_size=(_MM * wafer.die_size[0], _MM * wafer.die_size[1]),
        notch=wafer.notch,
        centres={die: (_MM * right, _MM * up) for die, (right, up) in offsets.items()},
    )


def wafer_facts(wafer: Wafer) -> str:
    """Return its size and that of its dies, as a phrase."""
    width, height = wafer.die_size
    return f"{_MM * wafer.diameter:g} mm wafer, {_MM * width:g} × {_MM * height:g} mm dies"


def bin_names() -> dict[int, str]:
    """Return the name of every bin that a die can have, by number."""
    return {number: bin_name(number) for number in range(INCOMPLETE, max(Bin) + 1)}


def figure_data(figure: Figure) -> dict[str, Any]:
    """Return what a page's script must know of the figure."""
    return {
        "label": figure.label,
        "title": figure.title,
        "unit": figure.shown_unit,
        "log": figure.log,
    }


def shown_values(figure: Figure, values: Mapping[Die, float], dies: Iterable[Die]) -> list[Any]:
    """Return a value in the shown unit, or None, for each of these dies."""
    return rounded(figure.scale * np.array([values.get(die, math.nan) for die in dies]))


def shown_limits(figure: Figure, limit: Limit | None) -> list[float]:
    """Return the ends that the limit has, in the shown unit."""
    ends = (limit.min, limit.max) if limit else ()
    return [figure.scale * end for end in ends if end is not None]


def shown_range(figure: Figure, values: Iterable[float]) -> tuple[float, float] | None:
    """Return the ends of a colour scale for these values, in the shown unit."""
    shown = figure.scale * np.array(list(values), float)
    if figure.log:
        shown = np.log10(shown[shown > 0])
    if not shown.size:
        return None
    low, high = usual_range(shown)
    return (10**low, 10**high) if figure.log else (low, high)


def what_was_measured(maps: Sequence[Layer]) -> list[tuple[str, ...]]:
    """Return a row for each subsite: its name, size, procedure, biases and method."""
    rows: list[tuple[str, ...]] = []
    for own in grouped(maps, lambda layer: layer.subsite):
        assert own[0].plan
        subsite = own[0].plan.subsite(own[0].subsite)
        sides = (("W", subsite.width), ("L", subsite.length))
        rows.append(
            (
                f"{subsite.name} (pins {subsite.pins})" if subsite.pins else subsite.name,
                ", ".join(f"{name} = {1e6 * side:g} µm" for name, side in sides if side),
                f"{subsite.procedure}, adaptive" if subsite.adaptive else subsite.procedure,
                _biases(_soundest_curves(own)),
                ", ".join(dict.fromkeys(filter(None, map(Layer.definition_text, own)))),
            )
        )
    return rows


def _soundest_curves(maps: Sequence[Layer]) -> Sequence[Curve]:
    sites = [(site, layer.folders[die]) for layer in maps for die, site in layer.records.items()]
    if not sites:
        return []
    record, folder = min(sites, key=lambda site: site[0].bin)
    with Store(folder) as store:
        return store.curves(record)


def _biases(curves: Sequence[Curve]) -> str:
    """The voltages that were applied, as the curves themselves hold them."""
    if not curves:
        return ""
    if is_output(curves):
        texts = [_swept("Vd", curves, "vd"), _held("Vg", [curve.vg[0] for curve in curves])]
    else:
        drains = [curve.fixed_vd for curve in curves]
        texts = [_swept("Vg", curves, "vg"), _held("Vd", drains)]
        if None in drains:
            texts.append("Vd = Vg")
    texts.append(_held("Vb", [curve.vb for curve in curves]))
    if stressed := max(curve.stress_time or 0 for curve in curves):
        texts.append(f"{stressed:.4g} s of stress")
    return "; ".join(filter(None, texts))


def _swept(name: str, curves: Sequence[Curve], column: str) -> str:
    volts = np.concatenate([np.ravel(getattr(curve, column)) for curve in curves])
    return f"{name} from {volts.min():.4g} to {volts.max():.4g} V in {curves[0].vg.size} points"


def _held(name: str, volts: Sequence[float | None]) -> str:
    levels = list(dict.fromkeys(one for one in volts if one is not None))
    if len(levels) > _MOST_BIASES_LISTED:
        return f"{name} from {min(levels):.4g} to {max(levels):.4g} V in {len(levels)} curves"
    return f"{name} = {', '.join(f'{one:.4g}' for one in levels)} V" if levels else ""
