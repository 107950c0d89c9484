"""A method's options: checked against its row, from numbers or from text with units."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from vthlab.errors import InputError
from vthlab.extraction.methods.method import Option
from vthlab.extraction.methods.table import METHODS
from vthlab.units import parse_quantity

#: The options that are a range of volts (low, high).
RANGES = ("window", "overdrive")


def parse_options(text: str) -> dict[str, Any]:
    """Return the options of `current=100nA, window=0.4:0.9` in SI units."""
    items = (item.partition("=") for item in filter(str.strip, text.split(",")))
    return in_si({name.strip().replace("-", "_"): value for name, _, value in items})


def in_si(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options with each text read as a number, and each range as a tuple."""
    converted = dict(options)
    for name, value in options.items():
        try:
            if name in RANGES:
                converted[name] = _range(value)
            elif isinstance(value, str):
                unit = type_of(name).unit
                converted[name] = parse_quantity(value, unit) if unit else float(value)
        except ValueError:
            raise InputError(
                f"{name} cannot be {value!r}. Options read like current=100nA, window=0.4:0.9 or "
                "sigma0=100."
            ) from None
    return converted


def options_of(method: str) -> dict[str, Any]:
    """Return the options that a method or "auto" takes, with their defaults."""
    return METHODS[method].options if method in METHODS else dict.fromkeys(RANGES)


def known_to(method: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of the options that this method takes."""
    return {name: value for name, value in options.items() if name in options_of(method)}


def check_options(method: str, options: Mapping[str, Any]) -> None:
    """Raise InputError unless `extract(curves, method, **options)` would accept them."""
    if not isinstance(method, str) or (method != "auto" and method not in METHODS):
        raise InputError(f"Unknown method {method!r}. Choose from: auto, {', '.join(METHODS)}.")
    known = options_of(method)
    for name in options:
        if name not in known:
            owners = [other.name for other in METHODS.values() if name in other.options]
            hint = f" It belongs to {owners[0]}." if owners else ""
            raise InputError(f"{method} has no option {name!r}; it takes {', '.join(known)}.{hint}")
    values = in_si(options)
    for name, value in values.items():
        if value is None and known[name] is None:
            continue
        if name in RANGES:
            _check_range(name, value)
        elif not _is_number(value) or not (value != 0 if type_of(name).signed else value > 0):
            raise InputError(f"{name} must be a finite number above zero, not {value!r}.")
    if all(values.get(name) is not None for name in RANGES):
        raise InputError("window and overdrive both set the fit range: give one of them.")
    if method in METHODS:
        METHODS[method].check(known | values)


def type_of(name: str) -> Option:
    """Return an option's unit and sign. A name means the same in every method."""
    rows = (row.option_types[name] for row in METHODS.values() if name in row.option_types)
    return next(rows, Option())


def _range(value: Any) -> Any:
    if isinstance(value, str):
        low, high = value.split(":")
        value = low, high
    if not isinstance(value, Iterable):
        return value
    return tuple(parse_quantity(end, "V") if isinstance(end, str) else end for end in value)


def _is_number(value: Any) -> bool:
    try:
        return not isinstance(value, bool) and math.isfinite(value)
    except (TypeError, OverflowError):
        return False


def _check_range(name: str, ends: Any) -> None:
    is_pair = isinstance(ends, tuple) and len(ends) == 2 and all(map(_is_number, ends))
    if not is_pair or ends[0] == ends[1]:
        raise InputError(f"{name} must be two different gate voltages (low, high), not {ends!r}.")
    if name == "overdrive" and ends[0] * ends[1] <= 0:
        raise InputError(
            f"overdrive counts from Vth, so both ends lie above zero, unlike {ends!r}."
        )
