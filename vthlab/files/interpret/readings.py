"""Each quantity of one curve, from the best of the places that give it."""

import re
from typing import NamedTuple

import numpy as np

from vthlab.curve import Floats
from vthlab.files.interpret.arguments import ReadArguments
from vthlab.files.path_conditions import Named
from vthlab.files.tables.sweeps import AGREEMENT, LEAST_VOLTS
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
    table: Table, recorded: dict[str, Reading], given: ReadArguments, swept: str, notes: list[str]
) -> dict[str, Reading]:
    """Flags go before columns, text and names, in that order; but a recorded bias stands."""
    points = recorded["id"].values.size
    found = {
        role: Reading(np.full(points, value), repr(words))
        for role, (value, words) in table.stated.values.items()
    }
    found |= recorded
    _add_named(found, given.named, swept, notes)
    for role, value in given.conditions.items():
        if role != swept and _takes_flag(role, value, found.get(role), role in recorded, notes):
            found[role] = Reading(np.full(points, value), "")
    notes += [doubt for role, doubt in given.named.doubts.items() if role not in found]
    return {role: found[role] for role in SYMBOLS if role in found}


def _add_named(found: dict[str, Reading], named: Named, swept: str, notes: list[str]) -> None:
    for role, (value, origin) in named.values.items():
        if role not in found:
            found[role] = Reading(np.full(found["id"].values.size, value), origin)
        elif role != swept and not _agrees(np.abs(found[role].values), abs(value)):
            notes.append(f"Not used: {origin}, since {found[role].origin} says otherwise.")


def _agrees(values: Floats, value: float) -> bool:
    return np.allclose(values, value, rtol=AGREEMENT, atol=1e-9, equal_nan=True)


def _takes_flag(
    role: str, value: float, found: Reading | None, is_recorded: bool, notes: list[str]
) -> bool:
    if found is None or np.allclose(found.values, value, rtol=1e-3, atol=0):
        return True
    if role in ("vg", "vd") and is_recorded:
        notes.append(f"The given {SYMBOLS[role]} is not used, since {found.origin} records it.")
        return False
    notes.append(f"The given {SYMBOLS[role]} replaces that of {found.origin}.")
    return True


def from_source(
    found: dict[str, Reading], from_ground: bool, notes: list[str]
) -> dict[str, Floats]:
    """Return the values less the source's voltage, except those named like Vgs."""
    data = {role: reading.values for role, reading in found.items()}
    source = data.pop("vs", None)
    if source is None or not np.nanmedian(np.abs(source)) > LEAST_VOLTS:
        return data
    if not (from_ground or _is_source_terminal(found)):
        notes.append(
            f"Not used: {found['vs'].origin}. Add --source if the source terminal was there."
        )
        return data
    if shifted := _counted_from_ground(found, from_ground):
        symbols = " and ".join(SYMBOLS[role] for role in shifted)
        notes.append(f"The source's {np.nanmedian(source):g} V is taken off {symbols}.")
    return data | {role: np.round(data[role] - source, 12) for role in shifted}


def _is_source_terminal(found: dict[str, Reading]) -> bool:
    """To a source-measure unit, the "source voltage" is whatever it puts out."""
    has_drain = "vd" in found and bool(found["vd"].origin)
    return has_drain or "source" not in found["vs"].origin.lower()


def _counted_from_ground(found: dict[str, Reading], are_all: bool) -> list[str]:
    voltages = (role for role in ("vg", "vd", "vb") if role in found)
    return [role for role in voltages if are_all or not _RELATIVE.search(found[role].origin)]
