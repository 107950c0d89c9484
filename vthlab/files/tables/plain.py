"""Long stretches of plain numbers, which NumPy reads many times faster than we do cell by cell."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from vthlab.curve import Floats

# Finding a table's start and end takes these many rows, so they are split as any others are.
_HEAD, _TAIL = 5, 3
_FEWEST_LINES = 2 * (_HEAD + _TAIL)


@dataclass(frozen=True)
class PlainLines:
    """Lines that each hold the same count of plain numbers, as do the lines around them.

    Attributes:
        first: The number of the first, from 1.
        mark: Their decimal mark.
        whole: A row of numbers for each line of the stretch, whose middle these are.
    """

    first: int
    lines: list[str]
    separator: str
    mark: str
    whole: Floats

    @property
    def values(self) -> Floats:
        """A row of numbers for each of `lines`."""
        return self.whole[_HEAD:-_TAIL]

    def is_all_of(self, first: int, last: int) -> bool:
        """Return whether the stretch runs from the one line of the file to the other."""
        return (first, last) == (self.first - _HEAD, self.first + len(self.lines) + _TAIL - 1)


def plain_stretches(text: str, lines: list[str], separator: str) -> Iterator[PlainLines]:
    """Yield the middle of each such stretch in `text`, whose `lines` are split already."""
    for start, stop, stretch in _without_words(text, separator):
        mark = "," if separator != "," and "," in stretch else "."
        if mark == "," and "." in stretch:
            continue
        own = lines[start:stop] if mark == "." else stretch.replace(",", ".").split("\n")
        # A count of points may stand above the numbers, and the last line may be cut short.
        for above, below in ((0, 0), (2, 1)):
            values = _parsed(own[above : stop - start - below], separator)
            if values is not None:
                first, last = start + above + _HEAD, stop - below - _TAIL
                yield PlainLines(first + 1, lines[first:last], separator, mark, values)
                break


def _without_words(text: str, separator: str) -> Iterator[tuple[int, int, str]]:
    """Yield the first line, the end and the text of each long run of lines of digits and signs."""
    # One byte for each character, which is 1 where no plain number could have it.
    is_word = text.encode("ascii", "replace").translate(_word_table(separator)) + b"\1"
    at, line, next_word = 0, 0, -1
    while at < len(text):
        if next_word < at:
            next_word = is_word.find(1, at)
        empty = text.find("\n\n", max(at - 1, 0), next_word)
        end = max(text.rfind("\n", at, next_word), at - 1) if empty < 0 else empty
        count = text.count("\n", at, end + 1)
        if count >= _FEWEST_LINES:
            yield line, line + count, text[at:end]
        # The line that ended the run is passed over.
        at, line = text.find("\n", end + 1) + 1 or len(text), line + count + 1


@cache
def _word_table(separator: str) -> bytes:
    plain = f"-+.,0123456789eE \t\n{separator}".encode()
    return bytes(code not in plain for code in range(256))


def _parsed(lines: list[str], separator: str) -> Floats | None:
    if separator != " " and all(line.endswith(separator) for line in lines):
        lines = [line[:-1] for line in lines]
    if not lines[0].strip():
        return None
    try:
        values = np.loadtxt(lines, delimiter=separator.strip(" ") or None, comments=None, ndmin=2)
    except ValueError:
        return None
    is_table = len(values) == len(lines) and values.shape[1] > 1
    return values if is_table and np.isfinite(values).all() else None
