"""The simulated units against replies, timings and traps reported from real ones. No driver."""

import re

import pytest
import pyvisa

from vthlab.mock_instruments.bench import SimulatedBench
from vthlab.mock_instruments.physics.devices import BulkMosfet


class Unit:
    def __init__(self, ohms=None, model="keithley236"):
        load = ohms and BulkMosfet(vth=500, gain=0, off_resistance=ohms)
        self.bench = SimulatedBench(load, layout={"drain": (model, 16)})
        manager = pyvisa.ResourceManager(self.bench.visa)
        self.visa = manager.open_resource("GPIB0::16::INSTR", timeout=30_000)
        self.write, self.sleep = self.visa.write, self.bench.clock.sleep

    def ask(self, command):
        return self.visa.query(command).removesuffix("\r\n")

    def seconds(self, action):
        self.sleep(1)
        start = self.bench.clock.now()
        action()
        return self.bench.clock.now() - start

    @property
    def output(self):
        self.bench.bus.wait()
        return self.bench.circuit.terminals["drain"].level


def layout(reply):
    """The reply with the noisy digits of its measured value blanked."""
    return re.sub(r"(?<=M[DS][CW][IV])[^E]+", lambda m: re.sub(r"\d", "0", m[0])[1:], reply)


STEPPED = "R0XT4,1,0,0XR1XG5,1,0X"


@pytest.mark.parametrize(
    ("ohms", "setup", "real"),
    [
        (None, "L1E-4,6B0.1,1,0", "NSDCV+0.1000E+00,NMDCI-000.006E-06"),
        (None, "L1E-8,2B0,1,0", "NSDCV+0.0000E+00,NMDCI-01.8621E-09"),
        (None, "S3L1E-3,0B0.05,0,0", "NSDCV+0.0500E+00,NMDCI+0.28781E-09"),
        (9959, "L2E-5,7B2,2,0", "OSDCV+02.000E+00,OMDCI+0.01996E-03"),
        (None, "F1,0XL1,1B1E-6,4,0", "OSDCI+1.0000E-06,OMDCV+0.99977E+00"),
    ],
)
def test_dc_layouts(ohms, setup, real):
    unit = Unit(ohms)
    reply = unit.ask(f"{setup}X{STEPPED}N1XH0X")
    assert layout(reply) == layout(real)
    if real.startswith("O"):
        assert float(reply[-12:]) == pytest.approx(float(real[-12:]), rel=0.01)


def test_sweep_layout_and_timing_of_a_real_238():
    unit = Unit(3.8861e9, "keithley238")
    unit.write("F1,1XL10,0Q1,-1E-9,-0.3E-9,0.1E-9,1,2000G15,0,1XN1XH0X")
    lines = [unit.visa.read().strip() for _ in range(8)]
    first = "NSSWI-1.0000E-09,D+02.000E+00,NMSWV-03.8861E+00,T+002.367E+00,B0001"
    eighth = "NSSWI-0.3000E-09,D+02.000E+00,NMSWV-1.17247E+00,T+019.315E+00,B0008"
    assert layout(lines[0]) == layout(first)
    assert layout(lines[7])[:48] == layout(eighth)[:48]
    assert lines[7].endswith("B0008")
    assert float(lines[7][49:61]) == pytest.approx(19.315, abs=0.03)


@pytest.mark.parametrize(
    ("commands", "word"),
    [
        ("U0X", "236A10"),
        ("U1X", "ERS00000000000000000000000000"),
        ("U9X", "WRS0000000000"),
        (STEPPED + "U3X", "MSTG05,1,0K0M000,0N0R1T4,1,0,0V0Y0"),
        ("U4X", "IMPL,08F0,0O0P0S0W1Z0"),
        ("S3L,0U4X", "IMPL,00F0,0O0P0S3W1Z0"),
        ("L1E-4,6U5X", "ICP0100.00E-06"),
        ("L50e-6,0U5X", "ICP0050.00E-06"),
        ("F1,0XL5,2U5X", "VCP005.000E+00"),
        ("L1E-6,9U5X", "ICP0001.00E-03"),  # raised to 1 % of the range
    ],
)
def test_status_words(commands, word):
    assert Unit().ask(commands) == word


def test_factory_word_of_a_237():
    assert Unit(model="keithley237").ask("U3X") == "MSTG01,0,0K0M000,0N0R1T4,0,0,0V1Y0"


def test_nothing_runs_before_x():
    unit = Unit()
    unit.write("N1")
    assert unit.bench.outputs_on() == []
    unit.write("X")
    assert unit.bench.outputs_on() == ["drain"]


def test_the_order_of_execution_is_fixed():
    assert Unit().ask("J0S3XU4X").endswith("S0W1Z0")


@pytest.mark.parametrize(
    ("bad", "position"), [("E1", 1), ("*IDN?", 1), ("K4", 2), ("T4000", 2), ("L1101,4", 2)]
)
def test_a_bad_command_voids_its_string(bad, position):
    unit = Unit()
    unit.write(f"N1G1,,{bad}X")
    assert unit.bench.outputs_on() == []
    assert unit.ask("U1X").index("1") == 3 + position
    assert "1" not in unit.ask("U1X")


def test_device_clear_removes_pending_text_and_goes_to_standby():
    unit = Unit()
    unit.write("N1X*IDN?")
    unit.visa.clear()
    assert unit.ask("U0X") == "236A10"
    assert unit.bench.outputs_on() == []


def test_numbers_are_truncated_and_a_fixed_range_clips():
    unit = Unit()
    assert unit.ask("G1,2,0B0.999999,1,0X") == "+1.0000E+00"
    assert unit.ask("B10.9999,2X") == "+10.999E+00"
    assert unit.ask("B5,1X") == "+1.1000E+00"
    assert unit.ask("U9X") == "WRS0010000000"


def test_a_level_waits_for_its_trigger():
    unit = Unit(1e4)
    unit.ask(f"{STEPPED}B1,2,0N1XH0X")
    unit.write("B2,,X")
    assert unit.output == 1
    unit.write("H0X")
    assert unit.output == 2


def test_running_free_a_level_applies_at_once():
    unit = Unit(1e4)
    unit.write("G4,2,0B1,2,0N1XH0XB2,,X")
    assert float(unit.visa.read()) == pytest.approx(2e-4, rel=0.02)


def test_an_early_trigger_is_lost_and_the_read_times_out():
    unit = Unit(1e4)
    unit.ask(f"{STEPPED}B1,2,0N1XH0X")
    assert not unit.visa.read_stb() & 16
    unit.sleep(0.02)
    unit.ask("H0X")
    with pytest.raises(pyvisa.VisaIOError, match="TMO"):
        unit.ask("H0X")
    assert unit.ask("U1X").startswith("ERS1")


def test_the_previous_level_returns_with_operate():
    unit = Unit(1e4)
    unit.ask(f"{STEPPED}B5,2,0N1XH0X")
    unit.write("N0XB0,,X")
    unit.bench.circuit.history.clear()
    unit.write("N1X")
    assert [level for *_, level in unit.bench.circuit.history] == [5, 0]


def test_timings_of_a_real_236():
    unit = Unit(1e4)
    unit.write(f"L1E-4,6B0.1,1,0X{STEPPED}N1X")
    assert unit.seconds(lambda: unit.ask("H0X")) == pytest.approx(0.045, rel=0.05)
    unit.write("S3L1E-3,7X")
    assert unit.seconds(lambda: unit.ask("B0.2,,XH0X")) == pytest.approx(0.090, rel=0.1)
    unit.bench.device = None
    unit.ask("L1E-3,0XH0X")
    assert unit.seconds(lambda: unit.ask("H0X")) == pytest.approx(0.440, rel=0.06)
    assert unit.seconds(lambda: unit.write("F1,0X")) == pytest.approx(0.135, rel=0.02)
    assert unit.seconds(lambda: unit.write("J0X")) == pytest.approx(1.13, rel=0.01)


@pytest.mark.parametrize(
    ("commands", "levels"),
    [("Q1,2,8,2,2,100XQ7,6,5,1,2,150X", [2, 4, 6, 8, 6, 5]), ("Q2,2,5,0,2,0X", [2, 3.17, 5])],
)
def test_the_manuals_sweeps(commands, levels):
    unit = Unit(1e4)
    reply = unit.ask(f"F0,1X{commands}G1,2,2N1XH0X")
    assert [float(cell) for cell in reply.split(",")] == levels
    assert len(unit.ask("G4,2,2X")) + 2 == 13 * len(levels) + 1
    assert unit.visa.read_stb() & 2


def test_a_sweep_that_never_ran_sends_zeros():
    reply = Unit(1e4).ask("F0,1XQ1,1,2,1,2,0G4,2,2X")
    assert [float(cell) for cell in reply.split(",")] == [0, 0]


def test_the_buffer_holds_1000_points():
    unit = Unit()
    assert unit.ask("F0,1XQ1,0,2,0.001,2,0XU8X") == "DSS1000"
    assert unit.ask("U9X") == "WRS0001000000"


def test_each_sweep_asks_for_service():
    unit = Unit()
    unit.write("F0,1XM2,0XQ0,0,1,0,2XN1X")
    for _ in range(2):
        unit.write("H0X")
        unit.sleep(1)
        assert [unit.visa.read_stb(), unit.visa.read_stb()] == [82, 18]


def test_waiting_for_service_ends_with_the_sweep():
    unit = Unit()
    unit.write("F0,1XM2,0XQ0,0,1,1000,2XN1X")
    with pytest.raises(pyvisa.VisaIOError, match="TMO"):
        unit.visa.wait_for_srq(100)
    waited = unit.seconds(lambda: (unit.write("H0X"), unit.visa.wait_for_srq()))
    assert waited == pytest.approx(2, abs=0.05)


def test_the_source_item_alone_shows_compliance():
    unit = Unit(1e3)
    unit.ask(f"{STEPPED}L1E-4,6B1,1,0N1XH0X")
    assert unit.ask("G1,0,0X") == "OSDCV+1.0000E+00"


@pytest.mark.parametrize(
    ("commands", "word"),
    [
        ("F0,1XS3XP5XQ3,1,2,1,10,10X", "WRS0000010000"),
        ("F0,1XS3XQ3,1,2,1,100,100X", "WRS0000000000"),
        ("F0,1XB0,1,0XQ1,0,5,5,,0X", "WRS0010000000"),
    ],
)
def test_warnings_of_a_sweep_list(commands, word):
    assert Unit().ask(f"{commands}U9X") == word


def test_a_pulse_includes_its_measurement():
    unit = Unit()
    unit.write("F0,1XS3XQ3,1,2,1,100,100XN1XH0X")
    unit.bench.bus.wait(1)
    (rise, *_), (fall, *_) = unit.bench.circuit.history
    assert fall - rise == pytest.approx(0.1)


@pytest.mark.parametrize(("reading", "volts"), [("zero", 0), ("bias", 1)])
def test_the_level_at_operate(reading, volts):
    unit = Unit()
    unit.bench.behaviour.level_at_operate = reading
    unit.write("B1,2,0XN1X")
    assert unit.output == volts


@pytest.mark.parametrize(
    ("returns", "ending", "waits"),
    [
        ("when done", "", True),
        ("before the last command", "", False),
        ("before the last command", "\n", True),
        ("at once", "\n", False),
    ],
)
def test_when_a_write_returns(returns, ending, waits):
    unit = Unit()
    unit.bench.behaviour.write_returns = returns
    unit.visa.write_termination, unit.visa.timeout = ending, 100
    if waits:
        with pytest.raises(pyvisa.VisaIOError, match="TMO"):
            unit.write("J0X")
    else:
        assert unit.seconds(lambda: unit.write("J0X")) < 0.002


def test_without_eoi_only_a_terminator_ends_a_read():
    unit = Unit()
    with pytest.raises(pyvisa.VisaIOError, match="TMO"):
        unit.ask("K1XU0X")
    unit.visa.read_termination = "\r\n"
    assert unit.ask("U0X") == "236A10"


def test_a_compliance_waits_for_its_trigger():
    unit = Unit()
    unit.write(f"{STEPPED}L1E-6,4N1X")
    terminal = unit.bench.circuit.terminals["drain"]
    assert terminal.limit == 0.01
    unit.write("H0X")
    assert terminal.limit == 1e-6
