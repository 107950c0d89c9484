import gc
import weakref

import numpy as np
import pytest

from vthlab import Curve, InputError, evaluate, extract

VG = np.linspace(0, 2, 81)


def mosfet(vth, vd=0.05, **conditions):
    """Id = β ((Vg - Vth)² - (Vg - Vth - Vd)²) / 2, with rounded knees and falling mobility."""
    source, drain = (0.04 * np.logaddexp(0, (VG - vth - drop) / 0.04) for drop in (0, vd))
    return Curve(VG, 1e-4 * (source**2 - drain**2) / (1 + 0.1 * source), vd, **conditions)


def test_linear_and_saturated_curves_get_a_method_each_and_their_series_use_it():
    found = evaluate(
        mosfet(0.8 - 1e-3 * kelvin, vd, temperature=kelvin)
        for vd in (0.05, 2)
        for kelvin in (250, 300, 350)
    )
    assert [result.method for result in found.results] == ["max-gm"] * 3 + ["sqrt-id"] * 3
    slopes = {one.method: one.slope for one in found.series if one.kind == "temperature"}
    assert slopes == pytest.approx({"max-gm": -1e-3, "sqrt-id": -1e-3}, rel=0.02)


def test_an_item_of_two_curves_is_a_pair_and_one_curve_needs_no_list():
    pair = [mosfet(0.5), mosfet(0.5, 2)]
    assert evaluate([pair]).results == [extract(pair)]
    assert len(evaluate(pair).results) == 2
    assert evaluate(pair[0]).results == [extract(pair[0])]
    assert [e.curves for e in evaluate(pair[::-1], "sat-lin-ratio").entries] == [tuple(pair)]


def test_numbers_may_be_text_with_a_unit():
    plain = mosfet(0.5, temperature=300.15, width=10e-6)
    typed = Curve(VG, plain.id, "50mV", temperature="27C", width="10um")
    assert (typed.vd, typed.temperature, typed.width) == (0.05, 300.15, 10e-6)
    found = evaluate([typed], "constant-current", current="100nA", window=("0V", "900mV"))
    assert found.results == [extract(plain, "constant-current", current=1e-7, window=(0, 0.9))]
    with pytest.raises(InputError, match="vd must be a number in V"):
        Curve(VG, plain.id, "50mA")


def test_remembered_results_keep_no_curve_alive_and_cannot_be_spoiled():
    pair = [mosfet(0.5), mosfet(0.5, 2)]
    evaluate([pair]).results[0].params.clear()
    assert evaluate([pair]).results[0].params
    gone = [weakref.ref(curve) for curve in pair]
    del pair
    gc.collect()
    assert [one() for one in gone] == [None, None]
