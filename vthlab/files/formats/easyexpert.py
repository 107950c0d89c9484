"""Keysight EasyEXPERT exports, with a tag before every line or in the short form without."""

import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from vthlab.files.tables.cells import number_in
from vthlab.files.tables.conditions import SIZES, Stated, condition_in_si, sizes_not_in_metres
from vthlab.files.tables.layout import find_tables
from vthlab.files.tables.names import parse_name
from vthlab.files.tables.rows import Row, make_row
from vthlab.files.tables.table import Table, stepped_levels
from vthlab.files.tables.terminals import Terminal, name_by_behaviour

_DATA_TAGS = ("dataname", "dataunit", "datavalue")
_SETUP_TAGS = ("testparameter", "dutparameter", "deviceparameter", "analysissetup", "metadata")
_SETUP_KEY = re.compile(
    r"(?:channel|measurement|function|output|autoanalysis|analysis)\.|dimension\d"
)
# The share of a step by which the printed settings may fall short of the last point.
_ROUNDING = 1e-3

Setup = dict[str, list[str]]


def is_easyexpert(rows: Sequence[Row]) -> bool:
    """Return whether a line has one of EasyEXPERT's own tags."""
    marks = ("setuptitle", "dataname", "channel.vname")
    return any(_key(cell) in marks for row in rows[:2000] for cell in row.cells[:2])


def easyexpert_tables(rows: Sequence[Row]) -> list[Table]:
    """Return each record's tables, with the biases and names from its set-up lines."""
    tables = []
    records = list(_records(rows))
    for number, record in enumerate(records, 1):
        setup, data = _sort_rows(record)
        for table in find_tables(data):
            table.from_ground = True
            _add_channels(table, setup)
            _add_application_parameters(table, setup)
            _name_channels(table, setup)
            table.place = f"record {number}" if len(records) > 1 else table.place
            tables.append(table)
    return tables


def _key(cell: str) -> str:
    return cell[:100].lower().replace(" ", "")


def _records(rows: Sequence[Row]) -> Iterator[Sequence[Row]]:
    """One file may hold many tests, each opened by its title."""
    starts = [at for at, row in enumerate(rows) if at and _key(row.cells[0]) == "setuptitle"]
    for start, stop in zip([0, *starts], [*starts, len(rows)], strict=True):
        yield rows[start:stop]


def _sort_rows(record: Sequence[Row]) -> tuple[Setup, list[Row]]:
    setup: Setup = {}
    data = []
    for row in record:
        tag = _key(row.cells[0])
        is_tagged = tag in _SETUP_TAGS + _DATA_TAGS
        cells = row.cells[1:] if is_tagged else row.cells
        if tag in _DATA_TAGS and any(cells):
            data.append(make_row(row.line, cells))
        elif tag == "name" and "n" not in row.kinds:
            setup[tag] = cells[1:]
        elif not _take_setting(setup, cells, tag in _SETUP_TAGS) and not is_tagged:
            data.append(row)
    return setup, data


def _take_setting(setup: Setup, cells: list[str], has_setup_tag: bool) -> bool:
    """Add a line to the set-up, if it is one of it, and return whether it was."""
    key = _key(cells[0]) if cells else ""
    if key == "value" and "name" in setup:
        # An application test lists its parameters' names in one line and values in the next.
        pairs = zip(setup["name"], cells[1:], strict=False)
        setup |= {_key(name): [value] for name, value in pairs}
    elif has_setup_tag or _SETUP_KEY.match(key):
        setup[key] = cells[1:]
    else:
        return False
    return True


def _number(setup: Setup, key: str) -> float:
    return number_in(next(iter(setup.get(key, [])), ""))


def _add_channels(table: Table, setup: Setup) -> None:
    names = [name for name in setup.get("channel.vname", []) if name]
    modes = setup.get("channel.mode") or ["V"] * len(names)
    functions = setup.get("channel.func", [])
    sources = setup.get("measurement.bias.source", [])
    for index, (name, mode, function) in enumerate(zip(names, modes, functions, strict=False)):
        role = function.upper() if mode.upper().startswith("V") else ""
        if mode.upper() == "COMMON":
            table.add_setting(name, [0.0])
        elif role == "CONST" and len(sources) >= len(names):
            table.add_setting(name, stepped_levels(number_in(sources[index])))
        elif role == "VAR2":
            table.add_setting(name, _secondary_steps(setup), _points_per_sweep(setup))


def _secondary_steps(setup: Setup) -> list[float]:
    keys = ("start", "step", "count")
    return stepped_levels(*(_number(setup, f"measurement.secondary.{key}") for key in keys))


def _name_channels(table: Table, setup: Setup) -> None:
    """A function of the channels is no measurement, and V2 or I3 are known by their channels."""
    columns = {column.title.partition(" (")[0]: column for column in table.columns}
    names = zip(setup.get("channel.vname", []), setup.get("channel.iname", []), strict=False)
    terminals = [Terminal(columns.get(v), columns.get(i)) for v, i in names if v or i]
    table.set_aside(columns.get(name) for name in setup.get("function.user.name", []))
    if terminals:
        name_by_behaviour(table, terminals)


def _points_per_sweep(setup: Setup) -> int | None:
    points = _number(setup, "dimension1")
    start, stop, step = (
        _number(setup, f"measurement.primary.{key}") for key in ("start", "stop", "step")
    )
    if math.isnan(points) and step:
        trips = 2 if "double" in map(_key, setup.get("measurement.primary.locus", [])) else 1
        points = trips * np.floor(abs((stop - start) / step) + 1 + _ROUNDING)
    return int(points) if math.isfinite(points) else None


def _add_application_parameters(table: Table, setup: Setup) -> None:
    """Application tests give Temp in °C, and negate their voltages for a p-channel device."""
    sign = -1 if next(iter(setup.get("polarity", [])), "").lower() in ("pch", "-1") else 1
    device = {}
    for key in setup:
        name, number = parse_name(key), _number(setup, key)
        if name.label or math.isnan(number):
            continue
        if name.role in ("vd", "vb", "vs") and not table.having(name.role):
            table.add_setting(key.title(), [sign * number])
        elif name.role in ("temperature", *SIZES):
            device[name.role] = key
    table.stated |= _stated(setup, device)


def _stated(setup: Setup, keys: dict[str, str]) -> Stated:
    """`keys` are the parameters that give the temperature and the sizes, by role."""
    values = {
        role: condition_in_si(role, _number(setup, key), "" if role in SIZES else "C")
        for role, key in keys.items()
    }
    unclear = sizes_not_in_metres(
        {role: values[role] is not None for role in values.keys() & SIZES}
    )
    return Stated(
        {
            role: (value, f"{keys[role].title()} {setup[keys[role]][0]}")
            for role, value in values.items()
            if value is not None and role not in unclear
        }
    )
