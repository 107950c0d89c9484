"""Where a noisy curve bends most sharply."""

import math
from dataclasses import dataclass

import numpy as np

from vthlab.curve import Floats
from vthlab.extraction.estimate import TOO_FEW_ON, NoThreshold
from vthlab.extraction.numerics import binned

_MOST_POINTS = 90
_WIDTHS = 2 ** (np.arange(9) / 2)


@dataclass(frozen=True)
class Bend:
    """The peak of y'' after Gaussian smoothing of σ `width`. `inside`: it falls on both sides."""

    position: float
    sigma: float
    width: float
    window: tuple[float, float]
    inside: bool


class Curvature:
    """y'' of the broken line through the points, which is a spike at each, under a Gaussian.

    That is linear in y on any grid, so the noise carries through exactly.
    """

    def __init__(self, x: Floats, y: Floats, variance: Floats) -> None:
        if x.size < 5:
            raise NoThreshold(TOO_FEW_ON)
        self.x, y, self.variance = binned(x, y, variance, _MOST_POINTS)
        self.steps = np.diff(self.x)
        self.nodes = self.x[1:-1]
        self.turns = np.diff(np.diff(y) / self.steps)

    def at(self, x: Floats, width: float) -> Floats:
        return np.asarray(self._kernel(x, width) @ self.turns)

    def sharpest(self, least_width: float = 0.0) -> Bend:
        """Widen the smoothing until the shift that it causes outweighs the noise it removes."""
        centre = self._surest_peak()
        step = float(self.steps[min(int(self.x.searchsorted(centre)), self.steps.size) - 1])
        widths = max(0.75 * step, least_width) * _WIDTHS
        widths = widths[: max(int(widths.searchsorted((self.x[-1] - self.x[0]) / 3)), 2)]
        positions, noises = self._climb(centre, widths)
        # The shift grows as width², so it equals the change on doubling width².
        change = np.diff(positions)
        chance = np.abs(np.diff(noises))
        shift = np.sqrt(np.maximum(change**2 - chance**2, 0))
        shift = np.minimum.accumulate((np.abs(change) + chance)[::-1] * 2)[::-1].clip(
            max=shift * 1.5
        )
        totals = np.nan_to_num(np.hypot(noises[:-1], shift), nan=np.inf)
        best = int(totals.argmin())
        position, width = float(positions[best]), float(widths[best])
        # A bend sharper than the grid could lie anywhere between two points.
        near = self.turns[np.abs(self.nodes - position) < 2.5 * step].clip(min=0)
        unresolved = (near.max() / near.sum()) ** 3 * step if near.any() else step
        sides = self.at(np.array([self.nodes[0], position, self.nodes[-1]]), width)
        inside = self.nodes[0] + step / 2 < position < self.nodes[-1] - step / 2
        return Bend(
            position,
            math.hypot(totals[best], 0.4 * unresolved),
            width,
            (max(position - 3 * width, self.x[0]), min(position + 3 * width, self.x[-1])),
            bool(inside and max(sides[0], sides[2]) < 0.75 * sides[1]),
        )

    def _kernel(self, x: Floats, width: float) -> Floats:
        distance = np.minimum(((x[:, None] - self.nodes) / width) ** 2, 100.0)
        return np.asarray(np.exp(-0.5 * distance) / (width * math.sqrt(2 * math.pi)))

    def _noise(self, weights: Floats) -> Floats:
        """σ of `weights @ turns`: the second difference moves from the data to the weights."""
        padded = np.zeros((len(weights), self.x.size))
        padded[:, 1:-1] = weights
        slopes = np.zeros((len(weights), self.x.size + 1))
        slopes[:, 1:-1] = (padded[:, 1:] - padded[:, :-1]) / self.steps
        return np.asarray(np.sqrt((slopes[:, 1:] - slopes[:, :-1]) ** 2 @ self.variance))

    def _surest_peak(self) -> float:
        finest = 0.75 * float(np.median(self.steps))
        kernels = np.concatenate([self._kernel(self.nodes, finest * f) for f in (1, 2.5, 6)])
        assured = kernels @ self.turns - 4 * self._noise(kernels)
        if not assured.max() > 0:
            raise NoThreshold(
                "No bend stands out from the noise: integrate for longer, or use max-gm."
            )
        return float(self.nodes[int(assured.argmax()) % self.nodes.size])

    def _climb(self, start: float, widths: Floats) -> tuple[Floats, Floats]:
        """Newton's method on the third derivative, at every width at once."""
        positions = np.full(widths.size, start)
        for _ in range(8):
            distance = (self.nodes - positions[:, None]) / widths[:, None]
            kernel = np.exp(-0.5 * np.minimum(distance**2, 100.0))
            slope = (kernel * distance) @ self.turns
            fall = (kernel * (1 - distance**2)) @ self.turns
            move = np.where(fall > 0, slope / fall, np.sign(slope)).clip(-0.7, 0.7)
            positions = positions + move * widths
            if np.abs(move).max() < 1e-4:
                break
        noises = np.where(fall > 0, self._noise(kernel * distance) / fall * widths, np.inf)
        return positions, noises
