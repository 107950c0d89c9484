"""Time on a bench. All waiting goes through a clock, so that a simulated hour takes seconds."""

import sys
import time
from typing import Protocol


class Clock(Protocol):
    def now(self) -> float:
        """Seconds since an arbitrary start."""

    def sleep(self, seconds: float) -> None:
        """Let that much time pass."""


class RealClock:
    """It goes on while the computer sleeps, as the bias on a device does."""

    def now(self) -> float:
        if sys.platform == "win32":
            return time.perf_counter()  # `monotonic` moves in steps of 16 ms there.
        # `monotonic` stands still in a sleep. Where there is no BOOTTIME, as on macOS, this counts.
        return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))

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
