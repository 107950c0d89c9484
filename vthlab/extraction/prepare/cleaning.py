"""Spikes, a stretch clipped at compliance, and the leakage floor, on a curve that rises."""

import math

import numpy as np

from vthlab.curve import Floats
from vthlab.extraction.numerics.arrays import (
    Mask,
    largest,
    last_true,
    median,
    running_median,
    smallest,
)
from vthlab.extraction.numerics.noise import Noise, measure_noise, starts_on_tail


def unfolded(current: Floats) -> Floats | None:
    """Restore a negative offset that was saved as a magnitude: level, a dip, then the rise."""
    dip = int(current.argmin())
    if dip < 4 or dip + 3 > current.size or current[dip] < 0:
        return None
    level, early = float(current[0]), current[: max(dip // 2, 3)]
    if current[dip] > 0.7 * level or level > 0.05 * current[-1] or np.ptp(early) > 0.25 * level:
        return None
    rises_at_once = current[dip + 1] > current[dip] and current[dip + 2] > current[dip + 1]
    # A current that changes sign comes within half a step of zero. Leakage only levels off.
    reaches_zero = 2 * current[dip] < max(current[dip - 1], current[dip + 1])
    if not (rises_at_once and reaches_zero):
        return None
    # The lowest point lies on whichever side makes the curve smoother.
    sides = [np.concatenate((-current[:fold], current[fold:])) for fold in (dip, dip + 1)]
    return min(sides, key=lambda side: float(np.abs(np.diff(side[dip - 3 : dip + 4], 4)).sum()))


def unclipped_length(vg: Floats, current: Floats, smooth: Floats, sigma: float) -> int:
    """How many points come before the current runs into a flat ceiling."""
    ceiling = float(smooth[-1])
    last_steps = current[-5:] - current[-6:-1]
    if smallest(last_steps) < 0:
        sigma = max(sigma, min(median(np.abs(last_steps)), 0.01 * ceiling))
    band = max(3 * sigma, 3e-4 * ceiling)
    if abs(current[-1] - current[-2]) > 2 * band and smooth[-4] < ceiling - band:
        return vg.size
    first = int((smooth >= ceiling - band).argmax())
    flat = vg.size - first
    if first < 3 or flat < 2 or abs(current[-1] - ceiling) > 2 * band:
        return vg.size
    if median(np.abs(current[first:] - ceiling)) > 0.011 * ceiling:
        return vg.size  # A limit holds the current steady; this is a poor contact.
    before = max(first - max(flat // 3, 2), 0)
    slope = (smooth[first] - smooth[before]) / (vg[first] - vg[before])
    return first if slope * (vg[-1] - vg[first]) > 6 * band else vg.size


def find_spikes(vg: Floats, current: Floats, smooth: Floats, noise: Noise) -> Mask:
    sigma = np.sqrt(noise.variance(smooth))
    spikes = np.zeros(vg.size, dtype=bool)
    # A transfer curve rises, so a good point lies between its neighbours' medians.
    left, right, inner = smooth[:-4], smooth[4:], current[2:-2]
    outside = np.maximum(inner - np.maximum(left, right), np.minimum(left, right) - inner)
    # The smooth minimum of an ambipolar curve lies outside too, but it is not rough.
    suspect = (outside > 6 * sigma[2:-2]) & (np.abs(noise.roughness) > 0.15 * outside)
    if np.count_nonzero(suspect):
        # Nor is the tip of a V, which the current falls into over several points.
        falls = current[:-4] - current[1:-3] > 0.2 * np.abs(current[1:-3] - inner)
        spikes[2:-2] = (
            suspect & ~(falls & (inner < left)) & (np.abs(inner - smooth[2:-2]) > 6 * sigma[2:-2])
        )
    if not np.count_nonzero(spikes):
        _mark_small_spikes(spikes, smooth, noise.roughness, sigma)
    _mark_ends(spikes, vg, current, smooth, sigma)
    return spikes


def find_crowded_spikes(vg: Floats, current: Floats, smooth: Floats, noise: Noise) -> Mask | None:
    """Spikes so frequent that they pass for noise: without them the curve is far smoother."""
    if noise.at(float(smooth[-1])) < 0.01 * smooth[-1]:
        return None
    falls = 1 + (current[1:-2] - current[2:-1] > 0.005 * smooth[-1]).nonzero()[0]
    if not 0 < falls.size <= vg.size // 8:
        return None
    if largest(current[falls] - current[falls + 1]) < 0.05 * smooth[-1]:
        return None  # Falls as small as that are the noise itself.
    # Of the two points in a fall, the culprit is the one further from their neighbours' chord.
    rows = falls + np.arange(-1, 3)[:, None]
    x, y = vg[rows], current[rows]
    miss = np.abs(y[1:3] - y[0] - (y[3] - y[0]) * (x[1:3] - x[0]) / (x[3] - x[0]))
    spikes = np.zeros(vg.size, dtype=bool)
    spikes[falls + miss.argmax(axis=0)] = True
    rest = current[~spikes]
    quieter = measure_noise(vg[~spikes], rest, running_median(rest))
    level = float(smooth[-1]) / 2
    return spikes if quieter.at(level) < noise.at(level) / 5 else None


def _mark_small_spikes(spikes: Mask, smooth: Floats, rough: Floats, sigma: Floats) -> None:
    """A lone bad point leaves the pattern -4, 6, -4 in the fourth differences."""
    large = np.abs(rough[1:-1]) > 5 * sigma[3:-3] + 2e-3 * np.abs(smooth[3:-3])
    past_knee = smooth[1:-5] > 0.25 * smooth[5:-1]
    if not np.count_nonzero(large & past_knee):
        return
    before, after = rough[:-2] / rough[1:-1], rough[2:] / rough[1:-1]
    shaped = (np.abs(before + 0.67) < 0.25) & (np.abs(after + 0.67) < 0.25)
    spikes[3:-3] = large & shaped & past_knee


def _mark_ends(spikes: Mask, vg: Floats, current: Floats, smooth: Floats, sigma: Floats) -> None:
    """The outer two points have no neighbours on one side: judge them by the trend."""
    head, tail = current[:3].tolist(), current[-2:].tolist()
    (v0, v1, v2, _, v4), (base, _, further) = vg[:5].tolist(), smooth[2:5].tolist()
    first_fall, second_fall = head[0] - head[1], head[1] - head[2]
    if not (first_fall > 0 and 0.2 * first_fall < second_fall < 5 * first_fall):  # Or ambipolar.
        for index, voltage in enumerate((v0, v1)):
            reach = max(1.0, (v2 - voltage) / (v4 - v2))
            allowed = 4 * reach * abs(further - base) + 6 * float(sigma[2])
            spikes[index] = not 0 <= head[index] <= base and abs(head[index] - base) > allowed
    (far, _, near), (at_far, _, at_near, *outer) = smooth[-5:-2].tolist(), vg[-5:].tolist()
    if not 0 < far <= 1.5 * near:
        return
    # Above threshold the logarithm of the current only ever flattens.
    rate, margin = abs(math.log(near / far)) / (at_near - at_far), 8 * float(sigma[-3])
    for index in (-2, -1):
        growth = min(rate * (outer[index] - at_near), 30.0)
        highest = near * math.exp(1.5 * growth) + margin
        spikes[index] = not near * (1 - min(growth, 0.2)) - margin <= tail[index] <= highest


def find_floor(vg: Floats, current: Floats, smooth: Floats, noise: Noise) -> tuple[float, float]:
    """The current that flows whatever the gate does, and its σ; zero if the sweep shows none."""
    if starts_on_tail(current):
        return 0.0, 0.0
    low = smallest(smooth)
    if current[0] < low - max(4 * noise.at(low), 0.1 * abs(low)):
        low = float(current[0])
    band = max(4 * noise.at(low), 0.1 * abs(low))
    last = last_true(np.abs(current - low) <= band)
    if last < 1 or last + 1 == vg.size:
        return min(low, 0.0), 0.0
    beyond = last + int((current[last:] > low + 3 * band).argmax())
    level = current[: last + 1]
    level = level[np.abs(level - low) <= band]
    on_tail = low > 0 and vg[last] - vg[0] < vg[beyond] - vg[last] and current[0] < current[last]
    if on_tail and abs(current[1] - current[0]) > 1e-2 * band:
        return 0.0, 0.0
    level = level[: (level.size + 1) // 2]
    floor, sigma = median(level), 1.25 * noise.at(low) / math.sqrt(level.size)
    if smooth[0] > low + 2 * band:  # Leakage that falls towards threshold may go on falling.
        sigma = math.hypot(sigma, floor)
    return floor, sigma
