"""Judge the sites of a store as one wafer: by one method, and with the series that span sites."""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import repeat
from typing import Any

from vthlab.analysis.grouping import Group
from vthlab.curve import Curve
from vthlab.extraction import Threshold
from vthlab.extraction.voting import vote
from vthlab.wafer.binning import Bin, Verdict, aged_before, cut_short, judge
from vthlab.wafer.findings import NO_METHOD, Ballots, Findings, ballots_of, find, is_stress
from vthlab.wafer.relatives import limits_at_site, series_across, series_ending_at
from vthlab.wafer.storage.record import Record, Site
from vthlab.wafer.storage.store import ORIGINAL, Store
from vthlab.wafer.subsite import Subsite

log = logging.getLogger(__name__)

#: After so many sound ballots the lead stands until the wafer is done. In a close vote, each
#: change of lead would have every site extracted again.
_BALLOTS_FOR_A_LEAD = 30


class Poll:
    """The vote of a subsite's sites on the method for each bias."""

    def __init__(self) -> None:
        self.leaders: dict[str, str] = {}
        self._counts: defaultdict[str, Counter[tuple[str, str]]] = defaultdict(Counter)

    def leaders_with(self, ballots: Ballots) -> dict[str, str]:
        """Return the methods that lead once these ballots count."""
        leaders = dict(self.leaders)
        for bias, ballot in ballots.items():
            counts = self._counts[bias]
            if sum(n for (_, status), n in counts.items() if status == "ok") < _BALLOTS_FOR_A_LEAD:
                leaders[bias] = _winner(counts + Counter([ballot]))
        return leaders

    def add(self, ballots: Ballots) -> None:
        for bias, ballot in ballots.items():
            self._counts[bias][ballot] += 1

    def count(self) -> None:
        self.leaders = {bias: _winner(counts) for bias, counts in self._counts.items() if counts}


def _winner(counts: Mapping[tuple[str, str], int]) -> str:
    def results() -> Iterator[Threshold]:
        for (method, status), number in counts.items():
            fields: dict[str, Any] = {"method": method, "vth": 0.0, "sigma": 0.0, "status": status}
            yield from repeat(Threshold(**fields), number)

    return vote(results())


class Assessor:
    """Gives the verdicts of one extraction. `subsites` have its methods and limits."""

    def __init__(
        self, store: Store, subsites: Iterable[Subsite], extraction: int = ORIGINAL
    ) -> None:
        self._store, self._extraction = store, extraction
        self._subsites = {subsite.name: subsite for subsite in subsites}
        self.polls: defaultdict[str, Poll] = defaultdict(Poll)

    def ballots(self, site: Site, curves: Sequence[Curve]) -> Ballots:
        return ballots_of(curves, self._subsites[site.subsite], self._store.procedure(site.subsite))

    def first_verdict(self, site: Site, curves: Sequence[Curve], fault: str | None) -> Verdict:
        """Return the verdict on curves just measured, whose own ballots count as well."""
        ballots = {} if fault else self.ballots(site, curves)
        leaders = self.polls[site.subsite].leaders_with(ballots)
        return self.verdict(site, curves, fault, ballots, leaders)

    def verdict(
        self,
        site: Site,
        curves: Sequence[Curve],
        fault: str | None,
        ballots: Ballots,
        leaders: Mapping[str, str],
        measurement: int | None = None,
    ) -> Verdict:
        """Return it by these methods. `measurement` is the id of the curves, once stored."""
        subsite, stored = self._subsites[site.subsite], self._store.procedure(site.subsite)
        if fault:
            method = next(iter(leaders.values()), subsite.method)
            return cut_short(method if stored.extracts else NO_METHOD, fault)
        voted = {bias: leaders[bias] for bias in ballots}
        # Where the site agrees with the wafer, `auto` itself speaks, just as for a single run.
        agrees = all(ballots[bias][0] == method for bias, method in voted.items())
        findings = find(curves, subsite, stored, {} if agrees else voted)
        findings = replace(findings, ballots=ballots, methods=voted)
        findings = self._with_relatives(site, curves, findings)
        limits = limits_at_site(self._store.plan, subsite, site.set_point)
        verdict = judge(curves, findings, limits)
        aged = is_stress(curves) and set(self._store.earlier_bins(site, measurement)) - {Bin.OPEN}
        return aged_before(verdict) if aged else verdict

    def accept(self, record: Record) -> None:
        """Count a site that has been stored. If that changes the lead, the others follow it."""
        poll = self.polls[record.site.subsite]
        before = poll.leaders
        poll.add(record.findings.ballots)
        poll.leaders = before | record.findings.methods
        if not before.items() <= poll.leaders.items():
            self._bring_into_line()

    def recount(self) -> None:
        """Hold the vote among all stored sites, and judge again each that is out of date."""
        self.polls.clear()
        for record in self._store.records(self._extraction):
            self.polls[record.site.subsite].add(record.findings.ballots)
        for poll in self.polls.values():
            poll.count()
        self._bring_into_line()

    def complete_old_sites(self) -> None:
        """Give sites of format 1 their other results and figures. Their verdicts stand."""
        for record in self._store.records():
            if record.findings.results or record.measurement.fault:
                continue
            curves, subsite = self._store.curves(record), self._subsites[record.site.subsite]
            findings = find(curves, subsite, self._store.procedure(subsite.name), {})
            results = list(findings.results)
            if results:
                results[findings.main] = results[findings.main]._replace(result=record.result)
                findings = replace(findings, results=tuple(results))
                findings = self._with_relatives(record.site, curves, findings)
                verdict = Verdict(record.result, record.bin, record.remark, findings)
                self._store.add_result(record, ORIGINAL, verdict)

    def _bring_into_line(self) -> None:
        changed = 0
        for record in self._store.records(self._extraction):
            site, findings = record.site, record.findings
            leaders = self.polls[site.subsite].leaders
            outvoted = not findings.methods.items() <= leaders.items()
            if outvoted or (findings.results and findings.sources != self._sources(site)):
                curves = self._store.curves(record)
                verdict = self.verdict(site, curves, None, findings.ballots, leaders, record.id)
                self._store.add_result(record, self._extraction, verdict)
                changed += outvoted
        if changed:
            log.info("The vote on the method has changed. Sites extracted again: %d.", changed)

    def _relatives(self, site: Site) -> dict[str, list[Record]]:
        """The stored sites of each series that this one completes."""
        series = series_ending_at(self._store.plan, site.subsite, site.set_point)
        if not series:
            return {}
        stored = {
            (record.site.subsite, record.site.set_point): record
            for record in self._store.records(self._extraction, site.die)
            if record.findings.results
        }
        return {kind: [stored[p] for p in places if p in stored] for kind, places in series.items()}

    def _sources(self, site: Site) -> tuple[int, ...]:
        return tuple(one.id for records in self._relatives(site).values() for one in records)

    def _with_relatives(self, site: Site, curves: Sequence[Curve], findings: Findings) -> Findings:
        if not findings.results:
            return findings
        numbers, result = findings.results[findings.main]
        own = _main_group(site, curves, numbers)
        options = self._subsites[site.subsite].method_options
        planned = series_ending_at(self._store.plan, site.subsite, site.set_point)
        for kind, records in self._relatives(site).items():
            others = [
                _main_group(one.site, self._store.curves(one), one.main_curves) for one in records
            ]
            # With a site missing, the figure would span other lengths or temperatures than its
            # neighbours on the map.
            sound = [one for one in (result, *(r.result for r in records)) if one.status == "ok"]
            found = series_across(kind, [*others, own], result.method, options)
            findings = findings.with_series(found, in_doubt=len(sound) <= len(planned[kind]))
            findings = replace(findings, sources=(*findings.sources, *(one.id for one in records)))
        return findings


def _main_group(site: Site, curves: Sequence[Curve], numbers: Sequence[int]) -> Group:
    """An adaptive sweep does not ask the chuck, so the set point stands in for its reading."""
    group = (curves[number] for number in numbers)
    return tuple(
        replace(c, temperature=site.set_point) if site.set_point and not c.temperature else c
        for c in group
    )
