"""`vthlab check`: first contact with real instruments."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from vthlab.cli import output
from vthlab.errors import InputError
from vthlab.stopping import stop_on_signals
from vthlab.units import parse_quantity

if TYPE_CHECKING:
    from vthlab.bench.check import Report

_NEXT = "No voltage was tried: --resistor OHMS also checks current, sign, settling and cables."
_SHOWN = ("identity", "pins", "points together", "resistor: current and sign")
_VERDICTS = {
    "ok": "All is well.",
    "failed": "Some checks failed.",
    "aborted": "Stopped before the end.",
}


def check(
    bench: Annotated[str, typer.Option(metavar="FILE", help="The bench file.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="For the transcript.")] = Path(),
    resistor: Annotated[
        str | None,
        typer.Option(metavar="OHMS", help="Such as 100k, from one cable to the source cable."),
    ] = None,
    cable: Annotated[
        str | None,
        typer.Option(metavar="ROLE", help="With the resistor: drain (default), gate or back-gate."),
    ] = None,
    pins: Annotated[
        str | None,
        typer.Option(metavar="ROLE=PIN,...", help="For a switch matrix: drain=4,ground=1."),
    ] = None,
    json: output.JsonFlag = False,
) -> None:
    """Identify each instrument, try it at 0 V or on a resistor, and save a transcript."""
    if cable and resistor is None:
        raise InputError("--cable says where the resistor is, so it needs --resistor OHMS.")
    ohms = None if resistor is None else _ohms(resistor)
    with stop_on_signals() as stop:
        from vthlab.bench.check import check_bench
        from vthlab.instruments.switches.pins import parse_pins

        try:
            route = parse_pins(pins) if pins else None
        except InputError as error:
            raise InputError(f"--pins: {error}") from None
        role = (cable or "drain").replace("-", "_")
        report = check_bench(bench, out, resistor=ohms, cable=role, pins=route, should_stop=stop)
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
        print(*_summary(report), sep="\n")
        if report.status == "ok" and ohms is None:
            print(_NEXT)
        simulated = " The bench is simulated." * report.simulated
        print(f"{_VERDICTS[report.status]}{simulated} Transcript: {report.transcript}")
    raise typer.Exit(stop.exit_status or int(report.status == "failed"))


def _ohms(text: str) -> float:
    try:
        return parse_quantity(re.sub(r"(?i)\s*(ohms?|Ω)$", "", text).replace("K", "k"), "Ω")
    except InputError:
        raise InputError(f"--resistor takes ohms, such as 4700 or 100k, not {text!r}.") from None


def _summary(report: "Report") -> list[str]:
    """Return a line for each failure, for each sound instrument, and for the resistor."""
    failed = {finding.role for finding in report.findings if finding.status == "failed"}
    lines = []
    for role, name, status, detail in report.findings:
        if status == "failed":
            lines.append(f"{'FAILED':8}{role:10}{name}: {detail}")
        elif status == "ok" and role not in failed and name in _SHOWN:
            lines.append(f"{status:8}{role:10}{detail}")
        elif status == "ok" and name == "found" and detail.startswith("live"):
            lines.append(f"{'note':8}{role:10}found {detail}")
    return lines
