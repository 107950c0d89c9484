"""The triggers of a Keithley 23x that steps in dc: safe under each reading of its manual.

- A write may return before its commands have run. Each ends in a line feed, which the unit takes
  only when it is done. If that proves not to work, the drain waits for the gate's reading.
- A trigger that is sent with a level may be lost. After one such loss they are sent apart.
- Status bits may come late. So a reply counts as old only if "reading done" is still set when the
  unit is ready again.
- A compliance takes effect only at a trigger, so the unit is triggered once at 0 V.
- The gates are read while the drain measures. A serial poll then shows that each stayed on.
"""

import math

from vthlab.instruments.smu.keithley23x_dc import DEFAULT_DELAYS, Keithley23xDc
from vthlab.instruments.smu.keithley23x_replies import ReplyError, StatusByte

#: Seconds for which the commands of a point hold the bus, from the manual.
_HOLD_OFF = {"L": 0.0306, "B": 0.0186, "H": 0.0142}
_HELD = 0.6  # A write that takes less than this share of its hold-off did not wait for the unit.
_HEAD_START = 0.05  # A read may begin this long before its reading, since the unit holds the talk.


class Triggering:
    """Keeps what is known of the unit's state, so that no poll is sent twice.

    `writes_wait` says that a write returns only once its commands have run. The first write that
    comes back too soon ends that belief.
    """

    def __init__(self, unit: Keithley23xDc) -> None:
        self._unit, self._clock = unit, unit.clock
        self.writes_wait = True
        self._ready = False  # for a trigger, with no reading left unread
        self._joined = self._fired_at_zero = False
        self._quickest_poll = math.inf  # It shows the adapter's own share of a write's time.

    def forget(self) -> None:
        """Other commands are about to be sent."""
        self._ready = self._fired_at_zero = False

    def after_fault(self) -> None:
        """No real unit is known to take a trigger in one string with a level, so part them."""
        self.forget()
        if self._joined:
            self._unit.joins_triggers = False

    def fire(self, commands: str, *, new_level: bool = False) -> None:
        """Send the commands and a trigger. With a new level, an old reading gives itself away."""
        unit, ready = self._unit, self._ready
        self.forget()
        if not ready:
            status = self._poll()
            if not status & StatusByte.READY_FOR_TRIGGER:
                status = unit.wait_for_status(StatusByte.READY_FOR_TRIGGER, unit.reading_timeout)
            if status & StatusByte.READING_DONE and not (new_level and self.writes_wait):
                unit.discard_reading()
        self._joined, began = bool(commands), self._clock.now()
        unit.trigger_now(commands)
        hold_off = sum(seconds for letter, seconds in _HOLD_OFF.items() if letter in commands + "H")
        if self._clock.now() - began - self._quickest_poll < _HELD * hold_off:
            self.writes_wait = False

    def fire_at_zero(self) -> None:
        """Trigger, and go on. `zero_was_taken` collects the result."""
        self.fire("")
        self._fired_at_zero = True

    def zero_was_taken(self) -> bool:
        fired, self._fired_at_zero = self._fired_at_zero, False
        if fired:
            self._unit.wait_for_reading()
        return fired

    def await_level(self, current_range: float | None) -> None:
        """Return once the level is out, and this unit's reading will not begin after the next's."""
        if self.writes_wait:
            self._clock.sleep(DEFAULT_DELAYS.get(current_range or 0, 0) - _HOLD_OFF["H"])
        else:
            self._unit.wait_for_reading(current_range)

    def await_reading(self, current_range: float | None) -> None:
        if current_range is None:  # On autorange it could take longer than a read may.
            self._unit.wait_for_reading()
        else:
            due = self._unit.reading_due(current_range)
            self._clock.sleep(due - _HEAD_START - self._clock.now())

    def status_after_reading(self) -> StatusByte:
        """Return the poll byte, or raise if the reply that was read did not come from the unit."""
        if (status := self._poll()) & StatusByte.READING_DONE:
            status = self._unit.status_once_read()
        if status & StatusByte.READING_DONE:
            raise ReplyError("the reply was an old one")
        self._ready, self._joined = bool(status & StatusByte.READY_FOR_TRIGGER), False
        return status

    def _poll(self) -> StatusByte:
        began = self._clock.now()
        status = self._unit.status
        self._quickest_poll = min(self._quickest_poll, self._clock.now() - began)
        return status
