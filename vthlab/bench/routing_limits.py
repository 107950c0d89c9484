"""Check a run's pins and voltages against the bench's switch matrix, before any relay moves."""

from collections.abc import Iterable, Mapping
from itertools import permutations

from vthlab.bench.bench_file import BenchConfig
from vthlab.errors import InputError
from vthlab.instruments.switches.pins import EXAMPLE, Pins


def check_pins(pins: Pins, needed: Iterable[str], config: BenchConfig) -> None:
    """Raise InputError unless the matrix has those pins, and they connect each `needed` role."""
    given = pins.by_role()
    if config.matrix is None:
        if given:
            raise InputError("pins need a switch matrix, and the bench file has no [matrix] table.")
        return
    if not given:
        raise InputError(f"This bench has a switch matrix, so give the pins, such as {EXAMPLE}.")
    rows, highest = config.matrix.rows.by_role(), config.matrix_class().pins
    for role, some in given.items():
        if role not in rows:
            raise InputError(f"pins: {role} has no row in matrix.rows, so it cannot be switched.")
        if role != "ground" and role not in config.units:
            raise InputError(f"pins: the bench file has no [{role}] unit to connect.")
        if max(some) > highest:
            model = config.matrix.model
            raise InputError(f"pins: a {model} has pins 1 to {highest}, and no pin {max(some)}.")
    for role in needed:
        if role in rows and role not in given:
            raise InputError(f"pins: {role} is missing, so its unit would reach no pad.")


def check_card_limits(
    spans: Mapping[str, tuple[float, float]], compliances: Mapping[str, float], config: BenchConfig
) -> None:
    """Raise InputError if a run with these voltages, by role, asks too much of the relays."""
    if (matrix := config.matrix) is None:
        return
    routed = {role: span for role, span in spans.items() if role in matrix.rows.by_role()}
    limit = f"but matrix.max_voltage is {matrix.max_voltage:g} V"
    for role, span in routed.items():
        if (volts := max(map(abs, span))) > matrix.max_voltage:
            raise InputError(f"The run asks for {volts:g} V on the {_spoken(role)}, {limit}.")
        if compliances[role] > matrix.max_current:
            raise InputError(
                f"{role}_compliance is {compliances[role]:g} A, but matrix.max_current is "
                f"{matrix.max_current:g} A."
            )
    # An open relay has one unit on its row, and another on its pin.
    for (one, (_, high)), (other, (low, _)) in permutations(routed.items(), 2):
        if high - low > matrix.max_voltage:
            raise InputError(
                f"The run may put {high - low:g} V between the {_spoken(one)} and the "
                f"{_spoken(other)}, {limit}."
            )


def _spoken(role: str) -> str:
    return role.replace("_", " ")
