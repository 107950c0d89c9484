"""The simulated devices against their papers, and the chuck."""

import numpy as np
import pytest

from vthlab.clock import VirtualClock
from vthlab.mock_instruments.physics.chuck import ThermalChuck
from vthlab.mock_instruments.physics.devices import DEVICES, make_device


def test_a_si_follows_ortiz_conde():
    assert make_device("a-si").drain_current(20, 20) == pytest.approx(
        3.2e-9 * 16.75**3.07, rel=1e-4
    )


def test_tft_follows_jungs_saturation_current():
    expected = 0.521 * 2e-8 * (15 - 0.667) ** 2.518 / (0.993 * 2.518)
    assert make_device("tft").drain_current(15, 25) == pytest.approx(expected, rel=1e-4)


def test_hemt_follows_mossers_resistance():
    resistance = 0.05 / make_device("hemt").drain_current(0.2, 0.05)
    assert resistance == pytest.approx(100 + 300 * (0.2 + 0.88 - 0.025) ** -1.74, rel=1e-3)


def test_the_subthreshold_swing_of_nmos_is_ideality_times_60_mv():
    device = make_device("nmos")
    decades = np.log10(device.drain_current(0.2, 0.05) / device.drain_current(0.1, 0.05))
    assert 0.1 / decades == pytest.approx(1.25 * 0.0595, rel=0.02)


@pytest.mark.parametrize("vb", [-50, 0, 10, 50])
def test_fdsoi_resembles_the_poisson_solution(shared, vb):
    table = np.loadtxt(shared / "fdsoi" / "family.csv", delimiter=",", skiprows=1)
    _, vg, _, solved = table[table[:, 0] == vb].T
    ours = [make_device("fdsoi").drain_current(v, 0.05, vb) for v in vg]
    assert ours == pytest.approx(solved, abs=0.06 * solved.max())


@pytest.mark.parametrize("kelvin", [280, 350])
def test_a_si_dos_resembles_the_solution_for_a_thin_film_when_on(shared, kelvin):
    table = np.loadtxt(shared / "physics" / "asi_qiang_table1.csv", delimiter=",", skiprows=1)
    vg, solved, vd, _, _ = table[
        (table[:, 4] == kelvin) & (table[:, 0] >= 10) & (table[:, 2] < 1)
    ].T
    device = make_device("a-si-dos")
    ours = [device.drain_current(*biases, 0, kelvin) for biases in zip(vg, vd, strict=True)]
    assert ours == pytest.approx(solved, rel=0.1)


def test_fdsoi_couples_as_lim_and_fossum_say():
    device = make_device("fdsoi")
    assert (device.front_threshold(0) - device.front_threshold(-4)) / 4 == pytest.approx(
        -0.0727, 1e-2
    )


@pytest.mark.parametrize("name", DEVICES)
def test_current_rises_with_gate_and_drain_and_a_seed_repeats(name):
    device = make_device(name, seed=1)
    assert device == make_device(name, seed=1) != make_device(name, seed=2)
    s, on = device.sign, device.vth + 2 * device.sign
    by_gate = [
        s * device.drain_current(device.vth + s * v, s * 0.1) for v in np.linspace(-1, 5, 40)
    ]
    by_drain = [s * device.drain_current(on, s * v) for v in np.linspace(-1, 30, 40)]
    assert min(np.diff(by_gate)) > -1e-15
    assert min(np.diff(by_drain)) > -1e-15


def test_the_chuck_lags_overshoots_and_settles():
    clock = VirtualClock()
    chuck = ThermalChuck(clock)
    chuck.setpoint = 350
    readings = []
    for _ in range(600):
        clock.sleep(1)
        readings.append(chuck.temperature)
    assert readings[4] < 302
    assert 353 < max(readings) < 358
    assert readings[-1] == pytest.approx(350, abs=0.01)
