"""Errors of a reading that are not independent from point to point, as the fits assume.

Each function returns the relative error of every current, for a noise level such as 0.005.
"""

import numpy as np

from benchmarks.devices import Rng
from vthlab.curve import Floats


def white(rng: Rng, current: Floats, level: float) -> Floats:
    return rng.normal(0, level, current.size)


def flicker(rng: Rng, current: Floats, level: float) -> Floats:
    """Return 1/f noise whose RMS over the sweep is the level."""
    spectrum = np.fft.rfft(rng.normal(size=4 * current.size))
    spectrum[1:] /= np.sqrt(np.arange(1, spectrum.size))
    noise = np.fft.irfft(spectrum)[: current.size]
    return level * (noise - noise.mean()) / noise.std()


def telegraph(rng: Rng, current: Floats, level: float) -> Floats:
    """Return white noise, and a trap that moves the current by 3 levels for 3 to 20 points."""
    flips = rng.random(current.size) < 1 / rng.uniform(3, 20)
    return white(rng, current, level) + 3 * level * (flips.cumsum() % 2 - 0.5)


def range_steps(rng: Rng, current: Floats, level: float) -> Floats:
    """Return white noise, and a gain error of twice the level in each decade of current."""
    decade = np.log10(np.clip(np.abs(current), 1e-9, 1) / 1e-9).astype(int)
    return white(rng, current, level) + rng.normal(0, 2 * level, 10)[decade]


CORRELATED = (flicker, telegraph, range_steps)
