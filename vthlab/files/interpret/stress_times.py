"""Settles the times of a file's curves, which takes a look at all of them."""

from collections.abc import Sequence
from dataclasses import replace

from vthlab.conditions import CONDITIONS, TIMES, conditions_of
from vthlab.curve import LABEL_NOTE, Curve, held_gate, is_output

#: How the note ends of a curve whose time is only called a time.
PLAIN_TIME_NOTE = "is taken as the time of stress or recovery."


def with_settled_times(curves: Sequence[Curve]) -> list[Curve]:
    """Return the curves, less times that only tell when each was measured.

    A plain time is one of stress if nothing else tells some of the curves apart. A curve of the
    recovery has the stress time of the last stressed curve before it.
    """
    settled, stressed = [], None
    for curve in _without_clock_times(curves):
        stressed = stressed if curve.stress_time is None else curve.stress_time
        if curve.recovery_time == 0:  # A column of recovery times holds 0 during the stress.
            settled.append(replace(curve, stress_time=stressed, recovery_time=None))
        else:
            settled.append(replace(curve, stress_time=stressed) if curve.recovery_time else curve)
    return settled


def _without_clock_times(curves: Sequence[Curve]) -> Sequence[Curve]:
    timed = [curve for curve in curves if any(map(_is_about_plain_time, curve.notes))]
    if len(set(map(_identity, timed))) < len({(_identity(c), *_times(c)) for c in timed}):
        return curves
    without = {curve: _without_plain_time(curve) for curve in timed}
    return [without.get(curve, curve) for curve in curves]


def _is_about_plain_time(note: str) -> bool:
    return note.endswith(PLAIN_TIME_NOTE)


def _times(curve: Curve) -> tuple[float | None, ...]:
    return curve.stress_time, curve.recovery_time


def _identity(curve: Curve) -> tuple[object, ...]:
    values = conditions_of(curve, (name for name in CONDITIONS if name not in TIMES)).values()
    labels = (note for note in curve.notes if note.startswith(LABEL_NOTE))
    gate = held_gate(curve) if is_output(curve) else None
    return gate, *(value and float(f"{value:.3g}") for value in values), *labels


def _without_plain_time(curve: Curve) -> Curve:
    notes = [note for note in curve.notes if not _is_about_plain_time(note)]
    return replace(curve, stress_time=None, recovery_time=None, notes=tuple(notes))
