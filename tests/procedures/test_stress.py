"""Bias stress on the simulated bench, judged by the simulator's traps and its record of bias."""

import json
import logging
import os
from dataclasses import replace
from itertools import cycle

import numpy as np
import pytest

from tests.wafer.rig import plan_of, records, station
from vthlab import InputError, evaluate, read
from vthlab.bench import Bench, open_bench
from vthlab.bench.bench_file import BenchConfig
from vthlab.demo import measure_with_true_shifts
from vthlab.errors import UnsafeOutputError
from vthlab.mock_instruments.links.bus import Fault
from vthlab.procedures import make_procedure, measure
from vthlab.procedures.kinds.stress import log_spaced

SHORT = {"gate_step": 0.1, "stress_time": 10, "recovery_time": 0, "readouts_per_decade": 1}


def short_run(**settings):
    return make_procedure("stress", "nmos", **SHORT | {"readout": "point"} | settings)


@pytest.fixture(scope="module")
def a_si(tmp_path_factory):
    """A run by each read-out. The full length, on many devices, is in benchmarks/stress.py."""
    runs = {}
    for readout in ("sweep", "points", "point"):
        settings = {"stress_time": "5min", "recovery_time": 100, "readouts_per_decade": 1}
        procedure = make_procedure("stress", "a-si", readout=readout, gate_step=1, **settings)
        with open_bench("sim:a-si") as bench:
            runs[readout] = measure_with_true_shifts(
                procedure, bench, tmp_path_factory.mktemp(readout)
            )
    return runs


def test_the_shifts_follow_the_simulators(a_si):
    errors = []
    for outcome, true in a_si.values():
        (drift,) = outcome.series
        assert (outcome.status, drift.parallel) == ("finished", True)
        assert drift.final_shift > 0.5
        assert 0.1 < drift.recovered < 0.5
        errors += [*((drift.shift - true)[1:] / drift.shift_sigma[1:])]
    assert np.mean(np.abs(errors) < 2) >= 0.9


def test_a_slower_read_out_sees_less_by_what_the_device_recovers_meanwhile(a_si):
    (sweep, true_sweep), (point, true_point) = a_si["sweep"], a_si["point"]
    slow, quick = sweep.series[0], point.series[0]
    assert sweep.stress.delay_span[0] > point.stress.delay_span[1] + 1
    assert slow.final_shift < quick.final_shift
    assert slow.final_shift - quick.final_shift == pytest.approx(
        true_sweep[4] - true_point[4], abs=3 * slow.final_shift_sigma
    )


@pytest.mark.parametrize("readout", ["points", "point"])
def test_the_delay_of_a_short_read_out_stays_the_same(a_si, readout):
    least, most = a_si[readout][0].stress.delay_span
    assert 40 / 2 / 20 < least <= most < 1.1 * least  # At least the ramp, at 20 V/s.


@pytest.mark.parametrize("readout", ["sweep", "point"])
def test_the_file_repeats_the_live_answer(a_si, readout):
    outcome, _ = a_si[readout]
    again, record = evaluate(read(outcome.files[0])), json.loads(outcome.files[1].read_text())
    assert [entry.as_dict() for entry in again.entries] == outcome.as_dict()["results"]
    assert str(again.series[0]) == str(outcome.series[0])
    times = [(result["stress_time"], result["recovery_time"]) for result in record["results"]]
    assert times[:5] == [(0, None), (1, None), (10, None), (100, None), (300, None)]
    assert times[-1][0] == 300
    assert times[-1][1] >= 100
    assert len(record["stress"]["readout_delays"]) == len(times)


def test_only_time_at_the_stress_bias_counts_and_no_output_dips_through_zero(bench):
    biases = {"stress_gate": 12.0, "stress_drain": 0.4, "stress_back_gate": -1.0}
    procedure = short_run(**biases, stress_time=20, gate_start=0.05, gate_stop=4.05, gate_step=0.2)
    bench.simulation.device = replace(bench.simulation.device, ageing=None)
    outcome = measure(procedure, bench)
    levels, seconds, since = dict.fromkeys(("gate", "drain", "back_gate"), 0.0), 0.0, 0.0
    for time, role, level in bench.simulation.circuit.history:
        seconds += (time - since) * ([*levels.values()] == [*biases.values()])
        levels[role], since = level, time
    # The reading that ends each of the three ramps is taken at the full bias.
    assert outcome.stress.stress_time == 20 < seconds < 20 + 3 * 0.15
    gate = [level for _, role, level in bench.simulation.circuit.history if role == "gate"]
    assert min(gate[:-1]) > 0 == gate[-1]
    assert outcome.series[0].law is None


def test_a_negative_stress_of_a_hot_device_with_a_diode_connected_read_out():
    cold, hot = (
        measure(
            make_procedure("stress", "pmos", sweep="saturation", readout="points", **SHORT, **k)
        )
        for k in ({}, {"stress_temperature": "85C"})
    )
    assert [curve.temperature for curve in hot.curves] == pytest.approx([358.15] * 4, abs=0.5)
    assert hot.series[0].final_shift < 1.3 * cold.series[0].final_shift < -0.01


def test_the_stress_ends_at_its_limit_and_the_recovery_follows(bench):
    procedure = short_run(
        stress_time="2d", shift_limit="25mV", recovery_time=10, readouts_per_decade=3
    )
    outcome = measure(procedure, bench)
    (drift,) = outcome.series
    assert (outcome.status, outcome.stress.stress_time) == ("finished", 50)
    assert drift.shift[5] < 0.025 < drift.shift[6]
    assert outcome.stress.recovery_time == pytest.approx(10, abs=0.5)
    assert 20 < outcome.as_dict()["stress"]["time_to_limit"]["time"] < 50


def test_a_shift_that_cannot_be_read_counts_as_past_the_limit(bench, caplog):
    procedure = short_run(stress_gate=5, readout_gates="-0.2", stress_time=100, shift_limit=1)
    assert measure(procedure, bench).stress.stress_time == 1
    assert "falls off the fresh curve" in caplog.text


def test_a_dead_device_is_a_result_and_is_not_stressed(bench):
    bench.simulation.device = None
    outcome = measure(short_run(), bench)
    assert (outcome.status, [r.status for r in outcome.results]) == ("finished", ["failed"])
    assert bench.simulation.stress("gate").voltage == 1.8
    assert str(outcome.stress) == "The device was not stressed."


def test_breakdown_ends_the_run_with_its_time(bench, tmp_path):
    procedure, simulation = short_run(stress_time="1h"), bench.simulation

    def break_down():
        if procedure.stress and procedure.stress.seconds >= 345:
            simulation.device = replace(simulation.device, gate_resistance=1e3)

    outcome = measure(procedure, bench, should_stop=break_down, out=tmp_path)
    assert outcome.device_fault.startswith("Breakdown after 3")
    assert 345 <= json.loads(outcome.files[1].read_text())["stress"]["breakdown_time"] < 345 * 1.02
    assert [curve.stress_time for curve in read(outcome.files[0])] == [0, 1, 10, 100]


def test_an_abort_acts_within_a_second_and_each_read_out_is_on_disk_before_it(bench, tmp_path):
    procedure, asked = short_run(stress_time="3d"), []

    def should_stop():
        if procedure.stress and procedure.stress.seconds >= 800 and not asked:
            asked.extend([str(procedure.stress), read(procedure.data_file)])
        return bool(asked)

    outcome = measure(procedure, bench, should_stop=should_stop, out=tmp_path)
    assert outcome.status == "aborted"
    assert 800 <= outcome.stress.stress_time < 801
    assert asked[0].startswith("Stress 13 min of 72 h 00 min, ΔVth = 3")
    assert asked[0].endswith("mV, about 71 h 47 min left")
    assert [curve.stress_time for curve in asked[1]] == [0, 1, 10, 100]
    assert outcome.points == 21 + 3  # A hold adds no rows.


def test_progress_follows_the_clock(bench):
    seen = []
    procedure = short_run(stress_time=300, recovery_time=100)
    measure(procedure, bench, on_progress=lambda percent: seen.append((bench.clock.now(), percent)))
    times, percents = np.array(seen).T
    assert percents == pytest.approx(100 * times / times[-1], abs=3)
    assert percents[-1] == 100
    assert procedure.estimate_seconds() == pytest.approx(times[-1], rel=0.05)


def test_times_are_round_and_end_on_the_last():
    assert log_spaced(1, 300, 3) == [1, 2, 5, 10, 20, 50, 100, 200, 300]
    assert log_spaced(60, 3600, 1) == [60, 600, 3600]
    assert (log_spaced(10, 5, 3), log_spaced(1, 0, 3)) == ([5], [])


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"adaptive": True}, "cannot be adaptive"),
        ({"sweep": "pair"}, "one of linear, saturation"),
        ({"stress_time": "10 parsecs"}, "stress_time"),
        ({"stress_time": 0}, "stress_time must be a number from 0.1"),
        ({"readout_gates": "1, 2.5"}, "within the sweep"),
        ({"readout_gates": "0.5:1.5:0.05"}, "12 readout_gates at most"),
        ({"readout_gates": "0.5, 1", "readout": "point"}, "give one gate voltage"),
        ({"readout_gates": "1", "readout": "sweep"}, "give no readout_gates"),
        ({"stress_gate": 500}, "500 V on the gate"),
        ({"rest_drain": -500}, "500 V on the drain"),
        ({"stress_temperature": 900}, "thermal.max_temperature"),
    ],
)
def test_a_mistake_is_named_before_anything_goes_on(bench, settings, words):
    with pytest.raises(InputError, match=words):
        measure(make_procedure("stress", "nmos", **settings), bench)
    assert bench.simulation.bus.transactions == 0


def test_a_real_device_gets_no_stress_by_default_and_a_slip_is_queried():
    assert "give stress_gate" in make_procedure("stress").warnings()[0]
    assert make_procedure("stress", stress_gate=3.3).warnings() == []
    assert "may destroy" in make_procedure("stress", stress_gate=33).warnings()[0]


def test_each_wafer_site_is_stressed_from_fresh(tmp_path):
    settings = "gate_step = 0.1, stress_time = '10s', recovery_time = 2, readout = 'point'"
    table = f"name = 'n'\nprocedure = 'stress'\nsweep = {{ {settings} }}"
    with station(tmp_path, plan_of(table, dies=[(0, 0), (1, 0)])) as rig:
        assert rig.run().finished
    first, second = (site.figures["final_shift"] for site in records(tmp_path / "run"))
    assert first.trusted
    assert first.value == pytest.approx(second.value, abs=0.002)
    assert first.value > 0.01


def faulty_run(faults, folder):
    """Return a run that has every kind of step, on as few transactions as give a threshold."""
    tables = {
        role: {"model": "keithley236", "address": f"GPIB0::{16 + n}::INSTR", "max_voltage": 3.3}
        for n, role in enumerate(("gate", "drain"))
    }
    bench = Bench(BenchConfig.model_validate({**tables, "simulation": {"device": "nmos"}}))
    bench.patience = 0
    bench.simulation.bus.faults.update(faults)
    sweep = {"gate_start": 0, "gate_stop": 1.6, "gate_step": 0.2, "method": "constant-current"}
    procedure = short_run(**sweep, stress_time=1, recovery_time=1, lowest_range=1e-6)
    try:
        measure(procedure, bench, out=folder)
    except UnsafeOutputError as error:
        assert "MAY STILL BE LIVE" in str(error)
    return procedure.outcome, bench.simulation


def test_a_fault_at_any_transaction_leaves_the_outputs_off_and_the_read_outs_intact(
    caplog, tmp_path
):
    """A seeded sample. With VTHLAB_EVERY_FAULT, every transaction meets a fault."""
    caplog.set_level(logging.CRITICAL + 1, "vthlab")
    clean, simulation = faulty_run({}, tmp_path)
    assert [curve.vg.size for curve in clean.curves] == [9, 1, 1, 9]
    lasting = [Fault.POWER_CYCLE, Fault.INTERLOCK, Fault.DEAD]
    cases = list(zip(range(simulation.bus.transactions), cycle(Fault)))
    if not os.environ.get("VTHLAB_EVERY_FAULT"):
        cases = [cases[at] for at in np.random.default_rng(1).choice(len(cases), 10)]
    for number, fault in cases:
        outcome, simulation = faulty_run({number: fault}, tmp_path)
        case = f"{fault} at transaction {number}: {outcome.error}"
        dead = {role for role, at in simulation.addresses.items() if at in simulation.bus.dead}
        assert set(simulation.outputs_on()) <= dead, case
        assert not simulation.outputs_on() or "MAY STILL BE LIVE" in outcome.error, case
        assert simulation.stress("gate").voltage <= 3.3, case
        assert outcome.status == "finished" or fault in lasting, case
        assert outcome.status == "failed" or outcome.points == clean.points, case
        saved = read(outcome.files[0]) if outcome.points else []
        assert [[*curve.id] for curve in saved] == [[*curve.id] for curve in outcome.curves], case
        for curve, expected in zip(saved, clean.curves, strict=False):
            # A retry lengthens the stress a little, which moves the currents below threshold.
            near = pytest.approx(expected.id[: curve.id.size], rel=0.03, abs=1e-6)
            assert curve.id == near, case
