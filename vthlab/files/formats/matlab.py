"""MATLAB `.mat` files up to version 7: variables of equal length are the columns of a table."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from vthlab.curve import Floats
from vthlab.errors import InputError
from vthlab.files.formats.workbook import parse_in_another_process
from vthlab.files.tables.conditions import Stated, stated_conditions
from vthlab.files.tables.names import parse_name
from vthlab.files.tables.rows import check_cell_count
from vthlab.files.tables.sweeps import FEWEST_POINTS
from vthlab.files.tables.table import Table


def is_mat(data: bytes) -> bool:
    """Return whether the header is that of versions 5 to 7."""
    return data.startswith(b"MATLAB 5.0 MAT-file") and data[126:128] in (b"IM", b"MI")


def mat_tables(data: bytes) -> list[Table]:
    """Return the tables of the workspace and of each structure in it."""
    variables = parse_in_another_process(data, "mat")
    if isinstance(variables, int):
        check_cell_count(variables)
    if not isinstance(variables, list):
        raise InputError(f"The MATLAB file is damaged or too large: {variables}.")
    groups: dict[str, dict[str, Floats]] = defaultdict(dict)
    for place, name, values in variables:
        groups[place][name] = np.squeeze(np.array(values, float))
    tables = []
    for place, arrays in groups.items():
        stated = _single_numbers(groups, place)
        for table in _tables_of(arrays):
            table.stated, table.place = stated, f"variable {place!r}" if place else ""
            tables.append(table)
    if not tables:
        raise InputError(
            "This MATLAB file has no vectors or matrices of real numbers that make a table. Save "
            "Vg and Id as vectors, or write a table object to CSV with writetable."
        )
    return tables


def _single_numbers(groups: dict[str, dict[str, Floats]], place: str) -> Stated:
    """A structure shares those of the workspace, and of the structures around it."""
    around = [groups[outer] for outer in sorted(groups) if _holds(outer, place)]
    numbers = {name: a for outer in around for name, a in outer.items() if a.ndim == 0}
    return stated_conditions(f"{name} = {float(a)!r}" for name, a in numbers.items())


def _holds(outer: str, place: str) -> bool:
    return outer in ("", place) or place.startswith((f"{outer}.", f"{outer}("))


def _tables_of(arrays: dict[str, Floats]) -> list[Table]:
    usable = {name: a for name, a in arrays.items() if a.ndim in (1, 2) and a.size}
    tables = (_table(usable, count) for count in _sweep_lengths(usable) if count >= FEWEST_POINTS)
    return [table for table in tables if len(table.columns) > 1]


def _sweep_lengths(arrays: dict[str, Floats]) -> list[int]:
    """Of a matrix of currents over both voltages, the longer side is the sweep."""
    roles = {name: parse_name(name).role for name in arrays}
    counts = [_points_of(arrays[name]) for name in arrays if roles[name] in ("vg", "vd")]
    if "vg" not in roles.values():
        counts += [max(array.shape) for array in arrays.values()]
    shapes = [sorted(a.shape) for name, a in arrays.items() if roles[name] == "id" and a.ndim == 2]
    steps = {short for short, long in shapes if short < long and long in counts}
    return [count for count in dict.fromkeys(counts) if count not in steps]


def _points_of(voltage: Floats) -> int:
    """A grid of voltages is swept along the axis on which it changes."""
    return len(voltage.T if voltage.ndim == 2 and np.ptp(voltage[:, 0]) == 0 else voltage)


def _table(arrays: dict[str, Floats], points: int) -> Table:
    fitting = {name: array for name, array in arrays.items() if points in array.shape}
    table = Table.from_numbers(dict(_columns(fitting, points)))
    if len(fitting) == 1:  # The name of a lone matrix says nothing of its columns.
        for column in table.columns:
            column.title = ""
    if any(array.shape == (points, points) for array in fitting.values()):
        table.notes.append("A square matrix is taken to hold a curve in each column.")
    _add_steps(table, {name: array for name, array in arrays.items() if name not in fitting})
    return table


def _columns(arrays: dict[str, Floats], points: int) -> Iterator[tuple[str, Floats]]:
    for name, array in arrays.items():
        if array.ndim == 1:
            yield name, array
        else:
            rows = array.T if array.shape[0] == points else array
            yield from ((f"{name}({number})", row) for number, row in enumerate(rows, 1))


def _add_steps(table: Table, others: dict[str, Floats]) -> None:
    """A short vector may hold a bias for each curve."""
    for name, array in others.items():
        is_bias = parse_name(name).role in ("vg", "vd", "vb")
        if is_bias and array.shape == (len(table.having("id")),):
            table.add_setting(name, array.tolist())
