"""Which pins of a probe card lead to one device, as a plan's table or as a line of text."""

import re
from typing import Annotated, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StrictInt,
    ValidationError,
    model_validator,
)

from vthlab.errors import InputError

EXAMPLE = "gate=3,drain=4,ground=1+2"
_ROLE_WITH_PINS = re.compile(r"([A-Za-z_-]+)\s*=\s*\[?\s*(\d{1,6}(?:[\s,+]+\d{1,6})*)\s*\]?")

PinList = Annotated[
    tuple[Annotated[StrictInt, Field(ge=1)], ...],
    BeforeValidator(lambda pins: pins if isinstance(pins, list | tuple) else [pins]),
]


class Pins(BaseModel):
    """The columns of a switch matrix that lead to a device's pads, by what each is wired to."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    gate: PinList = ()
    drain: PinList = ()
    back_gate: PinList = ()
    ground: PinList = ()

    @model_validator(mode="after")
    def _one_role_for_each_pin(self) -> Self:
        roles: dict[int, str] = {}
        for role, pins in self.by_role().items():
            for pin in pins:
                if roles.setdefault(pin, role) != role:
                    raise ValueError(f"pin {pin} is given to both {roles[pin]} and {role}")
        return self

    def by_role(self) -> dict[str, tuple[int, ...]]:
        """Return the pins of each role that has any."""
        return {role: pins for role, pins in self if pins}

    def __str__(self) -> str:
        """One spelling for each wiring, which `parse_pins` reads."""
        return ",".join(
            f"{role}={'+'.join(map(str, sorted(set(pins))))}"
            for role, pins in self.by_role().items()
        )


def parse_pins(text: str) -> Pins:
    """Return the pins in text such as `gate=3,drain=4,ground=1+2`, or copied from a plan."""
    if _ROLE_WITH_PINS.sub("", text).strip("{},; \t"):
        raise InputError(f"write them as {EXAMPLE}, not {text!r}.")
    by_role: dict[str, list[int]] = {}
    for name, numbers in _ROLE_WITH_PINS.findall(text):
        role = name.lower().replace("-", "_")
        if role not in Pins.model_fields:
            raise InputError(
                f"a pin goes to gate, drain, back_gate or ground, not to {name!r}. "
                "The source goes to ground."
            )
        if role in by_role:
            raise InputError(f"{role} is given twice. Join its pins with +, as in {role}=1+2.")
        by_role[role] = [int(number) for number in re.findall(r"\d+", numbers)]
    try:
        return Pins.model_validate(by_role)
    except ValidationError as error:
        cause = error.errors()[0].get("ctx", {}).get("error", "the first pin is 1")
        raise InputError(f"{cause}.") from None
