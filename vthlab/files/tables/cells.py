"""Numbers as they stand in cells: `1,5E-9`, `12.5 nA`, `C+1.000E-03`, `#N/A`."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vthlab.curve import Floats
from vthlab.errors import InputError
from vthlab.units import to_si

#: What an analyser writes before a reading: N for normal, C for compliance, and so on.
STATUS_LETTERS = frozenset("NCTXVLUOPGSWE")

_LONGEST = 64
_PREFIXES = frozenset("afpnumk")
_OVERFLOW = 1e20  # Instruments mark a bad reading with 9.91e37, 7e22 and the like.
_MISSING = re.compile(
    r"|[-+]?(?:nan|inf(?:inity)?|∞|1[.,]#\w+)|n/?a|null|none|-+|[—?*]+|#[\w/]+[!?]?"
    r"|over(?:flow|load|range)?|oflo|ovf",
    re.IGNORECASE,
)
_CELL = re.compile(
    # One status letter, or the longer heads of the B1500 (NAI) and the Keithley 236 (NMDCI).
    r"(?:(?P<status>[NCTXVLUOPGSWEFD])(?:[A-Z][VI]|[SM][A-Z]{2}[VI])?"
    r"(?:(?<=^[NC])|(?=[-+ ]*\d+(?:[.,]\d|[eE][-+])))\s*)?"
    r"(?P<sign>[-+]?) ?(?P<digits>\d{1,3}(?:[ ']\d{3})+(?:[.,]\d+)?"
    r"|\d{1,3}(?:,\d{3})+(?:\.\d*)?|\d{1,3}(?:\.\d{3})+(?:,\d*)?|\d+[.,]?\d*|[.,]\d+)"
    r"(?:(?:[eEdD]| ?[x×*] ?10\^?)(?P<power>[-+]?\d{1,3}))?"
    r" ?(?P<unit>[afpnumk]?[VASs]|[afpnumk]|[unm]m|K|°C|degC)?"
)
# These count as numbers while a table is sought, so that they are reported and not passed over.
_GARBLED = re.compile(r"\([\d.,eE+-]+\)|[\d.,]+(?:[eE][-+]?\d+)?-|[-+]?\d[\d.,]* ?[^\d\s]{1,2}[AV]")
_PLAIN = str.maketrans({"−": "-", "–": "-", "\u03bc": "u", "\u2019": "'"})
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+") for mark in ",."}


@dataclass(frozen=True)
class Numbers:
    """A column's cells as numbers.

    Attributes:
        values: NaN where there is no number.
        in_si: True where the cell had a unit of its own, which is applied already.
        unit: The SI unit of such cells, or "".
        limited: True where a status letter says that a unit was in compliance.
        unread: The rows whose text is neither a number nor a usual mark for a missing one.
    """

    values: Floats
    in_si: NDArray[np.bool_]
    unit: str
    limited: NDArray[np.bool_]
    unread: list[int]


def kind(cell: str) -> str:
    """Return the letter n for a number, t for text, or a space for a cell that holds nothing."""
    if (number := _plain_number(cell)) is not None:
        return "n" if math.isfinite(number) else " "
    if _MISSING.fullmatch(cell):
        return " "
    return "n" if _match(cell) or _GARBLED.fullmatch(cell[:_LONGEST]) else "t"


def with_status(letter: str, cell: str) -> str:
    """Return a number with the status letter that stood in a cell of its own before it."""
    return letter + cell if letter != "N" and _match(letter + cell) else cell


def decimal_mark(cells: Sequence[str]) -> str | None:
    """Return the decimal mark of the cells that leave no doubt; None if all are like `1,234`."""
    found = None
    for cell in cells:
        may_tell = "," in cell or (found is None and "." in cell)
        if may_tell and (match := _match(cell)):
            found = _certain_mark(match) or found
            if found == ",":
                break
    return found


def parse_column(cells: Sequence[str], mark: str | None) -> Numbers:
    """Read a column. `mark` is the table's decimal mark, for columns that do not show theirs."""
    values = np.full(len(cells), np.nan)
    in_si, limited = np.zeros(len(cells), bool), np.zeros(len(cells), bool)
    unit, unread = "", []
    if mark != "." or "," in "".join(cells):
        mark = decimal_mark(cells) or mark
    for row, cell in enumerate(cells):
        if mark != "," and (number := _plain_number(cell)) is not None:
            values[row] = number
        elif reading := _reading(cell, mark):
            values[row], own, in_si[row], limited[row] = reading
            unit = own or unit
        elif not _MISSING.fullmatch(cell):
            unread.append(row)
    return Numbers(without_markers(values), in_si, unit, limited, unread)


def parse_cell(cell: str) -> Numbers:
    """Read a cell that stands alone, so that any comma in it marks decimals."""
    return parse_column([cell], "," if "," in cell else ".")


def number_in(cell: str) -> float:
    """Return the number in such a cell, in SI if it has a unit; or NaN."""
    return float(parse_cell(cell).values[0])


def _reading(cell: str, mark: str | None) -> tuple[float, str, bool, bool] | None:
    """Return the value, its own SI unit, whether it is in SI, and whether it is at compliance."""
    match = _match(cell)
    # With an exponent, two points are a damaged cell and no thousands marks.
    if match is None or (match["power"] and match["digits"].count(".") > 1):
        return None
    value, unit = _value(match, mark), ""
    if match["unit"]:
        value, unit = _with_unit(value, match["unit"])
    # V is over range and X oscillating; C, T and O say that some unit was in compliance.
    value = math.nan if match["status"] in ("V", "X") else value
    return value, unit, bool(match["unit"]), match["status"] in ("C", "T", "O")


def without_markers(values: Floats) -> Floats:
    """Put NaN in place of an instrument's marks for a bad reading, and return the array."""
    values[np.abs(values) >= _OVERFLOW] = np.nan
    return values


def _plain_number(cell: str) -> float | None:
    try:
        return None if "_" in cell else float(cell)
    except ValueError:
        return None


def _match(cell: str) -> re.Match[str] | None:
    if len(cell) > _LONGEST:
        return None
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_PLAIN)
    return _CELL.fullmatch(cell)


def _certain_mark(match: re.Match[str]) -> str | None:
    digits = match["digits"]
    marks = [sign for sign in digits if sign in ",."]
    if not marks:
        return None
    if marks.count(marks[-1]) > 1:
        return "." if marks[-1] == "," else ","  # A mark that repeats is that of thousands.
    return None if _GROUPED[marks[-1]].fullmatch(digits) and not match["power"] else marks[-1]


def _value(match: re.Match[str], mark: str | None) -> float:
    mark = _certain_mark(match) or mark
    if mark is None and "," in match["digits"]:
        raise InputError(
            f"The comma in {match[0]!r} may mark decimals or thousands, and no other number in "
            "the table tells which. Save the file with decimal points and no thousands marks."
        )
    digits = re.sub(r"[ '.]" if mark == "," else r"[ ',]", "", match["digits"]).replace(",", ".")
    return float(f"{match['sign']}{digits}e{match['power'] or 0}")


def _with_unit(value: float, written: str) -> tuple[float, str]:
    """The value in SI, and its unit; that is "" after a bare prefix, as in `12.5n`."""
    for unit in ("V", "A", "S", "s", "K", "m"):
        if (converted := to_si(value, written, unit)) is not None:
            return converted, "" if written in _PREFIXES else unit
    return math.nan, ""


def lacks_exponent(last: str, model: str) -> bool:
    """Return whether a program's last number has less of an exponent than its others."""
    return len(last.lower().partition("e")[2]) < len(model.lower().partition("e")[2])
