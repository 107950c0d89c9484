"""σ covers an answer that could as well have been read at another place on the curve."""

import numpy as np
import pytest

from vthlab import Curve, extract

VG = np.linspace(0, 3, 151)


def soft(x):
    return 0.03 * np.logaddexp(0, x / 0.03)


def measured(current, vd=0.05):
    return Curve(VG, 1e-5 * current * np.random.default_rng(1).normal(1, 1e-4, VG.size), vd)


def test_two_bends_of_about_one_height_widen_the_sigma_of_either():
    one, other = (
        extract(measured(soft(VG - 1) + share * soft(VG - 1.3)), "second-derivative", window=(0, 3))
        for share in (0.85, 1.15)
    )
    assert (one.vth, other.vth) == pytest.approx((1.0, 1.3), abs=0.02)
    assert min(one.sigma, other.sigma) > 0.1
    assert extract(measured(soft(VG - 1)), "second-derivative").sigma < 0.01


def test_a_tangent_that_touches_only_at_the_last_point_is_unsure():
    # The slope of √Id is level but for the last tenth, where it rises by a quarter.
    root = soft(VG - 1) + 0.6 * np.maximum(VG - 2.8, 0) ** 2
    result = extract(measured(root**2, vd=3), "sqrt-id")
    assert result.status != "ok" or abs(result.vth - 1) < 2 * result.sigma


@pytest.mark.parametrize("method", ["max-gm", "transition"])
def test_a_slope_that_creeps_up_agrees_with_a_shorter_sweep(method):
    # The tangent to x^m at the sweep's end meets zero at (1 - 1/m) of the overdrive.
    curve = measured(soft(VG - 0.5) ** 1.14)
    long, short = (extract(Curve(VG[:n], curve.id[:n], 0.05), method) for n in (151, 85))
    assert (long.status, short.status) == ("ok", "ok")
    assert abs(long.vth - short.vth) < 2 * np.hypot(long.sigma, short.sigma)


def test_the_transition_function_that_still_rises_covers_where_it_would_end():
    # Under a straight line G tends to that line's root, however wide the knee.
    result = extract(measured(0.2 * np.logaddexp(0, (VG - 1.2) / 0.2)), "transition")
    assert result.vth < 1.2 < result.vth + 2 * result.sigma


def test_a_way_back_that_relaxes_after_the_turn_gives_the_shift_at_one_current():
    # The first readings on the way back fall fast, and its steepest tangent would touch there.
    back = soft(VG - 1.1) + 0.06 * np.exp((VG - 3) / 0.06)
    current = 1e-5 * np.r_[soft(VG - 1), back[::-1]]
    result = extract(Curve(np.r_[VG, VG[::-1]], current, 0.05), "max-gm")
    assert "the hysteresis is the shift at 5% of the on current" in " ".join(result.notes)
    assert result.params["hysteresis"] == pytest.approx(0.1, abs=0.002)
