"""The one method and the one range of overdrive that the sites of a wafer share."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping

from vthlab.analysis.shared_range import shared_range
from vthlab.extraction import Threshold
from vthlab.extraction.options import options_of
from vthlab.extraction.voting import winner
from vthlab.wafer.findings import Ballot, Ballots, Overdrive

#: A subsite's name and one of its drain biases. Those curves make one map.
SubsiteBias = tuple[str, str]

#: After so many sound ballots the lead stands until the wafer is done. In a close vote, each
#: change of lead would have every site extracted again.
_BALLOTS_FOR_A_LEAD = 30
#: A range ends at this share of what the sweeps reach. That leaves room for a later die, wafer or
#: run whose threshold is higher.
_ROOM_TO_DRIFT = 0.9
#: A range is kept for as long as it covers this share of what they reach.
_STILL_WIDE = 0.7


class Poll:
    """The ballots of the sites so far, and what follows from them for each bias.

    Attributes:
        methods: The winner of the vote, for subsites whose method is `auto`.
        ranges: The range of overdrive, where the method has one and the plan gives none.
    """

    def __init__(self) -> None:
        self.methods: dict[SubsiteBias, str] = {}
        self.ranges: dict[SubsiteBias, Overdrive] = {}
        self._ballots: defaultdict[SubsiteBias, Counter[Ballot]] = defaultdict(Counter)

    def add(self, subsite: str, ballots: Ballots) -> None:
        """Count the ballots of one site."""
        for bias, ballot in ballots.items():
            self._ballots[subsite, bias][ballot] += 1

    def forget_ballots(self) -> None:
        """Empty the box for a new count. The methods and ranges stay until then."""
        self._ballots.clear()

    def count(self) -> None:
        """Give all biases of one regime the method that most of their curves need."""
        self.methods = _winners(self._ballots)

    def leaders_with(self, subsite: str, ballots: Ballots) -> dict[SubsiteBias, str]:
        """Return the methods that lead in mid-run, once these ballots count too."""
        own = {
            (subsite, bias): self._ballots.get((subsite, bias), Counter()) + Counter([ballot])
            for bias, ballot in ballots.items()
        }
        standing = {
            bias: method
            for bias, method in self.methods.items()
            if _tally(self._ballots[bias], "ok").total() >= _BALLOTS_FOR_A_LEAD
        }
        return _winners({**self._ballots, **own}) | standing

    def fit_ranges(self, found: Iterable[tuple[SubsiteBias, Threshold]]) -> None:
        """Take each bias's results over their own ranges. A range that still suits them stays."""
        results = defaultdict(list)
        for bias, result in found:
            results[bias].append(result)
        for bias, own in results.items():
            if "overdrive" not in options_of(own[0].method):
                self.ranges.pop(bias, None)
            if not (shared := shared_range(own)):
                continue
            low, high = shared["overdrive"]
            kept = self.ranges.get(bias)
            if not (kept and _STILL_WIDE * high <= kept[1] <= high):
                self.ranges[bias] = _rounded(_ROOM_TO_DRIFT * low), _rounded(_ROOM_TO_DRIFT * high)


def _winners(ballots: Mapping[SubsiteBias, Counter[Ballot]]) -> dict[SubsiteBias, str]:
    """A bias belongs to the regime of most of its soundest curves."""
    regimes = {}
    tallies: defaultdict[str, Counter[tuple[str, str]]] = defaultdict(Counter)
    for bias, own in ballots.items():
        if soundest := _tally(own, "ok") or _tally(own, "doubtful") or _tally(own, "failed"):
            regimes[bias] = regime = soundest.most_common(1)[0][0]
            for ballot, number in own.items():
                tallies[regime][ballot.method, ballot.status] += number
    return {bias: winner(tallies[regime]) for bias, regime in regimes.items()}


def _tally(ballots: Counter[Ballot], status: str) -> Counter[str]:
    """Return how many of that status each regime has."""
    regimes = Counter[str]()
    for ballot, number in ballots.items():
        if ballot.status == status:
            regimes[ballot.regime] += number
    return regimes


def _rounded(volts: float) -> float:
    """To what a report prints, so that anyone can extract the same number again."""
    return float(f"{volts:.3g}")
