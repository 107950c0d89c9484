"""`vthlab check`: first contact with real instruments."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from vthlab.cli import output
from vthlab.errors import InputError
from vthlab.stopping import stop_on_signals

if TYPE_CHECKING:
    from vthlab.bench.check import Finding

_NEXT = "No voltage was tried: --resistor OHMS also checks current, sign, settling and cables."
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
    with stop_on_signals() as stop:
        from vthlab.bench.check import check_bench, headlines
        from vthlab.bench.check_resistor import parse_ohms
        from vthlab.instruments.switches.pins import parse_pins

        ohms = None if resistor is None else parse_ohms(resistor)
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
        print(*map(_line, headlines(report.findings)), sep="\n")
        if report.status == "ok" and ohms is None:
            print(_NEXT)
        simulated = " The bench is simulated." if report.simulated else ""
        print(f"{_VERDICTS[report.status]}{simulated} Transcript: {report.transcript}")
        if not report.simulated:
            print("Please send us that file, even if all is well. It holds every raw reply.")
    raise typer.Exit(stop.exit_status or int(report.status == "failed"))


def _line(finding: "Finding") -> str:
    role, name, status, detail = finding
    if status == "failed":
        return f"{'FAILED':8}{role:10}{name}: {detail}"
    if name == "found":
        return f"{'note':8}{role:10}found {detail}"
    return f"{status:8}{role:10}{detail}"
