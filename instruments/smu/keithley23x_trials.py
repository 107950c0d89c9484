"""Questions about the 236, 237 and 238 that only a real unit can settle, tried at 0 V.

Each trial gets a unit in standby that is set up for 0 V and one reading per trigger. It returns
what it saw, and raises BenchError if that breaks something that vthlab relies on.
"""

from collections.abc import Callable

from vthlab.errors import BenchError
from vthlab.instruments.smu.keithley23x import Keithley23x
from vthlab.instruments.smu.keithley23x_replies import StatusByte, parse_errors, parse_warnings

_SETTLE = 0.3  # Longer than a reading on the range in use.


def _error_word(unit: Keithley23x) -> str:
    unit.check_errors()
    unit.write("E1")
    before, word, after = _late_status(unit), unit.ask("U1").strip(), _late_status(unit)
    if parse_errors(word) != ["illegal command"] or not before & StatusByte.ERROR:
        raise BenchError(f"an illegal command gave {word} and the poll byte {before:d}")
    return f"{word}; reading it {'leaves' if after & StatusByte.ERROR else 'clears'} poll bit 5"


def _warning_word(unit: Keithley23x) -> str:
    unit.ask("U9")
    unit.write("L1E-6,1")  # 1 µA of compliance does not fit the 1 nA range.
    word = unit.ask("U9").strip()
    return f"{word}: {', '.join(parse_warnings(word)) or 'no warning'}"


def _half_sent_command(unit: Keithley23x) -> str:
    unit.adapter.write("P5")
    unit.discard_pending_text()
    unit.check_errors()
    if unit.filter_count == 32:
        raise BenchError("a command that was cut short ran in spite of the illegal option after it")
    return "an illegal option voids it"


def _order_of_execution(unit: Keithley23x) -> str:
    unit.write("P1XP2P3")
    twice = unit.measurement_status.filter
    with unit.patience():
        unit.write("J0P1")
        order = "after" if unit.measurement_status.filter == 0 else "before"
    return f"J0P1X runs J {order} P; P2P3X leaves P{twice}"


def _trigger_in_standby(unit: Keithley23x) -> str:
    unit.write("H0")
    unit.clock.sleep(_SETTLE)
    return _state(unit)


def _trigger_while_running_free(unit: Keithley23x) -> str:
    unit.configure_trigger(wait_before=())
    for command in ("N1", "H0", "H0"):
        unit.write(command)
        unit.clock.sleep(_SETTLE)
    return _state(unit)


def _buffered_sweep(unit: Keithley23x) -> str:
    unit.reset()  # Whatever goes wrong next, no earlier sweep list can run.
    unit.apply_voltage(1e-9, source_range=1, measure_range=1e-9)
    unit.fixed_sweep(0.0, 2, source_range=1)
    unit.fixed_sweep(0.0, 1, source_range=1, append=True)
    if (defined := unit.sweep_points_defined) != 3:
        raise BenchError(f"a list of 3 points is counted as {defined}")
    levels = [reading.source for reading in unit.run_sweep()]
    if levels != [0.0] * 3:
        raise BenchError(f"3 points at 0 V came back as {levels}")
    return "3 points; " + ", ".join(f"U{word} {_word(unit, word)}" for word in (8, 11, 10))


def _word(unit: Keithley23x, number: int) -> str:
    try:
        return repr(unit.ask(f"U{number}").strip())
    except BenchError:
        return "is silent"


def _late_status(unit: Keithley23x) -> StatusByte:
    unit.clock.sleep(_SETTLE)
    return unit.status


def _state(unit: Keithley23x) -> str:
    return f"poll byte {unit.status:d}; {', '.join(unit.errors + unit.warnings) or 'no flag'}"


TRIALS: dict[str, Callable[[Keithley23x], str]] = {
    "error word": _error_word,
    "warning word": _warning_word,
    "half-sent command": _half_sent_command,
    "order of execution": _order_of_execution,
    "trigger in standby": _trigger_in_standby,
    "trigger while running free": _trigger_while_running_free,
    "buffered sweep": _buffered_sweep,
}
NOT_TRIED = (
    "Not tried, since they need a voltage or trigger cables: the compliance bit, the output after "
    "the last sweep point, sweeps of two units in step, and the 1100 V range."
)
