"""Temperature controllers, on the simulated chuck."""

import io
import math
import os
import signal
import sys
import threading

import pytest

from vthlab.bench import Bench
from vthlab.bench.bench_file import BenchConfig
from vthlab.bench.thermal import settle
from vthlab.errors import BenchError, InputError
from vthlab.instruments.thermal.manual import ManualThermal
from vthlab.mock_instruments.links.bus import Fault
from vthlab.mock_instruments.thermal_controllers import SimulatedLakeShore
from vthlab.procedures import make_procedure, measure
from vthlab.stopping import stop_on_signals

QUICK = {"temperatures": "280, 350", "gate_step": 0.5, "hold": 60}


def bench_with(model, transcript=None, **keys):
    tables = {
        role: {"model": "keithley236", "address": f"GPIB0::{number}::INSTR"}
        for role, number in (("gate", 16), ("drain", 17))
    }
    address = {} if model == "manual" else {"address": "GPIB0::12::INSTR"}
    tables |= {"thermal": {"model": model, **address, **keys}, "simulation": {}}
    return Bench(BenchConfig.model_validate(tables), transcript=transcript)


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize("model", ["lakeshore33x", "temptronic", "manual"])
def test_temperature_steps(model, monkeypatch):
    monkeypatch.setattr(sys, "stdin", Terminal("\n\n"))
    with bench_with(model) as bench:
        outcome = measure(make_procedure("temperature", **QUICK), bench)
    assert [curve.temperature for curve in outcome.curves] == pytest.approx([280, 350], abs=0.5)
    true = bench.simulation.device.drain_current(1.8, 0.05, 0, 350)
    assert outcome.curves[1].id[-1] == pytest.approx(true, rel=5e-3)


@pytest.mark.parametrize("model", ["lakeshore33x", "temptronic"])
@pytest.mark.parametrize("fault", [Fault.GARBLED, Fault.STALE, Fault.CUT_SHORT, Fault.TIMEOUT])
def test_a_fault_never_sets_another_temperature(model, fault):
    def heat_and_release(faults):
        with bench_with(model) as bench:
            bus, chuck = bench.simulation.bus, bench.simulation.chuck
            bus.faults.update(faults)
            settle(bench, 330, band=100, hold=0)
            assert chuck.setpoint == pytest.approx(330, abs=0.06), faults
        bus.faults.clear()
        count, found = bus.transactions, 300 if model == "lakeshore33x" else 298.15
        assert (chuck.setpoint, bench.thermal.setting()) == (300, (found, 0)), faults
        return count

    # Each fault takes its own share of the transactions, unless all are asked for.
    stride = 1 if os.environ.get("VTHLAB_EVERY_FAULT") else 5
    for number in range(list(Fault).index(fault) % stride, heat_and_release({}), stride):
        heat_and_release({number: fault})


@pytest.mark.parametrize(("model", "command"), [("331", "'RANGE 3'"), ("336", "'RANGE 1,3'")])
@pytest.mark.parametrize(("units", "setting"), [(1, "350.000000"), (2, "76.850000")])
def test_lake_shore_models_and_units(model, command, units, setting):
    sent = []
    with bench_with("lakeshore33x", lambda *e: sent.append(e[2]), heater_range="high") as bench:
        controller = SimulatedLakeShore(bench.simulation.chuck, model)
        controller.units = units
        bench.simulation.bus.attach(12, controller)
        bench.thermal.set_temperature(350)
    assert {command, f"'SETP 1,{setting}'"} <= set(sent)
    assert bench.simulation.chuck.setpoint == pytest.approx(350)


def test_lake_shore_keeps_the_panels_range_and_refuses_sensor_units():
    with bench_with("lakeshore33x") as bench:
        controller = bench.simulation.bus.devices[12]
        controller.heater_range = 1
        bench.thermal.set_temperature(310)
        controller.units = 3
        with pytest.raises(InputError, match="sensor units"):
            bench.thermal.set_temperature(350)
    assert (controller.heater_range, bench.simulation.chuck.setpoint) == (1, 310)


def test_temptronic_blows_no_air_at_an_old_set_point_or_with_an_error():
    with bench_with("temptronic") as bench:
        bench.thermal.set_temperature(298.15)
        bench.simulation.bus.devices[12].errors = 16
        with pytest.raises(BenchError, match="low input air pressure"):
            bench.thermal.set_temperature(350)
        bench.simulation.bus.devices[12].errors = 256  # PyMeasure has no name for it.
        with pytest.raises(BenchError, match="error 256"):
            bench.thermal.set_temperature(350)
        with pytest.raises(InputError, match="225 °C"):
            bench.thermal.set_temperature(600)
    assert bench.simulation.chuck.setpoint == 300


@pytest.mark.parametrize(
    ("typed", "kelvin"),
    [("\n", 350), ("77,5\n", 350.65), ("349 K\n", 349), ("hot\n770\n78C\n", 351.15)],
)
def test_the_operators_answer(typed, kelvin, monkeypatch, capsys):
    monkeypatch.setattr(sys, "stdin", Terminal(typed))
    plate = ManualThermal()
    plate.set_temperature(350)
    assert plate.temperature() == pytest.approx(kelvin)
    assert "76.9 °C (350 K)" in capsys.readouterr().err


@pytest.mark.parametrize("typed", ["\nq\n", "\n"])
def test_the_operator_can_stop_the_run(typed, monkeypatch):
    monkeypatch.setattr(sys, "stdin", Terminal(typed))
    with bench_with("manual") as bench:
        outcome = measure(make_procedure("temperature", **QUICK), bench)
    assert (outcome.status, len(outcome.curves)) == ("aborted", 1)


def test_a_signal_ends_the_wait_for_an_answer(monkeypatch):
    done = threading.Event()

    class Idle(Terminal):
        def readline(self):
            signal.raise_signal(signal.SIGTERM)
            done.wait(10)
            return "\n"

    monkeypatch.setattr(sys, "stdin", Idle())
    plate = ManualThermal()
    with stop_on_signals() as stop:
        plate.set_temperature(350)
    done.set()
    assert stop.exit_status == 143
    assert math.isnan(plate.temperature())


def test_without_a_terminal_only_another_prompt_will_do(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO("\n\n"))
    with bench_with("manual") as bench:
        with pytest.raises(InputError, match="needs a terminal"):
            measure(make_procedure("temperature", **QUICK), bench)
        assert bench.simulation.stress("gate").voltage == 0
        bench.thermal.prompt = lambda kelvin: kelvin + 1.5
        assert settle(bench, 320) == 321.5
