"""What a procedure can ask of the bench, one step at a time."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple

from vthlab.errors import InputError

MOST_POINTS = 100_000  # in one curve or list
MOST_POINTS_IN_A_RUN = 1_000_000  # a day and a half on a 236
#: Its key in an envelope. The others are the roles of the units.
TEMPERATURE = "temperature"
Phase = Literal["stress", "recovery"]


class Span(NamedTuple):
    """The lowest and the highest value, in volts or kelvin."""

    low: float
    high: float

    @property
    def largest(self) -> float:
        return max(abs(self.low), abs(self.high))

    def joined(self, other: "Span") -> "Span":
        return Span(min(self.low, other.low), max(self.high, other.high))

    def holds(self, other: "Span") -> bool:
        return self.low <= other.low and other.high <= self.high


@dataclass(frozen=True)
class Trace:
    """One curve: the roles in `swept` go through `levels` together, and those in `fixed` stay.

    Attributes:
        swept: Such as ("gate",), ("drain",), or ("gate", "drain") for a diode connection.
        levels: Volts, in the order of measuring.
        fixed: Volts, by role. A role that is left out is at 0 V.
    """

    swept: tuple[str, ...]
    levels: tuple[float, ...]
    fixed: dict[str, float]

    @property
    def is_transfer(self) -> bool:
        return "gate" in self.swept

    @property
    def is_diode(self) -> bool:
        return len(self.swept) == 2

    def span(self, role: str) -> float:
        """The largest size of voltage that the role is asked for."""
        return max(map(abs, self.levels)) if role in self.swept else abs(self.fixed.get(role, 0.0))

    def spans(self) -> dict[str, Span]:
        swept = dict.fromkeys(self.swept, Span(min(self.levels), max(self.levels)))
        return {role: Span(volts, volts) for role, volts in self.fixed.items()} | swept


@dataclass(frozen=True)
class Hold:
    """Keep these biases, by role, while the currents are watched. Other roles go to 0 V.

    Attributes:
        biases: Volts, by role: "gate", "drain" or "back_gate".
        seconds: Counted from when all the biases are reached.
        phase: In a stress run, what its time counts as.
    """

    biases: dict[str, float]
    seconds: float
    phase: Phase | None = None

    def spans(self) -> dict[str, Span]:
        return {role: Span(volts, volts) for role, volts in self.biases.items()}


@dataclass(frozen=True)
class SetTemperature:
    """With the outputs off, wait until the reading has stayed within `band` for `hold` seconds.

    Attributes:
        kelvin: The set point.
        band: Kelvin to either side of it.
        timeout: Seconds after which a chuck that has not settled fails the run.
    """

    kelvin: float
    band: float = 0.5
    hold: float = 30.0
    timeout: float = 3600.0

    def spans(self) -> dict[str, Span]:
        return {TEMPERATURE: Span(self.kelvin, self.kelvin)}


Step = Trace | Hold | SetTemperature


def envelope_of(steps: Iterable[Step]) -> dict[str, Span]:
    """Return the span that these steps cover, for each role and for the temperature."""
    envelope: dict[str, Span] = {}
    for step in steps:
        for name, span in step.spans().items():
            envelope[name] = span.joined(envelope.get(name, span))
    return envelope


@lru_cache(maxsize=4, typed=True)  # The curves of a family share one.
def staircase(
    start: float, stop: float, step: float, name: str, dual: bool = False
) -> tuple[float, ...]:
    """Both ends are included, so the last step may be shorter. A dual sweep comes back."""
    if not step:
        raise InputError(f"The step of {name} must not be zero.")
    steps = abs((stop - start) / step)
    if not steps < MOST_POINTS:
        raise InputError(f"The step of {name} gives more than {MOST_POINTS} points.")
    step = math.copysign(step, stop - start)
    levels = [round(start + step * k, 9) + 0.0 for k in range(math.ceil(steps - 1e-6))] + [stop]
    return tuple(levels + levels[-2::-1] if dual else levels)
