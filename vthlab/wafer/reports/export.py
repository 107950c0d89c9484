"""A run as a table with one row for each measured site."""

import csv
import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from vthlab.errors import InputError
from vthlab.support.spreadsheet import safe_cell
from vthlab.support.writing import atomic_write
from vthlab.wafer.storage.store import FILE_NAME, ORIGINAL, Record, Store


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


def write_csv(store: Store, path: Path, extraction: int = ORIGINAL) -> None:
    """In SI units. The method's other results follow the fixed columns."""
    params: dict[str, None] = {}
    for record in store.records(extraction):
        params |= dict.fromkeys(record.result.params)
    with replacing(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        columns = [*_COLUMNS, *(name for name in params if name not in _COLUMNS)]
        table = csv.DictWriter(file, columns, extrasaction="ignore")
        table.writeheader()
        for record in store.records(extraction):
            row = {**record.result.params, **dict(zip(_COLUMNS, _row(store, record), strict=True))}
            table.writerow({name: _cell(value) for name, value in row.items()})


_COLUMNS = (
    *("lot", "wafer", "x", "y", "subsite", "set_point", "temperature"),
    *("vth", "sigma", "status", "method", "bin", "bin_name", "reasons"),
    *("radius", "width", "length", "touchdowns", "points", "bench_seconds", "time"),
)


def _row(store: Store, record: Record) -> tuple[Any, ...]:
    wafer, site, result, taken = store.wafer, record.site, record.result, record.measurement
    subsite = store.plan.subsite(site.subsite)
    return (
        *(wafer.lot, wafer.id, site.x, site.y, site.subsite, site.set_point, taken.temperature),
        *(result.vth, result.sigma, result.status, result.method),
        *(int(record.bin), record.bin.label, record.reasons),
        *(round(wafer.radius(site.die), 9), subsite.width, subsite.length),
        *(taken.touchdown, taken.points, round(taken.bench_seconds, 3), taken.time),
    )


def _cell(value: Any) -> Any:
    return None if isinstance(value, float) and math.isnan(value) else safe_cell(value)
