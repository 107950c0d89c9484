"""The papers' lines: their numbers, their ranges, and their two uncertainties."""

import numpy as np
import pytest
from pytest import approx

from benchmarks import devices, paper_lines
from benchmarks.devices import soft
from tests.extraction.samples import curves_for, noisy
from vthlab import Curve, InputError, evaluate, extract
from vthlab.extraction import METHODS, construction
from vthlab.procedures import make_procedure, measure

LINES = ["h-function", "sat-lin-ratio", "resistance-ratio", "y-function"]
VG = np.linspace(-4, 30, 137)


def film(shift=0.0, vd=0.1, vg=VG):
    """Its power falls along the sweep, so no law fits it and Vth depends on the range."""
    x = soft(vg - 2 - shift, 0.3)
    return Curve(vg, 1e-9 * x ** (2.0 if vd < 1 else 3.0) / (1 + 0.1 * x) ** 0.6, vd)


def films(method, shift=0.0, vg=VG):
    return [film(shift, vd, vg) for vd in ((0.1, 40) if method == "sat-lin-ratio" else (0.1,))]


@pytest.mark.parametrize("method", paper_lines.PAPERS)
def test_each_gives_the_number_of_the_line_by_hand(shared, method):
    row = paper_lines.agreement(method)
    assert row.holds, row


def test_measured_and_simulated_films(shared):
    rows = [paper_lines.measured_films(), paper_lines.dies(1), paper_lines.temperature_slopes(4)]
    assert [str(row) for row in rows if not row.holds] == []


@pytest.mark.parametrize("method", METHODS)
def test_repeatability_is_the_scatter_of_repeated_sweeps(method):
    rng = np.random.default_rng(0)
    clean = curves_for(method, noise=0)
    results = [extract(paper_lines.noisy(clean, rng), method) for _ in range(50)]
    scatter = np.std([result.vth for result in results], ddof=1)
    assert 0.5 < np.median([result.repeatability for result in results]) / scatter < 2
    assert all(result.repeatability <= result.sigma for result in results)


@pytest.mark.parametrize(
    ("method", "names"),
    [
        ("h-function", ["m", "k", "m_check"]),
        ("sat-lin-ratio", ["gamma", "alpha", "k"]),
        ("resistance-ratio", ["alpha", "series_resistance", "k"]),
    ],
)
def test_the_other_values_have_an_honest_sigma(method, names):
    rng, clean = np.random.default_rng(1), curves_for(method, noise=0)
    found = [extract(paper_lines.noisy(clean, rng), method).params for _ in range(30)]
    for name in names:
        scatter = np.std([params[name] for params in found], ddof=1)
        assert 0.7 < np.median([params[f"{name}_sigma"] for params in found]) / scatter < 2.2, name


def test_the_papers_check_of_m():
    result = extract(devices.amorphous().measure(None), "h-function")
    assert result.params["m_check"] == approx(3.07, abs=0.005)


def test_h_takes_a_linear_curve_less_half_its_drain_voltage():
    current = 1e-9 * (soft(VG - 2, 0.1) ** 2.5 - soft(VG - 3, 0.1) ** 2.5)
    for sign in (1, -1):
        result = extract(Curve(sign * VG, sign * current, sign * 1.0), "h-function")
        assert (result.status, result.params["m"]) == ("ok", approx(1.5, abs=0.01))
        assert sign * result.vth == approx(2, abs=0.03)
        assert sign * result.params["intercept"] == approx(2.5, abs=0.03)


def test_h_stops_where_the_drain_voltage_stops_saturating():
    current = 1e-9 * (soft(VG - 2, 0.1) ** 2.5 - soft(VG - 17, 0.1) ** 2.5)
    result = extract(Curve(VG, current, 15.0), "h-function")
    assert result.window[1] == approx(17, abs=1.5)
    assert result.vth == approx(2, abs=0.02)


@pytest.mark.parametrize("method", LINES[:3])
def test_vth_follows_a_shift_without_a_jump(method):
    shifts = np.linspace(0, 0.5, 21)
    moves = np.diff([extract(films(method, shift), method).vth for shift in shifts]) / 0.025
    assert np.ptp(moves) < 0.05


@pytest.mark.parametrize("method", LINES[:3])
def test_a_range_of_overdrive_moves_with_the_curve(method):
    fresh, aged = (extract(films(method, shift), method, overdrive=(5, 20)) for shift in (0, 4.1))
    assert aged.vth - fresh.vth == approx(4.1, abs=0.002)
    assert aged.window == approx((aged.vth + 5, aged.vth + 20), abs=1e-3)


@pytest.mark.parametrize("method", ["auto", "h-function", "resistance-ratio"])
def test_curves_that_are_compared_share_one_range(method):
    fresh, aged = evaluate([film(0), film(4.1)], method).results
    assert aged.vth - fresh.vth == approx(4.1, abs=0.01)
    assert "of overdrive" in aged.notes[-1]


def test_a_short_sweep_does_not_set_the_range_of_the_others():
    *whole, short = evaluate([film(0), film(0.1), film(0, vg=VG[:70])], "h-function").results
    assert whole[0].window[1] > 29
    assert (short.status, short.causes) == ("ok", ("fit-range",))


def test_overdrive_takes_text_and_either_sign_but_not_with_a_window():
    curve = film()
    mirrored = Curve(-curve.vg, -curve.id, -0.1)
    expected = extract(curve, "h-function", overdrive=(5, 20)).vth
    assert extract(curve, overdrive="5V:20V").vth == expected
    assert extract(mirrored, "h-function", overdrive=(-5, -20)).vth == approx(-expected)
    assert "short of the 40 V" in extract(curve, "h-function", overdrive=(5, 40)).reasons[0]
    for wrong in (
        {"overdrive": (-1, 5)},
        {"overdrive": 5},
        {"overdrive": (5, 9), "window": (8, 9)},
    ):
        with pytest.raises(InputError, match="overdrive"):
            extract(curve, "h-function", **wrong)


@pytest.mark.parametrize("method", LINES)
def test_a_window_that_starts_below_threshold_starts_above_the_knee(method):
    curves = curves_for(method)
    whole = extract(curves, method, window=(curves[0].vg[0], curves[0].vg[-1]))
    assert (whole.status, whole.vth) == ("ok", approx(extract(curves, method).vth))


@pytest.mark.parametrize("method", LINES[:2])
def test_the_line_that_is_drawn_is_the_least_squares_line_of_its_points(method):
    curves = films(method)
    result = extract(curves, method, window=(10 - 0.125, 30))
    drawn = construction(curves, result)
    inside = drawn.x >= 10
    line = np.polyfit(drawn.x[inside], drawn.y[inside], 1)
    assert drawn.line_y == approx(np.polyval(line, drawn.line_x), abs=1e-4 * drawn.line_y[1])


@pytest.mark.parametrize("method", LINES[:3])
def test_an_uneven_grid_gives_what_an_even_one_does(method):
    rng = np.random.default_rng(0)
    vg = np.sort(np.r_[np.linspace(-4, 30, 9), rng.uniform(0, 12, 20), rng.uniform(12, 30, 5)])
    even, uneven = extract(films(method), method), extract(films(method, vg=vg), method)
    assert (uneven.status, uneven.vth) == ("ok", approx(even.vth, abs=even.sigma / 2))


def test_a_pair_on_two_grids():
    linear, high = film(), film(vd=40, vg=np.linspace(-3, 29, 50))
    one_grid = extract(films("sat-lin-ratio"), "sat-lin-ratio", window=(10, 28))
    two_grids = extract([linear, high], "sat-lin-ratio", window=(10, 28))
    assert two_grids.vth == approx(one_grid.vth, abs=0.005)
    assert extract([linear, high], "sat-lin-ratio").window[1] == approx(29)


def test_a_wide_sigma_is_no_fault_but_a_crooked_line_is():
    sound = extract(film(), "h-function")
    assert sound.status == "ok"
    assert sound.sigma > 100 * sound.repeatability
    x = soft(VG - 2, 0.3)
    crooked = extract(Curve(VG, noisy(1e-9 * x**3 / (1 + (x / 12) ** 3)), 0.1), "h-function")
    assert (crooked.status, crooked.causes[0]) == ("doubtful", "crooked")


@pytest.mark.parametrize(
    ("device", "kind", "method", "target"),
    [("a-si", "saturation", "h-function", 0.02), ("hemt", "linear", "resistance-ratio", 0.004)],
)
def test_an_adaptive_sweep_stops_once_its_target_is_met(device, kind, method, target):
    full = measure(make_procedure(kind, device, method=method))
    settings = {"method": method, "adaptive": True, "target_sigma": target}
    quick = measure(make_procedure(kind, device, **settings))
    (result,) = quick.results
    assert (result.status, quick.points < full.points / 2) == ("ok", True)
    assert result.repeatability <= target
    assert result.vth == approx(full.results[0].vth, abs=3 * target)
