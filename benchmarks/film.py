"""Film thickness and back-surface regions, on FD-SOI stacks solved from Poisson's equation.

    python -m benchmarks.film [--stacks 120] [--first 0] [--noise 1e-3]

A thickness must lie within 2σ of the truth or be withheld, and most must be given. A region
counts as invented if no curve of the family has the carriers of that region at its back surface.
"""

import argparse
import sys
from typing import NamedTuple

import numpy as np

from benchmarks.soi_stacks import Solved, random_stack, solve
from vthlab import analyze_back_gate

KINDS = ("5 to 15 nm", "15 to 50 nm", "50 to 120 nm")
_LEAST_COVERED, _LEAST_GIVEN = 0.93, 0.6
# Holes per m² that make a surface accumulated: 1e10 per cm².
_LAYER = 1e14


class Trial(NamedTuple):
    """Each error and σ is relative to the true thickness, and NaN if that was withheld."""

    error: float
    sigma: float
    slope_error: float
    slope_sigma: float
    invented: set[str]


def trial(solved: Solved, seed: int, noise: float) -> Trial:
    stack, sign = solved.stack, (1, -1)[seed % 2]
    curves = solved.curves(np.random.default_rng(seed), noise, sign)
    family = analyze_back_gate(curves, stack.t_ox, stack.t_box)
    # The state of the back surface counts where the current reaches 2 % of its largest.
    at = (np.arange(stack.vb.size), (solved.current > 0.02 * solved.current.max()).argmax(axis=1))
    holes, share = solved.back_holes[at], solved.back_share[at]
    reached = {
        "accumulated": (holes > _LAYER).any(),
        "inverted": (share > 0.5).any(),
        "depleted": (holes < 10 * _LAYER).any(),
    }
    named = set(family.regions) - {"unknown"}
    named |= {name for name in ("accumulated", "inverted") if family.as_dict()[f"vb_{name}"]}
    return Trial(
        family.film_thickness / stack.t_si - 1,
        family.film_thickness_sigma / stack.t_si,
        family.film_thickness_from_slope / stack.t_si - 1,
        family.film_thickness_from_slope_sigma / stack.t_si,
        {name for name in named if not reached[name]},
    )


def report(name: str, errors: np.ndarray, sigmas: np.ndarray) -> tuple[float, float]:
    """Print a row, and return the shares that are given and, of those, within 2σ."""
    given = np.isfinite(errors)
    covered = np.abs(errors[given]) <= 2 * sigmas[given]
    row = f"{name:16}given {given.sum():3} of {given.size}, within 2σ {covered.sum():3}"
    if given.any():
        row += f", RMS error {np.sqrt(np.mean(errors[given] ** 2)):.1%}"
        row += f", median σ {np.median(sigmas[given]):.1%}"
    print(row)
    return given.mean(), covered.mean() if given.any() else 1.0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stacks", type=int, default=120)
    parser.add_argument("--first", type=int, default=0, help="the first stack's seed")
    parser.add_argument("--noise", type=float, default=1e-3)
    options = parser.parse_args()
    seeds = np.arange(options.first, options.first + options.stacks)
    trials = [trial(solve(random_stack(seed)), seed, options.noise) for seed in seeds]
    figures = np.array([one[:4] for one in trials])
    for number, kind in enumerate(KINDS):
        report(kind, *figures[seeds % 3 == number, :2].T)
    given, covered = report("all", *figures[:, :2].T)
    _, slope_covered = report("from the slope", *figures[:, 2:].T)
    invented = sum(bool(one.invented) for one in trials)
    print(f"families with an invented region: {invented}")
    return int(given < _LEAST_GIVEN or min(covered, slope_covered) < _LEAST_COVERED or invented > 0)


if __name__ == "__main__":
    sys.exit(main())
