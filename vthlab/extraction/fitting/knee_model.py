"""The points that a model is fitted to, and the rounded knee that every model shares."""

import math
from dataclasses import dataclass

import numpy as np

from vthlab.curve import Floats
from vthlab.extraction.numerics.arrays import Mask, last_true
from vthlab.extraction.prepare.branch import Branch

_MOST_POINTS = 250


@dataclass(frozen=True)
class Points:
    """ln Id at each bias.

    Attributes:
        vd: Infinite where the drain is tied to the gate or unknown, which counts as saturated.
        weight: 1/σ of `log_current`.
        floor_error: What the floor's σ does to `log_current`.
        assured: See `Noise`.
    """

    vg: Floats
    vd: Floats
    log_current: Floats
    weight: Floats
    floor_error: Floats
    assured: float

    @classmethod
    def of(cls, *branches: Branch) -> "Points":
        """The points that are clear of the noise."""
        tables = []
        for branch in branches:
            sigma = np.sqrt(branch.variance)
            clear = branch.current > 2 * sigma
            # One cut for all: letting each point in by its own size would favour the high ones.
            clear[: last_true(branch.smooth < 7 * branch.noise.absolute) + 1] = False
            clear[: int(branch.smooth.argmin())] = False
            vg, current = branch.vg[clear], branch.current[clear]
            vd = np.full(vg.size, math.inf if branch.vd is None else branch.vd)
            floor_error = branch.floor_sigma / current
            tables.append([vg, vd, np.log(current), current / sigma[clear], floor_error])
        vg, vd, log_current, weight, floor_error = np.concatenate(tables, axis=1)
        assured = max(branch.noise.trusted_share for branch in branches)
        return cls(vg, vd, log_current, weight, floor_error, assured)

    def where(self, mask: Mask) -> "Points":
        columns = self.vg, self.vd, self.log_current, self.weight, self.floor_error
        vg, vd, log_current, weight, floor_error = (column[mask] for column in columns)
        return Points(vg, vd, log_current, weight, floor_error, self.assured)

    def thinned(self, origin: float) -> "Points":
        """Merge points within 4 % of one overdrive, which bends a power law by next to nothing."""
        if self.vg.size <= _MOST_POINTS:
            return self
        distance = (self.vg - origin) / (self.vg.max() - origin)
        bins = np.floor(np.arcsinh(distance / 0.08) / 0.04)
        fresh = (bins[1:] != bins[:-1]) | (self.vd[1:] != self.vd[:-1])
        starts = np.concatenate(([0], fresh.nonzero()[0] + 1))
        weight = self.weight**2
        total = np.add.reduceat(weight, starts)
        weighted = weight * np.array([self.vg, self.log_current, self.floor_error])
        vg, log_current, floor_error = np.add.reduceat(weighted, starts, axis=1) / total
        return Points(vg, self.vd[starts], log_current, np.sqrt(total), floor_error, self.assured)


class Knee:
    """An overdrive x rounded off into a subthreshold tail: s = w ln(1 + e^(x/w)).

    Attributes:
        log: ln s, with its derivatives `log_by_x` and `log_by_width` (by ln w).
        log_on: ln(ds/dx), which runs from x/w to zero, with its derivatives likewise.
    """

    def __init__(self, overdrive: Floats, log_width: float) -> None:
        width = math.exp(min(max(log_width, -40.0), 40.0))
        scaled = np.maximum(overdrive / width, -200.0)
        rounded = np.logaddexp(0.0, scaled)
        self.log = np.log(rounded * width)
        self.log_on = scaled - rounded
        on = np.exp(self.log_on)
        share, off = on / rounded, 1 - on
        self.log_by_x, self.log_by_width = share / width, 1 - scaled * share
        self.log_on_by_x, self.log_on_by_width = off / width, -scaled * off
