"""The connection to one instrument: it reopens after a drop, and can keep a transcript."""

import contextlib
from collections.abc import Callable
from typing import Any

from pymeasure.adapters import Adapter
from pyvisa import ResourceManager, VisaIOError, rname
from pyvisa.constants import StatusCode

from vthlab.errors import BenchError, InputError

#: Called with the address, the operation, and what was sent or came back.
Transcript = Callable[[str, str, str], None]

_TIMEOUT_MS = 3000.0


class LinkError(BenchError):
    """The instrument did not answer, or could not be reached."""


def canonical_address(address: str) -> str:
    """One spelling for each instrument, so that two roles or two programs cannot share it."""
    try:
        name = str(rname.to_canonical_name(address))
    except rname.InvalidResourceName:
        raise InputError(f"{address!r} is no VISA address, such as GPIB0::16::INSTR") from None
    return name.lower().replace("localhost", "127.0.0.1")


def open_resource(address: str, visa_library: Any, options: dict[str, Any]) -> Any:
    """A PyVISA resource, or an object with the same few methods."""
    return ResourceManager(visa_library).open_resource(address, **options)


class Connection:
    """The part of a PyVISA resource that drivers use. Every failure becomes a `LinkError`."""

    def __init__(
        self, address: str, open_it: Callable[[], Any], transcript: Transcript | None = None
    ) -> None:
        self.address, self._open, self._transcript = address, open_it, transcript
        self.timeout = _TIMEOUT_MS
        self._resource: Any = None
        self._timeout_sent: float | None = None

    def write(self, command: str) -> None:
        self._call("write", command)

    def read(self) -> str:
        return str(self._call("read"))

    def read_stb(self) -> int:
        return int(self._call("read_stb"))

    def assert_trigger(self) -> None:
        self._call("assert_trigger")

    def clear(self) -> None:
        self._call("clear")

    def close(self) -> None:
        resource, self._resource = self._resource, None
        if resource is not None:
            with contextlib.suppress(Exception):  # The link may be dead already.
                resource.close()

    def _call(self, operation: str, *arguments: str) -> Any:
        try:
            if self._resource is None:
                self._resource, self._timeout_sent = self._open(), None
            if self._timeout_sent != self.timeout:
                self._resource.timeout = self._timeout_sent = self.timeout
            answer = getattr(self._resource, operation)(*arguments)
        except Exception as error:  # Backends raise all sorts: RPC, socket, decoding errors.
            self._note(operation, f"{' '.join(arguments)} failed: {error}".strip())
            if isinstance(error, VisaIOError) and error.error_code == StatusCode.error_timeout:
                raise LinkError(f"no answer within {self.timeout / 1000:g} s") from error
            self.close()
            raise LinkError(f"the link failed: {error}") from error
        self._note(operation, repr(arguments[0] if arguments else answer))
        return answer

    def _note(self, operation: str, text: str) -> None:
        if self._transcript:
            self._transcript(self.address, operation, text)


class Link(Adapter):
    """A PyMeasure adapter on a `Connection`."""

    def __init__(self, connection: Connection) -> None:
        super().__init__()
        self.connection = connection

    def _write(self, command: str, **_: Any) -> None:
        self.connection.write(command)

    def _read(self, **_: Any) -> str:
        return str(self.connection.read())
