"""Numbers with units as people type them: `10um`, `50 mV`, `85C`, `10nF/cm2`."""

import math
import re

from vthlab.errors import InputError

ZERO_CELSIUS = 273.15
NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"

_EXPONENTS = {"a": -18, "f": -15, "p": -12, "n": -9, "u": -6, "m": -3, "k": 3, "M": 6, "G": 9}
_LENGTHS = {"m": 0, "cm": -2, "mm": -3, "um": -6, "micron": -6, "microns": -6, "nm": -9, "Å": -10}
_SECONDS = {
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600),
    **dict.fromkeys(("d", "day", "days"), 86400),
}
_INCH = 0.0254
_VACUUM_PERMITTIVITY = 8.8541878e-12  # F/m
_SILICON_DIOXIDE = 3.9  # Other films vary too much with their making to have one permittivity.
_THICKEST_LAYER = 1e-3  # m
_WORDS = {"V": "volts?", "A": "amp(?:ere)?s?", "S": "siemens", "s": "sec(?:ond)?s?", "K": "kelvin"}
_EXAMPLES = {"V": "50mV", "A": "100nA", "m": "10um", "K": "300K or 85C"} | {
    "F/m2": "10nF/cm2, or as thickness and permittivity, 100nm:3.9"
}
_CELSIUS = re.compile(r"(?:°|º|deg\.?)? ?c|celsius|℃", re.IGNORECASE)
_QUANTITY = re.compile(rf"({NUMBER})\s*(.*)", re.DOTALL)
_PLAIN = str.maketrans({"µ": "u", "\u03bc": "u", "−": "-", "²": "2", "^": None, "*": None})


def parse_quantity(text: str, unit: str) -> float:
    """The value of `text` in `unit`, which is an SI unit such as "V", "A", "m", "K" or "F/m2".

    A bare number is in `unit` already, and a prefix may stand alone, as in `100n`. A capacitance
    per area may be a thickness and a relative permittivity: `100nm:3.9`, or `100nm:SiO2`.
    """
    unit = unit.translate(_PLAIN)
    if unit == "F/m2" and ":" in text:
        return _capacitance_of_layer(text)
    match = _QUANTITY.fullmatch(text.translate(_PLAIN).strip())
    value = to_si(float(match[1]), match[2], unit) if match else None
    if value is None or not math.isfinite(value):
        example = _EXAMPLES.get(unit, f"2.5{unit}")
        raise InputError(f"{text!r} is not a value in {unit}. Write it like {example}.")
    return value


def _capacitance_of_layer(text: str) -> float:
    """Return ε0 εr / thickness."""
    thickness, _, material = (part.strip() for part in text.partition(":"))
    number = float(material) if re.fullmatch(NUMBER, material) else 0.0
    permittivity = _SILICON_DIOXIDE if material.lower() in ("sio2", "sio₂") else number
    metres = parse_quantity(thickness, "m")
    if not (0 < metres < _THICKEST_LAYER and 1 <= permittivity < math.inf):
        raise InputError(f"{text!r} is no thickness and permittivity. Write it like 100nm:3.9.")
    return _VACUUM_PERMITTIVITY * permittivity / metres


def to_si(value: float, written: str, unit: str) -> float | None:
    """`value`, given in the unit `written`, in `unit`; None if that is another kind of unit."""
    if unit == "K" and _CELSIUS.fullmatch(written.strip()):
        return round(value + ZERO_CELSIUS, 9)
    if unit == "s" and (seconds := _SECONDS.get(written.strip().lower())):
        return value * seconds
    if unit == "m" and written.strip().lower() in ("in", "inch", "inches", '"'):
        return float(f"{value * _INCH:.12g}")
    power = exponent(written, unit)
    if power is None:
        return None
    if not math.isfinite(value):
        return value
    # Shifting the decimal exponent keeps 10um equal to 10e-6, which 10 * 1e-6 is not.
    digits, _, own = f"{value:.15e}".partition("e")
    return float(f"{digits}e{int(own) + power}") if power else value


def exponent(written: str, unit: str) -> int | None:
    """The power of ten that turns `written` into `unit`: -3 for ("mA", "A"); None if none does."""
    written = written.translate(_PLAIN).replace(" ", "")
    if written in ("", unit):
        return 0
    if unit == "m" and written.lower() in ("um", "nm", "micron", "microns"):
        written = written.lower()
    if unit == "m" and written in _LENGTHS:
        return _LENGTHS[written]
    if unit == "F/m2":
        charge, _, area = written.partition("/")
        above, side = exponent(charge, "F"), _LENGTHS.get(area.removesuffix("2"))
        return None if above is None or side is None or area[-1] != "2" else above - 2 * side
    # Milli-siemens and milliseconds differ only in case; other symbols are often typed in either.
    symbol = re.escape(unit) if unit in "Ss" else f"(?i:{re.escape(unit)})"
    name = f"{symbol}|(?i:{_WORDS[unit]})" if unit in _WORDS else symbol
    if re.fullmatch(name, written):
        return 0
    if unit != "K" and written in _EXPONENTS:
        return _EXPONENTS[written]
    return _EXPONENTS.get(written[0]) if re.fullmatch(name, written[1:]) else None
