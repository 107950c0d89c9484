"""Judge the sites of a store as one wafer: by one definition, and with series that span sites."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from vthlab.analysis.grouping import Group
from vthlab.curve import Curve
from vthlab.extraction import Cause, Threshold
from vthlab.procedures import Outcome
from vthlab.wafer.binning import Bin, Verdict, cut_short, judge, with_doubt_of_stress
from vthlab.wafer.findings import (
    NO_METHOD,
    Ballots,
    SiteFindings,
    ballots_of,
    find,
    needs_a_range,
    results_by_bias,
)
from vthlab.wafer.poll import Poll, SubsiteBias
from vthlab.wafer.relatives import limits_at_site, series_across, series_ending_at
from vthlab.wafer.storage.record import Record, Site
from vthlab.wafer.storage.store import ORIGINAL
from vthlab.wafer.storage.working_store import WorkingStore

log = logging.getLogger(__name__)

_T = TypeVar("_T")
#: In mid-run, the ranges are fitted anew when a subsite has so many sound sites.
_SITES_FOR_A_RANGE = (2, 8, 32)


class Assessor:
    """Gives the verdicts of one extraction.

    Args:
        poll: Wafers that share one get the same methods and ranges.
        between_sites: Called while many sites are extracted, so that the bench stays watched.
    """

    def __init__(
        self,
        store: WorkingStore,
        extraction: int = ORIGINAL,
        poll: Poll | None = None,
        between_sites: Callable[[], None] = lambda: None,
    ) -> None:
        self._store, self._extraction, self._between_sites = store, extraction, between_sites
        self._subsites = {
            name: store.subsite_as_extracted(name, extraction)
            for name in store.extractions()[extraction]
        }
        self.poll = poll or Poll()
        self._sound_sites = Counter[str]()
        self._afresh = False

    def first_verdict(self, site: Site, outcome: Outcome) -> Verdict:
        """Return the verdict on curves just measured, whose own ballots count as well."""
        if outcome.device_fault:
            return cut_short(self._main_method(site), outcome.device_fault, outcome.causes)
        ballots = self._ballots_from(site, outcome.curves)
        leaders = self.poll.leaders_with(site.subsite, ballots)
        return self._verdict(site, outcome.curves, ballots, leaders, None)

    def accept(self, record: Record) -> None:
        """Count a site that has been stored. If that changes the definition, the others follow."""
        poll, name, before = self.poll, record.site.subsite, self.poll.methods
        poll.methods = poll.leaders_with(name, record.findings.ballots)
        poll.add(name, record.findings.ballots)
        is_due = not before.items() <= poll.methods.items()
        if record.result.status == "ok" and self._needs_a_range(name):
            self._sound_sites[name] += 1
            is_due = is_due or self._sound_sites[name] in _SITES_FOR_A_RANGE
        if is_due:
            poll.fit_ranges(self.own_results())
            self.bring_into_line()

    def recount(self, *, afresh: bool = False) -> None:
        """Hold the vote among all stored sites, and judge again each that is out of date.

        Args:
            afresh: Whether all are, since they were extracted by other definitions.
        """
        self._afresh = afresh
        self.poll.forget_ballots()
        self.add_ballots()
        self.poll.count()
        self.poll.fit_ranges(self.own_results())
        self.bring_into_line()
        self._afresh = False

    def complete(self) -> None:
        """Judge the sites that lack a verdict by the definition of those that have one."""
        self.add_ballots()
        stored = self.poll.methods
        self.poll.count()
        self.poll.methods |= stored
        if not self.poll.ranges:
            self.poll.fit_ranges(self.own_results())
        self.bring_into_line()

    def add_ballots(self) -> None:
        """Put those of the stored sites into the poll, with the definition that they have."""
        for record, stored in self._sites():
            name = record.site.subsite
            if name in self._subsites:
                self.poll.add(name, self._ballots(record, stored))
                found = stored.findings if stored else SiteFindings()
                self.poll.methods |= {(name, bias): own for bias, own in found.methods.items()}
                self.poll.ranges |= {(name, bias): own for bias, own in found.ranges.items()}

    def own_results(self) -> Iterator[tuple[SubsiteBias, Threshold]]:
        """Yield the results by the poll's methods, each over the range that suits its own curve."""
        names = set(filter(self._needs_a_range, self._subsites))
        if not names:
            return
        for record in self._store.records():
            name = record.site.subsite
            if name in names and not record.measurement.fault:
                self._between_sites()
                test, curves = self._subsites[name], self._store.curves(record)
                voted = _of_subsite(self.poll.methods, name)
                found = results_by_bias(curves, test, self._store.procedure(name), voted)
                yield from (((name, bias), result) for bias, result in found.items())

    def bring_into_line(self) -> None:
        """Judge each site that has no verdict yet, or one by another definition."""
        outvoted = 0
        for record, stored in self._sites():
            if record.site.subsite not in self._subsites:
                self._store.copy_result(record, self._extraction)
            elif not (stored and self._is_current(record.site, stored.findings)):
                self._store.add_result(record, self._extraction, self._anew(record, stored))
                voted = _of_subsite(self.poll.methods, record.site.subsite)
                if stored and not stored.findings.methods.items() <= voted.items():
                    outvoted += 1
        if outvoted:
            log.info("The vote on the method has changed. Sites extracted again: %d.", outvoted)

    def _sites(self) -> Iterator[tuple[Record, Verdict | None]]:
        for record in self._store.records():
            self._between_sites()
            yield record, None if self._afresh else self._store.verdict(record, self._extraction)

    def _is_current(self, site: Site, findings: SiteFindings) -> bool:
        if not findings.results:
            return True
        voted = _of_subsite(self.poll.methods, site.subsite)
        ranges = _of_subsite(self.poll.ranges, site.subsite)
        return (
            findings.methods.items() <= voted.items()
            and findings.ranges == (ranges if self._needs_a_range(site.subsite) else {})
            and findings.sources == self._sources(site)
        )

    def _anew(self, record: Record, stored: Verdict | None) -> Verdict:
        site = record.site
        if fault := record.measurement.fault:
            causes = [Cause.CONTACT] if record.bin is Bin.OPEN else []
            return cut_short(self._main_method(site), fault, causes)
        curves = self._store.curves(record)
        ballots = stored.findings.ballots if stored else self._ballots_from(site, curves)
        return self._verdict(site, curves, ballots, self.poll.methods, record.id)

    def _verdict(
        self,
        site: Site,
        curves: Sequence[Curve],
        ballots: Ballots,
        methods: Mapping[SubsiteBias, str],
        measurement: int | None,
    ) -> Verdict:
        """`measurement` is the id of the curves, once they are stored."""
        name, subsite = site.subsite, self._subsites[site.subsite]
        voted = {bias: methods[name, bias] for bias in ballots}
        ranges = _of_subsite(self.poll.ranges, name) if needs_a_range(subsite, voted) else {}
        findings = find(curves, subsite, self._store.procedure(name), voted, ranges)
        findings = replace(findings, ballots=ballots, methods=voted, ranges=ranges)
        findings = self._with_relatives(site, curves, findings)
        verdict = judge(curves, findings, limits_at_site(self._store.plan, subsite, site.set_point))
        stressed = self._store.was_stressed(site, before=measurement)
        return with_doubt_of_stress(verdict) if stressed else verdict

    def _ballots(self, record: Record, stored: Verdict | None) -> Ballots:
        if stored:
            return stored.findings.ballots
        if record.measurement.fault or self._subsites[record.site.subsite].method != "auto":
            return {}
        return self._ballots_from(record.site, self._store.curves(record))

    def _ballots_from(self, site: Site, curves: Sequence[Curve]) -> Ballots:
        return ballots_of(curves, self._subsites[site.subsite], self._store.procedure(site.subsite))

    def _needs_a_range(self, name: str) -> bool:
        return needs_a_range(self._subsites[name], _of_subsite(self.poll.methods, name))

    def _main_method(self, site: Site) -> str:
        if not self._store.procedure(site.subsite).extracts:
            return NO_METHOD
        voted = _of_subsite(self.poll.methods, site.subsite)
        return next(iter(voted.values()), self._subsites[site.subsite].method)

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

    def _with_relatives(
        self, site: Site, curves: Sequence[Curve], findings: SiteFindings
    ) -> SiteFindings:
        if not findings.results:
            return findings
        numbers, result, _ = findings.results[findings.main]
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


def _of_subsite(by_bias: Mapping[SubsiteBias, _T], name: str) -> dict[str, _T]:
    return {bias: value for (subsite, bias), value in by_bias.items() if subsite == name}
