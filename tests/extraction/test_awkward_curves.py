"""Ordinary blemishes leave the answer alone, and real faults get a reason."""

import numpy as np
import pytest
from pytest import approx

from benchmarks.devices import soft
from tests.extraction.samples import LINEAR_VTH, VG, curves_for, linear, mosfet_curve, noisy
from vthlab import Curve, extract


def put(current, where, value):
    current = current.copy()
    current[where] = value
    return current


BLEMISHES = {
    "nan": lambda i: put(i, [3, 37, 50], np.nan),
    "overflow": lambda i: put(i, [0, 40, -1], 9.91e37),
    "spikes": lambda i: put(i, [5, 38, 52], np.array([1, 3, -2]) * i.max()),
    "double spike": lambda i: put(i, [45, 46], 2 * i.max()),
    "small spike": lambda i: put(i, 44, 1.1 * i[44]),
    "dropout": lambda i: put(i, 41, 0),
    "first point": lambda i: put(i, 0, 5 * i.max()),
    "last point": lambda i: put(i, -1, 1.5 * i.max()),
    "clipped": lambda i: np.minimum(i, 0.6 * i.max()),
    "leakage": lambda i: i + 0.01 * i.max(),
    "offset": lambda i: i - 0.01 * i.max(),
    "offset as magnitude": lambda i: np.abs(i - 0.002 * i.max()),
    "quantised": lambda i: np.round(i / i.max() * 5000) * i.max() / 5000,
}


@pytest.mark.parametrize("method", ["max-gm", "sqrt-id", "h-function", "resistance-ratio"])
@pytest.mark.parametrize("blemish", BLEMISHES)
def test_blemishes(blemish, method):
    (curve,) = curves_for(method)
    clean = extract(curve, method)
    result = extract(Curve(curve.vg, BLEMISHES[blemish](np.array(curve.id)), curve.vd), method)
    assert result.status == "ok"
    assert result.vth == approx(clean.vth, abs=3 * np.hypot(result.sigma, clean.sigma))
    assert result.vth == approx(clean.vth, abs=0.005 * np.ptp(curve.vg))
    # Clipping leaves a law with four parameters half of its range.
    shortened = (blemish, method) == ("clipped", "resistance-ratio")
    assert result.sigma < (0.015 if shortened else 0.005) * np.ptp(curve.vg)


@pytest.mark.parametrize(
    "vg",
    [
        VG[::-1],
        np.repeat(VG, 3),
        np.random.default_rng(0).permutation(VG),
        np.r_[VG, VG],
        np.r_[VG[50:], VG[::-1], VG[:50]],
        np.sort(np.random.default_rng(0).uniform(0, 2, 80)),
        np.linspace(0, 2, 20001),
    ],
    ids=["descending", "repeated", "shuffled", "twice", "from the middle", "uneven", "dense"],
)
def test_any_order_and_grid(vg):
    result = extract(mosfet_curve(noisy(linear(vg)), vg))
    assert (result.method, result.status) == ("max-gm", "ok")
    assert result.vth == approx(LINEAR_VTH, abs=1.5e-3)


@pytest.mark.parametrize(("flow", "vd"), [(-1, -0.05), (1, -0.05), (1, 0.05)])
def test_p_type_however_it_was_saved(flow, vd):
    assert extract(Curve(-VG, flow * linear(VG), vd)).vth == approx(-LINEAR_VTH, abs=5e-4)


@pytest.mark.parametrize("repeats_turn", [True, False])
def test_dual_sweep(repeats_turn):
    back = VG[::-1] if repeats_turn else VG[-2::-1]
    result = extract(Curve(-np.r_[VG, back], -np.r_[linear(VG), linear(back, 0.68)], -0.05))
    assert result.vth == approx(-LINEAR_VTH, abs=5e-4)
    assert result.params["vth_return"] == approx(-LINEAR_VTH - 0.08, abs=5e-4)
    assert result.params["hysteresis"] == approx(-0.08, abs=5e-4)


def test_points_flagged_as_compliance_are_left_out():
    current = linear(VG)
    held = current > 1.2e-5
    result = extract(mosfet_curve(np.where(held, 0, current), compliance=held))
    assert (result.status, result.vth) == ("ok", approx(LINEAR_VTH, abs=5e-4))


def test_many_spikes_on_few_points():
    vg = VG[::4]
    current = linear(vg) * put(np.ones(26), [11, 16, 21], [1.6, 0.6, 1.3])
    result = extract(mosfet_curve(noisy(current), vg))
    assert (result.status, result.vth) == ("ok", approx(LINEAR_VTH, abs=3e-3))


def test_wandering_noise_widens_sigma():
    errors = []
    for seed in range(40):
        drift = np.convolve(np.random.default_rng(seed).normal(0, 2e-3, 104), np.ones(4), "valid")
        result = extract(mosfet_curve(linear(VG) * (1 + drift)), "max-gm")
        assert result.status == "ok"
        errors.append(abs(result.vth - LINEAR_VTH) / result.sigma)
    assert np.mean(np.array(errors) < 2) > 0.8


FAULTS = {
    "open circuit": mosfet_curve(noisy(0 * VG)),
    "open circuit ": mosfet_curve(noisy(np.zeros(6)), VG[::20]),
    "short": mosfet_curve(noisy(0 * VG + 1e-3)),
    "compliance": mosfet_curve(linear(VG), compliance=VG >= 0),
    "resistor": mosfet_curve(noisy(1e-5 * VG)),
    "Gate leakage": mosfet_curve(noisy(linear(VG)), ig=1e-5 * VG),
    "never turns off": mosfet_curve(noisy(linear(VG, -1))),
    "ends before threshold": mosfet_curve(noisy(linear(VG[:26])), VG[:26]),
    "ends before the gm peak": mosfet_curve(noisy(1e-6 * soft(VG - 0.5, 0.04) ** 1.6)),
    "Too few points": mosfet_curve(linear(VG[::25]), VG[::25]),
    "ambipolar": mosfet_curve(noisy(linear(VG, 1.2) + linear(-VG, -0.8) / 2)),
    "drops abruptly": mosfet_curve(
        noisy(1e-5 * (soft(VG - 0.5, 0.03) - 0.6 * soft(VG - 1.2, 0.02)))
    ),
    "two knees": mosfet_curve(noisy(1e-5 * (soft(VG - 0.5, 0.03) + 2 * soft(VG - 1.2, 0.03)))),
    "jumps": mosfet_curve(noisy(linear(VG) * np.where(VG > 1.2, 1.4, 1))),
    "output curve": mosfet_curve(noisy(1e-4 * np.tanh(VG / 0.4) * (1 + VG / 20)), vd=None),
    "does not change": Curve(np.ones(101), np.tanh(VG), VG),
    "saturated": mosfet_curve(noisy(linear(VG)), vd=1.5),
    "Vd = 0": mosfet_curve(noisy(linear(VG)), vd=0),
    "polarity": mosfet_curve(noisy(linear(VG)), VG - 1, polarity="p"),
    "poor contact": mosfet_curve(
        noisy(np.minimum(linear(VG), 4e-6) * (1 + 0.05 * np.sin(15 * VG)))
    ),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_faults_are_named(cause):
    result = extract(FAULTS[cause], "max-gm")
    assert result.status != "ok"
    assert cause.strip() in " ".join(result.reasons)
    assert np.isnan(result.vth) == (result.status == "failed")


@pytest.mark.parametrize(("current", "side"), [(1e-2, "above"), (1e-18, "below")])
def test_criterion_outside_the_data(current, side):
    result = extract(mosfet_curve(linear(VG, 0.3)), "constant-current", current=current)
    assert result.status == "failed"
    assert f"{side} the data" in result.reasons[0]


@pytest.mark.parametrize("method", ["h-function", "resistance-ratio", "y-function"])
def test_a_model_that_does_not_fit(method):
    current = 1e-6 * (np.exp(3 * soft(VG - 0.4, 0.03)) - 1)
    vd = VG if method == "h-function" else 0.05
    assert extract(Curve(VG, noisy(current), vd), method).status != "ok"


@pytest.mark.parametrize(
    "counts",
    [
        [-2, 0, -1, 0, 1, 1],
        [0, 0, 0, 0, -1, -1, 2],
        [3, 0, 1, 0, 1, 2, 3, 4],
        [1.5, 3.25, 3.68, 2.49, -0.43, -0.65, 0.2],
        [0, -2, -2, -1, 0, 1, -2, -1, 0, 0, 0, 0, 1, 0, 0, 0],
    ],
)
def test_a_few_points_of_noise_that_happen_to_line_up(counts):
    curve = Curve(np.linspace(-0.2, 1.8, len(counts)), np.array(counts) * 1e-11, vd=0.05)
    assert extract(curve).status == "failed"


def test_a_sweep_that_ends_on_the_tail_is_not_blamed_on_a_contact():
    for count in range(12, 35):
        reasons = extract(Curve(VG[:count], linear(VG[:count]), vd=0.05)).reasons
        assert "contact" not in " ".join(reasons).replace("check the contacts and the drain", "")


def test_a_window_beside_the_gm_peak_is_pointed_out():
    curve = Curve(VG, linear(VG), vd=0.05)
    assert "leaves out the gm peak" in extract(curve, "max-gm", window=(1.6, 2)).reasons[0]
    assert extract(curve, "max-gm", window=(0.55, 1.2)).reasons == ()
