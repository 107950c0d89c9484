"""Join the units to one device through a switch matrix, and never switch under bias."""

import logging
from collections.abc import Callable, Iterable
from functools import partial
from typing import TypeVar

from vthlab.bench.outputs import RETRY_PAUSE, TRIES
from vthlab.errors import BenchError, InputError, UnsafeOutputError
from vthlab.instruments.smu.interface import twice
from vthlab.instruments.switches.config import MatrixConfig
from vthlab.instruments.switches.interface import Crosspoint, Matrix
from vthlab.instruments.switches.pins import Pins
from vthlab.stopping import undisturbed
from vthlab.support.retry import retry

log = logging.getLogger(__name__)

_T = TypeVar("_T")
Route = frozenset[Crosspoint]


class Router:
    """Every method first has all units at zero and in standby, or raises UnsafeOutputError.

    Not even a question goes to the matrix under bias, since it could complete a command that was
    cut short.

    Args:
        make_safe: Asks every unit, and ramps it down if it is on.

    Attributes:
        identity: What the matrix says it is, once it has been reached.
        may_be_closed: Whether a relay that this program closed has not been seen to open again.
    """

    def __init__(self, matrix: Matrix, config: MatrixConfig, make_safe: Callable[[], None]) -> None:
        self.matrix, self.config, self._make_safe = matrix, config, make_safe
        self.name = f"The matrix at {config.address}"
        self.identity: str | None = None
        self.may_be_closed = False
        self._route = Route()
        self._in_step = False

    def connect(self, pins: Pins) -> None:
        """Leave those pins connected and no others, or raise."""
        rows = self.config.rows.by_role()
        route = frozenset(
            Crosspoint(rows[role], pin) for role, some in pins.by_role().items() for pin in some
        )
        with undisturbed():
            self._make_safe()
            self._route = Route()
            self._attempt(partial(self._switch_to, route))
            self._route, self.may_be_closed = route, bool(route)

    def open(self) -> None:
        """Open every relay, whoever closed it, or raise."""
        self.connect(Pins())

    def confirm(self) -> None:
        """Raise unless the pins are still connected. A matrix that lost power has opened them."""
        if not self._route:
            return
        with undisturbed():
            self._make_safe()
            try:
                self._attempt(partial(self._expect, self._route))
            except BenchError as error:
                raise BenchError(f"The points may not be those of the device. {error}") from error

    def release(self) -> None:
        """Open what this program has closed. If the matrix fails, that is only logged."""
        if not self.may_be_closed:
            return
        try:
            self.open()
        except UnsafeOutputError:
            raise
        except (BenchError, InputError) as error:
            log.error("%s Relays may still be closed.", error)

    def _switch_to(self, route: Route) -> None:
        if not self._in_step:
            self._get_in_step()
        self._settle()  # The cables discharge.
        self.matrix.open_all()
        self._settle()
        # An open pad floats, so the source and the body get their ground first.
        grounds = {one for one in route if one.row == self.config.rows.ground}
        for crosspoints in filter(None, (grounds, route - grounds)):
            self.may_be_closed = True
            self.matrix.close(sorted(crosspoints))
            self._settle()
        self._expect(route)

    def _get_in_step(self) -> None:
        self.matrix.reset()
        if self.identity is None:
            self.identity = twice(self.matrix.identify)
            if not self.config.read_back:
                log.warning("matrix.read_back is false, so the state of the relays is unverified.")
        self._in_step = True

    def _expect(self, route: Route) -> None:
        if not self.config.read_back:
            return
        found = {Crosspoint(str(row), int(pin)) for row, pin in self.matrix.closed()}
        if found != route:
            raise BenchError(f"it has {_listed(found)} closed, and should have {_listed(route)}")

    def _settle(self) -> None:
        self.matrix.clock.sleep(self.config.settling_time)

    def _attempt(self, action: Callable[[], _T]) -> _T:
        return retry(action, self._recover_from)

    def _recover_from(self, error: Exception, tries: int) -> None:
        self._in_step = False
        cause = str(error).rstrip(".") or type(error).__name__
        if tries < TRIES:  # A wrong identity too, since it may have been garbled.
            log.warning("%s: %s. Trying again.", self.name, cause)
            self.matrix.clock.sleep(RETRY_PAUSE * tries)
        elif isinstance(error, InputError):
            raise InputError(f"{self.name}: {cause}. Check matrix.model.") from error
        else:
            raise BenchError(f"{self.name} failed {tries} times in a row: {cause}.") from error


def _listed(crosspoints: Iterable[Crosspoint]) -> str:
    return ", ".join(map(str, sorted(crosspoints))) or "none"
