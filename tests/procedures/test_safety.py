"""Limits, the order of ramps, and every way out of a run."""

import json
import signal
from dataclasses import replace

import pytest

from vthlab import InputError, read
from vthlab.bench import open_bench
from vthlab.bench.bench_file import bench_template
from vthlab.errors import BenchError
from vthlab.instruments import Keithley236
from vthlab.procedures import LinearSweep, make_procedure, measure

BIASED = {"gate_start": -5, "gate_stop": 5, "gate_step": 0.5, "back_gate_voltage": -6}


@pytest.fixture
def bench_file(tmp_path):
    path = tmp_path / "bench.toml"
    path.write_text(bench_template(sim=True))
    return path


def roles_in_order(bench):
    roles = [role for _, role, _ in bench.simulation.circuit.history]
    return [role for n, role in enumerate(roles) if roles[n - 1 : n] != [role]]


def assert_ramped_down(bench):
    assert bench.simulation.outputs_on() == []
    for role in bench.outputs:
        assert bench.simulation.stress(role).step <= 2 + 1e-9
        assert bench.simulation.stress(role).slew <= 20 * 1.001


@pytest.mark.parametrize(
    ("kind", "settings", "key"),
    [
        ("linear", {"gate_stop": 31}, "gate.max_voltage"),
        ("saturation", {"connection": "fixed", "saturation_voltage": -40}, "drain.max_voltage"),
        ("back-gate", {"back_gate_voltages": "0, 10, 70"}, "back_gate.max_voltage"),
        ("output", {"drain_compliance": 0.02}, "drain.max_current"),
        ("temperature", {"temperatures": "300, 450"}, "thermal.max_temperature"),
        ("temperature", {"temperatures": "85"}, "85C"),
    ],
)
def test_a_limit_is_enforced_before_anything_is_sent(kind, settings, key, bench_file, tmp_path):
    with open_bench(bench_file) as bench, pytest.raises(InputError, match=key):
        measure(make_procedure(kind, **settings), bench, out=tmp_path / "runs")
    assert bench.simulation.bus.transactions == 0
    assert not (tmp_path / "runs").exists()


def test_the_1100_volt_range_needs_the_opt_in(bench, bench_file):
    procedure = LinearSweep(back_gate_voltage=-200, gate_step=1)
    with pytest.raises(InputError, match=r"back_gate\.high_voltage"):
        measure(procedure, bench)
    text = bench_file.read_text().replace("max_voltage = 60", "max_voltage = 300")
    bench_file.write_text(text)
    with pytest.raises(InputError, match="high_voltage = true"):
        open_bench(bench_file)
    bench_file.write_text(text.replace("high_voltage = false", "high_voltage = true"))
    with open_bench(bench_file) as opted_in:
        assert measure(procedure, opted_in).curves[0].vb == -200
        assert_ramped_down(opted_in)


def test_the_drain_goes_on_last_and_off_first(bench):
    measure(LinearSweep(**BIASED, drain_voltage=3, drain_compliance=0.1), bench)
    order = ["back_gate", "gate", "drain", "gate", "drain", "gate", "back_gate"]
    assert roles_in_order(bench) == order
    assert_ramped_down(bench)


def leave_live(bench, address, volts):
    """As another program would that crashed."""
    unit = Keithley236(address, visa_library=bench.simulation.visa, clock=bench.clock)
    unit.write(f"L1E-6,0B{volts},3,0XN1XH0")
    bench.clock.sleep(1)
    return unit


def test_units_found_live_are_ramped_down_in_order(bench, caplog):
    for address, volts in ((16, -9), (17, 7), (18, 30)):
        leave_live(bench, address, volts)
    bench.simulation.circuit.history.clear()
    for terminal in bench.simulation.circuit.terminals.values():
        terminal.stress.step = terminal.stress.slew = 0
    bench.make_safe()
    assert roles_in_order(bench) == ["drain", "gate", "back_gate"]
    assert_ramped_down(bench)
    assert "found live at 30 V" in caplog.text


def test_a_level_that_never_came_out_is_not_ramped_from(bench):
    leave_live(bench, 16, 1).write("T4,1,0,0XB50,,")
    bench.make_safe()
    assert bench.simulation.stress("gate").voltage == 1


def test_a_unit_found_live_with_a_long_delay_is_still_ramped(bench_file):
    with open_bench(bench_file) as bench:
        leave_live(bench, 16, 9).write("B,,30000")
        bench.simulation.stress("gate").step = bench.simulation.stress("gate").slew = 0
        bench.make_safe()
        assert_ramped_down(bench)


@pytest.mark.parametrize("ending", ["N0", "T4,1,0,0G5,1,0XB0,,XN0", "N0XB0,,"])
def test_a_level_left_in_standby_does_not_come_back(ending, bench):
    leave_live(bench, 16, 40).write(ending)
    bench.simulation.stress("gate").voltage = 0
    assert measure(LinearSweep(gate_step=0.5), bench).status == "finished"
    assert bench.simulation.stress("gate").voltage == 1.8


def test_leftover_text_and_settings_do_not_matter(bench):
    unit = Keithley236(17, visa_library=bench.simulation.visa)
    unit.write("F1,1XP5Z1O1K2Y4T0,0,0,0G2,2,2")
    unit.adapter.write("*IDN?")
    outcome = measure(LinearSweep(gate_step=0.5), bench)
    assert outcome.curves[0].id[-1] == pytest.approx(
        bench.simulation.device.drain_current(1.8, 0.05), 1e-3
    )


@pytest.mark.parametrize(
    ("change", "words", "points"),
    [
        ({"gate_resistance": 0.95e6}, "gate leaks", 7),
        ({"back_resistance": 1e3}, "back gate leaks", 0),
        ({"off_resistance": 1.0}, "stayed at its compliance", 3),
    ],
)
def test_a_faulty_device_stops_the_sweep(change, words, points, bench):
    bench.simulation.device = replace(bench.simulation.device, **change)
    outcome = measure(LinearSweep(gate_step=0.2, back_gate_voltage=-1), bench)
    assert (outcome.status, outcome.points) == ("failed", points)
    assert words in outcome.device_fault


def assert_saved_unfinished(folder, points, status):
    (data,) = folder.glob("*.csv")
    record = json.loads(data.with_suffix(".json").read_text())
    assert (record["finished"], record["status"]) == (False, status)
    assert sum(curve.vg.size for curve in read(data)) == points


def interrupted(bench, folder, action, **options):
    """A biased sweep in which `action` happens at the 15th point."""
    calls = iter(range(1, 100))
    procedure = LinearSweep(**BIASED)
    return measure(
        procedure,
        bench,
        out=folder,
        on_progress=lambda _: next(calls) == 15 and action(),
        **options,
    )


def test_abort(bench, tmp_path):
    asked = []
    interrupted(bench, tmp_path, lambda: asked.append(1), should_stop=lambda: bool(asked))
    assert_saved_unfinished(tmp_path, 15, "aborted")
    assert_ramped_down(bench)


def test_abort_in_a_buffered_sweep(bench):
    seen = []
    procedure = make_procedure("output", drain_stop=6, drain_step=0.2)
    outcome = measure(procedure, bench, on_progress=seen.append, should_stop=lambda: bool(seen))
    assert outcome.status == "aborted"
    assert 0 < outcome.points < 31
    assert_ramped_down(bench)


def test_an_exception(bench, tmp_path):
    assert "ZeroDivisionError" in interrupted(bench, tmp_path, lambda: 1 / 0).error
    assert_saved_unfinished(tmp_path, 15, "failed")
    assert_ramped_down(bench)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_and_more_of_them_during_the_ramp(number, tmp_path):
    def more(*_):
        if started:
            signal.raise_signal(number)

    started, arrived = [], []
    before = signal.signal(number, lambda *_: arrived.append(bench.simulation.outputs_on()))
    try:
        with open_bench("sim:nmos", transcript=more) as bench:
            interrupted(bench, tmp_path, lambda: started.append(1) or signal.raise_signal(number))
    finally:
        signal.signal(number, before)
    assert arrived == [[]]
    assert_saved_unfinished(tmp_path, 15, "aborted")
    assert_ramped_down(bench)


def test_a_second_program_is_kept_off_the_bench(bench_file):
    with open_bench(bench_file), pytest.raises(BenchError, match="in use"):
        open_bench(bench_file)
    open_bench(bench_file).close()
