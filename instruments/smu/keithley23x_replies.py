"""Replies of the Keithley 236, 237 and 238, parsed strictly so that a garbled one is noticed."""

import re
from enum import IntFlag
from typing import NamedTuple

from vthlab.errors import BenchError

# In the order of their positions in the U1 and U9 words.
ERRORS = (
    "trigger overrun",
    "illegal command",
    "illegal option",
    "interlock open",
    "illegal measure range",
    "illegal source range",
    "invalid sweep mix",
    "log sweep cannot cross zero",
    "autoranged source in a pulse sweep",
    "in calibration",
    "in standby",
    "unit is a 236",
    "IOU DPRAM failed",
    "IOU EEROM failed",
    "IOU calibration checksum",
    "DPRAM lockup",
    "DPRAM link",
    "calibration ADC zero",
    "calibration ADC gain",
    "calibration source zero",
    "calibration source gain",
    "calibration common mode",
    "calibration compliance",
    "calibration value",
    "calibration constants",
    "calibration invalid",
)
WARNINGS = (
    "uncalibrated",
    "temporary calibration",
    "value out of range",
    "sweep buffer filled",
    "no sweep points",
    "pulse times not met",
    "not in remote",
    "measure range changed",
    "overflow or sweep aborted",
    "pending trigger",
)

_NUMBER = r"[-+]?\d+\.\d*E[-+]\d\d"
_POINT = re.compile(
    rf"(?P<source_status>[NO])S(?:DC|SW|PL)(?P<sourced>[VI])(?P<source>{_NUMBER})"
    rf"(?:,D(?P<delay>{_NUMBER}))?"
    # The measure item always has a sign and six digits, so a lost character shows.
    r"(?:,(?P<status>[NOZ])M(?:DC|SW|PL)[VI](?P<measured>[-+](?=[\d.]{7}E)\d+\.\d+E[-+]\d\d))?"
    rf"(?:,T(?P<time>{_NUMBER}))?"
    r"(?:,B(?P<location>\d{4}))?"
)
_MACHINE = re.compile(
    r"MSTG(\d\d),(\d),(\d)K(\d)M(\d{3}),(\d)N(\d)R(\d)T(\d),(\d),(\d),(\d)V(\d)Y(\d)"
)
_MEASUREMENT = re.compile(r"[IV]MPL,(\d\d)F(\d),(\d)O(\d)P(\d)S(\d)W(\d)Z(\d)")


class ReplyError(BenchError):
    """A reply that is not what was asked for."""


class StatusByte(IntFlag):
    """The bits of a 23x's answer to a serial poll."""

    WARNING = 1
    SWEEP_DONE = 2
    TRIGGER_OUT = 4
    READING_DONE = 8
    READY_FOR_TRIGGER = 16
    ERROR = 32
    SERVICE_REQUEST = 64
    COMPLIANCE = 128


class Reading(NamedTuple):
    """One source, delay, measure cycle. `source` is the programmed level, even in compliance.

    After an `overflow`, or in a sweep that was aborted, `measured` means nothing.

    Attributes:
        source: Volts if it `sources_voltage`, else amperes.
        measured: Amperes if it `sources_voltage`, else volts.
        location: The point's number in a sweep, from 1. Like `delay` and `time`, it is None
            unless the unit was asked to send it.
    """

    source: float
    measured: float
    in_compliance: bool
    sources_voltage: bool
    delay: float | None = None
    time: float | None = None
    location: int | None = None
    overflow: bool = False


class MachineStatus(NamedTuple):
    """The U3 word, as the option numbers of G, K, M, N, R, T, V and Y."""

    items: int
    format: int
    lines: int
    eoi_and_hold_off: int
    service_mask: int
    compliance_phase: int
    operate: int
    triggers_enabled: int
    trigger_origin: int
    trigger_in: int
    trigger_out: int
    trigger_end: int
    high_voltage: int
    terminator: int


class MeasurementStatus(NamedTuple):
    """The U4 word, as the option numbers of L, F, O, P, S, W and Z."""

    measure_range: int
    source: int
    function: int
    sense: int
    filter: int
    integration: int
    default_delay: int
    suppression: int


def parse_readings(reply: str) -> list[Reading]:
    """One point or a whole sweep, with prefixes, holding at least source and measure."""
    points = re.split(r",(?=[NO]S)", _trimmed(reply))
    return [_reading(_match(_POINT, point, "a reading")) for point in points]


def parse_source_level(reply: str) -> float:
    return float(_match(_POINT, reply, "a source level")["source"])


def parse_voltage_range(reply: str) -> int:
    """Return the code of the source range. No word gives it, but the decimal point shows it."""
    return len(_match(_POINT, reply, "a source level")["source"].lstrip("+-").partition(".")[0])


def parse_identity(reply: str) -> str:
    return _match(re.compile(r"23[678] ?[A-Z]\d\d"), reply, "the identity of a Keithley 23x")[0]


def parse_errors(reply: str) -> list[str]:
    return _flags(reply, "ERS", ERRORS)


def parse_warnings(reply: str) -> list[str]:
    return _flags(reply, "WRS", WARNINGS)


def parse_machine_status(reply: str) -> MachineStatus:
    return MachineStatus(*map(int, _match(_MACHINE, reply, "a machine status word").groups()))


def parse_measurement_status(reply: str) -> MeasurementStatus:
    match = _match(_MEASUREMENT, reply, "a measurement status word")
    return MeasurementStatus(*map(int, match.groups()))


def parse_compliance(reply: str) -> float:
    return float(_match(re.compile(rf"[IV]CP({_NUMBER})"), reply, "a compliance")[1])


def parse_count(reply: str, prefix: str) -> int:
    return int(_match(re.compile(rf"{prefix}(\d+)"), reply, "a count of sweep points")[1])


def _reading(match: re.Match[str]) -> Reading:
    if match["measured"] is None:
        raise ReplyError(f"{match[0]!r} holds no measured value")
    return Reading(
        float(match["source"]),
        float(match["measured"]),
        match["source_status"] == "O",
        match["sourced"] == "V",
        float(match["delay"]) if match["delay"] else None,
        float(match["time"]) if match["time"] else None,
        int(match["location"]) if match["location"] else None,
        match["status"] == "O" and match["source_status"] != "O",
    )


def _flags(reply: str, prefix: str, names: tuple[str, ...]) -> list[str]:
    word = _match(re.compile(rf"{prefix}([01]{{{len(names)}}})"), reply, f"an {prefix} word")
    return [name for name, flag in zip(names, word[1], strict=True) if flag == "1"]


def _match(pattern: re.Pattern[str], reply: str, expected: str) -> re.Match[str]:
    if match := pattern.fullmatch(_trimmed(reply)):
        return match
    raise ReplyError(f"expected {expected}, but got {reply[:80]!r}")


def _trimmed(reply: str) -> str:
    return reply.strip(" \r\n\0")
