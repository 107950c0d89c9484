"""Keithley 4200 workbooks from KITE and Clarius: a sheet for each run, and one of settings."""

import math
import re
from collections.abc import Iterable

from vthlab.files.tables.layout import find_tables
from vthlab.files.tables.names import parse_name
from vthlab.files.tables.rows import Row
from vthlab.files.tables.table import Table, setting, steps

_RUN = re.compile(r"(?:append|run|cycle)\d+|initialrun|latestrun")

Settings = dict[str, list[str]]


def is_keithley4200(sheets: dict[str, list[Row]]) -> bool:
    return any(_key(row.cells[0]) == "deviceterminal" for rows in sheets.values() for row in rows)


def keithley4200_tables(sheets: dict[str, list[Row]]) -> dict[str, list[Table]]:
    runs = _settings_by_run(row for rows in sheets.values() for row in rows if row.kinds[0] == "t")
    found = {}
    for sheet, rows in sheets.items():
        if _key(sheet) in ("calc", "settings"):
            continue
        found[sheet] = find_tables(rows)
        settings = runs.get(_key(sheet))
        if settings is None and len(runs) == 1:
            (settings,) = runs.values()
        elif settings is None and _key(sheet) == "data":
            settings = runs.get("initialrun") or runs.get("latestrun")
        for table in found[sheet]:
            table.from_ground = True
            _add_biases(table, settings or {})
    return found


def _key(text: str) -> str:
    return "".join(text[:100].lower().split())


def _settings_by_run(rows: Iterable[Row]) -> dict[str, Settings]:
    """Each run has a block of its own, in any order, headed like "Append 1" or "Run12"."""
    runs: dict[str, Settings] = {}
    run = ""
    for row in rows:
        key = _key(row.cells[0])
        if heading := _RUN.match(key):
            run = heading[0]
            continue
        if key == "deviceterminal":
            run += "+" * (run in runs)
            runs[run] = {}
        if run in runs:
            runs[run].setdefault(key, row.cells[1:])
    return runs


def _add_biases(table: Table, settings: Settings) -> None:
    for index, terminal in enumerate(settings.get("deviceterminal", [])):
        own = {key: cells[index] for key, cells in settings.items() if index < len(cells)}
        mode = (own.get("forcingfunction") or own.get("operationmode") or "").lower()
        names = [own.get("name", ""), f"{terminal}V"]
        name = next(
            (name for name in names if parse_name(name).role in ("vd", "vb", "vs", "vg")), ""
        )
        if not name or table.having(parse_name(name).role):
            continue
        levels = [
            setting(own.get(key, "")) for key in ("start/level", "start/bias", "bias", "start")
        ]
        start = next((level for level in levels if math.isfinite(level)), math.nan)
        step, stop = setting(own.get("step", "")), setting(own.get("stop", ""))
        if mode == "common":
            table.add_setting(name, [0.0])
        elif re.fullmatch("voltage bias", mode):
            table.add_setting(name, steps(start, 0, 1))
        elif re.fullmatch("voltage step", mode) and step:
            table.add_setting(
                name,
                steps(start, math.copysign(step, stop - start), abs((stop - start) / step) + 1),
            )
