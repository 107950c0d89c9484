"""Each reason has a code, its advice has been tried, and a loop is measured as it is."""

import copy
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from benchmarks.devices import soft
from tests.extraction.samples import VG, linear, noisy
from vthlab import Curve, evaluate, extract, read
from vthlab.extraction import METHODS, Cause, extract_all
from vthlab.extraction.result import from_dict

CASES = Path(__file__).parent / "cases"


def case(name):
    return read(CASES / f"{name}.csv")[0]


@pytest.mark.parametrize("path", sorted(CASES.glob("*.csv")), ids=lambda path: path.stem)
def test_each_reason_has_a_code_and_each_advised_method_is_ok(path):
    curve = read(path)[0]
    for result in [extract(curve), *extract_all(curve)]:
        assert bool(result.causes) == bool(result.reasons)
        assert from_dict(result.as_dict()).as_dict() == result.as_dict()
        for name in METHODS:
            if f"use {name}" in " ".join(result.reasons):
                assert extract(curve, name).status == "ok", result


def test_a_probe_is_blamed_by_its_code():
    assert extract(case("loose_gate_probe")).causes[0] == Cause.CONTACT == "contact"


def test_a_film_whose_slope_keeps_rising_gets_the_line_through_h():
    curve = case("tft-with-rising-gm")
    assert (extract(curve).method, extract(curve).status) == ("h-function", "ok")
    assert "Or use h-function, which gives -7." in extract(curve, "max-gm").reasons[0]


def test_two_films_with_different_contacts_get_one_threshold():
    results = evaluate([case("tft-a"), case("tft-b")]).results
    assert len({(result.method, result.status) for result in results}) == 1
    assert [result.vth for result in results] == approx([1, 1], abs=0.1)


def junction_fet(vth, turn_on, sign, vd):
    vg = np.linspace(vth - 0.5, turn_on + 0.05, 90)
    channel = 6e-4 * (soft(vg - vth, 0.02) ** 2 - soft(vg - vth - vd, 0.02) ** 2)
    current = channel + 0.05 * channel[-1] * np.exp((vg - turn_on) / 0.04)
    return Curve(sign * vg, sign * noisy(current, 3e-4), sign * vd)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("vth", "turn_on", "vd"), [(-1, 0.6, 8), (-2.5, 0.7, 0.1), (-2, 0.9, 10), (-3, 1.2, 10)]
)
def test_a_gate_that_conducts_is_left_out_and_never_driven_further(vth, turn_on, vd, sign):
    curve = junction_fet(vth, turn_on, sign, vd)
    result = extract(curve)
    assert (result.status, sign * result.vth) == ("ok", approx(vth, abs=0.02))
    assert "junction gate" in " ".join(result.notes)
    assert "extend" not in " ".join(
        str(one) for one in extract_all(curve) if one.method != "constant-current"
    )


def test_the_lab_jfet():
    result = extract(case("jfet-forward-gate"))
    assert (result.status, result.vth) == ("ok", approx(-1.0, abs=0.02))


def test_a_leaking_gate_is_not_told_to_go_further():
    current = 1e-6 * soft(VG - 0.6, 0.03) ** 2
    result = extract(Curve(VG, current, 0.05, ig=0.3 * current), "max-gm")
    assert "do not drive it harder" in str(result)
    assert "extend" not in str(result)


def test_a_wide_loop_has_its_hysteresis_and_the_remark():
    result = extract(case("wide-loop"))
    assert (result.status, result.vth, result.sigma) == (
        "ok",
        approx(-9.49, abs=0.05),
        approx(0.26, abs=0.05),
    )
    assert result.params["hysteresis"] == approx(60, abs=4)
    assert "hysteresis" in result.causes


@pytest.mark.parametrize("method", ["max-gm", "h-function", "y-function", "transition"])
@pytest.mark.parametrize("sign", [1, -1])
def test_hysteresis_never_exceeds_the_loop(method, sign):
    # The way back closes the loop at the turn, so its line is steeper, and is 0.1 V off at most.
    back = linear(VG - 0.1 * np.minimum((2 - VG) / 0.9, 1))
    curve = Curve(sign * np.r_[VG, VG[::-1]], sign * np.r_[linear(VG), back[::-1]], sign * 0.05)
    result = extract(curve, method)
    assert 0.08 < sign * result.params["hysteresis"] < 0.1005
    assert result.params["vth_return"] == approx(result.vth + result.params["hysteresis"])


def test_a_measured_loop_is_not_exceeded(shared):
    (path,) = (shared / "measured").glob("tft-keithley4200/W100_L40/vgs-id#1@2.xls")
    assert 0.2 < extract(read(path)[0]).params["hysteresis"] <= 0.533


@pytest.mark.parametrize(("sign", "signed_vd"), [(-1, True), (-1, False), (1, False)])
def test_real_leakage_is_not_taken_for_a_folded_offset(sign, signed_vd):
    vg = np.linspace(-1, 2, 151)
    current = 1e-5 * soft(vg - 0.6, 0.035) + 3e-10 + 7e-10 / (1 + np.exp((vg + 0.1) / 0.08))
    params = extract(Curve(sign * vg, sign * current, sign * 0.05, signed_vd=signed_vd)).params
    assert params["subthreshold_swing"] == approx(0.0806, abs=0.002)
    assert params["off_current"] == approx(current.min(), rel=0.06)


def test_a_folded_offset_is_restored_with_a_note():
    result = extract(Curve(VG, np.abs(linear(VG) - 5e-8), 0.05))
    assert "magnitude of a negative offset" in " ".join(result.notes)


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda c: pickle.loads(pickle.dumps(c))]
)
def test_no_array_of_a_curve_or_its_copy_can_change(clone):
    curve = clone(Curve(VG, linear(VG), 0.05 + 0 * VG, ig=0 * VG, compliance=VG > 3))
    for array in (curve.vg, curve.id, curve.vd, curve.ig, curve.compliance):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1


def test_a_criterion_beyond_a_conducting_gate_asks_for_no_more_drive():
    (reason,) = extract(case("jfet-forward-gate"), "constant-current", current=1.0).reasons
    assert reason.endswith("lies above the data. The gate leaks, so do not drive it harder.")
    sound = extract(Curve(VG, linear(VG), 0.05), "constant-current", current=1.0)
    assert "extend the sweep into the on state" in sound.reasons[0]


def test_advice_in_a_list_quotes_the_listed_result():
    results = extract_all(case("tft-with-rising-gm"), overdrive=(10, 25))
    by_name = {result.method: result for result in results}
    value = str(by_name["h-function"]).partition(" (")[0]
    assert by_name["max-gm"].reasons[0].endswith(f"Or use h-function, which gives {value}.")


def test_no_method_is_advised_that_the_bench_doubts_too():
    curve = replace(case("tft-with-rising-gm"), doubts=[("unsettled", "It had not settled.")])
    assert "h-function" not in str(extract(curve, "max-gm"))


def test_a_measured_drain_voltage_of_zero_is_not_blamed_on_a_probe():
    read_back = np.random.default_rng(0).normal(0, 2e-6, VG.size)
    assert extract(Curve(VG, noisy(0 * VG), read_back)).causes == (Cause.DRAIN_BIAS,)


def test_one_note_stays_one_note():
    assert Curve(VG, linear(VG), notes="Die 3").notes == ("Die 3",)
