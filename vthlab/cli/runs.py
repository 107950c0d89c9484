"""`vthlab runs`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from vthlab.cli import output

if TYPE_CHECKING:
    from vthlab.run_list import SavedRun

_HEADINGS = ("Started", "Sample", "Kind", "Set point", "Result", "File")
_USUAL_FOLDER = Path("runs")


def _text(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help, show_default=False)


def runs(
    folder: Annotated[
        Path | None,
        typer.Argument(
            metavar="[DIR]", help="Searched to any depth. By default runs, or else this folder."
        ),
    ] = None,
    sample: Annotated[str | None, _text("NAME", "The whole name; * stands for any text.")] = None,
    kind: Annotated[str | None, _text("KIND", "Such as pair or stress.")] = None,
    temperature: Annotated[str | None, _text("K", "A set point, such as 350 or 85C.")] = None,
    since: Annotated[str | None, _text("DATE", "Such as 2026-03-01, today or 7d.")] = None,
    search: Annotated[str | None, _text("WORDS", "Each must occur in a run's row.")] = None,
    json: output.JsonFlag = False,
) -> None:
    """List saved runs, newest first. `vthlab measure FILE.csv` measures one again."""
    from vthlab.run_list import list_runs, select_runs

    folder = folder or (_USUAL_FOLDER if _USUAL_FOLDER.is_dir() else Path())
    every = list_runs(folder)
    chosen = select_runs(
        every, sample=sample, kind=kind, temperature=temperature, since=since, search=search
    )
    if json:
        output.print_json({"runs": [run.as_dict() for run in chosen]})
        return
    if chosen:
        _print_table([_HEADINGS, *map(_cells, chosen)])
    count = f"{len(chosen):,} of {len(every):,}" if chosen != every else f"{len(every):,}"
    print(f"{count} {'run' if len(every) == 1 else 'runs'} in {folder.absolute()}.")


def _cells(run: "SavedRun") -> tuple[str, ...]:
    started, file = f"{run.started:%Y-%m-%d %H:%M}", str(run.path)
    cells = (started, run.sample, run.kind, run.set_point_text, run.result_text, file)
    # A sample's name is not to move the cursor or break its line.
    return tuple(cell if cell.isprintable() else repr(cell)[1:-1] for cell in cells)


def _print_table(rows: list[tuple[str, ...]]) -> None:
    """A row is never wrapped, so that a file's name can be copied, and `grep` finds it whole."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
