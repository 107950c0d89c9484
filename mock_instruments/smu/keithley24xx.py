"""A simulated Keithley 2400 and 2450: the part of SCPI that sources voltage and reads current."""

import re
from typing import ClassVar

from vthlab.mock_instruments.smu.sourcemeter import RefusedError, SimulatedSourceMeter

_OPTIONAL = re.compile(r":(LEV|IMM|AMPL|DC|UPP)\b|(?<=OUTP):STAT|(?<=AVER|AZER):STAT")
_SHARED_FIELDS = {
    "OUTP": "on",
    "SOUR:VOLT": "volts",
    "SOUR:CURR": "amps",
    "SOUR:VOLT:RANG": "voltage_range",
    "SOUR:VOLT:RANG:AUTO": "autorange",
    "SOUR:VOLT:PROT": "clamp",
    "SENS:CURR:NPLC": "nplc",
}
_SHARED_WORDS = {"ROUT:TERM": "FRON", "FORM:DATA": "ASC", "SENS:FUNC": '"CURR:DC"'}
_SHARED_WORDS |= {"SENS:CURR:RANG:AUTO": "1"}


def _short(text: str) -> str:
    """Each keyword in its short form: four letters, or three if the fourth is a vowel."""
    return re.sub(r"\b([A-Z]{3})(?:[AEIOU]|([A-Z]))[A-Z]+", r"\1\2", text.upper())


class _Scpi(SimulatedSourceMeter):
    """`fields` are the headers that act on the output; `words` are those that are only kept."""

    identity: ClassVar[str]  # with a place for the model
    fields: ClassVar[dict[str, str]]
    default_words: ClassVar[dict[str, str]]
    power_on_limit, lowest_limit = 105e-6, 1e-9

    def power_on(self) -> None:
        super().power_on()
        self.words = dict(self.default_words)
        self._last_reading: str | None = None

    def carry_out(self, line: str) -> str | None:
        commands = (
            command.strip().partition(" ") for command in line.split(";") if command.strip()
        )
        replies = [
            self._command(_OPTIONAL.sub("", _short(header)).lstrip(":"), _short(value.strip()))
            for header, _, value in commands
        ]
        return ";".join(filter(None, replies)) or None

    def take_reading(self) -> str:
        raise NotImplementedError

    def query(self, header: str) -> str:
        source = self.sources["a"]
        if header in ("READ", "MEAS:CURR"):
            self._last_reading = self.take_reading()
        if header in ("READ", "MEAS:CURR", "FETC") and self._last_reading:
            return self._last_reading
        if header in self.fields:
            value = getattr(source, self.fields[header])
            return f"{value:.6E}" if isinstance(value, float) else str(int(value))
        if header == "SYST:ERR":
            return f'-200,"{self.errors.pop(0)}"' if self.errors else '0,"No error"'
        known = {
            "SYST:LFR": f"{self.bus.behaviour.mains_frequency:g}",
            "*IDN": self.identity.format(self.model),
            "SOUR:FUNC": "VOLT" if source.sources_voltage else "CURR",
        }
        if header not in (known := known | self.words):
            raise RefusedError("Undefined header")
        return known[header]

    def _command(self, header: str, value: str) -> str | None:
        value = {"ON": "1", "OFF": "0", '"CURR"': '"CURR:DC"'}.get(value, value)
        if header.endswith("?"):
            return self.query(header[:-1])
        if header == "*RST":
            self.power_on()
            self.drive()
        elif header == "*CLS":
            self.errors.clear()
        elif header in ("ABOR", "STAT:PRES"):
            pass  # No trigger model runs here, and no status register is kept.
        elif header == "SOUR:FUNC" and value in ("VOLT", "CURR"):
            self.change("a", "sources_voltage", value == "VOLT")
        elif header in self.fields and re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)(E[-+]?\d\d?)?", value):
            self.change("a", self.fields[header], float(value))
        elif header in self.words and re.fullmatch(r'"[A-Z:]+"|[\w.]+(, ?\w+)*', value):
            self.words[header] = value
        else:
            raise RefusedError("Undefined header")
        return None


class SimulatedKeithley2400(_Scpi):
    identity = "KEITHLEY INSTRUMENTS INC.,MODEL {},SIMULATED,C32"
    model = "2400"
    listen_rate = talk_rate = 20_000  # A guess, between those of a 236 and a 2600.
    line_seconds = 0.002
    needs_interlock = False
    fields = _SHARED_FIELDS | {
        "SENS:CURR:PROT": "limit",
        "SENS:AVER": "averaging",
        "SENS:AVER:COUN": "count",
    }
    default_words = _SHARED_WORDS | {
        "FORM:ELEM": "VOLT,CURR,RES,TIME,STAT",
        "OUTP:SMOD": "NORM",
        "SOUR:VOLT:MODE": "FIX",
        "SOUR:CLE:AUTO": "0",
        "SOUR:DEL:AUTO": "1",
        "SENS:FUNC:CONC": "1",
        "SENS:AVER:TCON": "REP",
        "SYST:RSEN": "0",
        "ARM:SOUR": "IMM",
        "ARM:COUN": "1",
        "TRIG:SOUR": "IMM",
        "TRIG:COUN": "1",
        "TRIG:DEL": "0",
        "SYST:AZER": "1",
    }

    def take_reading(self) -> str:
        source = self.sources["a"]
        if not source.on:
            raise RefusedError("Not permitted with OUTPUT off")
        self.bus.wait(float(self.words["TRIG:DEL"]))
        elements = {
            "VOLT": source.volts,
            "CURR": self.measure("a"),
            "RES": 9.91e37,
            "TIME": self.bus.clock.now(),
            "STAT": 20484
            + 8 * self.solve("a").in_compliance
            + 16 * (abs(source.volts) > source.clamp),
        }
        chosen = self.words["FORM:ELEM"]
        return ",".join(f"{value:+.6E}" for name, value in elements.items() if name in chosen)


class SimulatedKeithley2450(_Scpi):
    identity = "KEITHLEY INSTRUMENTS,MODEL {},SIMULATED,1.7.12b"
    model = "2450"
    fields = _SHARED_FIELDS | {
        "SOUR:VOLT:ILIM": "limit",
        "SENS:CURR:AVER": "averaging",
        "SENS:CURR:AVER:COUN": "count",
    }
    default_words = _SHARED_WORDS | {
        "*LANG": "SCPI",
        "OUTP:VOLT:SMOD": "NORM",
        "OUTP:CURR:SMOD": "NORM",
        "SOUR:VOLT:READ:BACK": "1",
        "SOUR:VOLT:DEL:AUTO": "1",
        "SENS:CURR:AVER:TCON": "REP",
        "SENS:CURR:RSEN": "0",
        "SENS:CURR:REL:STAT": "0",
        "SENS:CURR:UNIT": "AMP",
        "SENS:COUN": "1",
        "SENS:CURR:AZER": "1",
        "CALC:CURR:MATH:STAT": "0",
    }

    def take_reading(self) -> str:
        return f"{self.measure('a'):.6E}"

    def query(self, header: str) -> str:
        source = self.sources["a"]
        match header:
            case "SOUR:VOLT:ILIM:TRIP":
                return str(int(self.solve("a").in_compliance))
            case "SOUR:VOLT:PROT:TRIP":
                return str(int(source.on and abs(source.volts) > source.clamp))
            case "OUTP:INT:TRIP":
                return str(int(not (self.interlock_open or self.high_range_is_barred)))
        return super().query(header)
