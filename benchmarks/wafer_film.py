"""Whether a map of back-gate families recovers a planted gradient of film thickness.

    python -m benchmarks.wafer_film [--dies 12] [--out DIR]

The simulated FD-SOI wafer's film is 80 nm at the centre, and 15 % thicker at the right rim. Its
threshold also has the usual radial trend and random spread. A plane is fitted to the map.
"""

import argparse
import sys
import tempfile

import numpy as np

from vthlab.wafer import Plan, Store, run_plan
from vthlab.wafer.reports.summary import layers

_CENTRE_NM, _RISE_NM = 80.0, 12.0
_TOLERANCE = 0.2  # of the planted rise


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dies", type=int, default=12, help="up to 60")
    parser.add_argument("--out", help="keep the run in this folder")
    options = parser.parse_args()
    sweep = {"back_gate_voltages": "-50, -35, -8, 0, 8, 30, 40, 50"}
    plan = Plan.model_validate(
        {
            "version": 2,
            "bench": "sim:fdsoi",
            "wafer": {"lot": "B", "id": "1", "diameter": "150mm", "die_size": ["14mm", "14mm"]},
            "dies": {"select": "sample", "count": options.dies},
            "subsites": [{"name": "soi", "procedure": "back-gate", "sweep": sweep}],
        }
    )
    with tempfile.TemporaryDirectory() as scratch:
        run_plan(plan, options.out or scratch)
        with Store(options.out or scratch) as store:
            (layer,) = layers(store)
    found = layer.values("film_thickness")
    places = np.array([layer.wafer.offset(die) for die in found]) / (layer.wafer.diameter / 2)
    nanometres = 1e9 * np.array(list(found.values()))
    centre, right, up = np.linalg.lstsq(np.column_stack([np.ones(len(found)), places]), nanometres)[
        0
    ]
    worst = np.abs(nanometres - _CENTRE_NM - _RISE_NM * places[:, 0]).max()
    print(f"{len(found)} of {options.dies} dies have a thickness, off by at most {worst:.1f} nm")
    print(f"centre {centre:.1f} nm (planted {_CENTRE_NM:g})")
    print(f"rise to the right rim {right:.1f} nm (planted {_RISE_NM:g}), upwards {up:.1f} (0)")
    return int(max(abs(right - _RISE_NM), abs(up)) > _TOLERANCE * _RISE_NM)


if __name__ == "__main__":
    sys.exit(main())
