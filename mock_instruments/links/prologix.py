"""The simulated bus behind a Prologix controller, on loopback."""

import contextlib
import re
import socket
from typing import Any

from vthlab.mock_instruments.links.bus import Bus
from vthlab.mock_instruments.links.bus_server import HOST, BusServer

_VERSION = b"Prologix GPIB-ETHERNET Controller version 01.06.06.00 (simulated)\r\n"
_LINE = re.compile(rb"((?:\x1b.|[^\x1b\r\n])*)[\r\n]", re.DOTALL)
_TERMINATORS = (b"\r\n", b"\r", b"\n", b"")
_HIGHEST = {"addr": 30, "eos": 3, "eot_char": 255, "read_tmo_ms": 3000}


class PrologixFront(BusServer):
    """As awkward as the real one: one client at a time, and no word when an instrument is silent.

    It starts in read-after-write mode. Its settings, and a line that was cut short, outlast
    the connection.
    """

    def __init__(self, bus: Bus, port: int = 0) -> None:
        super().__init__(bus, port)
        self.settings = {"addr": 5, "auto": 1, "mode": 1, "savecfg": 1, "read_tmo_ms": 500}
        self.settings |= {"eoi": 1, "eos": 0, "eot_enable": 0, "eot_char": 0}
        self._input = b""

    def address(self, gpib_address: int) -> str:
        return f"PRLGX-TCPIP::{HOST}::{self.port}::{gpib_address}::INSTR"

    def process_request(self, request: Any, client_address: Any) -> None:
        self.drop_clients()
        super().process_request(request, client_address)

    def converse(self, client: socket.socket) -> None:
        while data := client.recv(4096):
            if reply := self.feed(data):
                client.sendall(reply)

    def feed(self, data: bytes) -> bytes:
        """Take bytes from the host, over any kind of link, and return those that go back."""
        reply = b""
        with self.transaction():
            rest, self._input = self._input + data, b""
            while line := _LINE.match(rest):
                rest = rest[line.end() :]
                with contextlib.suppress(TimeoutError):
                    reply += self._carry_out(line[1]) if line[1] else b""
            self._input = rest
        return reply

    def _carry_out(self, line: bytes) -> bytes:
        address = self.settings["addr"]
        if not line.startswith(b"++"):
            data = re.sub(rb"\x1b(.)|\+", rb"\1", line, flags=re.DOTALL)
            self.bus.write(address, data + _TERMINATORS[self.settings["eos"]], self._timeout)
            return self._read() if self.settings["auto"] else b""
        match line[2:].decode("latin-1").split():
            case ["read", *_]:
                return self._read()
            case ["spoll"]:
                return b"%d\r\n" % self.bus.poll(address, self._timeout)
            case ["spoll", other] if other.isdecimal():
                return b"%d\r\n" % self.bus.poll(int(other), self._timeout)
            case ["trg"]:
                self.bus.trigger(address, self._timeout)
            case ["clr"]:
                self.bus.clear(address, self._timeout)
            case ["ver"]:
                return _VERSION
            case [name] if name in self.settings:
                return b"%d\r\n" % self.settings[name]
            case [name, value] if name in self.settings and value.isdecimal():
                if int(value) <= _HIGHEST.get(name, 1):
                    self.settings[name] = int(value)
            case _:
                return b"Unrecognized command\r\n"
        return b""

    @property
    def _timeout(self) -> float:
        return self.settings["read_tmo_ms"] / 1000

    def _read(self) -> bytes:
        address = self.settings["addr"]
        reply = self.bus.read(address, self._timeout, until=ord("\n"))
        marked = self.settings["eot_enable"] and self.bus.devices[address].sends_eoi()
        return reply + bytes([self.settings["eot_char"]] * marked) + b"\0"
