"""A recipe on one device: checked whole, then measured test by test."""

import contextlib
from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal, NamedTuple

from vthlab.bench import Bench
from vthlab.bench.bench_file import BenchConfig
from vthlab.errors import InputError, UnsafeOutputError
from vthlab.procedures import Sweep, TransferSweep, measure
from vthlab.procedures.parameters import converted
from vthlab.recipes import found_range
from vthlab.recipes.recipe import Recipe
from vthlab.recipes.verdict import is_dead, verdict_on
from vthlab.stopping import undisturbed
from vthlab.wafer.binning import Verdict
from vthlab.wafer.checks import check_limited_figures
from vthlab.wafer.procedure import procedure_for
from vthlab.wafer.subsite import DeviceTest, same_set_point


class Measured(NamedTuple):
    """A test that has been run. It has no verdict if it was aborted, or the bench failed."""

    label: str
    test: DeviceTest
    procedure: Sweep
    verdict: Verdict | None


class _Waiting(NamedTuple):
    label: str
    test: DeviceTest
    own_settings: dict[str, Any]
    checked: Sweep
    takes_range: bool


class RecipeRun:
    """One pass of a recipe over one device. Making it checks every test against the bench.

    Call `measure`, or iterate over it and run each procedure before asking for the next.

    Args:
        recipe: The tests.
        config: The bench that they must suit.
        settings: Those of the device, such as `sample`, `pins`, `width` or `bench_source`. Each
            goes to every test that has such a setting, in place of the recipe's own value.
            `find_range` goes to the first test that sweeps the gate.

    Attributes:
        status: "dead" if the device ended the recipe, and "failed" if the bench did.
        ending: Why the recipe ended early, or None.
        measured: The tests that have been run.
        label: That of the test in hand, such as "Test 2 (pair)".
    """

    def __init__(self, recipe: Recipe, config: BenchConfig, **settings: Any) -> None:
        self.recipe, self._config = recipe, config
        self.status: Literal["waiting", "finished", "dead", "aborted", "failed"] = "waiting"
        self.ending: str | None = None
        self.measured: list[Measured] = []
        self.label = ""
        self.simulated = config.simulation is not None
        self._waiting: list[_Waiting] = []
        for number, test in enumerate(recipe.tests, 1):
            label = f"Test {number} ({test.name or test.procedure})"
            with _blaming(label):
                self._waiting.append(self._checked(label, test, settings))
        used = {name for one in self._waiting for name in one.own_settings}
        if unused := sorted(name for name in settings.keys() - used if settings[name] is not False):
            raise InputError(f"No test of this recipe has the setting {unused[0]!r}.")

    def planned(self) -> dict[str, Sweep]:
        """Return each test's procedure by its label. One that awaits a range has `find_range`."""
        return {one.label: one.checked for one in self._waiting}

    def awaiting_range(self) -> list[str]:
        """Return the labels of the tests that will take the range found by an earlier one."""
        return [one.label for one in self._waiting if one.takes_range]

    def warnings(self) -> list[str]:
        """Return a sentence for each setting that is allowed, but looks like a harmful slip."""
        found = [f"{one.label}: {text}" for one in self._waiting for text in one.checked.warnings()]
        return found + [
            f"{later.label} sets no temperature, and starts while the chuck is still on its way "
            "back from the test before. Put it first, or give it a temperature."
            for earlier, later in pairwise(self._waiting)
            if _sets_chuck(earlier.checked) and not _sets_chuck(later.checked)
        ]

    def estimate_seconds(self) -> float:
        """Return a rough bench time for all the tests."""
        return sum(one.checked.estimate_seconds() for one in self._waiting)

    def summary(self) -> str:
        """Return how the recipe ended, with a line for each test that has limits."""
        lines = [
            f"{one.label}: {one.verdict.bin.label}. {one.verdict.remark}".rstrip()
            for one in self.measured
            if one.verdict and one.test.limited
        ]
        done = f"{len(self.measured)} of {len(self._waiting)} tests were run."
        return "\n".join([*lines, self.ending or f"{self.status.title()}: {done}"])

    def __iter__(self) -> Iterator[Sweep]:
        """Yield each test's procedure, until one ends the recipe."""
        self.status, self.ending, self.measured = "aborted", None, []
        found = None
        for waiting in self._waiting:
            self.label = waiting.label
            try:
                procedure = self._procedure(waiting, found)
            except InputError as error:
                self.status, self.ending = "failed", f"{waiting.label}: {error}"
                return
            yield procedure
            if not self._may_go_on(waiting, procedure):
                return
            found = found_range.range_found_by(procedure) or found
        self.status = "finished"

    def measure(
        self,
        bench: Bench,
        *,
        out: str | Path | None = None,
        should_stop: Callable[[], bool] = lambda: False,
    ) -> None:
        """Run the tests in order. `status`, `measured` and `summary` then say how they went.

        Args:
            bench: An open bench.
            out: The folder in which each test is saved as a run; None saves nothing.
            should_stop: Once it returns True, the outputs are ramped down and the recipe ends.

        Raises:
            UnsafeOutputError: An output may still be live. Its test is in `measured` all the same.
        """
        unsafe = None
        with undisturbed() as signalled:
            for procedure in self:
                if unsafe or signalled() or should_stop():
                    break
                try:
                    measure(procedure, bench, out=out, should_stop=should_stop)
                except UnsafeOutputError as error:
                    unsafe = error
            if unsafe:
                raise unsafe

    def _checked(self, label: str, test: DeviceTest, settings: dict[str, Any]) -> _Waiting:
        plain = procedure_for(test, self._config)
        known = plain.settings_for(plain.inner_kind)
        own = {name: value for name, value in settings.items() if name in known}
        if not own.get("find_range") or any("find_range" in w.own_settings for w in self._waiting):
            own.pop("find_range", None)
        test = _overridden(test, own)
        procedure = procedure_for(test, self._config)
        searchers = [w.checked for w in self._waiting if w.checked.finds_range]
        takes_range = bool(searchers) and found_range.takes_range(test, procedure)
        if takes_range:
            procedure = found_range.stand_in(procedure, searchers[-1], self._config)
        procedure.check(self._config)
        check_limited_figures(test, procedure)
        for kelvin in test.limits_at:
            if not any(same_set_point(kelvin, one) for one in procedure.set_points()):
                raise InputError(f"limits_at: {kelvin:g} K is not one of its set points.")
        return _Waiting(label, test, own, procedure, takes_range)

    def _procedure(self, waiting: _Waiting, found: found_range.FoundRange | None) -> Sweep:
        test, config, settings = waiting.test, self._config, {}
        if waiting.takes_range and found:
            settings = found_range.carried_settings(found, test, waiting.checked, config)
        procedure = procedure_for(test, config, **settings)
        procedure.check(config)
        stresses = (one.procedure.outcome.stress for one in self.measured)
        procedure.prior_stress = sum(stress.stress_time for stress in stresses if stress)
        procedure.warned = set(procedure.warnings()) <= set(waiting.checked.warnings())
        return procedure

    def _may_go_on(self, waiting: _Waiting, procedure: Sweep) -> bool:
        outcome, label = procedure.outcome, waiting.label
        judged = outcome.status == "finished" or outcome.device_fault
        verdict = verdict_on(waiting.test, procedure) if judged else None
        self.measured.append(Measured(label, waiting.test, procedure, verdict))
        if verdict is None:
            self.status = "failed" if outcome.status == "failed" else "aborted"
            self.ending = f"{label} {'failed' if outcome.status == 'failed' else 'was stopped'}."
        elif is_dead(verdict, outcome.curves):
            self.status = "dead"
            self.ending = f"{label} found no working device ({verdict.bin.label})."
        else:
            return True
        if left := len(self._waiting) - len(self.measured):
            rest = "The last test was" if left == 1 else f"The other {left} tests were"
            self.ending += f" {rest} not run."
        return False


def _sets_chuck(procedure: Sweep) -> bool:
    return any(procedure.set_points())


def _overridden(test: DeviceTest, settings: dict[str, Any]) -> DeviceTest:
    """Return the test with these settings. A search displaces a given range, and the reverse.

    A step alone is no range: without its search, the test would sweep to the default voltages.
    """
    displaced: tuple[str, ...] = ()
    if converted("find_range", TransferSweep.find_range, settings.get("find_range", False)):
        displaced = found_range.GATE_RANGE
    elif "gate_start" in settings or "gate_stop" in settings:
        displaced = ("find_range",)
    kept = {name: value for name, value in test.sweep.items() if name not in displaced}
    return test.model_copy(update={"sweep": kept | settings})


@contextlib.contextmanager
def _blaming(label: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
