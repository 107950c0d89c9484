"""Randomised transistors after other people's models, which the fitted laws know nothing of.

Each has a linear and a saturated drain voltage. Its `vth` is the model's own threshold parameter.
"""

from collections.abc import Callable

import numpy as np

from benchmarks.devices import Device, Rng
from vthlab.curve import Floats

Law = Callable[[Floats, Floats | float], Floats]

THERMAL = 0.02585
CHARGE, VACUUM = 1.602e-19, 8.854e-12


def tft_sweep(law: Law, rng: Rng, vth: float, **params: float) -> Device:
    top, step = rng.choice([20.0, 30.0]), rng.choice([0.25, 0.5])
    return Device(law, np.arange(-5, top + step / 2, step), (0.1, top), vth, params)


def mosfet_sweep(law: Law, rng: Rng, vth: float, **params: float) -> Device:
    top, step = rng.choice([1.8, 2.5, 3.3]), rng.choice([0.02, 0.05])
    return Device(law, np.arange(-0.2, top + step / 2, step), (0.05, top), vth, params)


def _limited(vd: Floats | float, limit: Floats, sharpness: float) -> Floats:
    """Return the drain voltage that the channel feels: Vd / (1 + (Vd / Vsat)^M)^(1/M)."""
    return vd * limit / (limit**sharpness + vd**sharpness) ** (1 / sharpness)


def rpi(rng: Rng) -> Device:
    """Return an a-Si:H TFT after Shur's RPI model (SPICE level 15 or 61). The truth is VTO.

    The parameters scatter around the model's defaults. Its knee is a hyperbola, which nears the
    overdrive only as 1/x, and deep states cut the current off below it.
    """
    vto, gamma = rng.uniform(1, 4), rng.uniform(0.25, 0.6)
    flat_band, v0 = vto - rng.uniform(1.5, 4), rng.uniform(0.1, 0.14)
    vmin, delta = rng.uniform(0.2, 0.4), rng.uniform(3, 6)
    alpha, sharpness = rng.uniform(0.5, 0.8), rng.uniform(2, 3)
    tox, insulator, film = 1e-7, 7.4 * VACUUM, 11 * VACUUM
    depth = np.sqrt(film / (2 * CHARGE * 1e23))
    ve = 2 * v0 * THERMAL / (2 * v0 - THERMAL)
    dark = 3e25 * depth * ve / v0 * np.exp(-0.6 / THERMAL)

    def hyperbola(x: Floats) -> Floats:
        return vmin / 2 * (1 + x / vmin + np.hypot(delta, x / vmin - 1))

    def law(vg: Floats, vd: Floats | float) -> Floats:
        drive = hyperbola(vg - vto)
        above = insulator * drive / (CHARGE * tox) * (drive / 7.5e3) ** gamma
        field = depth / tox * hyperbola(vg - flat_band) / v0 * insulator / film
        below = dark * field ** (2 * v0 / ve)
        conductance = CHARGE * 1e-3 * 20 / (1 / above + 1 / below)
        return conductance * _limited(vd, alpha * drive, sharpness) * (1 + 8e-4 * vd)

    return tft_sweep(law, rng, vto, gamma=gamma)


def umem(rng: Rng) -> Device:
    """Return an a-Si:H TFT after Cerdeira and Estrada's UMEM. The truth is its VT.

    A steep power of Vg - VFB below threshold is sewn to the law above it by a tanh.
    """
    vt, gamma, gain = rng.uniform(1.5, 4), rng.uniform(0.2, 0.8), 10 ** rng.uniform(-8, -7)
    flat_band, steep = vt - rng.uniform(1.5, 3), rng.uniform(3, 6)
    seam, quickness = rng.uniform(0.5, 1.5), rng.uniform(1, 3)
    alpha, sharpness = rng.uniform(0.4, 0.8), rng.uniform(2, 3)
    series = rng.uniform(0, 0.15) / (gain * 20 ** (1 + gamma))

    def above(x: Floats, vd: Floats | float) -> Floats:
        conductance = gain * x ** (1 + gamma)
        return conductance / (1 + series * conductance) * _limited(vd, alpha * x, sharpness)

    def law(vg: Floats, vd: Floats | float) -> Floats:
        rise = np.maximum(vg - flat_band, 0) / (vt + seam - flat_band)
        below = above(np.array(seam), vd) * np.minimum(rise, 1) ** steep
        share = (1 + np.tanh(quickness * (vg - vt - seam))) / 2
        return share * above(np.maximum(vg - vt, 1e-9), vd) + (1 - share) * below

    return tft_sweep(law, rng, vt, gamma=gamma)


def bsim(rng: Rng) -> Device:
    """Return a MOSFET with BSIM3's Vgsteff, Vdseff and bulk charge. The truth is its Vth."""
    vth, n, offset = rng.uniform(0.35, 0.8), rng.uniform(1.1, 1.6), rng.uniform(-0.13, -0.03)
    oxide_over_depletion, bulk = rng.uniform(2, 6), rng.uniform(1, 1.25)
    gain, ua, ub = 10 ** rng.uniform(-4, -2.7), rng.uniform(0.03, 0.3), rng.uniform(0, 0.04)
    width, esat_l = 2 * n * THERMAL, 10 ** rng.uniform(1, 2)

    def law(vg: Floats, vd: Floats | float) -> Floats:
        weak = 2 * n * oxide_over_depletion * np.exp((2 * offset - vg + vth) / width)
        drive = width * np.logaddexp(0, (vg - vth) / width) / (1 + weak)
        padded = drive + 2 * THERMAL
        vdsat = esat_l * padded / (bulk * esat_l + padded)
        gap = vdsat - vd - 0.01
        vdseff = vdsat - (gap + np.sqrt(gap**2 + 0.04 * vdsat)) / 2
        mobility = 1 / (1 + ua * drive + ub * drive**2) / (1 + vdseff / esat_l)
        return gain * mobility * drive * (1 - bulk * vdseff / (2 * padded)) * vdseff

    return mosfet_sweep(law, rng, vth, gamma=0.0)


def gaussian_spread(rng: Rng) -> Device:
    """Return parallel strips with sharp knees and Gaussian thresholds. The truth is their mean."""
    mean, spread = rng.uniform(1, 4), rng.uniform(0.2, 1.0)
    gamma, gain = rng.choice([0.0, rng.uniform(0.2, 0.7)]), 10 ** rng.uniform(-8, -6.5)
    overdrives = np.arange(0.05, 40 / spread, 0.1)

    def integral(x: Floats) -> Floats:
        density = np.exp(-0.5 * (x[:, None] / spread - overdrives) ** 2) * 0.1 / np.sqrt(2 * np.pi)
        return density @ (spread * overdrives) ** (gamma + 2) / (gamma + 2)

    def law(vg: Floats, vd: Floats | float) -> Floats:
        return gain * (integral(vg - mean) - integral(vg - mean - vd))

    return tft_sweep(law, rng, mean, gamma=gamma)


def bernoulli(x: Floats, width: float) -> Floats:
    """Return x / (1 - e^(-x/w)): x above threshold, and nearly exponential below it."""
    scaled = np.clip(np.where(x == 0, 1e-12, x) / width, -300, None)
    return -width * scaled / np.expm1(-scaled)


def mobility_degradation(rng: Rng) -> Device:
    """Return a MOSFET with phonon, roughness and Coulomb scattering.

    The truth is the gate voltage at which its charge extrapolates to zero.
    """
    vth, width = rng.uniform(0.35, 0.8), rng.uniform(0.035, 0.06)
    gain, phonons = 10 ** rng.uniform(-4, -2.7), rng.uniform(0.05, 0.4)
    roughness, coulomb, screening = rng.uniform(0.01, 0.12), rng.uniform(0, 0.5), 0.15

    def law(vg: Floats, vd: Floats | float) -> Floats:
        source, drain = bernoulli(vg - vth, width), bernoulli(vg - vth - vd, width)
        mean = (source + drain) / 2
        scattering = phonons * mean + roughness * mean**2 + coulomb / (1 + mean / screening) ** 2
        return gain * (source**2 - drain**2) / 2 / (1 + scattering)

    return mosfet_sweep(law, rng, vth, gamma=0.0)


def gated_contacts(rng: Rng) -> Device:
    """Return a TFT whose contact resistance falls with Vg. The truth is the channel's threshold.

    At 5 V of overdrive the contacts have 10 to 60 % of the channel's resistance.
    """
    vth, width, gain = rng.uniform(1, 4), rng.uniform(0.15, 0.4), 10 ** rng.uniform(-8, -6.5)
    gamma = rng.choice([0.0, rng.uniform(0.2, 0.7)])
    at_5v, decay = rng.uniform(0.1, 0.6) / (gain * 5 ** (1 + gamma)), rng.uniform(3, 10)

    def law(vg: Floats, vd: Floats | float) -> Floats:
        each = at_5v / 2 * (0.3 + 0.7 * np.exp((5 + vth - vg) / decay))

        def channel(current: Floats) -> Floats:
            source = bernoulli(vg - vth - current * each, width)
            drain = bernoulli(vg - vth - vd + current * each, width)
            return gain * (source ** (gamma + 2) - drain ** (gamma + 2)) / (gamma + 2)

        low, high = 0 * vg, channel(0 * vg)
        for _ in range(30):
            middle = (low + high) / 2
            more = channel(middle) > middle
            low, high = np.where(more, middle, low), np.where(more, high, middle)
        return low

    return tft_sweep(law, rng, vth, gamma=gamma)


DEVICES = (rpi, umem, bsim, gaussian_spread, mobility_degradation, gated_contacts)
