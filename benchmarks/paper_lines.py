"""The papers' methods against the same procedures done by hand, and how well results repeat.

python -m benchmarks.paper_lines [--trials N]    (needs VTHLAB_SHARED)

The devices are solved from their physics or measured, so none of them obeys a method's law.
"""

import argparse
import importlib.util
import json
import os
import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path
from types import ModuleType

import numpy as np
from scipy.interpolate import CubicSpline

from benchmarks.accuracy import Row
from benchmarks.corpus import rows_of
from vthlab import Curve, analyze_temperature, evaluate, extract, read
from vthlab.extraction import METHODS, Threshold
from vthlab.extraction.pipeline import Device

NOISE = 1e-3
PAPERS = ("h-function", "sat-lin-ratio", "resistance-ratio")
MOST_DIFFERENCE, MOST_SCATTER, DIE_SPREAD = 0.002, 2.0, 0.02
Group = list[Curve]


def shared() -> Path:
    return Path(os.environ["VTHLAB_SHARED"])


@cache
def by_hand() -> ModuleType:
    spec = importlib.util.spec_from_file_location("hand", shared() / "tools" / "paper_lines.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@cache
def physics() -> dict[str, list[Curve]]:
    folder, found = shared() / "physics", {}
    for entry in json.loads((folder / "index.json").read_text("utf-8")):
        table = np.loadtxt(folder / entry["file"], delimiter=",", skiprows=1)
        size = {name: entry["conditions"].get(name) for name in ("width", "length", "cox")}
        found[entry["file"].removesuffix(".csv")] = [
            Curve(vg, current, vd[0], vb=vb[0], temperature=kelvin[0], **size)
            for part in np.split(table, np.cumsum(entry["points_per_curve"])[:-1])
            for vg, current, vd, vb, kelvin in [part.T]
        ]
    return found


def films(vd: float) -> list[Curve]:
    both = physics()["asi_qiang_table1"] + physics()["asi_wide_tail"]
    return [curve for curve in both if curve.vd == vd]


def simulated(method: str) -> list[Group]:
    """Return the simulated devices that a method is for."""
    linear, saturated = films(0.1), films(30)
    hemts = physics()["hemt_gaas_110nm"] + physics()["hemt_gan"]
    silicon = [*physics()["bulk_4nm_body"][::2], *physics()["bulk_4nm_L0.5um"]]
    short = physics()["bsim4_100nm"]
    silicon += [curve for curve in short if curve.vd < 0.2][:2]
    if method == "sat-lin-ratio":
        return [list(pair) for pair in zip(linear, saturated, strict=True)]
    own = {
        "h-function": linear + saturated,
        "resistance-ratio": linear + hemts,
        "trap-dos": linear[:2],
        "sqrt-id": [curve for curve in short if curve.vd > 0.5] + saturated[::3],
        "back-channel": physics()["fdsoi_80nm"][::3],
        "front-channel": physics()["fdsoi_80nm"][::3] + physics()["fdsoi_80nm"][-1:],
    }
    return [[curve] for curve in own.get(method, silicon + hemts)]


def measured(method: str) -> list[Group]:
    """Return the corpus's TFTs. Each device has two saturated curves, and then a linear one."""
    curves = [Curve(**row["curve"]) for row in rows_of(shared() / "corpus" / "tft.jsonl.gz")]
    if method == "sat-lin-ratio":
        return [[linear, high] for linear, high in zip(curves[2::3], curves[::3], strict=True)]
    return [[curve] for curve in (curves if method == "h-function" else curves[2::3])]


def noisy(group: Group, rng: np.random.Generator) -> Group:
    return [
        replace(one, id=one.id * rng.normal(1, NOISE, size) + rng.normal(0, 1e-12, size))
        for one in group
        for size in [one.id.size]
    ]


def hand_threshold(group: Group, result: Threshold, own_range: bool = False) -> float:
    """Return the paper's Vth over the cleaned curve's range, or the script's own on the raw one."""
    with np.errstate(all="ignore"):
        low, *_, high = [one.branches[0] for one in Device(group).prepared] * 2
    if own_range:
        low, high = (replace(low, vg=one.vg, current=one.id) for one in (group[0], group[-1]))
    window, hand = None if own_range else result.window, by_hand()
    if result.method == "resistance-ratio":
        return hand.mosser(low.vg, low.current, low.vd, window)[0]
    if result.method == "h-function":
        half_vd = low.vd / 2 if "intercept" in result.params else 0.0
        return hand.ortiz_conde(low.vg, low.current, window)[0] - half_vd
    saturated = np.interp(low.vg, high.vg, high.current)
    correction = result.params["gamma"] * result.params["alpha"] * low.vd / 2
    return hand.jung(low.vg, low.current, saturated, window) + correction


def agreement(method: str) -> Row:
    everything = [group for curves in physics().values() for group in ([c] for c in curves)]
    linear = [group for group in everything if group[0].vd < 0.2]
    groups = {"h-function": everything, "resistance-ratio": linear}.get(method, simulated(method))
    shares = []
    for group in groups + measured(method):
        result = extract(group, method)
        # On a broken curve a fit has several minima, and neither is the paper's number.
        if result.status != "failed" and not {"contact", "never-off"} & {*result.causes}:
            overdrive = result.window[1] - result.vth
            shares.append(abs(hand_threshold(group, result) - result.vth) / overdrive)
    figures = f"{len(shares)} curves, worst {max(shares):.3%} of the overdrive"
    return Row(f"{method} against the paper's line", figures, max(shares) <= MOST_DIFFERENCE)


def repeats(method: str, trials: int) -> Iterator[Row]:
    rng, claimed, beside_hand, scatters = np.random.default_rng(0), [], [], []
    for group in simulated(method):
        sweeps = [noisy(group, rng) for _ in range(trials)]
        pairs = [(sweep, extract(sweep, method)) for sweep in sweeps]
        pairs = [(sweep, result) for sweep, result in pairs if result.status != "failed"]
        if len(pairs) < trials / 2:
            continue
        scatters.append(scatter := np.std([result.vth for _, result in pairs], ddof=1))
        claimed.append(np.median([result.repeatability for _, result in pairs]) / scatter)
        if method in PAPERS:
            hand = [hand_threshold(sweep, result, own_range=True) for sweep, result in pairs]
            beside_hand.append(scatter / np.std(hand, ddof=1))
    figures = f"scatter {1e3 * min(scatters):.2g} to {1e3 * max(scatters):.2g} mV, "
    figures += f"repeatability {min(claimed):.2f} to {max(claimed):.2f} times that"
    holds = min(claimed) >= 1 / MOST_SCATTER and max(claimed) <= MOST_SCATTER
    yield Row(f"{method} on {len(scatters)} devices", figures, holds)
    if beside_hand:
        worst = max(beside_hand)
        yield Row("  beside the line by hand", f"scatter {worst:.2f} times, at most", worst <= 2)


def repeated_scans(method: str) -> Row:
    """The scans of one file repeat each other, apart from a steady drift."""
    squares, claimed = [], []
    for path in sorted((shared() / "labs" / "tft-dose").glob("*.dat")):
        results = [extract(curve, method) for curve in read(path)]
        if len(results) > 2:
            order, vth = np.arange(len(results)), [result.vth for result in results]
            left = vth - np.polyval(np.polyfit(order, vth, 1), order)
            squares.append(left @ left / (len(results) - 2))
            claimed += [result.repeatability for result in results]
    scatter, usual = np.sqrt(np.mean(squares)), np.median(claimed)
    figures = f"scatter {1e3 * scatter:.2f} mV, repeatability {1e3 * usual:.2f} mV"
    return Row(f"{method} on a TFT's repeated scans", figures, 1 / 3 <= usual / scatter <= 3)


def shifted(curve: Curve, volts: float) -> Curve:
    law = CubicSpline(curve.vg, np.log(curve.id))
    return replace(curve, id=np.exp(law(curve.vg - volts)))


def dies(trials: int) -> Row:
    rng, found = np.random.default_rng(1), []
    for curve in films(0.1)[1::4] + films(30)[1::4]:
        for _ in range(max(trials // 10, 1)):
            shifts = rng.normal(0, DIE_SPREAD, 40)
            shifts *= DIE_SPREAD / shifts.std()
            wafer = [noisy([shifted(curve, shift)], rng)[0] for shift in shifts]
            found.append(np.corrcoef(shifts, [one.vth for one in evaluate(wafer).results])[0, 1])
    figures = f"correlation with the truth {min(found):.2f} to {max(found):.2f}"
    return Row(f"{len(found)} wafers of 40 a-Si dies, by auto", figures, min(found) >= 0.85)


def temperature_slopes(trials: int) -> Row:
    rng, seen = np.random.default_rng(2), []
    for family in (curves[part] for curves in (films(0.1), films(30)) for part in np.s_[:4, 4:]):
        for _ in range(max(trials // 4, 1)):
            series = analyze_temperature(noisy(family, rng), "h-function")
            seen.append(abs(series.slope) > 2 * series.slope_sigma)
    figures = f"beyond 2σ in {sum(seen)} of {len(seen)} series"
    return Row("dVth/dT by h-function", figures, np.mean(seen) >= 0.9)


def measured_films() -> Row:
    statuses = [extract(group, "h-function").status for group in measured("h-function")]
    ok = statuses.count("ok")
    return Row("h-function on measured TFTs", f"ok on {ok} of {len(statuses)}", ok >= 20)


def rows(trials: int) -> Iterator[Row]:
    yield from map(agreement, PAPERS)
    for method in METHODS:
        yield from repeats(method, trials)
    yield from map(repeated_scans, ("h-function", "max-gm"))
    yield dies(trials)
    yield temperature_slopes(trials)
    yield measured_films()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=60, help="sweeps of each device")
    trials = parser.parse_args().trials
    if "VTHLAB_SHARED" not in os.environ:
        print("Set VTHLAB_SHARED to the folder that holds physics/.")
        return 2
    holds = True
    for row in rows(trials):
        print(row, flush=True)
        holds = holds and row.holds
    return 0 if holds else 1


if __name__ == "__main__":
    sys.exit(main())
