"""How often the drift's intervals hold the truth, on stress runs of each law and of neither.

Each run is a randomised simulated transistor whose curve moves by a known law, read out by full
sweeps, five points or one. The curves have noise, and in a third of the runs the threshold also
scatters from one read-out to the next, which no curve's σ can know.
"""

import argparse
import math
import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vthlab import Curve
from vthlab.analysis.drift.series import analyze_drift
from vthlab.curve import Floats
from vthlab.mock_instruments.physics.devices import make_device

COVERAGE_LIMIT = 0.88
#: For ageing that obeys neither law: the share of lifetimes held, and of lower ends beyond the run.
OTHER_LIMIT, BEYOND_LIMIT = 0.9, 0.5
OTHER_AGEING = (
    "logarithm",
    "hyperbola",
    "two mechanisms",
    "full traps",
    "slow read-out",
    "linear part",
    "few traps",
)


class Setting(NamedTuple):
    gate: tuple[float, float]
    vd: float
    read_at: float
    largest_shift: float


SETTINGS = {
    "nmos": Setting((-0.2, 1.8), 0.05, 0.9, 0.15),
    "pmos": Setting((0.2, -1.8), -0.05, -1.0, 0.15),
    "a-si": Setting((0.0, 30.0), 30.0, 9.0, 3.0),
    "tft": Setting((-2.0, 20.0), 0.1, 4.0, 1.5),
}


class Truth(NamedTuple):
    """A law's shape against t / last time, and when that shape reaches `limit`."""

    shape: Callable[[Floats], Floats]
    exponent: float
    limit: float
    lifetime: float


def other_ageing(name: str, rng: np.random.Generator) -> Callable[[Floats], Floats]:
    """Return a shift against t / last time that is neither a power law nor a stretched one."""
    slow, quick, weight = rng.uniform(0.12, 0.3), rng.uniform(0.4, 0.6), 10 ** rng.uniform(-1, 0)
    early, any_time = 10 ** rng.uniform(-3, -1), 10 ** rng.uniform(-1.5, 2)
    taus, sizes = (
        10 ** (np.arange(-5, 5, 0.7) + rng.uniform(-0.3, 0.3, 15)),
        rng.uniform(0.3, 1.7, 15),
    )
    shapes: dict[str, Callable[[Floats], Floats]] = {
        "logarithm": lambda t: np.log1p(t / early),
        "hyperbola": lambda t: 1 / (1 + (any_time / t) ** quick),
        "two mechanisms": lambda t: t**slow + weight * t**quick,
        # One kind of trap fills within the run, and a power law goes on.
        "full traps": lambda t: 2 * weight * t**slow - np.expm1(-((t / early) ** quick)),
        # Grasser's universal relaxation, seen after a fixed delay.
        "slow read-out": lambda t: t**slow / (1 + 3 * weight * (early / 10 / t) ** 0.17),
        "linear part": lambda t: np.log1p(t / early) + 3 * weight * t,
        # So few that each shows as a step.
        "few traps": lambda t: -np.expm1(-np.divide.outer(t, taus)) @ sizes,
    }
    return shapes[name]


def true_law(law: str, rng: np.random.Generator) -> Truth:
    """Return a law that is 1 at the last time. "none" stays at zero."""
    if law in OTHER_AGEING:
        shape, lifetime = other_ageing(law, rng), 10 ** rng.uniform(0.5, 3)
        last, limit = shape(np.array([1.0, lifetime]))
        return Truth(lambda t: shape(t) / last, math.nan, limit / last, lifetime)
    if law == "stretched":
        beta, tau = rng.uniform(0.25, 0.7), 10 ** rng.uniform(-1, 2)
        full = -1 / math.expm1(-(tau**-beta))
        limit = 1 + rng.uniform(0.1, 0.6) * min(full - 1, 3)
        lifetime = tau * (-math.log1p(-limit / full)) ** (1 / beta)
        return Truth(lambda t: -full * np.expm1(-((t / tau) ** beta)), beta, limit, lifetime)
    n, limit = rng.uniform(0.12, 0.6), rng.uniform(1.2, 4)
    return Truth(lambda t: t**n * (law == "power"), n, limit, limit ** (1 / n))


def stress_run(law: str, seed: int) -> tuple[list[Curve], float, float, float]:
    """Return the curves, and the true exponent, a shift to reach and the time to reach it."""
    rng = np.random.default_rng([seed, len(law)])
    name = list(SETTINGS)[seed % 4]
    setting, device, truth = SETTINGS[name], make_device(name, seed), true_law(law, rng)
    last_time = 10 ** rng.uniform(3, 5)
    times = last_time * np.geomspace(10 ** -rng.uniform(3, 4), 1, rng.integers(8, 21))
    last_shift = setting.largest_shift * rng.uniform(0.3, 1) * rng.choice([-1, 1])
    scatter = 0.01 * last_shift * (rng.random() < 1 / 3)
    shifts = last_shift * truth.shape(times / last_time) + scatter * rng.normal(size=times.size)
    noise = 10 ** rng.uniform(-3.5, -2.3)

    def measured(vg: Floats, shift: float, time: float) -> Curve:
        current = np.array([device.drain_current(v - shift, setting.vd) for v in vg])
        current += np.hypot(noise * current, 1e-13) * rng.normal(size=vg.size)
        return Curve(vg, current, setting.vd, stress_time=time)

    sweep = np.linspace(*setting.gate, 81)
    vg = (sweep, setting.read_at * np.linspace(0.8, 1.2, 5), np.array([setting.read_at]))[seed % 3]
    curves = [measured(sweep, 0.0, 0.0), *map(measured, [vg] * times.size, shifts, times)]
    return curves, truth.exponent, truth.limit * last_shift, truth.lifetime * last_time


def score(law: str, runs: int) -> bool:
    """Print a row for the law when it is named and when "auto" picks. A missing law is a miss."""
    rows: dict[str, list[tuple[float, ...]]] = {law: [], "auto": []}
    for seed in range(runs):
        curves, exponent, limit, lifetime = stress_run(law, seed)
        for asked, row in rows.items():
            drift = analyze_drift(curves, law=asked)
            _, low, high = drift.time_to(limit)
            held = abs(drift.exponent - exponent) <= 2 * drift.exponent_sigma
            inside, decades = low <= lifetime <= high, math.log10(high / low) if low else math.inf
            row.append((drift.law == law, held, inside, drift.exponent_sigma, decades))
    passed = True
    for asked, row in rows.items():
        named, exponents, lifetimes = np.mean(row, axis=0)[:3]
        sigma, width = np.nanmedian(row, axis=0)[3:]
        print(
            f"| {law} | {asked} | {named:.1%} | {exponents:.1%} | {lifetimes:.1%} | {sigma:.4f} "
            f"| {width:.2f} |"
        )
        passed &= min(exponents, lifetimes) >= COVERAGE_LIMIT
    return passed


def score_other(name: str, runs: int) -> bool:
    """Print a row for ageing that obeys neither law. A missing lifetime is a miss."""
    rows = []
    for seed in range(runs):
        curves, _, limit, lifetime = stress_run(name, seed)
        time, low, high = analyze_drift(curves).time_to(limit)
        beyond = low > (curves[-1].stress_time or 0)
        rows.append((low <= lifetime <= high, beyond, math.isinf(time), math.log10(lifetime / low)))
    held, beyond, never = np.mean(rows, axis=0)[:3]
    short = np.nanmedian(rows, axis=0)[3]
    print(f"| {name} | {held:.0%} | {beyond:.0%} | {never:.0%} | {short:.2f} |", flush=True)
    return bool(held >= OTHER_LIMIT and beyond > BEYOND_LIMIT)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100, help="of each law; half of the others")
    runs = parser.parse_args().runs
    print(
        "| True law | Asked for | Law named | Exponent within 2σ | Lifetime in its interval "
        "| Median σ of the exponent | Median interval, decades |\n|" + "---|" * 7
    )
    passed = [score(law, runs) for law in ("power", "stretched")]
    laws = sum(analyze_drift(stress_run("none", seed)[0]).law is not None for seed in range(runs))
    print(f"\nOf {runs} devices that do not drift, {laws} got a law.")
    print(
        "\n| Ageing | Lifetime in its interval | Lower end beyond the run | Never "
        "| Lower end short by, decades |\n|" + "---|" * 5
    )
    passed += [score_other(name, runs // 2) for name in OTHER_AGEING]
    return 0 if all(passed) and not laws else 1


if __name__ == "__main__":
    sys.exit(main())
