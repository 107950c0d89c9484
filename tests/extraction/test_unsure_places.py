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
