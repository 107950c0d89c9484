"""The message for a table that leaves open which columns to use."""

import shlex

import numpy as np

from vthlab.errors import InputError
from vthlab.files.tables.names import power_of
from vthlab.files.tables.sweeps import count_levels, evenness
from vthlab.files.tables.table import Column, Table


def unclear(
    table: Table, problem: str, vg: Column | None = None, id: Column | None = None
) -> InputError:
    """The problem, the columns, and the flags that would most likely solve it."""
    numeric = [column for column in table.columns if column.number and column.has_numbers]
    listed = "; ".join(map(_described, numeric[:30]))
    gate = vg or _likely_gate([column for column in numeric if column is not id])
    currents = [id] if id else _likely_currents([c for c in numeric if c is not gate])
    # Leakage and noise span far fewer decades than the current of a device that switches.
    widest = max(map(_decades, currents), default=0)
    current = next((column for column in currents if _decades(column) >= widest / 2), None)
    advice = f"Add --vg and --id, by name or number: --vg {_flag(gate)} --id {_flag(current)}"
    biases = [c for c in table.columns if c not in (gate, current) and _may_be_drain_voltage(c)]
    if len(biases) == 1 and not table.having("vd"):
        advice += f" --vd {_flag(biases[0], 'col')}"
    advice += " for example"
    if len(currents) > 1 and not any(column.title for column in currents):
        family = ",".join(str(column.number) for column in currents[:30])
        advice += f", or --id {family} if each is a drain current"
    return InputError(f"{problem} The columns are: {listed}. {advice}.")


def _described(column: Column) -> str:
    if column.title:
        return f"{column.number} {column.title[:40]!r}"
    return f"{column.number} ({np.nanmin(column.values):.3g} to {np.nanmax(column.values):.3g})"


def _likely_gate(columns: list[Column]) -> Column | None:
    def merit(column: Column) -> tuple[bool, bool, bool, float]:
        swept, counts = evenness(column.values), np.all(np.diff(column.values) == 1)
        return swept > 0.6, _is_voltage(column), not counts, round(swept, 1)

    return max((column for column in columns if _may_be(column, "V")), key=merit, default=None)


def _likely_currents(columns: list[Column]) -> list[Column]:
    measured = [
        column
        for column in columns
        if _may_be(column, "A")
        and column.name.role not in ("ig", "ib")
        and evenness(column.values) < 0.9
        and np.unique(column.values).size > 2
    ]
    return [column for column in measured if column.name.unit] or measured


def _decades(column: Column) -> float:
    sizes = np.abs(column.values[np.abs(column.values) > 0])
    return float(np.ptp(np.log10(np.percentile(sizes, [10, 90]))))


def _may_be(column: Column, unit: str) -> bool:
    return column.name.label != "derived" and power_of(column.name.unit, unit) is not None


def _is_voltage(column: Column) -> bool:
    return _may_be(column, "V") and bool(column.name.unit or column.title.startswith("V"))


def _may_be_drain_voltage(column: Column) -> bool:
    held = 0 < count_levels(column.values) <= len(column.cells) / 5
    biased = bool(np.any(np.abs(column.values) > 1e-3))
    return held and biased and _is_voltage(column) and not column.name.role


def _flag(column: Column | None, before_number: str = "") -> str:
    if column is None:
        return "COLUMN"
    title = column.title
    is_word = title and shlex.quote(title) == title and title[0].isalpha()
    return title if is_word else f"{before_number}{column.number}"
