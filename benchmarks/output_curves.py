"""How often the σ of an output curve's figures hold, and how often a healthy curve is doubted.

The solved devices in VTHLAB_SHARED/physics have transfer curves only. Their output curves are the
Pao-Sah integral of the linear conductance G: Id = (1 + λ·Vd) × ∫ G(Vg − V) dV from 0 to Vd. The
closed forms are the square law, EKV, and Curtice's tanh. A figure holds if it is within 2σ of what
the noise-free curve gives. Ron and the Early voltage are also set against 1/G(Vg) and 1/λ.
"""

import argparse
import json
import math
import os
import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import PchipInterpolator

from vthlab import Curve
from vthlab.analysis import analyze_output
from vthlab.curve import Floats

LIMIT = 0.88
FIGURES = {
    "on_resistance": "Ron",
    "output_conductance": "gds",
    "early_voltage": "Early voltage",
    "saturation_current": "Id,sat",
    "knee_voltage": "Knee",
    "intrinsic_gain": "Gain",
}
# The relative noise, and the power of 1/f in its spectrum.
NOISES = {"0.05 %": (5e-4, 0), "0.5 %": (5e-3, 0), "0.2 %, 1/f": (2e-3, 1)}
FALSE_ALARMS = {"contact", "gate-leakage", "kink", "falling", "moved", "off", "no-gate-control"}


class Device(NamedTuple):
    """`current(vg, vd)` lacks the factor 1 + λ·Vd. It conducts from about `on` up to `top`."""

    current: Callable[[float, Floats], Floats]
    on: float
    top: float


def solved_devices(folder: Path) -> Iterator[Device]:
    for entry in json.loads((folder / "index.json").read_text(encoding="utf-8")):
        rows = np.loadtxt(folder / entry["file"], delimiter=",", skiprows=1)
        vg, current, vd = rows[: entry["points_per_curve"][0], :3].T
        log_g = PchipInterpolator(vg - vd / 2, np.log(current / vd))

        def integral(gate: float, drain: Floats, log_g=log_g, lowest=vg[0]) -> Floats:
            along = np.linspace(0, drain.max(), 2001)
            conductance = np.exp(log_g(np.maximum(gate - along, lowest)))
            return np.interp(drain, along, cumulative_trapezoid(conductance, along, initial=0))

        yield Device(integral, vg[np.argmax(current > 0.02 * current.max())], vg[-1] - vd[0])


def closed_forms() -> list[Device]:
    def square_law(vg: float, vd: Floats) -> Floats:
        pinched = np.minimum(vd, vg - 0.5)
        return 1e-4 * (vg - 0.5 - pinched / 2) * pinched

    def ekv(vg: float, vd: Floats) -> Floats:
        source, drain = (np.logaddexp(0, ((vg - 0.4) / 1.3 - v) / 0.052) ** 2 for v in (0, vd))
        return 1e-6 * (source - drain)

    def curtice(vg: float, vd: Floats) -> Floats:
        return 5e-3 * (vg + 2) ** 2 * np.tanh(1.5 * vd)

    return [Device(square_law, 0.5, 2.5), Device(ekv, 0.4, 1.8), Device(curtice, -2, 0)]


def unit_noise(random: np.random.Generator, size: int, slope: float) -> Floats:
    if not slope:
        return random.normal(size=size)
    spectrum = np.fft.rfft(random.normal(size=4 * size))
    spectrum[1:] /= np.arange(1, spectrum.size) ** (slope / 2)
    noise = np.fft.irfft(spectrum)[:size]
    return (noise - noise.mean()) / noise.std()


def trial(device: Device, random: np.random.Generator, noise: str, tally: dict) -> None:
    overdrive = random.uniform(0.5, 0.95) * (device.top - device.on)
    vg, modulation = device.on + overdrive, random.uniform(0.01, 0.15) / overdrive
    vd = np.linspace(0, random.uniform(1.8, 3) * overdrive, random.choice([31, 61, 121, 201]))
    gates = np.linspace(device.on, device.top, 61)
    ends = np.array([0, vd[-1]])
    sweep = device.current(vg, vd) * (1 + modulation * vd)
    transfer = np.array([device.current(v, ends)[1] for v in gates]) * (1 + modulation * vd[-1])
    level, slope = NOISES[noise]

    def analyzed(scale: float):
        # A meter adds noise of its own, here a tenth of the rest at full scale.
        output, saturated = (
            i * (1 + scale * level * unit_noise(random, i.size, slope))
            + scale * random.normal(0, 0.1 * level * i.max(), i.size)
            for i in (sweep, transfer)
        )
        return analyze_output(
            Curve(np.full(vd.size, vg), output, vd), Curve(gates, saturated, vd[-1])
        )

    clean, noisy = analyzed(0), analyzed(1)
    small = np.array([0, 1e-4 * overdrive])
    truths = {
        "on_resistance": small[1] / device.current(vg, small)[1],
        "early_voltage": 1 / modulation,
    }
    tally["alarms"].append(set(noisy.causes) & FALSE_ALARMS)
    for name in FIGURES:
        value, sigma, expected = (
            getattr(noisy, name),
            getattr(noisy, f"{name}_sigma"),
            getattr(clean, name),
        )
        if math.isfinite(expected):
            tally[name, "given"].append(math.isfinite(value))
        if math.isfinite(expected) and math.isfinite(value):
            tally[name, "score"].append(abs(value - expected) / sigma)
            tally[name, "sigma"].append(sigma / abs(expected))
            if name in truths:
                tally[name, "true"].append(abs(value - truths[name]) <= 2 * sigma)


def report(title: str, tally: dict) -> bool:
    """Print a table of the figures, and return whether each meets the limit."""
    alarms = Counter(cause.value for causes in tally["alarms"] for cause in causes)
    print(f"\n{title}: {len(tally['alarms'])} trials, false alarms {dict(alarms)}")
    print(f"{'':14} given  within 2σ  median σ  median error/σ  of the truth")
    held = []
    for name, label in FIGURES.items():
        scores = np.array(tally[name, "score"])
        held.append(np.mean(scores <= 2))
        true = f"{np.mean(tally[name, 'true']):13.0%}" if tally[name, "true"] else ""
        print(
            f"{label:14}{np.mean(tally[name, 'given']):6.0%}{held[-1]:11.1%}"
            f"{np.median(tally[name, 'sigma']):10.2%}{np.median(scores):16.2f}{true}"
        )
    return min(held) >= LIMIT


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=280, help="for each set and noise")
    trials = parser.parse_args().trials
    sets = {"Closed forms": closed_forms()}
    if shared := os.environ.get("VTHLAB_SHARED"):
        sets["Solved devices"] = list(solved_devices(Path(shared, "physics")))
    random, met = np.random.default_rng(0), []
    for title, devices in sets.items():
        for noise in NOISES:
            tally: dict = defaultdict(list)
            for number in range(trials):
                trial(devices[number % len(devices)], random, noise, tally)
            met.append(report(f"{title}, {noise}", tally))
    sys.exit(int(not all(met)))


if __name__ == "__main__":
    main()
