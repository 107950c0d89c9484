"""Text saved by an HP or Agilent 4155 or 4156, whose second sweep line holds the stepped bias."""

import re
from collections.abc import Sequence

from vthlab.files.tables.cells import number_in
from vthlab.files.tables.layout import find_tables
from vthlab.files.tables.rows import Row
from vthlab.files.tables.table import Table, levels_up_to, stepped_levels

_DEEPEST_SWEEP_LINE = 20
_SWEEP = re.compile(r"(\w+) ?= ?(.+?) to (.+?) in (.+?) steps?", re.IGNORECASE)


def is_hp4155(rows: Sequence[Row]) -> bool:
    """Return whether one of the first lines describes a sweep as the 4155 does."""
    return bool(_sweep_lines(rows))


def hp4155_tables(rows: Sequence[Row]) -> list[Table]:
    """Return the tables, with the stepped bias added."""
    sweeps = _sweep_lines(rows)
    tables = find_tables([row for row in rows if row.line not in sweeps])
    primary, *others = sweeps.values()
    if not others:
        return tables
    name, levels = others[0][1], _levels(others[0])
    if len(tables) == len(levels):
        for table, level in zip(tables, levels, strict=True):
            table.add_setting(name, [level])
    elif len(tables) == 1:
        points = len(_levels(primary))
        # A double sweep has twice the points that its line gives.
        is_double = len(tables[0].lines) > points * len(levels)
        tables[0].add_setting(name, levels, 2 * points if is_double else points)
    return tables


def _sweep_lines(rows: Sequence[Row]) -> dict[int, re.Match[str]]:
    """Lines like `VD= 50mV to 1.05V in 1V step`, with any separator and quotes, by line number."""
    head = (row for row in rows[:_DEEPEST_SWEEP_LINE] if "=" in row.text)
    texts = {row.line: re.sub(r"[\s,\"']+", " ", row.text[:200]).strip() for row in head}
    return {line: match for line, text in texts.items() if (match := _SWEEP.fullmatch(text))}


def _levels(sweep: re.Match[str]) -> list[float]:
    start, stop, step = map(number_in, sweep.groups()[1:])
    return levels_up_to(start, stop, step) if step else stepped_levels(start)
