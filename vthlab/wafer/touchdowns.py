"""When the probes are lifted for another try, at one device or at all those under a probe card."""

import contextlib
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from vthlab.errors import BenchError
from vthlab.extraction import Cause
from vthlab.procedures import Outcome
from vthlab.wafer.assessment import Assessor
from vthlab.wafer.binning import Bin, Verdict
from vthlab.wafer.storage.record import Measurement, Record, Site
from vthlab.wafer.storage.store import now
from vthlab.wafer.storage.working_store import WorkingStore

_CURED_BY_ANOTHER_TRY = {Cause.CONTACT, Cause.TEMPERATURE, Cause.UNWATCHED}


class _Trial(NamedTuple):
    site: Site
    outcome: Outcome
    measurement: Measurement
    verdict: Verdict
    landing: int
    stressed: bool


@dataclass
class Touchdowns:
    """Measures sites until their results stand, and stores every try.

    Attributes:
        most: How often one site may be tried.
        measure: Gets a site and the number of its try. It lands the probes, unless they are down.
        lift: Has the next sweep start with a new touchdown.
        landings: Counts the touchdowns so far, also those after a fault or a drift in temperature.
    """

    most: int
    store: WorkingStore
    assessor: Assessor
    measure: Callable[[Site, int], Outcome]
    lift: Callable[[], None]
    landings: Callable[[], int]

    def probe(self, sites: Sequence[Site]) -> Iterator[Record]:
        """Yield each of these sites, which share a touchdown, in order once it is committed.

        A device that seems dead is tried again only if no other shows that the card has contact.
        """
        waiting, tries = deque(sites), Counter[Site]()
        unstored: list[_Trial] = []
        with_contact: set[int] = set()

        def needs_another(trial: _Trial) -> bool:
            is_itself_dead = trial.verdict.bin.is_dead and trial.landing in with_contact
            return _worth_a_retry(trial) and tries[trial.site] < self.most and not is_itself_dead

        try:
            while waiting:
                site = waiting.popleft()
                tries[site] += 1
                trial = self._try(site, tries[site])
                unstored.append(trial)
                if not _worth_a_retry(trial):
                    with_contact.add(trial.landing)
                if waiting and trial.verdict.bin.is_dead and needs_another(trial):
                    continue  # The next device may yet show that the card has contact.
                again = [one for one in unstored if needs_another(one)]
                unstored = [one for one in unstored if not needs_another(one)]
                if again:
                    waiting.extendleft(one.site for one in reversed(again))
                    self._keep_as_not_final(again)
                    self.lift()
                yield from self._commit(unstored)
        finally:
            with contextlib.suppress(BenchError):  # The disk may be why the run ends.
                self._keep_as_not_final(unstored)

    def _try(self, site: Site, touchdown: int) -> _Trial:
        outcome = self.measure(site, touchdown)
        measurement = measurement_of(outcome, touchdown)
        verdict = self.assessor.first_verdict(site, outcome)
        stressed = self.store.is_under_way(site)
        return _Trial(site, outcome, measurement, verdict, self.landings(), stressed)

    def _commit(self, unstored: list[_Trial]) -> list[Record]:
        """Each trial leaves the list once it is stored, so after an error the rest can be kept."""
        records: list[Record] = []
        while unstored:
            site, outcome, measurement, verdict, *_ = unstored[0]
            if records:  # A series across the die needs the sites before it in the store.
                verdict = self.assessor.first_verdict(site, outcome)
            records.append(self.store.add(site, measurement, outcome.curves, verdict))
            del unstored[0]
            self.assessor.accept(records[-1])
        return records

    def _keep_as_not_final(self, trials: list[_Trial]) -> None:
        for site, outcome, measurement, verdict, *_ in trials:
            self.store.add(site, measurement, outcome.curves, verdict, final=False)


def measurement_of(outcome: Outcome, touchdown: int) -> Measurement:
    """Return what is stored of a try that has just ended. `touchdown` counts from 1."""
    kelvin = outcome.curves[0].temperature if outcome.curves else None
    points, seconds = outcome.points, outcome.bench_seconds
    return Measurement(now(), kelvin, touchdown, points, seconds, outcome.device_fault)


def _worth_a_retry(trial: _Trial) -> bool:
    """Any of the needles may be the open one, so every site without a threshold is."""
    if trial.stressed:
        return False  # The device has aged, and a second run would pass for its first.
    causes = {cause for one in trial.verdict.findings.results for cause in one.result.causes}
    return bool(causes & _CURED_BY_ANOTHER_TRY) or trial.verdict.bin in (Bin.OPEN, Bin.NO_THRESHOLD)
