"""Questions whose answers no manual gives. `vthlab check` asks them for its transcript alone.

No answer is judged, and none is a fault. Every unit is in standby meanwhile.
"""

import contextlib
from collections.abc import Callable, Iterable
from typing import Any

from vthlab.bench.routing import Router
from vthlab.errors import BenchError
from vthlab.instruments.smu.interface import Smu
from vthlab.instruments.smu.keithley24xx_smu import Keithley2400Smu, Keithley2450Smu
from vthlab.instruments.smu.keithley2600_smu import Keithley2600Smu
from vthlab.instruments.switches.interface import Crosspoint

_BETWEEN_STEPS = 0.000123  # volts. Whether it reads back rounded is not known.
#: A 707A's list of closed relays in full, as pairs, in hexadecimal and in binary.
_LISTINGS = tuple(f"G{layout}U2,0X" for layout in (0, 4, 6, 2))
#: Its settings, its errors, the cards in its slots, and their longest settling time.
_STATUS_WORDS = ("U0X", "U1X", "U5,0X", "U6X")


def unit_questions(smu: Smu) -> list[str]:
    """Return those for a source-measure unit. A 23x has trials of its own."""
    if isinstance(smu, Keithley2400Smu | Keithley2450Smu):
        rounding = f":SOUR:VOLT {_BETWEEN_STEPS:f};:SOUR:VOLT?;:SOUR:VOLT 0"
        return [":SYST:LFR?", ":SOUR:VOLT:RANG?", rounding]
    if isinstance(smu, Keithley2600Smu):
        level = f"smu{smu.channel}.source.levelv"
        rounding = f"do {level}={_BETWEEN_STEPS:f} print({level}) {level}=0 end"
        return ["print(localnode.linefreq)", rounding]
    return []


def raw_replies(adapter: Any, questions: Iterable[str], recover: Callable[[], None]) -> str:
    """Return each question with the bytes that answered it. `recover` follows a silence."""
    found = []
    for question in questions:
        try:
            adapter.write(question)
            found.append(f"{question} {adapter.connection.read_raw()!r}")
        except BenchError:
            found.append(f"{question} is silent")
            with contextlib.suppress(BenchError):
                recover()
    return ", ".join(found)


def replies_of_a_707a(router: Router) -> str:
    """Return its status words, and each form of its list with no relay and with two closed.

    It goes round the router's read-back, since that is what may not work.
    """
    matrix, rows = router.matrix, list(router.config.rows.by_role().values())
    two, connection = [Crosspoint(rows[0], 1), Crosspoint(rows[-1], 2)], matrix.adapter.connection

    def after_closing(crosspoints: list[Crosspoint], questions: Iterable[str]) -> str:
        matrix.reset()
        matrix.open_all()
        matrix.clock.sleep(router.config.settling_time)
        if crosspoints:
            matrix.close(crosspoints)
            matrix.clock.sleep(router.config.settling_time)
        return raw_replies(matrix.adapter, questions, matrix.reset)

    connection.attributes["read_termination"] = ""  # A binary reply may hold a line feed.
    connection.close()
    try:
        with_none = after_closing([], _STATUS_WORDS + _LISTINGS)
        router.may_be_closed = True
        with_two = after_closing(two, _LISTINGS)
    finally:
        del connection.attributes["read_termination"]
        connection.close()
        after_closing([], ())
        router.may_be_closed = False
    return f"none closed: {with_none}; {two[0]} and {two[1]} closed: {with_two}"
