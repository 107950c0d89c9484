"""What a simulated Keithley 23x remembers: ranges, settings and the sweep list."""

import math
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from vthlab.mock_instruments.smu.keithley_syntax import IllegalOptionError, Options

BUFFER_POINTS = 1000
_DEFAULT_DELAYS = {1: 0.360, 2: 0.075, 3: 0.020, 4: 0.005, 5: 0.002}


class Error(IntEnum):
    """Positions in the U1 word."""

    TRIGGER_OVERRUN = 0
    IDDC = 1
    IDDCO = 2
    INTERLOCK = 3
    MEASURE_RANGE = 4
    SOURCE_RANGE = 5
    SWEEP_MIX = 6
    LOG_THROUGH_ZERO = 7
    AUTORANGED_PULSE = 8


class Warn(IntEnum):
    """Positions in the U9 word."""

    OUT_OF_RANGE = 2
    BUFFER_FULL = 3
    NO_SWEEP = 4
    PULSE_TIMES = 5
    RANGE_CHANGED = 7
    SWEEP_ABORTED = 8
    PENDING_TRIGGER = 9


class CommandError(Exception):
    """A well-formed command that the unit refuses."""

    def __init__(self, flag: Error) -> None:
        self.flag = flag


class Range(NamedTuple):
    code: int
    decade: int
    full_scale: float
    volts: bool

    @property
    def default_delay(self) -> float:
        return 0.0 if self.volts else _DEFAULT_DELAYS.get(self.code, 0.0)


def ranges_of(model: str, *, volts: bool) -> list[Range]:
    if not volts:
        codes = range(1, 11 if model == "238" else 10)
        return [Range(code, code - 10, 10.0 ** (code - 10), False) for code in codes]
    scales = {"236": (1.1, 11, 110), "237": (1.1, 11, 110, 1100), "238": (1.5, 15, 110)}[model]
    return [Range(decade + 1, decade, scale, True) for decade, scale in enumerate(scales)]


def pick_range(ranges: list[Range], code: int, value: float) -> Range:
    """The range of that code or, on autorange, the lowest that holds the value."""
    if code:
        return ranges[code - 1]
    return next((r for r in ranges if abs(value) <= r.full_scale * 1.000001), ranges[-1])


class Step(NamedTuple):
    """One source, delay, measure cycle."""

    level: float
    range: int
    delay: float
    pulsed: bool = False


@dataclass
class SourceSettings:
    """The voltage source and the current source each keep their own."""

    bias: Step
    compliance: float
    measure_range: int
    codes: dict[str, int] = field(default_factory=lambda: {"O": 0, "P": 0, "S": 0})


def sweep_steps(options: Options, bias: Step) -> list[Step]:
    """The points that a Q command defines."""
    kind, *values = (option or 0.0 for option in options)
    shape, pulsed = int(kind) % 3, int(kind) % 6 >= 3
    if shape == 0:
        level, code, *rest = values
        code = bias.range if options[2] is None else code
        count, times = (rest[0], rest[1:]) if pulsed else (rest[1], rest[:1])
        levels = [level] * max(int(count), 1)
    else:
        start, stop, spacing, code, *times = values
        code = bias.range if options[4] is None else code
        levels = _linear(start, stop, spacing) if shape == 1 else _log(start, stop, int(spacing))
    if pulsed and not code:
        raise CommandError(Error.AUTORANGED_PULSE)
    steps = []
    for level in levels:
        steps.append(Step(level, int(code), times[0] / 1000, pulsed))
        if pulsed:
            steps.append(Step(bias.level, int(code), times[1] / 1000, True))
    return steps


def _linear(start: float, stop: float, step: float) -> list[float]:
    if start == stop:
        return [start]
    if not step:
        raise IllegalOptionError("a step of zero")
    count = min(math.ceil(abs((stop - start) / step) - 1e-6), BUFFER_POINTS + 1)
    return [start + math.copysign(step, stop - start) * k for k in range(count)] + [stop]


def _log(start: float, stop: float, code: int) -> list[float]:
    if start * stop <= 0:
        raise CommandError(Error.LOG_THROUGH_ZERO)
    decades = _linear(0.0, math.log10(stop / start), 1 / (5, 10, 25, 50)[code])
    return [start * 10**decade for decade in decades]
