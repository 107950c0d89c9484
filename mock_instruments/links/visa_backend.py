"""The simulated bus as a PyVISA backend, so that drivers run on it unchanged."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from pyvisa import rname
from pyvisa.constants import VI_TMO_INFINITE, ResourceAttribute, StatusCode
from pyvisa.highlevel import VisaLibraryBase

from vthlab.mock_instruments.links.bus import Bus

_numbers = itertools.count(1)


@dataclass
class _Session:
    address: int
    attributes: dict[int, Any]
    unread: bytes = b""
    dropped: bool = False


class SimulatedVisa(VisaLibraryBase):
    """Use it as `pyvisa.ResourceManager(SimulatedVisa.on(bus))`."""

    bus: Bus

    @classmethod
    def on(cls, bus: Bus) -> "SimulatedVisa":
        # PyVISA keeps one library per path, so each bus gets its own.
        library = cls(f"simulated bench {next(_numbers)}")
        library.bus = bus
        return library

    def _init(self) -> None:
        self._sessions: dict[int, _Session] = {}

    def open_default_resource_manager(self) -> tuple[Any, StatusCode]:
        return next(_numbers), StatusCode.success

    def list_resources(self, session: Any, query: str = "?*::INSTR") -> tuple[str, ...]:
        return rname.filter([f"GPIB0::{address}::INSTR" for address in self.bus.devices], query)

    def open(self, session: Any, resource_name: str, *_: Any, **__: Any) -> tuple[Any, StatusCode]:
        parsed = rname.parse_resource_name(resource_name)
        if not isinstance(parsed, rname.GPIBInstr):
            return 0, self.handle_return_value(None, StatusCode.error_resource_not_found)
        number = next(_numbers)
        self._sessions[number] = _Session(
            int(parsed.primary_address),
            {ResourceAttribute.timeout_value: 2000, ResourceAttribute.resource_name: resource_name},
        )
        return number, StatusCode.success

    def close(self, session: Any) -> StatusCode:
        self._sessions.pop(session, None)
        self._last_status_in_session.pop(session, None)
        self._ignore_warning_in_session.pop(session, None)
        return StatusCode.success

    def write(self, session: Any, data: bytes) -> tuple[int, StatusCode]:
        self._sessions[session].unread = b""
        self._on_bus(session, lambda address, timeout: self.bus.write(address, data, timeout))
        return len(data), StatusCode.success

    def read(self, session: Any, count: int) -> tuple[bytes, StatusCode]:
        state = self._sessions[session]
        stops = state.attributes.get(ResourceAttribute.termchar_enabled)
        until = state.attributes.get(ResourceAttribute.termchar) if stops else None
        pending = state.unread or self._on_bus(session, partial(self.bus.read, until=until))
        data, state.unread = pending[:count], pending[count:]
        return data, StatusCode.success_max_count_read if state.unread else StatusCode.success

    def read_stb(self, session: Any) -> tuple[int, StatusCode]:
        return self._on_bus(session, self.bus.poll), StatusCode.success

    def assert_trigger(self, session: Any, protocol: Any) -> StatusCode:
        self._on_bus(session, self.bus.trigger)
        return StatusCode.success

    def clear(self, session: Any) -> StatusCode:
        self._sessions[session].unread = b""
        self._on_bus(session, self.bus.clear)
        return StatusCode.success

    def get_attribute(self, session: Any, attribute: Any) -> tuple[Any, StatusCode]:
        return self._sessions[session].attributes.get(attribute, 0), StatusCode.success

    def set_attribute(self, session: Any, attribute: Any, attribute_state: Any) -> StatusCode:
        self._sessions[session].attributes[attribute] = attribute_state
        return StatusCode.success

    def enable_event(self, session: Any, *_: Any, **__: Any) -> StatusCode:
        return StatusCode.success

    def wait_on_event(self, session: Any, in_event_type: Any, timeout: int) -> Any:
        """Service requests are the only events."""
        try:
            self.bus.wait_for_service(self._sessions[session].address, _seconds(timeout))
        except TimeoutError:
            self.handle_return_value(session, StatusCode.error_timeout)
        return in_event_type, None, StatusCode.success

    def disable_event(self, session: Any, event_type: Any, mechanism: Any) -> StatusCode:
        return StatusCode.success

    def discard_events(self, session: Any, event_type: Any, mechanism: Any) -> StatusCode:
        return StatusCode.success

    def _on_bus(self, session: Any, transaction: Callable[[int, float], Any]) -> Any:
        state = self._sessions[session]
        timeout = _seconds(state.attributes[ResourceAttribute.timeout_value])
        status = StatusCode.error_connection_lost
        try:
            if not state.dropped:  # A dropped link stays down until it is opened again.
                return transaction(state.address, timeout)
        except TimeoutError:
            status = StatusCode.error_timeout
        except ConnectionError:
            state.dropped = True
        return self.handle_return_value(session, status)


def _seconds(milliseconds: int) -> float:
    return float("inf") if milliseconds == VI_TMO_INFINITE else milliseconds / 1000
