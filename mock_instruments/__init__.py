"""Simulated instruments and transistors. They meet the drivers only as bytes on a bus."""

from vthlab.mock_instruments.behaviour import Behaviour
from vthlab.mock_instruments.bench import SimulatedBench
from vthlab.mock_instruments.physics.devices import make_device

__all__ = ["Behaviour", "SimulatedBench", "make_device"]
