"""A simulated Keithley 2600: assignments, a few calls, `do` and a simple `if`, but no other Lua."""

import re

from vthlab.mock_instruments.smu.sourcemeter import RefusedError, SimulatedSourceMeter

_FIELDS = {
    "source.output": "on",
    "source.func": "sources_voltage",
    "source.levelv": "volts",
    "source.leveli": "amps",
    "source.limiti": "limit",
    "source.rangev": "voltage_range",
    "source.autorangev": "autorange",
    "measure.nplc": "nplc",
    "measure.filter.enable": "averaging",
    "measure.filter.count": "count",
}
_ONLY_KEPT = {"source.offmode": 0.0, "sense": 0.0, "measure.autorangei": 1.0, "measure.count": 1.0}
_ONLY_KEPT |= {"measure.filter.type": 1.0, "measure.rel.enablei": 0.0, "measure.delay": 0.0}
_ONLY_KEPT |= {"measure.autozero": 2.0, "measure.lowrangei": 1e-7, "source.highc": 0.0}
_ONLY_KEPT |= {"measure.autorangev": 1.0}
_STATEMENT = re.compile(
    r"""\s*(?:
        (?P<opening>do | if\ (?P<left>[\w.]+)==(?P<right>[\w.]+)\ then)
        | (?P<end>end)
        | (?:local\ )?(?P<name>[\w.]+)\ ?=\ ?(?P<value>[-+\w.]+(?:\(\))?)
        | (?P<function>[\w.]+)\((?P<arguments>(?:[^()]|\(\))*)\)
    )(?=\s|$)""",
    re.VERBOSE,
)
_NUMBER = re.compile(r"-?\d+\.?\d*(e[-+]?\d\d?)?", re.IGNORECASE)


class SimulatedKeithley2600(SimulatedSourceMeter):
    power_on_limit, lowest_limit = 0.1, 1e-8
    model = "2612"

    def power_on(self) -> None:
        super().power_on()
        self.kept = {f"smu{c}.{name}": value for c in "ab" for name, value in _ONLY_KEPT.items()}
        self.kept |= {"localnode.prompts": 0.0, "localnode.showerrors": 0.0}

    def listen(self, data: bytes) -> None:
        super().listen(data)
        if self.kept["localnode.prompts"]:
            self._replies.append("TSP>")

    def carry_out(self, line: str) -> str | None:
        if line.upper() == "*IDN?":
            return f"Keithley Instruments Inc., Model {self.model}B, SIMULATED, 3.3.5"
        if line == "print(errorqueue.next())":
            code, text = (-286, self.errors.pop(0)) if self.errors else (0, "Queue Is Empty")
            return f"{code:.5e}\t{text}\t{20 * bool(code):.5e}\t1.00000e+00"
        variables: dict[str, float | bool] = {}
        reply, running = None, [True]  # For each block that is open, whether it is carried out.
        for statement in _parsed(line):
            left, right = statement["left"], statement["right"]
            if statement["opening"]:
                holds = not left or self._value(left, variables) == self._value(right, variables)
                running.append(running[-1] and holds)
            elif statement["end"]:
                running.pop()
            elif running[-1]:
                reply = self._run(statement, variables) or reply
        return reply

    def _run(self, statement: re.Match[str], variables: dict[str, float | bool]) -> str | None:
        name, function, arguments = statement.group("name", "function", "arguments")
        if function == "print":
            values = (self._value(item.strip(), variables) for item in arguments.split(","))
            return "\t".join(str(v).lower() if type(v) is bool else f"{v:.5e}" for v in values)
        if function == "delay":
            self.bus.wait(self._value(arguments, variables))
        elif function == "errorqueue.clear":
            self.errors.clear()
        elif function:
            self._value(f"{function}({arguments})", variables)
        elif "." in name:
            self._assign(name, self._value(statement["value"], variables))
        else:
            variables[name] = self._value(statement["value"], variables)
        return None

    def _assign(self, name: str, value: float) -> None:
        if name in self.kept:
            self.kept[name] = value
        elif name[:5] in ("smua.", "smub.") and name[5:] in _FIELDS:
            self.change(name[3], _FIELDS[name[5:]], value)
        else:
            raise RefusedError("TSP Runtime error")

    def _value(self, text: str, variables: dict[str, float | bool]) -> float | bool:
        if text in (known := self.kept | variables):
            return known[text]
        if text == "localnode.linefreq":
            return self.bus.behaviour.mains_frequency
        if _NUMBER.fullmatch(text):
            return float(text)
        if text[:5] in ("smua.", "smub."):
            channel, name = text[3], text[5:]
            if name == "measure.i()":
                return self.measure(channel)
            if name == "measure.v()":
                return self.solve(channel).voltage
            if name == "source.compliance":
                return bool(self.solve(channel).in_compliance)
            if name in _FIELDS:
                return float(getattr(self.sources[channel], _FIELDS[name]))
        raise RefusedError("TSP Runtime error")


def _parsed(line: str) -> list[re.Match[str]]:
    """Return the statements. As in Lua, none runs unless the whole line is sound."""
    statements, depth = list(_STATEMENT.finditer(line)), 0
    for statement in statements:
        depth += bool(statement["opening"]) - bool(statement["end"])
        if depth < 0:
            break
    if depth or "".join(statement[0] for statement in statements) != line:
        raise RefusedError("TSP Syntax error")
    return statements
