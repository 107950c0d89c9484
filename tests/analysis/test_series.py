import json
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from benchmarks import devices
from tests.extraction.samples import VG, bulk, linear, noisy
from vthlab import Curve, InputError, analyze_back_gate, analyze_temperature, evaluate
from vthlab.analysis import analyze_body_effect, analyze_dibl, analyze_length, analyze_series


@pytest.mark.parametrize("sign", [1, -1])
def test_temperature_slope(sign):
    series = analyze_temperature([bulk(sign, kelvin, seed=kelvin) for kelvin in (350, 250, 300)])
    assert list(series.temperature) == [250, 300, 350]
    assert series.slope == approx(-sign * 1e-3, abs=3 * series.slope_sigma)
    assert series.slope_sigma < 2e-5
    assert "mV/K" in str(series)


def test_a_dead_curve_is_left_out_and_reported():
    dead = replace(bulk(kelvin=400), id=noisy(0 * VG))
    series = analyze_temperature([bulk(kelvin=250), bulk(), dead], "max-gm")
    assert series.slope == approx(-1e-3, rel=0.03)
    assert "1 of 3" in series.reasons[0]


def test_temperature_series_of_pairs_with_wandering_readings():
    curves = [
        replace(curve, vg=curve.vg - 0.01 * (kelvin - 300), temperature=kelvin + 0.1 * index)
        for kelvin in (300, 320, 340)
        for index, curve in enumerate(devices.tft_pair().measure(None))
    ]
    assert analyze_temperature(curves, "sat-lin-ratio").slope == approx(-0.01, rel=1e-3)
    assert analyze_series(curves, "sat-lin-ratio")[0].slope == approx(-0.01, rel=1e-3)


@pytest.mark.parametrize("sign", [1, -1])
def test_body_factor_and_dibl(sign):
    body = analyze_body_effect([bulk(sign, vsb=vsb) for vsb in (0, 0.5, 1, 1.5)])
    assert body.body_factor == approx(0.4, abs=0.005)
    assert body.predict(body.vb) == approx([result.vth for result in body.results], abs=2e-3)
    drain = analyze_dibl([bulk(sign, vd=vd) for vd in (0.05, 1.0)])
    assert drain.dibl == approx(0.2, abs=0.002)
    assert drain.reasons == ()


@pytest.mark.parametrize("sign", [1, -1])
def test_a_shift_that_is_no_dibl_says_so(sign):
    low, high = bulk(sign, vd=0.05), bulk(sign, vd=1.0)
    assert "are low" in str(analyze_dibl([low, bulk(sign, vd=0.1)]))
    assert "above threshold" in str(analyze_dibl([low, high], np.abs(low.id).max() / 2))


def test_a_curve_at_no_drain_voltage_is_outside_the_stated_range():
    drain = analyze_dibl([replace(bulk(), vd=0, id=0 * VG), bulk(vd=0.05), bulk(vd=1.0)])
    assert "At Vd = 0" in drain.results[0].reasons[0]
    assert "from Vd = 0.05 to 1 V" in str(drain)


def test_every_series_is_found():
    curves = [
        bulk(1, kelvin + 0.1 * vsb, vsb, vd)
        for kelvin in (300, 350)
        for vsb in (0, 1)
        for vd in (0.05, 0.1)
    ]
    found = [
        json.loads(json.dumps(one.as_dict(), allow_nan=False)) for one in analyze_series(curves)
    ]
    kinds = [one["kind"] for one in found]
    assert kinds == ["temperature"] * 4 + ["body-effect"] * 4 + ["dibl"] * 4
    assert analyze_temperature(curves).fixed["vb"] == 0
    assert analyze_series([]) == analyze_series([curves[0], replace(curves[4], width=1)]) == []


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("step", [2, 10])
def test_lim_fossum(shared, sign, step):
    curves = [
        Curve(sign * c.vg, sign * c.id, sign * c.vd, vb=sign * c.vb)
        for c in devices.fdsoi_family(np.random.default_rng(0), 1e-3, shared)
        if c.vb % step == 0
    ]
    (family,) = analyze_series(curves, t_ox=31e-9, t_box=400e-9)
    assert family.coupling == approx(-0.0727, abs=2.5 * family.coupling_sigma)
    assert family.coupling_sigma < 0.01
    assert family.film_thickness == approx(80e-9, rel=0.15)
    assert family.film_thickness == approx(80e-9, abs=2 * family.film_thickness_sigma)
    regions = dict(zip(sign * family.vb, family.regions, strict=True))
    assert [regions[vb] for vb in (-30, 0, 30)] == ["accumulated", "depleted", "inverted"]


def test_without_the_stack_there_is_a_coupling_but_no_thickness(shared):
    (family,) = analyze_series(devices.fdsoi_family(None, folder=shared)[::2])
    assert family.kind == "back-gate"
    assert family.coupling == approx(-0.0727, rel=0.05)
    assert family.as_dict()["film_thickness"] is None
    assert "t_ox" in str(family)


def test_back_biases_that_skip_depletion_give_no_coupling(shared):
    curves = [c for c in devices.fdsoi_family(None, folder=shared) if c.vb in (-50, 0, 50)]
    family = analyze_back_gate(curves, t_ox=31e-9, t_box=400e-9)
    assert np.isnan(family.coupling)
    assert family.film_thickness == approx(80e-9, rel=0.15)


def test_wrong_calls():
    with pytest.raises(InputError, match="temperature"):
        analyze_temperature([Curve(VG, linear(VG))] * 2)
    with pytest.raises(InputError, match="two or more"):
        analyze_back_gate([bulk()])
    with pytest.raises(InputError, match="metres"):
        analyze_back_gate([bulk(), bulk(vsb=1)], t_ox=31)


def test_a_slow_warm_up_is_a_temperature_series():
    curves = [bulk(kelvin=300 + 0.8 * step, seed=step) for step in range(25)]
    assert analyze_temperature(curves).slope == approx(-1e-3, rel=0.05)


def test_a_wandering_chuck_is_one_temperature():
    assert analyze_series([bulk(kelvin=kelvin) for kelvin in (299, 299.7, 300.4, 301.1)]) == []


def test_a_window_may_be_an_array():
    curves = [bulk(kelvin=kelvin) for kelvin in (300, 350)]
    series = analyze_temperature(curves, "max-gm", window=np.array([0.5, 1.5]))
    assert series.slope == approx(-1e-3, rel=0.05)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_body_effect_predicts_from_a_list(sign):
    series = analyze_body_effect([bulk(sign, vsb=vsb) for vsb in (0, 1, 2)])
    unbiased, biased = series.predict([0, -sign])
    assert biased - unbiased == approx(sign * 0.4 * (1.8**0.5 - 0.8**0.5), rel=0.02)


def test_dibl_takes_the_criterion_that_all_methods_were_given():
    (dibl,) = evaluate([bulk(), bulk(vd=1.0)], "all", current=1e-6).series
    assert {result.params["criterion_current"] for result in dibl.results} == {1e-6}


def test_a_length_series_refuses_a_range_of_overdrive():
    curves = [replace(bulk(), length=length) for length in (1e-6, 2e-6)]
    with pytest.raises(InputError, match="overdrive is a magnitude"):
        analyze_length(curves, overdrive=(0.2, 1.0))
