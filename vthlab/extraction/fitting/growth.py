"""Whether a curve's slope has levelled off when the sweep ends, so that a tangent is defined."""

import math
from typing import NamedTuple

from vthlab.extraction.criteria import choice
from vthlab.extraction.numerics.arrays import last_true, line_slope
from vthlab.extraction.numerics.slopes import Slopes
from vthlab.extraction.prepare.branch import Branch

# The growth is measured over this last share of the overdrive. A shorter one is too noisy, and
# a longer one takes in the knee. It is fixed, or the noise would change what is measured.
_STRETCH = 0.8


class Growth(NamedTuple):
    """d ln(slope) / d ln(overdrive) at the end of the sweep, and that `overdrive`."""

    value: float
    sigma: float
    overdrive: float

    @property
    def level_below(self) -> float:
        """Noise alone must not make a level slope pass for a rising one."""
        return min(
            max(choice.BORDER_SIGMAS * self.sigma, choice.LEVEL_GROWTH), 2 * choice.LEVEL_GROWTH
        )

    @property
    def beyond_noise(self) -> float:
        """The least growth that shows a slope which really rises."""
        return choice.LAW_GROWTH + choice.BORDER_SIGMAS * self.sigma

    @property
    def plainly_rising(self) -> float:
        """The growth from which no other sweep of this device would have a tangent."""
        return self.level_below + choice.BORDER_SIGMAS * math.hypot(self.sigma, 0.01)

    @property
    def shortfall(self) -> float:
        """How far the tangent's root would move, beyond doubt, if the overdrive grew e-fold."""
        return max(self.value - 1.5 * self.sigma, 0.0) * self.overdrive

    @property
    def rising(self) -> bool:
        """Whether the sweep ends before the steepest place."""
        return self.value > self.level_below


def final_growth(branch: Branch, slopes: Slopes) -> Growth:
    """Return how fast the slope still grows where the sweep ends; zero after a peak."""
    x = slopes.x
    # On a steady off current the tangent's root lies far below the bend.
    bend = float(x[max(last_true(slopes.profile[: slopes.index] < 0.3 * slopes.peak), 0)])
    growth = _growth(slopes, float(x[-1]) - max(slopes.root, bend))
    if growth.rising and branch.back_bias_inverts and not branch.saturated and branch.knees:
        return _growth(slopes, max(float(x[-1]) - branch.knees.upper, 0.0) or growth.overdrive)
    return growth


def late_growth(slopes: Slopes, growth: Growth) -> Growth:
    """Return the growth in the last half of the stretch that gave `growth`."""
    return _growth(slopes, growth.overdrive, _STRETCH / 2)


def unfinished_sigma(slopes: Slopes, growth: Growth) -> float:
    """Return the σ of a threshold that a slope which still grows would go on moving.

    That is most likely where it grows to the very end, and not only just above the knee.
    """
    if not growth.shortfall:
        return 0.0
    lasting = late_growth(slopes, growth).shortfall
    return max(0.2 * growth.shortfall, 0.35 * lasting)


def _growth(slopes: Slopes, overdrive: float, stretch: float = _STRETCH) -> Growth:
    """Return ln(s₂ / s₁) / ln(x₂ / x₁) for the slopes in the two halves of the last stretch."""
    x, end = slopes.x, float(slopes.x[-1])
    peaked = x[slopes.last] < end - 0.35 * overdrive
    has_fallen = peaked and slopes.profile[(slopes.last + 2 * x.size) // 3] < 0.9 * slopes.peak
    middle = min(int(x.searchsorted(end - stretch / 2 * overdrive)), x.size - 2)
    first = min(int(x.searchsorted(end - stretch * overdrive)), middle - 1)
    if has_fallen or first < 0:
        return Growth(0.0, 0.0, overdrive)
    before, before_sigma = line_slope(*slopes.points(slice(first, middle + 1)))
    after, after_sigma = line_slope(*slopes.points(slice(middle, None)))
    if after <= 0:
        return Growth(0.0, 0.0, overdrive)
    if before <= 0:
        return Growth(1.0, 1.0, overdrive)
    # The halves' centres, as overdrives. A wide first step counts from the tangent's root.
    inner, outer = (max(overdrive - end + float(x[k]), 0.0) for k in (first, middle))
    lever = math.log((outer + overdrive) / max(inner + outer, 0.3 * overdrive))
    sigma = math.hypot(before_sigma / before, after_sigma / after)
    return Growth(math.log(after / before) / lever, sigma / lever, overdrive)
