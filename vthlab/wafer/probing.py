"""The walk over a wafer: temperature, touchdown, sweep and commit, site by site."""

import logging
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import groupby
from typing import TypeVar

from vthlab.bench import Bench
from vthlab.bench.thermal import read_temperature, settle
from vthlab.errors import BenchError, UnsafeOutputError
from vthlab.instruments.probers.interface import Position, PositionError, Prober
from vthlab.instruments.probers.manual import OperatorStopped
from vthlab.procedures import Outcome, measure
from vthlab.support.retry import retry
from vthlab.wafer.binning import judge
from vthlab.wafer.checks import procedure_for
from vthlab.wafer.plan import Plan, Subsite
from vthlab.wafer.storage.store import Measurement, Record, Site, Store, now

log = logging.getLogger(__name__)

_T = TypeVar("_T")
_PAUSES = (0.2, 2.0)  # seconds between tries


class Stopped(Exception):
    """The user asked the run to stop."""


class Probing:
    def __init__(
        self,
        plan: Plan,
        bench: Bench,
        prober: Prober,
        store: Store,
        should_stop: Callable[[], bool],
    ) -> None:
        self.plan, self.bench, self.prober, self.store = plan, bench, prober, store
        self._should_stop = should_stop
        self._methods: dict[str, str] = {}
        self._set_point: float | None = None
        self._thermometer: float | None = None  # what the operator of a hot plate has read
        self._down_on: Position | None = None
        self.unreached: list[Position] = []

    def retry(self, action: Callable[[], _T]) -> _T:
        """Every action starts from what the hardware reports, so it is safe to repeat."""
        return retry(action, self._recover)

    def _recover(self, error: Exception, tries: int) -> None:
        hopeless = isinstance(error, UnsafeOutputError) or not isinstance(error, BenchError)
        if hopeless or tries > len(_PAUSES):
            raise error
        log.warning("%s. Trying again.", str(error).rstrip("."))
        self.bench.clock.sleep(_PAUSES[tries - 1])

    def separate(self) -> None:
        self._before_moving()
        self.retry(self.prober.separate)

    def walk(self, sites: Iterable[Site]) -> Iterator[Record]:
        """Yield each site once it is committed."""
        self._methods = self.store.get("methods") or {}
        failed_dies = previous = 0
        for _, of_die in groupby(sites, key=lambda site: (site.set_point, site.die)):
            failed_dies += 1
            for site in of_die:
                if site.id != previous + 1:  # Sites that are being redone need not be neighbours.
                    failed_dies = min(failed_dies, 1)
                previous = site.id
                if record := self._probe(site):
                    failed_dies = failed_dies if record.result.status == "failed" else 0
                    yield record
            if failed_dies >= self.plan.run.stop_after_failed_dies:
                raise BenchError(
                    f"{failed_dies} dies in a row gave no threshold, so the run has stopped. Check "
                    "the probes and the map. The same command goes on from here, and with "
                    "--redo-failed it probes the failed sites again."
                )

    def park(self, *, keep_temperature: bool = False) -> None:
        """Lift the probes, and leave no chuck hot overnight."""
        try:
            self.separate()
        except OperatorStopped:
            log.warning("The outputs are off, but the probes may still be down.")
            return
        thermal, limits = self.bench.thermal, self.bench.config.thermal
        if not (thermal and limits and self._set_point):
            return
        if keep_temperature or self._thermometer:
            log.warning("The temperature stays set to %g K.", self._set_point)
        else:
            wanted = self.plan.run.end_temperature
            kelvin = min(max(wanted, limits.min_temperature), limits.max_temperature)
            if kelvin != self._set_point:
                self.retry(partial(thermal.set_temperature, kelvin))

    def _probe(self, site: Site) -> Record | None:
        """None if the prober will not go there. The site then stays to be measured."""
        subsite = self.plan.subsite(site.subsite)
        subsite = subsite.model_copy(
            update={"method": self._methods.get(site.subsite, subsite.method)}
        )
        position = Position(*site.die, subsite.index)
        self._stop_if_asked()
        self._hold_temperature(site.set_point)
        for touchdown in range(1, self.plan.run.touchdowns + 1):
            try:
                outcome = self.retry(partial(self._measure, position, subsite))
            except PositionError as error:
                log.error("%s This site is left unmeasured.", error)
                self.unreached.append(position)
                return None
            record, final = self._commit(site, subsite, outcome, touchdown)
            if final:
                break
            self._down_on = None
        return record

    def _measure(self, position: Position, subsite: Subsite) -> Outcome:
        self._stop_if_asked()
        already_down, self._down_on = self._down_on == position, None
        if already_down:  # Two sweeps of one device need only one touchdown.
            self.prober.confirm(position)
        else:
            self._before_moving()
            self.prober.land(position)
        settings = {"temperature": self._thermometer} if self._thermometer else {}
        procedure = procedure_for(subsite, self.bench.config, **settings)
        outcome = measure(procedure, self.bench, should_stop=self._should_stop)
        if outcome.status == "aborted":
            raise Stopped
        if outcome.status == "failed" and not outcome.device_fault:
            raise BenchError(f"The sweep of {position} failed: {outcome.error}")
        self.prober.confirm(position)  # Someone may have moved the chuck meanwhile.
        self._down_on = position
        return outcome

    def _commit(
        self, site: Site, subsite: Subsite, outcome: Outcome, touchdown: int
    ) -> tuple[Record, bool]:
        fault = outcome.device_fault
        verdict = judge(outcome.curves, fault, subsite)
        found = verdict.result.status != "failed"
        if subsite.method == "auto" and verdict.result.status == "ok":
            # Methods define Vth differently, so a map keeps to one.
            self._methods[subsite.name] = verdict.result.method
            self.store.set(methods=self._methods)
        kelvin = outcome.curves[0].temperature if outcome.curves else None
        measurement = Measurement(
            now(), kelvin, touchdown, outcome.points, outcome.bench_seconds, fault
        )
        # Any of the needles may be the open one, so every curve without a threshold gets a retry.
        final = found or bool(fault) or touchdown == self.plan.run.touchdowns
        return self.store.add(site, measurement, outcome.curves, verdict, final=final), final

    def _hold_temperature(self, kelvin: float | None) -> None:
        run = self.plan.run
        if kelvin is None:
            return
        if kelvin == self._set_point:
            if self._thermometer:
                return
            if abs((reading := read_temperature(self.bench)) - kelvin) <= run.temperature_band:
                return
            log.warning("The temperature has drifted to %.2f K.", reading)
        self.separate()
        self._set_point = kelvin
        reached = settle(
            self.bench,
            kelvin,
            band=run.temperature_band,
            hold=run.temperature_hold,
            timeout=run.temperature_timeout,
            should_stop=self._should_stop,
        )
        if reached is None:
            raise Stopped
        self._thermometer = reached if getattr(self.bench.thermal, "manual", False) else None

    def _before_moving(self) -> None:
        self._down_on = None
        if self.bench.outputs_on:
            self.bench.make_safe()

    def _stop_if_asked(self) -> None:
        if self._should_stop():
            raise Stopped
