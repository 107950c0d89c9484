"""Keithley 4200 workbooks from KITE and Clarius: a sheet for each run, and one of settings."""

import math
import re
from collections.abc import Sequence, Set

from vthlab.files.tables.layout import find_tables
from vthlab.files.tables.names import Name, parse_name
from vthlab.files.tables.rows import Row
from vthlab.files.tables.table import Table, setting, steps

_RUN = re.compile(r"(?:append|run|cycle)\d+|initialrun|latestrun")
_FORMULAS = "formulas"

Settings = dict[str, list[str]]


def is_keithley4200(sheets: dict[str, list[Row]]) -> bool:
    return any(_key(row.cells[0]) == "deviceterminal" for rows in sheets.values() for row in rows)


def keithley4200_tables(sheets: dict[str, list[Row]]) -> dict[str, list[Table]]:
    own = [rows for rows in sheets.values() if is_keithley4200({"": rows})]
    runs = _settings_by_run([row for rows in own for row in rows], set(map(_key, sheets)))
    found = {}
    for sheet, rows in sheets.items():
        if _key(sheet) in ("calc", "settings"):
            continue
        found[sheet] = find_tables(rows)
        settings = runs.get(_key(sheet))
        if settings is None and _RUN.fullmatch(_key(sheet)):  # "Append 2 (Latest Run)"
            alike = (run for run in runs if re.match(rf"{_key(sheet)}\D", run))
            settings = runs.get(next(alike, "?"))
        if settings is None and len(runs) == 1:
            (settings,) = runs.values()
        elif settings is None and _key(sheet) == "data":
            settings = runs.get("initialrun") or runs.get("latestrun")
        for table in found[sheet]:
            table.from_ground = True
            formulas = (settings or {}).get(_FORMULAS, [])
            table.set_aside(column for column in table.columns if _stem(column.title) in formulas)
            _name_terminals(table, settings or {})
            _add_biases(table, settings or {})
    return found


def _key(text: str) -> str:
    return "".join(text[:100].lower().split())


def _stem(title: str) -> str:
    """Return a column's name less the number of its step."""
    return re.sub(r"\(\d+\)$", "", _key(title))


def _settings_by_run(rows: Sequence[Row], sheets: Set[str]) -> dict[str, Settings]:
    """Each run has a block of its own, in any order, headed by its name between two rules."""
    runs: dict[str, Settings] = {}
    run = ""
    rules = [False, *(set(row.cells[0]) == {"="} for row in rows), False]
    for at, row in enumerate(rows):
        key = _key(row.cells[0])
        if (rules[at] and rules[at + 2]) or (key in sheets and not any(row.cells[1:])):
            run = key
        elif heading := _RUN.match(key):
            run = heading[0]
        elif key == "deviceterminal":
            run += "+" * (run in runs)
            runs[run] = {key: row.cells[1:]}
        elif run in runs and _FORMULAS in runs[run] and re.match(r"\w+=", key):
            runs[run][_FORMULAS].append(key.partition("=")[0])
        elif run in runs:
            runs[run].setdefault(key, [] if key == _FORMULAS else row.cells[1:])
    return runs


def _name_terminals(table: Table, settings: Settings) -> None:
    """Columns that a user has renamed are known by the terminal that the settings give them."""
    pairs = zip(settings.get("deviceterminal", []), settings.get("name", []), strict=False)
    roles: dict[str, str] = {}
    for terminal, name in pairs:
        if (role := parse_name(f"{terminal}V").role) and (key := _key(name)):
            current = f"{key[:-1]}i" if key.endswith("v") else f"i{key[1:]}"
            roles |= {current: f"i{role[1:]}", key: role}
    known = {column.name.role for column in table.columns}
    for column in table.columns:
        role = roles.get(_stem(column.title), "")
        if role and role not in known and not column.name.role:
            step = re.search(r"\((\d+)\)$", column.title)
            column.meaning = Name(role, role, label=step[1] if step else "")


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
