"""The server's side of ONC RPC over TCP (RFC 5531), as far as VXI-11 needs it."""

import socket
import struct
from collections.abc import Callable
from enum import IntEnum
from typing import BinaryIO

_LAST_FRAGMENT = 1 << 31
_LONGEST_RECORD = 1 << 20
_CALL, _REPLY, _RPC_VERSION = 0, 1, 2


class Refusal(IntEnum):
    PROGRAM_UNAVAILABLE = 1
    PROGRAM_MISMATCH = 2
    PROCEDURE_UNAVAILABLE = 3
    GARBAGE_ARGUMENTS = 4


class CallRefusedError(Exception):
    """A `Refusal`, and the numbers that go with it."""


class Arguments:
    """The fields of a call, taken in order."""

    def __init__(self, record: bytes) -> None:
        self._rest = record

    def numbers(self, count: int) -> tuple[int, ...]:
        return struct.unpack(f">{count}I", self._take(4 * count))

    def opaque(self) -> bytes:
        (size,) = self.numbers(1)
        return self._take(size + -size % 4)[:size]

    def _take(self, size: int) -> bytes:
        if size > len(self._rest):
            raise CallRefusedError(Refusal.GARBAGE_ARGUMENTS)
        taken, self._rest = self._rest[:size], self._rest[size:]
        return taken


def pack(*fields: int | bytes) -> bytes:
    return b"".join(
        struct.pack(">I", field)
        if isinstance(field, int)
        else pack(len(field)) + field + bytes(-len(field) % 4)
        for field in fields
    )


def serve_calls(client: socket.socket, answer: Callable[[int, int, int, Arguments], bytes]) -> None:
    """Call `answer` with program, version, procedure and arguments, until the client leaves."""
    with client.makefile("rb") as stream:
        while stream.peek(1):
            reply = _reply(Arguments(_record(stream)), answer)
            client.sendall(pack(_LAST_FRAGMENT | len(reply)) + reply)


def _reply(call: Arguments, answer: Callable[[int, int, int, Arguments], bytes]) -> bytes:
    try:
        xid, kind, rpc_version, program, version, procedure = call.numbers(6)
        for _ in ("credentials", "verifier"):
            call.numbers(1)
            call.opaque()
    except CallRefusedError:
        raise ConnectionError("the call's header is cut short") from None
    if kind != _CALL:
        raise ConnectionError("the message is no call")
    if rpc_version != _RPC_VERSION:
        return pack(xid, _REPLY, 1, 0, _RPC_VERSION, _RPC_VERSION)
    accepted = pack(xid, _REPLY, 0, 0, b"")
    try:
        return accepted + pack(0) + answer(program, version, procedure, call)
    except CallRefusedError as refusal:
        return accepted + pack(*refusal.args)


def _record(stream: BinaryIO) -> bytes:
    record, last = b"", 0
    while not last:
        last, size = divmod(int.from_bytes(_exactly(stream, 4)), _LAST_FRAGMENT)
        if len(record) + size > _LONGEST_RECORD:
            raise ConnectionError("the record is too long")
        record += _exactly(stream, size)
    return record


def _exactly(stream: BinaryIO, size: int) -> bytes:
    data = stream.read(size)
    if len(data) < size:
        raise ConnectionError("the client left in the middle of a call")
    return data
