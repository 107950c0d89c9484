"""The transfer-length method on plain arrays: resistance against length, at equal overdrive."""

import math
from typing import NamedTuple

import numpy as np

from vthlab.curve import Floats

#: With two lengths a line always fits, so nothing tells how good it is.
FEWEST_LENGTHS = 3
# Neighbouring devices never match better than this, whatever a lucky few suggest.
_LEAST_SCATTER = 0.005
# How often chance alone may make a series seem to stray from its line.
_FALSE_ALARMS = 0.02
_FEWEST_TO_TEST = 5
_MEDIAN_OF_NORMAL = 0.6745  # of its magnitude, in σ
# The share of a normal distribution that lies below 2σ.
_BELOW_TWO_SIGMA = 0.97725


class ResistanceLine(NamedTuple):
    """y = intercept + slope × x. Twice each σ spans a 95 % interval, however few the devices.

    Attributes:
        scatter: The standard deviation of the relative residuals.
    """

    intercept: float = math.nan
    intercept_sigma: float = math.nan
    slope: float = math.nan
    slope_sigma: float = math.nan
    scatter: float = math.nan


def fit_resistance(x: Floats, y: Floats, size: Floats | None = None) -> ResistanceLine:
    """Return the line through points that scatter in proportion to `size`, which is y by default.

    Devices differ by a share of their resistance, so the short ones fix the intercept best. The
    scatter is estimated from the residuals, and Student's t allows for their small number.
    """
    from scipy.special import stdtrit

    weight = (y if size is None else size) ** -2.0
    centre, level = np.average(x, weights=weight), np.average(y, weights=weight)
    leverage = weight @ (x - centre) ** 2
    if not leverage > 0:
        return ResistanceLine()
    slope = weight @ ((x - centre) * (y - level)) / leverage
    misfit = weight @ (y - level - slope * (x - centre)) ** 2
    spare = x.size - 2
    scatter = math.sqrt(misfit / spare)
    spread = max(scatter * float(stdtrit(spare, _BELOW_TWO_SIGMA)) / 2, _LEAST_SCATTER)
    return ResistanceLine(
        float(level - slope * centre),
        spread * math.sqrt(1 / weight.sum() + centre**2 / leverage),
        float(slope),
        spread / math.sqrt(leverage),
        scatter,
    )


def strays_from_line(length: Floats, resistance: Floats) -> bool:
    """Return whether the devices miss the line by far more than they miss their neighbours.

    Scatter between devices shows in both alike; a channel that changes with length shows only in
    the first. What chance alone does to their ratio is found by drawing random series. A high r²
    shows nothing here, because the longest device alone decides it.
    """
    lengths, index = np.unique(length, return_inverse=True)
    if lengths.size < _FEWEST_TO_TEST:
        return False
    mean = np.bincount(index, resistance) / np.bincount(index)
    design = np.column_stack([1 / mean, lengths / mean])
    off_line = np.eye(lengths.size) - design @ np.linalg.pinv(design)
    # Each row takes a device's distance from the chord between its two neighbours.
    off_chord = np.zeros((lengths.size - 2, lengths.size))
    for at, row in enumerate(off_chord):
        before, own, after = lengths[at : at + 3]
        row[at : at + 3] = np.array([own - after, after - before, before - own]) * mean[at : at + 3]
    off_chord /= np.linalg.norm(off_chord, axis=1, keepdims=True)

    def ratio(shares: Floats, least: float) -> Floats:
        local = np.median(np.abs(off_chord @ shares), axis=0) / _MEDIAN_OF_NORMAL
        return np.asarray(np.linalg.norm(off_line @ shares, axis=0) / np.maximum(local, least))

    by_chance = ratio(np.random.default_rng(0).standard_normal((lengths.size, 2000)), 0)
    return bool(np.mean(by_chance > ratio(np.ones(lengths.size), _LEAST_SCATTER)) < _FALSE_ALARMS)


def intercepts_of_neighbours(
    length: Floats, resistance: Floats
) -> list[tuple[float, float, float]]:
    """Return (intercept, shortest, longest) for each run of half of the lengths, lowest first."""
    lengths = np.unique(length)
    count = max(FEWEST_LENGTHS, lengths.size // 2)
    return sorted(
        (fit_resistance(length[run], resistance[run]).intercept, float(first), float(last))
        for first, last in zip(lengths, lengths[count - 1 :], strict=False)
        for run in [(length >= first) & (length <= last)]
    )


def fit_theta_against_beta(overdrives: Floats, resistances: Floats) -> ResistanceLine:
    """Return the line whose intercept is the contact resistance by θ = θ0 + β Rsd.

    `resistances` has a row for each device. Each follows R = θ/β + 1/(β Vov), and over the
    devices θ/β = Rsd + θ0/β. The lengths do not enter, so neither does an error in them.
    """
    inverse_gain, plateau = np.polyfit(1 / overdrives, resistances.T, 1)
    return fit_resistance(inverse_gain, plateau, resistances[:, -1])
