import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from benchmarks import devices
from tests.extraction.samples import VG, curves_for, linear, mosfet_curve, noisy
from vthlab import Curve, InputError, extract
from vthlab.extraction import METHODS, choose_method, construction, extract_all, live_estimate


@pytest.mark.parametrize("method", ["max-gm", "sqrt-id", "h-function", "sat-lin-ratio"])
def test_auto_picks_by_regime_and_shape(method):
    result = extract(curves_for(method))
    assert (result.method, result.status) == (method, "ok")
    assert result.notes[0].startswith(f"auto chose {method}: ")


@pytest.mark.parametrize("method", ["max-gm", "sqrt-id", "h-function"])
def test_auto_tells_the_regime_without_vd(method):
    (curve,) = curves_for(method)
    assert extract(replace(curve, vd=None)).method == method


def test_a_mosfet_pair_gives_each_method_its_own_curve():
    (low,), (high,) = curves_for("max-gm"), curves_for("sqrt-id")
    assert extract([high, low]).vth == extract(low, "max-gm").vth
    assert extract([high, low], "sqrt-id").vth == extract(high, "sqrt-id").vth


def test_dead_curves_do_not_vote():
    dead = mosfet_curve(noisy(0 * VG))
    assert choose_method([dead, dead, *curves_for("h-function")]) == "h-function"


def test_a_family_with_two_knees_gets_front_channel(shared):
    assert choose_method(devices.fdsoi_family(None, folder=shared)) == "front-channel"


def test_all_runs_what_applies_and_shares_out_the_options():
    results = {one.method: one for one in extract_all(curves_for("max-gm"), current=2e-7)}
    assert {"max-gm", "y-function", "transition"} <= results.keys()
    assert not {"sqrt-id", "sat-lin-ratio", "back-channel", "trap-dos"} & results.keys()
    assert results["constant-current"].params["criterion_current"] == 2e-7


@pytest.mark.parametrize("method", METHODS)
def test_live_waits_and_then_agrees(method):
    *done, curve = curves_for(method)
    final = extract([*done, curve], method)

    def at(count):
        vd = curve.vd[:count] if np.ndim(curve.vd) else curve.vd
        so_far = replace(curve, vg=curve.vg[:count], id=curve.id[:count], vd=vd)
        return live_estimate([*done, so_far], method)

    below = int(np.searchsorted(curve.vg, final.vth)) - 1
    assert all(at(count) is None for count in range(below))
    assert at(curve.vg.size).as_dict() == final.as_dict()


@pytest.mark.parametrize("method", ["max-gm", "y-function", "resistance-ratio", "transition"])
def test_window_replaces_the_automatic_one(method):
    spoilt = noisy(linear(VG)) * np.where(VG > 1.5, 1 + 3 * (VG - 1.5), 1)
    result = extract(Curve(-VG, -spoilt, -0.05), method, window=(-1.4, -0.7))
    assert (result.status, result.window) == ("ok", (-1.4, -0.7))
    assert result.vth == approx(-0.58, abs=0.02)


@pytest.mark.parametrize(
    ("method", "options", "cause"),
    [
        ("maxgm", {}, "max-gm"),
        ("max-gm", {"current": 1e-7}, "constant-current"),
        ("max-gm", {"window": 3}, "window"),
        ("auto", {"window": (0, np.nan)}, "window"),
        ("constant-current", {"current": "1uV"}, "current"),
        ("trap-dos", {"td": 100}, "td above tt"),
        ("sat-lin-ratio", {}, "two curves"),
    ],
)
def test_wrong_calls(method, options, cause):
    with pytest.raises(InputError, match=cause):
        extract(mosfet_curve(linear(VG)), method, **options)


@pytest.mark.parametrize("curves", [None, [], "file.csv", [mosfet_curve(VG)] * 3])
def test_what_is_no_curve_or_pair(curves):
    with pytest.raises(InputError):
        extract(curves)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    "method", ["sqrt-id", "y-function", "h-function", "sat-lin-ratio", "resistance-ratio"]
)
def test_a_constructions_line_runs_through_its_points(method, sign):
    curves = [
        replace(c, vg=sign * c.vg, id=sign * c.id, vd=sign * c.vd)
        for c in curves_for(method, noise=0)
    ]
    result = extract(curves, method)
    built = construction(curves, result)
    share = (built.x - built.line_x[0]) / (built.line_x[1] - built.line_x[0])
    middle = np.abs(share - 0.4).argmin()
    assert built.y[middle] == approx(share[middle] * built.line_y[1], rel=0.03)
    assert built.line_x[0] == approx(result.vth, abs=0.08)


def test_the_manual_has_every_method():
    page = (Path(__file__).parents[2] / "docs" / "methods.md").read_text(encoding="utf-8")
    assert all(f"### `{name}`" in page for name in METHODS)


def test_importing_loads_only_numpy():
    code = "import sys, vthlab.analysis; print({'scipy', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
