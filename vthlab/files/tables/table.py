"""A table as every reader hands it on: named columns, and the conditions stated around them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from vthlab.curve import Floats
from vthlab.errors import InputError
from vthlab.files.tables.cells import Numbers, decimal_mark, parse_column
from vthlab.files.tables.conditions import Stated
from vthlab.files.tables.long_columns import LongColumn
from vthlab.files.tables.names import Name, parse_name, power_of
from vthlab.files.tables.rows import Row, check_cell_count
from vthlab.files.tables.sweeps import FEWEST_POINTS, count_levels, moving_share
from vthlab.files.tables.times import time_column

# No instrument steps a source more often.
_MOST_LEVELS = 10_000


@dataclass(eq=False)
class Column:
    """One column. `number` counts from 1, and is 0 for a bias taken from the settings.

    `meaning` is what the file says of it elsewhere, which goes before what its title suggests.
    """

    title: str
    number: int
    cells: Sequence[str]
    mark: str | None = "."
    meaning: Name | None = None

    @classmethod
    def of_setting(cls, title: str, level: float, size: int) -> "Column":
        """Return a column that is not in the file, with one voltage in each of `size` rows."""
        return cls(title, 0, [f"{level:.11g}"] * size)

    @property
    def name(self) -> Name:
        """What it holds."""
        return self.meaning or self._parsed_title

    @cached_property
    def _parsed_title(self) -> Name:
        return parse_name(self.title)

    def take_as(self, role: str) -> None:
        """Give it this role, whatever its title says, and keep its unit."""
        self.meaning = Name(role, role, self.name.unit)

    def may_hold(self, unit: str) -> bool:
        """Return whether its name allows a measured quantity in this unit, "V" or "A"."""
        if self.name.is_derived or time_column(self.title):
            return False
        written = self.name.unit.partition("/")[0] if unit == "A" else self.name.unit  # As in A/mm.
        return power_of(written, unit) is not None

    def short_title(self, longest: int) -> str:
        """Return the title, less its middle if it is too long: alike ones differ at their ends."""
        if len(self.title) <= longest:
            return self.title
        half = longest // 2
        return f"{self.title[:half]}…{self.title[-half:]}"

    @cached_property
    def numbers(self) -> Numbers:
        """Its cells, parsed."""
        if isinstance(self.cells, LongColumn):
            return self.cells.numbers(self.mark)
        return parse_column(self.cells, self.mark)

    @property
    def values(self) -> Floats:
        """The numbers before the header's unit is applied."""
        return self.numbers.values

    @cached_property
    def count(self) -> int:
        """How many of its cells hold a number."""
        return int(np.count_nonzero(np.isfinite(self.values)))

    @property
    def has_numbers(self) -> bool:
        """Whether any cell holds a number."""
        return self.count > 0

    @cached_property
    def levels(self) -> int:
        """How many different voltages it holds, taking readings close together as one."""
        return count_levels(self.values)

    @property
    def varies(self) -> bool:
        """Whether it holds enough different voltages for a curve."""
        return self.levels >= FEWEST_POINTS

    @cached_property
    def moving_share(self) -> float:
        """The share of its rows in which it changes, if it is a voltage."""
        return moving_share(self.values)

    def in_unit(self, unit: str, written: str | None = None) -> Floats:
        """Return the numbers in the SI unit `unit`. A cell's own unit goes before the header's."""
        written = self.name.unit if written is None else written
        power = power_of(written, unit)
        if power is None or self.numbers.unit not in ("", unit):
            found = written if power is None else self.numbers.unit
            raise InputError(f"The unit of {self} is {found!r}, which cannot be read as {unit}.")
        if power == 0:
            return self.values
        scaled = self.values * 10.0**power if power >= 0 else self.values / 10.0**-power
        return np.where(self.numbers.in_si, self.values, scaled)

    def __str__(self) -> str:
        if not self.number:
            return f"the setting {self.title!r}"
        return f"column {self.number}" + (f" {self.short_title(60)!r}" if self.title else "")


@dataclass(eq=False)
class Table:
    """Columns of equal length.

    Attributes:
        lines: The line of the file that each row came from.
        place: Where in the file it is, such as "sheet 'Data'"; "" if it is the only one.
        unmatched: A line of names that does not fit the columns, or "".
        from_ground: Voltages are an analyser's channels, even if a user has named one Vgs.
        sweep_is_guessed: Nothing but the curves' shape says which terminal was swept.
        fault: Why it gives no curve, if its reader can tell; else "".
    """

    columns: list[Column]
    lines: list[int]
    stated: Stated = field(default_factory=Stated)
    place: str = ""
    unmatched: str = ""
    from_ground: bool = False
    polarity: str | None = None
    notes: list[str] = field(default_factory=list)
    sweep_is_guessed: bool = False
    fault: str = ""

    @classmethod
    def from_rows(cls, titles: Sequence[str], rows: Sequence[Row]) -> "Table":
        """Return the table of these rows, with a column for each title."""
        lines: list[int] = []
        for row in rows:
            lines += range(row.line, row.line + row.span)
        check_cell_count(len(titles) * len(lines))
        split = [
            [row.cells[index] if index < len(row.cells) else "" for row in rows]
            for index in range(len(titles))
        ]
        cells: Sequence[Sequence[str]] = split
        if len(lines) > len(rows):
            cells = [LongColumn(rows, place, own) for place, own in enumerate(split)]
        mark = _decimal_mark(split) or _decimal_mark(cells)
        columns = [
            Column(title, number, column, mark)
            for number, (title, column) in enumerate(zip(titles, cells, strict=True), 1)
        ]
        return cls(columns, lines)

    @classmethod
    def from_stream(cls, titles: Sequence[str], cells: Sequence[str], whole: bool) -> "Table":
        """Return the table of a simulator's numbers, one record after the other."""
        check_cell_count(len(cells))
        count, over = divmod(len(cells), len(titles) or 1)
        if not titles or (whole and over):
            raise InputError(f"The {len(cells)} numbers do not fit the {len(titles)} names.")
        columns = [
            Column(title, at + 1, cells[at : count * len(titles) : len(titles)])
            for at, title in enumerate(titles)
        ]
        notes = [] if whole else ["The file was cut short."]
        return cls(columns, list(range(1, count + 1)), notes=notes)

    @classmethod
    def from_numbers(cls, columns: Mapping[str, Floats]) -> "Table":
        """Return the table of arrays of equal length, by title."""
        cells = np.array(list(columns.values())).T.ravel().tolist()
        return cls.from_stream(list(columns), list(map(repr, cells)), whole=True)

    def with_rows(self, rows: Sequence[int]) -> "Table":
        """Return a copy with only these rows."""
        columns = [replace(c, cells=[c.cells[row] for row in rows]) for c in self.columns]
        lines = [self.lines[row] for row in rows]
        return replace(self, columns=columns, lines=lines, notes=[*self.notes])

    def set_aside(self, computed: Iterable[Column | None]) -> None:
        """Mark columns that the instrument computed, where a measured one has the same role."""
        formulas = set(filter(None, computed))
        measured = {column.name.role for column in self.columns if column not in formulas}
        for column in formulas:
            if column.name.role in measured:
                column.meaning = Name(is_derived=True)

    def having(self, role: str) -> list[Column]:
        """Return the columns of that role. Beside a curve, a current of one cell is a result."""
        found = [c for c in self.columns if c.name.role == role and c.has_numbers]
        if role in ("id", "vg"):
            return [column for column in found if column.count >= FEWEST_POINTS] or found
        return found

    def add_setting(self, title: str, levels: Sequence[float], points: int | None = None) -> None:
        """Add a bias that only the instrument's settings hold, unless a column has it too.

        Several levels are one for each drain-current column, or one for each `points` rows.
        """
        if not levels or self._records(title):
            return
        size = len(self.lines)
        if len(levels) in (1, sum(not column.name.form for column in self.having("id"))):
            self.columns += [Column.of_setting(title, level, size) for level in levels]
        else:
            self._add_steps(title, levels, points)

    def _records(self, title: str) -> bool:
        role = parse_name(title).role
        named = any(column.title == title and column.has_numbers for column in self.columns)
        return named or (role in ("vd", "vs") and bool(self.having(role)))

    def _add_steps(self, title: str, levels: Sequence[float], points: int | None) -> None:
        size = len(self.lines)
        points = points or (size // len(levels) if size % len(levels) == 0 else 0)
        if points > 0 and size <= points * len(levels):
            cells = [f"{levels[row // points]:.11g}" for row in range(size)]
            self.columns.append(Column(title, 0, cells))
        else:
            self.notes.append(f"The steps of {title} in the settings do not fit the rows.")


def _decimal_mark(columns: Iterable[Sequence[str]]) -> str | None:
    marks = set(map(decimal_mark, columns))
    return next((mark for mark in ",." if mark in marks), None)


def stepped_levels(start: float, step: float = 0.0, count: float = 1) -> list[float]:
    """Return the levels of a held or stepped source; none if the settings make no sense."""
    if not (1 <= count <= _MOST_LEVELS and np.isfinite([start, step]).all()):
        return []
    return [round(start + index * step, 12) for index in range(round(count))]


def levels_up_to(start: float, stop: float, step: float) -> list[float]:
    """Return the same from the last level and the size of the step, which must not be zero."""
    return stepped_levels(start, math.copysign(step, stop - start), abs((stop - start) / step) + 1)
