"""A sweep is right whichever way the simulator reads the manuals, and on a real circuit."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.switches import READINGS, bench_file, mixture, reference, run, verdict
from vthlab.bench import open_bench
from vthlab.bench.outputs import take_point
from vthlab.instruments import SmuSettings
from vthlab.mock_instruments.links.bus import Fault
from vthlab.mock_instruments.physics.circuit import OperatingPoint
from vthlab.procedures import make_procedure, measure

EARLY = {"conversion": "early", "write_returns": "before the last command"}
OF_THE_UNITS = [
    {name: values[-1]} for name, values in READINGS.items() if not name.startswith("thermal")
]


def short_sweep(bench, **settings):
    options = {"gate_start": 0.2, "gate_stop": 1.8, "gate_step": 0.4, "method": "constant-current"}
    return measure(make_procedure("linear", **options | settings), bench)


def assert_true_currents(outcome, bench):
    assert outcome.status == "finished", outcome.error
    (curve,), device = outcome.curves, bench.simulation.device
    true = [device.drain_current(vg, 0.05, np.nan_to_num(curve.vb or 0)) for vg in curve.vg]
    assert curve.id == pytest.approx(true, rel=3e-3, abs=1e-10)


@pytest.mark.parametrize(
    "switches",
    [*OF_THE_UNITS, EARLY, EARLY | {"terminator": "none"}, EARLY | {"write_returns": "at once"}],
    ids=str,
)
def test_each_reading_gives_the_true_currents(switches, tmp_path):
    with open_bench(bench_file(tmp_path, switches)) as bench:
        assert_true_currents(short_sweep(bench, back_gate_voltage=-1), bench)
    assert bench.simulation.stress("gate").compliance == 1e-6
    assert bench.simulation.outputs_on() == []


@pytest.mark.parametrize(
    ("seed", "name"), list(enumerate(["linear, adaptive", "output", "saturation", "back-gate"]))
)
def test_mixtures_give_the_same_threshold(seed, name, tmp_path):
    assert verdict(run(bench_file(tmp_path, mixture(seed)), name), reference(name)) == "same"


def test_the_switches_do_catch_a_driver_that_trusts_its_writes(tmp_path):
    with open_bench(bench_file(tmp_path, EARLY | {"write_returns": "at once"})) as bench:
        bench.outputs["gate"].smu.hand_over = lambda: None
        with pytest.raises(AssertionError, match="approx"):
            assert_true_currents(short_sweep(bench), bench)


def test_a_late_status_bit_costs_no_retry(bench, caplog):
    bench.simulation.behaviour.status_lag = 0.002
    assert short_sweep(bench).status == "finished"
    assert "Trying again" not in caplog.text


def steady_point(bench):
    gate, drain = bench.outputs["gate"], bench.outputs["drain"]
    gate.switch_on(SmuSettings(1.0, 1e-6))
    drain.switch_on(SmuSettings(1.0, 1e-3))
    for level in (0.7, 0.8):
        take_point({gate: level, drain: 0.05})
    return lambda: take_point({gate: 0.9, drain: 0.05})[drain]


@pytest.mark.parametrize(("latency", "transactions"), [(0, 7), (0.016, 6)])
def test_the_transactions_of_a_steady_point(latency, transactions, bench):
    bench.simulation.behaviour.latency = latency
    point, bus = steady_point(bench), bench.simulation.bus
    before = bus.transactions
    point()
    assert bus.transactions - before == transactions
    bench.make_safe()


@pytest.mark.parametrize(
    "mishap",
    [
        lambda unit: unit.suffer(Fault.POWER_CYCLE),
        lambda unit: unit.suffer(Fault.INTERLOCK),
        lambda unit: unit.clear(),
        lambda unit: unit.listen(b"N0X"),
    ],
)
def test_a_gate_that_drops_out_after_it_was_read_spoils_the_point(mishap, bench):
    point, gate = steady_point(bench), bench.simulation.bus.devices[16]
    has_talked = gate.has_talked

    def and_then():
        gate.has_talked = has_talked
        has_talked()
        mishap(gate)

    gate.has_talked = and_then
    with pytest.raises(RuntimeError, match=r"gate unit .* out of action"):
        point()
    bench.make_safe()


def test_a_unit_that_leaves_no_mark_is_asked_instead(bench):
    gate = bench.simulation.bus.devices[16]
    poll = gate.poll
    gate.poll = lambda: poll() & ~4
    assert_true_currents(short_sweep(bench), bench)


@pytest.mark.parametrize("origin", [0, 2], ids=["on X", "on talk"])
def test_a_stored_sweep_is_not_fired(origin, bench):
    bus = bench.simulation.bus
    bus.write(17, f"F0,1XL0.1,9XQ0,20,3,0,5XN1XR0XT{origin},0,0,0X".encode())
    bus.devices[17].codes["R"] = 1  # As on the front panel, since the X after R1 would fire it.
    assert short_sweep(bench).status == "finished"
    assert bench.simulation.stress("drain").voltage == 0.05


@pytest.mark.parametrize(("volts", "code"), [(40, 0), (5, 3), (-12.34, 0)])
def test_a_unit_found_live_keeps_its_source_range(volts, code, bench):
    simulation = bench.simulation
    simulation.bus.write(16, f"L1E-6,0XB{volts},{code},0XN1XH0X".encode())
    simulation.bus.wait(1)
    simulation.circuit.history.clear()
    bench.make_safe()
    sizes = [abs(volts), *(abs(level) for *_, level in simulation.circuit.history)]
    assert sizes[-1] == 0
    assert all(0 < step <= 2 + 1e-9 for step in -np.diff(sizes))


def test_nothing_is_logged_until_the_output_is_off(bench, caplog):
    simulation, on_when_logged = bench.simulation, []
    simulation.bus.write(16, b"L1E-6,0XB9,2,0XN1XH0X")
    simulation.bus.wait(1)
    simulation.bus.faults[simulation.bus.transactions + 20] = Fault.TIMEOUT
    caplog.handler.addFilter(lambda _: on_when_logged.append(simulation.outputs_on()))
    try:
        bench.outputs["gate"].make_safe()
    finally:
        caplog.handler.filters.clear()
    assert on_when_logged == [[], []]


def test_a_link_that_returns_late_still_gets_a_ramp(bench):
    gate, bus = bench.outputs["gate"], bench.simulation.bus
    gate.switch_on(SmuSettings(10.0, 1e-6))
    for level in gate.steps_to(8):
        take_point({gate: level})
    bus.faults.update(dict.fromkeys(range(bus.transactions, bus.transactions + 7), Fault.TIMEOUT))
    gate.make_safe()
    assert bench.simulation.stress("gate").step <= 2


@pytest.mark.parametrize(("farads", "amps"), [(1e-7, 1e-6), (1e-8, 1e-7)])
def test_a_charging_chuck_is_waited_for(farads, amps, bench):
    bench.simulation.behaviour.chuck_capacitance = farads
    outcome = short_sweep(bench, back_gate_voltage=-6, back_gate_compliance=amps)
    assert_true_currents(outcome, bench)


def test_a_gate_on_a_slow_range_is_seen_to_charge(bench):
    bench.simulation.behaviour.cable_capacitance = 2e-9  # 60 ms a step, inside the range's delay.
    assert_true_currents(short_sweep(bench, gate_compliance=1e-8), bench)


def test_charging_that_goes_on_is_named(bench):
    bench.simulation.behaviour.chuck_capacitance = 1e-5
    fault = short_sweep(bench, back_gate_voltage=-6).device_fault
    assert all(word in fault for word in ("back gate", "capacitance", "delay", "slew"))


def test_swapped_cables_are_named(bench):
    simulation = bench.simulation
    gate, drain = simulation.bus.devices[16], simulation.bus.devices[17]
    gate.terminal, drain.terminal = drain.terminal, gate.terminal
    simulation.device = replace(simulation.device, vth=-0.5)
    assert "swapped" in short_sweep(bench).device_fault


def test_an_overflow_is_no_compliance(bench):
    bench.simulation.circuit.terminals["drain"].solve = lambda: OperatingPoint(0.05, 0.5, False)
    outcome = short_sweep(bench)
    assert (outcome.points, "overflowed" in outcome.device_fault) == (0, True)
