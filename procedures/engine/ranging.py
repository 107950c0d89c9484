"""Choose the drain's measure range ahead of each point. Autorange costs up to 440 ms a point."""

import math
from bisect import bisect_left
from collections.abc import Sequence

from vthlab.instruments.smu.interface import Point

_HEADROOM = 1.15
_TOO_SMALL = 0.008  # of the range: under 800 counts
_STAY_ABOVE = 0.03  # of the range; a change costs 31 ms and a lower range settles more slowly
_ROUNDING = 0.999  # A current that is a full scale but for rounding still fits that range.
_FIRST_GUESS = 1e-7  # amperes, before any point is known
_JUMP_UP = 100  # times the range, after a reading beyond it
_ROOM_BELOW = 2  # times the reading that a lower range must hold
_NOISE_BELOW = 100  # times less than the lowest range
_KNEE_RATIO = 10  # between two neighbouring currents


class Ranger:
    """Predicts from the points so far, and says when a reading has to be taken again.

    :param dynamic_range: Currents further below the largest so far get no range of their own.
    """

    def __init__(
        self,
        ranges: Sequence[float],
        compliance: float,
        lowest: float,
        dynamic_range: float = math.inf,
    ) -> None:
        top = next(scale for scale in ranges if scale >= compliance * _ROUNDING)
        self._ranges = [scale for scale in ranges if min(lowest * _ROUNDING, top) <= scale <= top]
        self._dynamic_range = dynamic_range
        self._levels: list[float] = []
        self._currents: list[float] = []
        self._largest = 0.0
        self._present = self._holding(_FIRST_GUESS)

    def predict(self, level: float) -> float:
        if self._levels:
            expected = self._expected(level) * _HEADROOM
            if not _STAY_ABOVE * self._present < expected < self._present:
                self._present = self._holding(expected)
        return self._present

    def correct(self, point: Point, may_go_down: bool) -> float | None:
        """A better range for this point, or None if the reading is good."""
        # A fixed range caps the compliance at its full scale.
        if point.in_compliance or point.overflow:
            better = self._holding(self._present * _JUMP_UP)
        elif may_go_down and abs(point.current) < _TOO_SMALL * self._present:
            better = min(self._holding(abs(point.current) * _ROOM_BELOW), self._present)
        else:
            return None
        changed, self._present = better != self._present, better
        return better if changed else None

    def learn(self, level: float, current: float) -> None:
        at = bisect_left(self._levels, level)
        size = max(abs(current), self._ranges[0] / _NOISE_BELOW)  # Noise predicts nothing.
        if at < len(self._levels) and self._levels[at] == level:
            self._currents[at] = size
        else:
            self._levels.insert(at, level)
            self._currents.insert(at, size)
        self._largest = max(self._largest, size)

    def _holding(self, current: float) -> float:
        needed = max(current, self._largest / self._dynamic_range) * _ROUNDING
        return next((scale for scale in self._ranges if scale >= needed), self._ranges[-1])

    def _expected(self, level: float) -> float:
        """Between points a straight line; beyond them the last ratio, which errs high."""
        levels, currents = self._levels, self._currents
        if len(levels) == 1:
            return currents[0]
        at = min(max(bisect_left(levels, level), 1), len(levels) - 1)
        share = (level - levels[at - 1]) / (levels[at] - levels[at - 1])
        low, high = currents[at - 1], currents[at]
        if 0 <= share <= 1:
            return low + share * (high - low)
        nearest, ratio, reach = (
            (high, high / low, share - 1) if share > 1 else (low, low / high, -share)
        )
        # Past the knee a power law takes over: the current's fourth root goes on in a line.
        if ratio > _KNEE_RATIO:
            return float(nearest * (1 + (1 - ratio**-0.25) * reach) ** 4)
        return float(nearest * ratio ** min(reach, 2))
