"""The drivers as exact commands and replies, and then in use on the simulated bus."""

import pytest
from pymeasure.test import expected_protocol

from vthlab.errors import BenchError
from vthlab.instruments import Keithley236, Keithley237, Keithley238, StatusByte
from vthlab.mock_instruments.bench import SimulatedBench
from vthlab.mock_instruments.physics.devices import BulkMosfet

U3 = ("U3X", "MSTG05,1,0K0M000,0N0R1T4,1,0,0V0Y0")
U4 = ("U4X", "IMPL,00F0,0O0P0S3W1Z0")
TRIGGER = ("R0XT4,1,0,0XR1X", None)
LEVEL = [("G1,1,0X", "NSDCV+0.0000E+00"), ("G5,1,0X", None)]
NO_ERRORS = ("U1X", "ERS00000000000000000000000000")


@pytest.mark.parametrize(
    ("name", "value", "command"),
    [
        ("source_mode", "current", "F1,X"),
        ("function", "sweep", "F,1X"),
        ("source_enabled", True, "N1X"),
        ("integration_time", 16.67e-3, "S2X"),
        ("filter_count", 32, "P5X"),
        ("remote_sense", True, "O1X"),
        ("default_delay", False, "W0X"),
        ("suppression", True, "Z1X"),
        ("triggers_enabled", False, "R0X"),
        ("high_voltage_enabled", True, "V1X"),
    ],
)
def test_setting(name, value, command):
    with expected_protocol(Keithley237, [(command, None)]) as smu:
        setattr(smu, name, value)


@pytest.mark.parametrize(
    ("name", "exchange", "value"),
    [
        ("id", ("U0X", "236A10"), "236A10"),
        ("source_mode", U4, "voltage"),
        ("integration_time", U4, 0.02),
        ("filter_count", U4, 1),
        ("measure_range", U4, None),
        ("measure_range", ("U4X", "IMPL,08F0,0O0P0S0W1Z0"), 0.01),
        ("source_enabled", U3, False),
        ("triggers_enabled", U3, True),
        ("compliance", ("U5X", "ICP0050.00E-06"), 5e-5),
        ("warnings", ("U9X", "WRS0000000000"), []),
    ],
)
def test_getting(name, exchange, value):
    with expected_protocol(Keithley236, [exchange]) as smu:
        assert getattr(smu, name) == value


def test_apply_voltage():
    setup = [
        ("R0X", None),
        U3,
        *LEVEL,
        ("N0XR1X", None),
        ("F0,0X", None),
        U4,
        ("L0.0001,6B0,2,15G5,1,0X", None),
        TRIGGER,
        NO_ERRORS,
    ]
    with expected_protocol(Keithley236, setup) as smu:
        smu.apply_voltage(1e-4, source_range=5, measure_range=1e-4, delay=0.015)


@pytest.mark.parametrize(
    ("define", "command"),
    [
        (lambda s: s.linear_sweep(2, 8, 2, delay=0.1), "Q1,2,8,2,2,100X"),
        (lambda s: s.linear_sweep(6, 5, -1, delay=0.15, append=True), "Q7,6,5,1,2,150X"),
        (lambda s: s.log_sweep(2, 5, 5), "Q2,2,5,0,2,0X"),
        (lambda s: s.fixed_sweep(0.5, 20, delay=0.003), "Q0,0.5,1,3,20X"),
        (lambda s: s.fixed_sweep(0.5, 20, pulse=(0.01, 0.09)), "Q3,0.5,1,20,10,90X"),
        (lambda s: s.linear_sweep(0, 50, 5, pulse=(0.01, 0.09)), "Q4,0,50,5,3,10,90X"),
        (lambda s: s.log_sweep(1, 10, 50, pulse=(0.01, 0.02), append=True), "Q11,1,10,3,2,10,20X"),
    ],
)
def test_sweep_commands(define, command):
    with expected_protocol(Keithley236, [U4, (command, None)]) as smu:
        define(smu)


def test_levels_are_rounded_since_the_unit_would_truncate():
    exchanges = [U4, ("B2,,H0X", "NSDCV+02.000E+00,NMDCI+0.01996E-03")]
    with expected_protocol(Keithley236, exchanges, connection_methods={"read_stb": 24}) as smu:
        assert smu.measure(1.9999999).measured == 1.996e-5
        assert smu.status == StatusByte.READING_DONE | StatusByte.READY_FOR_TRIGGER


@pytest.mark.parametrize(
    "wrong",
    [
        lambda s: s.measure(111),
        lambda s: s.measure(float("nan")),
        lambda s: s.linear_sweep(0, 1, 0.3),
        lambda s: s.linear_sweep(0, 5, 1, source_range=1),
        lambda s: s.log_sweep(-1, 1, 10),
        lambda s: s.show("xB100"),
        lambda s: s.apply_voltage(1e-6, measure_range=0.1),
        lambda s: setattr(s, "compliance", 0.5),
    ],
)
def test_wrong_values_are_refused(smu, wrong):
    with pytest.raises(ValueError):
        wrong(smu)
    assert smu.errors == []


@pytest.fixture
def bench():
    """The drain sees 10 kΩ."""
    return SimulatedBench(BulkMosfet(vth=50, gain=0, off_resistance=1e4))


@pytest.fixture
def smu(bench):
    return Keithley236("GPIB0::17::INSTR", visa_library=bench.visa, clock=bench.clock)


def test_source_voltage_then_shut_down(smu, bench):
    smu.apply_voltage(1e-3)
    smu.source_enabled = True
    currents = [smu.measure(volts).measured for volts in (1, 2, -3)]
    assert currents == pytest.approx([1e-4, 2e-4, -3e-4], rel=2e-3)
    smu.shutdown()
    assert bench.outputs_on() == []
    smu.source_enabled = True
    assert bench.circuit.terminals["drain"].level == 0


@pytest.mark.parametrize("still_on", [True, False])
def test_a_new_set_up_does_not_bring_the_last_level_back(still_on, smu, bench):
    smu.apply_voltage(1e-2)
    smu.source_enabled = True
    smu.measure(50)
    smu.source_enabled = still_on
    smu.apply_voltage(1e-3, source_range=1.1)
    bench.stress("drain").voltage = 0
    smu.source_enabled = True
    assert bench.stress("drain").voltage == 0


def test_source_current(smu):
    smu.apply_current(5)
    smu.source_enabled = True
    assert smu.measure(1e-4).measured == pytest.approx(1, rel=2e-3)
    assert smu.measure(1e-3).in_compliance


def test_an_unread_reading_is_not_taken_for_the_next(smu, bench):
    smu.apply_voltage(1e-3)
    smu.source_enabled = True
    smu.trigger("B1,,")
    smu.wait_for_reading()
    bench.device = BulkMosfet(vth=50, gain=0, off_resistance=2e4)
    assert smu.measure().measured == pytest.approx(5e-5, rel=2e-3)


def test_the_slowest_reading_is_no_time_out(smu, bench):
    bench.device = None
    smu.apply_voltage(1e-3, delay=65)
    smu.integration_time, smu.filter_count, smu.source_enabled = 0.02, 32, True
    assert abs(smu.measure(1).measured) < 1e-12
    assert bench.clock.now() > 65


def test_a_reading_in_standby_names_what_it_waited_for(smu):
    smu.apply_voltage(1e-3)
    with pytest.raises(BenchError, match="reading done"):
        smu.measure(1)


def test_the_manuals_sweep(smu, bench):
    smu.apply_voltage(1e-3, source_range=11)
    smu.linear_sweep(2, 8, 2, delay=0.1)
    smu.linear_sweep(6, 5, 1, delay=20, append=True)
    points = smu.run_sweep()
    assert [p.source for p in points] == [2, 4, 6, 8, 6, 5]
    assert [p.measured for p in points] == pytest.approx([p.source / 1e4 for p in points], rel=2e-3)
    assert bench.outputs_on() == []


def test_pulses_return_to_the_bias(smu):
    smu.apply_voltage(1e-3, source_range=11, measure_range=1e-3)
    smu.linear_sweep(2, 4, 2, pulse=(0.01, 0.05))
    assert [p.source for p in smu.run_sweep()] == [2, 0, 4, 0]


def test_the_top_ranges_of_the_237_and_238():
    layout = {"gate": ("keithley237", 1), "drain": ("keithley238", 2)}
    bench = SimulatedBench(BulkMosfet(vth=900, gain=0, off_resistance=20), layout=layout)
    high = Keithley237("GPIB0::1::INSTR", visa_library=bench.visa, clock=bench.clock)
    high.high_voltage_enabled = True
    high.apply_voltage(1e-6, source_range=1100)
    high.source_enabled = True
    assert high.measure(500).source == 500
    strong = Keithley238("GPIB0::2::INSTR", visa_library=bench.visa, clock=bench.clock)
    strong.apply_voltage(1.0, source_range=15)
    strong.source_enabled = True
    assert strong.measure(10).measured == pytest.approx(0.5, rel=2e-3)


def levels_put_out(bench):
    return [level for *_, level in bench.circuit.history]


def test_a_sweep_does_not_bring_the_last_dc_level_back(smu, bench):
    smu.apply_voltage(1e-3)
    smu.source_enabled = True
    smu.measure(5)
    smu.linear_sweep(0, 1, 0.5)
    bench.circuit.history.clear()
    smu.run_sweep()
    assert levels_put_out(bench) == [0, 0.5, 1, 0]
    smu.source_enabled = True
    assert smu.measure(5).source == 5


def test_a_sweep_is_refused_if_a_level_would_return(smu, bench):
    smu.apply_voltage(1e-3)
    smu.source_enabled = True
    smu.measure(5)
    smu.source_enabled = False
    smu.linear_sweep(0, 1, 0.5)
    with pytest.raises(BenchError, match="would return"):
        smu.run_sweep()
    assert levels_put_out(bench) == [5, 0]


def test_a_sweep_list_has_one_range(smu, bench):
    smu.apply_voltage(1e-3)
    smu.linear_sweep(0.5, 1, 0.5)
    smu.linear_sweep(2, 3, 1, append=True)
    smu.fixed_sweep(0.5, 1, append=True)
    smu.run_sweep()
    assert levels_put_out(bench) == [0.5, 1, 2, 3, 0.5, 0]


def test_pulses_on_a_bias(smu):
    smu.apply_voltage(1e-3, measure_range=1e-3)
    smu.fixed_sweep(3, 2, pulse=(0.01, 0.05))
    assert [point.source for point in smu.run_sweep(bias=1)] == [3, 1, 3, 1]


def test_a_level_beyond_the_source_range_is_an_error(smu, bench):
    smu.apply_voltage(1e-3, source_range=1.1)
    smu.source_enabled = True
    with pytest.raises(ValueError, match="holds 5"):
        smu.measure(5)
    assert levels_put_out(bench) == []
    other = Keithley236("GPIB0::17::INSTR", visa_library=bench.visa, clock=bench.clock)
    with pytest.raises(BenchError, match=r"gave 1\.1"):
        other.measure(5)


def test_the_identity_after_a_strangers_question(smu):
    smu.adapter.write("*IDN?")
    assert (smu.id, smu.errors) == ("236A10", [])


def test_a_slow_reset_and_a_lost_joined_trigger(smu, bench):
    bench.behaviour.reset_time, bench.behaviour.joined_trigger = 3.5, "lost"
    smu.reset()
    smu.apply_voltage(1e-3)
    smu.source_enabled = True
    assert [smu.measure(v).measured for v in (1, 2)] == pytest.approx([1e-4, 2e-4], rel=2e-3)
