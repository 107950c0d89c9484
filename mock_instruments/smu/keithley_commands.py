"""The command strings of a simulated Keithley 23x that wait for their turn."""

import math
from collections import deque
from collections.abc import Callable, Iterator


class CommandQueue:
    """Runs one string at a time. `execute` carries one out, and yields the seconds to pass."""

    def __init__(self, execute: Callable[[str], Iterator[float]]) -> None:
        self._execute = execute
        self.waiting: deque[str] = deque()
        self._running: Iterator[float] = iter(())
        self.due = math.inf

    @property
    def busy(self) -> bool:
        return self.due < math.inf

    def add(self, strings: list[str], now: float) -> None:
        self.waiting.extend(strings)
        if not self.busy:
            self.due = now
            self.step()

    def step(self) -> None:
        while (seconds := next(self._running, None)) is None and self.waiting:
            self._running = self._execute(self.waiting.popleft())
        self.due = math.inf if seconds is None else self.due + seconds

    def clear(self) -> None:
        self.waiting.clear()
        self._running, self.due = iter(()), math.inf
