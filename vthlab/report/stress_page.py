"""The part of the summary that overlays the stress runs."""

from collections.abc import Iterator

import numpy as np

from vthlab.extraction.prepare.figures import VOLTS_PER_KELVIN
from vthlab.plots.canvas import BLUE, ORANGE
from vthlab.report.contents import Contents
from vthlab.report.device_plots import drift_panel
from vthlab.report.document import Block, Heading, Panel, Panels, Paragraph, Row, Table, Trace
from vthlab.report.stress import Arrhenius
from vthlab.report.wording import energy_lines

# Colours tell only so many lines apart.
_RUNS_A_PLOT = 10
_MOST_OVERLAID = 40


def stress_blocks(contents: Contents) -> Iterator[Block]:
    yield Heading("Bias stress")
    runs = contents.stress_runs
    firsts = range(0, min(len(runs), _MOST_OVERLAID), _RUNS_A_PLOT)
    parts = [runs[first : first + _RUNS_A_PLOT] for first in firsts]
    panels = [drift_panel([(run.label, run.drift) for run in part]) for part in parts]
    panels += [_arrhenius(one) for one in contents.arrhenius if one.activation.kelvin]
    yield Panels(panels, across=2)
    for found in contents.arrhenius:
        yield from map(Paragraph, energy_lines(found))
    if contents.arrhenius:
        yield Paragraph(
            "σ is half the 95 % interval that the scatter between the devices gives. For a shift "
            "that grows as a power n of time, the first energy is n times the second.",
            "quiet",
        )
    rows = [Row((run.label, str(run.drift).splitlines()[0])) for run in runs]
    yield Table(("Run", "Result"), rows)


def _arrhenius(found: Arrhenius) -> Panel:
    activation = found.activation
    x, shifts = 1000 / np.array(activation.kelvin), np.array(activation.shifts)
    ends = np.array([x.min(), x.max()])
    slope = -activation.of_shift.value / (1000 * VOLTS_PER_KELVIN)
    line = np.exp(np.log(shifts).mean() + slope * (ends - x.mean()))
    traces = [Trace(ends, line, ORANGE, "fit"), Trace(x, shifts, BLUE, "devices", "marks")]
    title = f"Shift after {activation.time:.4g} s, {found.bias}".strip(", ")
    return Panel(title, "1000/T (1/K)", "|ΔVth| (V)", traces, log_y=True)
