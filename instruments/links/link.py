"""The connection to one instrument: it reopens after a drop, and can keep a transcript."""

import contextlib
from collections.abc import Callable
from functools import partial
from typing import Any

from pymeasure.adapters import Adapter
from pyvisa import ResourceManager, VisaIOError, rname
from pyvisa.constants import StatusCode

from vthlab.errors import BenchError, InputError
from vthlab.instruments.links.prologix import PrologixResource, parse_address
from vthlab.instruments.links.serial_port import advice_on_silence

#: Called with the address, the operation, and what was sent or came back.
Transcript = Callable[[str, str, str], None]

#: Link options for instruments that speak in lines.
LINES = {"read_termination": "\n", "write_termination": "\n"}
_TIMEOUT_MS = 3000.0
#: How PyVISA and PyVISA-py begin to say that a library is missing.
_NO_DRIVER = (
    "Please install",
    "Could not open VISA library",
    "Could not locate a VISA",
    "Wrapper not found",
)


class LinkError(BenchError):
    """The instrument did not answer, or could not be reached."""


class NoDriverError(LinkError):
    """This computer lacks the software for that kind of link, so trying again cannot help."""


def canonical_address(address: str) -> str:
    """One spelling for each instrument, so that two roles or two programs cannot share it."""
    if prologix := parse_address(address):
        return "{}::{}::INSTR".format(*prologix).upper()
    try:
        parts = rname.parse_resource_name(address)
    except rname.InvalidResourceName:
        raise InputError(f"{address!r} is no VISA address, such as GPIB0::16::INSTR") from None
    number = getattr(parts, "primary_address", "")
    if parts.interface_type == "GPIB" and not (number.isdecimal() and int(number) <= 30):
        raise InputError(f"{address!r} needs a GPIB address from 0 to 30, as in GPIB0::16::INSTR")
    if number:
        parts.primary_address = str(int(number))  # type: ignore[attr-defined]
    return str(parts).upper().replace("LOCALHOST", "127.0.0.1")


def exclusive_name(address: str) -> str:
    """What only one program can use at a time: the instrument, or its whole Prologix box."""
    prologix = parse_address(address)
    return str(prologix[0]).upper() if prologix else canonical_address(address)


def open_resource(address: str, visa_library: Any, options: dict[str, Any]) -> Any:
    """A PyVISA resource, or an object with the same few methods."""
    if prologix := parse_address(address):
        return PrologixResource(*prologix, **options)
    return ResourceManager(visa_library).open_resource(address, **options)


class Connection:
    """The part of a PyVISA resource that drivers use. Every failure becomes a `LinkError`.

    `attributes` are set on the resource each time that it opens.
    """

    def __init__(
        self, address: str, open_it: Callable[[], Any], transcript: Transcript | None = None
    ) -> None:
        self.address, self._open, self._transcript = address, open_it, transcript
        self.timeout = _TIMEOUT_MS
        self.attributes: dict[str, Any] = {}
        self.advice_on_silence = ""
        self._resource: Any = None
        self._timeout_sent: float | None = None

    def write(self, command: str) -> None:
        self._call("write", command)

    def read(self) -> str:
        return str(self._call("read"))

    def read_raw(self) -> bytes:
        """Return a reply as it came, with its terminator, though it be no text."""
        return bytes(self._call("read_raw"))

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
                for name, value in self.attributes.items():
                    setattr(self._resource, name, value)
            if self._timeout_sent != self.timeout:
                self._resource.timeout = self._timeout_sent = self.timeout
            answer = getattr(self._resource, operation)(*arguments)
        except Exception as error:  # Backends raise all sorts: RPC, socket, decoding errors.
            self._note(operation, f"{' '.join(arguments)} failed: {error}".strip())
            self.close()  # On a socket or a serial port a late reply would pass for the next.
            if str(error).startswith(_NO_DRIVER):
                cause = str(error).splitlines()[0].rstrip(".: ")
                raise NoDriverError(f"this computer has no driver for it ({cause})") from error
            code = error.error_code if isinstance(error, VisaIOError) else None
            if code == StatusCode.error_timeout or isinstance(error, TimeoutError):
                silence = f"no answer within {self.timeout / 1000:g} s{self.advice_on_silence}"
                raise LinkError(silence) from error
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


def connect(
    address: str, visa_library: Any = "", transcript: Transcript | None = None, **options: Any
) -> Link:
    """Return a PyMeasure adapter, which opens on first use and again after a drop.

    Args:
        address: A VISA address, such as "GPIB0::16::INSTR", or a Prologix one.
        visa_library: As PyVISA's `ResourceManager` takes it, such as "@py"; "" for its default.
        transcript: Called with the address, the operation and the text of each exchange.
        options: They go to the resource, such as `write_termination`.
    """
    canonical_address(address)
    opener = partial(open_resource, address, visa_library, options)
    connection = Connection(address, opener, transcript)
    connection.advice_on_silence = advice_on_silence(address, options)
    if "write_termination" in options:  # A driver then leaves it as it is.
        connection.attributes["write_termination"] = options["write_termination"]
    return Link(connection)
