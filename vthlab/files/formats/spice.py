"""SPICE raw files of ngspice, LTspice, Xyce and the like, and SPICE's names in any table."""

import re
from collections.abc import Iterator

import numpy as np

from vthlab.curve import Floats
from vthlab.errors import InputError
from vthlab.files import loading
from vthlab.files.tables.cells import lacks_exponent
from vthlab.files.tables.names import TERMINALS, Name, parse_name
from vthlab.files.tables.rows import check_cell_count
from vthlab.files.tables.shapes import OutputShape, output_shape
from vthlab.files.tables.sweeps import LEAST_VOLTS, count_levels
from vthlab.files.tables.table import Column, Table

_PLOT = re.compile(r"(?:^|[\r\n])[ \t]*Plotname:")
_DATA_MARK = re.compile(r"^[ \t]*(Values|Binary):[ \t]*\r?\n", re.MULTILINE)
_SETTING = re.compile(r"^[ \t]*([A-Z][\w. ]*):[ \t]*(.*?)\s*$", re.MULTILINE)
_VARIABLE = re.compile(r"(?:^|:)[ \t]*\d+[ \t]+(\S+)[ \t]*(\S*)", re.MULTILINE)
_END_OF_VALUES = re.compile(r"^[ \t]*(?:Title|Plotname):", re.MULTILINE)

_SWEEP = re.compile(r"(?:v\()?v-sweep\)?|sweep")
_NODE = re.compile(r"v\(/?(?:v|net_?|n_?)?([a-z_]+?)\d?\)")
_RAIL = re.compile(r"v\(/?(?:(?P<upper>vdd|vcc|vpwr)|vss|vee)\w*\)")
_SOURCE_CURRENT = re.compile(r"(-?)(?:i\(v_?(\w+)\)|v_?(\w+)#branch)")
_DRAIN_CURRENT = re.compile(
    r"(?:i\()?@[\w.]+\[ids?\]\)?|id\([mjz](?:\w*\d\w*|[np]mos)\)|ix\(\w+:d(?:rain)?\)"
    r"|i\(ids?\)"
)


def is_raw(data: bytes) -> bool:
    """Return whether the header names a plot and counts its variables."""
    start = data[:20_000].decode(_encoding(data), errors="replace")
    return bool(_PLOT.search(start) and re.search(r"No\.\sVariables:", start))


def raw_tables(data: bytes) -> list[Table]:
    """Return a table for each analysis in the file."""
    is_binary = "Binary:".encode(_encoding(data)) in data
    plots = list(_binary_plots(data) if is_binary else _text_plots(loading.decode(data)))
    if not plots:
        raise InputError("This SPICE raw file has no line `Values:` or `Binary:`, and no data.")
    for number, table in enumerate(plots, 1):
        table.place = f"plot {number}" if len(plots) > 1 else ""
        if not table.fault:
            _name_quantities(table, sweep=table.columns[0])
    return plots


def name_spice_columns(table: Table) -> None:
    """Give roles to the names that SPICE prints, such as `v-sweep`, `i(vd)` and `Id(M1)`."""
    titles = [column.title.lower() for column in table.columns]
    is_spice = any(_SOURCE_CURRENT.fullmatch(t) or _DRAIN_CURRENT.fullmatch(t) for t in titles)
    if is_spice or "v-sweep" in titles[:2]:
        first = table.columns[1 if titles[0] == "index" else 0]
        _name_quantities(table, first if _may_be_sweep(first.title.lower()) else None)


def _may_be_sweep(title: str) -> bool:
    return bool(_SWEEP.fullmatch(title) or re.fullmatch(r"v\w*", title))


def _encoding(data: bytes) -> str:
    """LTspice writes its header in UTF-16."""
    start = 200  # Bytes, of which every other one would be zero.
    return "utf-16-le" if data[:start].count(0) > start / 4 else "latin-1"


class _Header:
    """The lines above one analysis's numbers."""

    def __init__(self, text: str) -> None:
        text = text.replace("\xa0", " ")
        self.settings = {key.lower(): value for key, value in _SETTING.findall(text)}
        listed = text[text.rfind("Variables:") :]
        self.titles = [
            # Xyce names a voltage by its node alone.
            f"V({name})" if at and kind == "voltage" and not set("(#") & set(name) else name
            for at, (name, kind) in enumerate(_VARIABLE.findall(listed))
        ]
        self.flags = self.settings.get("flags", "").lower().split()
        counts = [self.settings.get(f"no. {key}", "") for key in ("variables", "points")]
        if not (all(map(str.isdecimal, counts)) and 0 < int(counts[0]) == len(self.titles)):
            raise InputError("The header of this SPICE raw file does not list its variables.")
        self.points = int(counts[1])
        check_cell_count(self.points * len(self.titles))

    def record_type(self) -> np.dtype[np.void]:
        """Return how one point is stored in a binary file."""
        types = ["<c16" if "complex" in self.flags else "<f8"] * len(self.titles)
        is_ltspice = "ltspice" in self.settings.get("command", "").lower()
        if is_ltspice and not {"complex", "double"} & set(self.flags):
            # LTspice keeps all but the swept variable in single precision.
            types[1:] = ["<f4"] * len(types[1:])
        return np.dtype([(str(at), one) for at, one in enumerate(types)])

    def refusal(self) -> Table | None:
        """Return an empty table that says why, unless this is a DC sweep."""
        name = self.settings.get("plotname", "")
        if "complex" not in self.flags and re.match(r"(?i)dc|.*\bdc transfer", name):
            return None
        fault = f"The analysis is {name!r}, and no DC sweep. Run .dc on the gate's source."
        return Table([], [], fault=fault)


def _text_plots(text: str) -> Iterator[Table]:
    while mark := _DATA_MARK.search(text):
        header, text = _Header(text[: mark.start()]), text[mark.end() :]
        end = _END_OF_VALUES.search(text)
        cells = text[: end.start() if end else None].split()
        text = text[end.start() :] if end else ""
        yield header.refusal() or _text_table(header, cells, is_last=not end)


def _text_table(header: _Header, cells: list[str], is_last: bool) -> Table:
    width = len(header.titles) + 1  # Each point begins with its number.
    expected = width * header.points
    is_whole = 0 < expected <= len(cells)
    if is_whole and is_last:
        is_whole = not lacks_exponent(cells[-1], cells[width - 1])
    cells = cells[:expected] if is_whole else cells[:-1]
    if not all(map(str.isdecimal, cells[::width])):
        raise InputError("The values of this SPICE raw file do not fit its variables.")
    del cells[::width]
    return Table.from_stream(header.titles, cells, is_whole)


def _binary_plots(data: bytes) -> Iterator[Table]:
    encoding = _encoding(data)
    mark = re.compile(b"|".join(f"Binary:{end}".encode(encoding) for end in ("\n", "\r\n")))
    while found := mark.search(data):
        header = _Header(data[: found.start()].decode(encoding, errors="replace"))
        data, record = data[found.end() :], header.record_type()
        points = min(header.points or len(data), len(data) // record.itemsize)
        if refusal := header.refusal():
            yield refusal
        else:
            columns = _binary_columns(data, record, points, header)
            table = Table.from_numbers(dict(zip(header.titles, columns, strict=True)))
            if points < header.points:
                table.notes.append("The file was cut short.")
            yield table
        data = data[points * record.itemsize :]


def _binary_columns(
    data: bytes, record: np.dtype[np.void], points: int, header: _Header
) -> list[Floats]:
    if "fastaccess" not in header.flags:
        rows = np.frombuffer(data, record, points)
        return [rows[name].astype(float) for name in record.names or ()]
    if points < header.points:
        raise InputError("This SPICE raw file was cut short.")
    fields = (record.fields or {}).values()  # One variable after the other.
    return [np.frombuffer(data, kind, points, at * points).astype(float) for kind, at, *_ in fields]


def _name_quantities(table: Table, sweep: Column | None) -> None:
    """A device's own current goes before a source's, and a node before the swept source."""
    has_device = any(_DRAIN_CURRENT.fullmatch(column.title.lower()) for column in table.columns)
    for column in table.columns:
        column.meaning = _meaning(column, has_device, is_sweep=column is sweep) or column.meaning
    table.set_aside(column for column in table.columns if "vdd" in column.title.lower())
    _name_voltages(table, sweep)


def _name_voltages(table: Table, sweep: Column | None) -> None:
    gates = [column for column in table.having("vg") if column is not sweep]
    table.from_ground = bool(gates)
    if not table.having("id"):
        return
    if gates and not table.having("vs"):
        _find_source(table, gates[0], sweep)
    if sweep and _is_shown_by_node(table, sweep):
        sweep.meaning = Name(is_derived=True)
    elif sweep:
        _name_sweep(table, sweep)


def _meaning(column: Column, has_device: bool, is_sweep: bool) -> Name | None:
    """Return what one of SPICE's names stands for, or None if it is not one of them."""
    # ngspice wraps an expression in the letter of its kind.
    title = re.sub(r"^i\((-?i\(.*\))\)$", r"\1", column.title.lower())
    if _DRAIN_CURRENT.fullmatch(title):
        return Name("id", "id", label=str(column.number))
    if source := _SOURCE_CURRENT.fullmatch(title):
        role = parse_name(f"i{source[2] or source[3]}".replace("idd", "id")).role
        # A source's current counts into its positive end, so it is minus the drain's.
        name = Name(role, role, form="" if source[1] else "minus", label=str(column.number))
        return name if role == "id" and not has_device else Name()
    if (node := _NODE.fullmatch(title)) and not is_sweep:
        role = parse_name(f"v{node[1]}").role
        return Name(role, role) if role in ("vg", "vd", "vs", "vb") else Name()
    return Name() if re.match(r"-?i\w?\(", title) else None


def _find_source(table: Table, gate: Column, sweep: Column | None) -> None:
    """Nodes count from ground, and a p-channel device's source is often on the supply."""
    size = np.nan_to_num(np.abs(table.having("id")[0].values))
    is_p_type = gate.values[size.argmax()] < gate.values[size.argmin()]
    offset = gate.values - sweep.values if sweep else np.zeros(1)
    rails = [
        column
        for column in table.columns
        if (rail := _RAIL.fullmatch(column.title.lower())) and bool(rail["upper"]) == is_p_type
    ]
    if count_levels(offset) == 1 and abs(offset[0]) > LEAST_VOLTS:
        table.add_setting("Vs", [float(f"{offset[0]:.6g}")])  # The swept source stands on it.
    elif len(rails) == 1 and count_levels(rails[0].values) == 1:
        rails[0].take_as("vs")


def _is_shown_by_node(table: Table, sweep: Column) -> bool:
    """Return whether the node of the gate or the drain moves with the swept source."""
    gates, drains = ([c for c in table.having(role) if c is not sweep] for role in ("vg", "vd"))
    if any(gate.levels >= sweep.levels / 2 for gate in gates):
        return True
    return sweep.name.role != "vg" and any(drain.levels >= sweep.levels for drain in drains)


def _name_sweep(table: Table, sweep: Column) -> None:
    """The swept source is at the terminal that has no node; if neither has, the shape tells."""
    if sweep.name.role or not sweep.title.lower().startswith(("v", "sweep")):
        return
    has_gate = bool(table.having("vg"))
    shape = output_shape(sweep.values, table.having("id")[0].values)
    least = OutputShape.POSSIBLE if has_gate else OutputShape.CLEAR
    is_output = shape >= least and not table.having("vd")
    if is_output or not has_gate:
        role = "vd" if is_output else "vg"
        sweep.take_as(role)
        table.sweep_is_guessed = not table.having("vd")
        table.notes.append(
            f"No node is named as the {TERMINALS[role]}, so the swept source is taken as it."
        )
