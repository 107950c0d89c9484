"""Qiang's and Głuszko's results across curves, on devices solved from their physics."""

import json

import numpy as np
import pytest
from pytest import approx

from benchmarks import film
from benchmarks.soi_stacks import random_stack, solve
from vthlab import analyze_back_gate, analyze_temperature, extract, read
from vthlab.extraction import Cause

TABLE_1 = {"gd": 8.8e18, "gt": 2.1e22, "td": 997, "tt": 243, "t_si": 50e-9}
WIDE_TAIL = {"gd": 6e18, "gt": 4e21, "td": 1100, "tt": 420, "t_si": 100e-9}


def linear_curves(shared, name, width, length):
    curves = read(shared / "physics" / f"{name}.csv", width=width, length=length)
    return [curve for curve in curves if curve.fixed_vd < 1]


def test_the_papers_film_is_never_assumed_in_silence(shared):
    for curve in linear_curves(shared, "asi_qiang_table1", 80e-6, 8e-6)[:3]:
        assumed, given = extract(curve, "trap-dos"), extract(curve, "trap-dos", **TABLE_1)
        assert (assumed.status, assumed.causes) == ("ok", (Cause.ASSUMED,))
        assert "trap densities are assumed" in str(assumed)
        assert (given.vth, given.reasons) == (assumed.vth, ())
    assert "options gt, td, tt, t_si." in str(extract(curve, "trap-dos", gd=9e18))


def test_another_film_is_doubted_until_its_own_densities_are_given(shared):
    curves = linear_curves(shared, "asi_wide_tail", 600e-6, 40e-6)
    assert {extract(curve, "trap-dos").status for curve in curves} == {"doubtful"}
    own = analyze_temperature(curves, "trap-dos", sigma0=145.8, **WIDE_TAIL)
    assert [one.vth for one in own.results] == approx([1.515, 1.632, 1.831, 2.11], abs=0.02)
    assert own.reasons == ()


def test_trap_dos_stands_beside_the_tangent_with_the_range_of_sigma0(shared):
    curves = linear_curves(shared, "asi_qiang_table1", 80e-6, 8e-6)
    series = analyze_temperature(curves, "trap-dos", sigma0=190.7)
    assert [one.vth for one in series.results[:2]] == approx([14.842, 20.244], abs=0.02)
    assert [one.method for one in series.tangents] == ["max-gm"] * 4
    assert series.tangent_slope < 0 < series.slope
    assert all(words in str(series) for words in ("assumed", "with σ0", "350 K: none; tangent"))
    json.dumps(series.as_dict(), allow_nan=False)


@pytest.mark.parametrize(
    ("name", "t_si", "t_ox", "t_box", "regions"),
    [
        ("fdsoi_7nm", 7e-9, 1.3e-9, 25e-9, {"depleted"}),
        ("fdsoi_80nm_real_mobility", 80e-9, 31e-9, 400e-9, {"accumulated", "depleted", "inverted"}),
    ],
)
def test_film_thickness_and_regions(shared, name, t_si, t_ox, t_box, regions):
    family = analyze_back_gate(read(shared / "physics" / f"{name}.csv"), t_ox, t_box)
    assert abs(family.film_thickness - t_si) < 2 * family.film_thickness_sigma < 0.2 * t_si
    assert not abs(family.film_thickness_from_slope - t_si) > (
        2 * family.film_thickness_from_slope_sigma
    )
    assert "slope alone" in str(family)
    assert set(family.regions) == regions
    assert np.isfinite(family.vb_accumulated) == ("accumulated" in regions)
    json.dumps(family.as_dict(), allow_nan=False)


@pytest.mark.parametrize("seed", [3, 4, 5])
def test_film_thickness_of_a_thin_a_middling_and_a_thick_stack(seed):
    trial = film.trial(solve(random_stack(seed)), seed, noise=1e-3)
    assert abs(trial.error) < 2 * trial.sigma < 0.3
    assert not trial.invented


@pytest.mark.parametrize("biases", [(-50, -40, -30, -20), (-2, 0, 2), (-50, 0, 50)])
def test_a_narrow_or_coarse_family_names_no_false_region(shared, biases):
    curves = [curve for curve in read(shared / "fdsoi" / "family.csv") if curve.vb in biases]
    for stack in ((), (31e-9, 400e-9)):
        family = analyze_back_gate(curves, *stack)
        for vb, region in zip(biases, family.regions, strict=True):
            true = "accumulated" if vb < -11 else "inverted" if vb > 8 else "depleted"
            assert region in (true, "unknown")
        assert not abs(family.film_thickness - 80e-9) > 2 * family.film_thickness_sigma
