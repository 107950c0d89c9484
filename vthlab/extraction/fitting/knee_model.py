"""The points that a law is fitted to, and the rounded knee that every law shares.

A real knee is rounded, and its tail reaches several widths above threshold. So every law ends in
two more parameters: ln of the knee's width, and its shape, the power of ds/dx (see `Knee`) that
multiplies the current. Shape 0 is a rounded overdrive, and shape 1 a rounded charge that is
integrated along the channel.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from vthlab.curve import Floats
from vthlab.extraction.numerics.arrays import Mask, last_true
from vthlab.extraction.prepare.branch import Branch
from vthlab.extraction.prepare.figures import steepest_rise

_MOST_POINTS = 120


@dataclass(frozen=True)
class Points:
    """ln Id at each bias.

    Attributes:
        vd: Infinite where the drain is tied to the gate or unknown, which counts as saturated.
        weight: 1/σ of `log_current`.
        floor_error: What the floor's σ does to `log_current`.
        noise_is_known: False on a coarse grid, where curvature passes for noise.
    """

    vg: Floats
    vd: Floats
    log_current: Floats
    weight: Floats
    floor_error: Floats
    noise_is_known: bool

    @classmethod
    def of(cls, *branches: Branch) -> "Points":
        """Return the points that are clear of the noise."""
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
        known = all(branch.noise.trusted_share for branch in branches)
        return cls(vg, vd, log_current, weight, floor_error, known)

    def where(self, mask: Mask) -> "Points":
        columns = self.vg, self.vd, self.log_current, self.weight, self.floor_error
        vg, vd, log_current, weight, floor_error = (column[mask] for column in columns)
        return Points(vg, vd, log_current, weight, floor_error, self.noise_is_known)

    def thinned(self, origin: float) -> "Points":
        """Return the means of points within 4 % of one overdrive, over which a law is straight."""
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
        vd, weight = self.vd[starts], np.sqrt(total)
        return Points(vg, vd, log_current, weight, floor_error, self.noise_is_known)


# (parameters, points) -> ln Id and its Jacobian. The threshold is first, and the knee's two last.
Model = Callable[[Floats, Points], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Law:
    """A model, and where its fit starts.

    Attributes:
        guess: The law's own parameters, without the knee's.
        widest_knee: The largest width that the subthreshold slope allows.
        plain_power: The third parameter, the power of the overdrive, at a constant mobility.
            None if the law fixes that power.
        knee_is_cut_off: Whether the user's fit range starts above threshold.
        shows_tail: Whether `widest_knee` comes from the tail, and not from the law's own slope.
    """

    model: Model
    guess: Floats
    widest_knee: float
    plain_power: float | None
    knee_is_cut_off: bool = False
    shows_tail: bool = True


def widest_knee(branch: Branch, power: float) -> float:
    """Return the largest w, with a margin: the tail of x^m rises e-fold in about w / (m + 1)."""
    return 1.15 * (max(power, 1.0) + 1) * (steepest_rise(branch, math.e) or math.inf)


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
