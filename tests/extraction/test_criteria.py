"""Each limit in `extraction/criteria` has a curve on either side of it.

The two lie less than a factor of two from the limit, so doubling or halving it fails a case.
`python -m tests.extraction.test_criteria` checks that by trying it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pytest
from scipy.special import expit

from benchmarks.devices import soft
from tests.extraction.samples import VG, linear, noisy
from vthlab import Curve, extract
from vthlab.extraction.criteria import choice, faults, figures, shapes

ZIGZAG = (-1.0) ** np.arange(VG.size)
WHITE = np.random.default_rng(0).normal(0, 1, VG.size)
FINE = np.linspace(0, 2, 801)
RAMP = 1e-5 * soft(VG - 0.6, 0.035)  # 14 µA at the end


class Sides(NamedTuple):
    """`sign` shows in the result for `make(present)`, and not for `make(absent)`."""

    make: Callable[[float], object]
    absent: float
    present: float
    sign: str


def of(current, vg=VG, vd=0.05, method="auto", options=None, **conditions):
    return extract(Curve(vg, current, vd, **conditions), method, **options or {})


def law(power, width=0.035, vg=VG):
    return 1e-5 * soft(vg - 0.6, width) ** power


def square(vd, vg=VG):
    return 1e-4 * (soft(vg - 0.4, 0.06) ** 2 - soft(vg - 0.4 - vd, 0.06) ** 2)


def at_drain(vd, method="auto", end=4.0):
    vg = np.linspace(0, end, 101)
    return of(square(vd, vg), vg, vd, method)


def stepped(factor, at=1.5, current=RAMP):
    return current * np.where(at < VG, factor, 1)


def late(power, resistance, width=0.02):
    channel = soft(VG - 0.3, width) ** power
    return of(1e-5 * channel / (1 + resistance * channel))


def two_slopes(lower, upper=1.0, first=0.3, second=1.3):
    return of(1e-5 * (lower * soft(VG - first, 0.02) + (upper - lower) * soft(VG - second, 0.02)))


def gap(low, high, width):
    vg = np.r_[VG[low - 1e-9 > VG], low, high, VG[high + 1e-9 < VG]]
    middle = float(law(1, width, np.array((low + high) / 2)))
    return of(law(1, width, vg), vg, method="constant-current", options={"current": middle})


def dual(shift, noise):
    current = noisy(np.r_[linear(VG), linear(VG[::-1], 0.6 + shift)], noise)
    return of(current, np.r_[VG, VG[::-1]])


def first_step(volts, fine=0.02):
    vg = np.r_[0, np.arange(volts, 2, fine)]
    return of(law(1, vg=vg) + 1e-10, vg)


def cut(end, method, current=RAMP, start=0.0):
    kept = (start <= VG) & (end >= VG)
    return of(current[kept], VG[kept], method=method)


def sparse(count):
    vg = np.linspace(0, 2, int(count))
    return of(law(1, vg=vg), vg)


def wandering(share):
    drift = np.convolve(np.random.default_rng(1).normal(0, 0.5, 404), np.ones(4), "valid")
    vg = np.linspace(0, 2, 401)
    return of(law(1, vg=vg) * (1 + share * drift), vg)


def sagging(steps):
    return of(1e-5 * soft(VG - 0.6 - 0.02 * steps * (VG > 0.79), 0.01))


def gate_noise(share):
    rough = 1 + share * ZIGZAG * ((VG > 0.9) & (VG < 1.05))
    return of(law(2) * rough * (1 + 0.012 * WHITE), vd=5.0)


def bent_root(vd):
    return of(1e-5 * (soft(VG - 0.3, 0.02) - 0.6 * soft(VG - 1.1, 0.02)) ** 2, vd=vd)


def tail_under(noise=0.0, leak=0.0):
    return of(1e-5 * soft(VG - 0.9, 0.08) + noise * ZIGZAG + leak)


def scattered(noise):
    return of(law(2) * (1 + noise * WHITE), method="resistance-ratio", options={"window": (1.1, 2)})


def resting(scale):
    """A power law whose slope rests a little on its way up, over `scale` times the usual sweep."""
    return of(law(1.6, 0.01) * (1 + 0.007 * np.sin(12 * VG)), scale * VG)


def unknown_drain(degradation):
    """A saturated curve with a wide knee, whose gm has not peaked when the sweep ends."""
    overdrive = soft(VG - 1.1, 0.14)
    return of(1e-5 * overdrive**2 / (1 + degradation * overdrive), vd=None)


def knee_jump(volts):
    return of(1e-5 * soft(VG - 0.6 + volts * (VG > 0.65), 0.01))


def root_jump(volts):
    vg = VG[::2]
    return of(1e-5 * (np.maximum(vg - 0.6, 0) + volts * (vg > 0.61)) ** 2, vg, 5.0)


def faint_shelf(share):
    current = 1e-5 * (share * soft(VG - 0.1, 0.2) + (1 - share) * soft(VG - 1.3, 0.1))
    return of(current * (1 + 0.01 * WHITE))


def stalling(height, growth=0.0, length=0.5):
    """A current that turns on, rests for `length` volts while it grows slowly, and rises again."""
    vg = np.linspace(0, 2, 401)
    shelf = height * np.exp(growth * np.minimum(vg - 1.1, 0)) * expit((vg - 1.1 + length) / 0.01)
    return of(1e-5 * (0.15 * shelf + soft(vg - 1.2, 0.03) / (1 + soft(vg - 1.2, 0.03))), vg)


def spiky(count):
    factor = np.ones(VG.size)
    factor[np.linspace(45, 95, round(count)).astype(int)] = 0.5
    return of(noisy(RAMP) * factor)


def shallow_stall(length):
    """A tail that rises e-fold in 0.1 V rests for `length` volts, just below the knee."""
    vg = np.linspace(0, 1.2, 601)
    paused = vg - np.clip(vg - 0.6, 0, length) + length
    return of(1e-5 * soft(paused - 0.9, 0.1), vg)


def two_stages(share):
    """gm/Id falls by `share` of its height at 0.6 V, and by the rest over the next 0.7 V."""
    rate = 12 * (share * expit((0.6 - VG) / 0.02) + (1 - share) * np.clip((1.3 - VG) / 0.7, 0, 1))
    return of(1e-12 * np.exp(np.cumsum(rate + 0.5) * 0.02), method="gm-over-id")


def faint_knees(gap):
    """gm rises in two rounded halves, this many volts apart."""
    return of(1e-5 * (soft(VG - 0.8, 0.05) + soft(VG - 0.8 - gap, 0.05)), vb=10.0)


SIDES = {
    "CUSTOMARY_LINEAR_VD": Sides(lambda vd: at_drain(vd, end=0.9), 0.2, 0.25, "(sqrt-id"),
    "SATURATED_SHARE": Sides(at_drain, 0.8, 1.3, "(sqrt-id"),
    "SQUARE_SHARE": Sides(lambda vd: of(square(vd), vd=None), 0.2, 0.6, "(sqrt-id"),
    "LINEAR_METHODS_REACH": Sides(lambda vd: at_drain(vd, "max-gm"), 1.2, 1.7, "is saturated"),
    "SATURATED_METHODS_REACH": Sides(lambda vd: at_drain(vd, "sqrt-id"), 0.85, 0.55, "is in the"),
    "NEAR_REGIME_BORDER": Sides(at_drain, 0.7, 0.92, "near the border"),
    "SQUARE_SHARE_BLUR": Sides(lambda vd: of(square(vd), vd=None), 0.6, 0.44, "doubtful"),
    "LEVEL_GROWTH": Sides(lambda m: of(law(m), method="max-gm"), 1.15, 1.28, "ends before the gm"),
    "TAIL_GROWTH": Sides(lambda m: of(law(m), method="max-gm"), 3, 12, "ends before threshold"),
    "LAW_GROWTH": Sides(lambda k: of(law(1.5, 0.01) / (1 + k * VG**2)), 0.11, 0.098, "(h-function"),
    "UNEXPLAINED_EXCESS": Sides(lambda k: late(2.2, k, 0.005), 0.16, 0.1, "(h-function"),
    "WAVY_H": Sides(lambda k: of(law(1.6, 0.01) * (1 + k * np.sin(9 * VG))), 0.015, 0.009, "(h-f"),
    "LOW_VOLTAGE": Sides(resting, 1.0, 2.0, "(h-function"),
    "LAW_EXCESS": Sides(lambda m: of(law(m, 0.002, FINE), FINE), 1.038, 1.055, "(h-function"),
    "KNEE_EXCESS": Sides(lambda m: of(law(m)), 1.11, 1.17, "(h-function"),
    "BORDER_SIGMAS": Sides(lambda m: of(law(m, 0.01) * (1 + 0.008 * WHITE)), 1.06, 1.16, "(h-func"),
    "TIPPING_GROWTH": Sides(lambda m: of(law(m)), 1.13, 1.14, "doubtful"),
    "NEAR_GROWTH_BORDER": Sides(lambda m: of(law(m)), 1.19, 1.16, "near the border"),
    "FAR_DOUBTFUL_READING": Sides(unknown_drain, 3.0, 1.5, "decides the"),
    "FAR_READING": Sides(lambda width: of(law(1, width), vd=None), 0.06, 0.11, "decides the"),
    "POWER_LAW_E_FOLDS": Sides(lambda width: of(law(2, width)), 0.22, 0.14, "(h-function"),
    "TAIL_LIKE_POWER": Sides(lambda m: of(law(m) + 3e-8 * WHITE, 4 * VG), 3.5, 3.2, "(h-function"),
    "LATE_PEAK_E_FOLDS": Sides(lambda width: late(1.8, 0.8, width), 0.1, 0.04, "peaks late"),
    "LATE_PEAK_ALPHA": Sides(lambda power: late(power, 0.5), 1.4, 1.6, "peaks late"),
    "FEWEST_POINTS": Sides(sparse, 6, 5, "Too few points:"),
    "LEAST_VD": Sides(lambda vd: of(RAMP, vd=vd), 1.5e-5, 7e-6, "Vd = 0"),
    "RISE_OVER_SCATTER": Sides(lambda a: of(RAMP + a * WHITE), 1.7e-6, 3.5e-6, "No current"),
    "LEAST_MODULATION": Sides(lambda a: of(RAMP + a), 9e-5, 1.8e-4, "no control"),
    "RISE_OVER_NOISE": Sides(lambda a: of(RAMP + a * WHITE), 3.8e-7, 7e-7, "barely rises"),
    "LEAST_ON_CURRENT": Sides(lambda k: of(k * RAMP, signed_vd=True), 1e-4, 5e-5, "below 1 nA"),
    "OFF_SHARE": Sides(lambda a: of(RAMP + a), 7e-7, 1.4e-6, "never turns off"),
    "NEVER_OFF_SHARE": Sides(
        lambda a: of(RAMP + a * np.exp(VG / 2), method="max-gm"), 4e-6, 1.6e-5, "no threshold"
    ),
    "GATE_LEAKAGE_SHARE": Sides(lambda k: of(RAMP, ig=k * RAMP), 0.07, 0.14, "Gate leakage"),
    "REVERSE_OFFSET_SHARE": Sides(lambda a: of(RAMP - a), 1.5e-6, 3e-6, "An offset"),
    "AMBIPOLAR_SHARE": Sides(
        lambda a: of(RAMP + a * soft(0.3 - VG, 0.02)), 6e-7, 1.2e-6, "ambipolar"
    ),
    "FALL_SHARE": Sides(lambda a: of(RAMP - a * soft(VG - 1.6, 0.03)), 1.35e-5, 1.55e-5, "falls"),
    "ERRATIC_FALLS": Sides(
        lambda k: of(RAMP / (1 + RAMP / 4e-6) * (1 + k * WHITE)), 0.02, 0.031, "erratic"
    ),
    "ERRATIC_SCATTER": Sides(wandering, 0.02, 0.035, "erratic"),
    "JITTER_FALL": Sides(gate_noise, 0.09, 0.14, "erratic"),
    "LEVELLED_SHARE": Sides(
        lambda k: of(1e-5 * np.tanh(RAMP * k / 1e-5) * (1 + 0.04 * np.sin(15 * VG))),
        2.5,
        6,
        "stops rising",
    ),
    "NOISY_FLOOR_SHARE": Sides(lambda a: of(RAMP + a * ZIGZAG), 4.5e-9, 9e-9, "integration_time"),
    "WIDEST_SCATTER": Sides(scattered, 0.01, 0.03, "poorly determined"),
    "PAST_TAIL_E_FOLDS": Sides(
        lambda end: cut(end, "second-derivative", law(1, 0.1)), 0.85, 0.62, "before threshold"
    ),
    "CRITERION_OVER_NOISE": Sides(
        lambda a: of(RAMP + 1e-9 * WHITE, method="constant-current", options={"current": a}),
        6.5e-9,
        3e-9,
        "lost in",
    ),
    "GAP_DECADES": Sides(lambda low: gap(low, 0.5, 0.04), 0.36, 0.24, "a gap of"),
    "WIDE_STEP": Sides(lambda low: gap(low, 0.58, 0.01), 0.52, 0.46, "a gap of"),
    "LEAST_TAIL_RISE": Sides(
        lambda start: cut(2, "gm-over-id", law(1, 0.1), start), 0.4, 0.5, "not clearly inside"
    ),
    "TRANSITION_RISE": Sides(lambda m: of(law(m), method="transition"), 1.13, 1.28, "ends before"),
    "BACK_CHANNEL_FLAT": Sides(
        lambda k: of(RAMP + 1e-6 + k * 1e-5 * VG, method="back-channel"), 0.12, 0.26, "levels off"
    ),
    "DRAIN_WANDER": Sides(
        lambda k: of(RAMP, vd=0.1 * (1 + k * np.sign(np.sin(9 * VG)) * (VG > 1.2))),
        0.07,
        0.15,
        "drain voltage changes",
    ),
    "STEP_SIGMAS": Sides(
        lambda k: of(stepped(k) * (1 + 0.003 * WHITE)), 0.973, 0.964, "Short step"
    ),
    "RANGE_STEP_SHARE": Sides(lambda k: of(stepped(k)), 1.14, 1.07, "Short steps"),
    "RANGE_SAG_STEPS": Sides(sagging, 2.2, 1.1, "Short steps"),
    "JUMP_RATIO": Sides(knee_jump, 0.005, 0.018, "jumps"),
    "LARGE_JUMP_SHARE": Sides(root_jump, 0.045, 0.07, "jumps"),
    "HUMP_RATIO": Sides(lambda k: two_slopes(k, second=1.1), 1.3, 1.9, "drops abruptly"),
    "PINCH_OFF_SHARE": Sides(bent_root, 1.0, 1.9, "drops abruptly"),
    "SHELF_SLOPE_SHARE": Sides(faint_shelf, 0.09, 0.13, "two knees"),
    "SHELF_RISE_SHARE": Sides(two_slopes, 0.74, 0.6, "two knees"),
    "SHELF_HEIGHT_SHARE": Sides(
        lambda k: two_slopes(k, first=0.3, second=0.6), 0.3, 0.6, "two knees"
    ),
    "LONG_KNEE_E_FOLDS": Sides(faint_knees, 0.245, 0.29, "too faint"),
    "STALL_RATIO": Sides(lambda growth: stalling(0.03, growth), 9, 4.5, "stalls"),
    "STALL_HEIGHT_SHARE": Sides(stalling, 2e-3, 3.5e-3, "stalls"),
    "STALL_LENGTH_SHARE": Sides(lambda length: stalling(0.03, length=length), 0.06, 0.09, "stalls"),
    "FLOOR_JUMP_SHARE": Sides(
        lambda vg: of(law(2, 0.01) * (vg < VG), vd=0.1), 0.71, 0.75, "contact late"
    ),
    "ERRATIC_SPIKE_SHARE": Sides(spiky, 5, 9, "erratic"),
    "PLAIN_SHELF_SHARE": Sides(
        lambda k: of(1e-5 * (k * soft(VG - 0.4, 0.02) + (1 - k) * soft(VG - 1.2, 0.02)), vb=10.0),
        0.6,
        0.78,
        "upper one is faint",
    ),
    "STALL_SAG": Sides(shallow_stall, 0.025, 0.04, "stalls"),
    "HIGHEST_DRIFT_POWER": Sides(
        lambda m: of(law(m, 0.05), vd=5.0, method="gm-over-id"), 3.2, 4.5, "far down the tail"
    ),
    "LEAST_BEND_SHARE": Sides(two_stages, 0.6, 0.33, "several stages"),
    "CLEAR_OF_NOISE": Sides(lambda a: tail_under(noise=a), 2e-9, 1e-9, "subthreshold_swing"),
    "CLEAR_OF_LEAKAGE": Sides(lambda a: tail_under(leak=a), 2.4e-8, 1.1e-8, "subthreshold_swing"),
    "UNEVEN_STEPS": Sides(lambda volts: first_step(volts, 0.125), 0.25, 0.15, "off_current"),
    "SKIPPED_SHARE": Sides(first_step, 0.17, 0.08, "off_current"),
    "THERMAL_SHARE": Sides(lambda w: of(law(1, w), temperature=300), 0.026, 0.021, "thermal"),
    "ROOM_TEMPERATURE": Sides(lambda w: of(law(1, w)), 0.026, 0.02, "thermal"),
    "HYSTERESIS_SIGMAS": Sides(lambda shift: dual(shift, 0.02), 0.012, 0.02, "way back"),
    "HYSTERESIS_SHARE": Sides(lambda shift: dual(shift, 0), 0.01, 0.02, "way back"),
}
LIMITS = {
    name: module
    for module in (choice, faults, figures, shapes)
    for name in vars(module)
    if name.isupper()
}


def shows(name, value):
    result = SIDES[name].make(value)
    return SIDES[name].sign in " ".join([str(result), *result.notes, *result.params])


def holds(name):
    return shows(name, SIDES[name].present) and not shows(name, SIDES[name].absent)


@pytest.mark.parametrize("name", LIMITS)
def test_either_side(name):
    assert shows(name, SIDES[name].present)
    assert not shows(name, SIDES[name].absent)


def survivors():
    """Return each doubling or halving that its two curves do not notice."""
    for name, module in LIMITS.items():
        for factor in (2, 0.5):
            with pytest.MonkeyPatch.context() as patch:
                patch.setattr(module, name, factor * getattr(module, name))
                if holds(name):
                    yield f"{name} × {factor}"


if __name__ == "__main__":
    missed = list(survivors())
    print(f"{2 * len(LIMITS) - len(missed)} of {2 * len(LIMITS)} changes fail a test.", *missed)
