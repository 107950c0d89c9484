"""Silvaco Atlas and Victory `.log` files, whose lines each begin with a telling letter."""

import re
from collections import defaultdict

from vthlab.errors import InputError
from vthlab.files.tables.cells import lacks_exponent
from vthlab.files.tables.table import Table
from vthlab.files.tables.terminals import Terminal, name_by_behaviour, without_ramps

# Atlas numbers each quantity upwards from these codes, one for each electrode.
_FIRST_CODES = {"voltage": 2, "int. voltage": 601, "current": 20}
_MOST_ELECTRODES = 18
_LINE = re.compile(r"^[ \t]*([fpdQ])[ \t]+(.*)$", re.MULTILINE)


def is_silvaco_log(text: str) -> bool:
    """Return whether lines list the codes of quantities, and name electrodes."""
    start = text[:50_000]
    has_codes = re.search(r"^[ \t]*p(?:[ \t]+\d+){3,}[ \t]*$", start, re.MULTILINE)
    return bool(has_codes and re.search(r'^[ \t]*(?:f[ \t]+\d|Q[ \t]+\d.*")', start, re.MULTILINE))


def silvaco_tables(text: str) -> list[Table]:
    """`f` names the electrodes, `p` and `Q` the quantities, and each `d` line is a point."""
    lines: dict[str, list[str]] = defaultdict(list)
    for letter, rest in _LINE.findall(text):
        lines[letter].append(rest)
    if len({tuple(line.split()) for line in lines["p"]}) > 1:
        raise InputError("This Silvaco log joins runs that record different quantities. Split it.")
    codes = lines["p"][0].split()[1:]
    names = _names(lines)
    cells, is_whole = _cells([line.split() for line in lines["d"] if line], len(codes))
    table = Table.from_stream([names.get(code, f"code {code}") for code in codes], cells, is_whole)
    table.from_ground = True
    columns = {column.title.lower(): column for column in table.columns}
    terminals = [
        Terminal(columns.get(f"{title.removesuffix(' current')} voltage"), column)
        for title, column in columns.items()
        if title.endswith(" current")
    ]
    name_by_behaviour(table, terminals)
    return [without_ramps(table)]


def _cells(points: list[list[str]], width: int) -> tuple[list[str], bool]:
    """Return the numbers in one stream, and whether the last point is whole."""
    # That of a run that is still going may be cut anywhere.
    is_cut = bool(points) and _is_cut(points[-1], points[0])
    whole = points[:-1] if is_cut else points
    if any(len(point) != width for point in whole):
        raise InputError(f"A `d` line of this Silvaco log lacks the {width} values of `p`.")
    return [cell for point in whole for cell in point], not is_cut


def _is_cut(last: list[str], first: list[str]) -> bool:
    return len(last) < len(first) or lacks_exponent(last[-1], first[-1])


def _names(lines: dict[str, list[str]]) -> dict[str, str]:
    """Return the name of each code that the file explains."""
    words = re.findall(r'"([^"]*)"|(\S+)', next(iter(lines["f"]), ""))[1:]
    names = {
        str(first + index): f"{quoted or bare} {quantity}"
        for quantity, first in _FIRST_CODES.items()
        for index, (quoted, bare) in enumerate(words[:_MOST_ELECTRODES])
    }
    explained = (re.match(r'(\d+)\s.*?"(.*)"', line) for line in lines["Q"])
    return names | {match[1]: match[2] for match in explained if match}
