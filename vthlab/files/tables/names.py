"""What a column's name says: `I_DS (mA)`, `Gate Voltage [V]`, `Id @ Vd=0.1V`, `sqrt(Id)`."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from itertools import filterfalse

from vthlab.files.tables.times import FRESH, time_column, times_in
from vthlab.units import exponent, to_si

UNITS = {
    "vg": "V",
    "vd": "V",
    "vs": "V",
    "vb": "V",
    "id": "A",
    "ig": "A",
    "is": "A",
    "ib": "A",
    "current": "A",
    "conductance": "S",
    "temperature": "K",
    "width": "m",
    "length": "m",
    "cox": "F/m2",
    "stress_time": "s",
    "recovery_time": "s",
}
#: The voltages that a curve may sweep; and for each, the other one, which is then held.
TERMINALS = {"vg": "gate", "vd": "drain"}
HELD = {"vg": "vd", "vd": "vg"}
VALUE = r"[-+]?(?:\d+(?:[.,]\d+)?|\.\d+)(?:[eE][-+]?\d+)?"

#: These count the other way round. Vsd does not as a rule, since it often just means the bias.
FROM_SOURCE = ("vsb", "vsg")

_TO_SOURCE = "(?:(?:to)?source)?"
# For each terminal, its letters in a symbol and its words.
_SPELLINGS = {
    "g": (r"[tf]?gs?|gg|sg|ge", rf"(?:top|front)?gate{_TO_SOURCE}|source(?:to)?gate"),
    "d": (r"ds?|sd", rf"drain{_TO_SOURCE}|source(?:to)?drain|channel"),
    "s": (r"s", "source"),
    "b": (
        r"bg?s?|sb|subs?|back",
        rf"(?:(?:back|bottom)gate|body|bulk|substrate|well){_TO_SOURCE}",
    ),
}
_STEMS = {
    **{
        f"v{letter}": rf"[vu](?:{short}|{long})|(?:{long}|{short}(?=volt))(?:v|volt(?:age|s)?|bias)"
        rf"|(?:{long})potential|voltage(?:{long})"
        for letter, (short, long) in _SPELLINGS.items()
    },
    **{
        f"i{letter}": rf"i(?:{short}|{long})|(?:{long}|{short}(?=curr))(?:i|curr(?:ent)?)"
        rf"|current(?:{long})"
        for letter, (short, long) in _SPELLINGS.items()
    },
    "current": r"i|current",
    "conductance": r"conductance|gds?",
    "temperature": r"(?:chuck|sample|stage|device|substrate)?temp(?:erature)?|t(?:chuck|sample)?",
    "width": r"(?:ch|channel|gate|device)?width|w(?:g|ch)?",
    "length": r"(?:ch|channel|gate|device)?length|l(?:g|ch)?",
    "cox": r"cox|ci|(?:gate|oxide)capacitance",
}
_STEMS["ig"] += r"|(?:gate)?leak(?:age)?(?:current)?|ileak"
_ROLE = re.compile("|".join(f"(?P<{role}>{stem})" for role, stem in _STEMS.items()))
_DERIVED = re.compile(
    r"sqrt|sqr|root|log|ln|lg|err(?:or)?s?|std(?:ev|dev)?|deviation|sigma|unc(?:ertainty)?|noise"
    r"|fit(?:ted)?|model|smooth(?:ed)?|norm(?:ali[sz]ed)?|range|limit|comp(?:liance)?|status|start"
    r"|stop|end|step|min|max|delta|diff|d|gm|slope|ratio|time|delay|points|offset|vth?|th|density"
    r"|peak|tan(?:gent|fit)?|displacement|electron|hole"
)
_FALSE_FRIEND = re.compile(r"(?:device|sample|wafer|die|chip|lot|run|test) id|(?!ids? ).+ vs .+")
_NEUTRAL = re.compile(r"meas(?:ured)?|set(?:point)?|applied|value|data|reading|smu|at|in|for")
_BIAS = re.compile(
    r"(?<![a-z])([vu]_?(?:ds?|bg?s?|s[db]|sub|drain|body|bulk)|(?:t(?:emp)?|drain|gate)(?= ?=)"
    # In Id_Vg_2 the number counts curves, so a gate's bias needs an equals sign or a unit.
    r"|[vu]_?(?:[tf]?gs?|gate|sg)(?=(?: ?\(m?v\))? ?=|[ :_]{0,2}[-+m]?[\d.,p]+ ?m?v))"
    r"(?: ?\((m?v)\))? ?[=:_]? ?"
    rf"([-+m]?\d+p\d+|{VALUE}) ?(m?v|k|°?c|(?<=\d)m)?(?![a-z\d]|\.\d)",
    re.IGNORECASE,
)
_NUMBERED = re.compile(r"([A-Za-z_ ]{1,40})([0-9]{1,9})")
# KickStart writes the step's label right against the channel's name.
_STEP_LABEL = re.compile(rf"^([\w ]+= ?{VALUE} ?m?V)(?!olt)(?=[A-Za-z]{{2}})")
# Device simulators' words, as in "drain_contact TotalCurrent" and "Gate Int. Voltage".
_FILLER = re.compile(r"(?:contact|electrode|outer|total|applied)(?= (?:\w+ )?(?:voltage|current))")
_INNER = re.compile(r"\b(?:inner|int|internal) (?=voltage|bias)")
# As LaTeX and Origin write it.
_SUBSCRIPT = re.compile(r"\$?\b([VUI])(?:_\{(\w+)\}|\\-\((\w+)\))\$?")
_TEMPERATURE = re.compile(rf"(?<![^ (_@])({VALUE} ?(?:K|°C))(?![^\W_])")
_BRACKETED = re.compile(r"[(\[{<]([^()\[\]{}<>]*)[)\]}>]")
_TRAILING = re.compile(r"(?<=\S)(?: ?[/,] ?| in |[ _-])([^\s/,_-]{1,9}(?:/[^\s/]{1,4})?)$")
# The last letter is a terminal in V_S and I_G_S, and the unit of a bias in Id 0.1 V.
_ENDS_IN_NO_UNIT = re.compile(r"(?i)[viu][ _-]?[gdb]?[ _-]s|(?:i.*|[-+\d.,]*)\d ?m?v")
_SCALE = re.compile(r"[x×*]? ?(?:1e|e(?=-)|10\^?(?=[-+]))([-+]?\d{1,2}) ?(.*)", re.IGNORECASE)
_FACTOR = re.compile(r"[x×*] ?(?:1[eE]|10\^)[-+]?\d{1,2}")
_PREFIXED = re.compile(
    r"(?:(?<=[dgs])[munp][AV]$|(?<![^\W_])(?i:[munpf][av]))(?:/[um]m)?(?![^\W_])"
)
# Micro as Origin and LaTeX write it, and the braces and dollars around it.
_MARKED_UP_MICRO = re.compile(r"\\g\(m\)|\$?\{?\\(?:mu|upmu|textmu|micro)\}?\$? ?")
# As journals write mA/mm and nF/cm2.
_PER_LENGTH = re.compile(r"(?<=[AF])(?:[ ·.*]?([ucm]m)\^?-([12])| per ([ucm]m))\b")
# The unit says that a current is per width.
_OVER_WIDTH = re.compile(r" ?/ ?W(?:g|ch)?\b")
_MINUS_AND_MICRO = str.maketrans("\u2212\u2013\u2010\u03bc", "---u")
_CYRILLIC_UNIT = re.compile(r"\b(?:мк|[мнп])?[\u0410\u0412]\b")
_CYRILLIC = str.maketrans("мнп\u0410\u0412", "mnpAV")
_ABSOLUTE, _NEGATIVE = {"abs", "absolute", "mag", "magnitude"}, {"neg", "minus"}
_PREFIX_WORDS = {"milli": "m", "micro": "u", "nano": "n", "pico": "p"}
# Counts of words: of a name, and of its stem, as in "top gate to source voltage".
_MOST_WORDS, _LONGEST_STEM = 12, 5

Biases = tuple[tuple[str, float], ...]


@dataclass(frozen=True)
class Name:
    """The meaning of a column's name.

    Attributes:
        role: A key of `UNITS`, or "" when the name is unknown or derived.
        stem: The letters that gave the role, such as "vgs".
        unit: As written, or "".
        form: "abs" or "minus" for |Id| and -Id, "inner" for a voltage behind a simulated contact's
            resistance, else "".
        label: The other words, which tell the members of a family apart.
        biases: Conditions in the name, as (role, SI value).
        is_derived: It was computed from what was measured, as `sqrt(Id)` and `gm` are.
    """

    role: str = ""
    stem: str = ""
    unit: str = ""
    form: str = ""
    label: str = ""
    biases: Biases = ()
    is_derived: bool = False


@lru_cache(maxsize=2**15)  # A wide table's names are each asked for many times.
def parse_name(written: str) -> Name:
    """Return what a column's name says: `Id (mA)` has the role "id" and the unit "mA"."""
    if (numbered := _NUMBERED.fullmatch(written)) and numbered[2] != "1":
        # If x1 means nothing, neither do the thousands that may follow it.
        first = parse_name(f"{numbered[1]}1")
        if first == Name(label=first.label) and first.label.endswith(" 1"):
            return Name(label=first.label[:-1] + numbered[2])
    return _parse_name(written)


def _parse_name(written: str) -> Name:
    text = normalize(written[:200]).lstrip(" #%!").strip(" $")
    if (column := time_column(text)) and column[0]:
        return Name(column[0], column[0], column[1])
    text, times = _split_times(_STEP_LABEL.sub(r"\1 ", _SUBSCRIPT.sub(r"\1\2\3", text)))
    text, biases = _split_biases(text)
    text, unit = _split_unit(text)
    if "/" in unit:
        text = _OVER_WIDTH.sub("", text)
    if factor := _FACTOR.search(text):
        text, unit = text.replace(factor[0], " "), f"{factor[0]} {unit}".strip()
    return _quantity(text, unit, biases + times)


def _split_times(text: str) -> tuple[str, Biases]:
    times, text = times_in(text)
    if re.fullmatch(rf"(?i)(?:id\w?\W*(?:\(\w?A\))?[\W_]*)?{FRESH}\W*(?:\(\w?A\))?", text):
        times, text = (("stress_time", 0.0),), re.sub(rf"(?i){FRESH}", " ", text)
    return (re.sub(r"\(\s*\)", " ", text).strip(" @,_") if times else text), times


def _split_biases(text: str) -> tuple[str, Biases]:
    text = _TEMPERATURE.sub(r" T=\1", text) if "=" not in text else text
    biases = tuple(filter(None, map(_bias, _BIAS.finditer(text))))
    without = _BIAS.sub(" ", text).strip(" @,_")
    # Alone and without an equals sign, Vd1 and Vd_2 number a family's columns.
    if biases and ("=" in text or _role_of(_words(_split_unit(without)[0]))[0]):
        return without, biases
    return text, ()


def _quantity(text: str, unit: str, biases: Biases) -> Name:
    """Return the meaning of a name whose unit and conditions have been taken out."""
    words, form = _split_form(text)
    role, stem, others = _role_of(words, unit)
    if re.search(r"[√^*/%]", text) or any(map(_DERIVED.fullmatch, others)):
        return Name(unit=unit, is_derived=True)
    if _FALSE_FRIEND.fullmatch(" ".join(words)) and not unit:
        return Name()
    label = " ".join(filterfalse(_NEUTRAL.fullmatch, others))
    if role in ("temperature", "width", "length", "cox") and not _suits(role, stem, unit, label):
        role = ""
    return Name(role, stem, unit, form if role else "", label, biases)


def _split_form(text: str) -> tuple[list[str], str]:
    """Return the words of a name, less those that give its `Name.form`, and that form."""
    spoken, is_inner = _INNER.subn("", _FILLER.sub("", " ".join(_words(text))))
    words = spoken.split()
    rest = [word for word in words if word not in _ABSOLUTE | _NEGATIVE]
    if "|" in text or _ABSOLUTE.intersection(words):
        return rest, "abs"
    if text.startswith("-") or _NEGATIVE.intersection(words):
        return rest, "minus"
    return rest, "inner" if is_inner else ""


def normalize(text: str) -> str:
    """Return the text with one spelling for signs and units that mean the same."""
    if not text.isascii() or "\\" in text:
        text = unicodedata.normalize("NFKC", text.replace("º", "°"))
        text = _MARKED_UP_MICRO.sub("u", text)
        text = _CYRILLIC_UNIT.sub(_in_latin_letters, text).translate(_MINUS_AND_MICRO)
    return _PER_LENGTH.sub(_with_slash, text) if "m" in text else text


def _in_latin_letters(unit: re.Match[str]) -> str:
    return unit[0].replace("мк", "u").translate(_CYRILLIC)


def _with_slash(match: re.Match[str]) -> str:
    return f"/{match[1] or match[3]}{'2' if match[2] == '2' else ''}"


@lru_cache(maxsize=1024)
def power_of(written: str, unit: str) -> int | None:
    """Like `units.exponent`, for headers: in any case, spelled out, or as in `1e-6 A`."""
    scale = _SCALE.fullmatch(written)
    written = (scale[2] if scale else written).lower()
    for word, prefix in _PREFIX_WORDS.items():
        written = re.sub(rf"^{word} ?(?=[avs]|met)", prefix, written)
    written = re.sub(r"met(?:er|re)s?$", "m", written)
    if written in ("a", "f", "k") and unit != written.upper():
        return None  # Amperes, farads and kelvin, not bare prefixes.
    if unit in ("S", "F/m2"):
        written = re.sub(r"s$" if unit == "S" else r"f(?=/)", unit[0], written, count=1)
        written = written.replace("siemenS", "S")
    power = exponent(written, unit)
    # Both "Id (1e-6 A)" and "Id x 1e6" are written for microamperes.
    return None if power is None else power - (abs(int(scale[1])) if scale else 0)


@lru_cache(maxsize=1024)
def is_unit(text: str) -> bool:
    """Return whether `text` is the unit of something that a sweep records."""
    above, slash, below = text.partition("/")
    if slash:
        return is_unit(above) and bool(re.fullmatch(r"[unmc]?m\^?2?|v", below, re.IGNORECASE))
    if re.fullmatch(r"(?i)(?:°|deg ?)?c|celsius|kelvin|k|[unp]?f|[km]?(?:ohms?|Ω)|%|hz", text):
        return True
    # A bare prefix is no unit, but a bare scale such as 1e-6 is.
    known = any(power_of(text, unit) is not None for unit in "VASm")
    return known and text.lower() not in ("", "p", "n", "u", "f", "g")


def _split_unit(text: str) -> tuple[str, str]:
    """Return the name less its unit, and the unit as it is written."""
    return _unit_in_brackets(text) or _unit_at_end(text)


def _unit_in_brackets(text: str) -> tuple[str, str] | None:
    for bracket in reversed(list(_BRACKETED.finditer(text))):
        inner = bracket[1].strip()
        rest = f"{text[: bracket.start()]} {text[bracket.end() :]}".strip()
        # In V(s) the letter is a terminal. In Id (?A) it is a unit, though none that we can read.
        terminal = rest.lower() in ("v", "i") and inner.lower() == "s"
        if not terminal and (
            is_unit(inner) or re.fullmatch(r"(?:\W+|[a-z]{2}|\S{0,2}[^ -~])[AV]", inner)
        ):
            return rest, inner
    return None


def _unit_at_end(text: str) -> tuple[str, str]:
    match = _TRAILING.search(text)
    if match and is_unit(match[1]) and not _ENDS_IN_NO_UNIT.fullmatch(text):
        rest = text[: match.start()]
        if _role_of(_words(rest), match[1])[0] or not _role_of(_words(text))[0]:
            return rest, match[1]
    if match := _PREFIXED.search(text):
        return f"{text[: match.start()]} {text[match.end() :]}".strip(), match[0]
    return text, ""


def _words(text: str) -> list[str]:
    """Splits at signs, digits and changes of case: `absId_2` is abs, id, 2."""
    text = re.sub(r"\\(?:mathrm|text|rm)", "", text)
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower()
    text = re.sub(r"\b(abs|sqrt|log)(?=[iv])|(?<=id)(lin|sat)\b", r" \1\2 ", text)
    text = re.sub(r"\b(outer|inner|total)(?=voltage|current)", r"\1 ", text)
    return re.findall(r"[^\W\d_]+|\d+(?:[.,]\d+)?", text)


def _role_of(words: list[str], unit: str = "") -> tuple[str, str, list[str]]:
    """The role of the longest run of words that has one, that run, and the other words."""
    words = words[:_MOST_WORDS]
    for size in range(min(len(words), _LONGEST_STEM), 0, -1):
        for start in range(len(words) - size + 1):
            stem = "".join(words[start : start + size])
            others = words[:start] + words[start + size :]
            match = _ROLE.fullmatch(stem)
            if match and (len(stem) > 1 or not others):
                return str(match.lastgroup), stem, others
    return _role_by_unit(words, unit)


def _role_by_unit(words: list[str], unit: str) -> tuple[str, str, list[str]]:
    """Gate (V), Drain (A) and G (S) owe half of their meaning to the unit."""
    stem = "".join(words)
    for symbol, si in (("v", "V"), ("i", "A")):
        match = _ROLE.fullmatch(symbol + stem)
        if match and stem and unit and power_of(unit, si) is not None:
            return str(match.lastgroup), symbol + stem, []
    if stem == "g" and unit.endswith("S"):
        return "conductance", stem, []
    return "", "", words


def _suits(role: str, stem: str, unit: str, label: str) -> bool:
    """Tells T (K) from t (s), and Width from Pulse width."""
    if role == "temperature":
        return to_si(1.0, unit, "K") is not None if unit else stem != "t"
    return not label and power_of(unit, UNITS[role]) is not None


def number_in_name(text: str) -> float:
    """Return the number that a name writes as `-0.5`, `-0,5` or `m0p5`."""
    return float(re.sub("[p,]", ".", text.lower()).replace("m", "-"))


def _bias(match: re.Match[str]) -> tuple[str, float] | None:
    role, stem, _ = _role_of(_words(match[1]), "V")
    if match.string[: match.start()].endswith("-") and match[0].startswith(f"{match[1]}-"):
        return None  # In Id-Vd-1V, the dash may be a sign or a joint.
    number = number_in_name(match[3])
    is_negated = re.search(r"(?:^|[ (\[@])-$", match.string[: match.start()])  # Id (-Vg = 2 V)
    if (stem in FROM_SOURCE) != bool(is_negated):
        number = 0.0 - number
    unit = match[4] or match[2] or ""
    if role == "temperature":
        value = to_si(number, unit, "K") if unit else None
    else:
        value = to_si(number, unit.lower(), "V")
    return None if value is None or not role else (role, value)
