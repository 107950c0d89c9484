"""The walk over a wafer: temperature, touchdown, sweep and commit, site by site."""

import contextlib
import logging
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import groupby
from typing import TypeVar

from vthlab.bench import Bench
from vthlab.bench.thermal import Settling, read_temperature, settle
from vthlab.curve import Curve
from vthlab.errors import BenchError, HeaterError, UnsafeOutputError
from vthlab.instruments.probers.interface import Position, PositionError, Prober
from vthlab.instruments.probers.manual import OperatorStopped
from vthlab.procedures import Outcome, Sweep, measure
from vthlab.procedures.steps import TEMPERATURE, SetTemperature, Step
from vthlab.support.retry import retry
from vthlab.wafer.assessment import Assessor
from vthlab.wafer.binning import unfinished
from vthlab.wafer.checks import ages_device
from vthlab.wafer.needles import NeedleWatch
from vthlab.wafer.plan import Plan
from vthlab.wafer.procedure import procedure_for
from vthlab.wafer.storage.record import Record, Site
from vthlab.wafer.storage.rescue import require_on_disk
from vthlab.wafer.storage.working_store import WorkingStore
from vthlab.wafer.subsite import Subsite
from vthlab.wafer.touchdowns import Touchdowns, measurement_of

log = logging.getLogger(__name__)

_T = TypeVar("_T")
_PAUSES = (0.2, 2.0)  # seconds between tries


class Stopped(Exception):
    """The user asked the run to stop."""


def with_retries(bench: Bench, action: Callable[[], _T]) -> _T:
    """Return what the action gives. After a fault, except of an output or heater, try again.

    Every action starts from what the hardware reports, so it is safe to repeat.
    """

    def recover(error: Exception, tries: int) -> None:
        bench.watch.guard()  # A silent prober has taken a whole time-out.
        hopeless = isinstance(error, UnsafeOutputError | HeaterError)
        if hopeless or not isinstance(error, BenchError) or tries > len(_PAUSES):
            raise error
        log.warning("%s. Trying again.", str(error).rstrip("."))
        bench.watch.sleep(_PAUSES[tries - 1])

    return retry(action, recover)


class Probing:
    """Moves the prober, holds the temperature and measures, never moving under bias.

    Attributes:
        unreached: The place of each site that the prober refused to go to.
    """

    def __init__(
        self,
        plan: Plan,
        bench: Bench,
        prober: Prober,
        store: WorkingStore,
        should_stop: Callable[[], bool],
        on_wait: Callable[[Settling], None] = lambda settling: None,
    ) -> None:
        self.plan, self.bench, self.prober, self.store = plan, bench, prober, store
        self._should_stop, self._on_wait = should_stop, on_wait
        self._set_point: float | None = None
        self._thermometer: float | None = None  # what the operator of a hot plate has read
        self._down_on: Position | None = None
        self._landings = 0
        self.unreached: list[Position] = []

    def separate(self) -> None:
        """Ramp the outputs down, then lift the probes."""
        self._before_moving()
        with_retries(self.bench, self.prober.separate)

    def walk(self, sites: Iterable[Site], assessor: Assessor) -> Iterator[Record]:
        """Yield each site once it is committed. Raises BenchError after a row of dead dies."""
        needles, dead_dies, last_id = NeedleWatch(self.plan), 0, 0
        for _, grouped in groupby(sites, lambda site: (site.set_point, site.die)):
            of_die, all_dead = list(grouped), True
            for together in self._sharing_a_touchdown(of_die):
                for record in self._probe(together, assessor):
                    all_dead = all_dead and record.bin.is_dead
                    yield record
            # Sites being redone need not be neighbours, and then they make no row.
            if of_die[-1].id - last_id > len(of_die):
                dead_dies = 0
            if of_die[0].id - last_id > len(self.plan.subsites):
                needles.skip_dies()
            last_id = of_die[-1].id
            dead_dies = dead_dies + 1 if all_dead else 0
            self._warn_of_needles(needles, of_die[0])
            if dead_dies >= self.plan.run.stop_after_failed_dies:
                raise BenchError(
                    f"{dead_dies} dies in a row gave no threshold, so the run has stopped. Check "
                    "the probes and the map. The same command goes on from here, and with "
                    "--redo-failed it probes the failed sites again."
                )

    def park(self) -> None:
        """Lift the probes, and leave no heater on, also if they cannot be lifted."""
        try:
            self.separate()
            if self.bench.router:
                self.bench.router.release()
        except OperatorStopped:
            log.warning("The outputs are off, but the probes may still be down.")
        finally:
            self.bench.release_heater(self.plan.run.chosen_end_temperature)

    def _warn_of_needles(self, needles: NeedleWatch, site: Site) -> None:
        if len(self.plan.subsites) > 1:
            of_die = self.store.records(die=site.die)
            for warning in needles.add_die(r for r in of_die if r.site.set_point == site.set_point):
                log.warning("%s", warning)

    def _sharing_a_touchdown(self, sites: Iterable[Site]) -> Iterator[list[Site]]:
        """Yield the sites of one die that lie under one probe card, and each other site alone."""

        def card(site: Site) -> int | Site:
            subsite = self.plan.subsite(site.subsite)
            return subsite.index if subsite.pins else site

        return (list(together) for _, together in groupby(sites, key=card))

    def _probe(self, sites: list[Site], assessor: Assessor) -> Iterator[Record]:
        """Yield their records. If the prober will not go there, they stay to be measured."""
        position = Position(*sites[0].die, self.plan.subsite(sites[0].subsite).index)

        def attempt(site: Site, touchdown: int) -> Outcome:
            self._stop_if_asked()
            require_on_disk(self.store)
            self._hold_temperature(site.set_point)
            subsite = self.plan.subsite(site.subsite)
            return with_retries(
                self.bench, partial(self._measure, site, position, subsite, touchdown)
            )

        touchdowns = Touchdowns(
            self.plan.run.touchdowns,
            self.store,
            assessor,
            measure=attempt,
            lift=self._forget_touchdown,
            landings=lambda: self._landings,
        )
        left = len(sites)
        try:
            for record in touchdowns.probe(sites):
                left -= 1
                yield record
        except PositionError as error:
            log.error("%s This site is left unmeasured.", error)
            self.unreached += [position] * left

    def _land(self, position: Position) -> None:
        """Have the probes down there, with the outputs off. Every sweep starts here.

        Subsites at one position share a touchdown. Each sweep connects its own pins.
        """
        already_down = self._down_on == position
        self._forget_touchdown()  # Until a sweep has ended well there.
        if already_down:
            self.prober.confirm(position)
        else:
            self._before_moving()
            self._landings += 1
            self.prober.land(position)

    def _measure(self, site: Site, position: Position, subsite: Subsite, touchdown: int) -> Outcome:
        """Return an outcome that says something about the device, or raise."""
        self._stop_if_asked()
        self.bench.watch.check()
        self._land(position)
        self.bench.watch.check()
        settings = {"temperature": self._thermometer} if self._thermometer else {}
        procedure = procedure_for(subsite, self.bench.config, **settings)
        procedure.warned = True  # The run has logged the warnings once.
        procedure.estimates_each_point = False  # Only an adaptive sweep asks for them.
        self._keep_read_outs(procedure, site)
        try:
            return self._sweep(procedure, position)
        except Exception as error:
            outcome = procedure.outcome
            reason = outcome.error or str(error) or "The run was stopped."
            with contextlib.suppress(BenchError):  # A full disk must not hide a live output.
                self._keep_unfinished_stress(site, outcome, touchdown, reason)
            raise

    def _sweep(self, procedure: Sweep, position: Position) -> Outcome:
        heats = TEMPERATURE in procedure.envelope()
        if heats:
            outcome = self._measure_with_own_temperatures(procedure, position)
        else:
            outcome = measure(procedure, self.bench, should_stop=self._should_stop)
        if outcome.status != "finished" and not outcome.device_fault:
            if outcome.status == "aborted":
                raise Stopped
            self.bench.watch.check(every=0)  # It raises if the heater is why the sweep failed.
            # Another try would switch on a heater that may have been cut.
            error = HeaterError if heats else BenchError
            raise error(f"The sweep of {position} failed: {outcome.error}")
        if not heats:
            self.prober.confirm(position)  # Someone may have moved the chuck meanwhile.
            self._down_on = position
        return outcome

    def _keep_unfinished_stress(
        self, site: Site, outcome: Outcome, touchdown: int, reason: str
    ) -> None:
        """A sweep can be repeated, but a stress cannot: the device is never fresh again."""
        if self.store.is_under_way(site):
            measurement = measurement_of(outcome, touchdown)
            self.store.add(site, measurement, outcome.curves, unfinished(reason), final=False)

    def _keep_read_outs(self, procedure: Sweep, site: Site) -> None:
        """Have each curve of a stress on disk before the bias goes on, or goes on again."""
        curves: list[Curve] = []
        store = partial(self.store.add_so_far, site, curves, stressed=ages_device(procedure))

        def on_curve(curve: Curve) -> None:
            curves.append(curve)
            if self.store.is_under_way(site):
                store()

        procedure.on_curve, procedure.on_stress = on_curve, store

    def _measure_with_own_temperatures(self, procedure: Sweep, position: Position) -> Outcome:
        """The chuck grows as it warms, so the probes are lifted for each change."""
        prober_errors: list[Exception] = []

        def lift() -> None:
            self._before_moving()  # The prober may be slow to answer, so the outputs go first.
            self.prober.confirm(position)
            self.separate()

        def with_moves(steps: Iterator[Step]) -> Iterator[Step]:
            try:
                for step in steps:
                    if isinstance(step, SetTemperature):
                        lift()
                        yield step
                        self._land(position)
                    else:
                        yield step
                lift()
            except (PositionError, OperatorStopped) as error:
                prober_errors.append(error)  # An outcome would keep only its text.
                raise

        procedure.around_steps = with_moves
        outcome = measure(procedure, self.bench, should_stop=self._should_stop)
        if prober_errors:
            raise prober_errors[0]
        self.separate()
        return outcome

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
            on_wait=self._on_wait,
        )
        if reached is None:
            raise Stopped
        self._thermometer = reached if getattr(self.bench.thermal, "manual", False) else None

    def _forget_touchdown(self) -> None:
        """Have the next sweep land the probes anew."""
        self._down_on = None

    def _before_moving(self) -> None:
        self._forget_touchdown()
        if self.bench.outputs_on:
            self.bench.make_safe()

    def _stop_if_asked(self) -> None:
        if self._should_stop():
            raise Stopped
