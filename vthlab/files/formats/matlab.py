"""MATLAB `.mat` files up to version 7: variables of equal length are the columns of a table."""

from collections import defaultdict

import numpy as np

from vthlab.curve import Floats
from vthlab.errors import InputError
from vthlab.files.formats.workbook import parse_in_another_process
from vthlab.files.tables.conditions import stated_conditions
from vthlab.files.tables.names import parse_name
from vthlab.files.tables.rows import check_cell_count
from vthlab.files.tables.table import Table

_FEWEST_POINTS = 3


def is_mat(data: bytes) -> bool:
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
        # A structure shares the single numbers of the workspace and of the structures around it.
        around = [groups[outer] for outer in sorted(groups) if _holds(outer, place)]
        numbers = {name: a for outer in around for name, a in outer.items() if a.ndim == 0}
        stated = stated_conditions(f"{name} = {float(a)!r}" for name, a in numbers.items())
        for table in _tables_of(arrays):
            table.stated, table.place = stated, f"variable {place!r}" * bool(place)
            tables.append(table)
    if not tables:
        raise InputError(
            "This MATLAB file has no vectors or matrices of real numbers that make a table. Save "
            "Vg and Id as vectors, or write a table object to CSV with writetable."
        )
    return tables


def _holds(outer: str, place: str) -> bool:
    return outer in ("", place) or place.startswith((f"{outer}.", f"{outer}("))


def _tables_of(arrays: dict[str, Floats]) -> list[Table]:
    usable = {name: a for name, a in arrays.items() if a.ndim in (1, 2) and a.size}
    gates = [a for name, a in usable.items() if parse_name(name).role == "vg"]
    if gates:
        counts = [_points_of_gate(gate) for gate in gates]
    else:
        counts = [max(array.shape) for array in usable.values()]
    tables = (_table(usable, count) for count in dict.fromkeys(counts) if count >= _FEWEST_POINTS)
    return [table for table in tables if len(table.columns) > 1]


def _points_of_gate(gate: Floats) -> int:
    """A grid of gate voltages is swept along the axis on which it changes."""
    return len(gate.T if gate.ndim == 2 and np.ptp(gate[:, 0]) == 0 else gate)


def _table(arrays: dict[str, Floats], points: int) -> Table:
    fitting = {name: array for name, array in arrays.items() if points in array.shape}
    columns: dict[str, Floats] = {}
    for name, array in fitting.items():
        if array.ndim == 1:
            columns[name] = array
        else:
            rows = array.T if array.shape[0] == points else array
            columns |= {f"{name}({number})": row for number, row in enumerate(rows, 1)}
    table = Table.from_numbers(columns)
    if len(fitting) == 1:  # The name of a lone matrix says nothing of its columns.
        for column in table.columns:
            column.title = ""
    if any(array.shape == (points, points) for array in fitting.values()):
        table.notes.append("A square matrix is taken to hold a curve in each column.")
    for name, array in arrays.items():
        is_bias = parse_name(name).role in ("vd", "vb") and name not in fitting
        if is_bias and array.shape == (len(table.having("id")),):
            table.add_setting(name, array.tolist())
    return table
