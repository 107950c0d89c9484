"""Time on a bench. All waiting goes through a clock, so that a simulated hour takes seconds."""

import time
from typing import Protocol


class Clock(Protocol):
    def now(self) -> float:
        """Seconds since an arbitrary start."""

    def sleep(self, seconds: float) -> None:
        """Let that much time pass."""


class RealClock:
    def now(self) -> float:
        return time.monotonic()

    def sleep(self, seconds: float) -> None:
        time.sleep(max(seconds, 0.0))


class VirtualClock:
    """Time that passes only when something waits.

    With `speed`, waiting also takes real time, that many times shorter, so that a person can
    watch a simulated sweep.
    """

    def __init__(self, speed: float | None = None) -> None:
        self.speed = speed
        self._now = 0.0

    def now(self) -> float:
        return self._now

    def sleep(self, seconds: float) -> None:
        if seconds > 0:
            self._now += seconds
            if self.speed:
                time.sleep(seconds / self.speed)
