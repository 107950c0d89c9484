"""How far the way back of a dual sweep lies from the way up."""

import math

import numpy as np

from vthlab.curve import Floats
from vthlab.extraction.prepare.branch import Branch
from vthlab.extraction.prepare.passes import Pass

# The loop is measured from the floor up to this share of the on current. At the turn it is closed.
_HIGHEST_SHARE = 0.95
# Where a method's own shift is of no use, the loop's width at this share stands in.
_STAND_IN_SHARE = 0.05
_LEVELS = 40
#: Traps that open a loop leave each sweep another state to start from. The repeated scans of one
#: measured TFT scatter by about this share of their loop, and fifty times as far as their noise.
UNREPEATED_SHARE = 0.06


def hysteresis_of(
    up: Branch, back: Pass, own_shift: float, noise: float, notes: list[str]
) -> float | None:
    """Return the method's own shift, unless the loop is nowhere that wide or that narrow.

    Just after the turn the traps are still catching up, which can tilt a line far beyond the loop.

    Args:
        own_shift: What the method makes of the way back; NaN if nothing.
        noise: The repeatability of that shift.
        notes: Gets a sentence if the loop's width stands in for it.
    """
    off, top = up.steady_off_current, float(up.smooth[-1])
    lowest = off + min(up.clear_level, _STAND_IN_SHARE * (top - off))
    stand_in = off + _STAND_IN_SHARE * (top - off)
    levels = np.sort([*np.geomspace(lowest, _HIGHEST_SHARE * top, _LEVELS), stand_in])
    falling = up.flow * back.id[:: up.flip] - up.floor
    widths = _crossings(up.flip * back.vg[:: up.flip], falling, levels)
    widths -= _crossings(up.vg, up.current, levels)
    levels, widths = levels[np.isfinite(widths)], widths[np.isfinite(widths)]
    if not widths.size:
        return None
    within = min(max(own_shift, min(widths.min(), 0.0)), max(widths.max(), 0.0))
    if abs(within - own_shift) <= 3 * noise:
        return within
    nearest = int(np.abs(levels - stand_in).argmin())
    why = "has no sound threshold" if math.isnan(own_shift) else "bends the line beyond the loop"
    notes.append(
        f"The way back {why} by this method, so the hysteresis is the shift at "
        f"{(levels[nearest] - off) / (top - off):.0%} of the on current."
    )
    return float(widths[nearest])


def _crossings(vg: Floats, current: Floats, levels: Floats) -> Floats:
    """Return where the current last rises through each level; NaN where it never does."""
    rising = np.minimum.accumulate(current[::-1])[::-1].clip(min=1e-3 * levels[0])
    return np.interp(np.log(levels), np.log(rising), vg, left=math.nan, right=math.nan)
