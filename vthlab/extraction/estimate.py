"""What a method hands back, in the frame of an n-type device."""

from dataclasses import dataclass, field


class NoThreshold(Exception):
    """The curve has no threshold by this method. The message is the reason."""


class Premature(str):
    """A doubt that more of the sweep may lift, so a live estimate waits."""


@dataclass
class Estimate:
    """A threshold before polarity is restored and the common checks are made.

    Attributes:
        voltages: Further results that are gate voltages, and so change sign with polarity.
        doubts: Reasons that make the result doubtful.
        caveats: Reasons that leave it ok, such as a correction that could not be made.
        steepest_root_slope: The largest slope of √Id on the whole curve, if the method fitted it.
    """

    vth: float
    sigma: float
    window: tuple[float, float]
    params: dict[str, float] = field(default_factory=dict)
    voltages: dict[str, float] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)
    steepest_root_slope: float | None = None


TOO_FEW_ON = (
    "Too few points lie above threshold: use smaller gate steps, or sweep further into the "
    "on state."
)
ENDS_BEFORE_THRESHOLD = (
    "The sweep ends before threshold, with the current still rising exponentially: extend it "
    "into the on state."
)
