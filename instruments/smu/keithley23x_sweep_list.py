"""The sweep list of a Keithley 236, 237 or 238, as the Q commands that define it."""

from typing import NamedTuple

from vthlab.instruments.smu.keithley23x_numbers import number

FIXED, LINEAR, LOGARITHMIC = range(3)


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
        return f"Q{self.shape + 3 * pulsed + 6 * append},{options}"
