"""Statistics over devices and activation energies, against SciPy and published numbers."""

from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from vthlab.analysis.activation import activation_energy
from vthlab.analysis.spread import exceeds_noise, paired, spread, welch

NARROW, WIDE = [2.187, 1.726, 2.014, 2.172], [2.069, 2.010, 2.188]
TIMES = np.geomspace(1, 1e4, 13)


def test_seven_tfts():
    found = spread(NARROW + WIDE)
    numbers = found.mean, found.high - found.mean, found.std, found.median, found.robust_std
    assert numbers == approx((2.0523, 0.1514, 0.1638, 2.069, 0.1527), abs=1e-4)
    assert spread([*NARROW, *WIDE, 0.625]).std == approx(0.527, abs=1e-3)
    difference = welch(NARROW, WIDE)
    assert difference[:3] == approx((0.064, -0.259, 0.388), abs=1e-3)
    assert difference.freedom == approx(4.24, abs=0.01) and not difference.is_shown


def test_paired_differences_agree_with_scipy():
    after = [2.25, 1.80, 2.06, 2.23]
    expected = stats.ttest_rel(after, NARROW).confidence_interval()
    assert paired(NARROW, after)[1:3] == approx(tuple(expected))
    assert paired(NARROW, after).is_shown and not welch(NARROW, after).is_shown


def test_too_few_devices_give_no_interval():
    assert np.isnan(spread([1.0]).low) and np.isnan(spread([]).mean)
    assert welch([1.0], WIDE).value == approx(1.089) and not welch([1.0], WIDE).is_shown
    assert exceeds_noise(NARROW, 0.01) and not exceeds_noise(NARROW, 0.2)


def drift(kelvin, factor=1.0):
    """The shift has an activation energy of 0.1 eV, and grows as t^0.25."""
    shift = factor * np.exp(-0.1 / (8.617333e-5 * kelvin)) * TIMES**0.25
    fields = {"shift": shift, "shift_sigma": 1e-4 * abs(shift), "stress_time": TIMES}
    return kelvin, SimpleNamespace(fitted=[True] * TIMES.size, **fields)


@pytest.mark.parametrize("sign", [1, -1])
def test_both_activation_energies(sign):
    found = activation_energy([drift(kelvin, sign) for kelvin in (300, 350, 400)])
    assert (found.of_shift.value, found.of_time.value) == approx((0.1, 0.4))
    two = activation_energy([drift(300, sign), drift(400, sign)]).of_shift
    assert np.isnan(two.sigma) and "scatter" in two.note
    assert "sign" in activation_energy([drift(300, sign), drift(400, -sign)]).of_shift.note


@pytest.mark.parametrize("each", [1, 3])
def test_the_sigma_of_an_activation_energy_holds_the_scatter_between_devices(each):
    rng, held = np.random.default_rng(0), []
    for _ in range(200):
        runs = [drift(kelvin, rng.lognormal(0, 0.1)) for kelvin in (300, 350, 400) * each]
        found = activation_energy(runs).of_shift
        held.append(abs(found.value - 0.1) < 2 * found.sigma)
    assert 0.9 < np.mean(held) < 0.99
