"""The watch looks after the heater and the outputs through retries, waits and prompts."""

import json
import os
import sys
import threading
import time
from types import SimpleNamespace

import pytest

from tests.bench.test_heater import Soak, lake_shore
from vthlab.bench import open_bench
from vthlab.bench.thermal import settle
from vthlab.clock import RealClock
from vthlab.errors import HeaterError, UnsafeOutputError
from vthlab.procedures import Hold, LinearSweep, make_procedure, measure
from vthlab.procedures.engine.earlier_runs import heater_left_on
from vthlab.support import terminal

GATE, DRAIN = 16, 17


def test_a_runaway_is_cut_while_a_lost_unit_is_retried():
    def spoil(*_):
        if sim.circuit.terminals["drain"].level:
            controller.control = "open loop"
            controller.answer("SETP 1,320")
            sim.bus.dead.add(GATE)
        if controller.heater_range and sim.chuck.temperature > 401:
            too_hot.append(bench.clock.now())

    too_hot = []
    bench, controller = lake_shore(transcript=spoil, heater_range=1)
    sim, bench.patience = bench.simulation, 30
    with pytest.raises(UnsafeOutputError):
        measure(Soak(), bench)
    assert controller.heater_range == 0
    assert too_hot[-1] - too_hot[0] < 15


def test_a_long_delay_of_a_reading_is_watched():
    bench, controller = lake_shore()
    settle(bench, 310, band=20, hold=0)
    controller.control = "open loop"
    controller.answer("SETP 1,310")
    bench.outputs["drain"].smu.clock.sleep(65)
    assert controller.heater_range == 0
    with pytest.raises(HeaterError, match=r"above thermal\.max_temperature"):
        bench.watch.check()


class Held(LinearSweep):
    def planned_steps(self):
        return [Hold({"gate": 1.5, "drain": 0.1}, 60), *self.traces()]


@pytest.mark.parametrize(("silent", "other"), [(DRAIN, "gate"), (GATE, "drain")])
def test_the_other_unit_is_parked_through_an_outage_and_the_run_goes_on(silent, other):
    def outage(*_):
        sim.bus.dead = {silent} if 10 < bench.clock.now() < 25 else set()

    with open_bench("sim:nmos", transcript=outage) as bench:
        sim = bench.simulation
        outcome = measure(Held(gate_step=0.2), bench)
    off, back = (
        (t, level) for t, role, level in sim.circuit.history if role == other and 9 < t < 50
    )
    assert off[1] == 0 and off[0] < 10 + 2 * 3 + 2  # two time-outs, and a look's interval
    assert back[0] > 25 and back[1] == {"gate": 1.5, "drain": 0.1}[other]
    assert outcome.status == "finished"


def test_a_prompt_gives_the_temperature_and_the_heater_is_cut_while_it_waits():
    def operator(request):
        asked.append(request)
        controller.control = "open loop"
        controller.answer("SETP 1,340")
        bench.simulation.bus.wait(100)
        deadline = time.monotonic() + 30
        while controller.heater_range and time.monotonic() < deadline:
            time.sleep(0.01)
        heating_at_the_answer.append(controller.heater_range)

    asked, heating_at_the_answer = [], []
    bench, controller = lake_shore()
    assert bench.watch.asking(str)("Load it.") == "Load it."
    settle(bench, 340, band=30, hold=0)
    bench.simulation.bus.wait(1000)
    with pytest.raises(HeaterError):
        bench.watch.asking(operator)("Load it.")
    assert asked == ["Load it. The chuck is at 67 °C (340 K): it can burn you."]
    assert heating_at_the_answer == [0]


@pytest.mark.parametrize("reset_by_hand", [False, True])
def test_the_next_run_puts_back_a_heater_that_a_killed_one_left(reset_by_hand, tmp_path):
    bench, controller = lake_shore()
    bench.release_heater = lambda: None  # As after a kill.
    hot = make_procedure("temperature", temperatures="310", gate_step=1, band=20, hold=0)
    measure(hot, bench, out=tmp_path)
    del bench.release_heater
    bench.heater = bench.watch.set_point = None
    if reset_by_hand:
        controller.answer("SETP 1,305")
    measure(LinearSweep(gate_step=1), bench, out=tmp_path)
    left = (2, 305) if reset_by_hand else (0, 300)
    assert (controller.heater_range, controller.set_point) == left


def test_a_simulated_run_does_not_hide_a_real_heater_that_was_left_on(tmp_path):
    bench, _ = lake_shore()
    _, path = measure(LinearSweep(gate_step=1), bench, out=tmp_path).files
    record = json.loads(path.read_text(encoding="utf-8"))
    left = {"found": [300, 0], "set_points": [398]}
    path.write_text(json.dumps(record | {"simulated": False, "heater": left}), encoding="utf-8")
    measure(LinearSweep(gate_step=1), bench, out=tmp_path)
    assert heater_left_on(tmp_path, record["bench"]["thermal"], simulated=False) == left


@pytest.mark.skipif(not hasattr(time, "CLOCK_BOOTTIME"), reason="Only Linux has two such clocks")
def test_the_real_clock_counts_sleep(monkeypatch):
    monkeypatch.setattr(time, "clock_gettime", lambda c: 28_800.0 * (c == time.CLOCK_BOOTTIME))
    assert RealClock().now() == 28_800


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="It needs a pseudo-terminal")
def test_what_was_typed_ahead_answers_nothing(monkeypatch):
    keyboard, device = os.openpty()
    os.write(keyboard, b"y\n")
    os.read(keyboard, 10)  # Its echo shows that the line has arrived.
    typed = threading.Event()

    def type_the_answer():
        if not typed.is_set():
            typed.set()
            os.write(keyboard, b"n\n")
        return False

    with os.fdopen(device, encoding="utf-8") as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        assert terminal.ask("Go on? ", type_the_answer) == "n"
    os.close(keyboard)


def test_keys_typed_ahead_are_dropped_on_windows(monkeypatch):
    keys = [*"y\r"]
    msvcrt = SimpleNamespace(kbhit=lambda: bool(keys), getwch=keys.pop)
    stdin = SimpleNamespace(isatty=lambda: True, readline=lambda: "".join(keys) or "n\n")
    monkeypatch.setitem(sys.modules, "msvcrt", msvcrt)
    monkeypatch.setattr(
        terminal, "sys", SimpleNamespace(platform="win32", stdin=stdin, stderr=None)
    )
    assert terminal.ask("Go on? ", lambda: False) == "n"
