"""One definition for curves that are compared: one method, and one range of overdrive."""

import statistics
from collections import Counter
from collections.abc import Iterable, Mapping

from vthlab.extraction.methods.table import METHODS
from vthlab.extraction.result import Threshold

# Curves that are compared all take a power law once more than this share of them needs one. The
# odd broken die on a silicon wafer stays far below it.
_POWER_LAW_VOTES = 0.2
# Their range of overdrive ends where the shortest sweep does, unless that has less than this
# share of the usual reach. One short sweep must not cost all the others their precision.
_SHARED_REACH = 0.7

#: How many curves `auto` gave each (method, status).
Tally = Mapping[tuple[str, str], int]


def vote(results: Iterable[Threshold]) -> str:
    """Return the one method for the curves of which `auto` gave these results."""
    return winner(Counter((result.method, result.status) for result in results))


def winner(tally: Tally) -> str:
    """Return the method of most curves. The soundest alone have a vote.

    A power law also describes a curve that has a steepest tangent, but not the reverse. So it
    needs only a minority.
    """
    votes: Counter[str] = Counter()
    for soundest in ("ok", "doubtful", "failed"):
        votes = +Counter({name: n for (name, status), n in tally.items() if status == soundest})
        if votes:
            break
    for row in METHODS.values():
        if row.extends and votes[row.name]:
            votes[row.name] += votes.pop(row.extends, 0)
    laws = [name for name, row in METHODS.items() if "overdrive" in row.options]
    needs_law = sum(votes[name] for name in laws) > _POWER_LAW_VOTES * votes.total()
    return max(laws if needs_law else METHODS, key=lambda name: votes[name])


def shared_range(results: Iterable[Threshold]) -> dict[str, tuple[float, float]]:
    """Return the option that gives these results of one method one range of overdrive.

    It is empty if their method has no such range, or if fewer than two of them are ok.
    """
    ranges = [
        sorted(abs(end - result.vth) for end in result.window)
        for result in results
        if result.status == "ok" and result.window and "overdrive" in METHODS[result.method].options
    ]
    if len(ranges) < 2:
        return {}
    usual = statistics.median_low(end for _, end in ranges)
    high = min(end for _, end in ranges if end >= _SHARED_REACH * usual)
    low = high * statistics.median(start / end for start, end in ranges)
    return {"overdrive": (low, high)}
