"""How a Keithley 236, 237 or 238 reads a command string and lays out its numbers."""

import re
from decimal import ROUND_DOWN, Context

Options = list[float | None]

ORDER = "MCFOPZSWLBQATRNDYKGVJUH"
_COMMAND = re.compile(r"([A-Z])((?:[-+.,\d]|(?<=[\d.])[Ee](?=[-+]?\d))*)")
_DISPLAY = re.compile(r"D\s*([12])\s*,(.*)", re.DOTALL)
_FIVE_DIGITS = Context(prec=5, rounding=ROUND_DOWN)

# The largest whole number that each option takes. None marks a level, which the model limits.
_LEVEL, _RANGE, _MS = None, 10, 65000
_OPTIONS: dict[str, tuple[int | None, ...]] = {
    "A": (_LEVEL, _RANGE, _MS, 1000, 1000),
    "B": (_LEVEL, _RANGE, _MS),
    "C": (59, _LEVEL),
    "D": (2,),
    "F": (1, 1),
    "G": (15, 4, 2),
    "H": (0,),
    "J": (2,),
    "K": (3,),
    "L": (_LEVEL, _RANGE),
    "M": (191, 1),
    "N": (1,),
    "O": (1,),
    "P": (5,),
    "R": (1,),
    "S": (3,),
    "T": (4, 8, 8, 1),
    "U": (11,),
    "V": (1,),
    "W": (1,),
    "Y": (4,),
    "Z": (1,),
}
_SWEEP_OPTIONS: tuple[tuple[int | None, ...], ...] = (
    (11, _LEVEL, _RANGE, _MS, 1000),
    (11, _LEVEL, _LEVEL, _LEVEL, _RANGE, _MS),
    (11, _LEVEL, _LEVEL, 3, _RANGE, _MS),
    (11, _LEVEL, _RANGE, 500, _MS, _MS),
    (11, _LEVEL, _LEVEL, _LEVEL, _RANGE, _MS, _MS),
    (11, _LEVEL, _LEVEL, 3, _RANGE, _MS, _MS),
)


class IllegalCommandError(Exception):
    """IDDC."""


class IllegalOptionError(Exception):
    """IDDCO."""


def parse(text: str) -> tuple[list[tuple[str, Options]], str]:
    """The commands of one string in their order of execution, and any display text."""
    message = ""
    if display := _DISPLAY.search(text):
        text, message = f"{text[: display.start()]}D{display[1]}", display[2][:18]
    text = "".join(text.split())
    commands, position = [], 0
    while position < len(text):
        match = _COMMAND.match(text, position)
        if not match or match[1] not in ORDER:
            raise IllegalCommandError(text[position:])
        commands.append((match[1], _options(match[1], match[2])))
        position = match.end()
    return sorted(commands, key=lambda command: ORDER.index(command[0])), message


def _options(letter: str, text: str) -> Options:
    try:
        values = [float(_FIVE_DIGITS.create_decimal(o)) if o else None for o in text.split(",")]
    except ArithmeticError:
        raise IllegalOptionError(letter + text) from None
    if letter == "Q" and values[0] not in range(12):
        raise IllegalOptionError(letter + text)
    limits = _SWEEP_OPTIONS[int(values[0] or 0) % 6] if letter == "Q" else _OPTIONS[letter]
    if len(values) > len(limits):
        raise IllegalOptionError(letter + text)
    for value, limit in zip(values, limits, strict=False):
        if value is not None and limit is not None and not (0 <= value <= limit and value % 1 == 0):
            raise IllegalOptionError(letter + text)
    return values + [None] * (len(limits) - len(values))


def lay_out(value: float, decade: int, digits: int, *, volts: bool) -> str:
    """A number as the range of 10^`decade` shows it: fixed point and exponent, leading zeros."""
    exponent = 0 if volts else decade // 3 * 3
    decimals = digits - (decade - exponent + 1)
    mantissa = round(value / 10.0**exponent, decimals) + 0.0
    return f"{mantissa:+0{digits + 2}.{decimals}f}E{exponent:+03d}"
