"""Output curves against closed forms, planted faults and the measured test numbers."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.output_curves import unit_noise
from vthlab import Curve, InputError, read
from vthlab.analysis import analyze_output
from vthlab.analysis.output.sweep import drain_sweeps
from vthlab.curve import held_gate
from vthlab.files import read_output

VD = np.linspace(0, 2, 81)


def square_law(overdrive, vd=VD, modulation=0.05):
    pinched = np.minimum(vd, np.maximum(overdrive, 0))
    return 1e-4 * (overdrive - pinched / 2) * pinched * (1 + modulation * vd)


def output(current, vg=1.5, vd=VD, noise=1e-3, **conditions):
    random = np.random.default_rng(0)
    current = current * random.normal(1, noise, vd.size) + random.normal(0, 1e-12, vd.size)
    return Curve(np.full(vd.size, vg), current, vd, **conditions)


def transfer(scale=1.0):
    vg = np.linspace(0, 2, 81)
    return Curve(vg, scale * square_law(vg - 0.5, 2.0), 2.0)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_square_law(sign):
    family = [
        output(sign * square_law(vg - 0.5), sign * vg, sign * VD, 0, width="10um")
        for vg in (0.0, 1.5, 1.0)
    ]
    saturated = transfer()
    found = analyze_output(family, Curve(sign * saturated.vg, sign * saturated.id, sign * 2.0))
    assert (found.vg, found.vd, found.status, found.reasons) == (sign * 1.5, sign * 2, "ok", ())
    assert found.on_resistance == pytest.approx(10e3, rel=2e-3)
    assert found.on_resistance_width == pytest.approx(0.1, rel=2e-3)
    assert found.output_conductance == pytest.approx(2.5e-6, rel=1e-3)
    assert found.early_voltage == pytest.approx(20, rel=1e-3)
    assert found.intrinsic_gain == pytest.approx(44, rel=1e-3)
    assert found.saturation_current == pytest.approx(55e-6)
    assert found.knee_voltage == pytest.approx(50 / 97.5, rel=3e-3)
    assert found.lines[1].id[1] == pytest.approx(sign * 55e-6, rel=1e-4)
    assert [member.causes for member in found.members] == [("off",), (), ()]
    assert "Ron = 9.9" in str(found)


@pytest.mark.parametrize(("slope", "expected"), [(0, (0, 0.15)), (1, (0.4, 1))])
def test_noise_per_octave_tells_one_over_f_from_white(slope, expected):
    random, vd = np.random.default_rng(0), np.linspace(0, 2, 201)
    found = []
    for _ in range(20):
        current = square_law(0.2, vd) * (1 + 2e-3 * unit_noise(random, vd.size, slope))
        (sweep,) = drain_sweeps(Curve(np.ones(vd.size), current, vd))
        found.append(sweep[50:].noise_per_octave())
    assert expected[0] <= np.median(found) <= expected[1]


BEYOND = np.maximum(VD - 1.6, 0)
FAULTS = {
    "not-saturated": (square_law(3.0), "early_voltage"),
    "flat": (square_law(1.0, modulation=0), "early_voltage"),
    "falling": (square_law(1.0, modulation=-0.05), "early_voltage"),
    "contact": (square_law(1.0) * (1 - 0.8 * np.exp(-VD / 0.3)), "on_resistance"),
    "gate-leakage": (square_law(1.0) - 3e-6, "on_resistance"),
    "off": (0 * VD, "on_resistance"),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_each_fault_is_named_beside_the_figure_that_it_spoils(cause):
    current, figure = FAULTS[cause]
    found = analyze_output(output(current))
    assert found.causes == (cause,)
    assert (found.missing | found.doubts)[figure] == found.reasons[0]
    json.dumps(found.as_dict(), allow_nan=False)


def test_the_line_is_drawn_below_a_kink():
    found = analyze_output(output(square_law(0.6) * (1 + 4 * BEYOND**2)))
    assert found.causes == ("kink",)
    assert found.early_voltage == pytest.approx(20, abs=3 * found.early_voltage_sigma)


@pytest.mark.parametrize("is_marked", [True, False])
def test_compliance_does_not_pass_for_saturation(is_marked):
    current = square_law(1.5)
    marks = current > 5e-5 if is_marked else None
    limited = output(np.minimum(current, 5e-5), 2.0, noise=0, compliance=marks)
    found = analyze_output([output(square_law(1.0)), limited])
    assert (found.vg, found.causes) == (2.0, ("not-saturated",))
    assert found.on_resistance == pytest.approx(1 / 1.5e-4, rel=0.01)


def test_the_directions_of_a_dual_sweep_stay_apart():
    current = np.r_[square_law(1.0), square_law(0.9)[::-1]]
    found = analyze_output(output(current, vd=np.r_[VD, VD[::-1]]))
    assert found.on_resistance == pytest.approx(10e3, rel=0.01)
    assert found.causes == ("moved",)


def test_a_device_that_moved_between_sweeps():
    curve = output(square_law(1.0), noise=0)
    assert analyze_output(curve, transfer(1.05)).causes == ()
    assert analyze_output(replace(curve, vb=-1), transfer(1.25)).causes == ()
    assert "55 µA, against 68.75 µA" in analyze_output(curve, transfer(1.25)).reasons[0]


def test_the_other_carrier_of_an_ambipolar_device_does_not_lead():
    reverse = output(1e-3 * np.maximum(VD - 1, 0) ** 2, vg=0.0)
    assert analyze_output([reverse, output(square_law(1.0))]).vg == 1.5


def test_a_gate_without_control():
    found = analyze_output([output(1e-3 * VD, vg) for vg in (0, 1, 2)])
    assert "no-gate-control" in found.causes
    assert found.status == "doubtful"


def test_any_numbers_give_figures_or_reasons():
    random = np.random.default_rng(1)
    for size in [2, 4, 5, 6, 9, 30] * 10:
        vd = random.choice([np.linspace(0, 1, size), random.normal(size=size), np.ones(size)])
        current = random.choice([random.normal(size=size), vd, -(vd**3), 0 * vd, vd * 0 + 1])
        current[random.integers(size)] = random.choice([np.nan, np.inf, 9.91e37, 0])
        found = analyze_output(Curve(np.ones(size), current, vd), transfer())
        json.dumps(found.as_dict(), allow_nan=False)
        assert all(found.missing.values())
        assert "unknown" not in str(found)


def test_transfer_curves_are_refused():
    with pytest.raises(InputError, match="no output curve"):
        analyze_output([transfer()])


# File, Vg, the two ranges, and what an independent fit over them gives: Ron, gds and λ.
SKY130 = "sky130-output/*_{}_*IDVD*"
TFT = "tft-devices/W100/L100/vds-id*"
NUMBERS = [
    (SKY130.format("l0p15u"), 1.8, 0.15, 1.5, 109.1, 276.4e-6, 0.0936),
    (SKY130.format("l0p15u"), 1.08, 0.15, 1.5, 236.9, 161.4e-6, 0.247),
    (SKY130.format("l8u"), 1.8, 0.15, 1.5, 3769, 1.09e-6, 0.0072),
    (SKY130.format("l8u"), 1.44, 0.15, 1.5, 4706, -0.17e-6, None),
    (TFT, 6.0, 0.5, 5.0, 922e3, 43.7e-9, 0.0224),
]


@pytest.mark.parametrize(("pattern", "vg", "low", "high", "ron", "gds", "modulation"), NUMBERS)
def test_measured_numbers(shared, pattern, vg, low, high, ron, gds, modulation):
    (path,) = (shared / "labs").glob(pattern)
    (curve,) = (one for one in read_output(path) if held_gate(one) == vg and not one.vb)
    (sweep, *_) = drain_sweeps(curve)
    assert 1 / sweep[: sweep.count_up_to(low)].fit(2).terms[1] == pytest.approx(ron, rel=1e-3)
    top = sweep[sweep.count_up_to(0.999 * high) :].fit(1)
    assert top.terms[1] == pytest.approx(gds, rel=0.03)
    # Our own ranges follow the knee, and agree within their σ.
    found = analyze_output(curve)
    assert found.on_resistance == pytest.approx(ron, abs=2 * found.on_resistance_sigma)
    assert found.output_conductance == pytest.approx(gds, abs=2.5 * found.output_conductance_sigma)
    if modulation is None:
        assert math.isnan(found.early_voltage)
        assert "λ is below" in found.missing["early_voltage"]
    else:
        sigma = found.channel_length_modulation_sigma
        assert found.channel_length_modulation == pytest.approx(modulation, abs=2 * sigma)


def test_measured_devices_that_moved_and_did_not(shared):
    def reasons(outputs, transfers):
        paths = [next((shared / "labs").glob(one)) for one in (outputs, transfers)]
        return " ".join(analyze_output(read_output(paths[0]), read(paths[1])).reasons)

    assert reasons(SKY130.format("l8u"), "sky130-output/*_l8u_*IDVG*") == ""
    moved = reasons(TFT, "tft-devices/W100/L100/vgs-id#*")
    assert "2.208 µA, against 2.992 µA in transfer (-26 %)" in moved
