"""The sweep list of a Keithley 236, 237 or 238, as the Q commands that define it."""

from typing import NamedTuple

from vthlab.instruments.smu.keithley23x_numbers import number

FIXED, LINEAR, LOGARITHMIC = range(3)
_PULSED, _APPENDED = 3, 6  # what each adds to the number of a shape's Q command


class Segment(NamedTuple):
    """`spacing` is a count of points, a step, or the code for points per decade."""

    shape: int
    levels: tuple[float, ...]
    spacing: float
    milliseconds: tuple[int, ...]  # The delay, or the times on and off.

    @property
    def largest(self) -> float:
        return max(map(abs, self.levels))

    def command(self, range_code: int, *, append: bool) -> str:
        times, pulsed = self.milliseconds, len(self.milliseconds) == 2
        if self.shape != FIXED:
            rest = [self.spacing, range_code, *times]
        else:
            rest = [range_code, *([self.spacing, *times] if pulsed else [*times, self.spacing])]
        options = ",".join(map(number, [*self.levels, *rest]))
        code = self.shape + (_PULSED if pulsed else 0) + (_APPENDED if append else 0)
        return f"Q{code},{options}"
