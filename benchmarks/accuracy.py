"""Error and coverage of the extractors over randomised devices of either polarity.

python -m benchmarks.accuracy [--trials N]    (FD-SOI needs VTHLAB_SHARED)
"""

import argparse
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from benchmarks import devices
from benchmarks.devices import Device, Rng
from vthlab import Curve, analyze_back_gate, extract
from vthlab.extraction import METHODS

LEAST_COVERAGE, LEAST_OK = 0.88, 0.98
FILM, FRONT_THRESHOLD = 80e-9, 0.20


@dataclass(frozen=True)
class Case:
    """Limits on the RMS error in volts, without noise and at that relative `noise`.

    `params` limits the other parameters without noise. The median σ may be twice the RMS error.
    """

    method: str
    make: Callable[[Rng], Device]
    clean: float
    noisy: float
    params: dict[str, float] = field(default_factory=dict)
    sparse: float | None = None
    noise: float = 1e-3


@dataclass(frozen=True)
class Row:
    label: str
    figures: str
    holds: bool

    def __str__(self) -> str:
        verdict = "holds" if self.holds else "MISSES"
        return f"{self.label:56}{self.figures:78}{verdict}"


CASES = (
    Case("h-function", devices.amorphous, 10e-3, 15e-3, {"m": 0.02, "k": 0.05}),
    Case("sat-lin-ratio", devices.tft_pair, 10e-3, 10e-3, {"gamma": 0.02, "alpha": 0.02}),
    Case("resistance-ratio", devices.hemt, 2e-3, 3e-3, {"alpha": 0.02}, sparse=3e-3),
    Case("max-gm", devices.mosfet, 1.5e-3, 5e-3, sparse=3e-3, noise=0.01),
)


def rms(values: object) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def run_case(case: Case, trials: int, noise: float, sparse: bool = False) -> Row:
    rng = np.random.default_rng(1)
    errors, sigmas, ok = [], [], []
    misses: dict[str, list[float]] = {name: [] for name in case.params if not noise}
    for trial in range(trials):
        device, sign = case.make(rng), (1, -1)[trial % 2]
        grid = devices.sparse_grid(device, rng) if sparse else None
        result = extract(device.measure(rng, noise, sign, grid), case.method)
        errors.append(sign * result.vth - device.vth)
        sigmas.append(result.sigma)
        ok.append(result.status == "ok")
        for name, found in misses.items():
            miss = result.params.get(name, np.nan) - device.params[name]
            found.append(miss / device.params[name] if name == "k" else miss)
    limit = (case.sparse if sparse else case.noisy if noise else case.clean) or 0.0
    figures = f"RMS {rms(errors) * 1e3:6.2f} mV of {limit * 1e3:<4g} ok {np.mean(ok):6.1%}"
    holds = rms(errors) <= limit and np.mean(ok) >= LEAST_OK
    if noise:
        coverage = np.mean(np.abs(errors) <= 2 * np.array(sigmas))
        sigma, widest = np.median(sigmas), 2 * rms(errors)
        figures += f"  within 2σ {coverage:6.1%}  median σ {sigma * 1e3:.1f} of {widest * 1e3:.1f}"
        holds = holds and coverage >= LEAST_COVERAGE and sigma <= widest
    for name, found in misses.items():
        figures += f"  {name} ±{rms(found):.4f}"
        holds = holds and rms(found) <= case.params[name]
    label = f"{case.method}, {f'{noise:.2%} noise' if noise else 'noise-free'}"
    return Row(label + ", sparse" * sparse, figures, bool(holds))


def single_curves(case: Case, trials: int) -> Iterator[Row]:
    yield run_case(case, max(trials // 5, 2), 0.0)
    yield run_case(case, trials, case.noise)
    if case.sparse:
        yield run_case(case, trials, 5e-4, sparse=True)


def plain_tangent(curve: Curve) -> float:
    """The paper's recipe with no smoothing, for noise-free curves."""
    gm = np.gradient(curve.id, curve.vg)
    peak = gm.argmax()
    return float(curve.vg[peak] - (curve.id[peak] - curve.id[0]) / gm[peak] - curve.vd / 2)


def fdsoi(trials: int) -> Iterator[Row]:
    rng = np.random.default_rng(2)
    clean = devices.fdsoi_family(rng)
    inverted = [index for index, curve in enumerate(clean) if curve.vb >= 30]
    for noise, count in ((0.0, 1), (1e-3, trials)) if clean else ():
        back, front, film, film_sigma, ok = [], [], [], [], []
        for _ in range(count):
            curves = devices.fdsoi_family(rng, noise)
            family = analyze_back_gate(curves, t_ox=31e-9, t_box=400e-9)
            film.append(family.film_thickness / FILM - 1)
            film_sigma.append(family.film_thickness_sigma / FILM)
            for index in inverted:
                knee = extract(curves[index], "front-channel")
                back.append(family.results[index].vth - plain_tangent(clean[index]))
                front.append(knee.vth - FRONT_THRESHOLD)
                ok += [knee.status == "ok", family.results[index].status == "ok"]
        tag = f"{noise:.2%} noise" if noise else "noise-free"
        for name, errors, limit in (("back-channel", back, 0.08), ("front-channel", front, 0.15)):
            figures = f"RMS {rms(errors) * 1e3:6.2f} mV of {limit * 1e3:<4g} ok {np.mean(ok):6.1%}"
            figures += f"  worst {np.abs(errors).max() * 1e3:.0f} mV"
            yield Row(f"{name}, {tag}", figures, rms(errors) <= limit and np.mean(ok) >= LEAST_OK)
        figures = f"RMS {rms(film):6.1%} of 15%  median σ {np.median(film_sigma):.1%}"
        yield Row(f"film thickness, {tag}", figures, rms(film) <= 0.15)


def dead_pair(rng: Rng) -> list[Curve]:
    """Pure noise, a resistor from drain to source, or one from the swept terminal."""
    size = int(rng.choice([11, 21, 41, 101, 201]))
    vg = np.linspace(rng.choice([0.0, -1.0, -2.0]), 2, size) * rng.choice([1, -1, 15])
    shape = (np.zeros(size), np.ones(size), vg)[rng.integers(3)] * 10 ** rng.uniform(-9, -3)
    noise, fold = rng.choice([0, 1e-3, 1e-2, 5e-2]), rng.choice([np.abs, np.positive])
    floor = 10 ** rng.uniform(-13, -6) if not shape.any() else 1e-12
    known = {"width": 1e-5, "length": 1e-5, "temperature": 300}
    return [
        Curve(
            vg, fold(shape * rng.normal(1, noise, size) + rng.normal(0, floor, size)), vd, **known
        )
        for vd in (0.05, 40.0)
    ]


def dead_devices(trials: int) -> Row:
    rng = np.random.default_rng(3)
    pairs = (dead_pair(rng) for _ in range(trials))
    wrong = sum(extract(pair, name).status == "ok" for pair in pairs for name in ("auto", *METHODS))
    return Row(
        "noise and resistors, every method", f"ok {wrong} times in {trials} sweeps", not wrong
    )


def healthy_devices(trials: int) -> Iterator[Row]:
    """The methods and devices that the cases above leave out."""
    linear = ("constant-current", "second-derivative", "y-function", "gm-over-id", "transition")
    jobs = [
        (name, devices.mosfet) for name in (*linear, "trap-dos", "back-channel", "front-channel")
    ]
    jobs += [(name, devices.saturated_mosfet) for name in ("sqrt-id", "second-derivative", "auto")]
    jobs += [("auto", case.make) for case in CASES]
    for method, make in jobs:
        rng, ok = np.random.default_rng(4), []
        for trial in range(trials):
            curves = make(rng).measure(rng, 0.01, (1, -1)[trial % 2])
            known = [Curve(c.vg, c.id, c.vd, width=1, length=1, temperature=300) for c in curves]
            result = extract(known, method)
            ok.append(result.status == "ok")
        label = f"{method} on {make.__name__}, 1% noise"
        yield Row(label, f"ok {np.mean(ok):6.1%}", bool(np.mean(ok) >= LEAST_OK))


def rows(trials: int) -> Iterator[Row]:
    for case in CASES:
        yield from single_curves(case, trials)
    yield from fdsoi(max(trials // 20, 1))
    yield dead_devices(2 * trials)
    yield from healthy_devices(trials)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=500, help="devices in each noisy case")
    arguments = parser.parse_args()
    trials = arguments.trials
    if not devices.fdsoi_family(np.random.default_rng()):
        print("VTHLAB_SHARED is not set, so the FD-SOI cases are left out.")
    holds = True
    for row in rows(trials):
        print(row, flush=True)
        holds = holds and row.holds
    return 0 if holds else 1


if __name__ == "__main__":
    sys.exit(main())
