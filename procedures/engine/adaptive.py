"""Let the points so far choose the next gate voltage."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise

import numpy as np

from vthlab.curve import Floats
from vthlab.extraction.methods.table import METHODS
from vthlab.procedures.engine.gate_search.search import BLIND_LIMIT
from vthlab.procedures.engine.live_results import LiveResults

_SURVEY_POINTS = 6
_FEWEST_POINTS = 12
_LEAST_MODULATION = 1.5  # A current that changes by less than this factor shows no transistor.
_QUIETEST, _NOISIEST = 1e-10, 1e-8  # The bounds of an open circuit's noise, in amperes.
_INNER_STEP = 1.0  # volts, between the first points of a wide sweep
_OFF_SHARE = 1e-3  # of the largest current
_PAST_THE_PEAK = 0.9  # of the steepest slope


@dataclass
class AdaptiveLevels:
    """Gate voltages out of `grid`, the user's own staircase, so none lies outside its range.

    `largest_step` is what the slew limit allows at once; a longer way costs a ramp.
    """

    grid: Sequence[float]
    live: LiveResults
    largest_step: float
    target_sigma: float
    max_points: int
    one_direction: bool
    _taken: list[int] = field(default_factory=list)

    def __iter__(self) -> Iterator[float]:
        for index in self._onward() if self.one_direction else self._survey_then_refine():
            self._taken.append(index)
            yield self.grid[index]

    def _survey_then_refine(self) -> Iterator[int]:
        last = len(self.grid) - 1
        survey = sorted({round(k * last / (_SURVEY_POINTS - 1)) for k in range(_SURVEY_POINTS)})
        is_wide = max(abs(self.grid[0]), abs(self.grid[-1])) > BLIND_LIMIT
        yield from self._outward(survey) if is_wide else survey
        if self._flat():
            return
        while len(self._taken) < self.max_points and not self._good_enough():
            gaps = [(low, high) for low, high in pairwise(sorted(self._taken)) if high - low > 1]
            if not gaps:
                return
            gaps = self._hiding_the_knee(gaps) or gaps
            yield sum(max(gaps, key=partial(self._worth, *self._knee()))) // 2

    def _outward(self, survey: list[int]) -> Iterator[int]:
        """Survey a wide range from 0 V outward, and leave out the ends that it does not need."""
        outer = [index for index in survey if abs(self.grid[index]) > BLIND_LIMIT]
        wanted = sorted(np.arange(-BLIND_LIMIT, BLIND_LIMIT + 1e-9, _INNER_STEP), key=abs)
        nearest = dict.fromkeys(int(self._index_of(volts)) for volts in wanted)
        inner = [index for index in nearest if abs(self.grid[index]) <= BLIND_LIMIT]
        for index in inner[: max(self.max_points - 2 * len(outer), 1)]:
            yield index
            if self._is_past_the_gm_peak():
                return
        on_side = self._side_away_from_off()
        by_sign = {sign: [at for at in outer if sign * self.grid[at] > 0] for sign in (1, -1)}
        sides = [by_sign[on_side]] if by_sign.get(on_side) else [*by_sign.values()]

        def size(index: int) -> float:
            return abs(self.grid[index])

        for side in sorted(filter(None, sides), key=lambda side: max(map(size, side))):
            yield from sorted(side, key=size)

    def _by_gate(self) -> tuple[Floats, Floats]:
        """Return the gate voltages so far in rising order, and the size of the current at each."""
        gate, size = np.array(sorted((row.vg, abs(row.id)) for row in self.live.rows)).T
        return gate, size

    def _side_away_from_off(self) -> int:
        """Return 1 or -1 if the device is on at that end of the points and off at the other."""
        if len(self.live.rows) < 3 or self._flat():
            return 0
        _, size = self._by_gate()
        return int(size[0] < _OFF_SHARE * size[-1]) - int(size[-1] < _OFF_SHARE * size[0])

    def _is_past_the_gm_peak(self) -> bool:
        if not (side := self._side_away_from_off()):
            return False
        gate, size = self._by_gate()
        slopes = side * (np.diff(size) / np.diff(gate))[::side]
        return bool(0 < slopes[-1] < _PAST_THE_PEAK * slopes.max())

    def _hiding_the_knee(self, gaps: list[tuple[int, int]]) -> list[tuple[int, int]]:
        """Those with one end off and the other well on. `auto` chooses by the knee's shape."""
        if self.live.method != "auto":
            return []
        size = {at: abs(row.id) for at, row in zip(self._taken, self.live.rows, strict=True)}
        top = max(size.values())
        ends = (sorted((size[low], size[high])) for low, high in gaps)
        return [g for g, (a, b) in zip(gaps, ends, strict=True) if a < 0.002 * top < 0.2 * b]

    def _worth(self, knee: float, on_side: int, gap: tuple[int, int]) -> float:
        """A method needs its points at the knee, at the gm peak, or all over the on state."""
        middle, estimate = sum(gap) // 2, self.live.estimate
        beyond = (middle - knee) * on_side
        method = METHODS.get(self.live.method or "")
        surveyed = max(self._taken) - min(self._taken) + 1
        if method is not None and method.reads_knee:
            remoteness = 1 + (beyond / (0.08 * surveyed)) ** 2
        elif estimate is not None and "vg_at_peak" in estimate.params:
            peak = self._index_of(estimate.params["vg_at_peak"])
            distance = abs(middle - peak) / max(abs(peak - knee), 3) * (1 if beyond > 0 else 3)
            remoteness = 1 + distance**2
        else:
            remoteness = 0.6 + (beyond if beyond > 0 else -30 * beyond) / surveyed
        ramp = abs(self.grid[middle] - self.grid[self._taken[-1]]) // self.largest_step
        return (gap[1] - gap[0]) / remoteness / math.sqrt(1 + ramp)

    def _onward(self) -> Iterator[int]:
        """Small steps only around the knee. It runs to the end, where a second knee may lie."""
        last, index = len(self.grid) - 1, 0
        while index < last and len(self._taken) < self.max_points - 1:
            yield index
            if self._good_enough():
                step = last / 4
            elif self._flat():
                step = last / 12
            else:
                step = min(max(0.25 * abs(index - self._knee()[0]), last / 40), last / 8)
            affordable = (last - index) / (self.max_points - len(self._taken)) / 2
            index += max(round(step), math.ceil(affordable))
        yield last

    def _good_enough(self) -> bool:
        estimate = self.live.estimate
        if estimate is None or len(self._taken) < _FEWEST_POINTS:
            return False
        return estimate.status == "ok" and estimate.repeatability <= self.target_sigma

    def _flat(self) -> bool:
        """Whether the gate has shown no effect so far: an open, a short, or still off."""
        currents = np.array([row.id for row in self.live.rows])
        sizes, changes = np.abs(currents), np.diff(currents, prepend=currents[0])
        # A transistor's current moves one way. Noise moves both ways by about as much.
        scatter = min(10 * min(changes.max(), -changes.min()), _NOISIEST)
        return bool(sizes.max() < _LEAST_MODULATION * sizes.min() + max(scatter, _QUIETEST))

    def _knee(self) -> tuple[float, int]:
        """Where the current takes off, as an index of the grid, and on which side it is on."""
        order = np.argsort(self._taken)
        at = np.array(self._taken)[order]
        root = np.sqrt(np.abs([row.id for row in self.live.rows]))[order]
        on_side = 1 if root[-1] >= root[0] else -1
        if (estimate := self.live.estimate) is not None:
            return self._index_of(estimate.vth), on_side
        rises = np.diff(root) / np.diff(at) * on_side
        steepest = int(rises.argmax())
        if rises[steepest] <= 0:
            return float(at[-1]), on_side
        return float(at[steepest] - on_side * root[steepest] / rises[steepest]), on_side

    def _index_of(self, volts: float) -> float:
        return float(np.abs(np.array(self.grid) - volts).argmin())
