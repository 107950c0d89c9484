"""Each quantity of one curve, from the best of the places that give it."""

import re
from typing import NamedTuple

import numpy as np

from vthlab.curve import Floats
from vthlab.files.interpret.arguments import ReadArguments
from vthlab.files.tables.table import Table

SYMBOLS = {
    "vg": "Vg",
    "id": "Id",
    "ig": "Ig",
    "vd": "Vd",
    "vb": "Vb",
    "vs": "Vs",
    "temperature": "T",
    "width": "W",
    "length": "L",
    "cox": "Cox",
    "stress_time": "stress time",
    "recovery_time": "recovery time",
}
_RELATIVE = re.compile(r"(?i)(?<![a-z])[vu][_{(]*(?:[tb]?gs|[db]s|s[gdb])|source")


class Reading(NamedTuple):
    """A quantity at each point of a curve, and where it came from; "" if it was given."""

    values: Floats
    origin: str


def readings(
    table: Table, recorded: dict[str, Reading], given: ReadArguments, notes: list[str]
) -> dict[str, Reading]:
    """Flags go before columns, text and names, in that order; but a recorded Vd stands."""
    points = recorded["vg"].values.size
    found = {
        role: Reading(np.full(points, value), repr(words))
        for role, (value, words) in table.stated.values.items()
    }
    found |= recorded
    for role, (value, origin) in given.named.values.items():
        if role not in found:
            found[role] = Reading(np.full(points, value), origin)
        elif not np.allclose(np.abs(found[role].values), abs(value), 0.02, 1e-9, True):
            notes.append(f"Not used: {origin}, since {found[role].origin} says otherwise.")
    for role, value in given.conditions.items():
        if role in found and not np.allclose(found[role].values, value, 1e-3, 0):
            origin = found[role].origin
            if role == "vd" and role in recorded:
                notes.append(f"The given Vd is not used, since {origin} records it.")
                continue
            notes.append(f"The given {SYMBOLS[role]} replaces that of {origin}.")
        found[role] = Reading(np.full(points, value), "")
    notes += [doubt for role, doubt in given.named.doubts.items() if role not in found]
    return {role: found[role] for role in SYMBOLS if role in found}


def from_source(
    found: dict[str, Reading], from_ground: bool, notes: list[str]
) -> dict[str, Floats]:
    """The values with the source's voltage taken off, except from those named like Vgs."""
    data = {role: reading.values for role, reading in found.items()}
    source = data.pop("vs", np.zeros(1))
    if not np.nanmedian(np.abs(source)) > 1e-3:
        return data
    origin, drain = found["vs"].origin, found.get("vd")
    if "source" in origin.lower() and not (from_ground or (drain and drain.origin)):
        # To a source-measure unit, the "source voltage" is whatever it puts out.
        notes.append(f"Not used: {origin}. Add --source if the source terminal was there.")
        return data
    shifted = [
        role
        for role in ("vg", "vd", "vb")
        if role in found and (from_ground or not _RELATIVE.search(found[role].origin))
    ]
    if shifted:
        symbols = " and ".join(SYMBOLS[role] for role in shifted)
        notes.append(f"The source's {np.nanmedian(source):g} V is taken off {symbols}.")
    return data | {role: np.round(data[role] - source, 12) for role in shifted}
