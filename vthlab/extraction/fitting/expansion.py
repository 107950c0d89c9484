"""A law to first order around a fit, and the lenient fit that it is first expanded around."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vthlab.curve import Floats
from vthlab.extraction.fitting.departures import Departures
from vthlab.extraction.fitting.knee_model import Law, Points
from vthlab.extraction.fitting.scenarios import ANY_KNEE, KNEE, ON_STATE
from vthlab.extraction.fitting.solver import Limits, solve

_LENIENT_SIZES = np.array([0.5, 0.1, 1.0, 0.0])
# The mean square error of a first-order step that is good enough, in units of the variance.
_LINEAR_ENOUGH = 0.15


@dataclass(frozen=True)
class Expansion:
    """`rows` holds the law's Jacobian at `values`, and last the residuals."""

    law: Law
    points: Points
    values: Floats
    rows: Floats

    @classmethod
    def of(cls, law: Law, values: Floats, points: Points) -> "Expansion":
        predicted, jacobian = law.model(values, points)
        return cls(
            law, points, values, np.concatenate((jacobian, [points.log_current - predicted]))
        )

    @cached_property
    def departures(self) -> Departures:
        predicted, slope = self.points.log_current - self.rows[-1], -self.rows[0]
        fixes_power = self.law.plain_power is None
        return Departures.around(self.values, self.points, predicted, slope, fixes_power)

    def foresaw(self, other: "Expansion", sizes: Floats) -> bool:
        """Return whether it predicted the other's residuals as closely as this scenario needs.

        The error is r' - (r - Δ·J). A scenario's departures absorb a share of their own size.
        """
        error = other.rows[-1] - self.rows[-1] + (other.values - self.values) @ self.rows[:-1]
        at_knee = 0.2 * sizes[KNEE] * self.departures.rounding
        absorbed = at_knee**2 + (0.1 * sizes[ON_STATE] + 0.02 * sizes[KNEE]) ** 2
        variance = self.departures.variance(sizes) + absorbed
        return bool(error**2 @ (1 / variance) < _LINEAR_ENOUGH * error.size)


def knee_prior(values: Floats, usual_log_width: float, knee: Floats) -> Floats:
    """Return two more columns for the rows of a fit, which hold the knee near a usual one.

    `knee` holds the σ of ln w and the mean and σ of the shape, for one scenario or for many.
    """
    spread, mean, sigma = knee.T
    columns = np.zeros((*mean.shape, values.size + 1, 2))
    columns[..., -3, 0] = 1 / spread
    columns[..., -1, 0] = (usual_log_width - values[-2]) / spread
    columns[..., -2, 1] = 1 / sigma
    columns[..., -1, 1] = (mean - values[-1]) / sigma
    return columns


def fit_leniently(law: Law, start: Floats, points: Points, limits: Limits) -> Floats:
    """Return the fit that allows for large departures, which is a safe place to expand around.

    It minimises Σ (r - Σ cⱼ φⱼ)² / σ² + Σ (cⱼ / τⱼ)², where the best c is linear in r. Its weights
    are blunt, since sharp ones leave a valley too narrow to find.
    """
    first = Expansion.of(law, start, points)
    departures, any_knee = first.departures, np.array(ANY_KNEE)
    blunting = 0.003**2 + (0.05 * departures.rounding) ** 2
    weight = (departures.variance(_LENIENT_SIZES) + blunting) ** -0.5
    shapes = departures.shapes * _LENIENT_SIZES[departures.columns, None] * weight
    to_best = np.linalg.solve(shapes @ shapes.T + np.eye(len(shapes)), shapes).T

    def linearised(values: Floats) -> Floats:
        rows = (first if values is start else Expansion.of(law, values, points)).rows * weight
        best, prior = rows @ to_best, knee_prior(values, start[-2], any_knee)
        return np.concatenate((rows - best @ shapes, best, prior), axis=1)

    return solve(linearised, start, limits, tolerance=0.1).values
