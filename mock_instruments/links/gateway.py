"""The simulated bus behind a VXI-11 gateway on loopback, for any VISA client."""

import itertools
import math
import re
import socket
from dataclasses import dataclass
from enum import IntEnum
from functools import partial

from vthlab.mock_instruments.links.bus import Bus
from vthlab.mock_instruments.links.bus_server import HOST, BusServer
from vthlab.mock_instruments.links.onc_rpc import (
    Arguments,
    CallRefusedError,
    Refusal,
    pack,
    serve_calls,
)

_CORE_PROGRAM, _CORE_VERSION = 0x607AF, 1
_PORT_MAPPER, _GET_PORT = 100000, 3
_LARGEST_WRITE = 1 << 16
_FOREVER = 2**32 - 1
_STOP_AT_CHARACTER = 128
_COUNT_REACHED, _CHARACTER_SEEN, _END = 1, 2, 4


class _Call(IntEnum):
    CREATE_LINK = 10
    WRITE = 11
    READ = 12
    READ_STB = 13
    TRIGGER = 14
    CLEAR = 15
    REMOTE = 16
    LOCAL = 17
    LOCK = 18
    UNLOCK = 19
    ENABLE_SRQ = 20
    DO_COMMAND = 22
    DESTROY_LINK = 23
    CREATE_INTERRUPTS = 25
    DESTROY_INTERRUPTS = 26


class _Error(IntEnum):
    NOT_ACCESSIBLE = 3
    INVALID_LINK = 4
    NOT_SUPPORTED = 8
    LOCKED = 11
    NO_LOCK_HELD = 12
    TIMEOUT = 15


class _DeviceError(Exception):
    """An `_Error` for the client."""


# How many fields follow the error code. After an error they are all zero, or empty.
_FIELDS = {
    _Call.CREATE_LINK: 3,
    _Call.WRITE: 1,
    _Call.READ: 2,
    _Call.READ_STB: 1,
    _Call.DO_COMMAND: 1,
}
_Fields = tuple[int | bytes, ...]


@dataclass(eq=False)
class _Link:
    address: int
    unread: bytes = b""


class Gateway(BusServer):
    """Use it as `with Gateway(bench.bus) as gateway`, and open `gateway.address(16)`.

    No call waits in real time: a time-out passes on the virtual clock and is reported at once.
    """

    def __init__(self, bus: Bus, port: int = 0) -> None:
        super().__init__(bus, port)
        self._numbers = itertools.count(1)
        self._lock_holders: dict[int, _Link] = {}

    def address(self, gpib_address: int) -> str:
        """The VISA address. With the port in it, PyVISA-py asks no port mapper."""
        return f"TCPIP::{HOST},{self.port}::gpib0,{gpib_address}::INSTR"

    def converse(self, client: socket.socket) -> None:
        links: dict[int, _Link] = {}
        try:
            serve_calls(client, partial(self._answer, links))
        finally:
            with self.bus.lock:
                for link in links.values():
                    self._unlock(link)

    def _answer(
        self, links: dict[int, _Link], program: int, version: int, number: int, call: Arguments
    ) -> bytes:
        if program not in (_CORE_PROGRAM, _PORT_MAPPER):
            raise CallRefusedError(Refusal.PROGRAM_UNAVAILABLE)
        if number == 0:  # Every program answers a ping.
            return b""
        if (program, number) == (_PORT_MAPPER, _GET_PORT):  # Clients ask on port 111.
            return pack(self.port if call.numbers(1) == (_CORE_PROGRAM,) else 0)
        if program == _PORT_MAPPER or number not in list(_Call):
            raise CallRefusedError(Refusal.PROCEDURE_UNAVAILABLE)
        if version != _CORE_VERSION:
            raise CallRefusedError(Refusal.PROGRAM_MISMATCH, _CORE_VERSION, _CORE_VERSION)
        try:
            with self.transaction():
                return pack(0, *self._carry_out(links, _Call(number), call))
        except (_DeviceError, TimeoutError) as error:
            code = _Error.TIMEOUT if isinstance(error, TimeoutError) else error.args[0]
            return pack(code, *[0] * _FIELDS.get(_Call(number), 0))

    def _carry_out(self, links: dict[int, _Link], what: _Call, call: Arguments) -> _Fields:
        if what is _Call.CREATE_LINK:
            return self._create_link(links, call)
        if what > _Call.UNLOCK and what is not _Call.DESTROY_LINK:
            raise _DeviceError(_Error.NOT_SUPPORTED)
        (number,) = call.numbers(1)
        if number not in links:
            raise _DeviceError(_Error.INVALID_LINK)
        link = links[number]
        if what is _Call.DESTROY_LINK:
            self._unlock(links.pop(number))
        elif what is _Call.UNLOCK:
            if not self._unlock(link):
                raise _DeviceError(_Error.NO_LOCK_HELD)
        else:
            self._claim(link, keep=what is _Call.LOCK)
            return self._transfer(link, what, call)
        return ()

    def _create_link(self, links: dict[int, _Link], call: Arguments) -> _Fields:
        _, wants_lock, _ = call.numbers(3)
        name = re.fullmatch(rb"gpib0?,([12]?\d|30)", call.opaque().lower())
        if not name:
            raise _DeviceError(_Error.NOT_ACCESSIBLE)
        link, number = _Link(int(name[1])), next(self._numbers)
        if wants_lock:
            self._claim(link, keep=True)
        links[number] = link
        return number, self.port, _LARGEST_WRITE

    def _transfer(self, link: _Link, what: _Call, call: Arguments) -> _Fields:
        match what:
            case _Call.WRITE:
                timeout, data = _seconds(call.numbers(3)[0]), call.opaque()
                link.unread = b""
                self.bus.write(link.address, data, timeout)
                return (len(data),)
            case _Call.READ:
                return self._read(link, call)
            case _Call.READ_STB:
                return (self.bus.poll(link.address, _seconds(call.numbers(3)[2])),)
            case _Call.TRIGGER:
                self.bus.trigger(link.address, _seconds(call.numbers(3)[2]))
            case _Call.CLEAR:
                link.unread = b""
                self.bus.clear(link.address, _seconds(call.numbers(3)[2]))
        return ()

    def _read(self, link: _Link, call: Arguments) -> _Fields:
        count, milliseconds, _, flags, character = call.numbers(5)
        until = character & 0xFF if flags & _STOP_AT_CHARACTER else None
        pending = link.unread or self.bus.read(link.address, _seconds(milliseconds), until)
        data, reason = pending[:count], 0
        if until is not None and (at := data.find(until)) >= 0:
            data, reason = data[: at + 1], _CHARACTER_SEEN
        link.unread = pending[len(data) :]
        return reason | _COUNT_REACHED * (len(data) == count) | _END * (not link.unread), data

    def _claim(self, link: _Link, *, keep: bool) -> None:
        if self._lock_holders.get(link.address, link) is not link:
            raise _DeviceError(_Error.LOCKED)
        if keep:
            self._lock_holders[link.address] = link

    def _unlock(self, link: _Link) -> bool:
        """Returns whether that link held the lock."""
        if held := self._lock_holders.get(link.address) is link:
            del self._lock_holders[link.address]
        return held


def _seconds(milliseconds: int) -> float:
    return math.inf if milliseconds == _FOREVER else milliseconds / 1000
