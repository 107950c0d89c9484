"""What a run records is what held, or its results say why not."""

import json
from dataclasses import replace

import pytest
from pymeasure.experiment import FloatParameter

from tests.bench.card_rig import CARD, MATRIX, write_card_bench
from tests.procedures.test_stress import short_run
from vthlab import InputError, evaluate, read
from vthlab.bench import open_bench
from vthlab.extraction import Cause
from vthlab.mock_instruments import make_device
from vthlab.mock_instruments.links.bus import Fault
from vthlab.procedures import Hold, LinearSweep, make_procedure, measure


def once_after(procedure, seconds, event):
    """Return an `on_progress` that brings the event on in the hold that reaches that stress."""
    waiting = [event]

    def on_progress(_):
        status = procedure.stress
        if waiting and status and status.holding and status.seconds > seconds:
            waiting.pop()()

    return on_progress


def causes(outcome):
    """They must be the same from the run's file."""
    again = evaluate(read(outcome.files[0])).results
    assert [result.causes for result in again] == [result.causes for result in outcome.results]
    return [result.causes for result in outcome.results]


@pytest.mark.parametrize("held", [{}, {"stress_temperature": 300, "hold": 0}], ids=str)
def test_a_chuck_that_sags_leaves_one_series_whose_later_read_outs_are_doubtful(
    held, bench, tmp_path
):
    procedure, chuck = short_run(stress_time=200, readout="sweep", **held), bench.simulation.chuck
    sag = once_after(procedure, 12, lambda: setattr(chuck, "offset", -2))
    outcome = measure(procedure, bench, on_progress=sag, out=tmp_path)
    assert causes(outcome) == [()] * 3 + [(Cause.TEMPERATURE,)] * 2
    assert outcome.curves[-1].temperature == pytest.approx(chuck.temperature, abs=0.1)
    (drift,) = outcome.series
    assert drift.shift.size == 5
    assert "The chuck" in " ".join(drift.reasons)


def test_a_sleep_counts_as_stress_and_is_named(bench, tmp_path):
    procedure = short_run()
    sleep = once_after(procedure, 5, lambda: bench.simulation.bus.wait(8 * 3600))
    outcome = measure(procedure, bench, on_progress=sleep, out=tmp_path)
    assert outcome.stress.stress_time == pytest.approx(8 * 3600 + 5, abs=1)
    assert causes(outcome) == [(), (), (Cause.UNWATCHED,), (Cause.UNWATCHED,)]
    assert "8 h" in outcome.events[0]


def test_a_stress_ends_once_its_relays_have_opened(tmp_path):
    procedure = short_run(stress_time="1d", pins=CARD[0.5])
    with open_bench(write_card_bench(tmp_path)) as bench:
        matrix = bench.simulation.bus.devices[MATRIX]
        opens = once_after(procedure, 60, lambda: matrix.suffer(Fault.POWER_CYCLE))
        outcome = measure(procedure, bench, on_progress=opens)
    assert (outcome.status, outcome.device_fault) == ("failed", None)
    assert "saw no current" in outcome.error and "none closed" in outcome.error
    assert outcome.stress.stress_time == 10
    assert outcome.bench_seconds < 130
    assert "ok" not in [result.status for result in outcome.results[3:]]


def test_a_named_device_remembers_its_stress(bench, tmp_path):
    first, other, again = (
        measure(short_run(sample=name, stress_time=1), bench, out=tmp_path)
        for name in ("A[1]", "A[1]b", "A[1]")
    )
    assert causes(first) == causes(other) == [()] * 3
    assert all(Cause.STRESSED in found for found in causes(again))
    assert json.loads(again.files[1].read_text(encoding="utf-8"))["prior_stress"] == 1


def test_a_temperature_that_was_only_given_is_marked(bench, tmp_path):
    read_one, given = (
        measure(LinearSweep(gate_step=1, **settings), bench, out=tmp_path)
        for settings in ({}, {"temperature": 350})
    )
    assert (read_one.assumed, given.assumed) == ([], ["temperature"])
    assert "the temperature was not read, but assumed" in read(given.files[0])[0].notes


@pytest.mark.parametrize("ends", [(-0.2, 1.8), (1.8, -0.2)], ids=["rising", "falling"])
def test_a_lag_is_sized_and_the_delay_that_is_advised_cures_it(ends, bench):
    def swept(**settings):
        sweep = LinearSweep(gate_start=ends[0], gate_stop=ends[1], gate_step=0.05, **settings)
        outcome = measure(sweep, bench)
        return outcome.results[0], outcome.curves[0].doubts

    true, none = swept()
    bench.simulation.behaviour.settling_time = 0.1
    lagging, (doubt,) = swept()
    assert (none, lagging.status) == ((), "doubtful")
    assert abs(lagging.vth - true.vth) > 0.03
    assert doubt.volts == pytest.approx(0.1 * 0.05 / 0.1, rel=0.3)  # τ × volts a second
    cured, none = swept(delay=doubt.reason.split("Set delay to ")[1].split()[0])
    assert (none, cured.vth) == ((), pytest.approx(true.vth, abs=0.002))


def test_an_abort_does_not_blame_the_device(bench, tmp_path):
    percents = [0]
    outcome = measure(
        LinearSweep(),
        bench,
        out=tmp_path,
        on_progress=percents.append,
        should_stop=lambda: percents[-1] > 8,
    )
    assert causes(outcome) == [(Cause.STOPPED,)]
    assert "says nothing about the device" in outcome.results[0].reasons[0]


def test_a_weak_branch_is_not_taken_for_the_device(bench):
    nmos = make_device("nmos")
    electrons = replace(nmos, vth=2.0)
    holes = replace(nmos, sign=-1, vth=-0.2, gain=nmos.gain * 1e-4)

    class Ambipolar(type(nmos)):
        def drain_current(self, *biases):
            return electrons.drain_current(*biases) + holes.drain_current(*biases)

    bench.simulation.device = Ambipolar(vth=2.0, gain=nmos.gain)
    outcome = measure(make_procedure("linear", find_range=True), bench)
    assert outcome.results[0].vth == pytest.approx(2.0, abs=0.03)


def test_an_unknown_role_is_refused(bench):
    class Body(LinearSweep):
        def planned_steps(self):
            return [Hold({"body": -1.0}, 5), *self.traces()]

    with pytest.raises(InputError, match=r"'body'.*back_gate"):
        measure(Body(), bench)


def test_a_stress_runs_the_holds_of_a_users_kind(bench):
    class Soaked(LinearSweep):
        KIND = "soaked"
        soak = FloatParameter("Soak time", "s", minimum=0, default=10.0)

        def planned_steps(self):
            return [Hold({"gate": -1.0}, self.soak), *self.traces()]

    settings = {"sweep": "soaked", "soak": 2, "stress_time": 1}
    outcome = measure(short_run(readout="sweep", **settings), bench)
    soaks = [level for _, role, level in bench.simulation.circuit.history if level == -1]
    assert (len(soaks), len(outcome.curves), outcome.stress.stress_time) == (2, 2, 1)
    with pytest.raises(InputError, match="short read-out would leave out"):
        short_run(**settings)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"stress_time": "120m"}, "0.12 s. For minutes write 120min"),
        ({"temperature": "25"}, "write 25C"),
        ({"stress_time": "120ms", "delay": "20m", "temperature": "77"}, None),
    ],
)
def test_a_likely_slip_warns_and_keeps_its_meaning(settings, words):
    procedure = short_run(**settings)
    assert [words in warning for warning in procedure.warnings()] == ([True] if words else [])
    assert procedure.with_settings(stress_time=5, temperature=0).warnings() == []
