"""PyMeasure's own drivers, and the commands of other programs, on the simulated instruments."""

import pytest
from pymeasure.instruments.keithley import Keithley2400, Keithley2450, Keithley2600
from pymeasure.instruments.lakeshore import LakeShore3xx

from vthlab.instruments import connect
from vthlab.instruments.links.link import LINES
from vthlab.mock_instruments import SimulatedBench

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


def bench_with(model):
    bench = SimulatedBench(None, layout={"drain": (model, 5), "thermal": ("lakeshore33x", 12)})
    bench.circuit.resistors = {"drain": 1e4}
    return bench


def link(bench, address):
    return connect(f"GPIB0::{address}::INSTR", bench.visa, **LINES)


@pytest.mark.parametrize("driver", [Keithley2400, Keithley2450])
def test_a_24xx_is_reset_and_shut_down_without_an_error(driver, monkeypatch):
    monkeypatch.setattr("time.sleep", lambda seconds: None)
    bench = bench_with(driver.__name__.lower())
    unit = driver(link(bench, 5))
    unit.reset()
    unit.source_voltage = 0.5
    unit.enable_source()
    unit.shutdown()
    assert (bench.bus.devices[5].errors, bench.outputs_on()) == ([], [])


def test_a_2600_measures_its_voltage():
    bench = bench_with("keithley2600")
    channel = Keithley2600(link(bench, 5)).ChA
    channel.source_voltage, channel.source_output = 0.5, "ON"
    channel.measure_voltage()
    assert [channel.voltage, channel.current] == pytest.approx([0.5, 5e-5], rel=1e-3)
    assert bench.bus.devices[5].errors == []


def test_a_lake_shore_gives_its_heater_output():
    heater = LakeShore3xx(link(bench_with("keithley2400"), 12)).output_1
    assert heater.output == 0
    heater.setpoint, heater.range = 350, "medium"
    assert 0 < heater.output < 100


def test_a_707b_takes_the_usual_ways_to_start_afresh():
    bench = bench_with("keithley2400")
    bench.add_matrix("keithley707b", 7, {"drain": "A"})
    adapter, matrix = link(bench, 7), bench.bus.devices[7]
    for line in ('channel.close("1A01")', "dataqueue.clear()", 'channel.reset("allslots")', "*RST"):
        adapter.write(line)
    assert (list(matrix.errors), matrix.closed) == ([], frozenset())
