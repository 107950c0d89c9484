"""Times of stress and recovery in names and text: `100 s`, `Id (t = 1 h)`, `Stress time (s)`."""

import math
import re

from vthlab.units import to_si

STRESS = r"(?<![a-z])(?:(?:bias[-_ ]?)?stress(?:ed|ing)?|[np]b[it]{0,2}s|[np]?bti|hci)"
RECOVERY = r"(?<![a-z])(?:recover(?:y|ed|ing)?|relax(?:ation|ed)?|rec(?![a-z]))"
FRESH = r"(?<![a-z])(?:fresh|pristine|initial|unstressed|(?:before|pre|no)[-_ ]?stress)(?![a-z])"
#: A capital S is siemens.
TIME_UNIT = r"(?:(?-i:[mu]?s)|sec(?:ond)?s?|min(?:ute)?s?|h(?:ou)?rs?|h|days?)"

#: The words before a time that is none of stress.
OTHER_DURATION = re.compile(
    r"(?i)(?:hold|delay|wait|integ\w*|step|pulse|etch|plasma)\W*(?:time)?[\W_]*$"
)

_PHASE = rf"{STRESS}|{RECOVERY}"
_KEY = rf"(?:t(?:ime)?[_ ]?)?(?:{_PHASE}|(?<=t)(?:stress|rec))(?:[_ ]?(?:time|duration|t))?"
_COLUMN = re.compile(
    rf"(?i)(?:(?:total|cumulative|accumulated|elapsed)[_ ]?)?(?P<key>{_KEY}|t|time)"
    rf"(?:[ _/,(\[]+(?:in )?(?P<unit>{TIME_UNIT})[)\]]?)?"
)
_VALUE = r"\d+(?:[.,]\d+)?(?:e[-+]?\d+)?"
_MENTION = re.compile(
    rf"(?i)(?:(?<![a-z])(?P<key>{_KEY}|t|time|after)[ _=:]*|(?<![a-z\d.,]))"
    # After a plain number, unlike after a scale such as 1e-6, a capital S means seconds too.
    rf"(?P<value>{_VALUE}) ?(?P<unit>{TIME_UNIT}|(?<![-+]\d )(?<![-+]\d)s)"
    rf"(?![a-z\d])(?: (?:of )?(?P<after>{_PHASE}))?"
)


def time_column(title: str) -> tuple[str, str] | None:
    """Return the role and unit of a column of times; the role is "" if it names no phase."""
    match = _COLUMN.fullmatch(title.strip())
    if not match or title.strip() == "T":
        return None
    key, unit = match["key"].lower(), (match["unit"] or "").lower()
    if key in ("t", "time"):
        return "", unit
    # A column headed just "Stress" may hold a voltage or a flag.
    is_time = unit or re.search(r"^t|time|duration", key)
    return (_role(key), unit) if is_time else None


def times_in(text: str) -> tuple[tuple[tuple[str, float], ...], str]:
    """Return each time that a name mentions as (role, seconds), and its other words."""
    found = []
    for match in _MENTION.finditer(text):
        if OTHER_DURATION.search(text[: match.start()]):
            return (), _MENTION.sub(r"\g<value>", text)  # The unit is not the column's.
        said = f"{match['key'] or ''} {match['after'] or ''}".lower()
        seconds = to_si(float(match["value"].replace(",", ".")), match["unit"].lower(), "s")
        if seconds is not None and math.isfinite(seconds):
            found.append((_role(said), seconds))
    return (tuple(found), _MENTION.sub(" ", text)) if found else ((), text)


def _role(words: str) -> str:
    return "recovery_time" if re.search("rec|relax", words) else "stress_time"
