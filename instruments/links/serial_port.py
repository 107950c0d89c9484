"""The settings of an instrument's own RS-232 port, or of a USB port that acts as one."""

from typing import Any

from pyvisa.constants import Parity
from pyvisa.resources import SerialInstrument

_LINE_ENDS = (b"\r", b"\n")
_LONGEST_LINE = 1 << 16


class _AnyLineEnd(SerialInstrument):
    """A 2400 ends its replies in CR, LF or both, in either order, as its front panel says."""

    def read(self, termination: str | None = None, encoding: str | None = None) -> str:
        line = b""
        for _ in range(_LONGEST_LINE):
            byte = self.read_bytes(1)
            if byte not in _LINE_ENDS:
                line += byte
            elif line:
                return line.decode("latin-1")
        raise ConnectionError("the reply does not end")


def serial_options(baud_rate: int, data_bits: int, parity: str, line_end: str) -> dict[str, Any]:
    """Return the keywords that open a VISA serial resource. `parity` is none, odd or even."""
    return {
        "resource_pyclass": _AnyLineEnd,
        "baud_rate": baud_rate,
        "data_bits": data_bits,
        "parity": Parity[parity],
        "write_termination": line_end,
    }


# As they leave the factory, by the Series 2400 and Series 2600B manuals.
KEITHLEY_2400 = serial_options(9600, 8, "none", "\r\n")
KEITHLEY_2600 = serial_options(9600, 8, "none", "\n")
#: The USB port of a 335 or 336. The RS-232 port of a 331 or 332 differs in its 9600 baud.
LAKE_SHORE = serial_options(57600, 7, "odd", "\r\n")


def is_serial(address: str) -> bool:
    """Return whether it is the instrument's own port. A Prologix controller's is not."""
    return address.upper().startswith("ASRL")


def options_at(
    address: str, usual: dict[str, Any], serial: dict[str, Any], baud_rate: int | None
) -> dict[str, Any]:
    """Return the keywords that open an instrument at that address.

    Args:
        usual: Those for any kind of link.
        serial: Those that its serial port adds.
        baud_rate: The bench file's, if it gives one.
    """
    if not is_serial(address):
        return usual
    return usual | serial | ({"baud_rate": baud_rate} if baud_rate else {})


def advice_on_silence(address: str, options: dict[str, Any]) -> str:
    """Return the end of a sentence about a time-out. Only a serial port gets one."""
    if not is_serial(address):
        return ""
    baud_rate, bits = options.get("baud_rate", 9600), options.get("data_bits", 8)
    parity = Parity(options.get("parity", Parity.none)).name.replace("none", "no")
    return (
        f" at {baud_rate} baud, {bits} bits and {parity} parity. Set its front panel to that, "
        "or give its baud_rate in the bench file"
    )
