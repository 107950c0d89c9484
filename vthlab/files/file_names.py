"""What a file's name says of the test: which voltage was swept, and on which device."""

import re
from pathlib import Path

#: A word begins and ends at a sign, a digit or a change of case.
WORD_START = r"(?:(?<![a-z])|(?-i:(?<=[a-z])(?=[A-Z])))"
WORD_END = r"(?-i:(?![a-z]))"
_JOINT = r"[-_ ]?(?:vs[-_ .]{0,2})?"
# In IdVg_Vd1V and Id_Vg=2, a voltage with its value is the held one.
_NO_VALUE = r"(?![_ ]?=|[_ ]?-?[\d.p]+m?v)"


def _sweep_of(terminal: str, words: str) -> str:
    voltage = rf"v_?{terminal}s?"
    curve = rf"(?:ids?|i|r|g){_JOINT}{voltage}{_NO_VALUE}|{voltage}{_JOINT}ids?"
    return rf"{WORD_START}(?:{curve}|{voltage}[-_ ]?sweep|{words}){WORD_END}"


_TRANSFER = re.compile(_sweep_of("g", "transfer|trans|gate[-_ ]?sweep|input"), re.IGNORECASE)
_OUTPUT = re.compile(_sweep_of("d", "output|drain[-_ ]?sweep"), re.IGNORECASE)


def named_sweep(path: Path) -> str:
    """Return "vg" or "vd" if the name says that this voltage was swept, and else ""."""
    is_transfer, is_output = (bool(words.search(path.stem)) for words in (_TRANSFER, _OUTPUT))
    if is_transfer == is_output:
        return ""
    return "vg" if is_transfer else "vd"
