"""The free charge in an amorphous film with exponential deep and tail states (Shur and Hack)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

_BOLTZMANN = 8.617333e-5  # eV/K
_CHARGE = 1.602177e-19


@dataclass(frozen=True)
class TrapFilm:
    """The defaults are Qiang's table 1, in SI units and eV.

    Attributes:
        deep: Deep states per m³ and eV at the band edge, which fall off by `deep_kelvin`.
        tail: The same for the tail states.
        band: The conduction band's effective density of states.
        fermi_depth: How far below that band the Fermi level lies at flat band.
    """

    deep: float = 8.8e24
    deep_kelvin: float = 997.0
    tail: float = 2.1e28
    tail_kelvin: float = 243.0
    band: float = 7e25
    fermi_depth: float = 0.65
    permittivity: float = 1e-10
    cox: float = 2e-4


@lru_cache(maxsize=16)
def integrated_charge(film: TrapFilm, kelvin: float) -> Callable[[float], float]:
    """Return ∫Qfree dVg from flat band, as a function of the volts above flat band.

    Its drop from source to drain, times mobility × W/L, is the current. The film is taken as
    thick, so Poisson's equation integrates once to give the field at each band bending.
    """
    from scipy.integrate import cumulative_trapezoid
    from scipy.interpolate import CubicSpline

    thermal = _BOLTZMANN * kelvin
    bending = np.linspace(0, film.fermi_depth, 400)
    fermi, energy = bending - film.fermi_depth, np.linspace(-1.2, 0, 241)
    states = film.deep * np.exp(energy / (_BOLTZMANN * film.deep_kelvin))
    states += film.tail * np.exp(energy / (_BOLTZMANN * film.tail_kelvin))
    filled = (1 - np.tanh((energy - fermi[:, None]) / (2 * thermal))) / 2
    free = film.band * np.exp(fermi / thermal)
    electrons = free + cumulative_trapezoid(filled * states, energy)[:, -1]
    gathered = cumulative_trapezoid(electrons - electrons[0], bending)
    field = np.sqrt(2 * _CHARGE / film.permittivity * gathered)
    gate = bending[1:] + film.permittivity * field / film.cox
    sheet = _CHARGE * cumulative_trapezoid(free[1:] / field, bending[1:], initial=0)
    spline = CubicSpline(np.log(gate[1:]), np.log(cumulative_trapezoid(sheet, gate)))

    def up_to(volts: float) -> float:
        return math.exp(spline(math.log(min(volts, gate[-1])))) if volts > gate[1] else 0.0

    return up_to
