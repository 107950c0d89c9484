from dataclasses import replace

import numpy as np
import pytest

from benchmarks.adaptive import compare, randomised
from vthlab.mock_instruments.physics.devices import DEVICES
from vthlab.procedures import make_procedure, measure


# The plain sweep's time varies most among HEMTs, so their mean needs more devices.
@pytest.mark.parametrize(("device", "count"), [("nmos", 3), ("pmos", 3), ("hemt", 8)])
def test_a_fifth_of_the_bench_time_for_the_same_answer(device, count, estimates_on_demand):
    """Times are virtual, so they do not depend on the machine."""
    figures = compare(randomised(device, range(count)))
    assert figures.of_plain <= 0.2
    assert figures.rms <= 0.003


@pytest.mark.parametrize("one_direction", [False, True])
@pytest.mark.parametrize(("start", "stop"), [(0.1, 1.5), (1.5, 0.1)])
def test_it_keeps_to_the_range_and_the_budget(start, stop, one_direction, bench):
    settings = {"adaptive": True, "one_direction": one_direction, "target_sigma": 0}
    procedure = make_procedure(
        "linear", gate_start=start, gate_stop=stop, max_points=15, **settings
    )
    (curve,) = measure(procedure, bench).curves
    assert (curve.vg.min(), curve.vg.max()) == (0.1, 1.5)
    assert len(set(curve.vg)) == curve.vg.size <= 15
    assert bench.simulation.stress("gate").voltage == 1.5


@pytest.mark.parametrize(("device", "vth"), [("nmos", 0.51), ("pmos", -0.56)])
def test_a_wide_range_is_not_applied_to_a_mosfet(device, vth, bench):
    bench.simulation.device = DEVICES[device]
    wide = {"gate_start": -25, "gate_stop": 25, "drain_voltage": np.copysign(0.05, vth)}
    (result,) = measure(make_procedure("linear", adaptive=True, **wide), bench).results
    assert (result.status, result.vth) == ("ok", pytest.approx(vth, abs=0.01))
    assert bench.simulation.stress("gate").voltage <= 3


def test_a_far_threshold_is_reached_from_0_v_outward(bench):
    bench.simulation.device = replace(DEVICES["tft"], vth=8.0)
    wide = {"gate_start": 30, "gate_stop": -10, "gate_step": 0.25, "target_sigma": 0.01}
    procedure = make_procedure("linear", adaptive=True, **wide)
    gates = []
    outcome = measure(
        procedure, bench, on_progress=lambda _: gates.append(bench.outputs["gate"].level)
    )
    assert gates[0] == 0 and gates.index(30) > gates.index(-10) > gates.index(3)
    assert outcome.results[0].vth == pytest.approx(8, abs=0.1)


def test_one_direction_never_turns_back(bench):
    outcome = measure(make_procedure("linear", adaptive=True, one_direction=True), bench)
    levels = [level for _, role, level in bench.simulation.circuit.history if role == "gate"]
    assert (np.diff(levels[:-1]) > 0).all()
    assert outcome.results[0].status == "ok"


def test_points_gather_at_the_gm_peak(bench):
    outcome = measure(make_procedure("linear", adaptive=True, target_sigma=0, max_points=13), bench)
    near = np.abs(outcome.curves[0].vg - outcome.results[0].params["vg_at_peak"]) < 0.25
    assert near.sum() >= 6  # Twelve even steps over 2 V would put three there.


@pytest.mark.parametrize(
    ("device", "method"), [("hemt", "auto"), ("nmos", "transition"), ("nmos", "second-derivative")]
)
def test_other_methods_agree_with_a_full_sweep(device, method, estimates_on_demand):
    full, quick = (
        measure(make_procedure("linear", device, method=method, adaptive=adaptive)).results[0]
        for adaptive in (False, True)
    )
    assert (quick.method, quick.status) == (full.method, "ok")
    assert abs(quick.vth - full.vth) < min(2 * np.hypot(quick.sigma, full.sigma), 0.01)


def test_a_tighter_target_takes_more_points(bench):
    loose, tight = (
        measure(make_procedure("linear", adaptive=True, target_sigma=target, max_points=60), bench)
        for target in (0.005, 0.00015)
    )
    assert loose.points < tight.points
    assert tight.results[0].sigma <= 0.00015


@pytest.mark.parametrize("integration_time", [416e-6, 0.02])
@pytest.mark.parametrize("ohms", [1e13, 1e4])
def test_a_dead_device_takes_six_points(ohms, integration_time, bench):
    bench.simulation.device = replace(bench.simulation.device, gain=0, off_resistance=ohms)
    procedure = make_procedure("linear", adaptive=True, integration_time=integration_time)
    outcome = measure(procedure, bench)
    assert (outcome.status, outcome.points, outcome.results[0].status) == ("finished", 6, "failed")
