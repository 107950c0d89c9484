"""Run as a script by `workbook`: a workbook or MATLAB file comes in, and its cells go out.

On some damaged files the library's native code asks for petabytes and aborts its process, which
must not be the user's. This script imports little, so that it starts in milliseconds.
"""

import io
import marshal
import sys
from collections.abc import Iterator, Sequence
from typing import Any, cast

_MEMORY_BYTES = 2 * 1024**3
_LONGEST_GAP = 100  # empty columns


def _sheets(data: bytes, most_cells: int) -> dict[str, list[list[float | str]]] | int:
    """Each sheet's cells, or the number of cells once that is beyond the limit."""
    from python_calamine import CalamineWorkbook

    sheets, cells = {}, 0
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    for name in book.sheet_names:
        sheet = book.get_sheet_by_name(name)
        last_row, last_column = sheet.end or (0, 0)
        cells += (last_row + 1) * (last_column + 1)
        if cells > most_cells:
            return cells
        rows = sheet.to_python(skip_empty_area=False)
        kept = _columns_near_content(rows)
        sheets[name] = [
            [cell if isinstance(cell := row[at], float) else str(cell) for at in kept]
            for row in rows
        ]
    return sheets


def _columns_near_content(rows: Sequence[Sequence[object]]) -> list[int]:
    """One stray cell far to the right would otherwise bring thousands of empty columns."""
    kept, empty_run = [], 0
    for at, column in enumerate(zip(*rows, strict=True)):
        empty_run = empty_run + 1 if column.count("") == len(column) else 0
        if empty_run <= _LONGEST_GAP:
            kept.append(at)
    return kept


def _is_cell_array(value: Any) -> bool:
    """A function handle loads as an array of objects too, but one with no dimension."""
    return bool(getattr(value, "ndim", 0) and value.dtype.kind == "O")


def _matlab_variables(data: bytes, most_cells: int) -> list[tuple[str, str, object]] | int:
    """Each array of real numbers as (its structure, its name, its values), or too large a count."""
    import numpy as np
    from scipy.io import loadmat

    def arrays(place: str, name: str, value: object) -> Iterator[tuple[str, str, Any]]:
        inner = f"{place}.{name}".strip(".")
        if isinstance(value, dict):
            for field, item in value.items():
                yield from arrays(inner, field, item) if not field.startswith("__") else ()
        elif isinstance(value, list) or _is_cell_array(value):
            for number, item in enumerate(cast("list[object]", value), 1):
                yield from arrays(place, f"{name}({number})", item)
        elif (array := np.asarray(value)).dtype.kind in "fiu":
            yield place, name, array

    found = list(arrays("", "", loadmat(cast("Any", io.BytesIO(data)), simplify_cells=True)))
    cells = sum(array.size for *_, array in found)
    return cells if cells > most_cells else [(at, name, a.tolist()) for at, name, a in found]


if __name__ == "__main__":
    if sys.platform == "linux":
        import resource

        if resource.getrlimit(resource.RLIMIT_AS)[0] == resource.RLIM_INFINITY:
            resource.setrlimit(resource.RLIMIT_AS, (_MEMORY_BYTES, _MEMORY_BYTES))
    sys.path += sys.argv[3:]
    parse = _matlab_variables if sys.argv[1] == "mat" else _sheets
    try:
        sys.stdout.buffer.write(marshal.dumps(parse(sys.stdin.buffer.read(), int(sys.argv[2]))))
    except Exception as error:
        sys.stdout.buffer.write(marshal.dumps(str(error)))
