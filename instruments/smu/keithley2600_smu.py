"""One channel of a Keithley 2600 in a role on the bench."""

import re
import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar

from pymeasure.instruments import Instrument
from pymeasure.instruments.keithley.keithley2600 import Channel, Keithley2600

from vthlab.clock import Clock
from vthlab.errors import BenchError, InputError
from vthlab.instruments.links.serial_port import KEITHLEY_2600
from vthlab.instruments.smu.interface import Smu, SmuSettings, twice
from vthlab.instruments.smu.sourcemeter import Measurement, SourceMeterSmu, State

_OUTPUT_ZERO = _REPEAT_AVERAGE = 1
_AUTOMATIC_DELAY, _AUTOMATIC_ZERO = -1, 2
# Prompts and error messages would pass for replies.
_SILENCE = "localnode.prompts=0 localnode.showerrors=0"
_INTERLOCKED_RANGE = 200.0  # volts, on a 261x or 263x
# Seconds. A longer delay is the host's to wait out, since it can watch the bench meanwhile.
_LONGEST_DELAY_IN_A_LINE = 0.5


def _number(name: str) -> Any:
    return Instrument.control(name, f"{name}=%g", f"Control {name}.")


def _switch(name: str) -> Any:
    states = {False: 0, True: 1}
    return Instrument.control(
        name, f"{name}=%d", f"Control {name}.", values=states, map_values=True
    )


class _Channel(Channel):
    # The stock property has six decimals, so it would send 100 nA as 0.000000.
    compliance_current = _number("source.limiti")
    current_nplc = _number("measure.nplc")
    averaging_count = _number("measure.filter.count")
    averaging_type = _number("measure.filter.type")
    off_mode = _number("source.offmode")
    source_enabled = _switch("source.output")
    source_autorange = _switch("source.autorangev")
    current_autorange = _switch("measure.autorangei")
    averaging = _switch("measure.filter.enable")
    relative_offset = _switch("measure.rel.enablei")
    remote_sense = _switch("sense")
    reading_count = _number("measure.count")
    settling_delay = _number("measure.delay")
    autozero = _number("measure.autozero")
    lowest_range = _number("measure.lowrangei")
    high_capacitance = _number("source.highc")


class Keithley2600Smu(SourceMeterSmu):
    model_numbers = "26[013]"
    channels = ("a", "b")
    off_state: ClassVar[dict[str, Any]] = {"off_mode": _OUTPUT_ZERO}
    envelope: ClassVar[dict[float, float]] = {20.0: 1.5, 200.0: 0.105}
    steps: ClassVar[dict[float, float]] = {
        0.1: 5e-6,
        0.2: 5e-6,
        1.0: 5e-5,
        2.0: 5e-5,
        6.0: 5e-5,
        20.0: 5e-4,
        40.0: 5e-4,
        200.0: 5e-3,
    }
    serial_options = KEITHLEY_2600
    max_current = 1.5
    integration_span = (2e-5, 0.5)  # 0.001 to 25 cycles of the mains

    def __init__(self, adapter: Any, clock: Clock) -> None:
        super().__init__(adapter, clock)
        self._sharing: Sequence[Keithley2600Smu] = ()  # The channels of this point's one line.
        self._lines_sent = 0

    @cached_property
    def unit(self) -> Any:
        self.adapter.write(_SILENCE)
        with warnings.catch_warnings(action="ignore", category=FutureWarning):  # about SCPI
            return _Channel(Keithley2600(self.adapter), self.channel)

    def identify(self) -> str:
        unit = self.unit
        identity = super().identify()
        if self.channel == "b" and re.search(r"MODEL 26\d[15]", identity, re.IGNORECASE):
            raise InputError(f"it is {identity!r}, which has no channel b")
        # These suit the user's load, so they stay, and go into the record.
        lowest = twice(lambda: unit.lowest_range)
        # Models before the A series have no such mode, and print "nil".
        mode = ", high-capacitance mode" if twice(lambda: unit.high_capacitance) == 1 else ""
        return f"{identity}, channel {self.channel}, lowest range {lowest:g} A{mode}"

    def enable(self) -> None:
        super().enable()
        if self._range >= _INTERLOCKED_RANGE and twice(self.live_level) is None:
            self._give_up(
                f"it stays off, and above 20 V it needs its interlock closed{self._own_reason()}"
            )

    def start(self, volts: float, current_range: float | None) -> None:
        if self._sharing:
            self._aim_at(volts)
        else:
            super().start(volts, current_range)

    def wait(self) -> None:
        if not self._sharing:
            super().wait()
        elif self._measurement is None:
            self._run_shared_line()

    def recover(self) -> None:
        super().recover()
        self.adapter.write(_SILENCE)

    def _next_complaint(self) -> str | None:
        code, text, *_ = self._ask("print(errorqueue.next())").split("\t")
        return text if float(code) else None

    def _wanted(self, settings: SmuSettings) -> dict[str, Any]:
        return {
            "averaging_type": _REPEAT_AVERAGE,
            "relative_offset": False,
            "reading_count": 1,
            "settling_delay": _AUTOMATIC_DELAY,
            "autozero": _AUTOMATIC_ZERO,
        }

    def _move(self, volts: float) -> State:
        fields = self._printed(f"{self._name}.source.levelv={volts:.7f}", self._state_items)
        return _state(fields)

    def _measure(self) -> Measurement:
        return self._measurements("", [self])[0]

    def _run_shared_line(self) -> None:
        """Set every channel in turn and read them, the last one first."""
        moves = ""
        for one in reversed(self._sharing):  # None moves unless it, and those before it, are on.
            level = f"{one._name}.source.levelv={one._level:.7f}"
            moves = f"if {one._name}.source.output==1 then {level} {moves}end "
        if delay := max(one.settings.delay for one in self._sharing):
            moves += f"delay({delay:g}) "
        channels = self._sharing[::-1]
        for one, found in zip(channels, self._measurements(moves, channels), strict=True):
            one._measurement = found

    def _measurements(self, first: str, channels: Sequence["Keithley2600Smu"]) -> list[Measurement]:
        """Run the statements `first`, read each channel, and then ask each for its state."""
        reads = " ".join(f"local {one.channel}={one._name}.measure.i()" for one in channels)
        items = []
        for one in channels:
            items += [str(one.channel)] * 2 + [f"{one._name}.source.compliance", *one._state_items]
        fields, each = self._printed(first + reads, items), len(items) // len(channels)
        return [_measurement(fields[at : at + each]) for at in range(0, len(fields), each)]

    def _printed(self, statements: str, items: list[str]) -> list[str]:
        """Return what the unit prints for these items, once it has run the statements.

        Inside do and end, no part of a line that was cut short can run. A number that changes
        with each line, and is even on one channel and odd on the other, shows up an old reply.
        """
        self._lines_sent += 1
        mark = (2 * self._lines_sent + self.channels.index(str(self.channel))) % 100
        reply = self._ask(f"do {statements} print({mark},{','.join(items)}) end")
        echo, *fields = reply.split("\t")
        if len(fields) != len(items) or float(echo) != mark:
            raise BenchError(f"{reply!r} is no answer to the last line")
        return fields

    @property
    def _name(self) -> str:
        return f"smu{self.channel}"

    @property
    def _state_items(self) -> list[str]:
        return [f"{self._name}.source.{name}" for name in ("output", "levelv", "limiti")]


def share_line(units: Sequence[Smu]) -> bool:
    """Have the next point on these units taken in one line, if they are channels of one 2600.

    Returns whether it will be. The levels then come out only when the first reading is awaited.
    """
    channels = [unit for unit in units if isinstance(unit, Keithley2600Smu)]
    can_share = len(channels) == len(units) and all(
        one.adapter is channels[0].adapter
        and one._configured
        and one.settings.delay <= _LONGEST_DELAY_IN_A_LINE
        for one in channels
    )
    for one in channels:
        one._sharing = channels if can_share else ()
    return can_share


def _state(fields: Sequence[str]) -> State:
    on, level, compliance = map(float, fields)
    return State(on == 1, level, compliance)


def _measurement(fields: Sequence[str]) -> Measurement:
    current, again, limited, *state = fields
    if current != again or limited not in ("true", "false"):
        raise BenchError(f"{' '.join(fields)!r} is no reading")
    return Measurement(float(current), limited == "true", _state(state))
