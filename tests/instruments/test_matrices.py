"""The matrices' drivers against the manuals' strings, and their simulators against others' use."""

from types import SimpleNamespace

import pytest

from vthlab.errors import BenchError, InputError
from vthlab.instruments.switches.config import MATRICES
from vthlab.instruments.switches.interface import Crosspoint
from vthlab.instruments.switches.pins import parse_pins
from vthlab.mock_instruments.behaviour import Behaviour
from vthlab.mock_instruments.bench import SimulatedBench
from vthlab.mock_instruments.physics.devices import DEVICES
from vthlab.mock_instruments.switches.card import CardDevice

ROWS = {"gate": "A", "drain": "B", "back_gate": "C", "ground": "D"}


def driver(model, *replies):
    sent, replies = [], iter(replies)
    adapter = SimpleNamespace(
        write=sent.append, read=lambda: next(replies), connection=SimpleNamespace(clear=list)
    )
    return MATRICES[model](adapter, None), sent


def simulated(model, devices=(), **switches):
    bench = SimulatedBench(DEVICES["nmos"], behaviour=Behaviour(**switches))
    bench.add_matrix(model, 20, ROWS, devices)

    def send(*lines):
        for line in lines:
            bench.bus.write(20, f"{line}\r".encode())
        bench.bus.wait(0.02)
        return bench.card.closed

    def ask(line):
        send(line)
        return bench.bus.read(20).decode().strip()

    return bench, send, ask


def test_a_707a_gets_at_most_25_crosspoints_in_a_command():
    matrix, sent = driver("keithley707a")
    matrix.open_all()
    matrix.close([Crosspoint("A", 1), Crosspoint("B", 12)])
    matrix.close([Crosspoint("D", pin) for pin in range(1, 28)])
    assert (sent[:2], sent[2].count("D"), sent[3:]) == (["P0X", "CA1,B12X"], 25, ["CD26,D27X"])


def test_a_707b_counts_its_pins_on_through_the_slots():
    matrix, sent = driver("keithley707b", "1", "0.00000e+00\tQueue Is Empty", "1B12;2A01,6H12")
    matrix.close([Crosspoint("B", 12), Crosspoint("A", 13), Crosspoint("H", 72)])
    assert sent[0] == 'channel.close("1B12,2A01,6H12")'
    assert matrix.closed() == [("B", 12), ("A", 13), ("H", 72)]


def test_a_707b_passes_on_its_own_error():
    matrix, _ = driver("keithley707b", "1", "1.11500e+03\tno card in slot 2\t2.00000e+01")
    with pytest.raises(BenchError, match="no card in slot 2"):
        matrix.close([Crosspoint("A", 13)])


@pytest.mark.parametrize("reply", ["A001,B012", "A1,B12\r", " A01 B12", "A 1;B 12", "A001B012"])
def test_any_list_of_a_707a_is_read(reply):
    assert driver("keithley707a", reply)[0].closed() == [("A", 1), ("B", 12)]


@pytest.mark.parametrize(
    ("model", "reply"),
    [
        *(("keithley707a", reply) for reply in ("707A03", "#003,B004", "A --X- B ----", "0A1F")),
        *(("keithley707b", reply) for reply in ("", "1", "1A1", "1A13", "1A01;")),
    ],
)
def test_an_unreadable_reply_never_passes_for_a_list(model, reply):
    with pytest.raises(BenchError, match="cannot be read"):
        driver(model, reply)[0].closed()


@pytest.mark.parametrize(
    ("model", "reply", "words"),
    [
        ("keithley707a", "Keithley Instruments Inc., Model 708B, 1, 1", '"keithley708b"'),
        ("keithley707a", "236A10", "no 707A"),
        ("keithley707b", "707A03", "no 707B"),
    ],
)
def test_another_instrument_is_named(model, reply, words):
    with pytest.raises(InputError, match=words):
        driver(model, reply)[0].identify()


def test_the_simulated_707a_takes_the_strings_of_other_drivers():
    _, send, ask = simulated("keithley707a")
    assert send("E0P0CA1,B2X") == {("A", 1), ("B", 2)}
    assert send("NA01X", "CH72") == {("B", 2)}
    assert send("X") == {("B", 2), ("H", 72)}
    assert send("E1X", "CC3X", "E0X") == {("B", 2), ("H", 72)}
    assert send("Z1,0X") == {("C", 3)}
    assert (ask("G2U2,0X"), ask("*IDN?")) == ("C003", "707A03")


@pytest.mark.parametrize(
    ("switches", "string", "closed"),
    [
        ({}, "CA1P0X", {("A", 1)}),
        ({"matrix_order": "as sent"}, "CA1P0X", set()),
        ({}, "CA1Q1X", set()),
        ({"matrix_bad_command": "is skipped"}, "CA1Q1X", {("A", 1)}),
        ({}, "CA13X", set()),
        ({}, f"C{','.join(['A1'] * 26)}X", set()),
    ],
)
def test_the_simulated_708a_follows_its_switches_and_limits(switches, string, closed):
    assert simulated("keithley708a", **switches)[1](string) == closed


def test_the_simulated_707b_follows_its_manual():
    _, send, ask = simulated("keithley707b")
    listing = 'print(channel.getclose("allslots"))'
    assert ask(listing) == "nil"
    send('channel.close("1B05,1B03:1B04")')
    assert ask(listing) == "1B03;1B04;1B05"
    for wrong in ("allslots", "1A01,7A01", "1A13"):
        assert len(send(f'channel.close("{wrong}")')) == 3
        assert float(ask("print(errorqueue.next())").split("\t")[0]) != 0
    assert send('channel.exclusiveclose("2A01")') == {("A", 13)}
    assert send('channel.exclusiveclose("")') == set()


def test_the_card_records_a_relay_that_moves_under_bias_or_joins_two_rows():
    bench, send, _ = simulated("keithley707a")
    send("CA3X")
    bench.bus.write(20, b"CB4X")  # The unit goes on before the relay has settled.
    bench.circuit.terminals["gate"].drive(bench.clock.now(), 0.0, 1e-6)
    bench.bus.wait(0.02)
    send("NA3X")
    bench.circuit.terminals["gate"].switch_off(bench.clock.now())
    send("CD4X")
    assert bench.card.breaches == [
        "B4 closed with bias on gate",
        "A3 opened with bias on gate",
        "pin 4 joins row D to row B",
    ]


def test_the_units_see_whatever_the_relays_lead_to():
    devices = [
        CardDevice(gate=3, drain=4, source=1),
        CardDevice(vth=0.8, gate=3, drain=5, source=1),
    ]
    bench, send, _ = simulated("keithley707a", devices)
    low, high = (device.drain_current(1.0, 0.05) for device in bench.card.devices)

    def current(crosspoints):
        send("P0X", f"C{crosspoints}X")
        return bench.device.drain_current(1.0, 0.05) if bench.device else 0.0

    assert low > 2 * high > 1e-6
    assert [current(route) for route in ("A3,B4,D1", "A3,B5,D1", "A3,B4,B5,D1", "A3,B1,D4")] == (
        pytest.approx([low, high, low + high, low], rel=0.02)
    )
    assert max(map(current, ("A3,B4", "B4,D1", "A3,B6,D1", "A4,B3,D1"))) < 1e-10


@pytest.mark.parametrize(
    "text",
    [
        "gate=3,drain=4,ground=1+2",
        "ground=2,1 drain=4 Gate = 3",
        "{ gate = 3, drain = 4, ground = [1, 2] }",
    ],
)
def test_pins_have_one_spelling(text):
    assert str(parse_pins(text)) == "gate=3,drain=4,ground=1+2"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("3,4", "write them as"),
        ("gate=3.5", "write them as"),
        ("gate=-3", "write them as"),
        ("gate=3X,drain=4", "write them as"),
        ("gate=0", "the first pin is 1"),
        ("source=1", "The source goes to ground"),
        ("gate=3,gate=5", "given twice"),
        ("gate=3,drain=3", "pin 3 is given to both gate and drain"),
        ("drain=1,ground=1+2", "pin 1 is given to both drain and ground"),
    ],
)
def test_wrong_pins_are_explained(text, words):
    with pytest.raises(InputError, match=words):
        parse_pins(text)
