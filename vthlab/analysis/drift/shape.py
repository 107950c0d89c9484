"""Whether stress moved a curve in parallel, or also changed its slopes."""

import math
from typing import NamedTuple

import numpy as np

from vthlab.analysis.drift.lookup import lookup_table
from vthlab.analysis.series import fit_line
from vthlab.curve import Curve
from vthlab.extraction.prepare.passes import split_passes

# The on state and the tail, as shares of the highest current that both curves reach.
_ON_SHARE, _TAIL_SHARE = 0.2, 0.01
# A change counts if it exceeds three σ, and also these shares.
_GM_TOLERANCE, _SWING_TOLERANCE = 0.03, 0.1


class ShapeChange(NamedTuple):
    """Relative changes at equal current: -0.1 is a fall by a tenth. NaN where unknown."""

    gm: float = math.nan
    gm_sigma: float = math.nan
    swing: float = math.nan
    swing_sigma: float = math.nan

    @property
    def changes(self) -> list[str]:
        """A few words on each slope that did change."""
        slopes = (
            ("gm", self.gm, self.gm_sigma, _GM_TOLERANCE),
            ("the swing", self.swing, self.swing_sigma, _SWING_TOLERANCE),
        )
        return [
            f"{name} {'rose' if change > 0 else 'fell'} by {100 * abs(change):.0f} %"
            for name, change, sigma, tolerance in slopes
            if abs(change) > max(3 * sigma, tolerance)
        ]

    @property
    def parallel(self) -> bool | None:
        return None if math.isnan(self.gm) and math.isnan(self.swing) else not self.changes


def shape_change(fresh: Curve, later: Curve) -> ShapeChange:
    """Return how gm and the swing changed, for a later sweep that has a threshold.

    They are compared at equal current. Peak gm would not do: where it lies at the sweep's end, a
    parallel shift changes it too.
    """
    table = lookup_table(fresh)
    if isinstance(table, str):
        return ShapeChange()
    first = split_passes(later)[0]
    found = table.match(*table.readings(Curve(first.vg, first.id)))
    share = found.current / np.max(found.current, initial=1e-30)

    def stretch(chosen: np.typing.NDArray[np.bool_]) -> tuple[float, float]:
        """Return the volts that the later curve takes for each volt of the fresh one, and σ."""
        if np.count_nonzero(chosen) < 3:
            return math.nan, math.nan
        line = fit_line(found.vg[chosen], found.fresh_vg[chosen], found.sigma[chosen])
        if not line.slope > 0:
            return math.nan, math.nan
        return 1 / line.slope, line.slope_sigma / line.slope**2

    (on, on_sigma), (tail, tail_sigma) = stretch(share > _ON_SHARE), stretch(share < _TAIL_SHARE)
    return ShapeChange(1 / on - 1, on_sigma / on**2, tail - 1, tail_sigma)
