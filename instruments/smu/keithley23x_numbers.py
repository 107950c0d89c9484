"""Numbers as a Keithley 236, 237 or 238 takes them."""

import math

from pymeasure.instruments.validators import strict_range


def number(value: float) -> str:
    """Return it rounded to the five digits that the unit keeps, since it would truncate."""
    if not math.isfinite(value):
        raise ValueError(f"{value} cannot be sent to an instrument")
    return f"{value + 0.0:.5G}"


def milliseconds(seconds: float) -> int:
    """Return a delay in the unit's steps, rounded up."""
    return math.ceil(round(float(strict_range(seconds, (0, 65))) * 1000, 6))
