"""Keysight IC-CAP `.mdm`: a header, then a block of columns for each set of biases."""

import math
import re

from vthlab.errors import InputError
from vthlab.files.tables.cells import number_in
from vthlab.files.tables.conditions import Stated, condition_in_si
from vthlab.files.tables.rows import Row, make_row
from vthlab.files.tables.table import Table

_BEGIN = re.compile(r"^[ \t]*BEGIN_DB\b", re.MULTILINE)
_VALUE = re.compile(r'^[ \t]*(?:\w+\.)?(\w+)[ \t]+"([^"\n]*)"', re.MULTILINE)
_CONSTANT = re.compile(r"^[ \t]*(\S+)[ \t]+V[ \t].{0,200}[ \t]CON[ \t]+(\S+)", re.MULTILINE)


def is_mdm(text: str) -> bool:
    """Return whether a line opens a header or a block of data."""
    return bool(re.search(r"^[ \t]*BEGIN_(?:HEADER|DB)\b", text[:100_000], re.MULTILINE))


def mdm_tables(text: str) -> list[Table]:
    """Return a table for each block, with its biases and the header's device."""
    header, *blocks = _BEGIN.split(text)
    values = {key.upper(): value.strip() for key, value in _VALUE.findall(header)}
    constants = dict(_CONSTANT.findall(header))
    line = header.count("\n") + 1
    tables = []
    for number, block in enumerate(blocks, 1):
        table, biases = _read_block(block, line)
        line += block.count("\n")
        for name, level in (constants | biases).items():
            if name.upper() in ("TEMP", "W", "L"):
                values[name.upper()] = level
            elif math.isfinite(number_in(level)):
                table.add_setting(name, [number_in(level)])
        table.place = f"block {number}"
        table.stated = _device(values)
        table.polarity = {"1": "n", "-1": "p"}.get(values.get("TYPE", ""))
        tables.append(table)
    if not any(table.lines or table.fault for table in tables):
        raise InputError("This IC-CAP file has no data between BEGIN_DB and END_DB.")
    return tables


def _read_block(block: str, first_line: int) -> tuple[Table, dict[str, str]]:
    body, end, _ = block.partition("END_DB")
    lines = body.split("\n")
    if not end:
        lines.pop()  # The last number of a file that was cut short may have lost its exponent.
    titles: list[str] = []
    rows: list[Row] = []
    biases, fault = {}, ""
    for number, line in enumerate(lines, first_line):
        cells = line.split()
        if not cells or cells[0].startswith("!"):
            continue
        if cells[0] in ("ICCAP_VAR", "USER_VAR") and len(cells) >= 3:
            biases[cells[1]] = cells[2]
        elif cells[0].startswith("#"):
            titles = titles or line.replace("#", " ").split()
        elif len(cells) == len(titles):
            rows.append(make_row(number, cells))
        else:
            fault = fault or f"Line {number} has {len(cells)} values for {len(titles)} names."
    table = Table.from_rows(titles, rows)
    table.fault = fault
    if not end:
        table.notes.append("The block has no END_DB: the file was cut short.")
    return table, biases


def _device(values: dict[str, str]) -> Stated:
    """TEMP is in °C, sizes carry SPICE suffixes, and M counts devices in parallel."""
    stated = Stated()
    for key, role, unit in (("TEMP", "temperature", "C"), ("W", "width", ""), ("L", "length", "")):
        number = number_in(values.get(key, "").lower())
        if key == "W" and number_in(values.get("M", "")) > 1:
            number *= number_in(values["M"])
        if (value := condition_in_si(role, number, unit)) is not None:
            stated.values[role] = (value, f"{key} {values[key]}")
    return stated
