"""A method's options as people type them: `current=100nA, window=0.4:0.9`."""

from typing import Any

from vthlab.errors import InputError
from vthlab.units import parse_quantity

_UNITS = {"current": "A", "t_si": "m"}


def parse_options(text: str) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for item in filter(str.strip, text.split(",")):
        name, _, value = item.partition("=")
        name = name.strip().replace("-", "_")
        try:
            if name == "window":
                low, high = (parse_quantity(end, "V") for end in value.split(":"))
                options[name] = (low, high)
            else:
                options[name] = (
                    parse_quantity(value, _UNITS[name]) if name in _UNITS else float(value)
                )
        except ValueError:
            raise InputError(
                f"{name} cannot be {value!r}. Options read like current=100nA, window=0.4:0.9 or "
                "sigma0=100."
            ) from None
    return options
