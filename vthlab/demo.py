"""A MOSFET, five papers' devices and a bias stress, simulated and set against their true values."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from vthlab.analysis import BackGateFamily
from vthlab.analysis.drift.readouts import deciding_gate
from vthlab.bench import Bench, open_bench
from vthlab.curve import Floats
from vthlab.errors import BenchError
from vthlab.extraction import Threshold, extract
from vthlab.mock_instruments.physics.devices import FdSoi, PowerLawFet, make_device
from vthlab.plots import draw_paper, plot_results, plot_series, save_figure
from vthlab.procedures import Outcome, Sweep, make_procedure, measure
from vthlab.procedures.engine.live_results import LiveResults
from vthlab.procedures.steps import Step


class Comparison(NamedTuple):
    """An extracted value and its σ beside the simulated device's true one, all in `unit`.

    `true` is NaN where a method's own definition is all there is to compare with.
    """

    quantity: str
    true: float
    extracted: float
    sigma: float = math.nan
    unit: str = ""


@dataclass
class Case:
    """One run of the demo, with what it found and the plots that it saved."""

    title: str
    outcome: Outcome
    comparisons: list[Comparison] = field(default_factory=list)
    plots: list[Path] = field(default_factory=list)
    remark: str = ""

    def compare(self, quantity: str, true: float, result: Threshold) -> None:
        """Add a threshold, with its true value in V."""
        self.comparisons.append(Comparison(quantity, true, result.vth, result.sigma, "V"))

    def compare_param(self, quantity: str, true: float, name: str) -> None:
        """Add the first result's parameter of that name, which has no unit."""
        params = self.outcome.results[0].params
        self.comparisons.append(Comparison(quantity, true, params[name], params[f"{name}_sigma"]))

    def plot(self, draw: Callable[[Any, Path], object], content: Any) -> None:
        """Save a plot under the name of the run file, which no other run shares."""
        self.plots.append(self.outcome.files[0].with_suffix(".png"))
        draw(content, self.plots[-1])


def run_demo(out: Path) -> Iterator[Case]:
    """Measure each simulated device in turn, and save its run and its plot in the folder `out`."""
    papers = (_h_function, _sat_lin_ratio, _resistance_ratio, _back_channel, _trap_dos)
    for case in (*papers, _mosfet, _bias_stress):
        yield case(out)


def measure_with_true_shifts(
    procedure: Sweep, bench: Bench, out: Path | None = None
) -> tuple[Outcome, Floats]:
    """Return a simulated stress run, and the true shift at the deciding moment of each curve."""
    assert bench.simulation
    circuit, own_steps = bench.simulation.circuit, procedure.steps
    live: list[LiveResults] = []
    at_points: list[float] = []

    def steps(results: LiveResults) -> Iterator[Step]:
        live.append(results)
        return own_steps(results)

    def note(_percent: float) -> None:
        if live[0].points > len(at_points):
            at_points.append(circuit.ageing.shift_of(circuit.device))

    procedure.steps = steps  # type: ignore[method-assign]
    outcome = measure(procedure, bench, out=out, on_progress=note)
    ends = np.cumsum([curve.vg.size for curve in outcome.curves])
    true = []
    for entry, shifts in zip(outcome.entries, np.split(at_points, ends), strict=False):
        curve, result = entry.curves[0], entry.result
        gate, order = deciding_gate(outcome.curves[0], curve, result), np.argsort(curve.vg)
        true.append(np.interp(gate, curve.vg[order], shifts[order]))
    return outcome, np.array(true) - true[:1]


def _plot_paper(subject: Any, path: Path) -> None:
    save_figure(draw_paper(subject), path)


def _measured(title: str, kind: str, device: str, out: Path, **settings: Any) -> Case:
    procedure = make_procedure(kind, device, sample=device, **settings)
    return _finished(title, measure(procedure, out=out))


def _finished(title: str, outcome: Outcome) -> Case:
    if outcome.status != "finished":
        raise BenchError(f"{title}: {outcome.error or 'stopped'}")
    return Case(title, outcome)


def _one_threshold(
    title: str, kind: str, name: str, out: Path, **settings: Any
) -> tuple[Case, PowerLawFet]:
    case, device = _measured(title, kind, name, out, **settings), make_device(name)
    assert isinstance(device, PowerLawFet)
    (entry,) = case.outcome.entries
    case.compare("Vth", device.vth, entry.result)
    case.plot(_plot_paper, entry)
    return case, device


def _mosfet(out: Path) -> Case:
    case = _measured("An ordinary n-type MOSFET", "linear", "nmos", out)
    device = make_device("nmos")
    (entry,) = case.outcome.entries
    case.compare(f"Vth from the tangent ({entry.result.method})", device.vth, entry.result)
    by_current = extract(entry.curves[0], "constant-current")
    case.compare("Vth at a set current (constant-current)", math.nan, by_current)
    case.remark = "The two differ by definition: each method marks its own point on a rounded knee."
    case.plot(plot_results, [(entry.given, r, "MOSFET") for r in (entry.result, by_current)])
    return case


def _h_function(out: Path) -> Case:
    title = "a-Si:H TFT, h-function (Ortiz-Conde et al.)"
    case, device = _one_threshold(title, "saturation", "a-si", out)
    case.compare_param("m", device.exponent + 1, "m")
    return case


def _sat_lin_ratio(out: Path) -> Case:
    case, device = _one_threshold("TFT, sat-lin-ratio (Jung et al.)", "pair", "tft", out)
    case.compare_param("γ", device.exponent, "gamma")
    case.compare_param("α", device.saturation, "alpha")
    return case


def _resistance_ratio(out: Path) -> Case:
    title = "HEMT, resistance-ratio (Mosser et al.)"
    case, device = _one_threshold(
        title, "linear", "hemt", out, method_options="overdrive=0.55:1.68"
    )
    case.remark = "The line starts 0.55 V above threshold, clear of this device's wide knee."
    case.compare_param("α", device.exponent - 1, "alpha")
    return case


def _back_channel(out: Path) -> Case:
    title, biases = "FD-SOI, back-channel (Głuszko et al.)", "-50, -25, -4:12:4, 30, 50"
    case = _measured(title, "back-gate", "fdsoi", out, back_gate_voltages=biases)
    device, curves = make_device("fdsoi"), case.outcome.curves
    assert isinstance(device, FdSoi)
    inverted = curves[-1]
    methods = {"max-gm": "uncorrected", "back-channel": "corrected", "front-channel": "upper knee"}
    results = {method: extract(inverted, method) for method in methods}
    for method, result in results.items():
        true = device.vth if method == "front-channel" else math.nan
        case.compare(f"Vth at Vb = {inverted.vb:+g} V, {methods[method]} ({method})", true, result)
    case.remark = (
        "The true Vth is Lim and Fossum's strong inversion. The knee lies about 0.1 V below it."
    )
    (family,) = case.outcome.series
    assert isinstance(family, BackGateFamily)
    slope = device.front_threshold(0.5) - device.front_threshold(-0.5)
    thickness, sigma = family.film_thickness * 1e9, family.film_thickness_sigma * 1e9
    case.comparisons.append(
        Comparison("dVth/dVb in depletion", slope, family.coupling, family.coupling_sigma)
    )
    case.comparisons.append(Comparison("Film thickness", device.t_si * 1e9, thickness, sigma, "nm"))
    case.plot(_plot_paper, family)
    return case


def _trap_dos(out: Path) -> Case:
    # A hotter sweep would need a gate voltage that shifts the threshold while it is measured.
    gentle = {"temperatures": "300, 310, 320", "gate_stop": 30}
    case = _measured("a-Si:H TFT, trap-dos (Qiang)", "temperature", "a-si-dos", out, **gentle)
    device = make_device("a-si-dos")

    def true_crossing(current: float, vd: float, kelvin: float) -> float:
        return float(brentq(lambda vg: device.drain_current(vg, vd, 0, kelvin) - current, 0, 100))

    for (curve,), result in case.outcome.entries:
        assert curve.fixed_vd and curve.temperature
        true = true_crossing(result.params["criterion_current"], curve.fixed_vd, curve.temperature)
        case.compare(f"Vth at {curve.temperature:.0f} K", true, result)
    case.remark = (
        "The film has the paper's trap densities. For another film, give its own.\n"
        "  True is where the current reaches the paper's equation 8, far into the on state."
    )
    case.plot(_plot_paper, case.outcome.series[0])
    return case


def _bias_stress(out: Path) -> Case:
    procedure = make_procedure("stress", "a-si", sample="a-si", readout="points", recovery_time=200)
    with open_bench("sim:a-si") as bench:
        outcome, true = measure_with_true_shifts(procedure, bench, out)
    case = _finished(f"a-Si:H TFT, bias stress at {procedure.stress_gate:g} V", outcome)
    assert outcome.stress
    drift = outcome.stress.drift
    assert drift
    stressed = int(np.flatnonzero(drift.fitted)[-1])
    for at, after in ((stressed, "1000 s of stress"), (-1, "200 s of recovery")):
        shift, sigma = float(drift.shift[at]), float(drift.shift_sigma[at])
        case.comparisons.append(
            Comparison(f"ΔVth after {after}", float(true[at]), shift, sigma, "V")
        )
    case.remark = drift.describe_time_to(1.5)
    case.plot(plot_series, drift)
    return case
