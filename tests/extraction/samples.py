"""A device that suits each method, and curves made by hand."""

from dataclasses import replace

import numpy as np

from benchmarks import devices
from vthlab import Curve

VG = np.linspace(0, 2, 101)

_FINE = np.linspace(0, 2, 20001)
_MAKERS = {
    "sqrt-id": devices.saturated_mosfet,
    "h-function": devices.amorphous,
    "sat-lin-ratio": devices.tft_pair,
    "resistance-ratio": devices.hemt,
}


def linear(vg, vth=0.6):
    overdrive = devices.soft(vg - vth, 0.035)
    return 2e-5 * overdrive / (1 + 0.2 * overdrive)


# The steepest tangent on a 0.1 mV grid, less Vd/2.
LINEAR_VTH = (_FINE - linear(_FINE) / np.gradient(linear(_FINE), _FINE)).max() - 0.025


def noisy(current, level=1e-3, seed=0):
    rng = np.random.default_rng(seed)
    return current * rng.normal(1, level, current.size) + rng.normal(0, 1e-12, current.size)


def curves_for(method, seed=None, noise=1e-3):
    device = _MAKERS.get(method, devices.mosfet)(
        None if seed is None else np.random.default_rng(seed)
    )
    curves = device.measure(np.random.default_rng(seed or 0), noise)
    return [replace(curve, width=1e-5, length=1e-5, temperature=300) for curve in curves]


def mosfet_curve(current, vg=VG, vd=0.05, **conditions):
    return Curve(vg, current, vd, **conditions)


def bulk(sign=1, kelvin=300.0, vsb=0.0, vd=0.05, seed=0):
    """dVth/dT is -1 mV/K, the body factor 0.4 √V and DIBL 0.2 V/V."""
    vth = 0.6 - 1e-3 * (kelvin - 300) + 0.4 * (np.sqrt(0.8 + vsb) - np.sqrt(0.8)) - 0.2 * vd
    current = sign * noisy(linear(VG, vth), seed=seed)
    return Curve(sign * VG, current, sign * vd, vb=-sign * vsb, temperature=kelvin)
