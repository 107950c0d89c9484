"""Curves that fail as measured ones do. Each file in cases/ says in its first line what it is."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from benchmarks import corpus
from vthlab import Curve, extract, read

CASES = Path(__file__).with_name("cases")


@cache
def case(name):
    (curve,) = read(CASES / f"{name}.csv")
    return curve


def mirrored(curve):
    return replace(curve, vg=-curve.vg, id=-1e3 * curve.id, vd=-curve.vd)


@pytest.mark.parametrize(
    ("name", "method", "vth", "within"),
    [
        ("mosfet_repeat_a", "max-gm", 0.404, 0.002),
        ("mosfet_repeat_b", "max-gm", 0.404, 0.002),
        ("auto_flip_a", "max-gm", -23.7, 0.1),
        ("auto_flip_b", "max-gm", -21.0, 0.1),
        ("ofet_range_change", "sqrt-id", -13, 0.5),
        ("ofet_range_change_late", "sqrt-id", -16, 1.5),
        ("hum_on_floor", "sqrt-id", 1.390, 0.002),
        ("low_voltage_linear", "max-gm", 0.406, 0.002),
        ("hemt_rounded_vg", "sqrt-id", -7.81, 0.01),
        ("swing_above_threshold", "max-gm", 0.542, 0.005),
    ],
)
def test_healthy_curves_are_ok(name, method, vth, within):
    for sign, curve in ((1, case(name)), (-1, mirrored(case(name)))):
        result = extract(curve)
        assert (result.method, result.status) == (method, "ok")
        assert sign * result.vth == approx(vth, abs=within)


@pytest.mark.parametrize(
    ("name", "status", "cause", "probe"),
    [
        ("jump_at_knee", "doubtful", "jumps", False),
        ("jump_to_plateau", "doubtful", "jumps", False),
        ("loose_gate_probe", "doubtful", "erratic", True),
        ("dead_device", "failed", "leakage alone", False),
        ("ofet_two_slopes", "doubtful", "two knees", False),
        ("ofet_threshold_before_sweep", "doubtful", "outside the sweep", False),
    ],
)
def test_broken_curves_name_their_cause(name, status, cause, probe):
    for curve in (case(name), mirrored(case(name))):
        result = extract(curve)
        assert (result.status, result.blames_contact) == (status, probe)
        assert cause in result.reasons[0]


def test_a_law_whose_origin_lies_before_the_sweep_is_not_ok():
    assert extract(case("ofet_threshold_before_sweep"), "h-function").status != "ok"


def test_two_sweeps_of_a_film_share_a_method():
    one, other = (extract(case(name)) for name in ("ofet_repeat_a", "ofet_repeat_b"))
    assert {(each.method, each.status) for each in (one, other)} == {("h-function", "ok")}
    assert one.vth == approx(other.vth, abs=2 * np.hypot(one.repeatability, other.repeatability))


@pytest.mark.parametrize("name", ["auto_flip_a", "auto_flip_b"])
def test_a_late_gm_peak_gives_the_power_law_too(name):
    other = extract(case(name)).reasons[0].partition("resistance-ratio gives ")[2]
    assert float(other.split()[0]) == approx(6.0, abs=2 * float(other.split()[2]))


@pytest.mark.parametrize("name", ["jump_to_plateau", "swing_above_threshold"])
def test_no_swing_without_a_tail(name):
    assert "subthreshold_swing" not in extract(case(name)).params


def test_a_small_sag_is_no_knee():
    result = extract(case("ofet_range_change_small"), "second-derivative")
    assert (result.status, result.vth) == ("ok", approx(-12.0, abs=0.1))
    assert "change of range" in result.notes[0]


def test_a_sixth_of_the_supply_is_linear_for_a_named_method_too():
    assert extract(case("low_voltage_linear"), "max-gm").status == "ok"


def test_a_grid_that_truly_is_uneven_stays_as_it_is():
    vg = np.round(np.linspace(-10, 4, 100), 1)
    result = extract(Curve(vg, 1e-3 * np.maximum(vg + 7.83, 0), 0.1), "max-gm")
    assert result.vth == approx(-7.88, abs=1e-4)


@pytest.mark.parametrize("length", [5e-6, 10e-6, 20e-6, 50e-6, 100e-6])
def test_gated_contacts_are_the_devices_fault(length):
    """The channel has Vth = 2 V, behind contacts that the gate opens near 12 V."""
    vg, noise = np.linspace(-5, 40, 91), np.random.default_rng(0).normal
    contacts = 1e3 + 3e7 / (1 + np.exp(vg - 12))
    channel = length / (1e-11 * 0.4 * np.logaddexp(0, (vg - 2) / 0.4))
    current = 0.1 / (channel + contacts) * noise(1, 1e-3, vg.size) + noise(0, 1e-13, vg.size)
    result = extract(Curve(vg, current, 0.1))
    assert (result.status, result.blames_contact) == ("doubtful", False)
    assert "gated contacts" in result.reasons[0]


def test_labelled_measured_curves(shared):
    files = sorted((shared / "corpus").glob("*.jsonl.gz"))
    rows = [row for path in files for row in corpus.rows_of(path, containing='"expect"')]
    assert len(rows) >= 17
    for row in rows:
        expect = row["expect"]
        result = extract(Curve(**row["curve"]), expect["method"])
        assert (result.status == "ok") == (expect["status"] == "ok"), (expect, result)
        assert not expect["vth"] or expect["vth"][0] <= result.vth <= expect["vth"][1]


@pytest.mark.parametrize("name", ["tft", "oect", "clarius-fets", "sky130-4k"])
def test_halves_of_measured_curves_share_a_definition(shared, name):
    score = corpus.Score()
    for row in corpus.rows_of(shared / "corpus" / f"{name}.jsonl.gz"):
        score.add(Curve(**row["curve"]), every_method=False)
    assert score.both_ok >= 7
    assert score.two_methods == 0
