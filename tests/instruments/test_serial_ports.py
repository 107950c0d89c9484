"""Serial addresses through PyVISA-py and pyserial, whose port is a socket on this computer."""

import contextlib
import socket
import threading

import pytest

from vthlab.bench import open_bench
from vthlab.errors import BenchError, InputError


@contextlib.contextmanager
def instrument(reply):
    """Yield an address at which each line gets that reply, and the lines that came."""
    heard = []

    def serve():
        with contextlib.suppress(OSError), server.accept()[0] as peer, peer.makefile("rb") as lines:
            for line in lines:
                heard.append(line)
                peer.sendall(reply)

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, daemon=True).start()
        yield f"ASRLsocket://127.0.0.1:{server.getsockname()[1]}::INSTR", heard


@pytest.fixture
def bench_with(tmp_path, monkeypatch):
    monkeypatch.setattr("vthlab.bench.lock._FOLDER", tmp_path / "locks")
    monkeypatch.setattr("pyvisa_py.serial.IS_WIN", False)  # It would put COM before the socket.

    def opened(role, model, address, keys=""):
        tables = {"drain": "model = 'keithley236'\naddress = 'GPIB0::17::INSTR'"}
        tables[role] = f"model = '{model}'\naddress = '{address}'\n{keys}"
        text = "".join(f"[{name}]\n{table}\n" for name, table in tables.items())
        (tmp_path / "bench.toml").write_text(f"visa_library = '@py'\n{text}")
        return open_bench(tmp_path / "bench.toml")

    return opened


def port_of(adapter):
    resource = adapter.connection._resource
    port = resource.visalib.sessions[resource.session].interface
    return port.baudrate, port.bytesize, port.parity


@pytest.mark.parametrize("end", [b"\r", b"\n", b"\r\n", b"\n\r"])
def test_a_2400_is_read_whatever_ends_its_lines(bench_with, end):
    with (
        instrument(b"KEITHLEY,MODEL 2400" + end) as (address, heard),
        bench_with("drain", "keithley2400", address, "baud_rate = 19200") as bench,
    ):
        assert bench.identify()["drain"].startswith("KEITHLEY,MODEL 2400, ")
        assert port_of(bench.outputs["drain"].smu.adapter) == (19200, 8, "N")
    assert heard[:2] == [b"*IDN?\r\n"] * 2


@pytest.mark.parametrize(("keys", "baud_rate"), [("", 57600), ("baud_rate = 9600", 9600)])
def test_a_lake_shore_gets_seven_bits_and_odd_parity(bench_with, keys, baud_rate):
    with (
        instrument(b"+300.000\r\n") as (address, _),
        bench_with("thermal", "lakeshore33x", address, keys) as bench,
    ):
        controller = bench.thermal.instrument
        assert controller.input_A.kelvin == 300
        assert port_of(controller.adapter._adapter) == (baud_rate, 7, "O")


def test_silence_names_the_settings(bench_with):
    with instrument(b"") as (address, _), bench_with("drain", "keithley2600", address) as bench:
        smu = bench.outputs["drain"].smu
        smu.adapter.connection.timeout = 50
        with pytest.raises(BenchError, match=r"9600 baud, 8 bits and no parity.*baud_rate"):
            smu.identify()


@pytest.mark.parametrize(
    ("model", "address", "keys", "words"),
    [
        ("keithley236", "ASRL3::INSTR", "", "no serial port.*PRLGX-ASRL"),
        ("keithley2400", "GPIB0::24::INSTR", "baud_rate = 9600", "for a serial port only"),
    ],
)
def test_mistakes(bench_with, model, address, keys, words):
    with pytest.raises(InputError, match=words):
        bench_with("drain", model, address, keys)
