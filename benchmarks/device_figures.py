"""How often a figure of a noisy curve lies within 2σ of that of the same curve without noise.

    python -m benchmarks.device_figures [TRIALS]

The curves are those of $VTHLAB_SHARED/physics, which obey none of our laws.
"""

import json
import math
import os
import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from vthlab import Curve, extract
from vthlab.analysis.merit import CurveMerit
from vthlab.figures import Measured

LEAST_SHARE = 0.88
#: Relative and absolute noise: a quiet bench, a usual one and a poor one.
NOISES = ((3e-4, 1e-13), (2e-3, 1e-12), (1e-2, 1e-11))
CURVES_A_FILE = 4


def physics_curves(folder: Path) -> Iterator[tuple[str, Curve]]:
    for entry in json.loads((folder / "index.json").read_text(encoding="utf-8")):
        table = np.loadtxt(folder / entry["file"], delimiter=",", skiprows=1)
        sizes = {name: entry["conditions"].get(name) for name in ("width", "length", "cox")}
        blocks = np.split(table, np.cumsum(entry["points_per_curve"])[:-1])
        for at in sorted({*np.linspace(0, len(blocks) - 1, CURVES_A_FILE).round().astype(int)}):
            vg, current, vd, vb, kelvin = blocks[at].T
            yield entry["kind"], Curve(vg, current, vd[0], vb=vb[0], temperature=kelvin[0], **sizes)


def figures_of(curve: Curve, method: str, window: tuple[float, float]) -> dict[str, Measured]:
    result = extract(curve, method)
    return {} if result.status == "failed" else CurveMerit(curve, result).figures(window)


def misses(folder: Path, trials: int) -> dict[str, list[tuple[str, float, float]]]:
    """Return for each figure the kind of device, and the relative error and σ, of each trial."""
    rng, found = np.random.default_rng(0), defaultdict(list)
    for kind, clean in physics_curves(folder):
        method = extract(clean).method
        for relative, absolute in NOISES:
            window = (100 * absolute, 1e4 * absolute)
            truths = figures_of(clean, method, window)
            for _ in range(trials):
                noise = rng.normal(0, np.hypot(relative * clean.id, absolute))
                noisy = figures_of(replace(clean, id=clean.id + noise), method, window)
                for name, one in noisy.items():
                    true = truths.get(name, Measured()).value
                    if math.isfinite(one.sigma + true) and true:
                        found[name].append((kind, one.value / true - 1, one.sigma / abs(true)))
    return found


def main() -> int:
    trials = int(sys.argv[1]) if sys.argv[1:] else 10
    found = misses(Path(os.environ["VTHLAB_SHARED"], "physics"), trials)
    print(f"{'figure':22}trials  within 2σ  worst kind         median σ  median |error|/σ")
    shares = []
    for name, rows in found.items():
        kinds, errors, sigmas = map(np.array, zip(*rows, strict=True))
        held = np.abs(errors) <= 2 * sigmas
        share, kind = min((held[kinds == kind].mean(), kind) for kind in set(kinds))
        shares.append(held.mean())
        print(
            f"{name:22}{held.size:6}  {held.mean():9.1%}  {kind:12}{share:5.0%}  "
            f"{np.median(sigmas):8.2%}  {np.median(np.abs(errors) / sigmas):8.2f}"
        )
    return int(min(shares) < LEAST_SHARE)


if __name__ == "__main__":
    sys.exit(main())
