"""Threshold of an a-Si:H TFT as the point where the Fermi level enters the tail states.

L. Qiang, SCIREA Journal of Physics 9(1), 2024.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from vthlab.causes import Cause, Reason, because
from vthlab.curve import Curve
from vthlab.errors import InputError
from vthlab.extraction.estimate import Estimate, NoThreshold
from vthlab.extraction.methods.constant_current import crossing
from vthlab.extraction.prepare.branch import Branch, FitRange

# The literature's range for the conductivity prefactor, in S/cm.
_SIGMA0_RANGE = {"vth_low": 100.0, "vth_high": 200.0}
_CENTIMETRES_PER_METRE = 100
# Id rises as the overdrive to the power 2 Tt/T - 1, or 1 if that is more (Shur and Hack). Solved
# from Poisson's equation, a film with deep states exceeds that by up to 0.4.
_SPARE_POWER = 0.6


class _Assumed(float):
    """A value of the paper's own film, which stands in where the user gives none."""


_GD, _GT, _TD, _TT, _T_SI = map(_Assumed, (8.8e18, 2.1e22, 997.0, 243.0, 50e-9))


def trap_dos(
    branch: Branch,
    gd: float = _GD,
    gt: float = _GT,
    td: float = _TD,
    tt: float = _TT,
    t_si: float = _T_SI,
    sigma0: float = 150.0,
    window: FitRange | None = None,
) -> Estimate:
    """Cross Id = (W/L) t_si Vd σ0 (gd/gt)^(Tt Td / (T (Td - Tt))), in the linear region.

    That is equation 8 of Qiang, 2024, and the defaults are the film of its table 1.

    The densities of deep and tail states, `gd` and `gt`, share any unit (cm⁻³ eV⁻¹ here). Their
    characteristic temperatures `td` and `tt` are in K, `t_si` in m and `sigma0` in S/cm.
    """
    aspect, vd, temperature = branch.aspect, branch.vd, branch.curve.temperature
    if aspect is None or vd is None or temperature is None:
        needs = {"width and length": aspect, "a fixed vd": vd, "temperature": temperature}
        missing = ", ".join(name for name, value in needs.items() if value is None)
        raise NoThreshold(
            Cause.MISSING_CONDITION,
            f"The criterion current needs what the curve lacks: give {missing}.",
        )
    occupancy = (gd / gt) ** (tt * td / (temperature * (td - tt)))
    per_sigma0 = aspect * t_si * vd * _CENTIMETRES_PER_METRE * occupancy
    estimate = crossing(branch, sigma0 * per_sigma0, window)
    for name, bound in _SIGMA0_RANGE.items():
        try:
            estimate.voltages[name] = crossing(branch, bound * per_sigma0, None).vth
        except NoThreshold:
            estimate.voltages[name] = math.nan
    film = {"gd": gd, "gt": gt, "td": td, "tt": tt, "t_si": t_si}
    if assumed := [name for name, value in film.items() if isinstance(value, _Assumed)]:
        estimate.caveats.append(_say_assumed(assumed))
    if "tt" in assumed:
        estimate.doubts += _check_tail(branch, max(2 * tt / temperature - 1, 1.0))
    return estimate


def _say_assumed(names: list[str]) -> Reason:
    what = "film thickness is" if names == ["t_si"] else "trap densities are"
    return Reason(
        Cause.ASSUMED,
        f"The paper's {what} assumed, not measured, and another film's can move this threshold by "
        f"many volts: give your own as the options {', '.join(names)}.",
    )


def _check_tail(branch: Branch, expected_power: float) -> list[Reason]:
    """Return a doubt if the on state is too steep for the tail states that were assumed."""
    on = (branch.smooth > 0.25 * branch.smooth[-1]) & (branch.current > 0)
    if np.count_nonzero(on) < 3:
        return []
    # Under a power law, ∫Id dVg / Id rises with slope 1 / (power + 1).
    slope = np.polyfit(branch.vg[on], branch.integral()[on] / branch.current[on], 1)[0]
    if slope >= 1 / (expected_power + _SPARE_POWER + 1):
        return []
    sentence = (
        "This is not the paper's film: its current rises more steeply than the paper's tail "
        "states allow."
    )
    return because(Cause.ASSUMED, sentence)


def suits_amorphous_silicon(curve: Curve, branch: Branch | None) -> bool:
    """The defaults are for a-Si:H, which takes many volts to turn on."""
    known = all(one is not None for one in (curve.temperature, curve.width, curve.length, curve.vd))
    return bool(known and branch and np.ptp(branch.vg) > 6)


def check_densities(options: Mapping[str, Any]) -> None:
    if options["td"] <= options["tt"] or options["gd"] >= options["gt"]:
        raise InputError("trap-dos needs td above tt, and gt above gd.")
