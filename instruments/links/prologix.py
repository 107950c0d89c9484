"""Instruments behind a Prologix GPIB-ETHERNET or GPIB-USB controller.

Every exchange names its instrument and waits for the controller to finish. So units can share
the controller in any order, and a reply that comes late is never taken for the next one.
"""

import contextlib
import random
import re
import threading
import time
from collections.abc import Iterator
from typing import NamedTuple

from vthlab.errors import InputError
from vthlab.instruments.links.byte_stream import ByteStream, SerialStream, TcpStream

_ADDRESS = re.compile(
    r"PRLGX-(?:TCPIP\d*::(?P<host>[^:\s]+)(?:::(?P<port>\d{1,5}))?|ASRL\d*::(?P<device>.+))"
    r"::(?P<gpib>[12]?\d|30)::INSTR",
    re.IGNORECASE,
)
_LONGEST_READ = 3.0  # The most that ++read_tmo_ms takes.
_LONGEST_REPLY = 1 << 20
_MARGIN = 0.1
_GRACE = 3.0  # For the controller itself to answer.
_END = b"\x04"  # The controller appends it when the instrument asserts EOI.
# The first line is there to spoil a command that was cut short, which would otherwise run now.
# With savecfg on, every change of address would wear the controller's EEPROM.
_SET_UP = (
    b"++savecfg 0\n++savecfg 0\n++mode 1\n++auto 0\n++eos 3\n++eoi 1\n++eot_enable 1\n++eot_char %d"
    % ord(_END)
)


class Endpoint(NamedTuple):
    """A host and its TCP port, or a serial device and None."""

    name: str
    port: int | None

    def __str__(self) -> str:
        return f"PRLGX-TCPIP::{self.name}::{self.port}" if self.port else f"PRLGX-ASRL::{self.name}"


def parse_address(address: str) -> tuple[Endpoint, int] | None:
    """The controller and the GPIB address. None if it is not meant as a Prologix address."""
    if not address.upper().startswith(("PRLGX", "PROLOGIX")):
        return None
    match = _ADDRESS.fullmatch(address)
    if not match or not 0 < (port := int(match["port"] or 1234)) < 65536:
        raise InputError(
            f"{address!r} is no Prologix address, such as PRLGX-TCPIP::192.168.0.9::16::INSTR "
            "or PRLGX-ASRL::COM3::16::INSTR"
        )
    if match["device"]:
        return Endpoint(match["device"], None), int(match["gpib"])
    host = match["host"].lower().replace("localhost", "127.0.0.1")
    return Endpoint(host, port), int(match["gpib"])


class _Controller:
    """The one link to a controller. It opens on first use, and again after any failure."""

    def __init__(self, endpoint: Endpoint) -> None:
        self.endpoint, self.users = endpoint, 0
        self._lock = threading.RLock()
        self._stream: ByteStream | None = None
        self._version = self._received = b""

    def command(self, address: int, line: bytes, timeout: float) -> None:
        with self._exchange(address, timeout):
            self._send(line)
            self._catch_up(timeout)

    def request(self, address: int, line: bytes, end: bytes, timeout: float) -> bytes:
        """The controller gives up after 3 s, so a slow instrument is asked again."""
        deadline = time.monotonic() + timeout
        with self._exchange(address, timeout):
            while True:
                self._send(line)
                # Nothing is sent meanwhile, since input may cut the controller's read short.
                reply = self._until(end, min(timeout, _LONGEST_READ) + _MARGIN)
                if reply is None:  # It may be late, or lack its EOI.
                    reply = self._catch_up(timeout).partition(end)[0] or None
                if reply is not None or time.monotonic() >= deadline:
                    break
        if reply is None:
            raise TimeoutError(f"no answer from GPIB address {address}")
        return reply

    def disconnect(self) -> None:
        with self._lock:
            stream, self._stream = self._stream, None
            if stream:
                stream.close()

    @contextlib.contextmanager
    def _exchange(self, address: int, timeout: float) -> Iterator[None]:
        with self._lock:
            try:
                self._prepare()
                milliseconds = max(round(min(timeout, _LONGEST_READ) * 1000), 1)
                self._send(b"++addr %d\n++read_tmo_ms %d" % (address, milliseconds))
                yield
            except BaseException as error:  # After Ctrl-C, too, a reply may be on its way.
                self.disconnect()
                if isinstance(error, OSError):
                    raise ConnectionError(f"{self.endpoint}: {error}") from error
                raise

    def _prepare(self) -> None:
        self._received = b""
        try:
            while self._stream and self._stream.receive(0):
                pass
        except OSError:  # It closed while idle, so nothing is lost by opening it again.
            self.disconnect()
        if not self._stream:
            name, port = self.endpoint
            self._stream = TcpStream(name, port) if port else SerialStream(name)
            self._greet()

    def _greet(self) -> None:
        """Learn the version line. A number that is echoed after it tells it from old replies."""
        mark = random.SystemRandom().randrange(1000, 3000)
        self._send(_SET_UP + b"\n++read_tmo_ms %d\n++ver\n++read_tmo_ms" % mark)
        before = self._until(b"\r\n%d\r\n" % mark, _LONGEST_READ + _GRACE)
        if not before:
            raise ConnectionError("no Prologix controller answers. Is another program using it?")
        self._version = re.split(b"[\n%s]" % _END, before)[-1] + b"\r\n"

    def _catch_up(self, timeout: float) -> bytes:
        """Wait until the controller has done all that it was told, and return what it sent."""
        self._send(b"++ver")
        before = self._until(self._version, timeout + _GRACE)
        if before is None:
            raise ConnectionError("the controller does not answer")
        return before

    def _send(self, line: bytes) -> None:
        assert self._stream
        self._stream.send(line + b"\n")

    def _until(self, end: bytes, silence: float) -> bytes | None:
        """What came before `end`, or None after that many seconds without a byte."""
        assert self._stream
        while end not in self._received:
            if not (data := self._stream.receive(silence)):
                return None
            self._received += data.replace(b"\0", b"")  # Some send a NUL after a reply.
            if len(self._received) > _LONGEST_REPLY:
                raise ConnectionError("the reply does not end")
        before, _, self._received = self._received.partition(end)
        return before


_controllers: dict[Endpoint, _Controller] = {}
_registry_lock = threading.RLock()


class PrologixResource:
    """One instrument, with the methods of a PyVISA resource that a `Connection` uses."""

    def __init__(
        self,
        endpoint: Endpoint,
        address: int,
        *,
        write_termination: str = "",
        read_termination: str | None = None,
        **_: object,
    ) -> None:
        self.timeout = 3000.0
        self._address = address
        self.write_termination, self._read_termination = write_termination, read_termination
        with _registry_lock:  # A controller takes one connection.
            self._controller = _controllers.setdefault(endpoint, _Controller(endpoint))
            self._controller.users += 1

    def write(self, command: str) -> None:
        data = (command + self.write_termination).encode("ascii")
        self._command(re.sub(rb"[\r\n\x1b+]", b"\x1b\\g<0>", data))

    def read(self) -> str:
        reply = self._request(b"++read eoi", _END)
        return reply.removesuffix(self._read_termination or "")

    def read_raw(self) -> bytes:
        return self._request(b"++read eoi", _END).encode("latin-1")

    def read_stb(self) -> int:
        return int(self._request(b"++spoll", b"\n"))

    def assert_trigger(self) -> None:
        self._command(b"++trg")

    def clear(self) -> None:
        self._command(b"++clr")

    def close(self) -> None:
        with _registry_lock:
            self._controller.users -= 1
            if not self._controller.users:
                _controllers.pop(self._controller.endpoint).disconnect()

    def _command(self, line: bytes) -> None:
        self._controller.command(self._address, line, self.timeout / 1000)

    def _request(self, line: bytes, end: bytes) -> str:
        reply = self._controller.request(self._address, line, end, self.timeout / 1000)
        return reply.decode("latin-1")
