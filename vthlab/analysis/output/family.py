"""`analyze_output`: the figures of a family of output curves."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from vthlab.analysis.output import transfer as against
from vthlab.analysis.output.regions import Measured, Regions, count_below_kink
from vthlab.analysis.output.result import (
    FIGURES,
    LINEAR_FIGURES,
    Finding,
    OutputCause,
    OutputFigures,
    amperes,
)
from vthlab.analysis.output.sweep import FEWEST_POINTS, DrainSweep, drain_sweeps
from vthlab.analysis.series import as_curves
from vthlab.curve import Curve, held_gate, is_output
from vthlab.errors import InputError

# A current at Vd = 0 matters from this share of the largest.
_LEAST_OFFSET = 0.02
# A curve with this many times the least on-resistance is hardly on.
_ON_RATIO = 100
# A gate that works changes the current of a family by more than this share.
_LEAST_GATE_CONTROL = 0.05
# In σ: a current at 0 V, a difference between the two directions, and a current that is on.
_LEAK_SIGMAS, _LOOP_SIGMAS, _ON_SIGMAS = 3, 4, 5
# A first voltage below this share of a step is 0 V.
_AT_ZERO = 0.02
# The shares of the sweep between which curves are ranked.
_COMPARED_RANGE = (0.1, 0.5)


@dataclass(frozen=True, repr=False)
class OutputFamily(OutputFigures):
    """The figures of a family's most conducting curve, with what the whole family shows.

    Attributes:
        members: The figures of each curve, in the order given.
    """

    members: tuple[OutputFigures, ...] = ()

    def as_dict(self) -> dict[str, Any]:
        """Return the headline figures, and those of each curve under "curves"."""
        return super().as_dict() | {"curves": [member.as_dict() for member in self.members]}

    def __str__(self) -> str:
        headline, *reasons = super().__str__().split("\n")
        # A gate at its highest seldom lets the drain saturate, but a lower one may.
        others = [one for one in self.members if "early_voltage" not in one.missing]
        best = max(others, key=lambda one: one.saturation_current, default=None)
        is_unsaturated = OutputCause.NOT_SATURATED in self.causes
        if is_unsaturated and best and best.on_resistance < _ON_RATIO * self.on_resistance:
            reasons.append(f"A lower curve gives {str(best).splitlines()[0]}.")
        return "\n".join([headline, *reasons])


def analyze_output(
    curves: Curve | Iterable[Curve], transfer: Curve | Iterable[Curve] = ()
) -> OutputFamily:
    """Return the on-resistance, output conductance and Early voltage of a device.

    Id = a + b·Vd + c·Vd² is fitted up to 0.6 times the knee, and the on-resistance is 1/b.
    Id = I0 + gds·Vd is fitted over the top quarter of the sweep, above 2.4 times the knee, and the
    Early voltage is I0/gds. Each σ comes from the fit's covariance, and from how far the answer
    moves when the range is halved. The definitions follow the square law with channel-length
    modulation, Id = Id,sat (1 + λ·Vd), of Shichman and Hodges, IEEE JSSC 3, 285 (1968).
    Points at compliance and the way back are left out.

    Args:
        curves: Output curves of one device, as from `read_output` or an `output` run.
        transfer: Its transfer curves. They give the intrinsic gain, and show whether the device
            moved between the sweeps.

    Returns:
        The figures of the most conducting curve in SI. One that cannot be had is NaN, and
        `missing` says why. `members` has the figures of every curve.

    Raises:
        InputError: None of the curves is an output curve.
    """
    outputs = [curve for curve in _listed(curves) if is_output(curve)]
    if not outputs:
        raise InputError(
            "There is no output curve here: that has a swept `vd` and one gate voltage. "
            "`vthlab.files.read_output` reads them."
        )
    transfers = [curve for curve in _listed(transfer) if not is_output(curve)]
    with np.errstate(all="ignore"):
        return _family(outputs, transfers)


def _family(outputs: Sequence[Curve], transfers: Sequence[Curve]) -> OutputFamily:
    legs = {curve: drain_sweeps(curve) for curve in outputs}
    members = {curve: _figures(curve, legs[curve], transfers) for curve in outputs}
    ranked = _by_conduction({curve: found[0] for curve, found in legs.items() if found})
    shared = list(_family_findings(ranked))
    if moved := against.moved_between(ranked, transfers):
        shared.append(moved)
    best = ranked[0][0] if ranked else outputs[0]
    headline = _figures(best, legs[best], transfers, shared) if shared else members[best]
    return OutputFamily(**vars(headline), members=tuple(members.values()))


def _listed(curves: Curve | Iterable[Curve]) -> list[Curve]:
    return as_curves([curves] if isinstance(curves, Curve) else curves)


def _by_conduction(sweeps: dict[Curve, DrainSweep]) -> list[tuple[Curve, DrainSweep]]:
    """Return the curves, the most conducting first.

    They are compared at low drain voltages. Compliance may end the best curves early, and an
    ambipolar device conducts most at a high Vd when its gate is off.
    """
    common = min((sweep.vd[-1] for sweep in sweeps.values()), default=0.0)
    at = common * np.linspace(*_COMPARED_RANGE, FEWEST_POINTS)
    return sorted(sweeps.items(), key=lambda item: -np.interp(at, item[1].vd, item[1].id).sum())


def _figures(
    curve: Curve,
    legs: Sequence[DrainSweep],
    transfers: Sequence[Curve],
    shared: Sequence[Finding] = (),
) -> OutputFigures:
    if unusable := _unusable(legs):
        return OutputFigures(curve, held_gate(curve), findings=(unusable,))
    count = count_below_kink(legs[0])
    regions = Regions.of(legs[0][:count])
    highest = legs[0].signs[0] * float(regions.sweep.vd[-1])
    findings = [*regions.findings(), *_loop(legs), *shared]
    if count < len(legs[0]):
        sentence = (
            f"The current rises again beyond Vd = {highest:.3g} V, as at a kink or breakdown. The "
            "figures come from below that."
        )
        findings.append(Finding(OutputCause.KINK, sentence))
    figures = regions.figures()
    if curve.width:
        resistance, sigma = figures["on_resistance"]
        figures["on_resistance_width"] = Measured(resistance * curve.width, sigma * curve.width)
    removed = {name for finding in findings for name in finding.removes}
    if "intrinsic_gain" not in removed:
        gain = against.intrinsic_gain(curve, regions, figures["output_conductance"], transfers)
        figures |= {"intrinsic_gain": gain} if gain else {}
    numbers: dict[str, Any] = {}
    for name in figures.keys() - removed:
        numbers[name], numbers[f"{name}_sigma"] = map(float, figures[name])
    lines = () if "knee_voltage" in removed else regions.lines()
    return OutputFigures(
        curve, held_gate(curve), highest, lines=lines, findings=tuple(findings), **numbers
    )


def _unusable(legs: Sequence[DrainSweep]) -> Finding | None:
    if not legs:
        sentence = f"Too few points: {FEWEST_POINTS} drain voltages below compliance are needed."
        return Finding(OutputCause.TOO_FEW_POINTS, sentence, FIGURES)
    if _is_off(legs[0]):
        sentence = "The device is off: its current does not rise above the floor."
        return Finding(OutputCause.OFF, sentence, FIGURES)
    return None


def _is_off(sweep: DrainSweep) -> bool:
    level = float(np.median(sweep.id[len(sweep) // 2 :]))
    floor = abs(sweep.id[0]) if _starts_at_zero(sweep) else 0.0
    return bool(level <= max(_ON_SIGMAS * math.sqrt(np.median(sweep.variance)), 2 * floor))


def _starts_at_zero(sweep: DrainSweep) -> bool:
    return bool(abs(sweep.vd[0]) < _AT_ZERO * (sweep.vd[1] - sweep.vd[0]))


def _loop(legs: Sequence[DrainSweep]) -> Iterator[Finding]:
    """Yield a remark if the way back differs, halfway along the sweep."""
    there, back = legs[0], legs[-1]
    middle = there.vd[len(there) // 2]
    if not back.vd[0] < middle < back.vd[-1]:
        return
    first, second = (np.interp(middle, leg.vd, leg.id) for leg in (there, back))
    noise = math.sqrt(2 * there.variance[len(there) // 2])
    if abs(second - first) > max(against.MOST_DIFFERENCE * first, _LOOP_SIGMAS * noise):
        sentence = (
            f"The device moved during the sweep: at Vd = {there.signs[0] * middle:.3g} V it has "
            f"{amperes(first)} on the way out and {amperes(second)} on the way back."
        )
        yield Finding(OutputCause.MOVED, sentence)


def _family_findings(ranked: Sequence[tuple[Curve, DrainSweep]]) -> Iterator[Finding]:
    if not ranked:
        return
    (most, best), (least, worst) = ranked[0], ranked[-1]
    offset, noise = abs(float(best.id[0])), math.sqrt(best.variance[0])
    # An instrument's offset is the same on every curve, but leakage grows with the gate.
    grows = most is least or offset > 2 * abs(worst.id[0])
    if (
        _starts_at_zero(best)
        and offset > max(_LEAK_SIGMAS * noise, _LEAST_OFFSET * best.end_level)
        and grows
    ):
        sentence = f"{amperes(offset)} flows at Vd = 0, as when the gate leaks."
        yield Finding(OutputCause.GATE_LEAKAGE, sentence, doubts=LINEAR_FIGURES)
    gates = {held_gate(most), held_gate(least)}
    vd = min(best.vd[-1], worst.vd[-1])
    currents = [np.interp(vd, sweep.vd, sweep.id) for _, sweep in ranked]
    is_alike = min(currents) > (1 - _LEAST_GATE_CONTROL) * max(currents)
    if len(gates) > 1 and len(ranked) > 2 and is_alike:
        sentence = "The gate hardly changes the current: look for a short, or a lifted gate probe."
        yield Finding(OutputCause.NO_GATE_CONTROL, sentence, doubts=FIGURES)
