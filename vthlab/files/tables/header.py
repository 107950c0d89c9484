"""The names of a table's columns, from the lines above its numbers."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from vthlab.files.tables.cells import STATUS_LETTERS, kind
from vthlab.files.tables.names import UNITS, is_unit, normalize, parse_name
from vthlab.files.tables.rows import SEPARATORS, Row, split_line
from vthlab.files.tables.times import time_column

# Names stand within so many rows above the numbers, or so many if the rest are comments.
_DEPTH, _MOST_COMMENTS = 8, 100
# A row needs so many known names, as of the gate and the current, to be surely one of names.
_ENOUGH_NAMES = 2
_ELECTRICAL = {role for role, unit in UNITS.items() if unit in ("V", "A", "S", "F/m2")}
_RULE = re.compile(r"[\s\-=_*#+|:,;]*")
_COMMENT = re.compile(r"^\s*(?:#+|%+|!|//)\s*(?:(?i:columns?) ?:\s*)?")
# A value for the gate, or a full stop after some words.
_PROSE = re.compile(r"(?i)\bv_?gs? ?= ?[-+]?\.?\d|[a-z]{2} [a-z]{4,}\.\s*$")
_LEGEND = re.compile(r"(?i)\W*col(?:umn)?\.? ?(\d{1,3}) ?[:=] ?(.+)")
_AMPERES_OR_VOLTS = re.compile(r"\W?[^\W\d]?[AV]")
_CONTINUES_NAME = re.compile(r"(?i)[(\[/=@].*|in|at|voltage|current|bias|leakage|error|[-+.\d].*")

#: For each row, its cells laid over the columns, or None if they do not fit.
Aligned = list[list[str] | None]


class Header(NamedTuple):
    """`titles` has one entry for each column; `used` are the rows that they came from."""

    titles: list[str]
    used: list[Row]
    unmatched: str = ""


def find_header(above: Sequence[Row], rows: Sequence[Row]) -> Header:
    """Return the names for the columns of `rows`, from the text above them."""
    body = _Body(rows)
    near = [row for row in above[-_DEPTH:] if not _RULE.fullmatch(row.text[:2000])]
    if all(legend := _from_legend(near, body.width)):
        return Header(legend, [])
    near, aligned = _candidates(near, above, body)
    at = _row_of_names(aligned)
    nameless = [""] * body.width
    if at is None or not _count_names(aligned[at] or []):
        unmatched = [row for row in near[-2:] if _is_line_of_names(row)]
        if unmatched:
            return Header(nameless, unmatched[-1:], unmatched[-1].text[:120].strip())
    return Header(nameless, []) if at is None else _around(at, near, aligned, body)


def _candidates(near: list[Row], above: Sequence[Row], body: "_Body") -> tuple[list[Row], Aligned]:
    """Return the rows that may hold names, and the cells of each laid over the columns."""
    rows = [row for row in near if not _is_remark(row)]
    aligned = list(map(body.align, rows))
    if any(_count_names(cells or []) for cells in aligned):
        return rows, aligned
    higher = _names_above_remarks(above, body)
    return (higher, list(map(body.align, higher))) if higher else (rows, aligned)


def _around(at: int, near: list[Row], aligned: Aligned, body: "_Body") -> Header:
    """Return the names in row `at`, with what the rows above and below it add."""
    titles, used = aligned[at] or [], [near[at]]
    if at and (upper := aligned[at - 1]) and (joined := _with_upper_row(upper, titles)):
        titles, used = joined, [near[at - 1], *used]
    for row, cells in zip(near[at + 1 :], aligned[at + 1 :], strict=True):
        if additions := _units(row, cells, titles, body) or _biases(cells):
            titles = _joined(titles, additions)
            used.append(row)
    return Header(_with_quantity(_with_corner_bias(titles), near[:at]), used)


def _joined(first: Sequence[str], second: Sequence[str]) -> list[str]:
    return [f"{one} {other}".strip() for one, other in zip(first, second, strict=False)]


def _is_remark(row: Row) -> bool:
    return bool(_COMMENT.match(row.text) and _PROSE.search(row.text[:500]))


def _names_above_remarks(above: Sequence[Row], body: "_Body") -> list[Row]:
    """Return a line that names gate and current, if only comments lie between it and the data."""
    for row in above[:-_MOST_COMMENTS:-1]:
        if not _is_remark(row) and _count_names(body.align(row) or []) >= _ENOUGH_NAMES:
            return [row]
        if not _COMMENT.match(row.text):
            break
    return []


class _Body:
    """Which columns of the body hold anything, so that a line of names can be laid over them.

    Attributes:
        filled: The places of those columns.
        measured: The same, less those that hold only status letters.
        numbered: The first of them counts the rows, and may have no name.
        labelled: The first of them holds words, and may have no name.
    """

    def __init__(self, body: Sequence[Row]) -> None:
        self.width = max(len(row.cells) for row in body)
        self.filled = sorted({at for row in body for at, cell in enumerate(row.cells) if cell})
        first = [row.cells[self.filled[0]] for row in body[:3] if len(row.cells) > self.filled[0]]
        self.numbered = first in (["1", "2", "3"], ["0", "1", "2"])
        self.measured = [at for at in self.filled if not _holds_status(body, at)]
        self.labelled = all(kind(cell) == "t" for cell in first)

    def align(self, row: Row) -> list[str] | None:
        """One name for each column, or None if the row does not fit."""
        if len(row.text) > 200 * self.width + 1000:
            return None
        own = _close_brackets([_COMMENT.sub("", row.cells[0]), *row.cells[1:]])
        laid = self._lay(own)
        if laid and _count_names(laid):
            return laid
        if self.numbered and row.text.startswith("Index "):  # As SPICE prints it.
            laid = laid or self._lay(row.text.split())
        others = (self._lay(cells) for cells in _other_splits(_COMMENT.sub("", row.text)))
        return next(
            (cells for cells in others if cells and _count_names(cells) >= _ENOUGH_NAMES), laid
        )

    def _lay(self, cells: list[str]) -> list[str] | None:
        names = list(filter(None, cells))
        in_place = (cells + [""] * self.width)[: self.width]
        if places := self._places_for(len(names), cells):
            return self.spread(names, places)
        if len(cells) == self.width or (len(cells) > self.width and not cells[-1]):
            return in_place if len(names) > 1 or _count_names(names) or _are_units(names) else None
        return self._lay_uneven(cells, names, in_place)

    def _places_for(self, count: int, cells: list[str]) -> list[int]:
        """Return the columns to name, if there is a name for each that holds anything."""
        if count == len(self.filled) and not (self.numbered and not cells[0]):
            return self.filled
        return self.measured if count == len(self.measured) == len(cells) else []

    def _lay_uneven(
        self, cells: list[str], names: list[str], in_place: list[str]
    ) -> list[str] | None:
        if cells[self.width :] == ["Comment"]:
            return in_place
        if len(names) == len(self.filled) - 1 and (self.numbered or self.labelled):
            return self.spread(names, self.filled[1:])
        return in_place if self.filled[-1] < len(cells) < self.width else None

    def spread(self, names: Sequence[str], places: Sequence[int]) -> list[str]:
        """Return a title for every column, with these names at these places."""
        named = dict(zip(places, names, strict=True))
        return [named.get(at, "") for at in range(self.width)]


def _holds_status(body: Sequence[Row], at: int) -> bool:
    return all(row.cells[at] in STATUS_LETTERS for row in body if at < len(row.cells))


def _other_splits(text: str) -> Iterator[list[str]]:
    """Names are often separated otherwise than the numbers, and may hold spaces."""
    for separator in SEPARATORS[:-1]:
        yield _close_brackets(split_line(text, separator))
    yield re.split(r"\s{2,}|\t", text.strip())
    names: list[str] = []
    for word in _close_brackets(split_line(text, " "), " "):
        if names and (_CONTINUES_NAME.fullmatch(word) or is_unit(word) or names[-1][-1:] in "=@"):
            names[-1] += f" {word}"
        else:
            names.append(word)
    yield names


def _close_brackets(cells: list[str], joint: str = ",") -> list[str]:
    """Rejoin a name such as `beta(1,1)`, which an unquoted separator has cut."""
    names: list[str] = []
    for at, cell in enumerate(cells):
        is_open = names and names[-1].count("(") > names[-1].count(")")
        if is_open and any(")" in later for later in cells[at : at + 6]):
            names[-1] += joint + cell
        else:
            names.append(cell)
    return names


def _count_names(cells: Sequence[str]) -> int:
    """Return how many of the cells name an electrical quantity."""
    return sum(parse_name(cell).role in _ELECTRICAL for cell in cells if cell)


def _is_line_of_names(row: Row) -> bool:
    """Between spaces, "Id vs Vg" and longer sentences are titles."""
    cells = row.cells[:50]
    is_title = re.search(r"(?i) (vs|versus|against)\.? ", row.text[:500])
    is_mostly_names = _count_names(cells) >= max(_ENOUGH_NAMES, len(cells) / 2)
    return is_mostly_names and "n" not in row.kinds and not is_title


def _row_of_names(aligned: Aligned) -> int | None:
    """The nearest row that names a swept voltage, else the one right above the units or numbers."""
    rows = [(at, cells) for at, cells in enumerate(aligned) if cells and not _are_units(cells)]
    for at, cells in reversed(rows):
        if _names_sweep(cells, is_near=at >= len(aligned) - 2):
            # Under `Vd, Id, Id`, the row `Vg, 2, 4` gives the steps of an output family.
            upper = aligned[at - 1] if at else None
            is_steps = _count_names(cells) == 1 and upper and _names_sweep(upper, is_near=False)
            return at - 1 if is_steps else at
    return _last_row_of_words(aligned, rows)


def _last_row_of_words(aligned: Aligned, rows: list[tuple[int, list[str]]]) -> int | None:
    """`rows` are those that fit and hold no units, each with its place."""
    if not rows:
        return len(aligned) - 1 if aligned and aligned[-1] else None
    at, cells = rows[-1]
    below = aligned[at + 1 :]
    kinds = "".join(map(kind, cells)).replace(" ", "")
    # Numbers alone are a row with a gap, and a word before a number is a statement.
    is_other = "t" not in kinds or kinds == "tn"
    return None if is_other or len(below) > 2 or None in below[1:] else at


def _names_sweep(cells: Sequence[str], is_near: bool) -> bool:
    roles = {parse_name(cell).role for cell in cells}
    # "Vg, -5" states a setting; "Vg, 0.1, 1.0" heads a wide family.
    if len(cells) <= 2 and "n" in map(kind, cells):
        return False
    if "vg" in roles:
        return is_near or _count_names(cells) >= _ENOUGH_NAMES
    return "vd" in roles and "id" in roles


def _bare(cell: str) -> str:
    return normalize(cell).strip("()[]<> ")


def _are_units(cells: Sequence[str]) -> bool:
    filled = [_bare(cell) for cell in cells[:200] if kind(cell) != " "]
    return 2 * sum(map(is_unit, filled)) > len(filled) and _count_names(filled) == 0


def _units(row: Row, cells: list[str] | None, titles: list[str], body: _Body) -> list[str]:
    """Return a row's units in brackets; nothing if it is no row of units."""
    cells = cells or _units_without_gaps(row, titles, body)
    under_known = (
        _bare(cell) for cell, title in zip(cells, titles, strict=False) if _count_names([title])
    )
    if not (_are_units(cells) or any(map(_AMPERES_OR_VOLTS.fullmatch, under_known))):
        return []
    return [f"({_bare(cell)})" if kind(cell) != " " else "" for cell in cells]


def _units_without_gaps(row: Row, titles: list[str], body: _Body) -> list[str]:
    """Between spaces, a column without a unit leaves no gap."""
    units = [cell for cell in row.cells if cell != "#"]
    places = [at for at, title in enumerate(titles) if _count_names([title])]
    return body.spread(units, places) if _are_units(units) and len(units) == len(places) else []


def _biases(cells: list[str] | None) -> list[str]:
    """A row such as `, Vd=0.1, Vd=1` or `Vd, 0.1, 1`, to be added to the names."""
    if cells is None or len(cells) < 3:
        return []
    if kind(cells[-1]) != "t":
        cells = _spelled_out(cells[0], cells[1:]) or cells
    biased = [cell if parse_name(cell).biases else "" for cell in cells]
    return biased if sum(map(bool, biased)) >= 2 else []


def _spelled_out(first: str, numbers: list[str]) -> list[str]:
    """Return `Vd, 0.1, 1` as `, Vd=0.1, Vd=1`; nothing if `first` names no condition."""
    name = parse_name(first)
    if name.role in ("vg", "vd", "vb", "temperature"):
        symbol = "T" if name.role == "temperature" else name.role.title()
        return ["", *(cell and f"{symbol}={cell}{name.unit}" for cell in numbers)]
    if time := time_column(first):
        return ["", *(_time_in_words(cell, *time) for cell in numbers)]
    return []


def _time_in_words(cell: str, role: str, unit: str) -> str:
    lacking = (unit or "s") if cell[-1:].isdigit() else ""
    return cell and f"{role.removesuffix('_time')} {cell} {lacking}"


def _with_upper_row(upper: list[str], titles: list[str]) -> list[str]:
    """Names joined with the row above, if that heads groups of columns or starts each name."""
    joined = _joined(upper, titles)
    if not _names_sweep(titles, is_near=True):
        return (
            joined
            if _count_names(joined) >= _ENOUGH_NAMES and _count_names(joined) > _count_names(upper)
            else []
        )
    groups = _biases(upper)
    for at in range(1, len(groups)):
        # A merged cell holds its text in the first column only.
        groups[at] = groups[at] or groups[at - 1]
    return _joined(titles, groups)


def _with_quantity(titles: list[str], above: Sequence[Row]) -> list[str]:
    """Where biases alone head the columns, a line above may say `Id (mA)`, or just `IG`."""
    if any(parse_name(title).role for title in titles[1:]):
        return titles
    for row in above[-2:]:
        for cell in [*row.cells[:50], row.text]:
            if quantity := _quantity(cell, is_alone=cell == row.text.strip(" \t,;"), titles=titles):
                return [titles[0], *(title and f"{quantity} {title}" for title in titles[1:])]
    return titles


def _quantity(cell: str, is_alone: bool, titles: list[str]) -> str:
    name = parse_name(cell)
    if name.role in ("id", "current") and name.unit:
        return f"Id ({name.unit})"
    is_family = any(parse_name(title).biases for title in titles[1:])
    if is_alone and is_family and name.role in ("id", "ig", "is", "ib") and not name.label:
        return cell
    return ""


def _from_legend(above: Sequence[Row], width: int) -> list[str]:
    """Names given in lines such as `# Column 2: Id (uA)`."""
    matches = (_LEGEND.fullmatch(row.text[:200]) for row in above)
    named = {int(match[1]): match[2].strip(" ,;\t") for match in matches if match}
    return [named.get(at + min(named, default=0), "") for at in range(width)]


def _with_corner_bias(titles: list[str]) -> list[str]:
    """`Vg\\Vd, 0.1, 1` says which bias the numbers in the names are."""
    corner = re.split(r"\s*[\\/]\s*(?=[VvUu]\w|[Tt]ime|[Ss]tress)", titles[0])
    if len(corner) == 2 and (biases := _biases([corner[1], *titles[1:]])):
        return [corner[0], *biases[1:]]
    return titles
