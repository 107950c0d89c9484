"""Let the points so far choose the next gate voltage."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from vthlab.procedures.tally import Tally

_SURVEY_POINTS = 6
_FEWEST_POINTS = 12
_LEAST_MODULATION = 1.5  # A device whose current changes by less than this factor is dead.
_NOISE = 2e-11  # A, on the lowest range that an adaptive sweep uses


class AdaptiveLevels:
    """Gate voltages out of `grid`, the user's own staircase, so none lies outside its range."""

    def __init__(
        self,
        grid: Sequence[float],
        tally: Tally,
        target_sigma: float,
        max_points: int,
        one_direction: bool,
    ) -> None:
        self._grid, self._tally = np.array(grid), tally
        self._target, self._budget, self._one_direction = target_sigma, max_points, one_direction
        self._taken: list[int] = []

    def __iter__(self) -> Iterator[float]:
        for index in self._onward() if self._one_direction else self._survey_then_refine():
            self._taken.append(index)
            yield float(self._grid[index])
            if len(self._taken) >= self._budget or self._good_enough():
                return

    def _survey_then_refine(self) -> Iterator[int]:
        last = len(self._grid) - 1
        yield from sorted({round(k * last / (_SURVEY_POINTS - 1)) for k in range(_SURVEY_POINTS)})
        if self._dead():
            return
        while gaps := [(a, b) for a, b in pairwise(sorted(self._taken)) if b - a > 1]:
            knee, on_side = self._knee()
            low, high = max(gaps, key=lambda gap: self._worth(gap, knee, on_side))
            yield (low + high) // 2

    def _worth(self, gap: tuple[int, int], knee: float, on_side: int) -> float:
        """Wide gaps just above the knee come first; the off state hardly counts."""
        size = len(self._grid)
        beyond = (sum(gap) / 2 - knee) * on_side
        distance = beyond if beyond > 0 else -4 * beyond
        return (gap[1] - gap[0]) / (distance + 0.08 * size)

    def _onward(self) -> Iterator[int]:
        last, index = len(self._grid) - 1, 0
        while index < last:
            yield index
            currents = self._currents()
            step = last / 12
            if currents[-1] > _NOISE and not self._dead():
                knee, _ = self._knee()
                step = min(max(0.25 * abs(index - knee), last / 40), last / 8)
            left = max(self._budget - len(self._taken), 1)
            index += max(round(step), math.ceil((last - index) / left / 3), 1)
        yield last

    def _good_enough(self) -> bool:
        estimate = self._tally.estimate
        if estimate is None or len(self._taken) < _FEWEST_POINTS:
            return False
        return estimate.status == "ok" and estimate.sigma <= self._target

    def _currents(self) -> list[float]:
        return [abs(row.id) for row in self._tally.rows]

    def _dead(self) -> bool:
        currents = self._currents()
        return max(currents) < _LEAST_MODULATION * min(currents) + _NOISE

    def _knee(self) -> tuple[float, int]:
        """Where the current takes off, as an index of the grid, and on which side it is on."""
        order = np.argsort(self._taken)
        at, current = np.array(self._taken)[order], np.array(self._currents())[order]
        on_side = 1 if current[-1] >= current[0] else -1
        if (estimate := self._tally.estimate) is not None:
            return float(np.argmin(np.abs(self._grid - estimate.vth))), on_side
        rises = np.diff(np.sqrt(current)) / np.diff(at) * on_side
        steepest = int(np.argmax(rises))
        if rises[steepest] <= 0:
            return float(at[-1]), on_side
        return float(
            at[steepest] - on_side * math.sqrt(current[steepest]) / rises[steepest]
        ), on_side
