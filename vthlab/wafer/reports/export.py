"""Runs as tables: one with a row for each site, and one with a row for each measured point."""

import csv
import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from vthlab.analysis.table import Sheet
from vthlab.errors import InputError
from vthlab.support.spreadsheet import safe_cell
from vthlab.support.writing import atomic_write
from vthlab.wafer.figures import in_order
from vthlab.wafer.storage.record import Record
from vthlab.wafer.storage.runs import StoredRun
from vthlab.wafer.storage.store import FILE_NAME, ORIGINAL, Store

_PLACE_COLUMNS = ("lot", "wafer", "x", "y", "subsite", "set_point")
_SITE_COLUMNS = (
    *(*_PLACE_COLUMNS, "temperature", "vth", "sigma", "status", "method", "bin", "bin_name"),
    *("reasons", "radius", "width", "length", "touchdowns", "points", "bench_seconds", "time"),
)
_LAST_COLUMNS = ("doubtful_figures", "run")
_CURVE_COLUMNS = (
    *("vg", "id", "vd", "vb", "ig", "compliance"),
    *("temperature", "stress_time", "recovery_time"),
)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft that takes the place of `path` once it is complete."""
    if path.name.lower().startswith(FILE_NAME) or path.is_dir():
        raise InputError(f"Will not write over {path}. Give the name of another file.")
    with ExitStack() as stack:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = stack.enter_context(atomic_write(path))
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}.") from None
        yield draft


def site_table(runs: Sequence[StoredRun], extraction: int = ORIGINAL) -> Sheet:
    """Return a row for each site, in SI units. The figures follow the fixed columns."""
    params: dict[str, None] = {}
    has_sigma: dict[str, bool] = {}
    for _, record in _sites(runs, extraction):
        params |= dict.fromkeys(record.result.params)
        for name, found in record.findings.figures.items():
            has_sigma[name] = has_sigma.get(name, False) or math.isfinite(found.sigma)
    figures = [
        column
        for name in in_order(has_sigma)
        for column in ([name, f"{name}_sigma"] if has_sigma[name] else [name])
    ]
    columns = list(dict.fromkeys([*_SITE_COLUMNS, *params, *figures, *_LAST_COLUMNS]))
    return Sheet(columns, (_row(store, record) for store, record in _sites(runs, extraction)))


def write_csv(runs: Sequence[StoredRun], path: Path, extraction: int = ORIGINAL) -> None:
    columns, rows = site_table(runs, extraction)
    with replacing(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        table = csv.DictWriter(file, columns, extrasaction="ignore")
        table.writeheader()
        table.writerows({name: _cell(value) for name, value in row.items()} for row in rows)


def write_curves(runs: Sequence[StoredRun], path: Path) -> None:
    """Every point of every site's curves, with all its digits."""
    with replacing(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        table = csv.writer(file)
        table.writerow([*_PLACE_COLUMNS, "curve", *_CURVE_COLUMNS, "run"])
        for store, record in _sites(runs, ORIGINAL):
            place, run = [*map(_cell, _place(store, record))], _cell(_run_name(store))
            for number, curve in enumerate(store.curves(record), 1):
                columns = (_column(getattr(curve, name), curve.vg.size) for name in _CURVE_COLUMNS)
                table.writerows([*place, number, *row, run] for row in zip(*columns, strict=True))


def _sites(runs: Sequence[StoredRun], extraction: int) -> Iterator[tuple[Store, Record]]:
    for run in runs:
        with Store(run.folder) as store:
            yield from ((store, record) for record in store.records(extraction))


def _place(store: Store, record: Record) -> tuple[Any, ...]:
    site = record.site
    return store.wafer.lot, store.wafer.id, site.x, site.y, site.subsite, site.set_point


def _run_name(store: Store) -> str:
    return store.folder.absolute().name


def _row(store: Store, record: Record) -> dict[str, Any]:
    result, taken = record.result, record.measurement
    subsite = store.plan.subsite(record.site.subsite)
    fixed = (
        *(*_place(store, record), taken.temperature, result.vth, result.sigma),
        *((result.status, result.method) if record.has_threshold else (None, None)),
        *(int(record.bin), record.bin.label, record.reasons),
        *(round(store.wafer.radius(record.site.die), 9), subsite.width, subsite.length),
        *(taken.touchdown, taken.points, round(taken.bench_seconds, 3), taken.time),
    )
    row: dict[str, Any] = {}
    for name, found in record.findings.figures.items():
        row |= {name: found.value, f"{name}_sigma": found.sigma}
    doubtful = in_order(name for name, found in record.figures.items() if not found.trusted)
    last = dict(zip(_LAST_COLUMNS, (" ".join(doubtful), _run_name(store)), strict=True))
    return row | result.params | dict(zip(_SITE_COLUMNS, fixed, strict=True)) | last


def _column(values: Any, size: int) -> list[Any]:
    if not isinstance(values, np.ndarray):
        return [values] * size
    return [*map(_cell, (values.astype(int) if values.dtype == bool else values).tolist())]


def _cell(value: Any) -> Any:
    return None if isinstance(value, float) and math.isnan(value) else safe_cell(value)
