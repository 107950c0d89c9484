"""How often the contact resistance of a randomised length series lies within 2σ of the truth.

python benchmarks/length.py [series for each case]
"""

import sys

import numpy as np

from vthlab import Curve
from vthlab.analysis import analyze_length

WIDTH, COX = 10e-6, 3e-3
CASES = ("mosfet", "rounded", "tft", "length offset")


def length_series(rng, case, scatter=0.01):
    """Return the curves and their contacts' Ω·m. Mobility, contacts and width each scatter."""
    tft = case == "tft"
    vg, vd = (np.linspace(-2, 20, 89), 0.1) if tft else (np.linspace(0, 2, 81), 0.05)
    vth, knee = (rng.uniform(1, 3), 0.2) if tft else (rng.uniform(0.3, 0.7), 0.035)
    mobility, power = (1e-4, rng.uniform(1.1, 1.5)) if tft else (rng.uniform(0.01, 0.04), 1)
    theta = 0 if tft else rng.uniform(0, 0.3)
    lengths = rng.uniform(0.2e-6, 5e-6) * np.geomspace(1, rng.uniform(5, 30), rng.integers(4, 9))
    offset = rng.uniform(-0.15, 0.15) * lengths[0] * (case == "length offset")
    shortest = lengths[0] / (mobility * COX * (vg[-1] - vth) ** power)
    contacts = shortest * rng.uniform(0.2, 2)
    sign, roll_off = rng.choice([-1, 1]), rng.uniform(-0.1, 0.1)
    curves = []
    for length in lengths:
        own = 1 + scatter * rng.standard_normal(4)
        drive = vg - vth * own[0] - roll_off * lengths[0] / length
        if case == "mosfet":  # EKV's interpolation
            source, drain = (2 * knee * np.logaddexp(0, (drive - v) / 2 / knee) for v in (0, vd))
            charge = (source**2 - drain**2) / (2 * vd)
        else:
            charge = knee * np.logaddexp(0, (drive - vd / 2) / knee)
        sheet = (1 + theta * charge) / (mobility * own[1] * COX * charge**power)
        current = vd * WIDTH * own[2] / (contacts * own[3] + sheet * (length - offset))
        current = current * rng.normal(1, 1e-3, vg.size) + rng.normal(0, 1e-12, vg.size)
        curves.append(
            Curve(sign * vg, sign * current, sign * vd, width=WIDTH, length=length, cox=COX)
        )
    return curves, contacts


def main(count):
    print("| Devices | Within 2σ | Only a bound | Median error | Median σ |\n|---|---|---|---|---|")
    for seed, case in enumerate(CASES):
        rng, rows = np.random.default_rng(seed), []
        for _ in range(count):
            curves, truth = length_series(rng, case)
            found = analyze_length(curves)
            rows.append((found.contact_resistance - truth, found.contact_resistance_sigma, truth))
        error, sigma, truth = np.array(rows).T
        shares = (
            np.mean(np.abs(error) <= 2 * sigma),
            np.mean(np.isnan(error)),
            np.nanmedian(np.abs(error) / truth),
            np.nanmedian(sigma / truth),
        )
        print(f"| {case} |", " | ".join(f"{100 * share:.1f} %" for share in shares), "|")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
