"""How a figure spreads over devices, and how two groups of them differ."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, stdtrit

#: The median absolute deviation of a normal distribution, times this, is its standard deviation.
_PER_DEVIATION = 1.4826
_CONFIDENCE = 0.95


class Spread(NamedTuple):
    """The statistics of some devices' values, without weights. NaN where there are too few.

    Attributes:
        std: The sample's standard deviation s, with n − 1.
        low: With `high`, the mean's 95 % interval, ± t(n − 1) s/√n.
        robust_std: 1.4826 median absolute deviations, which an outlier hardly moves.
    """

    n: int = 0
    mean: float = math.nan
    std: float = math.nan
    low: float = math.nan
    high: float = math.nan
    median: float = math.nan
    lower_quartile: float = math.nan
    upper_quartile: float = math.nan
    robust_std: float = math.nan


class Difference(NamedTuple):
    """The second mean less the first, with its 95 % interval and degrees of freedom."""

    value: float
    low: float = math.nan
    high: float = math.nan
    freedom: float = math.nan

    @property
    def is_shown(self) -> bool:
        """Whether the interval leaves out zero. If not, the groups may still differ."""
        return self.low > 0 or self.high < 0


def student_95(freedom: float) -> float:
    """Return the half width of a 95 % interval, in standard errors."""
    return float(stdtrit(freedom, (1 + _CONFIDENCE) / 2))


def spread(values: Sequence[float]) -> Spread:
    """Return the statistics of one value for each device, in the unit of the values."""
    if not (n := len(values)):
        return Spread()
    numbers = np.array(values, dtype=float)
    lower, median, upper = map(float, np.percentile(numbers, [25, 50, 75]))
    mean = float(numbers.mean())
    if n == 1:
        return Spread(n, mean, median=median)
    std = float(numbers.std(ddof=1))
    half = student_95(n - 1) * std / math.sqrt(n)
    robust = _PER_DEVIATION * float(np.median(np.abs(numbers - median)))
    return Spread(n, mean, std, mean - half, mean + half, median, lower, upper, robust)


def welch(first: Sequence[float], second: Sequence[float]) -> Difference:
    """Return Welch's interval, for independent devices whose groups may scatter unequally.

    With v = s²/n it is ± t(f) √(v1 + v2), with the freedom f = (v1 + v2)² / Σ v²/(n − 1).
    """
    groups = spread(first), spread(second)
    value = groups[1].mean - groups[0].mean
    variances = [one.std**2 / max(one.n, 1) for one in groups]
    if not sum(variances) > 0:
        return Difference(value)
    freedom = sum(variances) ** 2 / sum(
        variance**2 / (one.n - 1) for variance, one in zip(variances, groups, strict=True)
    )
    half = student_95(freedom) * math.sqrt(sum(variances))
    return Difference(value, value - half, value + half, freedom)


def paired(first: Sequence[float], second: Sequence[float]) -> Difference:
    """Return the mean change of the same devices, which come in the same order in both."""
    changes = spread([after - before for before, after in zip(first, second, strict=True)])
    return Difference(changes.mean, changes.low, changes.high, changes.n - 1)


def exceeds_noise(values: Sequence[float], repeatability: float) -> bool:
    """Return whether values scatter more than sweeps of one device would, by χ² at 95 %."""
    freedom = len(values) - 1
    return bool(
        freedom * np.var(values, ddof=1) > chdtri(freedom, 1 - _CONFIDENCE) * repeatability**2
    )
