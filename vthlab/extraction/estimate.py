"""What a method hands back, in the frame of an n-type device."""

import math
from dataclasses import dataclass, field
from typing import Self

from vthlab.causes import Cause, Premature, Reason


class NoThreshold(Exception):
    """The curve has no threshold by this method, for these `reasons`."""

    def __init__(self, cause: Cause, sentence: str, instead: tuple[str, ...] = ()) -> None:
        super().__init__(sentence)
        self.reasons: tuple[Reason, ...] = (Reason(cause, sentence, instead),)

    @classmethod
    def of(cls, *reasons: Reason) -> Self:
        failure = cls(reasons[0].cause, reasons[0])
        failure.reasons = reasons
        return failure


@dataclass
class Estimate:
    """A threshold before polarity is restored and the common checks are made.

    Attributes:
        repeatability: The part of `sigma` that comes from the noise. None stands for all of it.
        voltages: Further results that are gate voltages, and so change sign with polarity.
        doubts: Reasons that make the result doubtful.
        caveats: Reasons that leave it ok, such as a correction that could not be made.
    """

    vth: float
    sigma: float
    window: tuple[float, float]
    params: dict[str, float] = field(default_factory=dict)
    voltages: dict[str, float] = field(default_factory=dict)
    doubts: list[Reason] = field(default_factory=list)
    caveats: list[Reason] = field(default_factory=list)
    repeatability: float | None = None

    def add_figure(self, name: str, value: float, sigma: float) -> None:
        self.params |= {name: value, f"{name}_sigma": sigma}

    def add_noise(self, volts: float) -> None:
        """Add an error that differs from sweep to sweep, to both uncertainties."""
        self.sigma = math.hypot(self.sigma, volts)
        if self.repeatability is not None:
            self.repeatability = math.hypot(self.repeatability, volts)


TOO_FEW_ON = Premature(
    Cause.FEW_POINTS,
    "Too few points lie above threshold: use smaller gate steps, or sweep further into the on "
    "state.",
)
ENDS_BEFORE_THRESHOLD = Premature(
    Cause.SWEEP_RANGE,
    "The sweep ends before threshold, with the current still rising exponentially: extend it into "
    "the on state, if the gate can take it.",
)
NO_FIT = Reason(Cause.CROOKED, "The method's line does not fit this curve: look at the data.")
