"""`vthlab report`: a page for each device, and a summary."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from vthlab.cli import extract_flags as flags
from vthlab.cli import output
from vthlab.cli.extract import progress_bar
from vthlab.cli.extract_flags import flag
from vthlab.errors import InputError
from vthlab.stopping import stop_on_signals
from vthlab.support.writing import check_writable


def report(
    paths: flags.Paths,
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
    method: flags.Method = None,
    current: flags.Current = None,
    window: flags.Window = None,
    overdrive: flags.Overdrive = None,
    option: flags.Options = None,
    vg: flags.Vg = None,
    id: flags.Id = None,
    vd: flags.Vd = None,
    source: flags.Source = None,
    width: flags.Width = None,
    length: flags.Length = None,
    temperature: flags.Temperature = None,
    cox: flags.Cox = None,
    polarity: flags.Polarity = None,
    from_names: flags.FromNames = False,
    t_ox: flags.FrontOxide = None,
    t_box: flags.BuriedOxide = None,
    csv: Annotated[
        Path | None, flag("csv", "FILE", "Write the devices and their spread: .csv or .xlsx.")
    ] = None,
    json: output.JsonFlag = False,
) -> None:
    """Make a page for each device, and a summary over them."""
    from vthlab.batch.discovery import find_files, without_companions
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
    pattern, paths = flags.take_pattern(paths) if from_names else (None, paths)
    paths = without_companions(paths)
    method, options = flags.method_and_options(
        method, option, current=current, window=window, overdrive=overdrive
    )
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
            paths,
            method,
            group=group,
            swing_window=swing_window,
            options=options,
            on_file=on_file,
            t_ox=flags.thickness("--t-ox", t_ox),
            t_box=flags.thickness("--t-box", t_box),
            vg=vg,
            id=id,
            vd=vd,
            source=source,
            width=width,
            length=length,
            temperature=temperature,
            cox=cox,
            polarity=polarity,
            from_names=pattern or from_names,
        )
    lines = [str(made), *([f"Report: {made.save(out)}"] if out else [])]
    lines += [f"Table: {path}" for path in made.save_tables(csv)] if csv else []
    print(*lines, sep="\n", file=sys.stderr if json else sys.stdout)
    if json:
        output.print_json(made.as_dict())
