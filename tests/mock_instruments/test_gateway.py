"""The gateway as unmodified PyVISA-py sees it, and as raw packets."""

import contextlib
import re
import signal
import socket
import struct
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import pyvisa
from pyvisa.constants import StatusCode

from vthlab.mock_instruments.bench import SimulatedBench
from vthlab.mock_instruments.links.gateway import Gateway
from vthlab.mock_instruments.physics.devices import make_device

CORE = 0x607AF


@pytest.fixture
def bench():
    return SimulatedBench(make_device("nmos"))


@pytest.fixture
def gateway(bench):
    with Gateway(bench.bus) as server:
        yield server


@pytest.fixture
def visa(gateway):
    manager, opened = pyvisa.ResourceManager("@py"), []

    def open_unit(address, **options):
        opened.append(manager.open_resource(gateway.address(address), **options))
        return opened[-1]

    yield open_unit
    for unit in opened:
        unit.close()


@pytest.fixture
def raw(gateway):
    with socket.create_connection(("127.0.0.1", gateway.port), 5) as client:
        yield client


def words(*numbers):
    return struct.pack(f">{len(numbers)}I", *numbers)


def call(client, procedure, arguments=b"", program=CORE, version=1):
    """The words of the reply, from its accept status on. The call goes in two fragments."""
    body = words(7, 0, 2, program, version, procedure, 0, 0, 0, 0) + arguments
    client.sendall(words(6) + body[:6] + words(2**31 + len(body) - 6) + body[6:])
    reply = client.recv(4096)
    assert reply[:24] == words(2**31 + len(reply) - 4, 7, 1, 0, 0, 0)
    return list(struct.unpack(f">{len(reply) // 4 - 6}I", reply[24:]))


def link_to(name, lock=0):
    return words(1, lock, 0, len(name)) + name + bytes(-len(name) % 4)


def test_links_to_several_units_keep_their_replies_apart(visa, gateway):
    gate, back, thermal = visa(16), visa(18), visa(12)
    gate.write("U0X")
    back.write("U0X")
    assert (gate.read(), back.read()) == ("236A10\r\n", "237A10\r\n")
    assert thermal.query("*IDN?").startswith("LSCI,")
    assert gateway.server_address[0] == "127.0.0.1"


def test_clients_may_talk_at_once(visa):
    with ThreadPoolExecutor() as pool:
        seen = pool.map(lambda unit: {unit.query("U0X") for _ in range(30)}, [visa(16), visa(18)])
    assert list(seen) == [{"236A10\r\n"}, {"237A10\r\n"}]


def test_partial_reads_and_termination_characters(visa):
    unit = visa(16)
    unit.write("U4X")
    assert unit.read_bytes(3) == b"IMP"
    assert unit.read(termination=",") == "L"
    assert unit.read_raw(4) == b"08F0,0O0P0S0W1Z0\r\n"
    unit.write("U3X")
    assert unit.read_bytes(3) == b"MST"
    unit.read_termination = "\r\n"
    assert unit.query("U0X") == "236A10"


@pytest.mark.parametrize("address", [16, 5])
def test_a_time_out_passes_on_the_virtual_clock(visa, bench, address):
    visa(16).write("G4,2,0X")
    with pytest.raises(pyvisa.VisaIOError) as failure:
        visa(address, timeout=3_600_000).read()
    assert failure.value.error_code == StatusCode.error_timeout
    assert bench.clock.now() > 3600


def test_a_client_that_sleeps_finds_its_reading_done(visa, bench):
    unit = visa(17)
    unit.write("B0.1,0,200G4,2,0T1,1,0,0N1X")
    unit.assert_trigger()
    assert not unit.read_stb() & 8
    time.sleep(0.25)
    assert unit.read_stb() & 8
    assert abs(float(unit.read())) < 1e-5
    assert bench.outputs_on() == ["drain"]
    unit.clear()
    assert bench.outputs_on() == []


def assert_dropped(raw):
    """By a reset, which Wine turns into a plain close."""
    with contextlib.suppress(ConnectionResetError):
        assert (raw.recv(1), sys.platform) == (b"", "win32")


def test_a_lock_lasts_until_its_client_dies(visa, raw):
    assert call(raw, 10, link_to(b"GPIB0,16", lock=1))[:2] == [0, 0]
    unit = visa(16)
    with pytest.raises(pyvisa.VisaIOError, match="LOCKED"):
        unit.read_stb()
    raw.sendall(words(2**31 + 60, 8, 0))  # It dies in the middle of a call.
    raw.shutdown(socket.SHUT_WR)
    assert_dropped(raw)
    unit.lock_excl()
    assert unit.query("U0X") == "236A10\r\n"
    unit.unlock()
    with pytest.raises(pyvisa.VisaIOError, match="NLOCKED"):
        unit.unlock()


def test_wrong_calls_get_the_errors_of_the_standards(raw, gateway):
    assert call(raw, 0) == [0]
    assert call(raw, 10, program=1234) == [1]
    assert call(raw, 10, version=2) == [2, 1, 1]
    assert call(raw, 99) == [3]
    assert call(raw, 10, words(1, 0, 0, 500)) == [4]
    assert call(raw, 10, link_to(b"inst0")) == [0, 3, 0, 0, 0]
    assert call(raw, 12, words(999, 10, 0, 0, 0, 0)) == [0, 4, 0, 0]
    assert call(raw, 25) == [0, 8]
    assert call(raw, 3, words(CORE, 1, 6, 0), program=100000, version=2) == [0, gateway.port]


@pytest.mark.parametrize("packet", [b"*IDN?\n", words(2**31 + 4, 1), words(2**31 + 40, *[1] * 10)])
def test_a_bad_packet_drops_only_its_sender(visa, raw, packet, capfd):
    unit = visa(16)
    raw.sendall(packet)
    assert_dropped(raw)
    assert unit.query("U0X") == "236A10\r\n"
    assert capfd.readouterr().err == ""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send these to one process")
@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_the_command_serves_until_a_signal(number, status):
    command = [sys.executable, "-m", "vthlab", "sim", "serve", "--port", "0", "--device", "pmos"]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as server:
        try:
            address = re.search(r"TCPIP\S+,16::INSTR", server.stdout.readline())[0]
            with pyvisa.ResourceManager("@py").open_resource(address) as gate:
                assert gate.query("N1XU0X") == "236A10\r\n"
            with socket.create_connection(("127.0.0.1", int(re.search(r",(\d+)", address)[1]))):
                server.send_signal(number)
                assert server.wait(20) == status
            assert server.stderr.read() == "Warning: outputs were left on: gate.\n"
        finally:
            server.kill()


def test_the_command_names_a_busy_port_and_an_unknown_device(cli, gateway):
    busy = cli("sim", "serve", "--port", gateway.port)
    assert (busy.returncode, f"port {gateway.port}" in busy.stderr) == (1, True)
    unknown = cli("sim", "serve", "--device", "bjt")
    assert (unknown.returncode, "bjt" in unknown.stderr) == (2, True)
