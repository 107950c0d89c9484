"""A seeded wafer: a radial trend, random spread, edge fall-off, dead dies and poor contacts."""

import random
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from vthlab.mock_instruments.physics.devices import FdSoi, Transistor

SimulatedDie = tuple[int, int]
_EDGE_STARTS = 0.85  # of the radius
_WAFER_TO_WAFER = 0.015  # V, the standard deviation of the threshold within a lot


@dataclass(frozen=True)
class SimulatedWafer:
    """Each site's device follows from the seed and its place, whatever the order of probing.

    Attributes:
        nominal: The device at the centre, before the random spread.
        dies: Each die's distance from the centre, as a share of the wafer's radius.
        trend: Volts by which the threshold rises from centre to rim, with the radius squared.
        spread: Standard deviation of the threshold between neighbours, in volts.
        edge_fall_off: The share of its gain that a device at the rim has lost.
        dead_share: The share of dies that are open, shorted, leaky or without gate control.
        poor_contact_share: The share of sites on which the first touchdown makes no contact.
        rightwards: How far to the right of the centre each die lies, as a share of the radius.
        film_gradient: The share by which an FD-SOI film is thicker at the right rim than at the
            centre, and thinner at the left.
    """

    nominal: Transistor
    dies: Mapping[SimulatedDie, float]
    seed: int = 0
    subsites: int = 1
    trend: float = 0.06
    spread: float = 0.005
    edge_fall_off: float = 0.4
    dead_share: float = 0.05
    poor_contact_share: float = 0.05
    rightwards: Mapping[SimulatedDie, float] = field(default_factory=dict)
    film_gradient: float = 0.15

    def sibling(self, name: str) -> "SimulatedWafer":
        """Return another wafer of its lot, with an offset and defects of its own."""
        draw = self._random("wafer", name)
        nominal = replace(self.nominal, vth=self.nominal.vth + draw.gauss(0, _WAFER_TO_WAFER))
        return replace(self, nominal=nominal, seed=draw.getrandbits(32))

    def defect(self, die: SimulatedDie) -> str | None:
        draw = self._random("defect", die)
        if draw.random() >= self.dead_share:
            return None
        return draw.choice(["open", "short", "gate leak", "no gate control"])

    def vth(self, die: SimulatedDie, subsite: int = 0) -> float:
        scatter = self._random("vth", die, subsite).gauss(0, self.spread)
        return self.nominal.vth + self.trend * self.dies[die] ** 2 + scatter

    def device(self, die: SimulatedDie, subsite: int = 0) -> Transistor | None:
        edge = min(max((self.dies[die] - _EDGE_STARTS) / (1 - _EDGE_STARTS), 0.0), 1.0)
        gain = self.nominal.gain * (1 - self.edge_fall_off * edge)
        device = replace(self.nominal, vth=self.vth(die, subsite), gain=gain)
        if isinstance(device, FdSoi):
            thicker = self.film_gradient * self.rightwards.get(die, 0.0)
            device = replace(device, t_si=device.t_si * (1 + thicker))
        match self.defect(die):
            case "open":
                return None
            case "short":
                return replace(device, off_resistance=0.5)
            case "gate leak":
                return replace(device, gate_resistance=1e3)
            case "no gate control":
                return replace(device, gain=0.0, off_resistance=1e6)
        return device

    def makes_contact(self, die: SimulatedDie, subsite: int, touchdown: int) -> bool:
        """A second touchdown scrubs through the oxide on a poor pad."""
        poor = self._random("contact", die, subsite).random() < self.poor_contact_share
        return touchdown > 1 or not poor

    def _random(self, *key: object) -> random.Random:
        return random.Random(f"{self.seed} {key}")
