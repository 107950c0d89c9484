"""What the caller adds to a file: which columns to use, and the conditions that it lacks."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from vthlab.curve import Curve
from vthlab.errors import InputError
from vthlab.files.interpret.choice import Selector
from vthlab.files.path_conditions import Named, compile_pattern, named_conditions
from vthlab.files.tables.names import UNITS
from vthlab.files.tables.sweeps import count_levels
from vthlab.files.tables.table import Table
from vthlab.units import parse_quantity


@dataclass(frozen=True)
class ReadArguments:
    """The arguments of `read`, checked.

    Attributes:
        conditions: SI values by role.
        vd_for_each: A drain voltage for each column of drain current.
        vd_column: The drain voltage's column. A bare whole number is here and in `conditions`
            both, until `for_table` settles which was meant.
        from_names: Whether to take conditions from the path; or a pattern for them.
        named: What the path of the file at hand says, if that is to be used.
    """

    vg: Selector | None = None
    id: Selector | None = None
    vd_column: str | None = None
    vd_for_each: tuple[float, ...] = ()
    conditions: dict[str, float] = field(default_factory=dict)
    polarity: str | None = None
    from_names: bool | str = False
    named: Named = field(default_factory=Named)

    @classmethod
    def parse(
        cls,
        vg: Selector | None = None,
        id: Selector | None = None,
        vd: float | str | Sequence[float] | None = None,
        polarity: str | None = None,
        source: float | str | None = None,
        width: float | str | None = None,
        length: float | str | None = None,
        temperature: float | str | None = None,
        cox: float | str | None = None,
        from_names: bool | str = False,
    ) -> "ReadArguments":
        if isinstance(from_names, str):
            compile_pattern(from_names)
        if polarity not in (None, "n", "p"):
            raise InputError(f"The polarity must be n or p, not {polarity!r}.")
        stated = {
            "vs": source,
            "width": width,
            "length": length,
            "temperature": temperature,
            "cox": cox,
        }
        conditions = {role: _value(role, text) for role, text in stated.items() if text is not None}
        voltages = () if vd is None else _voltages(vd)
        if len(voltages) == 1:
            conditions["vd"] = voltages[0]
        is_column = vd is not None and (not voltages or str(vd).isdecimal())
        for_each = voltages if len(voltages) > 1 else ()
        column = str(vd) if is_column else None
        return cls(vg, id, column, for_each, conditions, polarity, from_names)

    def for_path(self, path: Path) -> "ReadArguments":
        if not self.from_names:
            return self
        pattern = self.from_names if isinstance(self.from_names, str) else None
        return replace(self, named=named_conditions(path, pattern))

    def with_vd(self, vd: float) -> "ReadArguments":
        return replace(self, conditions=self.conditions | {"vd": vd})

    def for_table(self, table: Table) -> "ReadArguments":
        """`--vg 1 --id 3 --vd 2` means column 2 if that holds a bias; else it means 2 V."""
        if self.vd_column is None or "vd" not in self.conditions:
            return self
        others = {str(self.vg), str(self.id)}
        columns = [column for column in table.columns if str(column.number) == self.vd_column]
        if (
            any(other.isdecimal() for other in others)
            and self.vd_column not in (*others, "0")
            and columns
            and columns[0].name.role in ("", "vd")
            and columns[0].has_numbers
            and abs(columns[0].values[abs(columns[0].values) > 0]).min(initial=1e9) > 1e-3
            and count_levels(columns[0].values) <= len(table.lines) / 5
        ):
            rest = {role: value for role, value in self.conditions.items() if role != "vd"}
            return replace(self, conditions=rest)
        return replace(self, vd_column=None)

    def applied_to(self, curve: Curve) -> Curve:
        """A curve of our own run files, whose columns and voltages stand, with the rest added."""
        device = {role: value for role, value in self.conditions.items() if UNITS[role] != "V"}
        notes = [f"The {role} is as given." for role in device]
        if self.vg or self.id or self.vd_column or self.vd_for_each or device != self.conditions:
            notes.append("The given columns and voltages are not used: a run file records its own.")
        for role, (value, origin) in self.named.values.items():
            if UNITS[role] != "V" and role not in device and getattr(curve, role) is None:
                device[role] = value
                notes.append(f"The {role.replace('_', ' ')} is from {origin}.")
        polarity = self.polarity or curve.polarity
        return replace(curve, polarity=polarity, notes=(*curve.notes, *notes), **device)  # type: ignore[arg-type]


def _value(role: str, given: object) -> float:
    name = "source voltage" if role == "vs" else role
    if isinstance(given, str):
        value = parse_quantity(given, UNITS[role])
    elif isinstance(given, numbers.Real) and math.isfinite(given):
        value = float(given)
    else:
        raise InputError(f"The {name} must be a finite number, not {given!r}.")
    if UNITS[role] != "V" and value <= 0:
        raise InputError(f"The {name} must be above zero, not {value:g} {UNITS[role]}.")
    if UNITS[role] == "m" and value >= 1:
        raise InputError(f"A {name} of {value:g} would be in metres. Add the unit: {value:g}um.")
    return value


def _voltages(vd: float | str | Sequence[float]) -> tuple[float, ...]:
    """The voltages in `vd`; none if it names a column."""
    if isinstance(vd, str):
        try:
            return tuple(parse_quantity(part, "V") for part in vd.split(","))
        except InputError:
            return ()
    return tuple(_value("vd", each) for each in (vd if hasattr(vd, "__iter__") else [vd]))
