"""`vthlab demo`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from vthlab.cli import output

if TYPE_CHECKING:
    from vthlab.demo import Case


def demo(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Where runs and plots are saved.")
    ] = Path("vthlab-demo"),
    json: output.JsonFlag = False,
) -> None:
    """Measure five papers' devices, a MOSFET and a bias stress on a simulated bench."""
    from vthlab.demo import run_demo

    cases = []
    for case in run_demo(out):
        cases.append(case)
        if not json:
            _print_case(case)
    if json:
        results = [
            entry.as_dict() | {"file": str(case.outcome.files[0])}
            for case in cases
            for entry in case.outcome.entries
        ]
        comparisons = [
            {"case": case.title, **c._asdict()} for case in cases for c in case.comparisons
        ]
        plots = [str(path) for case in cases for path in case.plots]
        output.print_json({"results": results, "comparisons": comparisons, "plots": plots})
    else:
        minutes = sum(case.outcome.bench_seconds for case in cases) / 60
        print(f"That was {minutes:.0f} minutes on a simulated bench. Runs and plots are in {out}")


def _print_case(case: "Case") -> None:
    print(f"{case.title:54}{'true':>10}{'extracted':>12}")
    for quantity, true, extracted, sigma, unit in case.comparisons:
        decimals = 1 if unit == "nm" else 3
        known = "" if math.isnan(true) else f"{true:.{decimals}f}"
        error = "" if math.isnan(sigma) else f" ± {max(sigma, 10**-decimals):.{decimals}f}"
        print(f"  {quantity:52}{known:>10}{extracted:12.{decimals}f}{error} {unit}".rstrip())
    print(f"  {case.remark}\n" if case.remark else "", flush=True)
