"""A seeded wafer: a radial trend, random spread, edge fall-off, dead dies and poor contacts."""

import random
from collections.abc import Mapping
from dataclasses import dataclass, replace

from vthlab.mock_instruments.physics.devices import Transistor

SimulatedDie = tuple[int, int]
_EDGE_STARTS = 0.85  # of the radius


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
