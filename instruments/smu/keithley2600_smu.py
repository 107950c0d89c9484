"""One channel of a Keithley 2600 in a role on the bench."""

import re
import warnings
from functools import cached_property
from typing import Any, ClassVar

from pymeasure.instruments import Instrument
from pymeasure.instruments.keithley.keithley2600 import Channel, Keithley2600

from vthlab.errors import BenchError, InputError
from vthlab.instruments.smu.interface import SmuSettings, twice
from vthlab.instruments.smu.sourcemeter import SourceMeterSmu

_OUTPUT_ZERO = _REPEAT_AVERAGE = 1
_AUTOMATIC_DELAY, _AUTOMATIC_ZERO = -1, 2
# Prompts and error messages would pass for replies.
_SILENCE = "localnode.prompts=0 localnode.showerrors=0"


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
    max_current = 1.5
    integration_span = (2e-5, 0.5)  # 0.001 to 25 cycles of the mains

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
        mode = ", high-capacitance mode" * (twice(lambda: unit.high_capacitance) == 1)
        return f"{identity}, channel {self.channel}, lowest range {lowest:g} A{mode}"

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

    def _reading(self) -> tuple[float, bool]:
        smu = f"smu{self.channel}"
        reply = self._ask(f"local i={smu}.measure.i() print(i,i,{smu}.source.compliance)")
        if not (match := re.fullmatch(r"(\S+)\t\1\t(true|false)", reply)):
            raise BenchError(f"{reply!r} is no reading")
        return float(match[1]), match[2] == "true"
