"""Each method against its paper's figures or a closed form."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from benchmarks import devices
from benchmarks.devices import soft
from tests.extraction.samples import LINEAR_VTH, VG, linear, mosfet_curve, noisy
from vthlab import Curve, InputError, extract
from vthlab.extraction import effective_mobility, predict_current


def test_max_gm_reports_the_bare_intercept_and_corrects_it():
    result = extract(mosfet_curve(linear(VG)), "max-gm")
    assert result.vth == approx(LINEAR_VTH, abs=2e-4)
    assert result.params["intercept"] - result.vth == approx(0.025)


def test_max_gm_without_vd_says_that_it_made_no_correction():
    result = extract(mosfet_curve(linear(VG), vd=None), "max-gm")
    assert (result.status, result.vth) == ("ok", result.params["intercept"])
    assert "Vd is unknown" in result.reasons[0]


@pytest.mark.parametrize("points", [15, 21, 29, 38])
def test_max_gm_on_coarse_grids_wherever_the_knee_falls(points):
    vg = np.linspace(0, 1.4, points)
    for shift in np.linspace(-0.1, 0, 7):
        result = extract(mosfet_curve(noisy(linear(vg - shift), 1e-4), vg), "max-gm")
        assert result.vth == approx(LINEAR_VTH + shift, abs=3e-3)


def test_a_sharp_knee_is_exact():
    overdrive = np.maximum(VG - 0.513, 0)
    assert extract(Curve(VG, 1e-5 * overdrive, 0.05), "max-gm").vth == approx(0.488, abs=1e-5)
    assert extract(Curve(VG, 1e-5 * overdrive**2, 2), "sqrt-id").vth == approx(0.513, abs=1e-5)


def test_companion_figures():
    known = {"width": 1e-5, "length": 1e-6, "cox": 5e-3}
    overdrive = soft(VG - 0.6, 0.03)
    figures = extract(Curve(VG, 0.03 * 0.05 * 0.05 * overdrive + 1e-11, 0.05, **known)).params
    assert figures["mobility_linear"] == approx(0.03, rel=0.01)
    assert figures["subthreshold_swing"] == approx(0.03 * np.log(10), rel=0.02)
    assert figures["on_off_ratio"] == approx(7.5e-5 * 1.4 / 1e-11, rel=0.05)
    saturated = extract(Curve(VG, 0.03 * 0.05 / 2 * overdrive**2, 2.0, **known), "sqrt-id")
    assert saturated.params["mobility_saturation"] == approx(0.03, rel=0.01)


@pytest.mark.parametrize(("sign", "criterion"), [(1, 1e-6), (-1, 2.5e-7)])
def test_constant_current_defaults(sign, criterion):
    curve = Curve(sign * VG, sign * linear(VG), sign * 0.05, width=1e-5, length=1e-6)
    result = extract(curve, "constant-current")
    assert result.params["criterion_current"] == approx(criterion)
    assert linear(sign * result.vth) == approx(criterion, rel=0.02)


def test_constant_current_without_geometry_says_what_it_assumed():
    result = extract(mosfet_curve(linear(VG)), "constant-current")
    assert result.status == "doubtful"
    assert "W/L" in result.reasons[0]


def test_derivative_methods_find_the_middle_of_a_symmetric_knee():
    curve = mosfet_curve(1e-5 * soft(VG - 0.61, 0.05))
    assert extract(curve, "second-derivative").vth == approx(0.61, abs=1e-3)
    fine = np.linspace(0.3, 1, 7001)
    fall = np.gradient(np.gradient(np.log(soft(fine - 0.61, 0.05)), fine), fine)
    assert extract(curve, "gm-over-id").vth == approx(fine[fall.argmin()], abs=2e-3)


def test_transition_against_a_fine_integral():
    fine = np.linspace(0, 2, 20001)
    current = linear(fine)
    largest = (fine - 2e-4 * (current.cumsum() - current / 2) / current)[100:].max()
    assert extract(mosfet_curve(linear(VG)), "transition").vth == approx(largest, abs=2e-4)


def test_y_function_recovers_gain_and_degradation():
    result = extract(mosfet_curve(linear(VG)), "y-function")
    assert result.vth == approx(0.575, abs=1e-3)
    assert result.params["theta"] == approx(0.2, rel=0.02)
    assert result.params["gain_factor"] == approx(2e-5 / 0.05, rel=0.01)


@pytest.mark.parametrize("floor", [0, 1e-8])
def test_h_function_on_the_papers_device(floor):
    (curve,) = devices.amorphous().measure(None)
    result = extract(replace(curve, id=curve.id + floor), "h-function")
    assert (result.vth, result.params["m"]) == approx((3.25, 3.07), abs=5e-3)
    assert result.params["k"] == approx(3.2e-9, rel=0.02)
    assert result.params["k_spread"] < 0.02
    assert extract(curve, "constant-current", current=1e-7).vth == approx(6.32, abs=0.01)


def test_h_function_stays_where_a_fixed_drain_saturates():
    (curve,) = replace(devices.tft_pair(), drains=(8.0,)).measure(np.random.default_rng(0), 1e-3)
    assert extract(curve, "h-function").vth == approx(0.667, abs=5e-3)


def test_sat_lin_ratio_on_two_grids_with_a_drain_that_stops_saturating():
    device = devices.tft_pair()
    known = {"width": 1024e-6, "length": 1024e-6, "cox": 1.1e-8 / 0.521e-4}
    low, high = np.linspace(-2, 20, 89), np.linspace(-1, 18, 60)
    pair = [
        Curve(high, device.law(high, 10.0), 10.0, **known),
        Curve(low, device.law(low, 0.1), 0.1, **known),
    ]
    result = extract(pair, "sat-lin-ratio")
    found = (result.vth, result.params["vth_sat"], result.params["gamma"], result.params["alpha"])
    assert found == approx((0.667, 0.667, 1.518, 0.993), abs=2e-3)
    for name in ("", "_linear", "_saturated"):
        assert result.params[f"mobility_prefactor{name}"] == approx(0.521e-4, rel=5e-3)
    assert predict_current(result, 12, [1, 5, 30]) == approx(
        [device.law(12.0, vd) for vd in (1, 5, 30)], rel=2e-3
    )
    assert effective_mobility(result, [0, 10.667]) == approx([0, 0.521e-4 * 10**0.518], rel=5e-3)
    with pytest.raises(InputError, match="sat-lin-ratio"):
        predict_current(extract(pair[1], "resistance-ratio"), 1, 1)
    p_type = extract([Curve(-c.vg, -c.id, -c.vd, **known) for c in pair], "sat-lin-ratio")
    assert predict_current(p_type, -12, -5, "p") == approx(-device.law(12.0, 5), rel=2e-3)
    with pytest.raises(InputError, match="polarity must be 'p'"):
        effective_mobility(p_type, -12)


def test_resistance_ratio_on_the_papers_device():
    (curve,) = devices.hemt().measure(None)
    result = extract(curve, "resistance-ratio")
    assert (result.vth, result.params["alpha"]) == approx((-0.88, 0.74), abs=1e-3)
    assert result.params["series_resistance"] == approx(100, rel=0.01)
    assert result.params["vth_discrete"] == approx(-0.88, abs=0.03)
    assert abs(extract(curve, "y-function").vth + 0.88) > 0.15


def test_resistance_ratio_on_few_points_of_a_wide_knee():
    def current(vg):
        channel = (soft(vg + 0.88, 0.075) ** 2.74 - soft(vg + 0.83, 0.075) ** 2.74) / 822
        return channel / (1 + 2000 * channel)

    overdrives = np.array([-0.1, -0.03, 0.04, 0.12, 0.22, 0.32, 0.5, 0.7])
    vg = np.sort(np.r_[np.linspace(-1.3, 0.8, 6), overdrives - 0.88])
    results = [
        extract(Curve(vg, noisy(current(vg), 2e-4, seed), 0.05), "resistance-ratio")
        for seed in range(20)
    ]
    dense = np.linspace(-1.3, 0.8, 211)
    defined = extract(Curve(dense, current(dense), 0.05), "resistance-ratio").vth
    assert np.sqrt(np.mean([(result.vth - defined) ** 2 for result in results])) < 3e-3


@pytest.mark.parametrize(("kelvin", "nanoamperes"), [(300, 120.6), (325, 228.8), (350, 396.3)])
def test_trap_dos_criterion(kelvin, nanoamperes):
    vg = np.linspace(0, 20, 81)
    curve = Curve(
        vg, 2e-8 * soft(vg - 2, 0.3) ** 1.5, 0.1, temperature=kelvin, width=80e-6, length=8e-6
    )
    result = extract(curve, "trap-dos", sigma0=100)
    assert result.params["criterion_current"] == approx(nanoamperes * 1e-9, rel=1e-3)
    assert result.vth == approx(2 + (nanoamperes / 20) ** (2 / 3), abs=5e-3)
    usual = extract(curve, "trap-dos")
    assert result.vth == approx(usual.params["vth_low"])
    assert usual.params["vth_low"] < usual.vth < usual.params["vth_high"]


def test_trap_dos_names_what_is_missing():
    result = extract(mosfet_curve(linear(VG), width=1e-5, length=1e-6), "trap-dos")
    assert result.status == "failed"
    assert "temperature" in result.reasons[0]


def test_the_three_answers_on_an_inverted_back_interface(shared):
    curve = devices.fdsoi_family(None, folder=shared)[-1]
    plain, back = extract(curve, "max-gm"), extract(curve, "back-channel")
    assert (plain.status, back.status) == ("doubtful", "ok")
    assert (plain.vth, back.params["vth_uncorrected"]) == approx((-3.22, -3.22), abs=0.08)
    assert back.params["back_current"] == approx(62.6e-6, rel=0.01)
    front = extract(curve, "front-channel").params
    assert (front["back_knee"], front["front_knee"]) == approx((-1.75, 0.15), abs=0.05)


def test_front_channel_is_max_gm_with_one_knee():
    curve = mosfet_curve(noisy(linear(VG)))
    assert extract(curve, "front-channel").vth == extract(curve, "max-gm").vth
