"""A case on either side of each number in `criteria.fits`, within a factor of two of it."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import devices
from benchmarks.devices import soft
from vthlab import Curve, extract
from vthlab.extraction.fitting.model_fit import ModelFit

VG = np.linspace(0, 12, 97)
X = soft(VG - 2, 0.1)
SOUND = ModelFit(np.zeros(3), np.ones(3), (0.0, 1.0), 0.0, 0.0, 0.01, 0.0, 10, 0.0, True)


@pytest.mark.parametrize(
    ("field", "sound", "unsound", "reason"),
    [
        ("knee", 1 / 7, 1 / 5, "too near threshold"),
        ("misfit", 0.025, 0.04, "misses by 4%"),
        ("spare_points", 2, 1, "Too few points"),
        ("departure", 0.1, 0.14, "strays so far"),
    ],
)
def test_doubts_about_any_fit(field, sound, unsound, reason):
    assert not replace(SOUND, **{field: sound}).doubts("a law", True)
    assert reason in replace(SOUND, **{field: unsound}).doubts("a law", True)[0]


def saturated(m):
    return extract(Curve(VG, 1e-9 * X**m, VG), "h-function")


def linear(m=1.5, series_share=0.0):
    power = (X / X[-1]) ** m
    return extract(Curve(VG, 1e-5 * power / (1 + series_share * power), 0.01), "resistance-ratio")


def degraded(share):
    return extract(
        Curve(VG, 1e-6 * X / (1 + share * X / X[-1]), 0.01), "y-function", window=(3, 12)
    )


def pair(gamma=1.5, alpha=1.0):
    def current(vd):
        return 1e-8 * (X ** (gamma + 1) - soft(VG - 2 - alpha * vd, 0.1) ** (gamma + 1))

    return extract([Curve(VG, current(vd), vd) for vd in (0.05, 100.0)], "sat-lin-ratio")


@pytest.mark.parametrize(
    ("result", "physical", "unphysical"),
    [
        (saturated, 1.0, 0.8),
        (saturated, 6.0, 8.0),
        (linear, 0.7, 0.5),
        (linear, 3.5, 4.5),
        (lambda share: linear(series_share=share), -0.2, -0.4),
        (degraded, -0.09, -0.16),
        (pair, 0.7, 0.5),
        (pair, 3.5, 4.5),
        (lambda alpha: pair(alpha=alpha), 0.25, 0.15),
        (lambda alpha: pair(alpha=alpha), 4.0, 6.0),
    ],
)
def test_physical_parameters(result, physical, unphysical):
    sound = result(physical)
    assert sound.vth == pytest.approx(2, abs=0.02)
    assert "unphysical" not in str(sound)
    assert "unphysical" in str(result(unphysical))


def test_a_power_beyond_any_tft_is_the_tail():
    assert saturated(10.0).status == "doubtful"
    assert saturated(14.0).status == "failed"
    assert "ends before threshold" in str(saturated(14.0))


def test_a_sweep_that_ends_in_the_knee_cannot_test_the_law():
    def until(end):
        grid = np.arange(-1.3, end + 0.005, 0.01)
        curves = devices.hemt().measure(np.random.default_rng(0), 1e-3, vg=grid)
        return extract(curves, "resistance-ratio")

    assert {until(end).status for end in (-0.74, -0.72, -0.7)} == {"doubtful"}
    assert "too near threshold" in str(until(-0.7))
