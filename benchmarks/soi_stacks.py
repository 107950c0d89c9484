"""FD-SOI families from Poisson's equation across the film, which the analysis knows nothing of."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_banded

from vthlab import Curve

_CHARGE, _BOLTZMANN = 1.602177e-19, 8.617333e-5
_OXIDE, _SILICON = 3.9 * 8.854188e-12, 11.7 * 8.854188e-12
_NODES, _VD, _ASPECT = 61, 0.05, 10.0


@dataclass(frozen=True)
class Stack:
    """SI units. Voltages count from a mid-gap gate.

    `traps` is per m² and eV, at both surfaces. `dark_space` keeps carriers off the oxides, as
    quantum confinement does (Hänsch's correction).
    """

    t_si: float
    t_ox: float
    t_box: float
    doping: float
    vg: np.ndarray
    vb: np.ndarray
    front_mobility: float = 0.05
    back_mobility: float = 0.05
    theta: float = 0.0
    resistance: float = 0.0
    traps: float = 0.0
    kelvin: float = 300.0
    dark_space: float = 0.0

    @property
    def intrinsic(self) -> float:
        gap = 1.17 - 4.73e-4 * self.kelvin**2 / (self.kelvin + 636)
        states = 2.8e25 * (self.kelvin / 300) ** 1.5
        return states * np.exp(-gap / (2 * _BOLTZMANN * self.kelvin))


@dataclass(frozen=True)
class Solved:
    """By back bias and gate voltage: the back half's holes per m², and its share of electrons."""

    stack: Stack
    current: np.ndarray
    back_holes: np.ndarray
    back_share: np.ndarray

    def curves(self, rng: np.random.Generator, noise: float, sign: int = 1) -> list[Curve]:
        shape, stack = self.current.shape, self.stack
        read = self.current * (1 + noise * rng.normal(size=shape)) + 1e-12 * rng.normal(size=shape)
        return [
            Curve(sign * stack.vg, sign * row, sign * _VD, vb=sign * vb, temperature=stack.kelvin)
            for vb, row in zip(stack.vb, read, strict=True)
        ]


def solve(stack: Stack) -> Solved:
    """Return the currents by Pao and Sah's integral, taken at two points along the channel."""
    depth = stack.t_si * (1 - np.cos(np.linspace(0, np.pi, _NODES))) / 2
    cell = np.diff(np.r_[0, (depth[1:] + depth[:-1]) / 2, stack.t_si])
    mobility = np.interp(depth, [0, stack.t_si], [stack.front_mobility, stack.back_mobility])
    potential = np.zeros((stack.vb.size, stack.vg.size, _NODES))
    sheet = 0.0
    for channel in _VD * np.array([0.7887, 0.2113]):
        electrons, holes = _relax(stack, potential, depth, cell, channel)
        overdrive = _CHARGE * electrons @ cell * stack.t_ox / _OXIDE
        sheet += _CHARGE * electrons @ (cell * mobility) / (1 + stack.theta * overdrive) / 2
    current = _VD / (1 / (_ASPECT * sheet) + stack.resistance)
    back = cell * (depth > stack.t_si / 2)
    return Solved(stack, current, holes @ back, electrons @ back / (electrons @ cell))


def _relax(
    stack: Stack, potential: np.ndarray, depth: np.ndarray, cell: np.ndarray, channel: float
) -> tuple[np.ndarray, np.ndarray]:
    """Improve the potential in place by Newton's method, and return electrons and holes."""
    thermal = _BOLTZMANN * stack.kelvin
    links = np.r_[_OXIDE / stack.t_ox, _SILICON / np.diff(depth), _OXIDE / stack.t_box]
    traps = _CHARGE * stack.traps * np.r_[1, np.zeros(_NODES - 2), 1]
    ends = np.zeros((*potential.shape[:2], _NODES + 2))
    ends[..., 0], ends[..., -1] = stack.vg, stack.vb[:, None]
    beside = np.tile(np.r_[0, -links[1:-1]], potential.size // _NODES)
    intrinsic = np.full(_NODES, stack.intrinsic)
    if stack.dark_space:
        intrinsic *= -np.expm1(-((np.minimum(depth, depth[::-1]) / stack.dark_space) ** 2))
    for _ in range(200):
        electrons = intrinsic * np.exp((potential - channel) / thermal)
        holes = intrinsic * np.exp(-potential / thermal)
        ends[..., 1:-1] = potential
        force = np.diff(links * np.diff(ends)) - traps * potential
        force += _CHARGE * cell * (holes - electrons - stack.doping)
        stiffness = links[1:] + links[:-1] + traps + _CHARGE * cell * (holes + electrons) / thermal
        bands = [beside, stiffness.ravel(), np.roll(beside, -1)]
        step = solve_banded((1, 1), bands, force.ravel(), check_finite=False)
        potential += (thermal * np.arcsinh(step / thermal)).reshape(potential.shape)
        if np.abs(step).max() < 1e-8:
            return electrons, holes
    raise ArithmeticError("Poisson's equation did not converge.")


def random_stack(seed: int) -> Stack:
    """Return a thin, a middling or a thick stack by turns, on a grid that may miss any region."""
    rng = np.random.default_rng(seed)

    def between(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    films, oxides, boxes = (
        ((5, 15), (1, 2.5), (10, 145)),
        ((15, 50), (2, 12), (80, 400)),
        ((50, 120), (10, 40), (200, 1000)),
    )[seed % 3]
    t_si, t_ox, t_box = (1e-9 * between(*nanometres) for nanometres in (films, oxides, boxes))
    # Up to the doping at which 0.5 V no longer depletes the film.
    doping = between(1e21, min(2 * _SILICON * 0.5 / (_CHARGE * t_si**2), 1e24))
    depletion, film = _CHARGE * doping * t_si / 2 / _OXIDE, 3 * t_ox / t_si
    knee = 0.5 + depletion * t_ox
    top = knee + film + rng.uniform(0.8, 2) * (1 + film / 2)
    vg = np.linspace(knee - rng.uniform(0.8, 2.5) * (1 + film), top, rng.integers(70, 160))
    # In these units the back surface accumulates near -1, and inverts near 0.
    unit = 3 * t_box / t_si + 1
    span = np.linspace(-rng.uniform(0.2, 3), rng.uniform(0.1, 3), rng.integers(7, 18))
    if seed % 3 == 0 and rng.random() < 0.7:  # A thin buried oxide seldom gets that much.
        span *= 0.4 / np.abs(span).max()
    mobility = between(0.02, 0.06)
    return Stack(
        *(t_si, t_ox, t_box, doping, vg, 0.5 + depletion * t_box + unit * span),
        front_mobility=mobility,
        back_mobility=mobility * between(0.65, 1.35),
        theta=rng.uniform(0, 0.5) * (2e-9 / t_ox) ** 0.6,
        resistance=rng.choice([0, 0.05]) * t_ox / (_ASPECT * mobility * _OXIDE),
        traps=rng.choice([0, 2e14, 5e14]),
        kelvin=rng.choice([300, 300, 300, 250, 375]),
        dark_space=rng.choice([0, 0, 1.2e-9]),
    )
