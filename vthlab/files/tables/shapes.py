"""Tells an output curve from a transfer curve by its shape, where no name does."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from vthlab.curve import Floats

_GRID = np.linspace(0, 1, 21)
_FEWEST_POINTS = 5
_MOST_CURVES = 6
# Delays are shares of the sweep, currents of the largest, and end slopes of the steepest slope.
_NO_DELAY, _CONTACT_DELAY, _MOST_DELAY = 0.005, 0.06, 0.15
_NO_CURRENT = 0.01
_BENT, _SATURATED = 0.8, 0.035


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
    known = np.isfinite(voltage) & np.isfinite(current)
    voltage, current = voltage[known], current[known]
    if voltage.size < _FEWEST_POINTS or not (np.any(voltage) and np.any(current)):
        return OutputShape.NO
    peak = np.abs(current).argmax()
    if not voltage[peak]:
        return OutputShape.NO
    drive, size = voltage * np.sign(voltage[peak]), current / current[peak]
    if drive.min() < -0.1 * drive.max():
        return _shape_of_both_sides(drive, size)
    return _shape_from_zero(drive / drive.max(), size)


def _shape_of_both_sides(drive: Floats, size: Floats) -> OutputShape:
    end = drive.argmin()
    reverses = -size[end] > 0.2 * min(-drive[end] / drive.max(), 1.0)
    return OutputShape.CLEAR if reverses and _starts_at_nothing(drive, size) else OutputShape.NO


def _starts_at_nothing(drive: Floats, size: Floats) -> bool:
    nearest = np.abs(drive).argmin()
    return bool(abs(drive[nearest]) <= 0.05 * drive.max() and abs(size[nearest]) <= 0.2)


def _shape_from_zero(drive: Floats, size: Floats) -> OutputShape:
    """Both are shares of their largest value."""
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
    if (is_ohmic and last_slope < _BENT) or (
        delay < _CONTACT_DELAY and abs(last_slope) < _SATURATED
    ):
        return OutputShape.CLEAR
    return OutputShape.POSSIBLE


def family_shape(voltage: Floats, currents: Sequence[Floats]) -> OutputShape:
    """Return the verdict on several curves, of which the lower ones saturate sooner."""
    ranked = sorted(currents, key=lambda current: -np.nansum(np.abs(current)))
    if not (ranked and output_shape(voltage, ranked[0])):
        return OutputShape.NO
    return max(output_shape(voltage, current) for current in ranked[:_MOST_CURVES])
