"""Where a noisy curve bends most sharply."""

import math
from typing import NamedTuple

import numpy as np

from vthlab.causes import Cause
from vthlab.curve import Floats
from vthlab.extraction.estimate import TOO_FEW_ON, Estimate, NoThreshold
from vthlab.extraction.numerics.arrays import binned, last_true
from vthlab.extraction.numerics.noise import local_variance

_MOST_POINTS = 90
# Another sweep takes a width with a fifth more σ about a third as often as the best.
_TIPPING_POWER = 6
# Noise exceeds √3 σ, the limit for a drift, with this share of its variance.
_FALSE_DRIFT = 0.39
_WIDTHS = 2 ** (np.arange(9) / 2)


class Bend(NamedTuple):
    """The peak of y'' under a Gaussian, whose σ is the estimate's `smoothing`.

    Attributes:
        inside: Whether y'' falls on both sides.
        share: How much of the slope's whole rise happens where y'' is above half this peak.
    """

    estimate: Estimate
    inside: bool
    share: float


class Curvature:
    """y'' of the broken line through the points, which is a spike at each, under a Gaussian.

    That is linear in y on any grid, so the noise carries through exactly.
    """

    def __init__(self, x: Floats, y: Floats, variance: Floats) -> None:
        if x.size < 5:
            raise NoThreshold.of(TOO_FEW_ON)
        self._steady_variance = binned(x, y, variance, _MOST_POINTS)[2]
        self.measured, y, self.variance = binned(x, y, local_variance(x, y, variance), _MOST_POINTS)
        self.x, self._to_even = _even_grid(self.measured)
        self._y = y
        self.steps = np.diff(self.x)
        self.nodes = self.x[1:-1]
        self.turns = self._turns(self._to_even)

    def at(self, x: Floats, width: float) -> Floats:
        return np.asarray(self._kernel(x, width) @ self.turns)

    def with_noise(self, width: float) -> tuple[Floats, Floats]:
        """y'' and its σ at the nodes."""
        kernel = self._kernel(self.nodes, width)
        return kernel @ self.turns, np.sqrt(self._influence(kernel) ** 2 @ self.variance)

    def sharpest(self, window: tuple[float, float] | None = None, unsmoothed: bool = True) -> Bend:
        """Widen the smoothing until the shift that it causes outweighs the noise it removes.

        `unsmoothed` extrapolates that shift away, which doubles the noise. `window` is the user's.
        """
        position, sigma, scatter, width = self._best_smoothing(unsmoothed)
        bends = self.at(np.append(self.nodes, position), width)
        split = int(self.nodes.searchsorted(position))
        sides = bends[:split].min(initial=np.inf), bends[split:-1].min(initial=np.inf)
        first, last = self.x[0], self.x[-1]
        inside = first + 2 * width < position < last - 2 * width
        from_grid = math.hypot(
            self._between_points(position),
            self._unseen(position, bends[:-1]),
            self._resampling(position, width),
            self._rivals(position, width),
        )
        used = window or (max(position - 3 * width, first), min(position + 3 * width, last))
        estimate = Estimate(position, math.hypot(sigma, from_grid), used, {"smoothing": width})
        estimate.repeatability = scatter
        share = _share_of_rise(bends[:-1], split, float(bends[-1]))
        return Bend(estimate, bool(inside and max(sides) < 0.8 * bends[-1]), share)

    def _best_smoothing(self, unsmoothed: bool) -> tuple[float, float, float, float]:
        """Return the peak's position, σ and repeatability at the width with the least σ, and it.

        Smoothing shifts a lopsided peak as width², which doubles from each width to the next. So
        the unsmoothed position is p(w) - (p(√2 w) - p(w)).
        """
        widths = 0.75 * float(self.steps.max()) * _WIDTHS
        widths = widths[: max(int(widths.searchsorted((self.x[-1] - self.x[0]) / 3)), 3)]
        positions, influence = self._climb(self.turns, self._surest_peak(), widths)
        shifts = np.diff(positions)
        if unsmoothed:
            positions, influence = positions[:-1] - shifts, 2 * influence[:-1] - influence[1:]
        else:
            positions, influence = positions[:-1], influence[:-1]
        covariance = (influence * self.variance) @ influence.T
        totals = _total_sigmas(positions, covariance, shifts)
        best = int(totals.argmin())
        sigma = math.hypot(totals[best], _cusp_error(shifts, best) if unsmoothed else 0.0)
        scatter = self._scatter(positions, influence, totals)
        return float(positions[best]), sigma, scatter, float(widths[best])

    def _scatter(self, positions: Floats, influence: Floats, totals: Floats) -> float:
        """Return the repeatability: each width's noise and position, by how nearly it was chosen.

        A sharp knee passes for a rough stretch but repeats exactly, so its roughness is left out.
        """
        chances = (totals.min() / totals) ** _TIPPING_POWER
        rivals = chances > 0
        chances, positions = chances[rivals] / chances[rivals].sum(), positions[rivals]
        noise = influence[rivals] ** 2 @ self._steady_variance
        among_rivals = float(chances @ (noise + (positions - chances @ positions) ** 2))
        # Where the finest width's noise rivals σ, it now and then passes for a drift, and wins.
        finest = noise[0] if noise.size else 0.0
        tipped = _FALSE_DRIFT * finest * min(finest / totals.min() ** 2, 1.0)
        return math.sqrt(max(among_rivals, tipped))

    def _between_points(self, position: float) -> float:
        """Return the σ of a bend that is sharper than the grid, or lies in a gap of it."""
        step = float(self.steps.max())
        near = self.turns[np.abs(self.nodes - position) < 2.5 * step].clip(min=0)
        unresolved = (near.max() / near.sum()) ** 3 * step if near.any() else step
        after = min(max(int(self.measured.searchsorted(position)), 1), self.measured.size - 1)
        gap = max(float(self.measured[after] - self.measured[after - 1]) - 1.5 * step, 0.0)
        return math.hypot(0.4 * unresolved, 0.2 * gap)

    def _unseen(self, position: float, bends: Floats) -> float:
        """The σ from gaps that are not small beside the peak's own breadth."""
        breadth = float(self.steps[0]) * max(int(np.count_nonzero(bends > bends.max() / 2)), 1)
        low, high = self.measured[:-1], self.measured[1:]
        near = (high > position - 0.75 * breadth) & (low < position + 0.75 * breadth)
        gap = float((high - low)[near].max(initial=0.0))
        return 0.3 * gap * min(gap / breadth, 1.0) ** 2

    def _rivals(self, position: float, width: float) -> float:
        """Return the σ from other peaks, each of which a slightly different sweep could prefer.

        That is √(Σ w d² / Σ w) over the peaks at distances d, where w = (height / highest)⁴.
        Peaks that the noise could have made are left out, since σ holds the noise already.
        """
        bends, noise = self.with_noise(width)
        padded = np.concatenate(([-np.inf], bends, [-np.inf]))
        tall = bends > np.maximum(0.5 * bends.max(), 3 * noise)
        peaks = tall & (bends > padded[:-2]) & (bends >= padded[2:])
        if np.count_nonzero(peaks) < 2:
            return 0.0
        weights = (bends[peaks] / bends.max()) ** 4
        return math.sqrt(weights @ (self.nodes[peaks] - position) ** 2 / weights.sum())

    def _resampling(self, position: float, width: float) -> float:
        """How far the peak moves when an uneven grid is made even with wider fits."""
        if self.x is self.measured:
            return 0.0
        widths = width * _WIDTHS[:2]
        wider = self._turns(_even_grid(self.measured, reach=1.5)[1])
        moved, found = (self._climb(turns, position, widths)[0] for turns in (wider, self.turns))
        return float(np.abs(moved - found).max())

    def _turns(self, to_even: Floats) -> Floats:
        return np.diff(np.diff(to_even @ self._y) / self.steps)

    def _kernel(self, x: Floats, width: float) -> Floats:
        distance = np.minimum(((x[:, None] - self.nodes) / width) ** 2, 100.0)
        return np.asarray(np.exp(-0.5 * distance) / (width * math.sqrt(2 * math.pi)))

    def _influence(self, weights: Floats) -> Floats:
        """`weights @ turns` as weights on y: the second difference moves over to them."""
        padded = np.zeros((len(weights), self.x.size))
        padded[:, 1:-1] = weights
        slopes = np.zeros((len(weights), self.x.size + 1))
        slopes[:, 1:-1] = (padded[:, 1:] - padded[:, :-1]) / self.steps
        return (slopes[:, 1:] - slopes[:, :-1]) @ self._to_even

    def _surest_peak(self) -> float:
        finest = 0.75 * float(self.steps.max())
        bends, noises = np.hstack([self.with_noise(finest * factor) for factor in (1, 2.5, 6)])
        at_least = bends - 5 * noises
        if not at_least.max() > 0:
            raise NoThreshold(
                Cause.NOISE,
                "No bend stands out from the noise: integrate for longer.",
                ("max-gm", "sqrt-id"),
            )
        return float(self.nodes[int(at_least.argmax()) % self.nodes.size])

    def _climb(self, turns: Floats, start: float, widths: Floats) -> tuple[Floats, Floats]:
        """Newton's method on the third derivative, at every width at once."""
        positions = np.full(widths.size, start)
        for _ in range(8):
            distance = (self.nodes - positions[:, None]) / widths[:, None]
            kernel = np.exp(-0.5 * np.minimum(distance**2, 100.0))
            slope = (kernel * distance) @ turns
            fall = (kernel * (1 - distance**2)) @ turns
            move = np.where(fall > 0, slope / fall, np.sign(slope)).clip(-0.7, 0.7)
            positions = positions + move * widths
            if np.abs(move).max() < 1e-4:
                break
        # A peak that noise could have made says nothing, however sharp it looks.
        chance = np.sqrt(self._influence(kernel * (1 - distance**2)) ** 2 @ self.variance)
        real = fall > np.minimum(5 * chance, 0.999 * chance * (fall / chance)[:-1].max())
        real[1:] |= real[:-1] & (fall[1:] > 0)
        gain = np.where(real, widths / fall, np.nan)
        return positions, self._influence(kernel * distance) * gain[:, None]


def _share_of_rise(bends: Floats, split: int, peak: float) -> float:
    """Return ∫y'' across the peak that lies before node `split`, over ∫y'' across the curve."""
    low = np.append(bends < peak / 2, True)
    first, stop = last_true(low[:split]) + 1, split + int(low[split:].argmax())
    slope = np.append(0.0, bends.cumsum())
    return float((slope[stop] - slope[first]) / (slope[stop:].max() - slope[: first + 1].min()))


def _total_sigmas(positions: Floats, covariance: Floats, shifts: Floats) -> Floats:
    """Return each width's σ: its noise, its drift from finer widths, and half its shift squared.

    The drift is the largest (pᵢ - pⱼ)² - 3 var(pᵢ - pⱼ) over the finer widths j.
    """
    variance = np.nan_to_num(covariance.diagonal(), nan=np.inf, posinf=np.inf)
    chance = variance[:, None] + variance - 2 * covariance
    excess = np.nan_to_num((positions[:, None] - positions) ** 2 - 3 * chance)
    drift = np.tril(excess).max(axis=1).clip(min=0)
    shifted = np.maximum.accumulate(np.nan_to_num(np.where(variance < np.inf, shifts**2, 0.0)))
    return np.asarray(np.sqrt(variance + drift + 0.5 * shifted))


def _cusp_error(shifts: Floats, index: int) -> float:
    """A peak sharper than the smoothing shifts as the width, so its square removes too little."""
    first = min(index, shifts.size - 2)
    growth = float(np.nan_to_num(shifts[first + 1] / shifts[first], nan=2.0))
    return 1.5 * abs(float(shifts[index])) * min(max((2 - growth) / 0.6, 0.0), 1.0)


def _even_grid(x: Floats, reach: float = 1.0) -> tuple[Floats, Floats]:
    """An even grid, and the matrix that carries values onto it by local cubic fits."""
    steps = np.diff(x)
    if steps[:-1].max() < 1.2 * steps[:-1].min() and steps[-1] < 1.2 * steps[0]:
        return x, np.eye(x.size)
    count = min(round((x[-1] - x[0]) / float(np.median(steps))) + 1, _MOST_POINTS)
    even = np.linspace(x[0], x[-1], max(count, 5))
    offsets = x - even[:, None]
    fifth_nearest = np.sort(np.abs(offsets), axis=1)[:, 4:5]
    offsets = offsets / (reach * np.maximum(fifth_nearest, even[1] - even[0]) / 2)
    weights = np.exp(-0.5 * np.minimum(offsets**2, 100.0))
    offsets = offsets.clip(-10, 10)
    powers = np.stack([np.ones_like(offsets), offsets, offsets**2, offsets**2 * offsets], axis=1)
    weighted = powers * weights[:, None]
    return even, (np.linalg.inv(weighted @ powers.mT)[:, :1] @ weighted)[:, 0]
