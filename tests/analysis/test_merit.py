"""The figures beside Vth, against closed forms and the measured TFTs."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from benchmarks import device_figures
from benchmarks.devices import soft
from tests.extraction.samples import VG, linear, noisy
from vthlab import Curve, InputError, extract, read
from vthlab.analysis import analyze_dibl
from vthlab.analysis.merit import CurveMerit, trap_density, with_figures
from vthlab.figures import Measured

GATE = np.linspace(-10, 40, 101)
SIZE = {"width": "100um", "length": "10um", "cox": "34.5nF/cm2"}


def figures(curve, window=None):
    return CurveMerit(curve, extract(curve)).figures(window)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("shape", "vd", "factor", "ratio"),
    [
        (np.maximum(GATE - 10, 0), 0.1, 0.75, 1),
        (np.maximum(GATE - 10, 0) ** 2, 40, 0.5625, 1),
        (np.maximum(GATE + 5, 0), 0.1, 1, 1),
        (np.interp(GATE, [0, 10, 40], [0, 40, 70]), 0.1, 0.4375, 0.4375),
    ],
)
def test_the_reliability_factor(shape, vd, factor, ratio, sign):
    found = figures(Curve(sign * GATE, sign * (1e-8 * shape + 1e-12), sign * vd))
    assert found["reliability_factor"].value == approx(factor, abs=0.002)
    assert found["reliability_ratio"].value == approx(ratio, abs=0.002)


def test_mobility_density_and_current_per_width_of_an_ideal_device():
    vg = np.linspace(0, 7, 141)
    gain = 10 * 3.45e-4 * 1e-3  # W/L × Cox × 10 cm²/Vs
    low = Curve(vg, gain * 0.01 * soft(vg - 2, 0.2 / np.log(10)), 0.01, **SIZE)
    high = Curve(vg, gain / 2 * soft(vg - 2, 0.1) ** 2, 8, **SIZE)
    found = figures(low)
    assert found["mobility_linear"].value == approx(1e-3, rel=0.005)
    assert found["current_per_width"].value == approx(gain * 0.01 * 5 / 100e-6)
    assert found["carrier_density"].value == approx(1.077e16, rel=0.005)
    assert found["window_swing"].value == approx(0.2, rel=0.02)
    for curve in (low, high):
        against_gate = CurveMerit(curve, extract(curve)).mobility_curve()
        assert against_gate.value[against_gate.vg > 3] == approx(1e-3, rel=0.01)
        assert not against_gate.holds[against_gate.vg < 1.9].any()
    for method in ("max-gm", "sqrt-id"):
        row = with_figures([high, low], extract([low, high], method)).params
        assert (row["mobility_linear"], row["mobility_saturation"]) == approx(
            (1e-3, 1e-3), rel=0.01
        )
        assert (row["on_current_saturation"], row["vd_saturation"]) == (high.id[-1], 8)


def test_trap_density():
    assert trap_density(Measured(0.2, 0.01), 3.45e-4, 300).value == approx(5.08e15, rel=0.001)
    for swing, cox, kelvin in ((0.059, 1e-3, 300), (0.02, 1e-3, 4), (0.2, None, 300)):
        none = trap_density(Measured(swing), cox, kelvin)
        assert np.isnan(none.value) and none.note


def test_each_figure_has_a_sigma_a_bound_or_a_reason():
    curve = Curve(VG + 0.1, linear(VG) + np.random.default_rng(0).normal(0, 1e-8, VG.size), 0.05)
    found = figures(curve)
    assert all(one.sigma > 0 or one.bound or one.note for one in found.values())
    assert found["mobility_linear"].note == "it needs W, L and Cox."
    assert "Vg = 0" in found["reliability_factor"].note and found["on_off_ratio"].bound == ">"
    assert "There is no swing: noise of" in extract(curve).notes[-1]


def test_a_tail_that_the_steps_skip_says_what_step_would_do():
    tail = np.where(GATE < 0, 1e-12, 2e-9 * soft(GATE - 8, 2) / soft(np.array(-8.0), 2))
    result = extract(Curve(GATE, noisy(tail), 0.1))
    assert "subthreshold_swing" not in result.params and "steps of 0.1 V" in result.notes[-1]


def test_cox_may_be_a_thickness_and_a_permittivity():
    for text in ("100nm:3.9", "0.1 µm : SiO2"):
        assert Curve([], [], cox=text).cox == approx(3.453e-4, rel=1e-3)
    for text in ("100nm", "100:3.9", "100nm:glass", "100nm:0"):
        with pytest.raises(InputError):
            Curve([], [], cox=text)


def test_a_crossing_above_threshold_gives_no_dibl():
    low = Curve(VG, noisy(linear(VG)), 0.05)
    found = analyze_dibl([low, replace(low, id=20 * low.id, vd=2.0)], current="5uA")
    assert np.isnan(found.dibl) and str(found).startswith("No DIBL") and "mV/V" not in str(found)


@pytest.mark.parametrize(
    ("name", "factor", "ratio", "swing"),
    [
        ("L100/vgs-id-linear", 0.602, 0.97, 0.519),
        ("L100/vgs-id", 0.370, 0.98, 0.448),
        ("L40/vgs-id-linear", 0.623, 0.90, 0.515),
    ],
)
def test_measured_tfts(shared, name, factor, ratio, swing):
    (curve,) = read(shared / f"labs/tft-devices/W100/{name}#1@2.xls")
    found = figures(curve, (1e-11, 1e-9))
    assert found["window_swing"].value == approx(swing, abs=0.001)
    # The reference's slope is the steepest line through 11 points, which is not our smoother.
    assert found["reliability_factor"].value == approx(factor, rel=0.08)
    assert found["reliability_ratio"].value == approx(ratio, rel=0.08)


def test_sigma_holds_the_value_without_noise(shared):
    found = device_figures.misses(shared / "physics", trials=1)
    for name in ("mobility_linear", "reliability_factor", "subthreshold_swing", "window_swing"):
        held = [abs(error) <= 2 * sigma for _, error, sigma in found[name]]
        assert len(held) > 50 and np.mean(held) >= device_figures.LEAST_SHARE
