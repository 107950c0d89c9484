"""Text saved by an HP or Agilent 4155 or 4156, whose second sweep line holds the stepped bias."""

import re
from collections.abc import Sequence

from vthlab.files.tables.layout import find_tables
from vthlab.files.tables.rows import Row
from vthlab.files.tables.table import Table, setting, steps, steps_to

_SWEEP = re.compile(r"(\w+) ?= ?(.+?) to (.+?) in (.+?) steps?", re.IGNORECASE)


def is_hp4155(rows: Sequence[Row]) -> bool:
    """Return whether one of the first lines describes a sweep as the 4155 does."""
    return bool(_sweep_lines(rows))


def hp4155_tables(rows: Sequence[Row]) -> list[Table]:
    """Return the tables, with the stepped bias added."""
    sweeps = _sweep_lines(rows)
    tables = find_tables([row for row in rows if row.line not in sweeps])
    primary, *others = sweeps.values()
    for secondary in others[:1]:
        levels = _levels(secondary)
        for index, table in enumerate(tables):
            if len(tables) == len(levels):
                table.add_setting(secondary[1], [levels[index]])
            elif len(tables) == 1:
                points = len(_levels(primary))
                # A double sweep has twice the points that its line gives.
                double = len(table.lines) > points * len(levels)
                table.add_setting(secondary[1], levels, points * (2 if double else 1))
    return tables


def _sweep_lines(rows: Sequence[Row]) -> dict[int, re.Match[str]]:
    """Lines like `VD= 50mV to 1.05V in 1V step`, with any separator and quotes, by line number."""
    texts = {
        row.line: " ".join(re.split(r"[\s,\"']+", row.text[:200])).strip() for row in rows[:20]
    }
    return {line: match for line, text in texts.items() if (match := _SWEEP.fullmatch(text))}


def _levels(sweep: re.Match[str]) -> list[float]:
    start, stop, step = map(setting, sweep.groups()[1:])
    return steps_to(start, stop, step) if step else steps(start, 0, 1)
