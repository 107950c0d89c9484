"""The six procedures from start to finish, and the files that they leave."""

import json
import threading
from dataclasses import replace

import numpy as np
import pytest
from pymeasure.experiment import Procedure, Results, Worker

from vthlab import InputError, extract, read
from vthlab.bench import open_bench
from vthlab.bench.bench_file import bench_template
from vthlab.procedures import KINDS, LinearSweep, make_procedure, measure

CURVES = {"linear": 1, "saturation": 1, "pair": 2, "output": 5, "back-gate": 4, "temperature": 3}


def assert_true_to_device(curves, device):
    for curve in curves:
        vd = np.broadcast_to(curve.vd, curve.vg.shape)
        true = [
            device.drain_current(g, d, curve.vb or 0, curve.temperature or 300)
            for g, d in zip(curve.vg, vd, strict=True)
        ]
        assert curve.id == pytest.approx(
            true, rel=0.03 if curve.temperature != 300 else 6e-3, abs=1e-12
        )


@pytest.mark.parametrize("kind", CURVES)
def test_each_kind_finishes_and_loads_in_stock_pymeasure(kind, bench, tmp_path):
    coarse = {} if kind == "output" else {"gate_step": 0.05}
    outcome = measure(make_procedure(kind, "nmos", **coarse), bench, out=tmp_path)
    assert (outcome.status, len(outcome.curves)) == ("finished", CURVES[kind])
    assert_true_to_device(outcome.curves, bench.simulation.device)
    loaded = Results.load(str(outcome.files[0]))
    assert type(loaded.procedure) is KINDS[kind]
    assert len(loaded.data) == outcome.points
    for measured, from_file in zip(outcome.curves, read(outcome.files[0]), strict=True):
        assert (measured.id == from_file.id).all()
    if kind != "output":
        assert {result.status for result in outcome.results} == {"ok"}
        assert loaded.data["Vth (V)"].iloc[-1] == pytest.approx(outcome.results[-1].vth, abs=1e-12)


@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize("device", ["nmos", "pmos", "hemt"])
def test_live_and_afterwards_agree(device, adaptive, tmp_path):
    procedure = make_procedure("linear", device, adaptive=adaptive, width=1.23456789e-6)
    outcome = measure(procedure, out=tmp_path)
    (curve,) = read(outcome.files[0])
    assert curve.width == 1.23456789e-6
    again = extract(curve, procedure.method)
    assert (again.vth, again.sigma) == (outcome.results[0].vth, outcome.results[0].sigma)


def test_the_estimate_is_absent_at_first_and_present_before_the_end(bench):
    procedure, seen = make_procedure("linear", "nmos"), []
    measure(procedure, bench, on_progress=lambda _: seen.append(procedure.estimate))
    assert not any(seen[:30])
    assert all(seen[75:])


def test_a_dual_sweep_comes_back_and_p_mirrors_the_defaults():
    with open_bench("sim:pmos") as bench:
        outcome = measure(LinearSweep(polarity="p", dual=True, gate_step=0.05), bench)
    (curve,) = outcome.curves
    assert (curve.vg[0], curve.vg[40], curve.vg[-1], curve.vd) == (0.2, -1.8, 0.2, -0.05)
    assert outcome.results[0].params["hysteresis"] == pytest.approx(0, abs=0.005)


def test_one_unit_on_both_pads_sweeps_from_its_buffer(tmp_path):
    path = tmp_path / "bench.toml"
    path.write_text(
        '[drain]\nmodel = "keithley236"\naddress = "GPIB0::16::INSTR"\n'
        '[simulation]\ndevice = "a-si"'
    )
    sent = []
    with open_bench(path, transcript=lambda *entry: sent.append(entry[2])) as bench:
        outcome = measure(make_procedure("saturation", "a-si"), bench)
        assert bench.simulation.stress("drain").slew <= 20
        with pytest.raises(InputError, match=r"no \[gate\]"):
            measure(make_procedure("linear", "a-si"), bench)
    assert outcome.results[0].vth == pytest.approx(3.25, abs=0.03)
    assert sum("H0" in text for text in sent) < 5


def test_the_record(tmp_path):
    (tmp_path / "bench.toml").write_text(bench_template(sim=True))
    sample = 'wafer 7: "a/b", #1 µm\n'
    procedure = LinearSweep(
        bench_source=tmp_path / "bench.toml", gate_stop=1.23456789, sample=sample
    )
    outcome = measure(procedure, out=tmp_path)
    record = json.loads(outcome.files[1].read_text())
    assert (record["version"], record["finished"], record["simulated"]) == (1, True, True)
    assert (record["settings"]["gate_stop"], record["settings"]["sample"]) == (1.23456789, sample)
    assert record["instruments"]["back_gate"] == "Keithley 237, firmware A10"
    assert record["results"][0]["vth"] == outcome.results[0].vth
    assert outcome.files[0].parent == tmp_path
    assert len(Results.load(str(outcome.files[0])).data) == outcome.points


def test_runs_in_the_same_second_get_their_own_files(bench, tmp_path):
    for _ in range(3):
        measure(LinearSweep(gate_step=1), bench, out=tmp_path)
    assert len(list(tmp_path.glob("*.csv"))) == len(list(tmp_path.glob("*.json"))) == 3


def work(procedure, path):
    worker = Worker(Results(procedure, str(path)))
    worker.start()
    threading.Thread.join(worker)


def test_in_a_users_own_worker(tmp_path):
    path = tmp_path / "mine.csv"
    procedure = LinearSweep(bench_source="sim:nmos", gate_step=0.05)
    work(procedure, path)
    assert procedure.status == Procedure.FINISHED
    assert json.loads(path.with_suffix(".json").read_text())["finished"]

    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    work(procedure, path)
    assert procedure.status == Procedure.FAILED
    assert "already holds a run" in procedure.outcome.error
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_a_run_file_survives_a_cut_line_and_a_lost_record(bench, tmp_path):
    outcome = measure(make_procedure("linear", "nmos", gate_step=0.1), bench, out=tmp_path)
    data, record = outcome.files
    record.write_text(record.read_text().replace('"version": 1', '"version": 99', 1))
    with pytest.raises(InputError, match="version 99"):
        read(data)
    record.unlink()
    data.write_text(data.read_text().rsplit(",", 4)[0])
    (curve,) = read(data)
    assert (curve.vg.size, curve.width) == (outcome.points - 1, 10e-6)


def test_temperature_waits_out_the_overshoot_and_sets_the_chuck_back(bench):
    outcome = measure(make_procedure("temperature", "nmos", gate_step=0.05), bench)
    measured = [curve.temperature for curve in outcome.curves]
    assert measured == pytest.approx([300, 325, 350], abs=0.5)
    assert measured[1] != 325
    assert bench.simulation.chuck.setpoint == 300
    # The tangent's intercept also feels the rounder knee of a warm device.
    assert outcome.series[0].slope == pytest.approx(-1e-3, abs=2.5e-4)


@pytest.mark.parametrize("sweep", ["saturation", "pair", "output", "back-gate"])
def test_temperature_runs_any_other_kind(sweep, bench):
    step = {"drain_step": 0.6} if sweep == "output" else {"gate_step": 0.1}
    settings = {"temperatures": "27C, 40C", **step}
    outcome = measure(make_procedure("temperature", "nmos", sweep=sweep, **settings), bench)
    assert (outcome.status, len(outcome.curves)) == ("finished", 2 * CURVES[sweep])


def test_a_temperature_wait_can_time_out_or_be_aborted(bench):
    late = measure(make_procedure("temperature", temperatures=[390], timeout=20), bench)
    assert late.status == "failed"
    assert "did not settle" in late.error
    until = bench.clock.now() + 5
    procedure = make_procedure("temperature", temperatures=[390])
    stopped = measure(procedure, bench, should_stop=lambda: bench.clock.now() > until)
    assert (stopped.status, stopped.points) == ("aborted", 0)
    assert bench.clock.now() < until + 2


def test_predicted_ranges_beat_autorange_and_repeat_no_command():
    seconds = {}
    for autorange in (True, False):
        log = []
        with open_bench("sim:nmos", transcript=lambda *entry, log=log: log.append(entry)) as bench:
            seconds[autorange] = measure(LinearSweep(autorange=autorange), bench).bench_seconds
    assert seconds[False] < 0.75 * seconds[True]
    to_drain = [text for at, action, text in log if "::17" in at and action == "write"]
    assert sum("L" in text for text in to_drain) <= 8
    assert sum("B" in text for text in to_drain) == 3


@pytest.mark.parametrize(("device", "vd"), [("pmos", 0.05), ("pmos", -0.05), ("nmos", -0.05)])
def test_a_reversed_drain_is_left_to_the_extraction_to_judge(device, vd, caplog):
    outcome = measure(make_procedure("linear", device, drain_voltage=vd, adaptive=True))
    assert (outcome.curves[0].signed_vd, outcome.curves[0].fixed_vd) == (True, vd)
    assert "wrong sign" not in caplog.text


def test_an_open_device_is_a_result(bench):
    bench.simulation.device = replace(bench.simulation.device, gain=0)
    outcome = measure(LinearSweep(gate_step=0.1), bench)
    assert (outcome.status, outcome.results[0].status) == ("finished", "failed")


@pytest.mark.parametrize(
    ("kind", "settings", "cause"),
    [
        ("linaer", {}, "no sweep 'linaer'"),
        ("linear", {"drain_complience": 1}, "Did you mean drain_compliance"),
        ("linear", {"gate_step": 0}, "must not be zero"),
        ("linear", {"gate_step": 1e-9}, "more than"),
        ("linear", {"gate_stop": float("nan")}, "gate_stop must be a number"),
        ("linear", {"gate_stop": "5 A"}, "gate_stop: '5 A' is not a value in V"),
        ("linear", {"drain_voltage": 0}, "other than 0 V"),
        ("linear", {"method": "best"}, "method must be one of"),
        ("linear", {"method": "sat-lin-ratio"}, "needs the `pair` sweep"),
        ("linear", {"method": "max-gm", "method_options": "curent=1"}, "curent"),
        ("linear", {"adaptive": True, "dual": True}, "one_direction"),
        ("output", {"gate_voltages": "1, two"}, "gate_voltages"),
        ("saturation", {"connection": "diode", "saturation_voltage": 1}, "give no Vd"),
        ("temperature", {"sweep": "output", "gate_stop": 1}, "`sweep` is output"),
        ("temperature", {"back_gate_voltages": "0, -1"}, "of the back-gate sweep"),
        ("temperature", {"temperature": 350}, "set points are `temperatures`"),
        ("pair", {"polarity": "p", "drain_voltage": 0.05}, "same sign"),
        ("pair", {"drain_voltage": 1.8}, "a small and a large"),
    ],
)
def test_wrong_settings_name_their_cause(kind, settings, cause):
    with pytest.raises(InputError, match=cause):
        make_procedure(kind, **settings)
