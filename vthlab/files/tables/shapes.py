"""Tells an output curve from a transfer curve by its shape, where no name does."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from vthlab.curve import Floats

# Shares of the sweep at which the current is looked at.
_GRID = np.linspace(0, 1, 21)
_FEWEST_POINTS = 5
_MOST_CURVES = 6
# Delays are shares of the sweep, currents of the largest, and end slopes of the steepest slope.
_NO_DELAY, _CONTACT_DELAY, _MOST_DELAY = 0.005, 0.06, 0.15
_NO_CURRENT, _LITTLE_CURRENT = 0.01, 0.2
_BENT, _SATURATED = 0.8, 0.035
# Shares of the highest voltage: one that counts as 0 V, and one that is on the other side.
_NEAR_ZERO, _OTHER_SIDE = 0.05, 0.1
# A transistor that is off conducts less than this share of its largest current.
_OFF_CURRENT = 5e-4
# The current at 0 V of an output curve and of a transfer curve, as shares of an exponential's.
_BELOW_TAIL, _ON_TAIL = 0.2, 0.5


class OutputShape(IntEnum):
    """How much a curve looks like current against drain voltage."""

    NO = 0
    #: It rises from 0 V with little delay, as a transfer curve with a low threshold does too.
    POSSIBLE = 1
    #: It rises at once and bends over.
    CLEAR = 2


def output_shape(voltage: Floats, current: Floats) -> OutputShape:
    """Return the verdict on a sweep, or on the most conducting of several in one column.

    No current flows at Vd = 0, and it rises from there with no threshold to pass. A sweep through
    0 V is an output curve only if the current changes its sign there.
    """
    if (shares := _as_shares(voltage, current)) is None:
        return OutputShape.NO
    drive, size = shares
    if drive.min() < -_OTHER_SIDE:
        return _shape_of_both_sides(drive, size)
    return _shape_from_zero(drive, size)


def lacks_off_state(voltage: Floats, current: Floats) -> bool:
    """Return whether a sweep starts at 0 V with no current, and conducts straight after.

    Poor contacts delay an output curve just as a threshold delays a transfer curve. But a transfer
    curve leaves 0 V on a floor or on an exponential tail, and neither of them vanishes there.
    """
    if (shares := _as_shares(voltage, current)) is None:
        return False
    drive, size = shares
    if abs(drive.min()) > _NO_DELAY:
        return False
    levels, first = np.unique(drive, return_index=True)
    if levels.size < _FEWEST_POINTS:
        return False
    step = int(np.searchsorted(levels, _GRID[1] - _NO_DELAY))
    # The first three points may be lost in noise, but a short tail shows only in them.
    closest, wider = size[first[:3]], np.interp(np.arange(3) * levels[step], levels, size[first])
    conducts = 0 < wider[1] < wider[2] and wider[2] > _OFF_CURRENT
    is_tail = 0 < closest[0] < closest[1] < closest[2] and _share_of_tail(*closest) > _ON_TAIL
    return bool(conducts and _share_of_tail(*wider) < _BELOW_TAIL and not is_tail)


def _share_of_tail(at_zero: float, near: float, further: float) -> float:
    """Return the current at 0 V over what an exponential through the next two would leave there."""
    return abs(at_zero) * further / near**2


def _as_shares(voltage: Floats, current: Floats) -> tuple[Floats, Floats] | None:
    """Return both as shares of their largest values, on the side that conducts most."""
    known = np.isfinite(voltage) & np.isfinite(current)
    voltage, current = voltage[known], current[known]
    if voltage.size < _FEWEST_POINTS:
        return None
    peak = np.abs(current).argmax()
    if not (voltage[peak] and current[peak]):
        return None
    drive = voltage * np.sign(voltage[peak])
    return drive / drive.max(), current / current[peak]


def _shape_of_both_sides(drive: Floats, size: Floats) -> OutputShape:
    end = drive.argmin()
    reverses = -size[end] > _LITTLE_CURRENT * min(-drive[end], 1.0)
    return OutputShape.CLEAR if reverses and _starts_at_nothing(drive, size) else OutputShape.NO


def _starts_at_nothing(drive: Floats, size: Floats) -> bool:
    nearest = np.abs(drive).argmin()
    return bool(abs(drive[nearest]) <= _NEAR_ZERO and abs(size[nearest]) <= _LITTLE_CURRENT)


def _shape_from_zero(drive: Floats, size: Floats) -> OutputShape:
    levels, level = np.unique(drive.round(3), return_inverse=True)
    if levels.size < _FEWEST_POINTS or not _starts_at_nothing(drive, size):
        return OutputShape.NO
    envelope = np.full(levels.size, -np.inf)
    np.maximum.at(envelope, level, size)
    sizes = np.interp(_GRID, levels, envelope)
    # Over a tenth of the sweep, so that one noisy point does not set the steepest slope.
    slopes = (sizes[2:] - sizes[:-2]) / _GRID[2]
    at = int(slopes.argmax())
    delay = _GRID[at + 1] - sizes[at + 1] / slopes[at]
    last_slope = (sizes[-1] - sizes[-5]) / _GRID[4] / slopes[at]
    if not (slopes[at] > 0 and -_CONTACT_DELAY < delay < _MOST_DELAY):
        return OutputShape.NO
    # A transfer curve with a threshold near 0 V conducts a little there, and never quite flattens.
    is_ohmic = delay < _NO_DELAY and abs(size[level == 0]).min() < _NO_CURRENT + 2 * levels[0]
    bends = is_ohmic and last_slope < _BENT
    saturates = delay < _CONTACT_DELAY and abs(last_slope) < _SATURATED
    return OutputShape.CLEAR if bends or saturates else OutputShape.POSSIBLE


def family_shape(voltage: Floats, currents: Sequence[Floats]) -> OutputShape:
    """Return the verdict on several curves, of which the lower ones saturate sooner."""
    ranked = sorted(currents, key=lambda current: -np.nansum(np.abs(current)))
    if not (ranked and output_shape(voltage, ranked[0])):
        return OutputShape.NO
    return max(output_shape(voltage, current) for current in ranked[:_MOST_CURVES])
