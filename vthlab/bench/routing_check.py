"""What `vthlab check` tries on a switch matrix. Each step returns what it saw, or raises."""

import contextlib

from vthlab.bench.routing import Router
from vthlab.errors import BenchError
from vthlab.instruments.smu.interface import twice
from vthlab.instruments.switches.keithley707b import Keithley707B
from vthlab.instruments.switches.pins import Pins


def identify_matrix(router: Router) -> str:
    router.open()
    return str(router.identity)


def try_each_row(router: Router, named: Pins | None) -> str:
    """Close one relay at a time, on one pin. With every unit in standby that is harmless."""
    rows, pin = router.config.rows.by_role(), _pin_to_try(router, named or Pins())
    for role in rows:
        router.connect(Pins.model_validate({role: pin}))
    router.open()
    return f"rows {', '.join(rows.values())} closed and opened on pin {pin}, {_evidence(router)}"


def connect_pins(router: Router, pins: Pins) -> str:
    router.connect(pins)
    return f"connected {pins}, {_evidence(router)}"


def open_relays(router: Router) -> str:
    router.open()
    return _evidence(router)


def _pin_to_try(router: Router, named: Pins) -> int:
    """A card may be in any slot, and a 707B refuses a pin of an empty one."""
    if pins := [pin for some in named.by_role().values() for pin in some]:
        return min(pins)
    matrix = router.matrix
    if isinstance(matrix, Keithley707B):
        with contextlib.suppress(BenchError):  # Its question is a guess; the relays will tell.
            return twice(matrix.first_pin)
        with contextlib.suppress(BenchError):
            matrix.reset()
    return 1


def _evidence(router: Router) -> str:
    return "as read back" if router.config.read_back else "unverified, as read_back is false"
