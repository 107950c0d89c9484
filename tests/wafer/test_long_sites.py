"""Sites that search for their range, set a temperature or stress, and what can cut across them."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from tests.wafer.rig import COARSE, THREE, plan_of, records, station
from vthlab.bench import open_bench
from vthlab.errors import BenchError, UnsafeOutputError
from vthlab.instruments.probers.interface import AutomaticProber
from vthlab.wafer import Bin, Store, run_plan
from vthlab.wafer.checks import plan_warnings
from vthlab.wafer.lot import run_lot, wafer_runs
from vthlab.wafer.reports.publish import write_pages
from vthlab.wafer.storage.status import SCHEDULE_LOG

HEATED = 'name = "n"\nprocedure = "temperature"\nsweep.temperatures = "300"'
STRESS = f"""name = "n"
procedure = "stress"
method = "max-gm"
{COARSE}
sweep.stress_gate = 2
sweep.stress_time = 2
sweep.recovery_time = 0
sweep.readout = "point"
"""


def before_each_confirm(monkeypatch, action):
    confirm = AutomaticProber.confirm
    monkeypatch.setattr(AutomaticProber, "confirm", lambda *given: (action(), confirm(*given))[1])


def test_a_heated_site_sweeps_the_range_that_it_found(tmp_path):
    table = f'{HEATED}\nmethod = "max-gm"\nsweep.find_range = true'
    with station(tmp_path, plan_of(table)) as rig:
        assert rig.run().finished
        assert rig.bench.simulation.stress("gate").voltage < 1.8  # The default stop.
    assert records(tmp_path / "run")[0].bin == Bin.PASS


def test_the_prober_is_never_waited_for_under_bias(tmp_path, monkeypatch):
    live = []
    with station(tmp_path, plan_of(f"{HEATED}\n{COARSE}")) as rig:
        before_each_confirm(monkeypatch, lambda: live.append(rig.bench.simulation.outputs_on()))
        rig.run()
    assert live and not any(live)


def test_a_device_of_the_other_type_does_not_stop_the_wafer(tmp_path):
    table = 'name = "n"\nsweep.find_range = true\nsweep.polarity = "p"'
    with station(tmp_path, plan_of(table, dies=THREE[:1])) as rig:
        assert rig.run().finished
    (site,) = records(tmp_path / "run")
    assert site.bin.is_dead and "is n-type, but polarity is p" in site.reasons


def test_a_whole_stress_is_remembered_though_the_prober_fails_after_it(tmp_path, monkeypatch):
    faults = [BenchError("no answer")]

    def fail_once():
        if faults:
            raise faults.pop()

    with station(tmp_path, plan_of(STRESS)) as rig:
        before_each_confirm(
            monkeypatch, lambda: rig.bench.simulation.stress("gate").voltage > 1.9 and fail_once()
        )
        rig.run()
    (site,) = records(tmp_path / "run")
    assert site.bin == Bin.DOUBTFUL and site.result.causes == ("stressed",)


def copy_when(happens, folder, to):
    """Return a `should_stop` that leaves in `to` what a kill would leave in `folder`, and stops."""

    def should_stop():
        if happens() and not to.exists():
            shutil.copytree(folder, to, ignore=shutil.ignore_patterns("*.lock", "*-shm"))
        return to.exists()

    return should_stop


def test_a_kill_in_mid_stress_leaves_each_read_out_and_an_aged_device(tmp_path):
    with station(tmp_path, plan_of(STRESS, dies=THREE[:2])) as rig:
        gate, holds = rig.bench.simulation.circuit.terminals["gate"], []

        def in_second_hold():
            if holds[-1:] != [under_stress := gate.level > 1.9]:
                holds.append(under_stress)
            return holds.count(True) == 2

        rig.run(should_stop=copy_when(in_second_hold, tmp_path / "run", tmp_path / "killed"))
        with closing(sqlite3.connect(tmp_path / "killed" / "wafer.sqlite")) as db:
            query = "SELECT json_extract(conditions, '$.stress_time') FROM curves"
            assert [round(time) for (time,) in db.execute(query)] == [0, 1]
        assert rig.run("killed").finished
    aged, fresh = records(tmp_path / "killed")
    assert (aged.bin, aged.result.causes) == (Bin.DOUBTFUL, ("stressed",))
    assert not any(value.trusted for value in aged.figures.values())
    assert fresh.bin == Bin.PASS and fresh.figures["final_shift"].trusted
    assert "Stress time (s)" in write_pages([tmp_path / "killed"])[0].read_text("utf-8")


def test_every_later_site_on_a_stressed_device_is_doubtful(tmp_path):
    before, after = (f'name = "{name}"\nindex = 0\n{COARSE}' for name in ("before", "after"))
    other = f'name = "other"\nindex = 1\n{COARSE}'
    plan = plan_of(before, f"{STRESS}index = 0", after, other, top="temperatures = [300, 310]")
    with station(tmp_path, plan) as rig:
        first, second = plan_warnings(plan, rig.bench.config)
        assert "every temperature but the first" in first and "So 'after', later" in second
        rig.run()
    stressed = ["stressed" in site.result.causes for site in records(tmp_path / "run")]
    assert stressed == [False, False, True, False, True, True, True, False]


def test_a_schedule_remembers_what_its_earlier_runs_have_stressed(tmp_path):
    (tmp_path / SCHEDULE_LOG).touch()
    with station(tmp_path, plan_of(STRESS)) as rig:
        rig.run("first")
        rig.run("second", plan_of(f'name = "later"\n{COARSE}', dies=THREE[:2]))
    assert [site.bin for site in records(tmp_path / "second")] == [Bin.DOUBTFUL, Bin.PASS]


@pytest.mark.parametrize("goes_on_in", ["killed", "next"])
def test_the_heater_of_a_killed_run_is_put_back_as_that_run_found_it(tmp_path, goes_on_in):
    plan = plan_of(f'name = "n"\n{COARSE}', top='bench = "sim:nmos"\ntemperatures = [320]')
    with open_bench("sim:nmos") as bench:
        kill = copy_when(lambda: bench.outputs_on, tmp_path / "run", tmp_path / "killed")
        run_plan(plan, tmp_path / "run", bench=bench, should_stop=kill)
        bench.thermal.set_temperature(320)
        assert run_plan(plan, tmp_path / goes_on_in, bench=bench).finished
        assert not bench.thermal.is_heating()
    with Store(tmp_path / "killed") as store:
        assert store.get("heater") is None


def test_the_request_for_the_next_wafer_gives_the_chucks_temperature(tmp_path):
    plan = plan_of(f'name = "n"\n{COARSE}', top='bench = "sim:nmos"\ntemperatures = ["85C"]')
    asked = []

    def load(request):
        asked.append(request)
        return len(asked) == 1

    assert not run_lot(wafer_runs(plan, ["a", "b"], tmp_path), load)
    assert "chuck" not in asked[0] and "The chuck is at 8" in asked[1]


def test_a_unit_that_is_out_of_reach_does_not_leave_a_killed_runs_heater_on(tmp_path):
    plan = plan_of(f'name = "n"\n{COARSE}', top='bench = "sim:nmos"\ntemperatures = [305]')
    with open_bench("sim:nmos") as bench:
        kill = copy_when(lambda: bench.outputs_on, tmp_path / "run", tmp_path / "killed")
        run_plan(plan, tmp_path / "run", bench=bench, should_stop=kill)
        bench.thermal.set_temperature(305)
        bench.simulation.bus.dead.add(16)
        with pytest.raises(UnsafeOutputError):
            run_plan(plan, tmp_path / "killed", bench=bench)
        assert not bench.thermal.is_heating()
        bench.simulation.bus.dead.clear()
