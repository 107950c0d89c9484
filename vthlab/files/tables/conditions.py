"""Conditions written above or below a table: `V_DS = -0.6`, `Width/um = 20`, `T: 85 °C`."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from vthlab.files.tables.names import (
    FROM_SOURCE,
    UNITS,
    VALUE,
    Name,
    is_unit,
    normalize,
    number_in_name,
    parse_name,
    power_of,
)
from vthlab.files.tables.times import TIME_UNIT, time_column
from vthlab.units import ZERO_CELSIUS, to_si

#: What a line of text may state.
STATED_ROLES = ("vg", "vd", "vb", "vs", "temperature", "width", "length", "cox")
#: The role of a time that names no phase, which may or may not be one of stress.
PLAIN_TIME = "time"
SIZES = ("width", "length")
# Metres. A larger number with no unit is meant in some other unit.
_LARGEST_BARE_SIZE = 0.01

_UNIT = r"(?:deg )?[^\s\d,;|()\[\]=:.\"'-][^\s,;|()\[\]=:\"']*"
_STATEMENT = re.compile(
    rf"(?P<key>[^,;|\t=:]{{1,60}}?)(?P<joint> *[=:][\s,;|]*| *[,;|\t][\s,;|]*| +)(?P<value>{VALUE})"
    rf"(?![\d.]*\d|\.\w)(?P<rest>(?=[\s,;|]?[\s(\[]*(?P<unit>{_UNIT})(?P<next>\s*[=:])?)|)"
)
# What follows the first number of a range or a list.
_MORE = re.compile(r"(?:\s*m?V)?\s*(?:to\b|\.\.|(?:[-~:/,;|\t&]|and\b|\s)[\s,;]*[-+]?\.?\d)")
_SIZE = re.compile(
    rf"\bW ?/ ?L\b(?: ?\((\w+)\))?[\s=:,;]*({VALUE}) ?([unm]m)? ?/ ?({VALUE}) ?([unm]m)?"
)
# 5 x 10^-2, also once the raised digits have been lowered.
_POWER_OF_TEN = re.compile(r"(?<=\d) ?[x×*·] ?10(?:\^([-+]?\d\d?)|(-\d\d?))(?!\d)")
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")
# As in "Number of Vd = 3", which gives no voltage.
_ABOUT_STEPS = re.compile(r"(?i)\b(?:(?:number|no\.?|count) of|points|increment) \S+$")
_QUALIFIER = re.compile(
    r"start|stop|step|max|min|first|last|final|initial|limit|compliance|range|delta|offset|pulse"
    r"|stress|hold|anneal|deposit|growth|bak|nominal|ambient|room|reference",
    re.IGNORECASE,
)


class _Statement(NamedTuple):
    role: str
    number: float
    unit: str
    words: str


@dataclass
class Stated:
    """Conditions by role, in SI, each with the words that state it; and what was left unused."""

    values: dict[str, tuple[float, str]] = field(default_factory=dict)
    doubts: list[tuple[str, str]] = field(default_factory=list)

    def __or__(self, later: "Stated") -> "Stated":
        return Stated(self.values | later.values, self.doubts + later.doubts)

    def doubts_beside(self, swept: str) -> list[str]:
        """Return the notes, less those on the swept voltage, which no statement could give."""
        return [note for role, note in self.doubts if role != swept]

    def doubt(self, role: str, words: str, why: str = "its unit is unclear") -> None:
        """Note that these words are left unused."""
        self.doubts.append((role, f"'{words}' is not used: {why}."))


def stated_conditions(lines: Iterable[str]) -> Stated:
    """Return the conditions that these lines state, less those that they state in two ways."""
    stated = Stated()
    conflicts = set()
    bare_sizes: dict[str, bool] = {}
    for role, number, unit, words in _all_statements(lines):
        value = condition_in_si(role, number, unit)
        if role in SIZES and not unit:
            bare_sizes[role] = value is not None
        if value is None:
            if role != PLAIN_TIME:
                unclear = "comma" if math.isnan(number) else "unit"
                stated.doubt(role, words, f"its {unclear} is unclear")
        elif stated.values.setdefault(role, (value, words))[0] != value:
            conflicts.add(role)
    for role in sorted(conflicts):
        stated.doubt(role, stated.values.pop(role)[1], "another line gives another value")
    for role in sizes_not_in_metres(bare_sizes) & stated.values.keys():
        stated.doubt(role, stated.values.pop(role)[1])
    return stated


def _all_statements(lines: Iterable[str]) -> Iterator[_Statement]:
    for line in lines:
        text = re.sub(" +", " ", normalize(line[:300]).replace('"', ""))
        if re.search(r"\d", text):
            yield from _statements(_POWER_OF_TEN.sub(r"e\1\2", text))


def sizes_not_in_metres(plausible: Mapping[str, bool]) -> set[str]:
    """Return all the sizes that lack a unit, if one of them is implausible in metres."""
    return set() if all(plausible.values()) else set(plausible)


def condition_in_si(role: str, number: float, unit: str) -> float | None:
    """Return a condition in SI, or None if it is implausible or lacks a unit that matters.

    `T = 25` may be on either scale, and `W = 10` in any unit.
    """
    if role.endswith("time"):
        is_time = 0 <= number < math.inf and (unit or role != PLAIN_TIME)
        return to_si(number, unit, "s") if is_time else None
    value = _kelvin(number, unit) if role == "temperature" else _scaled(number, unit, UNITS[role])
    return value if value is not None and _is_plausible(role, value, unit) else None


def _kelvin(number: float, unit: str) -> float | None:
    return to_si(number, unit, "K") if unit or number >= ZERO_CELSIUS else None


def _scaled(number: float, unit: str, si: str) -> float | None:
    power = power_of(unit, si)
    return None if power is None else float(f"{number * 10.0**power:.12g}")


def _is_plausible(role: str, value: float, unit: str) -> bool:
    if not math.isfinite(value):
        return False
    if UNITS[role] == "V":
        return True
    if role in SIZES:
        return 0 < value < (1 if unit else _LARGEST_BARE_SIZE)
    return value > 0 and (role != "cox" or "/" in unit)


def _statements(line: str) -> Iterator[_Statement]:
    if size := _SIZE.search(line):
        of_both, width, of_width, length, of_length = size.groups("")
        unit = of_length or of_width or of_both
        yield _Statement("width", number_in_name(width), of_width or unit, size[0])
        yield _Statement("length", number_in_name(length), unit, size[0])
    yield from filter(None, map(_statement, _STATEMENT.finditer(line)))


def _statement(match: re.Match[str]) -> _Statement | None:
    role, key, unit = _subject(match["key"])
    if not role or _is_no_single_value(match, key):
        return None
    own = _own_unit(match)
    if not (own or _is_assigned(match)) and _is_in_sentence(match.string, match):
        return None
    words = f"{key} = {match['value']} {own}".strip()
    number = number_in_name(match["value"])
    if role in SIZES and _THOUSANDS.fullmatch(match["value"]):
        number = math.nan  # W = 1,000 um may be one or a thousand.
    if parse_name(key).stem in FROM_SOURCE:
        number = -number
    return _Statement(role, number, own or unit, words)


def _is_assigned(match: re.Match[str]) -> bool:
    return bool(set(match["joint"]) & set("=:"))


def _is_no_single_value(match: re.Match[str], key: str) -> bool:
    line = match.string
    is_versus = key.endswith("vs") and match["joint"] == " "
    is_two_cells = "," in match["joint"] and "," in match["value"]
    # As in "x axis: Vd, 51 points".
    is_named_as_value = not _is_assigned(match) and line[: match.start()].endswith((":", "="))
    return bool(is_versus or is_two_cells or is_named_as_value or _MORE.match(line, match.end()))


def _own_unit(match: re.Match[str]) -> str:
    """Return the word after the number, if it is its unit and not the next name."""
    word = "" if match["next"] else (match["unit"] or "").rstrip(".")
    is_attached = match.string.startswith(word, match.end())
    is_known = is_unit(word) or "/" in word or re.fullmatch(f"(?i){TIME_UNIT}", word)
    return word if is_attached or is_known else ""


def _is_in_sentence(line: str, match: re.Match[str]) -> bool:
    """With neither a unit nor an equals sign, name and number must fill their cells or the line."""
    if match["joint"].strip(" "):
        return bool(match["unit"]) and line[match.end()] == " "
    return line.strip("#%! ") != match[0].strip("#%! ")


def _subject(key: str) -> tuple[str, str, str]:
    """The role that the last words of `key` name, those words, and their unit."""
    words = key.strip(" #%!*").split()[-6:]
    if time := time_column(" ".join(words)):
        return time[0] or PLAIN_TIME, " ".join(words), time[1]
    if _ABOUT_STEPS.search(key.strip()) or any(_QUALIFIER.match(word) for word in words[-3:]):
        return "", "", ""
    for start in range(len(words)):
        phrase = " ".join(words[start:]).lstrip("([@")
        name = parse_name(phrase)
        if _names_condition(name, is_whole_key=start == 0):
            return name.role, phrase, name.unit
        if phrase == "T":
            return "temperature", phrase, ""
    return "", "", ""


def _names_condition(name: Name, is_whole_key: bool) -> bool:
    if name.role not in STATED_ROLES or name.label or name.form:
        return False
    # "Spot width" is no channel width, but "nMOS W = 10 um" is.
    return is_whole_key or name.role not in SIZES or len(name.stem) <= len("wg")
