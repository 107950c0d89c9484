import numpy as np
import pytest
from scipy.integrate import solve_ivp

from vthlab import Curve, extract
from vthlab.mock_instruments.physics.ageing import TRAP_MODELS, TrapModel, Traps
from vthlab.mock_instruments.physics.devices import DEVICES

# The usual gate range, and a method whose law suits the device.
SWEEPS = {
    "nmos": (-0.2, 1.8, "max-gm"),
    "pmos": (0.2, -1.8, "max-gm"),
    "fdsoi": (-3, 3, "max-gm"),
    "a-si": (0, 30, "resistance-ratio"),
    "a-si-dos": (-2, 30, "resistance-ratio"),
    "tft": (-2, 20, "resistance-ratio"),
    "hemt": (-1.3, 0.8, "resistance-ratio"),
}


def stressed(name, seconds, gate=None, **conditions):
    traps = Traps(TRAP_MODELS[name], DEVICES[name])
    traps.advance(seconds, traps.model.stress_gate if gate is None else gate, **conditions)
    return traps


def swept(name, vg, seconds_a_point):
    traps, vd, currents = stressed(name, 0), 0.05 * DEVICES[name].sign, []
    for gate in vg:
        traps.advance(seconds_a_point, gate, vd)
        currents.append(traps.aged().drain_current(gate, vd))
    return Curve(vg, currents, vd)


@pytest.mark.parametrize("name", DEVICES)
def test_stress_turns_each_device_further_off_and_rest_gives_part_of_it_back(name):
    traps, span = stressed(name, 1000), abs(SWEEPS[name][1] - SWEEPS[name][0])
    end = traps.shift
    assert 0.02 * span < DEVICES[name].sign * end < 0.15 * span
    assert traps.aged().vth == DEVICES[name].vth + end
    traps.advance(1000, 0.0)
    assert 0.2 < traps.shift / end < 0.85


@pytest.mark.parametrize("name", DEVICES)
def test_an_ordinary_sweep_keeps_its_threshold(name):
    start, stop, method = SWEEPS[name]
    vg = np.linspace(start, stop, 81)
    slow, instant = (extract(swept(name, vg, dwell), method).vth for dwell in (0.3, 0.0))
    assert abs(slow - instant) < 1e-4 * abs(stop - start)


@pytest.mark.parametrize("name", DEVICES)
def test_the_opposite_bias_shifts_the_other_way(name):
    opposite = 2 * DEVICES[name].vth - TRAP_MODELS[name].stress_gate
    assert -1 < stressed(name, 1000, opposite).shift / stressed(name, 1000).shift < -0.01


def test_one_kind_of_trap_follows_its_rate_equation():
    model = TrapModel(
        stress_gate=3.0, full_shift=0.1, capture_decades=(1, 1), emission_decades=(1, 1)
    )
    traps = Traps(model, DEVICES["nmos"])
    traps.advance(7, 3.0)
    held = 0.01 * np.exp(-5)
    solved = solve_ivp(lambda t, p: 0.1 * (1 - p) - held * p, (0, 7), [0.0], rtol=1e-9, atol=1e-12)
    assert traps.shift == pytest.approx(0.1 * solved.y[0, -1])
    traps.advance(100, 0.0)
    assert traps.shift == pytest.approx(0.1 * solved.y[0, -1] / np.e)


def test_many_short_steps_equal_one_long_one():
    traps = stressed("a-si", 0)
    for _ in range(100):
        traps.advance(100, traps.model.stress_gate)
    assert traps.shift == pytest.approx(stressed("a-si", 1e4).shift)


def test_heat_bias_and_hot_carriers_hasten_it():
    usual = stressed("nmos", 100, 2.5).shift
    assert stressed("nmos", 100, 2.5, temperature=400).shift > 1.5 * usual
    assert stressed("nmos", 100, 3.0).shift > 1.5 * usual
    assert stressed("nmos", 100, 2.5, vd=4.0).shift > 1.5 * usual
    assert stressed("nmos", 100, 2.5, vd=1.0).shift < usual  # It only weakens the gate's field.
    assert stressed("nmos", 100, 0.0, vd=4.0).shift == 0


def test_a_slow_sweep_to_the_stress_bias_has_hysteresis():
    up = np.linspace(0, 3.3, 67)
    result = extract(swept("nmos", np.append(up, up[::-1]), 1.0), "max-gm")
    assert result.params["hysteresis"] > 0.005


def test_no_bias_takes_it_past_full():
    assert 0 < stressed("tft", 1e12, 1100.0, vd=1100.0, temperature=600).shift <= 8.0 + 1e-9
