"""The cells of a column that runs through stretches of plain numbers, split only on demand."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import overload

import numpy as np

from vthlab.curve import Floats
from vthlab.files.tables.cells import Numbers, decimal_mark, parse_column, without_markers
from vthlab.files.tables.rows import Row, split_line


class LongColumn(Sequence[str]):
    """The cells at one place in `rows`, and in the plain lines that follow some of them."""

    def __init__(self, rows: Sequence[Row], place: int, split: list[str]) -> None:
        """`split` are the cells of the rows themselves."""
        self._rows, self._place, self._split = rows, place, split
        *self._starts, self._size = accumulate((row.span for row in rows), initial=0)

    def __len__(self) -> int:
        return self._size

    @overload
    def __getitem__(self, index: int) -> str: ...

    @overload
    def __getitem__(self, index: slice) -> list[str]: ...

    def __getitem__(self, index: int | slice) -> str | list[str]:
        if isinstance(index, slice):
            return [self[at] for at in range(self._size)[index]]
        index = range(self._size)[index]
        at = bisect_right(self._starts, index) - 1
        plain, below = self._rows[at].plain, index - self._starts[at]
        return (
            self._cell(plain.lines[below - 1], plain.separator)
            if plain and below
            else self._split[at]
        )

    def __iter__(self) -> Iterator[str]:
        for row, cell in zip(self._rows, self._split, strict=True):
            yield cell
            if plain := row.plain:
                yield from (self._cell(line, plain.separator) for line in plain.lines)

    def _cell(self, line: str, separator: str) -> str:
        cells = split_line(line, separator)
        return cells[self._place] if self._place < len(cells) else ""

    def numbers(self, mark: str | None) -> Numbers:
        """Return what `parse_column` would."""
        if (values := self._one_stretch(mark)) is not None:
            no_flags = np.zeros(self._size, bool)
            return Numbers(without_markers(values.copy()), no_flags, "", no_flags, [])
        mark_of_column = decimal_mark(self._split) or mark
        if any(row.plain and row.plain.mark != mark_of_column for row in self._rows):
            return parse_column(list(self), mark)
        split = parse_column(self._split, mark_of_column)
        values = np.full(self._size, np.nan)
        in_si, limited = np.zeros(self._size, bool), np.zeros(self._size, bool)
        starts = np.array(self._starts)
        values[starts], in_si[starts], limited[starts] = split.values, split.in_si, split.limited
        for at, row in zip(self._starts, self._rows, strict=True):
            if (plain := row.plain) and self._place < plain.values.shape[1]:
                values[at + 1 : at + 1 + len(plain.lines)] = plain.values[:, self._place]
        unread = [self._starts[at] for at in split.unread]
        return Numbers(without_markers(values), in_si, split.unit, limited, unread)

    def _one_stretch(self, mark: str | None) -> Floats | None:
        """Return the numbers, if one stretch holds them all."""
        plain = next(row.plain for row in self._rows if row.plain)
        is_all = plain.is_all_of(self._rows[0].line, self._rows[-1].line) and plain.mark == mark
        is_there = len(plain.whole) == self._size and self._place < plain.whole.shape[1]
        return plain.whole[:, self._place] if is_all and is_there else None
