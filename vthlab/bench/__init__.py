"""The instruments of one bench: their limits, their lock, and the safe order of switching."""

from vthlab.bench.bench import Bench, open_bench

__all__ = ["Bench", "open_bench"]
