"""`vthlab check`: first contact with real instruments."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from vthlab.cli import output
from vthlab.stopping import stop_on_signals

_VERDICTS = {
    "ok": "All is well.",
    "failed": "Some checks failed.",
    "aborted": "Stopped before the end.",
}


def check(
    bench: Annotated[str, typer.Option(metavar="FILE", help="The bench file.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="For the transcript.")] = Path(),
    json: output.JsonFlag = False,
) -> None:
    """Identify each instrument, try it at 0 V, and save a transcript of the bus."""
    with stop_on_signals() as stop:
        from vthlab.bench.check import Finding, check_bench

        def show(finding: Finding) -> None:
            role, name, status, detail = finding
            status_text = status.upper() if status == "failed" else status
            line = f"{status_text:8}{role:10}{name:28}{detail}"
            print(line, file=sys.stderr if json else sys.stdout, flush=True)

        report = check_bench(bench, out, should_stop=stop, on_finding=show)
    if json:
        output.print_json(
            {
                "status": report.status,
                "simulated": report.simulated,
                "transcript": str(report.transcript),
                "findings": [finding._asdict() for finding in report.findings],
            }
        )
    else:
        simulated = " The bench is simulated." * report.simulated
        print(f"{_VERDICTS[report.status]}{simulated} Transcript: {report.transcript}")
    raise typer.Exit(stop.exit_status or int(report.status == "failed"))
