"""Threshold of an a-Si:H TFT as the point where the Fermi level enters the tail states.

L. Qiang, SCIREA Journal of Physics 9(1), 2024.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from vthlab.curve import Curve
from vthlab.errors import InputError
from vthlab.extraction.causes import Cause
from vthlab.extraction.estimate import Estimate, NoThreshold
from vthlab.extraction.methods.constant_current import crossing
from vthlab.extraction.prepare.branch import Branch, FitRange

# The literature's range for the conductivity prefactor, in S/cm.
_SIGMA0_RANGE = {"vth_low": 100.0, "vth_high": 200.0}


def trap_dos(
    branch: Branch,
    gd: float = 8.8e18,
    gt: float = 2.1e22,
    td: float = 997.0,
    tt: float = 243.0,
    t_si: float = 50e-9,
    sigma0: float = 150.0,
    window: FitRange | None = None,
) -> Estimate:
    """Cross Id = (W/L) t_si Vd σ0 (gd/gt)^(Tt Td / (T (Td - Tt))), in the linear region.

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
    per_sigma0 = aspect * t_si * vd * 100 * occupancy
    estimate = crossing(branch, sigma0 * per_sigma0, window)
    for name, bound in _SIGMA0_RANGE.items():
        try:
            estimate.voltages[name] = crossing(branch, bound * per_sigma0, None).vth
        except NoThreshold:
            estimate.voltages[name] = math.nan
    return estimate


def suits_amorphous_silicon(curve: Curve, branch: Branch | None) -> bool:
    """The defaults are for a-Si:H, which takes many volts to turn on."""
    known = all(one is not None for one in (curve.temperature, curve.width, curve.length, curve.vd))
    return bool(known and branch and np.ptp(branch.vg) > 6)


def check_densities(options: Mapping[str, Any]) -> None:
    if options["td"] <= options["tt"] or options["gd"] >= options["gt"]:
        raise InputError("trap-dos needs td above tt, and gt above gd.")
