"""Tells a file's format from its content, and turns each of its tables into curves."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from vthlab.curve import Curve, held_gate, is_output
from vthlab.errors import InputError
from vthlab.files import loading
from vthlab.files.formats import (
    aim_extract,
    easyexpert,
    hp4155,
    iccap,
    keithley4200,
    labview,
    matlab,
    results_table,
    sentaurus,
    silvaco,
    spice,
    unsupported,
    workbook,
)
from vthlab.files.interpret.advice import advised
from vthlab.files.interpret.arguments import ReadArguments
from vthlab.files.interpret.choice import Selector
from vthlab.files.interpret.curves import table_curves, with_notes
from vthlab.files.interpret.stress_times import with_settled_times
from vthlab.files.interpret.sweep_kind import parts_of
from vthlab.files.interpret.unclear import UnclearError
from vthlab.files.path_conditions import NAMES_WOULD_HELP, named_conditions
from vthlab.files.runs import run_file
from vthlab.files.runs.run_record import load_record
from vthlab.files.tables.conditions import Stated, stated_conditions
from vthlab.files.tables.layout import find_tables
from vthlab.files.tables.rows import Row, split_rows
from vthlab.files.tables.sweeps import FEWEST_POINTS
from vthlab.files.tables.table import Table
from vthlab.files.tables.times import times_in

_IS_EXPORT = "This is a table of results, not a measurement."
_ONLY_OUTPUT = (
    "These are output curves: the drain is swept and the gate is held. A threshold needs a "
    "transfer curve, with the gate swept. vthlab.files.read_output reads these."
)
_ONLY_TRANSFER = (
    "These are transfer curves: the gate is swept. If a column is the swept drain voltage, give "
    "it as vd."
)
_MOST_REFUSALS = 10


class FileCurves(NamedTuple):
    """The curves of one file, each kind in file order."""

    transfer: list[Curve]
    output: list[Curve]


def read(
    path: str | os.PathLike[str],
    *,
    vg: Selector | None = None,
    id: Selector | None = None,
    vd: float | str | Sequence[float] | None = None,
    source: float | str | None = None,
    width: float | str | None = None,
    length: float | str | None = None,
    temperature: float | str | None = None,
    cox: float | str | None = None,
    polarity: str | None = None,
    from_names: bool | str = False,
) -> list[Curve]:
    """Return the transfer curves of a file, in file order. Their `notes` say what was used.

    Conditions are numbers in SI units, or text with a unit such as "10um" or "85C".

    Args:
        path: A text file, workbook, simulator's output or MATLAB file, whatever its suffix.
        vg: The gate voltage's column, by name or by number from 1.
        id: The drain current's column. A list, or a range such as "2-5", gives a curve for each.
        vd: The drain voltage in V, one for each column of `id`, or the name of its column.
        source: The source's voltage in V, which is taken off all other voltages.
        width: Channel width, in m.
        length: Channel length, in m.
        temperature: Device temperature, in K.
        cox: Gate capacitance per area, in F/m².
        polarity: "n" or "p".
        from_names: Take the conditions that the file lacks from its name and its folders' names.
            A pattern such as "dev*_{length:um}" also finds those that are not plain.

    Raises:
        InputError: The file cannot be read, or leaves open which columns to use.
    """
    given = ReadArguments.parse(
        vg, id, vd, polarity, source, width, length, temperature, cox, from_names
    )
    try:
        return read_curves(Path(path), given)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_output(
    path: str | os.PathLike[str],
    *,
    vd: Selector | None = None,
    id: Selector | None = None,
    vg: float | str | Sequence[float] | None = None,
    source: float | str | None = None,
    width: float | str | None = None,
    length: float | str | None = None,
    temperature: float | str | None = None,
    cox: float | str | None = None,
    polarity: str | None = None,
    from_names: bool | str = False,
) -> list[Curve]:
    """Return the output curves of a file, in file order, as `analyze_output` takes them.

    Each has a `vd` for every point. Its `vg` is the same throughout, and NaN if it is not known.

    Args:
        path: A file in any format that `read` knows, whose other arguments these share.
        vd: The swept drain voltage's column, by name or by number from 1.
        id: The drain current's column. A list, or a range such as "2-5", gives a curve for each.
        vg: The gate voltage in V, one for each column of `id`, or the name of its column.

    Raises:
        InputError: The file cannot be read, holds no output curve, or leaves open which columns
            to use.
    """
    given = ReadArguments.parse(
        None, id, None, polarity, source, width, length, temperature, cox, from_names
    ).for_output(vd, vg)
    try:
        curves = read_file(Path(path), given).output
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if not curves:
        raise InputError(f"{path}: {_ONLY_TRANSFER}")
    return curves


def read_file(path: Path, given: ReadArguments) -> FileCurves:
    """Return both kinds of curve from one reading. An error does not name the file."""
    return _read_file(measurement_path(path), given)[0]


def read_curves(path: Path, given: ReadArguments) -> list[Curve]:
    """`read` for callers that name the file themselves. An `output` run gives its own curves."""
    (transfer, output), is_run = _read_file(measurement_path(path), given)
    if is_run or not output:
        return output + transfer
    if not transfer:
        raise InputError(_ONLY_OUTPUT)
    return with_notes(transfer, [f"Not read: {len(output)} of its curves, which sweep the drain."])


def _read_file(path: Path, given: ReadArguments) -> tuple[FileCurves, bool]:
    """Return the curves, and whether the file is one of our own runs."""
    given = given.for_path(path)
    content = _content(path)
    if isinstance(content, str):
        curves = [given.applied_to(curve) for curve in run_file.read_run(content, path)]
        # A run has curves of one kind, though its last may have been cut off after one point.
        found = FileCurves([], curves) if is_output(curves[0]) else FileCurves(curves, [])
        return found, True
    with np.errstate(all="ignore"):
        curves = _curves(content, given)
    if not given.from_names:
        curves = _noting_names(curves, path)
    output = [curve for curve in curves if is_output(curve)]
    transfer = [curve for curve in curves if not is_output(curve)]
    return FileCurves(with_settled_times(transfer), with_settled_times(output)), False


def read_tables(path: Path) -> list[Table]:
    """Return a file's tables before any column is chosen; none for our own run files."""
    content = _content(measurement_path(path))
    return [] if isinstance(content, str) else content


def measurement_path(path: Path) -> Path:
    """Return the run file that a run's record belongs to, and any other path as it is."""
    is_record = path.suffix.lower() == ".json" and path.is_file() and load_record(path)
    return path.with_suffix(".csv") if is_record else path


def sample_name(path: Path, given: ReadArguments) -> str | None:
    """Return the name that a run records or, if names are to be used, that the path gives."""
    settings = (load_record(path) or {}).get("settings", {})
    # The devices under one probe card differ only in their pins.
    recorded = " ".join(filter(None, map(settings.get, ("sample", "pins"))))
    return recorded or (given.for_path(path).named.sample if given.from_names else None)


def _content(path: Path) -> list[Table] | str:
    """Return the file's tables, or the text of one of our own run files."""
    data = loading.load(path)
    unsupported.refuse_unsupported(data)
    if (tables := _binary_tables(data)) is None:
        text = loading.decode(data)
        if results_table.is_export(text):
            raise results_table.ExportError(_IS_EXPORT)
        if run_file.is_run_file(text):
            return text
        tables = _text_tables(text)
    tables = [table for table in tables if len(table.lines) >= FEWEST_POINTS or table.fault]
    if not tables:
        raise loading.NoDataError(
            "No table was found: it takes two columns with three rows of numbers."
        )
    return tables


def _binary_tables(data: bytes) -> list[Table] | None:
    """Return the tables of a format that is not always text; None for any other."""
    if matlab.is_mat(data):
        return matlab.mat_tables(data)
    if spice.is_raw(data):
        return spice.raw_tables(data)
    if not workbook.is_workbook(data):
        return None
    sheets = workbook.read_sheets(data)
    if results_table.is_exported_workbook(sheets):
        raise results_table.ExportError(_IS_EXPORT)
    return _sheet_tables(sheets)


def _noting_names(curves: list[Curve], path: Path) -> list[Curve]:
    """Return the curves with a note, if their path holds a condition that they all lack."""
    for role, (value, origin) in named_conditions(path).values.items():
        if value and all(_lacks(curve, role) for curve in curves):
            note = f"{origin} looks like a condition that the file lacks. {NAMES_WOULD_HELP}"
            return with_notes(curves, [note])
    return curves


def _lacks(curve: Curve, role: str) -> bool:
    return held_gate(curve) is None if role == "vg" else getattr(curve, role) is None


def _text_tables(text: str) -> list[Table]:
    if iccap.is_mdm(text):
        return iccap.mdm_tables(text)
    if sentaurus.is_plt(text):
        return sentaurus.plt_tables(text)
    if silvaco.is_silvaco_log(text):
        return silvaco.silvaco_tables(text)
    return _sheet_tables({"": split_rows(text)})


def _sheet_tables(sheets: dict[str, list[Row]]) -> list[Table]:
    if keithley4200.is_keithley4200(sheets):
        found = keithley4200.keithley4200_tables(sheets)
    else:
        found = {name: _tables(rows) for name, rows in sheets.items()}
    for name, tables in found.items():
        for table in tables:
            if "=" in name:
                table.stated = stated_conditions([name]) | table.stated
            if len(sheets) > 1:
                times = {role: (seconds, name) for role, seconds in times_in(name)[0]}
                table.stated = Stated(times) | table.stated
                table.place = f"sheet {name!r} {table.place}".strip()
    return [table for tables in found.values() for table in tables]


def _tables(rows: list[Row]) -> list[Table]:
    if easyexpert.is_easyexpert(rows):
        return easyexpert.easyexpert_tables(rows)
    if labview.is_lvm(rows):
        return labview.lvm_tables(rows)
    if hp4155.is_hp4155(rows):
        return hp4155.hp4155_tables(rows)
    if aim_extract.is_aim_extract(rows):
        return aim_extract.aim_extract_tables(rows)
    tables = find_tables(rows)
    for table in tables:
        sentaurus.name_xy_pairs(table)
        spice.name_spice_columns(table)
    return tables


def _curves(tables: list[Table], given: ReadArguments) -> list[Curve]:
    """Tables that hold no curve are passed over with a note, if others do."""
    curves: list[Curve] = []
    refusals: list[tuple[Table, InputError]] = []
    is_flagged = given.vg is not None or given.drain_sweep is not None
    needs_names = not is_flagged and any(one.having("vg") or one.having("vd") for one in tables)
    for table in (part for whole in tables for part in parts_of(whole)):
        try:
            _check_readable(table, needs_names)
            curves += table_curves(table, given.for_table(table))
        except InputError as error:
            refusals.append((table, error))
    if not curves:
        raise _refusal(refusals, given, names_place=len(tables) > 1)
    notes = [
        f"Not read: {table.place or 'a part'}. {str(error).partition('. ')[0].rstrip('.')}."
        for table, error in refusals[:_MOST_REFUSALS]
    ]
    return with_notes(curves, notes)


def _refusal(
    refusals: list[tuple[Table, InputError]], given: ReadArguments, names_place: bool
) -> InputError:
    """Return the error of the longest table, with advice if flags may help."""
    table, cause = max(refusals, key=lambda refusal: len(refusal[0].lines))
    place = f"In {table.place}: " if names_place and table.place else ""
    if isinstance(cause, UnclearError):
        return advised(table, cause, given, place)
    return InputError(f"{place}{cause}")


def _check_readable(table: Table, needs_names: bool) -> None:
    if table.fault:
        raise InputError(table.fault)
    if needs_names and not any(column.title or column.meaning for column in table.columns):
        raise InputError("Its columns have no names.")
