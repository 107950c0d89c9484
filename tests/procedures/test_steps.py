"""A procedure yields steps, and a user's own subclass is served like ours."""

import pytest
from pymeasure.experiment import FloatParameter

from vthlab.analysis import remembered
from vthlab.errors import InputError
from vthlab.procedures import (
    KINDS,
    Hold,
    LinearSweep,
    Span,
    Sweep,
    TemperatureSweep,
    Trace,
    make_procedure,
    measure,
)
from vthlab.procedures.trace import staircase


def transfer(stop, vd=0.05):
    return Trace(("gate",), staircase(0, stop, 0.05, "the gate"), {"drain": vd})


def test_a_subclass_as_the_first_release_had_them_still_runs(bench):
    class Mine(Sweep):
        KIND = "linear"
        top = FloatParameter("Top", "V", default=1.5)
        band, hold, timeout = (FloatParameter(n, default=v) for n, v in ["b1", "h5", ("t", 900)])

        def traces(self):
            return [transfer(self.top), transfer(self.top, vd=1.5)]

        def set_points(self):
            return [310.0]

        def extraction(self):
            return "auto", {}

    outcome = measure(Mine(), bench)
    assert [result.method for result in outcome.results] == ["max-gm", "sqrt-id"]
    assert outcome.curves[0].temperature == pytest.approx(310, abs=1)
    assert KINDS["linear"] is LinearSweep


def test_a_subclass_of_the_temperature_sweep_keeps_its_own_curves(bench):
    class Mine(TemperatureSweep):
        def traces(self):
            return [transfer(self.gate_stop, vd=0.07)]

    outcome = measure(Mine(temperatures=[300, 305], gate_stop=1.5), bench)
    assert [(c.fixed_vd, c.vg[0], c.vg[-1]) for c in outcome.curves] == [(0.07, 0, 1.5)] * 2


class Reacting(LinearSweep):
    """A sweep, and then another that ends `margin` above the threshold that it found."""

    margin = FloatParameter("Margin", "V", default=0.5)

    def steps(self, results):
        yield transfer(1.5)
        yield transfer(round(results.estimate.vth + self.margin, 1))

    def envelope(self):
        return {"gate": Span(0, 1.5), "drain": Span(0, 0.05)}

    def planned_steps(self):
        return [transfer(1.5)] * 2


def test_a_step_can_depend_on_a_result(bench):
    assert [curve.vg[-1] for curve in measure(Reacting(), bench).curves] == [1.5, 1.0]


def test_a_step_outside_the_envelope_is_never_taken(bench):
    procedure = Reacting(margin=20)
    with pytest.raises(InputError, match=r"gate outside 0 to 1\.5"):
        measure(procedure, bench)
    assert [curve.vg.max() for curve in procedure.outcome.curves] == [1.5]
    assert not bench.outputs_on


class Holding(LinearSweep):
    def planned_steps(self):
        return [Hold({"gate": self.gate_stop, "drain": 0.05}, 1000), *self.traces()]


def test_a_hold_keeps_its_biases_and_ends_within_a_second_of_an_abort(bench):
    start, levels = bench.clock.now(), []

    def should_stop():
        levels.append({role: output.level for role, output in bench.outputs.items() if output.on})
        return bench.clock.now() - start > 20

    outcome = measure(Holding(), bench, should_stop=should_stop)
    assert outcome.status == "aborted"
    assert 20 < outcome.bench_seconds < 21
    assert levels[-20:] == [{"gate": 1.8, "drain": 0.05}] * 20
    assert not bench.outputs_on


def test_a_hold_is_checked_against_the_limits_before_anything_goes_on(bench):
    class TooHigh(LinearSweep):
        def planned_steps(self):
            return [*self.traces(), Hold({"gate": 500}, 1)]

    with pytest.raises(InputError, match="500 V on the gate"):
        TooHigh().check(bench.config)


def test_a_procedure_with_no_steps_is_refused():
    with pytest.raises(InputError, match="must give `traces`"):
        Sweep().validate()


def test_each_curve_of_a_family_is_extracted_once_while_the_outputs_are_on(bench, monkeypatch):
    extracted, extract = [], remembered.extract

    def counting(curves, method, **options):
        extracted.append(bench.outputs_on)
        return extract(curves, method, **options)

    monkeypatch.setattr(remembered, "extract", counting)
    family = make_procedure("back-gate", "nmos", gate_step=0.1, back_gate_voltages="0:-0.9:0.1")
    assert len(measure(family, bench).results) == 10
    assert extracted.count(True) == 9
    assert len(extracted) <= 20
