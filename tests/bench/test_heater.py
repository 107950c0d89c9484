"""No heater is left on or runs away, whatever the controller's modes."""

import itertools

import pytest

from tests.instruments.test_thermal import bench_with
from vthlab.bench.thermal import settle
from vthlab.errors import HeaterError, InputError
from vthlab.mock_instruments.thermal_controllers import SimulatedLakeShore
from vthlab.procedures import Hold, LinearSweep, SetTemperature, make_procedure, measure

ROOM = 300.0


def lake_shore(model="336", transcript=None, **switches):
    bench = bench_with("lakeshore33x", transcript)
    controller = SimulatedLakeShore(bench.simulation.chuck, model)
    vars(controller).update(switches)
    bench.simulation.bus.attach(12, controller)
    return bench, controller


def heated(bench, temperatures="320", settings=(), **options):
    """A wide band keeps the wait, and so the test, short."""
    quick = {"gate_step": 1, "hold": 2, "band": 3} | dict(settings)
    procedure = make_procedure("temperature", temperatures=temperatures, **quick)
    return measure(procedure, bench, **options)


def overnight(bench):
    for _ in range(2):  # The first wait lets a ramp end.
        bench.simulation.bus.wait(1000)
    return bench.simulation.chuck.temperature


def hottest_while(bench, run):
    readings = [0.0]
    outcome = run(should_stop=lambda: readings.append(bench.simulation.chuck.temperature))
    return outcome, max(readings)


RAMPS = [{}, {"ramp_rate": 60.0}, {"ramp_rate": 60.0, "reports_moving_set_point": False}]


@pytest.mark.parametrize("ramp", RAMPS, ids=["no ramp", "moving", "target"])
@pytest.mark.parametrize(
    ("model", "found", "control"),
    [("336", (0, 450.0), "zone"), ("331", (2, 305.0), "closed loop")],
)
def test_two_runs_in_a_row_leave_what_they_found(model, found, control, ramp):
    bench, controller = lake_shore(model)
    controller.answer(f"SETP 1,{found[1]}")
    vars(controller).update(ramp, control=control, heater_range=found[0])
    for _ in range(2):  # The second starts while the chuck is still cooling.
        outcome, hottest = hottest_while(bench, lambda **o: heated(bench, "325", **o))
        assert outcome.status == "finished", outcome.error
        assert outcome.curves[0].temperature == pytest.approx(325, abs=3.5)
        assert hottest < 330
    assert overnight(bench) == pytest.approx(found[1] if found[0] else ROOM, abs=0.01)
    assert (controller.heater_range, controller.set_point) == found
    assert controller.ramp_rate == ramp.get("ramp_rate", 0)


def test_another_programs_ramp_is_waited_out_to_learn_its_end():
    bench, controller = lake_shore(ramp_rate=60.0, heater_range=1)
    controller.answer("SETP 1,310")
    assert heated(bench).status == "finished"
    assert (controller.heater_range, controller.set_point) == (1, 310)


def test_a_slow_ramp_of_the_users_does_not_count_against_the_time_out():
    bench, _ = lake_shore(ramp_rate=6.0)
    assert heated(bench, settings={"timeout": 60}).status == "finished"


@pytest.mark.parametrize("model", ["331", "336"])
def test_open_loop_is_refused_with_the_heater_untouched(model):
    sent = []
    bench, _ = lake_shore(model, lambda *e: sent.append(e), control="open loop")
    with pytest.raises(InputError, match="not in closed loop"):
        heated(bench)
    assert all("?" in text for address, op, text in sent if "12" in address and op == "write")
    assert measure(LinearSweep(gate_step=1), bench).curves[0].temperature == ROOM


class Soak(LinearSweep):
    def planned_steps(self):
        return [SetTemperature(320, band=3, hold=10), Hold({"gate": 1.0, "drain": 0.1}, 600)]


@pytest.mark.parametrize("when", ["waiting", "biased"])
def test_a_runaway_is_cut_at_the_limit_and_after_the_outputs(when):
    def note(address, _, text):
        if "RANGE 1,0" in text:
            on_at_the_cut.extend(bench.simulation.outputs_on())

    def break_the_loop():
        readings.append(bench.simulation.chuck.temperature)
        if bench.outputs_on if when == "biased" else readings[-1] > 305:
            controller.control = "open loop"

    on_at_the_cut, readings = [], []
    bench, controller = lake_shore(transcript=note, heater_range=1)
    outcome = measure(Soak(), bench, should_stop=break_the_loop)
    assert "above thermal.max_temperature" in outcome.error
    assert (controller.heater_range, on_at_the_cut) == (0, [])
    assert 400 < max(readings) < (403 if when == "waiting" else 425)  # It rises by 2.4 K/s.
    assert overnight(bench) == pytest.approx(ROOM, abs=0.01)


def test_a_set_point_at_the_limit_is_reached_without_passing_it():
    bench, _ = lake_shore()
    outcome, hottest = hottest_while(bench, lambda **o: heated(bench, "400", **o))
    assert outcome.status == "finished"
    assert 397 < hottest < 401  # In one step this chuck would reach 412 K.


@pytest.mark.parametrize("model", ["lakeshore33x", "temptronic"])
def test_a_failure_to_settle_cuts_a_heater_that_was_found_on(model):
    bench = bench_with(model)
    bench.thermal.set_temperature(310)
    outcome = heated(bench, "360", {"timeout": 10})
    assert "did not settle" in outcome.error and "heater is off" in outcome.error
    assert bench.thermal.setting() == (pytest.approx(310, abs=0.06), 0)


@pytest.mark.parametrize(
    ("model", "off"), [("lakeshore33x", "RANGE 1,0"), ("temptronic", "FLOW 0")]
)
def test_a_heater_that_was_cut_off_stays_off(model, off):
    bench = bench_with(model)
    bench.thermal.set_temperature(305)
    controller = bench.simulation.bus.devices[12]
    outcome = heated(bench, "315, 330", on_progress=lambda _: controller.answer(off))
    assert (outcome.status, len(outcome.curves)) == ("failed", 1)
    assert "switched off during the run" in outcome.error
    assert overnight(bench) == pytest.approx(ROOM, abs=0.01)


@pytest.mark.parametrize("blowing", [False, True])
def test_an_air_stream_is_left_as_it_was_found(blowing):
    bench = bench_with("temptronic")
    if blowing:
        bench.thermal.set_temperature(283.15)
    found = bench.thermal.setting()
    assert heated(bench).status == "finished"
    assert bench.thermal.setting() == found
    assert overnight(bench) == pytest.approx(283.15 if blowing else ROOM, abs=0.01)


def test_after_a_gate_leak_the_outputs_go_down_before_the_chuck_is_touched():
    def note(address, operation, text):
        if "12" in address and operation == "write" and "?" not in text:
            on_at_each_change.append(bench.simulation.outputs_on())

    on_at_each_change = []
    bench, controller = lake_shore(transcript=note)
    sim = bench.simulation
    sim.device = type(sim.device)(**vars(sim.device) | {"gate_resistance": 1e6})
    assert "gate leaks" in heated(bench).device_fault
    assert on_at_each_change and not any(on_at_each_change)
    assert controller.heater_range == 0


@pytest.mark.parametrize("outage", [100, 1000])
def test_a_controller_out_of_reach_is_waited_for(outage, caplog):
    def unplug(*_):
        if bench.simulation.chuck.temperature > 305:
            lost.append(lost[0] if lost else bench.clock.now())
            gone = bench.clock.now() < lost[0] + outage
            bench.simulation.bus.dead = {12} if gone else set()

    lost = []
    bench, controller = lake_shore(transcript=unplug)
    outcome = heated(bench)
    assert outcome.status == "failed" and "MAY STILL BE ON" in caplog.text
    assert bool(controller.heater_range) == (outage == 1000) == ("STILL BE ON" in outcome.error)


def test_a_fault_holds_for_later_sweeps_until_the_heater_is_released():
    """So it is in a wafer run, which tries a failed sweep again."""
    bench, controller = lake_shore()
    settle(bench, 310, band=20, hold=0)
    controller.answer("RANGE 1,0")
    with pytest.raises(HeaterError):
        settle(bench, 320)
    assert "switched off" in measure(LinearSweep(gate_step=1), bench).error
    assert bench.simulation.stress("gate").voltage == 0
    bench.release_heater(310)
    assert controller.heater_range == 0
    assert measure(LinearSweep(gate_step=1), bench).status == "finished"


def test_closing_the_bench_puts_the_heater_back():
    bench, controller = lake_shore()
    with bench:
        settle(bench, 310, band=20, hold=0)
    assert (controller.heater_range, controller.set_point) == (0, ROOM)


def test_the_wait_can_be_watched():
    bench, _ = lake_shore()
    procedure, seen = make_procedure("temperature", temperatures="320", gate_step=1), []
    measure(procedure, bench, should_stop=lambda: seen.append(procedure.settling))
    looks = list(filter(None, seen))
    assert (procedure.settling, {look.target for look in looks}) == (None, {320})
    assert (looks[0].reading, looks[-1].reading) == pytest.approx((300, 320), abs=0.5)
    assert str(looks[0]).endswith("going to 320 K, 1 h 00 min at most")
    holding = [look.seconds_left for look in looks[-30:]]
    assert all(a > b > 0 for a, b in itertools.pairwise(holding)) and holding[-1] < 1
