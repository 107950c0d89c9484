"""Keithley 4200 workbooks from KITE and Clarius: a sheet for each run, and one of settings."""

import math
import re
from collections.abc import Sequence, Set

from vthlab.files.tables.cells import number_in
from vthlab.files.tables.layout import find_tables
from vthlab.files.tables.names import Name, parse_name
from vthlab.files.tables.rows import Row
from vthlab.files.tables.table import Table, levels_up_to, stepped_levels

_RUN = re.compile(r"(?:append|run|cycle)\d+|initialrun|latestrun")
_FORMULAS = "formulas"
_VOLTAGES = ("vd", "vb", "vs", "vg")

Settings = dict[str, list[str]]


def is_keithley4200(sheets: dict[str, list[Row]]) -> bool:
    """Return whether a sheet holds the settings of KITE or Clarius."""
    return any(_key(row.cells[0]) == "deviceterminal" for rows in sheets.values() for row in rows)


def keithley4200_tables(sheets: dict[str, list[Row]]) -> dict[str, list[Table]]:
    """Return each data sheet's tables, with the names and biases from its run's settings."""
    own = [rows for rows in sheets.values() if is_keithley4200({"": rows})]
    runs = _settings_by_run([row for rows in own for row in rows], set(map(_key, sheets)))
    return {
        sheet: _run_tables(rows, _settings_of(_key(sheet), runs))
        for sheet, rows in sheets.items()
        if _key(sheet) not in ("calc", "settings")
    }


def _settings_of(sheet: str, runs: dict[str, Settings]) -> Settings:
    if sheet in runs:
        return runs[sheet]
    # As in "Append 2 (Latest Run)".
    alike = [run for run in runs if _RUN.fullmatch(sheet) and re.match(rf"{sheet}\D", run)]
    if alike or len(runs) == 1:
        return runs[next(iter(alike or runs))]
    first_run = runs.get("initialrun") or runs.get("latestrun", {})
    return first_run if sheet == "data" else {}


def _run_tables(rows: list[Row], settings: Settings) -> list[Table]:
    tables, formulas = find_tables(rows), settings.get(_FORMULAS, [])
    for table in tables:
        table.from_ground = True
        table.set_aside(column for column in table.columns if _stem(column.title) in formulas)
        _name_terminals(table, settings)
        _add_biases(table, settings)
    return tables


def _key(text: str) -> str:
    return "".join(text[:100].lower().split())


def _stem(title: str) -> str:
    """Return a column's name less the number of its step."""
    return re.sub(r"\(\d+\)$", "", _key(title))


def _settings_by_run(rows: Sequence[Row], sheets: Set[str]) -> dict[str, Settings]:
    """Each run has a block of its own, in any order, headed by its name between two rules."""
    runs: dict[str, Settings] = {}
    run = ""
    rules = {at for at, row in enumerate(rows) if set(row.cells[0]) == {"="}}
    for at, row in enumerate(rows):
        key = _key(row.cells[0])
        if {at - 1, at + 1} <= rules or (key in sheets and not any(row.cells[1:])):
            run = key
        elif heading := _RUN.match(key):
            run = heading[0]
        elif key == "deviceterminal":
            if run in runs:  # A block without a heading must not replace the one before.
                run += "+"
            runs[run] = {key: row.cells[1:]}
        elif run in runs:
            _add_row(runs[run], key, row)
    return runs


def _add_row(settings: Settings, key: str, row: Row) -> None:
    if _FORMULAS in settings and re.match(r"\w+=", key):
        settings[_FORMULAS].append(key.partition("=")[0])
    else:
        settings.setdefault(key, [] if key == _FORMULAS else row.cells[1:])


def _name_terminals(table: Table, settings: Settings) -> None:
    """Columns that a user has renamed are known by the terminal that the settings give them."""
    roles = _roles_by_name(settings)
    known = {column.name.role for column in table.columns}
    for column in table.columns:
        role = roles.get(_stem(column.title), "")
        if role and role not in known and not column.name.role:
            step = re.search(r"\((\d+)\)$", column.title)
            column.meaning = Name(role, role, label=step[1] if step else "")


def _roles_by_name(settings: Settings) -> dict[str, str]:
    pairs = zip(settings.get("deviceterminal", []), settings.get("name", []), strict=False)
    roles: dict[str, str] = {}
    for terminal, name in pairs:
        if (role := parse_name(f"{terminal}V").role) and (key := _key(name)):
            current = f"{key[:-1]}i" if key.endswith("v") else f"i{key[1:]}"
            roles |= {current: f"i{role[1:]}", key: role}
    return roles


def _add_biases(table: Table, settings: Settings) -> None:
    for index, terminal in enumerate(settings.get("deviceterminal", [])):
        own = {key: cells[index] for key, cells in settings.items() if index < len(cells)}
        names = (own.get("name", ""), f"{terminal}V")
        name = next((name for name in names if parse_name(name).role in _VOLTAGES), "")
        if name and not table.having(parse_name(name).role):
            table.add_setting(name, _levels(own))


def _levels(own: dict[str, str]) -> list[float]:
    """Return the voltages at which one terminal was held; none if it was swept."""
    mode = (own.get("forcingfunction") or own.get("operationmode") or "").lower()
    starts = (number_in(own.get(key, "")) for key in ("start/level", "start/bias", "bias", "start"))
    start = next(filter(math.isfinite, starts), math.nan)
    step, stop = number_in(own.get("step", "")), number_in(own.get("stop", ""))
    if mode == "common":
        return [0.0]
    if mode == "voltage bias":
        return stepped_levels(start)
    return levels_up_to(start, stop, step) if mode == "voltage step" and step else []
