"""What the caller adds to a file: which columns to use, and the conditions that it lacks."""

import math
import numbers
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from vthlab.curve import Curve
from vthlab.errors import InputError
from vthlab.files.file_names import named_sweep
from vthlab.files.interpret.choice import ROWS_PER_LEVEL, Selector
from vthlab.files.path_conditions import Named, compile_pattern, named_conditions
from vthlab.files.tables.names import UNITS
from vthlab.files.tables.sweeps import LEAST_VOLTS
from vthlab.files.tables.table import Column, Table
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
        named_sweep: "vg" or "vd" if the file's name says which was swept, as `IdVd` does.
        wants_output: These are the arguments of `read_output`.
        drain_sweep: There, the column of the swept drain voltage.
        vg_column: There, the column of the held gate voltage.
        vg_for_each: There, a gate voltage for each column of drain current.
    """

    vg: Selector | None = None
    id: Selector | None = None
    vd_column: str | None = None
    vd_for_each: tuple[float, ...] = ()
    conditions: dict[str, float] = field(default_factory=dict)
    polarity: str | None = None
    from_names: bool | str = False
    named: Named = field(default_factory=Named)
    named_sweep: str = ""
    wants_output: bool = False
    drain_sweep: Selector | None = None
    vg_column: str | None = None
    vg_for_each: tuple[float, ...] = ()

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
        """Return the arguments of `read` in SI, or raise InputError for one that is wrong."""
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
        voltages = _voltages("vd", vd)
        if len(voltages) == 1:
            conditions["vd"] = voltages[0]
        is_column = vd is not None and (not voltages or str(vd).isdecimal())
        for_each = voltages if len(voltages) > 1 else ()
        column = str(vd) if is_column else None
        return cls(vg, id, column, for_each, conditions, polarity, from_names)

    def for_output(
        self, vd: Selector | None, vg: float | str | Sequence[float] | None
    ) -> "ReadArguments":
        """Return them for `read_output`, where the drain is the swept column and the gate held."""
        voltages = _voltages("vg", vg)
        return replace(
            self,
            wants_output=True,
            drain_sweep=vd,
            vg_column=None if vg is None or voltages else str(vg),
            vg_for_each=voltages if len(voltages) > 1 else (),
            conditions=self.conditions | ({"vg": voltages[0]} if len(voltages) == 1 else {}),
        )

    def for_path(self, path: Path) -> "ReadArguments":
        """Return them with what this file's path says."""
        pattern = self.from_names if isinstance(self.from_names, str) else None
        named = named_conditions(path, pattern) if self.from_names else self.named
        return replace(self, named=named, named_sweep=named_sweep(path))

    @property
    def knows_vd(self) -> bool:
        """Whether a flag or the path gives the drain voltage."""
        return bool(self.vd_for_each) or "vd" in self.conditions or "vd" in self.named.values

    def with_vd(self, vd: float) -> "ReadArguments":
        """Return them with this drain voltage, in volts."""
        return replace(self, conditions=self.conditions | {"vd": vd})

    def for_each_column(self, swept: str, count: int) -> list["ReadArguments"]:
        """Return the arguments for each column of drain current, with its own held voltage."""
        held, voltages = ("vd", self.vd_for_each) if swept == "vg" else ("vg", self.vg_for_each)
        if len(voltages) == count:
            return [replace(self, conditions=self.conditions | {held: one}) for one in voltages]
        if voltages and held not in self.conditions:
            raise InputError(
                f"{'--vd' if held == 'vd' else 'vg'} gives {len(voltages)} voltages for {count} "
                "columns of drain current. Give one for each column or each file, with decimal "
                "points."
            )
        return [self] * count

    def for_table(self, table: Table) -> "ReadArguments":
        """`--vg 1 --id 3 --vd 2` means column 2 if that holds a bias; else it means 2 V."""
        if self.vd_column is None or "vd" not in self.conditions:
            return self
        others = {str(self.vg), str(self.id)}
        is_by_number = any(map(str.isdecimal, others)) and self.vd_column not in (*others, "0")
        column = next((one for one in table.columns if str(one.number) == self.vd_column), None)
        if is_by_number and column and _holds_bias(column):
            rest = {role: value for role, value in self.conditions.items() if role != "vd"}
            return replace(self, conditions=rest)
        return replace(self, vd_column=None)

    def applied_to(self, curve: Curve) -> Curve:
        """A curve of our own run files, whose columns and voltages stand, with the rest added."""
        device = {role: value for role, value in self.conditions.items() if UNITS[role] != "V"}
        notes = [f"The {role} is as given." for role in device]
        columns = (self.vg, self.id, self.vd_column, self.drain_sweep, self.vg_column)
        has_voltages = self.vd_for_each or self.vg_for_each or device != self.conditions
        if any(columns) or has_voltages:
            notes.append("The given columns and voltages are not used: a run file records its own.")
        for role, (value, origin) in self.named.values.items():
            if UNITS[role] != "V" and role not in device and getattr(curve, role) is None:
                device[role] = value
                notes.append(f"The {role.replace('_', ' ')} is from {origin}.")
        polarity = self.polarity or curve.polarity
        return replace(curve, polarity=polarity, notes=(*curve.notes, *notes), **device)  # type: ignore[arg-type]


def _holds_bias(column: Column) -> bool:
    if column.name.role not in ("", "vd") or not column.has_numbers:
        return False
    sizes = abs(column.values)
    is_voltage = sizes[sizes > 0].min(initial=math.inf) > LEAST_VOLTS
    return is_voltage and column.levels <= len(column.cells) / ROWS_PER_LEVEL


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


def _voltages(role: str, given: float | str | Sequence[float] | None) -> tuple[float, ...]:
    """Return the voltages of one argument; none if it is None or names a column."""
    if given is None:
        return ()
    if isinstance(given, str):
        try:
            return tuple(parse_quantity(part, "V") for part in given.split(","))
        except InputError:
            return ()
    plain = given.tolist() if isinstance(given, np.ndarray) else given
    return tuple(_value(role, each) for each in (plain if isinstance(plain, Iterable) else [plain]))
