"""Why a result is doubted or missing: a code for programs, with a sentence for people."""

from enum import StrEnum
from typing import Self


class Cause(StrEnum):
    """The codes in `Threshold.causes`. They are stored, so a value never changes."""

    #: A probe is open, late, lost or erratic. Another touchdown may cure it.
    CONTACT = "contact"
    #: Too little current flows to tell a transistor from leakage.
    NO_CURRENT = "no-current"
    #: The curve is that of a short or a resistor.
    SHORT = "short"
    #: The device does not turn off within the sweep.
    NEVER_OFF = "never-off"
    #: A current that does not flow through the channel is large.
    LEAKAGE = "leakage"
    #: The current rises on both sides of a minimum.
    AMBIPOLAR = "ambipolar"
    #: A voltage has the wrong sign for the device.
    POLARITY = "polarity"
    #: The drain voltage is zero, wanders, or is tied to the gate of a normally-on device.
    DRAIN_BIAS = "drain-bias"
    #: The curve is linear and the method needs saturation, or the reverse, or it is unknown which.
    REGIME = "regime"
    #: What was swept does not seem to be the gate.
    NOT_A_TRANSFER_CURVE = "not-a-transfer-curve"
    #: The curve has a jump, a hump or a second knee.
    KINK = "kink"
    #: The current falls back while the gate drives it on.
    UNSTABLE = "unstable"
    #: The sweep starts too late or ends too early.
    SWEEP_RANGE = "sweep-range"
    #: The points are too few, or too far apart.
    FEW_POINTS = "few-points"
    #: Noise hides what the method looks for.
    NOISE = "noise"
    #: The method's line is not straight, or the curve lacks the shape that the method reads.
    CROOKED = "crooked"
    #: The fit range that was given does not suit the curve.
    FIT_RANGE = "fit-range"
    #: The criterion current does not suit the curve.
    CRITERION = "criterion"
    #: A condition that the method needs, such as Vd or W/L, is unknown.
    MISSING_CONDITION = "missing-condition"
    #: The result rests on a value that was assumed, not measured or given.
    ASSUMED = "assumed"
    #: `auto` nearly chose another method. Naming a method removes this.
    OTHER_METHOD = "other-method"
    #: The way back differs from the way up.
    HYSTERESIS = "hysteresis"
    #: The readings had not settled.
    UNSETTLED = "unsettled"
    #: The chuck moved, or left its band.
    TEMPERATURE = "temperature"
    #: For a while the bench was out of sight: the computer slept, or a unit was silent.
    UNWATCHED = "unwatched"
    #: The device had been stressed before.
    STRESSED = "stressed"
    #: The sweep was stopped before it showed a threshold. The device may be sound.
    STOPPED = "stopped"


class Reason(str):
    """A sentence that says what is wrong and, after a colon, what to change.

    Attributes:
        cause: Its code.
        instead: Methods that may do better. They are tried before one is advised.
    """

    cause: Cause
    instead: tuple[str, ...]

    def __new__(cls, cause: Cause, sentence: str, instead: tuple[str, ...] = ()) -> Self:
        reason = super().__new__(cls, sentence)
        reason.cause, reason.instead = cause, instead
        return reason


class Premature(Reason):
    """A doubt that more of the sweep may lift, so a live estimate waits."""


def because(cause: Cause, sentence: str, instead: tuple[str, ...] = ()) -> list[Reason]:
    """Return what a check returns that has found this one reason."""
    return [Reason(cause, sentence, instead)]


def because_so_far(cause: Cause, sentence: str, instead: tuple[str, ...] = ()) -> list[Reason]:
    """The same, for a reason that more of the sweep may lift."""
    return [Premature(cause, sentence, instead)]
