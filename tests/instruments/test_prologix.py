"""Our Prologix adapter against the simulated front, with each trap of the stock adapters."""

import contextlib
import os
import socket
import threading
import time

import pytest

from vthlab.errors import InputError
from vthlab.instruments import Keithley236, Keithley237, connect
from vthlab.instruments.links import prologix
from vthlab.instruments.links.link import LinkError, canonical_address, exclusive_name
from vthlab.mock_instruments.bench import SimulatedBench
from vthlab.mock_instruments.links.bus import Fault
from vthlab.mock_instruments.links.prologix import PrologixFront
from vthlab.mock_instruments.physics.devices import make_device


@pytest.fixture
def bench():
    return SimulatedBench(make_device("nmos"))


@pytest.fixture
def front(bench, monkeypatch):
    monkeypatch.setattr(prologix, "_MARGIN", 0.01)
    with PrologixFront(bench.bus) as server:
        yield server


@pytest.fixture
def link(front):
    links = []

    def open_link(address, **options):
        text = front.address(address) if isinstance(address, int) else address
        links.append(connect(text, **options))
        return links[-1]

    yield open_link
    for adapter in links:
        adapter.close()


def ask(adapter, command):
    adapter.write(command)
    return adapter.read().strip()


def test_the_bytes_on_the_wire(front, link):
    sent, feed = [], front.feed
    front.feed = lambda data: sent.append(data) or feed(data)
    link(16, write_termination="\r\n").write("B+1\x1b")
    wire = b"".join(sent)
    assert wire.startswith(b"++savecfg 0\n")
    assert wire.endswith(b"++addr 16\n++read_tmo_ms 3000\nB\x1b+1\x1b\x1b\x1b\r\x1b\n\n++ver\n")
    assert [front.settings[name] for name in ("savecfg", "auto", "eos", "eoi")] == [0, 0, 3, 1]


def test_units_share_one_link_in_any_order(link):
    gate, back = link(16), link(18)
    gate.write("U0X")
    back.write("U0X")
    assert gate.connection.read_stb() == 16
    assert (gate.read(), back.read()) == ("236A10\r\n", "237A10\r\n")
    back.close()
    assert gate.read() == gate.read() == "NSDCV+00.000E+00\r\n"


def test_the_drivers_work_on_their_own(link, bench):
    gate, drain = Keithley236(link(16), clock=bench.clock), Keithley236(link(17), clock=bench.clock)
    for unit in (gate, drain):
        unit.apply_voltage(1e-3, source_range=11)
        unit.source_enabled = True
    gate.measure(1.5)
    true = bench.device.drain_current(1.5, 0.05, 0)
    assert drain.measure(0.05).measured == pytest.approx(true, rel=3e-3)
    drain.configure_trigger("get")
    drain.adapter.connection.assert_trigger()
    drain.wait_for_reading()
    assert drain.fetch().measured == pytest.approx(true, rel=3e-3)
    drain.clear()
    assert bench.outputs_on() == ["gate"]


@pytest.mark.parametrize("terminator", range(5))
def test_a_reply_needs_no_line_feed(link, terminator):
    assert ask(link(16), f"Y{terminator}U0X") == "236A10"


def test_a_reading_slower_than_the_controllers_limit(link, bench, monkeypatch):
    monkeypatch.setattr(prologix, "_LONGEST_READ", 0.02)
    unit = Keithley237(link(18), clock=bench.clock)
    unit.apply_voltage(1e-6, measure_range=1e-6)
    unit.fixed_sweep(0.5, 2, delay=0.15)
    assert [point.source for point in unit.run_sweep()] == [0.5, 0.5]


def test_a_silent_address_times_out_and_the_others_go_on(link):
    nobody, gate = link(5), link(16)
    nobody.connection.timeout = 10
    for request in (nobody.read, nobody.connection.read_stb):
        with pytest.raises(LinkError, match=r"no answer within 0\.01 s"):
            request()
        assert ask(gate, "U0X") == "236A10"


@pytest.mark.parametrize("given_up", [False, True])
def test_a_late_reply_never_goes_to_another_unit(front, link, monkeypatch, given_up):
    gate, back, feed = link(16), link(18), front.feed
    back.write("U0X")
    gate.write("U0X")
    front.feed = lambda data: (feed(data), b"++read e" in data and time.sleep(0.15))[0]
    gate.connection.timeout = 10
    if given_up:
        with monkeypatch.context() as patch, pytest.raises(LinkError, match="does not answer"):
            patch.setattr(prologix, "_GRACE", 0.01)
            gate.read()
    else:
        assert gate.read() == "236A10\r\n"
    front.feed = feed
    assert back.read() == "237A10\r\n"


def test_it_reopens_after_a_drop(front, link, bench):
    gate, back = link(16), link(18)
    assert ask(gate, "U0X") == "236A10"
    front.drop_clients()  # While idle, which costs no command.
    assert ask(back, "U0X") == "237A10"
    bench.bus.faults[bench.bus.transactions] = Fault.DROPPED_LINK
    with pytest.raises(LinkError, match="link failed"):
        gate.write("N0X")
    assert (ask(back, "U0X"), ask(gate, "U0X")) == ("237A10", "236A10")


def test_a_line_that_was_cut_short_does_not_run_later(front, link, bench):
    front.feed(b"++auto 0\n++addr 12\nSETP 1,35")
    assert ask(link(12), "SETP? 1") == "+300.000"


def test_a_port_with_no_controller_is_named(monkeypatch):
    monkeypatch.setattr(prologix, "_GRACE", -2.95)
    with socket.create_server(("127.0.0.1", 0)) as mute:
        port = mute.getsockname()[1]
        with pytest.raises(LinkError, match=f"{port}: no Prologix controller answers"):
            connect(f"PRLGX-TCPIP::127.0.0.1::{port}::16::INSTR").write("U0X")


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="There are no pseudo-terminals")
def test_usb(front, link):
    controller, port = os.openpty()

    def serve():
        with os.fdopen(controller, "r+b", buffering=0) as wire, contextlib.suppress(OSError):
            while data := wire.read(4096):
                wire.write(front.feed(data))

    gate, back = (link(f"PRLGX-ASRL::{os.ttyname(port)}::{n}::INSTR") for n in (16, 18))
    threading.Thread(target=serve, daemon=True).start()
    gate.write("U0X")
    assert (ask(back, "U0X"), gate.connection.read_stb()) == ("237A10", 16)
    assert gate.read() == "236A10\r\n"
    os.close(port)


def test_a_serial_url(front, link):
    assert ask(link(f"PRLGX-ASRL::socket://127.0.0.1:{front.port}::16::INSTR"), "U0X") == "236A10"


def test_addresses():
    assert canonical_address("prlgx-tcpip0::LocalHost::7::instr") == canonical_address(
        "PRLGX-TCPIP::127.0.0.1::1234::7::INSTR"
    )
    assert len({exclusive_name(f"PRLGX-ASRL::COM3::{n}::INSTR") for n in (16, 17)}) == 1


@pytest.mark.parametrize(
    "address",
    ["PRLGX-TCPIP::box::1234::INTFC", "PRLGX-TCPIP::box::1234::INSTR", "prologix://box/16"],
)
def test_a_wrong_address_is_shown_the_right_form(address):
    with pytest.raises(InputError, match="PRLGX-ASRL::COM3::16::INSTR"):
        connect(address)
