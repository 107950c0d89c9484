"""Companion figures belong to the curve, and are withheld where it cannot support them."""

import numpy as np
import pytest
from pytest import approx

from benchmarks.devices import soft
from tests.extraction.samples import VG, linear, mosfet_curve, noisy
from vthlab import Curve, extract


@pytest.mark.parametrize("sign", [1, -1])
def test_currents_are_magnitudes(sign):
    gate = np.where(VG == 1, 9.91e37, -3e-12 * VG)
    curve = Curve(sign * VG, sign * (linear(VG) + 2e-10), sign * 0.05, ig=gate)
    figures = extract(curve).params
    assert figures["on_current"] == approx(2e-5 * 1.4 / 1.28 + 2e-10)
    assert figures["off_current"] == approx(2e-10, rel=0.01)
    assert figures["on_off_ratio"] == figures["on_current"] / figures["off_current"]
    assert figures["gate_current_max"] == approx(6e-12, abs=1e-15)


def test_a_grid_that_skips_the_off_state_gives_no_off_current():
    vg = np.array([0, 0.4, 0.5, 0.56, 0.6, 0.64, 0.7, 0.8, 0.9, 1, 1.2, 1.6, 2])
    figures = extract(mosfet_curve(linear(vg) + 1e-10, vg)).params
    assert "on_current" in figures
    assert not figures.keys() & {"off_current", "on_off_ratio", "gate_current_max"}


@pytest.mark.parametrize(("method", "power", "vd"), [("max-gm", 1, 0.05), ("sqrt-id", 2, 2.0)])
def test_peak_gm_and_mobility_do_not_follow_the_fit_range(method, power, vd):
    curve = mosfet_curve(noisy(linear(VG) ** power), vd=vd, width=1, length=1, cox=1e-2)
    whole, part = extract(curve, method), extract(curve, method, window=(1.5, 2))
    assert part.vth < whole.vth - 0.05
    for name in ("gm_max", "mobility_linear" if power == 1 else "mobility_saturation"):
        assert part.params[name] == whole.params[name]


def test_a_tail_under_the_noise_gives_no_swing():
    noise = np.random.default_rng(0).normal(0, 1e-8, VG.size)
    result = extract(mosfet_curve(linear(VG) + noise))
    assert result.status == "ok"
    assert "subthreshold_swing" not in result.params


@pytest.mark.parametrize(("kelvin", "remarked"), [(None, True), (300, True), (77, False)])
def test_a_swing_below_the_thermal_limit_has_a_reason(kelvin, remarked):
    result = extract(mosfet_curve(noisy(1e-4 * soft(VG - 0.6, 0.018)), temperature=kelvin))
    assert result.params["subthreshold_swing"] == approx(0.018 * np.log(10), rel=0.05)
    assert (result.status, "delay" in " ".join(result.reasons)) == ("ok", remarked)
