"""Id = k x^m / (1 + θ x^m) with x = Vg - V0: the law behind three of the methods."""

import math
from dataclasses import dataclass

import numpy as np

from vthlab.curve import Floats
from vthlab.extraction.criteria import fits
from vthlab.extraction.estimate import ENDS_BEFORE_THRESHOLD, NoThreshold
from vthlab.extraction.fitting.first_guess import first_guess
from vthlab.extraction.fitting.knee_model import Knee, Law, Points, widest_knee
from vthlab.extraction.fitting.model_fit import EVERYWHERE, ModelFit, fit_model
from vthlab.extraction.prepare.branch import Branch, FitRange

# Gauss's two points for a mean along the channel, from its middle, in units of Vd.
_CHANNEL = np.array([[-1.0], [1.0]]) / math.sqrt(12)


@dataclass(frozen=True)
class PowerLaw:
    origin: float
    k: float
    m: float
    theta: float
    m_sigma: float
    fit: ModelFit

    @property
    def sigma(self) -> float:
        return float(self.fit.sigmas[0])

    @property
    def degradation(self) -> float:
        """θ x^m at the end of the fit range."""
        return float(self.theta * (self.fit.window[1] - self.origin) ** self.m)


@dataclass(frozen=True)
class PowerModel:
    """The law as a `Model` of V0 and ln k, of m and θ if they are free, and of the knee.

    Attributes:
        vd: The drop along a channel in its linear region, or zero.
    """

    free_m: bool
    free_theta: bool
    vd: float

    @property
    def free(self) -> list[int]:
        return [0, 1] + [2] * self.free_m + [3] * self.free_theta

    def unpack(self, values: Floats) -> tuple[float, float, float, float]:
        """Return V0, ln k, m and θ."""
        origin, log_k, *rest = values.tolist()
        m = rest.pop(0) if self.free_m else 1.0
        return origin, log_k, m, rest[0] if self.free_theta else 0.0

    def __call__(self, values: Floats, points: Points) -> tuple[Floats, Floats]:
        origin, log_k, m, theta = self.unpack(values)
        power, (by_x, by_m, *by_knee) = self._rounded_power(points.vg - origin, m, *values[-2:])
        share = 1 / (1 + theta * power)
        rows = [-by_x, 1 / share] + [by_m] * self.free_m + [-power] * self.free_theta + by_knee
        return log_k + np.log(power * share), np.array(rows) * share

    def _rounded_power(
        self, x: Floats, m: float, log_width: float, shape: float
    ) -> tuple[Floats, Floats]:
        """Return s^m (ds/dx)^shape, and its logarithm's derivatives by x, m, ln w and shape.

        Shape 1 stands for a charge that is integrated along the channel, so the power is averaged
        over `shape` times Vd.
        """
        along = _CHANNEL * self.vd
        knee = Knee(x + shape * along, log_width)
        each = np.exp(m * knee.log + shape * knee.log_on)
        by_x = m * knee.log_by_x + shape * knee.log_on_by_x
        by_width = m * knee.log_by_width + shape * knee.log_on_by_width
        rows = np.array([by_x, knee.log, by_width, knee.log_on + by_x * along]) * each
        total = each[0] + each[1]
        return total / 2, (rows[:, 0] + rows[:, 1]) / total


def fit_power_law(
    branch: Branch,
    window: FitRange | None,
    *,
    free_m: bool,
    free_theta: bool,
    bounds: FitRange = EVERYWHERE,
) -> PowerLaw:
    """Return the fit of V0 and k, with m = 1 and θ = 0 unless they are set free."""
    model = PowerModel(free_m, free_theta, (branch.vd or 0.0) if free_theta else 0.0)
    points = Points.of(branch)
    guess = first_guess(branch, points, window or bounds, free_m, free_theta)
    plain_power = (1.0 if free_theta else 2.0) if free_m else None
    law = Law(model, guess[model.free], widest_knee(branch, guess[2]), plain_power)
    fit = fit_model(law, points, window, bounds)
    origin, log_k, m, theta = model.unpack(fit.values)
    if m > fits.STEEPEST_POWER:
        raise NoThreshold.of(ENDS_BEFORE_THRESHOLD)
    m_sigma = float(fit.sigmas[2]) if free_m else 0.0
    return PowerLaw(origin, float(np.exp(log_k)), m, theta, m_sigma, fit)
