"""Sites that search for their range, set a temperature or stress, and what can cut across them."""

from tests.wafer.rig import COARSE, THREE, plan_of, records, station
from vthlab.errors import BenchError
from vthlab.instruments.probers.interface import AutomaticProber
from vthlab.wafer import Bin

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
    assert site.bin == Bin.DOUBTFUL and "was not fresh" in site.reasons
