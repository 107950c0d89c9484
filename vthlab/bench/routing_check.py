"""What `vthlab check` tries on a switch matrix. Each step returns what it saw, or raises."""

from vthlab.bench.routing import Router
from vthlab.instruments.switches.pins import Pins


def identify_matrix(router: Router) -> str:
    router.open()
    return str(router.identity)


def try_each_row(router: Router) -> str:
    """Close one relay at a time, on the first pin. With every unit in standby that is harmless."""
    rows = router.config.rows.by_role()
    for role in rows:
        router.connect(Pins.model_validate({role: 1}))
    router.open()
    return f"rows {', '.join(rows.values())} closed and opened on pin 1, {_evidence(router)}"


def connect_pins(router: Router, pins: Pins) -> str:
    router.connect(pins)
    return f"connected {pins}, {_evidence(router)}"


def open_relays(router: Router) -> str:
    router.open()
    return _evidence(router)


def _evidence(router: Router) -> str:
    return "as read back" if router.config.read_back else "unverified, as read_back is false"
