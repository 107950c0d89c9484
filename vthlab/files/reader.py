"""`read`: tells the format from the content, and turns each of its tables into curves."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from vthlab.curve import Curve
from vthlab.errors import InputError
from vthlab.files import loading
from vthlab.files.formats import (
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
from vthlab.files.interpret.unclear import UnclearError
from vthlab.files.path_conditions import NAMES_WOULD_HELP, named_conditions
from vthlab.files.runs import run_file
from vthlab.files.runs.run_record import load_record
from vthlab.files.tables.conditions import Stated, stated_conditions
from vthlab.files.tables.layout import find_tables
from vthlab.files.tables.rows import Row, split_rows
from vthlab.files.tables.table import Table
from vthlab.files.tables.terminals import OUTPUT_CURVES
from vthlab.files.tables.times import times_in

_IS_EXPORT = "This is a table of results, not a measurement."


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
    """The transfer curves of a file, in file order. Their `notes` say what was used.

    Conditions are numbers in SI units, or text with a unit such as "10um" or "85C".

    Args:
        path: A text file, workbook, simulator's output or MATLAB file, whatever its suffix.
        vg: The gate voltage's column, by name or by number from 1.
        id: The drain current's column. A list, or a range such as "2-5", gives a curve for each.
        vd: The drain voltage, one for each column of `id`, or the name of its column.
        source: The source's voltage, which is taken off all other voltages.
        width: Channel width.
        length: Channel length.
        temperature: Device temperature.
        cox: Gate capacitance per area.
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


def read_curves(path: Path, given: ReadArguments) -> list[Curve]:
    """`read` for callers that name the file themselves."""
    path = measurement_path(path)
    given = given.for_path(path)
    content = _content(path)
    if isinstance(content, str):
        return [given.applied_to(curve) for curve in run_file.read_run(content, path)]
    with np.errstate(all="ignore"):
        curves = _curves(content, given)
    return curves if given.from_names else _noting_names(curves, path)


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
    return recorded or given.for_path(path).named.sample


def _content(path: Path) -> list[Table] | str:
    """Return the file's tables, or the text of one of our own run files."""
    data = loading.load(path)
    unsupported.refuse_unsupported(data)
    if matlab.is_mat(data):
        tables = matlab.mat_tables(data)
    elif spice.is_raw(data):
        tables = spice.raw_tables(data)
    elif workbook.is_workbook(data):
        sheets = workbook.read_sheets(data)
        if results_table.is_exported_workbook(sheets):
            raise results_table.ExportError(_IS_EXPORT)
        tables = _sheet_tables(sheets)
    else:
        text = loading.decode(data)
        if results_table.is_export(text):
            raise results_table.ExportError(_IS_EXPORT)
        if run_file.is_run_file(text):
            return text
        tables = _text_tables(text)
    tables = [table for table in tables if len(table.lines) > 2 or table.fault]
    if not tables:
        raise loading.NoDataError(
            "No table was found: it takes two columns with three rows of numbers."
        )
    return tables


def _noting_names(curves: list[Curve], path: Path) -> list[Curve]:
    """Return the curves with a note, if their path holds a condition that they all lack."""
    for role, (value, origin) in named_conditions(path).values.items():
        if value and all(getattr(curve, role) is None for curve in curves):
            note = f"{origin} looks like a condition that the file lacks. {NAMES_WOULD_HELP}"
            return with_notes(curves, [note])
    return curves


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
    tables = find_tables(rows)
    for table in tables:
        sentaurus.name_xy_pairs(table)
        spice.name_spice_columns(table)
    return tables


def _curves(tables: list[Table], given: ReadArguments) -> list[Curve]:
    """Tables that hold no transfer curve are passed over with a note, if others do."""
    curves: list[Curve] = []
    refusals: list[tuple[Table, InputError]] = []
    named = any(table.having("vg") for table in tables)
    for table in tables:
        try:
            if table.fault and not (table.fault == OUTPUT_CURVES and given.vg and given.id):
                raise InputError(table.fault)
            if named and given.vg is None and not any(column.title for column in table.columns):
                raise InputError("Its columns have no names.")
            curves += table_curves(table, given.for_table(table))
        except InputError as error:
            refusals.append((table, error))
    if not curves:
        table, cause = max(refusals, key=lambda refusal: len(refusal[0].lines))
        place = f"In {table.place}: " if len(tables) > 1 and table.place else ""
        if isinstance(cause, UnclearError):
            raise UnclearError(place + advised(table, cause, given))
        raise InputError(f"{place}{cause}")
    notes = [
        f"Not read: {table.place}. {str(error).partition('. ')[0].rstrip('.')}."
        for table, error in refusals[:10]
    ]
    return with_notes(with_settled_times(curves), notes)
