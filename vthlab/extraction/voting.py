"""One method for curves that are compared."""

from collections import Counter
from collections.abc import Iterable, Mapping

from vthlab.extraction.methods.table import METHODS
from vthlab.extraction.result import Threshold

# Curves that are compared all take a power law once more than this share of them needs one. The
# odd broken die on a silicon wafer stays far below it.
_POWER_LAW_VOTES = 0.2


def vote(results: Iterable[Threshold]) -> str:
    """Return the one method for the curves of which `auto` gave these results."""
    return winner(Counter((result.method, result.status) for result in results))


def winner(tally: Mapping[tuple[str, str], int]) -> str:
    """Return the method of most curves, counted by (method, status). The soundest alone vote.

    A power law also describes a curve that has a steepest tangent, but not the reverse. So it
    needs only a minority.
    """
    statuses = {status for (_, status), count in tally.items() if count > 0}
    soundest = next((status for status in ("ok", "doubtful") if status in statuses), "failed")
    votes = Counter({name: count for (name, status), count in tally.items() if status == soundest})
    for row in METHODS.values():
        if row.extends and votes[row.name]:
            votes[row.name] += votes.pop(row.extends, 0)
    laws = [name for name, row in METHODS.items() if "overdrive" in row.options]
    needs_law = sum(votes[name] for name in laws) > _POWER_LAW_VOTES * votes.total()
    return max(laws if needs_law else METHODS, key=lambda name: votes[name])
