"""A GPIB bus on a virtual clock. It can be told to fail at a chosen transaction."""

import math
import threading
from collections.abc import Callable
from enum import StrEnum
from operator import attrgetter
from typing import TypeVar

from vthlab.clock import Clock
from vthlab.mock_instruments.behaviour import Behaviour

_T = TypeVar("_T")
_POLL_SECONDS = 1e-3
_DUE = attrgetter("due")


class Fault(StrEnum):
    TIMEOUT = "time-out"  # The transaction never happens.
    UNACKNOWLEDGED = "unacknowledged"  # It happens, but the host sees a time-out.
    LOST_TRIGGER = "lost trigger"
    GARBLED = "garbled reply"
    STALE = "stale reply"  # The previous reply comes again.
    CUT_SHORT = "cut short"  # The link drops in the middle of a message.
    DROPPED_LINK = "dropped link"
    POWER_CYCLE = "power cycle"
    INTERLOCK = "interlock"
    DEAD = "dead instrument"


class BusDevice:
    """An instrument on the bus. `due` is the time of its next inner event."""

    bus: "Bus"
    due = math.inf
    #: Characters a second. These are a 236's, by its manual, and serve where none are known.
    listen_rate, talk_rate = 5000, 2500

    def holds_bus(self) -> bool:
        """Whether the write that it has just been sent must wait for its next event."""
        return False

    def sends_eoi(self) -> bool:
        return True

    def requests_service(self) -> bool:
        return False

    def listen(self, data: bytes) -> None:
        raise NotImplementedError

    def talk(self) -> bytes | None:
        """The reply, or None while there is none."""
        raise NotImplementedError

    def addressed_to_talk(self) -> None:
        """The host has begun a read."""

    def has_talked(self) -> None:
        """The last byte of a reply has gone out."""

    def step(self) -> None:
        """Carry out the event that is due."""

    def poll(self) -> int:
        return 0

    def trigger(self) -> None:
        """Group execute trigger."""

    def clear(self) -> None:
        """Device clear."""

    def suffer(self, fault: Fault) -> None:
        """React to a lost trigger, a power cycle or an open interlock."""


class Bus:
    """Transactions raise TimeoutError for silence, and ConnectionError for a dropped link."""

    def __init__(self, clock: Clock, behaviour: Behaviour | None = None) -> None:
        self.clock = clock
        self.behaviour = behaviour or Behaviour()
        self.devices: dict[int, BusDevice] = {}
        self.transactions = 0
        self.faults: dict[int, Fault] = {}  # by the number of the transaction, from 0
        self.dead: set[int] = set()
        self.lock = threading.RLock()
        self._last_reply: dict[int, bytes] = {}
        self._event_time: float | None = None

    def now(self) -> float:
        """The time for an instrument. Its events are run late, but each at its own time."""
        return self.clock.now() if self._event_time is None else self._event_time

    def attach(self, address: int, device: BusDevice) -> None:
        self.devices[address] = device
        device.bus = self

    def wait(self, seconds: float = 0.0) -> None:
        """Let time pass, and run the instruments' events in order."""
        with self.lock:
            self.clock.sleep(seconds)
            now = self.clock.now() + 1e-9
            while (device := min(self.devices.values(), key=_DUE)).due <= now:
                self._event_time = device.due
                try:
                    device.step()
                finally:
                    self._event_time = None

    def wait_for_service(self, address: int, timeout: float) -> None:
        """Let time pass until that instrument asserts SRQ."""
        with self.lock:
            self.wait()
            deadline, device = self.clock.now() + timeout, self.devices.get(address, BusDevice())
            while not device.requests_service():
                self._await_event(address, device, deadline)

    def write(self, address: int, data: bytes, timeout: float = 2.0) -> None:
        def send(device: BusDevice, fault: Fault | None) -> None:
            deadline = self.clock.now() + timeout
            self.wait(len(data) / device.listen_rate)
            device.listen(data[: len(data) // 2] if fault is Fault.CUT_SHORT else data)
            while device.holds_bus():
                self._await_event(address, device, deadline)

        self._transact(address, timeout, send)

    def read(self, address: int, timeout: float = 2.0, until: int | None = None) -> bytes:
        """Return one reply. Without EOI, only the byte `until` can end the read."""

        def receive(device: BusDevice, fault: Fault | None) -> bytes:
            deadline = self.clock.now() + timeout
            device.addressed_to_talk()
            while (reply := device.talk()) is None:
                self._await_event(address, device, deadline)
            self.wait(len(reply) / device.talk_rate)
            device.has_talked()
            if not device.sends_eoi() and (until is None or until not in reply):
                raise self._silence(address, deadline - self.clock.now())
            previous, self._last_reply[address] = self._last_reply.get(address, reply), reply
            if fault is Fault.GARBLED:  # In turn a lost character and a wrong one.
                at = self.transactions * 7 % max(len(reply) - 2, 1)
                return reply[:at] + b"#" * (self.transactions % 2) + reply[at + 1 :]
            return previous if fault is Fault.STALE else reply

        return self._transact(address, timeout, receive)

    def poll(self, address: int, timeout: float = 2.0) -> int:
        def ask(device: BusDevice, _fault: Fault | None) -> int:
            self.wait(_POLL_SECONDS)
            return device.poll()

        return self._transact(address, timeout, ask)

    def trigger(self, address: int, timeout: float = 2.0) -> None:
        self._transact(address, timeout, lambda device, _: device.trigger())

    def clear(self, address: int, timeout: float = 2.0) -> None:
        self._transact(address, timeout, lambda device, _: device.clear())

    def _transact(
        self, address: int, timeout: float, action: Callable[[BusDevice, Fault | None], _T]
    ) -> _T:
        with self.lock:
            self.wait(self.behaviour.latency)
            fault = self.faults.pop(self.transactions, None)
            self.transactions += 1
            if fault is Fault.DEAD:
                self.dead.add(address)
            if address in self.dead or address not in self.devices or fault is Fault.TIMEOUT:
                raise self._silence(address, timeout)
            if fault is Fault.DROPPED_LINK:
                raise ConnectionError("the link has dropped")
            device = self.devices[address]
            if fault is not None:  # One interlock chain links all units.
                for victim in self.devices.values() if fault is Fault.INTERLOCK else [device]:
                    victim.suffer(fault)
            answer = action(device, fault)
            if fault is Fault.CUT_SHORT:
                raise ConnectionError("the link dropped in the middle of a message")
            if fault is Fault.UNACKNOWLEDGED:
                raise self._silence(address, timeout)
            return answer

    def _await_event(self, address: int, device: BusDevice, deadline: float) -> None:
        if device.due > deadline or device.due == math.inf:
            raise self._silence(address, deadline - self.clock.now())
        self.wait(device.due - self.clock.now())

    def _silence(self, address: int, seconds: float) -> TimeoutError:
        self.wait(seconds if math.isfinite(seconds) else 0.0)
        return TimeoutError(f"no answer from GPIB address {address}")
