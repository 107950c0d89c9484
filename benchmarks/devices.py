"""Randomised transistors in closed form, whose true thresholds are known."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from vthlab import Curve
from vthlab.curve import Floats

Rng = np.random.Generator


@dataclass(frozen=True)
class Device:
    """An n-type transistor: `law(vg, vd)` is its current. A `vd` of None ties drain to gate."""

    law: Callable[[Floats, float | None], Floats]
    vg: Floats
    drains: tuple[float | None, ...]
    vth: float
    params: dict[str, float] = field(default_factory=dict)

    def measure(
        self, rng: Rng, noise: float = 0.0, sign: int = 1, vg: Floats | None = None
    ) -> list[Curve]:
        """One curve per drain voltage, with relative `noise` plus 1 pA; p-type if `sign` is -1."""
        gate = self.vg if vg is None else vg
        curves = []
        for vd in self.drains:
            current = self.law(gate, vd)
            if noise:
                current = current * rng.normal(1, noise, gate.size) + rng.normal(
                    0, 1e-12, gate.size
                )
            curves.append(Curve(sign * gate, sign * current, sign * (gate if vd is None else vd)))
        return curves


def soft(x: Floats, width: float) -> Floats:
    return width * np.logaddexp(0, x / width)


def _vary(rng: Rng | None, nominal: float, low: float, high: float) -> float:
    return nominal if rng is None else float(rng.uniform(low, high))


def amorphous(rng: Rng | None = None) -> Device:
    """A diode-connected a-Si TFT. Without `rng`, this and the others are the papers' devices."""
    vth, m = _vary(rng, 3.25, 2, 5), _vary(rng, 3.07, 2.3, 3.5)
    k, width = _vary(rng, 3.2e-9, 1e-9, 1e-8), _vary(rng, 0.25, 0.15, 0.35)
    return Device(
        lambda vg, _: k * soft(vg - vth, width) ** m,
        np.linspace(0, 30, 61),
        (None,),
        vth,
        {"m": m, "k": k},
    )


def tft_pair(rng: Rng | None = None) -> Device:
    vth, gamma = _vary(rng, 0.667, 0, 2.5), _vary(rng, 1.518, 1.2, 1.9)
    alpha, width = _vary(rng, 0.993, 0.85, 1.15), _vary(rng, 0.1, 0.06, 0.15)
    k = _vary(rng, 1.1e-8, 5e-9, 5e-8)

    def law(vg: Floats, vd: float | None) -> Floats:
        source, drain = soft(vg - vth, width), soft(vg - vth - alpha * vd, width)
        return k * (source ** (gamma + 1) - drain ** (gamma + 1)) / (alpha * (gamma + 1))

    return Device(law, np.linspace(-2, 20, 89), (0.1, 25.0), vth, {"gamma": gamma, "alpha": alpha})


def hemt(rng: Rng | None = None) -> Device:
    vth, alpha = _vary(rng, -0.88, -1.0, -0.6), _vary(rng, 0.74, 0.4, 1.0)
    k, series = _vary(rng, 300, 200, 450), _vary(rng, 100, 30, 200)
    width = _vary(rng, 0.03, 0.025, 0.04)
    return Device(
        lambda vg, vd: vd / (series + k * soft(vg - vth - vd / 2, width) ** -(1 + alpha)),
        np.linspace(-1.3, 0.8, 106),
        (0.05,),
        vth,
        {"alpha": alpha, "series_resistance": series},
    )


def mosfet(rng: Rng | None = None, vd: float = 0.05) -> Device:
    """EKV's interpolation, or a rounded overdrive, with mobility degradation.

    Its `vth` is the steepest tangent's on a fine grid: to Id less Vd/2 or, above 0.2 V, to √Id.
    """
    vt0, n = _vary(rng, 0.5, 0.3, 0.8), _vary(rng, 1.3, 1.1, 1.6)
    theta, beta = _vary(rng, 0.2, 0.05, 0.5), _vary(rng, 2e-4, 5e-5, 2e-3)
    rounded = vd < 0.2 and rng is not None and rng.random() < 0.5
    width = n * 0.02585

    def law(vg: Floats, vd: float | None) -> Floats:
        if rounded:
            overdrive = soft(vg - vt0 - vd / 2, width)
            return beta * vd * overdrive / (1 + theta * overdrive)
        source, drain = soft(vg - vt0, 2 * width), soft(vg - vt0 - n * vd, 2 * width)
        return beta / (2 * n) * (source**2 - drain**2) / (1 + theta * source)

    fine = np.linspace(0, 2, 4001)
    y = law(fine, vd) if vd < 0.2 else np.sqrt(law(fine, vd))
    slope = np.gradient(y, fine)
    peak = slope.argmax()
    vth = fine[peak] - y[peak] / slope[peak] - (vd / 2 if vd < 0.2 else 0)
    return Device(law, np.linspace(0, 2, 101), (vd,), float(vth), {"theta": theta, "beta": beta})


def saturated_mosfet(rng: Rng | None = None) -> Device:
    return mosfet(rng, vd=2.0)


def sparse_grid(device: Device, rng: Rng) -> Floats:
    """10 to 25 points as an adaptive sweep leaves them: six coarse, the rest above the knee."""
    first, last = device.vg[0], device.vg[-1]
    extra = int(rng.integers(4, 20))
    overdrives = np.geomspace(0.04, 0.7, extra) * rng.uniform(0.9, 1.1, extra)
    return np.sort(np.r_[np.linspace(first, last, 6), device.vth + overdrives])


def fdsoi_family(rng: Rng, noise: float = 0.0, folder: Path | None = None) -> list[Curve]:
    """The reference Poisson solution (80 nm film, 31 and 400 nm oxides); empty if not at hand."""
    folder = folder or (Path(shared) if (shared := os.environ.get("VTHLAB_SHARED")) else None)
    if folder is None:
        return []
    vb, vg, vd, current = np.loadtxt(folder / "fdsoi" / "family.csv", delimiter=",", skiprows=1).T
    if noise:
        current = current * rng.normal(1, noise, vg.size) + rng.normal(0, 1e-12, vg.size)
    return [Curve(vg[vb == b], current[vb == b], vd[0], vb=b) for b in np.unique(vb)]
