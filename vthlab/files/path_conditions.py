"""Conditions in the names of files and folders: `_280K`, `Vd_50mV`, `W100/L40`, `w0p42u_l0p15u`."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from vthlab.conditions import CONDITIONS
from vthlab.errors import InputError
from vthlab.files.file_names import WORD_END, WORD_START
from vthlab.files.tables.conditions import SIZES, condition_in_si
from vthlab.files.tables.names import UNITS, number_in_name
from vthlab.files.tables.times import FRESH, OTHER_DURATION, RECOVERY, STRESS, TIME_UNIT
from vthlab.units import to_si

#: How the note ends that a curve gets when its path holds a condition that it lacks.
NAMES_WOULD_HELP = "Add --from-names to use it."

# Folders further up are about the lab or the computer, and not about this device.
_MOST_FOLDERS = 4
# Those who simulate write L10 for nanometres as often as for micrometres.
_SIMULATED = (".plt", ".log", ".raw")
# A hotter figure in a name is more often that of an anneal or a deposition.
_HOTTEST_BARE_KELVIN = 480.0
# A name such as 3C is more often that of a die.
_LABELS_BELOW = 10

_DIGITS = r"(?>\d+(?:[.,p]\d+)?(?:e[-+]\d\d?(?=_|$|[vs]))?)"
_SIGNED = rf"(?P<sign>[-+]|minus|neg|[mn])?(?P<digits>{_DIGITS})"
_SUFFIX = re.compile(r"\.[A-Za-z]\w{0,4}$")
_VOLTAGE = re.compile(
    rf"(?i){WORD_START}v_?(?P<terminal>ds?|gs?|bg?s?|sub|sb)(?P<joint> ?= ?|[_ ]?){_SIGNED}"
    rf"(?:v(?P<decimals>\d+)|[_ ]?(?P<unit>m?v){WORD_END}(?![dgbs])|(?![a-z]))"
    r"(?P<range>(?:[_ ]?to[_ ]?-?[\d.]+|[-~_][\d.p]+m?v(?![a-z])))?"
)
_VOLTAGE_FIRST = re.compile(
    rf"(?i)(?<![a-z\d.,]){_SIGNED}(?P<unit>m?v)(?P<terminal>ds?|bg?s?)(?![a-z\d=]|_?-?[\d.p]+m?v)"
)
_SWEEP_BEFORE = re.compile(r"(?i)(?<!v[gd][-_ ])(?<!v[gd]s[-_ ])(?<!v[gd])ids?[-_ ]?(?:vs[-_ ])?$")
_TEMPERATURE = re.compile(
    rf"(?:(?i:{WORD_START}(?P<key>t|temp|temperature)(?: ?= ?|[_ ]?))|(?<![A-Za-z\d.,])){_SIGNED}"
    r" ?(?P<unit>m?K|(?:°|[dD]eg|o)?C|(?(key)[kc]|(?!)))(?![A-Za-z\d])"
)
_PROCESSING = re.compile(r"(?i)anneal|bake|cure|depos|grow|oxid|(?<![a-z])(?:rta|p[dm]a|ald|fga)")
_SIZE = re.compile(
    rf"(?i)(?:{WORD_START}|(?<=\d[un])|(?<=\d[un]m))(?P<key>w(?:idth|ch|g)?|l(?:ength|ch|g)?)"
    rf"(?: ?= ?|[-_ ]?)(?P<digits>{_DIGITS})"
    rf"(?:(?P<prefix>u)(?P<decimals>\d+)|[_ ]?(?P<unit>[uµμnm]m|[uµμ]|(?<=\d)n))?"
    r"(?=[^a-z\d]|$|x?[wl][_=]?\d)"
)
_DURATION = re.compile(
    rf"(?i)(?:(?P<key>{STRESS}|{RECOVERY}|(?<![a-z])t(?:ime)?)(?:[-_ ]?t(?:ime)?)?[-_= ]*"
    rf"|(?<![a-z\d.,]))(?P<digits>{_DIGITS})[_ ]?(?P<unit>{TIME_UNIT})(?![a-z\d])"
    rf"(?:[-_ ](?P<after>{STRESS}|{RECOVERY})(?![a-z]|[-_= ]*\d))?"
)
_FIELD = re.compile(r"\{(\w*)(?::([^{}]*))?\}")
_FIELDS = (*(name for name in CONDITIONS if name in UNITS), "vg", "sample")


class _Mention(NamedTuple):
    """A condition that some words of a name may state. Without a value, `doubt` says why not."""

    role: str
    value: float | None
    words: str
    doubt: str = ""
    bare: bool = False


@dataclass
class Named:
    """What a path says.

    Attributes:
        values: By role, the SI value and where it stands, such as "the folder name 'L40'".
        doubts: By role, why some words were not used, or how they were understood.
        sample: The folders that give the device's size, or what a pattern's `{sample}` matches.
    """

    values: dict[str, tuple[float, str]] = field(default_factory=dict)
    doubts: dict[str, str] = field(default_factory=dict)
    sample: str | None = None


def named_conditions(path: Path, pattern: str | None = None) -> Named:
    """Return the conditions that the path states beyond doubt, and those that `pattern` finds.

    A file's name goes before its folder's, and that before the folders above.
    """
    whole = Path(os.path.abspath(path))  # noqa: PTH100 (a link's own name counts)
    stem = _SUFFIX.sub("", whole.name)
    names = [*whole.parent.parts[1:][-_MOST_FOLDERS:], stem]
    is_stress = bool(re.search(rf"(?i){STRESS}|{RECOVERY}", "/".join(names[-3:])))
    nearest: dict[str, tuple[int, _Mention]] = {}
    for depth, name in enumerate(names):
        own = _one_for_each_role(name, is_stress)
        nearest |= {role: (depth, mention) for role, mention in own.items()}
    named = _settled(nearest, names, in_microns=whole.suffix.lower() not in _SIMULATED)
    if pattern:
        _apply_pattern(named, pattern, whole)
    return named


@lru_cache(maxsize=256)  # A folder's name comes up again for each of its files.
def _one_for_each_role(name: str, is_stress: bool) -> dict[str, _Mention]:
    own: dict[str, _Mention] = {}
    for mention in _mentions(name, is_stress):
        if (first := own.setdefault(mention.role, mention)).value is None:
            own[mention.role] = first if "twice" in first.doubt else mention
        elif mention.value not in (None, first.value):
            own[mention.role] = first._replace(value=None, doubt="the name gives it twice")
    return own


def without_conditions(name: str) -> str:
    """Return a path less the words that may state a bias, a temperature or a time."""
    # The number in IdVg_2 may be that of a device.
    name = _VOLTAGE.sub(lambda words: words[0] if _is_bare_gate(words) else "", name)
    for words in (_VOLTAGE_FIRST, _DURATION, _TEMPERATURE):
        name = words.sub("", name)
    return re.sub(rf"(?i){FRESH}|{STRESS}|{RECOVERY}", "", name)


def without_length(name: str) -> str:
    """Return a path less the words that state a channel length."""
    return _SIZE.sub(lambda size: "" if size["key"][0] in "lL" else size[0], name)


def _settled(nearest: dict[str, tuple[int, _Mention]], names: list[str], in_microns: bool) -> Named:
    """`nearest` holds each role's mention, with the place of its name among `names`."""
    named = Named()
    takes_bare = in_microns and _are_a_pair(nearest)
    for role, (depth, mention) in nearest.items():
        if mention.value is None or (mention.bare and not takes_bare):
            named.doubts[role] = _why_unused(mention)
        else:
            kind = "file" if depth == len(names) - 1 else "folder"
            assumed = " (as µm)" if mention.bare else ""
            named.values[role] = (mention.value, f"'{mention.words}' in the {kind}'s name{assumed}")
    named.sample = _sized_folders(
        [nearest[role][0] for role in SIZES if role in named.values], names
    )
    return named


def _are_a_pair(nearest: dict[str, tuple[int, _Mention]]) -> bool:
    """Sizes without a unit are µm if they come as a pair: W3 alone may be a wafer, and L2 a lot."""
    if not nearest.keys() >= set(SIZES):
        return False
    (first, width), (second, length) = (nearest[role] for role in SIZES)
    in_microns = (one.value and (one.bare or "n" not in one.words[-2:]) for one in (width, length))
    return abs(first - second) <= 1 and all(in_microns)


def _why_unused(mention: _Mention) -> str:
    unit = "um" if mention.role in SIZES else UNITS[mention.role]
    return (
        f"'{mention.words}' in the name is not used: {mention.doubt or 'it has no unit'}. Give "
        f"--from-names a pattern with {{{mention.role}:{unit}}} if it is meant."
    )


def _sized_folders(depths: list[int], names: list[str]) -> str | None:
    if not depths or min(depths) == len(names) - 1:
        return None
    return "/".join(names[min(depths) : max(depths) + 1])


def _mentions(name: str, is_stress: bool) -> Iterator[_Mention]:
    for match in (*_VOLTAGE.finditer(name), *_VOLTAGE_FIRST.finditer(name)):
        before = name[: match.start()]
        is_swept = match["terminal"][0] in "dDgG" and _SWEEP_BEFORE.search(before)
        if not (is_swept or _is_bare_gate(match)):
            yield _voltage(match)
    yield from (_temperature(match, is_stress) for match in _TEMPERATURE.finditer(name))
    yield from map(_size, _SIZE.finditer(name))
    if (fresh := re.search(rf"(?i){FRESH}", name)) and not _DURATION.search(name):
        yield _Mention("stress_time", 0.0, fresh[0])
    for match in _DURATION.finditer(name):
        if not OTHER_DURATION.search(name[: match.start()]):
            yield _duration(match, is_stress)


def _is_bare_gate(match: re.Match[str]) -> bool:
    """Return whether it is a gate voltage that gives no bias, as in IdVg_2 or Vg-10to10."""
    return match["terminal"][0] in "gG" and _voltage(match).value is None


def _number(match: re.Match[str]) -> float:
    parts = match.groupdict()
    digits = re.sub("[,pP]", ".", parts["digits"])
    if parts.get("decimals") and digits.isdecimal():  # 1V8 and 0u13
        digits += f".{parts['decimals']}"
    return float(digits) if parts.get("sign") in (None, "+") else 0.0 - float(digits)


def _is_dash_unclear(match: re.Match[str]) -> bool:
    """Return whether the dash before the number may be a joint, as it is elsewhere in the name."""
    at, name = match.start("sign"), match.string
    if match["sign"] != "-" or at == 0 or not name[at - 1].isalnum():
        return False
    return at == match.start() or bool(re.search(r"-[^\W\d]", name))


def _voltage(match: re.Match[str]) -> _Mention:
    terminal = match["terminal"].lower()
    role, volts = {"d": "vd", "g": "vg"}.get(terminal[0], "vb"), _number(match)
    doubt = _voltage_doubt(match, role, volts)
    if not doubt and volts and _is_dash_unclear(match):
        # The sign of Vd follows from the device; those of Vg and Vb do not.
        volts = -volts
        doubt = "" if role == "vd" else "the dash may be a sign"
    value = to_si(0.0 - volts if terminal == "sb" else volts, (match["unit"] or "").lower(), "V")
    return _Mention(role, None if doubt else value, match[0], doubt)


def _voltage_doubt(match: re.Match[str], role: str, volts: float) -> str:
    parts = match.groupdict()
    if parts.get("range") or re.match(r"0\d", match["digits"]):
        return "it is no plain number"
    if re.search(r"(?i)stress[-_ ]?$", match.string[: match.start()]):
        return "it may be the bias of the stress"
    has_unit = parts["unit"] or parts.get("decimals") or "=" in parts.get("joint", "")
    is_grounded_body = role == "vb" and not volts
    has_decimals = not match["digits"].isdecimal()
    return "" if has_unit or has_decimals or is_grounded_body else "it has no unit"


def _temperature(match: re.Match[str], is_stress: bool) -> _Mention:
    is_celsius, number = match["unit"][-1] in "cC", _number(match)
    unit = "C" if is_celsius else match["unit"].replace("k", "K")
    kelvin = condition_in_si("temperature", number if is_celsius else abs(number), unit)
    doubt = _celsius_doubt(match, is_stress) if is_celsius else ""
    if not doubt and (kelvin is None or not (match["key"] or kelvin <= _HOTTEST_BARE_KELVIN)):
        doubt = "it may be the temperature of a process, or no temperature"
    return _Mention("temperature", None if doubt else kelvin, match[0], doubt)


def _celsius_doubt(match: re.Match[str], is_stress: bool) -> str:
    name = match.string
    if not match["key"] and _speaks_of_process(name, is_stress):
        return "it may be the temperature of a process"
    after_dash = name[: match.start()].endswith("-") and not (match["sign"] or match["key"])
    if after_dash or _is_dash_unclear(match):
        return "the dash may be a sign"
    is_label = match["unit"] == "C" and not match["key"] and 0 < _number(match) < _LABELS_BELOW
    return "it may be a label" if is_label else ""


def _speaks_of_process(name: str, is_stress: bool) -> bool:
    """Heat for some minutes is an anneal, unless the path speaks of stress."""
    return bool(_PROCESSING.search(name) or (_DURATION.search(name) and not is_stress))


def _size(match: re.Match[str]) -> _Mention:
    role = "width" if match["key"][0] in "wW" else "length"
    unit = match["unit"] or match["prefix"]
    if not unit and re.match(r"0\d", match["digits"]):
        return _Mention(role, None, match[0], "it has no unit")
    metres = condition_in_si(role, _number(match), re.sub("[µμ]", "u", unit or "um"))
    return _Mention(role, metres, match[0], "" if metres else "it is no size", bare=not unit)


def _duration(match: re.Match[str], is_stress: bool) -> _Mention:
    said = " ".join(filter(None, (match["key"], match["after"])))
    # A time with no word of its own belongs to the phase that the name speaks of.
    context = said if re.search(rf"(?i){STRESS}|{RECOVERY}", said) else match.string
    role = "recovery_time" if re.search(rf"(?i){RECOVERY}", context) else "stress_time"
    if not (said or is_stress) or (_PROCESSING.search(match.string) and context != said):
        return _Mention(role, None, match[0], "nothing says that it is a time of stress")
    return _Mention(role, to_si(_number(match), match["unit"].lower(), "s"), match[0])


def compile_pattern(pattern: str) -> tuple[re.Pattern[str], dict[str, str]]:
    """Return the expression for a pattern such as `dev*_{length:um}`, and each field's unit."""
    first, *parts = _FIELD.split(pattern.replace("\\", "/"))
    if not parts:
        raise InputError(f"The pattern {pattern!r} has no field. Write it like L{{length:um}}.")
    expression, units = _literal(first), {}
    for role, unit, after in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        if role in units or role not in _FIELDS:
            raise InputError(
                f"The pattern cannot have {{{role}}} there. It may have each of these once: "
                f"{', '.join(_FIELDS)}."
            )
        units[role] = "" if role == "sample" else _unit_of_field(role, unit, after)
        number = rf"(?<![\d.])(?:(?<![a-z\d])[-+m]|(?<=[a-z])-)?{_DIGITS}"
        text = "[^/]+?" if after else "[^/]+"
        expression += f"(?P<{role}>{text if role == 'sample' else number}){_literal(after)}"
    if "sample" in units and parts[-1].endswith("*") and "/" not in parts[-1]:
        # The star takes the rest of the name, or `{sample}_*` would fit again at each later word.
        expression += "[^/]*"
    return re.compile(expression, re.IGNORECASE), units


def _literal(text: str) -> str:
    return "[^/]*?".join(map(re.escape, re.split(r"\*+", text)))


def _unit_of_field(role: str, unit: str | None, after: str) -> str:
    """The unit is in the braces, as in `{length:um}`, or follows them, as in `{length}um`."""
    si = UNITS[role]
    following = re.split(r"[\W\d_]", after)[0]
    unit = unit or (following if to_si(1.0, following, si) is not None else "")
    if to_si(1.0, unit, si) is None or not (unit or si in ("V", "s")):
        example = "um" if si == "m" else si
        raise InputError(f"The pattern needs a unit of {role}, as in {{{role}:{example}}}.")
    return unit or si


def _apply_pattern(named: Named, pattern: str, path: Path) -> None:
    expression, units = compile_pattern(pattern)
    # A final {sample} must not take in the suffix.
    texts = (_SUFFIX.sub("", path.as_posix()), path.as_posix())
    matches = next(filter(None, (list(expression.finditer(text)) for text in texts)), [])
    if not matches:
        named.doubts["pattern"] = f"The pattern {pattern!r} does not fit this file's path."
        return
    for role, words in matches[-1].groupdict().items():
        if role == "sample":
            named.sample = words
            continue
        number = number_in_name(words)
        # Only a voltage or degrees Celsius can be negative; elsewhere a dash is a joint.
        is_signed = UNITS[role] == "V" or units[role][-1] in "cC"
        value = to_si(number if is_signed else abs(number), units[role], UNITS[role])
        named.doubts.pop(role, None)
        named.values[role] = (value or 0.0, f"'{words}' in the name, by the pattern")
