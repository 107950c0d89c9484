"""A smooth local fit whose flexibility follows from the data.

Above its knee a transfer curve is a straight line, plus a tail that dies away, plus a slow bend.
Negative and positive powers of the distance from a point below the knee describe those two. One
QR factorisation gives the fits with 2, 3, 4... terms, and the last significant term picks one.
"""

import math
from dataclasses import dataclass

import numpy as np

from vthlab.curve import Floats

_POWERS = np.array([0, 1, 2, -2, -3, -1, 3, -4, 4, -5], dtype=np.float64)
# Having chosen the terms from the data costs some of the certainty that the fit claims.
_CHOICE = 1.2
_UPPER = np.triu(np.ones((_POWERS.size, _POWERS.size)))
_GRID = np.linspace(0, 1, 49)


@dataclass(frozen=True)
class LocalFit:
    """The fits on a fine grid `x`, as sums over orthonormal terms.

    Attributes:
        values: Each term's value at each grid point, and `slopes` its derivative.
        weights: The terms' coefficients. They are independent, each with σ = `scatter`.
        terms: How many terms the data call for.
    """

    x: Floats
    values: Floats
    slopes: Floats
    weights: Floats
    scatter: float
    terms: int

    def summit(self, height: Floats, influence: Floats) -> tuple[int, float, float, float]:
        """Grid index, value, σ and repeatability of the top of a quantity made from the fit.

        `height[point, k]` is the quantity from the first k + 1 terms, and `influence` its
        derivative by each weight. Where it is flat within the noise, the surer point wins.
        """
        chosen = self.terms - 1
        sigma = self.scatter * np.sqrt((influence * influence).cumsum(axis=1))
        best = (height - sigma * (0.7 + sigma / (5 * sigma.min(axis=0)))).argmax(axis=0)
        tops = height[best, np.arange(best.size)].tolist()
        index = int(best[chosen])
        orders = list(range(chosen + 1, min(chosen + 3, len(tops)))) or range(
            max(chosen - 2, 1), chosen
        )
        # A fit whose top has run off to a wiggle at its end counts, but only so far.
        top, heights, sigmas = tops[chosen], height[index].tolist(), sigma[index].tolist()
        shifts = [
            min(abs(tops[k] - top), abs(heights[k] - top) + 4 * sigmas[k]) ** 2
            for k in orders
            if math.isfinite(tops[k])
        ]
        smoothing = 0.5 * sum(shifts) / max(len(shifts), 1)
        return index, top, math.sqrt((_CHOICE * sigmas[chosen]) ** 2 + smoothing), sigmas[chosen]


def fit_locally(
    x: Floats, y: Floats, variance: Floats, reach: float, trusted_share: float
) -> LocalFit:
    """Fit at least three points. `reach` is how far below the first the powers are centred.

    The residuals rescale `variance`, but to no less than its `trusted_share`.
    """
    count = min(_POWERS.size, max(x.size - 1, 3))
    powers = _POWERS[:count]
    origin = x[0] - reach
    unit = math.sqrt(reach * (x[-1] - origin))
    logs = np.log((x - origin) / unit)
    system = np.empty((x.size, count + 1))
    np.exp(logs[:, None] * powers, out=system[:, :count])
    system[:, count] = y
    # The raw form holds R transposed, beside other numbers. Asking for R alone takes twice as long.
    triangle = np.linalg.qr(system / np.sqrt(variance)[:, None], mode="raw")[0].T
    weights = triangle[:count, count]
    left_over = float(triangle[count, count]) ** 2 if x.size > count else 0.0
    terms, scatter = _choose_terms(weights.tolist(), left_over, x.size, trusted_share)

    basis = np.exp((logs[0] + (logs[-1] - logs[0]) * _GRID)[:, None] * powers)
    distance = unit * basis[:, 1]  # That column is the first power.
    to_terms = np.linalg.inv(triangle[:count, :count] * _UPPER[:count, :count])
    slopes = (basis * powers / distance[:, None]) @ to_terms
    return LocalFit(origin + distance, basis @ to_terms, slopes, weights, scatter, terms)


def _choose_terms(
    weights: list[float], left_over: float, points: int, trusted_share: float
) -> tuple[int, float]:
    """Drop trailing terms while they look like noise, then keep one to spare.

    The scatter comes from the residuals, since on a coarse grid the sweep's own noise figure is
    mostly curvature, and that figure counts as a few residuals more when it is of their size.
    """
    terms, squares = len(weights), left_over

    def scatter() -> tuple[float, float]:
        freedom = points - terms
        own = squares / freedom if freedom else 1.0
        prior = min(1.0, own * (1 + 30 / max(freedom, 1) ** 2))
        return max((squares + 3 * prior) / (freedom + 3), trusted_share), freedom + 3

    while terms > 2:
        variance, _ = scatter()
        # Real terms fade away in turn. One that stands alone is more likely chance.
        follows = weights[terms - 2] ** 2 + weights[terms - 3] ** 2 > 10 * variance
        if weights[terms - 1] ** 2 > (7.5 if follows else 16) * variance:
            break
        terms -= 1
        squares += weights[terms] ** 2
    variance, freedom = scatter()
    student = 1 + 1.2 / freedom + 1.8 / freedom**2  # So 2σ covers 95 % with few residuals too.
    return min(terms + 1, len(weights)), math.sqrt(variance) * student
