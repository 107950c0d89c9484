"""`auto` keeps its definition: noise does not choose the method, and a guess is not ok."""

from collections import defaultdict

import numpy as np
import pytest
from pytest import approx

from benchmarks import devices
from benchmarks.devices import soft
from tests.extraction.samples import VG, noisy
from vthlab import Curve, evaluate, extract


def power_law(power, vd, noise=0.0, seed=0):
    return Curve(VG, noisy(1e-5 * soft(VG - 0.4, 0.02) ** power, noise, seed), vd)


def square_law(vd, noise=0.0, seed=0, vg=VG):
    source, drain = soft(vg - 0.4, 0.06), soft(vg - 0.4 - vd, 0.06)
    return Curve(vg, noisy(1e-4 * (source**2 - drain**2) / (1 + 0.3 * source), noise, seed), vd)


@pytest.mark.parametrize(
    ("make", "settings"),
    [
        (lambda m, *noise: power_law(m, 0.05, *noise), [1.0, 1.02, 1.04, 1.2, 1.3, 1.5]),
        (lambda m, *noise: power_law(m, 5.0, *noise), [2.0, 2.02, 2.04, 2.25, 2.4, 2.7]),
        (square_law, np.linspace(0.36, 0.6, 7)),
    ],
    ids=["linear", "saturated", "regime"],
)
def test_no_device_is_ok_by_two_methods(make, settings):
    seen = set()
    for setting in settings:
        results = [extract(make(setting, 5e-3, seed)) for seed in range(8)]
        sound = {result.method for result in results if result.status == "ok"}
        assert len(sound) <= 1
        assert all(" gives " in str(one) for one in results if one.status != "ok")
        seen |= sound
    assert len(seen) == 2


def test_a_gm_peak_inside_the_sweep_keeps_the_tangent():
    (curve,) = devices.hemt().measure(np.random.default_rng(0), 1e-3)
    result = extract(curve)
    assert (result.method, result.status) == ("max-gm", "ok")
    assert "resistance-ratio gives -0.8" in result.reasons[-1]


def test_a_pair_leaves_the_tangent_only_as_its_linear_curve_would():
    assert extract([power_law(1.0, 0.05), power_law(2.4, 5.0)]).method == "max-gm"


def test_a_family_tells_an_outvoted_curve_its_own_value():
    curves = [power_law(1.0, 0.05, 1e-4, seed) for seed in range(5)] + [power_law(1.6, 0.05)]
    *_, odd = results = evaluate(curves).results
    assert {result.method for result in results} == {"max-gm"}
    assert odd.status == "doubtful"
    assert "h-function, which gives 0.37" in odd.reasons[-1]


def test_a_minority_that_needs_a_power_law_gives_it_to_all():
    results = evaluate([power_law(power, 0.05) for power in (1.0, 1.0, 1.6)]).results
    assert {(result.method, result.status) for result in results} == {("h-function", "ok")}
    assert [result.vth for result in results] == approx([0.375] * 3, abs=0.005)


def test_a_curve_near_the_border_gives_the_other_value():
    results = [extract(power_law(power, 0.05)) for power in np.linspace(1.02, 1.2, 19)]
    last_tangent = max(at for at, one in enumerate(results) if one.method == "max-gm")
    assert "max-gm gives" in results[last_tangent + 1].reasons[-1]
    assert sum(one.status != "ok" for one in results) <= 1


def test_a_family_settles_a_curve_at_the_regime_border():
    ends = np.linspace(1.9, 2.3, 21)
    curves = [square_law(0.5, vg=np.arange(0, end, 0.02)) for end in ends]
    undecided = [curve for curve in curves if extract(curve).status == "doubtful"]
    assert 0 < len(undecided) < 8
    assert all(one.status == "doubtful" for one in evaluate(undecided).results)
    settled = evaluate([curves[0], *undecided]).results
    assert {(one.method, one.status) for one in settled} == {("sqrt-id", "ok")}


def test_a_drain_between_the_regimes_widens_the_knees_sigma():
    long, short = (extract(square_law(0.35, vg=vg), "second-derivative") for vg in (VG, VG[:60]))
    assert long.vth == approx(short.vth, abs=2 * np.hypot(long.sigma, short.sigma))


def test_a_sweep_says_what_a_shorter_one_would_give():
    long, short = (extract(square_law(0.4, vg=np.arange(0, end, 0.02))) for end in (2.3, 1.7))
    assert (long.method, short.method) == ("max-gm", "sqrt-id")
    stated = long.reasons[-1].partition("sqrt-id gives ")[2].split()[0]
    assert float(stated) == approx(short.vth, abs=0.002)


def test_noise_does_not_choose_between_one_knee_and_two(shared):
    rng, sound = np.random.default_rng(0), defaultdict(set)
    for _ in range(20):
        for curve in devices.fdsoi_family(rng, 0.01):
            if 6 <= curve.vb <= 12 and (result := extract(curve)).status == "ok":
                sound[curve.vb].add(result.method)
    assert sound[6] == {"max-gm"}
    assert sound[12] == {"front-channel"}
    assert all(len(methods) == 1 for methods in sound.values())


def test_a_guessed_regime_is_doubtful_if_the_other_reading_is_far():
    # A wide knee makes √Id of this linear curve look straight.
    guessed = extract(Curve(VG, 1e-6 * soft(VG - 1.0, 0.2), None))
    assert (guessed.status, "regime" in guessed.causes) == ("doubtful", True)
    assert "give vd" in guessed.reasons[-1]


@pytest.mark.parametrize("power", [1.0, 2.0, 3.0])
def test_a_guessed_regime_is_ok_if_both_readings_agree(power):
    result = extract(Curve(VG, 1e-6 * soft(VG - 0.6, 0.03) ** power, None))
    assert (result.status, result.vth) == ("ok", approx(0.6, abs=0.01))
