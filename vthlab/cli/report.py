"""`vthlab report`: a page for each device, and a summary."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from vthlab.cli import output
from vthlab.cli.extract import progress_bar
from vthlab.cli.extract_flags import BatchFlags, flag, with_batch_flags
from vthlab.errors import InputError
from vthlab.stopping import stop_on_signals
from vthlab.support.writing import check_writable


@with_batch_flags
def report(
    flags: BatchFlags,
    out: Annotated[Path | None, flag("out", "FILE", "The report: .html or .pdf.")] = None,
    group: Annotated[
        str | None,
        flag(
            "group",
            "KEY",
            "Compare groups: by folder, sample, a condition such as temperature, the number of a "
            "word in the names, or a pattern's field as in '{wafer}_*'.",
        ),
    ] = None,
    swing_window: Annotated[
        str | None, flag("swing-window", "10pA:1nA", "Read the swing between these currents.")
    ] = None,
    csv: Annotated[
        Path | None, flag("csv", "FILE", "Write the devices and their spread: .csv or .xlsx.")
    ] = None,
    json: output.JsonFlag = False,
) -> None:
    """Make a page for each device, and a summary over them."""
    from vthlab.analysis.table_files import held_remark
    from vthlab.batch.discovery import find_files
    from vthlab.batch.export import check_table_path
    from vthlab.report import make_report
    from vthlab.report.numbers import SHEETS
    from vthlab.report.report import check_report_path

    if not (out or csv or json):
        raise InputError("Say where the report goes: --out report.html, or --out report.pdf.")
    if out:
        check_writable(check_report_path(out))
    if csv:
        check_table_path(csv, SHEETS)
    paths, arguments = flags.data_paths(), flags.arguments()
    found = list(find_files(paths))
    if lost := [one.path for one in found if not Path(one.path).exists() and one.path in paths]:
        raise InputError(f"There is no such file or folder: {', '.join(lost)}")
    with stop_on_signals() as stopped, progress_bar(len(found)) as advance:

        def on_file() -> None:
            advance()
            if stopped():
                print("Stopped. No report was made.", file=sys.stderr)
                raise typer.Exit(stopped.exit_status or 1)

        made = make_report(
            paths, group=group, swing_window=swing_window, on_file=on_file, **arguments
        )
    lines = [str(made)]
    if out:
        lines.append(f"Report: {made.save(out)}")
    if csv:
        tables = made.save_tables(csv)
        if remark := held_remark(csv, tables[0]):
            lines.append(remark)
        lines += [f"Table: {path}" for path in tables]
    print(*lines, sep="\n", file=sys.stderr if json else sys.stdout)
    if json:
        output.print_json(made.as_dict())
