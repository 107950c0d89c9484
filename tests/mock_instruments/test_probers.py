"""The simulated probers, driven by their makers' and PyMeasure's own clients."""

import statistics

import pytest
from pymeasure.instruments.formfactor import Velox

from tests.mock_instruments.prober_rig import DIES, serving, small_stage
from vthlab.mock_instruments.physics.devices import make_device
from vthlab.mock_instruments.physics.wafer import SimulatedWafer
from vthlab.mock_instruments.probers.sentio import SimulatedSentio
from vthlab.mock_instruments.probers.velox import SimulatedVelox


def test_mpis_client_steps_the_sentio():
    pytest.importorskip("sentio_prober_control", reason="MPI's own client is not installed")
    from sentio_prober_control.Sentio import Enumerations as names
    from sentio_prober_control.Sentio.ProberBase import ProberException
    from sentio_prober_control.Sentio.ProberSentio import SentioProber

    stage = small_stage()
    with serving(lambda: SimulatedSentio(stage)) as port:
        prober = SentioProber.create_prober("tcpip", f"127.0.0.1:{port}")
        visited = [prober.map.step_first_die()[:2]]
        while not prober.map.end_of_route():
            visited.append(prober.map.step_next_die()[:2])
        assert visited == list(DIES)
        with pytest.raises(ProberException) as end:
            prober.map.step_next_die()
        assert end.value.error() == 11

        assert prober.map.step_die(1, 0, 1) == (1, 0, 1)
        assert prober.map.die.get_current_index() == (2, 1, 0)
        assert prober.map.die.get_current_subsite() == 1
        assert prober.map.subsites.step(0) == (1, 0, 0)
        contact, gap, *_ = prober.get_chuck_site_height(names.ChuckSite.Wafer)
        assert prober.move_chuck_contact() == contact
        assert stage.bench.device == stage.wafer.device((1, 0))
        assert prober.move_chuck_separation() == contact - gap
        assert prober.get_chuck_z(names.ZReference.Zero) == contact - gap
        assert stage.bench.device is None

        assert prober.map.get_num_dies(names.DieNumber.Selected) == 4
        assert prober.map.path.get_die(3) == (1, -2)
        assert prober.map.get_axis_orient() == names.AxisOrient.UpRight
        prober.status.set_chuck_temp(85)
        assert prober.status.get_chuck_thermo_state() == names.ThermoChuckState.Heating
        stage.bench.clock.sleep(900)
        assert prober.status.get_chuck_temp() == pytest.approx(85, abs=0.01)
        prober.comm.disconnect()
    assert stage.breaches == []


def test_pymeasures_velox_steps_the_velox():
    stage = small_stage()
    stage.bench.bus.attach(28, SimulatedVelox(stage))
    prober = Velox("GPIB0::28::INSTR", visa_library=stage.bench.visa)
    visited, position = [], prober.wafermap.step_first_die()
    while not prober.wafermap.end_reached:
        visited.append(tuple(position[:2]))
        prober.chuck.move_contact()
        assert stage.bench.device == stage.wafer.device(visited[-1])
        prober.chuck.move_separation()
        position = prober.wafermap.step_next_die()
    assert visited == list(DIES)
    prober.wafermap.step_to_die(0, 0, 1)
    assert (stage.die, stage.subsite) == ((0, 0), 1)
    with pytest.raises(ConnectionError, match="not on the map"):
        prober.wafermap.step_to_die(9, 9)
    assert stage.breaches == []


def test_the_message_server_wants_a_registration_and_echoes_the_number():
    velox = SimulatedVelox(small_stage())
    assert not velox.answer("Cmd=7:StepNextDie:0 0").startswith("Rsp=7:0:")
    assert velox.answer("FCN=1:RegisterProberApp:lab lab 0")
    assert velox.answer("Cmd=8:StepNextDie:1 -2") == "Rsp=8:0:1 -2 0 2"
    assert velox.answer("Cmd=9:StepNextDie:") == "Rsp=9:703:End of wafer."
    assert velox.answer("MoveChuckContact 100") == "0:"


def test_every_breach_is_recorded():
    stage = small_stage()
    stage.move_z(contact=True)
    stage.step((0, 0), 0)
    stage.set_temperature(350)
    stage.bench.chuck.setpoint = 360  # as a separate controller would
    stage.bench.circuit.terminals["gate"].drive(0, 1.0, 1e-6)
    stage.move_z(contact=False)
    stage.step((1, 0), 0)
    assert stage.breaches == [
        "step to (0, 0) in contact",
        "set point of 350 K in contact",
        "set point of 360 K in contact",
        "separation with bias on gate",
        "step with bias on gate",
    ]


def test_the_wafer_has_what_was_planted():
    dies = {(n, 0): n / 4000 for n in range(4000)}
    wafer = SimulatedWafer(make_device("nmos"), dies, seed=3)
    residuals = [wafer.vth(die) - 0.5 - 0.06 * radius**2 for die, radius in dies.items()]
    assert statistics.mean(residuals) == pytest.approx(0, abs=3e-4)
    assert statistics.stdev(residuals) == pytest.approx(0.005, rel=0.05)
    dead = [die for die in dies if wafer.defect(die)]
    poor = [die for die in dies if not wafer.makes_contact(die, 0, 1)]
    assert 150 < len(dead) < 250
    assert 150 < len(poor) < 250
    assert wafer.makes_contact(poor[0], 0, 2)
    gains = [wafer.device(die).gain for die in dies if die not in dead]
    assert gains[-1] / gains[0] == pytest.approx(0.6, abs=0.01)
    assert dead != [die for die in dies if SimulatedWafer(wafer.nominal, dies, seed=4).defect(die)]
