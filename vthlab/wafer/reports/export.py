"""Runs as tables: one with a row for each site, and one with a row for each measured point."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from vthlab.analysis.table import Sheet
from vthlab.figures import SIGMA_SUFFIX, in_order
from vthlab.wafer.storage.record import Record
from vthlab.wafer.storage.runs import StoredRun, by_wafer
from vthlab.wafer.storage.store import ORIGINAL, Store
from vthlab.wafer.variants import Variants

_PLACE_COLUMNS = ("lot", "wafer", "x", "y", "subsite", "set_point")
_SITE_COLUMNS = (
    *(*_PLACE_COLUMNS, "temperature", "vth", "sigma", "status", "method", "bin", "bin_name"),
    *("reasons", "radius", "width", "length", "touchdowns", "points", "bench_seconds", "time"),
)
_LAST_COLUMNS = ("doubtful_figures", "run")
_ADDED_COLUMNS = ("repeatability", "causes", "superseded", "variant")
#: Programs may count on the columns up to `run`, so these lists never grow. Any other parameter,
#: figure or σ follows the added columns.
_EARLY_PLAIN_FIGURES = (
    *("gm_max", "subthreshold_swing", "on_off_ratio", "on_current", "off_current"),
    *("gate_current_max", "mobility_linear", "mobility_saturation", "hysteresis"),
    *("on_current_saturation", "off_current_saturation"),
)
_EARLY_FIGURES_WITH_SIGMA = (
    *("vth_linear", "vth_saturation", "dibl", "body_factor", "dvth_dvb"),
    *("coupling", "film_thickness", "film_thickness_from_slope", "vth_accumulated"),
    *("vb_accumulated", "vth_inverted", "vb_inverted", "dvth_dt", "vth_300", "roll_off"),
    *("contact_resistance", "contact_resistance_from_theta", "sheet_resistance"),
    *("channel_mobility", "final_shift", "largest_shift", "drift_exponent", "amplitude", "tau"),
    *("saturation", "recovered", "gm_change", "swing_change"),
)
_EARLY_PARAMETERS = (
    *("vth_return", "theta", "k", "k_spread", "gain_factor", "series_resistance", "misfit"),
    *("intercept", "vg_at_peak", "tangent_slope", "criterion_current", "smoothing"),
    *("vth_discrete", "vth_sat", "mobility_prefactor", "mobility_prefactor_linear"),
    *("mobility_prefactor_saturated", "vth_low", "vth_high", "vth_uncorrected", "back_current"),
    *("front_knee", "back_knee", "gm_shelf", "m", "m_sigma", "gamma", "gamma_sigma", "alpha"),
    *("alpha_sigma", *_EARLY_PLAIN_FIGURES),
)
_EARLY_FIGURES = (
    *(*_EARLY_PLAIN_FIGURES, *_EARLY_FIGURES_WITH_SIGMA),
    *(name + SIGMA_SUFFIX for name in _EARLY_FIGURES_WITH_SIGMA),
)
_CURVE_COLUMNS = (
    *("vg", "id", "vd", "vb", "ig", "compliance"),
    *("temperature", "stress_time", "recovery_time"),
)


def site_table(runs: Sequence[StoredRun], extraction: int = ORIGINAL) -> Sheet:
    """Return a row for each site of each run, in SI units. The figures follow the fixed columns."""
    variants = Variants(runs, extraction)
    wafers = {run.folder: n for n, of_wafer in enumerate(by_wafer(runs)) for run in of_wafer}
    params: dict[str, None] = {}
    settings: dict[str, Any] = {}
    has_sigma: dict[str, bool] = {}
    last_run = {}
    for store, record in _sites(runs, extraction):
        params |= dict.fromkeys(record.result.params)
        settings |= variants.differing_settings(store.folder, record.site.subsite)
        last_run[wafers[store.folder], record.site[1:]] = store.folder
        for name, found in record.findings.figures.items():
            has_sigma[name] = has_sigma.get(name, False) or math.isfinite(found.sigma)
    figures = [
        column
        for name in in_order(has_sigma)
        for column in ([name, name + SIGMA_SUFFIX] if has_sigma[name] else [name])
    ]

    def rows() -> Iterator[dict[str, Any]]:
        for store, record in _sites(runs, extraction):
            folder, subsite = store.folder, record.site.subsite
            differing = variants.differing_settings(folder, subsite)
            yield {name: _as_cell(value) for name, value in differing.items()} | {
                **_row(store, record),
                "superseded": int(last_run[wafers[folder], record.site[1:]] != folder),
                "variant": variants.number(folder, subsite),
            }

    early = [name for name in params if name in _EARLY_PARAMETERS]
    early += [name for name in figures if name in _EARLY_FIGURES]
    late = [*_ADDED_COLUMNS, *params, *figures, *settings]
    columns = [*_SITE_COLUMNS, *early, *_LAST_COLUMNS, *late]
    return Sheet(list(dict.fromkeys(columns)), rows())


def point_table(runs: Sequence[StoredRun]) -> Sheet:
    """Return a row for every point of every site's curves."""

    def rows() -> Iterator[dict[str, Any]]:
        for store, record in _sites(runs, ORIGINAL):
            place = _place(store, record)
            for number, curve in enumerate(store.curves(record), 1):
                columns = (_column(getattr(curve, name), curve.vg.size) for name in _CURVE_COLUMNS)
                for point in zip(*columns, strict=True):
                    yield {
                        **place,
                        "curve": number,
                        **dict(zip(_CURVE_COLUMNS, point, strict=True)),
                    }

    return Sheet([*_PLACE_COLUMNS, "curve", *_CURVE_COLUMNS, "run"], rows())


def _sites(runs: Sequence[StoredRun], extraction: int) -> Iterator[tuple[Store, Record]]:
    for run in runs:
        with Store(run.folder) as store:
            yield from ((store, record) for record in store.records(extraction))


def _place(store: Store, record: Record) -> dict[str, Any]:
    site = record.site
    place = store.wafer.lot, store.wafer.id, site.x, site.y, site.subsite, site.set_point
    return dict(zip(_PLACE_COLUMNS, place, strict=True)) | {"run": store.folder.absolute().name}


def _row(store: Store, record: Record) -> dict[str, Any]:
    result, taken = record.result, record.measurement
    subsite = store.plan.subsite(record.site.subsite)
    row: dict[str, Any] = {}
    for name, found in record.findings.figures.items():
        row |= {name: found.value, name + SIGMA_SUFFIX: found.sigma}
    if record.has_threshold:
        row |= {"status": result.status, "method": result.method}
    doubtful = in_order(name for name, found in record.figures.items() if not found.trusted)
    return {
        **row,
        **result.params,
        **_place(store, record),
        "temperature": taken.temperature,
        "vth": result.vth,
        "sigma": result.sigma,
        "repeatability": result.repeatability,
        "causes": " ".join(result.causes),
        "bin": int(record.bin),
        "bin_name": record.bin.label,
        "reasons": record.reasons,
        "radius": round(store.wafer.radius(record.site.die), 9),
        "width": subsite.width,
        "length": subsite.length,
        "touchdowns": taken.touchdown,
        "points": taken.points,
        "bench_seconds": round(taken.bench_seconds, 3),
        "time": taken.time,
        "doubtful_figures": " ".join(doubtful),
    }


def _column(values: Any, size: int) -> list[Any]:
    if not isinstance(values, np.ndarray):
        return [values] * size
    return list((values.astype(int) if values.dtype == bool else values).tolist())


def _as_cell(setting: Any) -> Any:
    return setting if isinstance(setting, int | float | str | None) else str(setting)
