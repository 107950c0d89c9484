"""The ranges of gate voltage that a law is tried on, and the choice among them."""

import math
from dataclasses import dataclass

import numpy as np

from vthlab.curve import Floats
from vthlab.extraction.fitting.departures import Departures
from vthlab.extraction.fitting.scenarios import IRREGULAR, KNEE
from vthlab.extraction.numerics.arrays import Mask

_STARTS = np.linspace(0, 1, 7)
_ENDS = np.array([[1.0], [0.75], [0.55]])
# Among many ranges one looks better by chance, so the whole one has a head start.
_WHOLE_RANGE = 0.7
# A misfit of this share doubles what a range costs.
_COSTLY_MISFIT = 0.015


def candidate_ranges(overdrive: Floats, allowed: Mask, knee: float, least: int) -> Mask:
    """Return which points each range holds: all allowed, then those that start or end within."""
    top = float(overdrive.max())
    bottom = max(float(overdrive[allowed].min()), 2.5 * knee, 0.01 * top)
    starts = np.append(-math.inf, bottom * max(0.4 * top / bottom, 1.3) ** _STARTS)
    ends = _ENDS * top
    masks = allowed & (overdrive >= starts[:, None]) & (overdrive <= ends[..., None])
    masks = masks[starts <= 0.55 * ends]
    usable = (masks & (overdrive > knee)).sum(axis=1) >= least
    usable[0] = True
    return np.asarray(masks[usable])


@dataclass(frozen=True)
class RangeFits:
    """The plain law fitted in each range, to first order and with the knee held.

    Attributes:
        weight: Each point's weight, which is low in a knee that departs from the law's.
        shifts: The parameters, less those that the law was expanded around.
        errors: The expected square error of the threshold.
        misfits: The RMS miss of ln Id beyond the noise.
    """

    weight: Floats
    shifts: Floats
    errors: Floats
    misfits: Floats

    @classmethod
    def of(cls, rows: Floats, departures: Departures, masks: Mask, sizes: Floats) -> "RangeFits":
        """Return the fits to the `rows` of an expansion, for departures of these sizes.

        With the gains G = (J W Jᵀ)⁻¹ J W, the square error is Σ G² σ² + Σ (τⱼ G·φⱼ)² + shift².
        """
        jacobian, residual = rows[:-3], rows[-1]
        variance = departures.variance(sizes)
        doubted = variance + (0.3 * sizes[KNEE] * departures.rounding) ** 2
        weighted = jacobian * (masks / doubted)[:, None]
        gains = np.linalg.inv(weighted @ jacobian.T) @ weighted
        shifts = gains @ residual
        biases = gains[:, 0] @ departures.shapes.T * sizes[departures.columns]
        errors = gains[:, 0] ** 2 @ variance + (biases**2).sum(axis=1) + shifts[:, 0] ** 2
        above_knee = sizes.copy()
        above_knee[[KNEE, IRREGULAR]] = 0
        trust = masks * (departures.variance(above_knee) / doubted)
        misfits = _misfits(residual - shifts @ jacobian, doubted, trust)
        return cls(doubted**-0.5, shifts, errors, misfits)

    @property
    def best(self) -> int:
        """The range with the least expected error, among those that the law fits about as well."""
        cost = self.errors * (1 + (self.misfits / _COSTLY_MISFIT) ** 2)
        cost[0] *= _WHOLE_RANGE
        return int(np.fmin(cost, np.inf).argmin())


def _misfits(residuals: Floats, variance: Floats, trust: Floats) -> Floats:
    """Return √mean(r² - 1.5 σ²) for each range. Points noisier than 1 % count for less."""
    weights = trust / (variance + 0.01**2)
    excess = (weights * (residuals**2 - 1.5 * variance)).sum(axis=1) / weights.sum(axis=1)
    return np.asarray(np.sqrt(np.maximum(excess, 0)))
