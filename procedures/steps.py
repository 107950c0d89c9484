"""What a procedure plans to do: a list of traces, each one curve."""

import math
from dataclasses import dataclass

from vthlab.errors import InputError

MOST_POINTS = 100_000


@dataclass(frozen=True)
class Trace:
    """The roles in `swept` go through `levels` together, while those in `fixed` hold still."""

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
