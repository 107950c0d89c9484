import dataclasses
import signal
import sqlite3
import sys
from contextlib import closing
from unittest import mock

import pytest

from tests.wafer.rig import (
    SECOND_SUBSITE,
    THREE,
    assert_filed_rightly,
    bench_text,
    make_plan,
    plan_of,
    records,
    station,
)
from vthlab import extract
from vthlab.bench import open_bench
from vthlab.errors import BenchError, InputError, UnsafeOutputError
from vthlab.mock_instruments.probers.stage import MoveFault
from vthlab.procedures.engine import live_results
from vthlab.stopping import stop_on_signals
from vthlab.wafer import Bin, Store, run_plan
from vthlab.wafer.reports.summary import layers
from vthlab.wafer.storage.status import run_status

STATIONS = [
    ("sentio", "GPIB0::13::INSTR"),
    ("velox", "GPIB0::28::INSTR"),
    ("velox", "localhost"),
    ("manual", ""),
]
# With this spread each die of THREE has a threshold that no other comes near.
STEEP = {"trend": 0.0, "spread": 0.08}


def test_the_map_recovers_the_trend_and_every_dead_die(tmp_path):
    plan = make_plan('select = "sample"\ncount = 45', step=0.0625)
    planted = {"seed": 5, "trend": -0.08, "dead_share": 0.15, "poor_contact_share": 0.15}
    with station(tmp_path, plan, **planted) as rig:
        assert rig.run().finished
    wafer = rig.stage.wafer
    with Store(tmp_path / "run") as store:
        (layer,) = layers(store)
    bins = {None: Bin.PASS, "open": Bin.OPEN, "no gate control": Bin.NO_THRESHOLD}
    expected = {die: bins.get(wafer.defect(die), Bin.SHORT_OR_LEAK) for die in plan.route()}
    assert {die: record.bin for die, record in layer.records.items()} == expected
    assert len(set(expected.values())) == 4
    assert layer.trend().rise == pytest.approx(-0.08, abs=2.5 * layer.trend().sigma)
    assert layer.trend().sigma < 0.005
    retried = {die for die in layer.vth if layer.records[die].measurement.touchdown == 2}
    assert retried == {die for die in layer.vth if not wafer.makes_contact(die, 0, 1)} != set()


@pytest.mark.parametrize(("model", "address"), STATIONS)
def test_each_station_sets_each_temperature_once(tmp_path, model, address):
    plan = make_plan(THREE[1:2], top='temperatures = ["50C", "85C"]', more=SECOND_SUBSITE)
    with station(tmp_path, plan, model, address) as rig:
        assert rig.run() == (4, 4, None)
        assert not rig.stage.in_contact
        as_found = 300 if model == "manual" else 298.15  # That station has a Lake Shore.
        assert rig.bench.simulation.chuck.setpoint == pytest.approx(as_found)
    if model != "manual":
        assert rig.stage.set_points == pytest.approx([323.15, 358.15, 298.15])
    found = records(tmp_path / "run")
    for cool, hot in zip(found[:2], found[2:], strict=True):
        assert (cool.site.die, cool.site.subsite) == (hot.site.die, hot.site.subsite)
        assert hot.measurement.temperature == pytest.approx(358.15, abs=0.5)
        assert hot.result.vth - cool.result.vth == pytest.approx(-0.035, abs=0.015)


def test_a_hot_plate_is_asked_for_once_and_its_reading_is_stored(tmp_path):
    (tmp_path / "bench.toml").write_text(
        bench_text().replace('model = "prober"', 'model = "manual"'), "utf-8"
    )
    with open_bench(tmp_path / "bench.toml") as bench:
        asked = []
        bench.thermal.prompt = lambda kelvin: asked.append(kelvin) or kelvin + 2
        run_plan(make_plan(THREE[:2], top="temperatures = [350]"), tmp_path / "run", bench=bench)
    assert asked == [350]
    assert [record.measurement.temperature for record in records(tmp_path / "run")] == [352, 352]


def test_a_chuck_that_drifts_off_settles_again(tmp_path):
    with station(tmp_path, make_plan(top='temperatures = ["85C"]')) as rig:

        def disturb(record, progress):
            rig.stage.move_z(contact=False)
            rig.stage.set_temperature(340)
            rig.bench.clock.sleep(300)

        rig.run(on_site=disturb)
    kelvins = [record.measurement.temperature for record in records(tmp_path / "run")]
    assert kelvins == pytest.approx([358.15] * 3, abs=0.5)


@pytest.mark.parametrize(("model", "address"), STATIONS[:3:2])
@pytest.mark.parametrize("fault", MoveFault)
def test_no_fault_at_any_move_files_a_site_under_the_wrong_die(tmp_path, model, address, fault):
    dies = THREE[1:]
    with station(tmp_path, make_plan(dies), model, address, **STEEP) as rig:
        assert abs(rig.stage.wafer.vth(dies[0]) - rig.stage.wafer.vth(dies[1])) > 0.03
        # The first and the last separation, with one die, then the three moves to a second die.
        for run, (count, move) in enumerate([(1, 0), (1, 4), (2, 4), (2, 5), (2, 6)]):
            rig.stage.faults = {rig.stage.moves + move: fault}
            assert rig.run(str(run), make_plan(dies[:count], step=0.0625)).finished
            assert not rig.stage.faults
            assert not rig.stage.in_contact
            assert_filed_rightly(records(tmp_path / str(run)), rig.stage, dies[:count])


@pytest.mark.parametrize("fault", [MoveFault.STAYS_PUT, MoveFault.ERROR, MoveFault.DROPS_BEFORE])
def test_a_prober_that_keeps_failing_stops_the_run_and_it_resumes(tmp_path, fault):
    with station(tmp_path, make_plan(THREE[:2]), **STEEP) as rig:

        def break_down(record, progress):
            rig.stage.faults = dict.fromkeys(range(999), fault)

        with pytest.raises(BenchError):
            rig.run(on_site=break_down)
        assert_filed_rightly(records(tmp_path / "run"), rig.stage, THREE[:1])
        with Store(tmp_path / "run") as store:
            assert run_status(store)["state"] == "failed"
        rig.stage.faults = {}
        assert rig.run().finished
    assert_filed_rightly(records(tmp_path / "run"), rig.stage, THREE[:2])


def test_a_signal_outlives_a_failure(tmp_path):
    with station(tmp_path, make_plan()) as rig, stop_on_signals() as stopped:

        def break_down(record, progress):
            rig.stage.faults = dict.fromkeys(range(999), MoveFault.ERROR)
            signal.raise_signal(signal.SIGINT)

        with pytest.raises(BenchError):
            rig.run(on_site=break_down)
    assert stopped()


def test_a_callback_that_exits_leaves_the_station_safe(tmp_path):
    with station(tmp_path, make_plan(top='temperatures = ["30C"]')) as rig:
        with pytest.raises(SystemExit):
            rig.run(on_site=lambda record, progress: sys.exit())
        assert not rig.stage.in_contact
        assert rig.stage.set_points == pytest.approx([303.15, 298.15])


def test_a_disk_that_cannot_be_read_does_not_hide_why_the_run_ended(tmp_path, monkeypatch):
    def lose_the_disk(*_):
        raise InputError("Cannot read wafer.sqlite")

    def fail(record, progress):
        monkeypatch.setattr(Store, "_rows", lose_the_disk)
        raise UnsafeOutputError("The gate MAY STILL BE LIVE.")

    with station(tmp_path, make_plan()) as rig, pytest.raises(UnsafeOutputError):
        rig.run(on_site=fail)


def test_a_die_that_the_prober_refuses_is_left_and_the_rest_go_on(tmp_path):
    with station(tmp_path, make_plan(), **STEEP) as rig:
        del rig.stage.route_index[THREE[1]]
        with pytest.raises(BenchError, match=r"did not reach 1 of the sites, first die \(1, 0\)"):
            rig.run()
    assert_filed_rightly(records(tmp_path / "run"), rig.stage, THREE[::2])


def test_a_chuck_moved_during_the_sweep_is_noticed(tmp_path):
    with station(tmp_path, make_plan(THREE[:1]), **STEEP) as rig:
        jolts = [THREE[2]]

        def jolt():
            if jolts and rig.bench.outputs_on:
                rig.stage.die = jolts.pop()
                rig.bench.simulation.device = rig.stage.wafer.device(rig.stage.die)
            return False

        rig.run(should_stop=jolt)
    assert not jolts
    assert_filed_rightly(records(tmp_path / "run"), rig.stage, THREE[:1])


def test_nothing_moves_while_an_output_may_be_live(tmp_path):
    with pytest.raises(UnsafeOutputError), station(tmp_path, make_plan()) as rig:  # noqa: SIM117
        with pytest.raises(UnsafeOutputError):
            rig.run(
                should_stop=lambda: rig.bench.outputs_on and rig.bench.simulation.bus.dead.add(16)
            )
    assert (rig.stage.in_contact, rig.stage.breaches) == (True, [])
    assert records(tmp_path / "run") == []


def test_dead_dies_in_a_row_stop_the_run_and_can_be_redone(tmp_path):
    plan = make_plan([*THREE, (2, 2)], run="stop_after_failed_dies = 3\ntouchdowns = 1")
    with station(tmp_path, plan, poor_contact_share=1) as rig:
        with pytest.raises(BenchError, match="3 dies in a row"):
            rig.run()
        assert [record.bin for record in records(tmp_path / "run")] == [Bin.OPEN] * 3
        assert not rig.stage.in_contact
        rig.stage.wafer = dataclasses.replace(rig.stage.wafer, poor_contact_share=0)
        assert rig.run(redo_failed=True).finished
    assert [record.bin for record in records(tmp_path / "run")] == [Bin.PASS] * 4
    with closing(sqlite3.connect(tmp_path / "run" / "wafer.sqlite")) as db:
        assert db.execute("SELECT count(*) FROM curves").fetchone() == (7,)


def test_a_pause_in_mid_sweep_stores_no_half_site(tmp_path):
    with station(tmp_path, make_plan(), **STEEP) as rig:
        seen = []

        def look(record, progress):
            with Store(tmp_path / "run") as reader:
                seen.append((run_status(reader)["state"], list(reader.records())[-1] == record))

        paused = rig.run(on_site=look, should_stop=lambda: seen and rig.bench.outputs_on)
        assert (paused.done, paused.finished, rig.stage.in_contact) == (1, False, False)
        assert rig.run(on_site=look).finished
    assert seen == [("running", True)] * 3
    assert_filed_rightly(records(tmp_path / "run"), rig.stage)


@pytest.mark.parametrize("adaptive", [False, True])
def test_only_an_adaptive_site_spends_time_on_live_estimates(tmp_path, adaptive):
    plan = plan_of(f'name = "n"\nadaptive = {str(adaptive).lower()}\nsweep.gate_step = 0.05')
    spy = mock.patch.object(live_results, "live_estimate", wraps=live_results.live_estimate)
    with station(tmp_path, plan) as rig, spy as estimated:
        rig.run()
    assert estimated.called == adaptive
    assert_filed_rightly(records(tmp_path / "run"), rig.stage, THREE[:1])


def test_a_stored_curve_gives_the_stored_result(tmp_path):
    with station(tmp_path, make_plan(method="auto")) as rig:
        rig.run()
    with Store(tmp_path / "run") as store:
        assert len({record.result.method for record in store.records()}) == 1
        (record,) = store.records(die=(-2, 3))
        (curve,) = store.curves(record)
    assert extract(curve, record.result.method).vth == record.result.vth
    assert (curve.width, curve.fixed_vd, curve.ig.size) == (10e-6, pytest.approx(0.05), 26)


def test_after_a_kill_even_a_refused_plan_leaves_the_station_safe(tmp_path):
    with station(tmp_path, make_plan(THREE[:1])) as rig:
        rig.run()
        with Store(tmp_path / "run") as store:
            store.set(state="running")
        rig.stage.move_z(contact=True)
        with pytest.raises(InputError, match="another plan"):
            rig.run(plan=make_plan())
        assert not rig.stage.in_contact


def test_a_changed_plan_is_refused_with_what_differs(tmp_path):
    with station(tmp_path, make_plan(THREE[:1])) as rig:
        rig.run()
        moves = rig.stage.moves
        changed = make_plan(THREE[:1], lot="L2", method="y-function")
        with pytest.raises(InputError) as refusal:
            run_plan(changed, tmp_path / "run", bench=rig.bench)
        assert rig.stage.moves == moves
    assert "wafer.lot was 'L1', is now 'L2'" in str(refusal.value)
    assert "subsites.0.method was 'max-gm', is now 'y-function'" in str(refusal.value)
    elsewhere = make_plan(THREE[:1], top='bench = "sim:hemt"')
    with pytest.raises(InputError, match=r"simulation\.device was 'nmos', is now 'hemt'"):
        run_plan(elsewhere, tmp_path / "run")


@pytest.mark.parametrize(("model", "address"), STATIONS[:2])
def test_the_probers_own_map(tmp_path, model, address):
    with station(tmp_path, make_plan('select = "prober"'), model, address) as rig:
        stage = rig.stage
        stage.route = [(2, 1), (0, 1), (1, 3)]
        rig.run()
        stage.route.pop()
        with pytest.raises(InputError, match="map is not the one"):
            rig.run()
    with Store(tmp_path / "run") as store:
        assert (store.dies(), store.wafer.centre) == ([(2, 1), (0, 1), (1, 3)], (1, 2))


def test_mirrored_axes_are_refused(tmp_path):
    with station(tmp_path, make_plan()) as rig:
        rig.stage.axes = ("right", "down")
        with pytest.raises(InputError, match="x grows right and y down"):
            rig.run()


def test_two_programs_never_share_a_folder(tmp_path):
    plan = make_plan(THREE[:1], top='bench = "sim:nmos"')

    def intrude(record, progress):
        run_plan(plan, tmp_path)

    with pytest.raises(BenchError, match="already measuring"):
        run_plan(plan, tmp_path, on_site=intrude)


def test_files_that_are_no_run(tmp_path):
    with pytest.raises(InputError, match="holds no wafer run"):
        Store(tmp_path)
    with closing(sqlite3.connect(tmp_path / "wafer.sqlite")) as db:
        db.execute("PRAGMA user_version = 4")
    with pytest.raises(InputError, match="newer vthlab"):
        Store(tmp_path)
    (tmp_path / "wafer.sqlite").write_text("not a database, but long enough to be read as one")
    with pytest.raises(InputError, match="Cannot read"):
        Store(tmp_path)
