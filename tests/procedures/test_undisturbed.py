"""Nothing delays a ramp: not a blocked terminal or log, a lost link, or a closing console."""

import io
import json
import logging
import os
import signal
import subprocess
import sys
import threading
import time
from functools import partial

import pytest
from pymeasure.experiment import Results, Worker

from tests.portable import posix_signals
from tests.procedures.test_safety import BIASED, assert_ramped_down, interrupted
from vthlab.bench import open_bench
from vthlab.bench.lock import lock_all
from vthlab.errors import BenchError, UnsafeOutputError
from vthlab.mock_instruments.links.bus import Fault
from vthlab.procedures import LinearSweep, measure
from vthlab.stopping import stop_on_signals
from vthlab.support import terminal, unblocked, windows


class Stalled(io.StringIO):
    """A terminal after Ctrl-S."""

    def __init__(self):
        super().__init__()
        self.read_on = threading.Event()

    def write(self, text):
        self.read_on.wait(20)
        return super().write(text)


@pytest.fixture
def stalled(monkeypatch):
    stream = Stalled()
    monkeypatch.setattr(unblocked._writer, "wait", partial(shorter, unblocked._writer.wait))
    handler = logging.StreamHandler(stream)
    logging.root.addHandler(handler)
    yield stream
    stream.read_on.set()
    unblocked.wait_for_output(None)
    logging.root.removeHandler(handler)


def shorter(wait, seconds):
    wait(seconds and 0.01)


def test_a_stalled_terminal_delays_neither_the_sweep_nor_its_ramp(bench, stalled, monkeypatch):
    def show(percent):
        seen.append(percent)
        print("point", len(seen))
        if len(seen) == 2:
            bus.faults[bus.transactions + 1] = Fault.TIMEOUT

    monkeypatch.setattr(sys, "stdout", stalled)
    seen, bus = [], bench.simulation.bus
    procedure = LinearSweep(**BIASED)
    outcome = measure(procedure, bench, on_progress=show, should_stop=lambda: len(seen) == 4)
    assert (outcome.status, outcome.points, stalled.getvalue()) == ("aborted", 4, "")
    assert_ramped_down(bench)
    assert sys.stdout is stalled
    stalled.read_on.set()
    unblocked.wait_for_output(None)
    lines = stalled.getvalue().splitlines()
    assert lines[:2] == ["point 1", "point 2"] and "Trying again" in lines[2]


def test_a_question_on_a_stalled_terminal_can_be_stopped(stalled, monkeypatch):
    monkeypatch.setattr(sys, "stderr", stalled)
    monkeypatch.setattr(sys, "stdin", io.StringIO())
    assert (terminal.ask("Go on? ", lambda: True), stalled.getvalue()) == (None, "")


@posix_signals
@pytest.mark.parametrize("name", ["SIGQUIT", "SIGTSTP", "SIGHUP"])
def test_every_stop_key_ramps_down(name, bench, tmp_path):
    number = getattr(signal, name)
    before = signal.signal(number, signal.SIG_DFL)  # Under nohup it would be ignored.
    try:
        with stop_on_signals() as stopped:
            outcome = interrupted(bench, tmp_path, lambda: signal.raise_signal(number))
    finally:
        signal.signal(number, before)
    assert (outcome.status, outcome.points, stopped.exit_status) == ("aborted", 15, 128 + number)
    assert_ramped_down(bench)


@posix_signals
def test_ctrl_z_still_suspends_a_command_that_measures_nothing(monkeypatch):
    raised = []
    monkeypatch.setattr(signal, "raise_signal", raised.append)
    before = signal.signal(signal.SIGTSTP, signal.SIG_DFL)
    with stop_on_signals() as stopped:
        signal.getsignal(signal.SIGTSTP)(signal.SIGTSTP, None)
    signal.signal(signal.SIGTSTP, before)
    assert (raised, stopped()) == ([signal.SIGSTOP], False)


class Outage:
    """A simulated bench on which some addresses go silent, until `seconds` after the alarm."""

    def __init__(self, addresses, seconds, while_waiting=lambda bench: None):
        self.bench = open_bench("sim:nmos", transcript=self._on_traffic)
        self._addresses, self._seconds, self._while_waiting = addresses, seconds, while_waiting
        self.alarmed_at, self.on_while_waiting = None, set()

    def begin(self):
        self.bench.simulation.bus.dead = set(self._addresses)

    def _on_traffic(self, *_):
        if self.bench.alarm:
            self.alarmed_at = self.alarmed_at or self.bench.clock.now()
            self.waited = self.bench.clock.now() - self.alarmed_at
            self.on_while_waiting.update(self.bench.simulation.outputs_on())
            self._while_waiting(self.bench)
            if self.waited > self._seconds:
                self.bench.simulation.bus.dead.clear()


@pytest.mark.parametrize(
    ("addresses", "roles"), [([16], {"gate"}), ([16, 17, 18], {"gate", "drain", "back_gate"})]
)
def test_a_link_that_returns_is_ramped_down(addresses, roles, tmp_path, caplog):
    outage = Outage(addresses, 200)
    outcome = interrupted(outage.bench, tmp_path, outage.begin)
    assert outcome.status == "failed" and "STILL BE LIVE" not in outcome.error
    assert outage.on_while_waiting == roles
    assert 200 < outage.waited < 220
    assert caplog.text.index("MAY STILL BE LIVE") < caplog.text.index("is back")
    assert_ramped_down(outage.bench)
    last_moves = [role for _, role, _ in reversed(outage.bench.simulation.circuit.history)]
    if len(roles) == 3:
        assert list(dict.fromkeys(last_moves)) == ["back_gate", "gate", "drain"]


def test_the_gates_do_not_wait_for_a_silent_drain(tmp_path, monkeypatch):
    outage, on_by_then = Outage([17], 0), []
    drain = outage.bench.outputs["drain"]

    def make_safe(usual=drain.make_safe):
        on_by_then.append(outage.bench.simulation.outputs_on())
        usual()

    monkeypatch.setattr(drain, "make_safe", make_safe)
    interrupted(outage.bench, tmp_path, outage.begin)
    assert on_by_then[1] == ["drain"]  # The first call is that before the sweep.


@pytest.mark.parametrize(
    ("while_waiting", "gives_up_early"),
    [
        (lambda bench: signal.raise_signal(signal.SIGTERM), False),
        (lambda bench: signal.raise_signal(signal.SIGINT), True),
        (lambda bench: bench.stop_waiting(), True),
    ],
)
def test_a_link_that_stays_lost_is_given_up_once(while_waiting, gives_up_early, tmp_path):
    outage = Outage([16], 1e9, while_waiting)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with stop_on_signals(), pytest.raises(UnsafeOutputError, match="gate unit"), outage.bench:
        interrupted(outage.bench, tmp_path, outage.begin)
    signal.signal(signal.SIGINT, before)
    assert outage.waited < 20 if gives_up_early else 270 < outage.waited < 310
    assert "MAY STILL BE LIVE" in json.loads(next(tmp_path.glob("*.json")).read_text())["error"]


def test_a_bench_that_never_answered_is_not_waited_for():
    outage = Outage([17], 1e9)
    outage.begin()
    with pytest.raises(UnsafeOutputError), outage.bench:
        measure(LinearSweep(), outage.bench)
    assert outage.alarmed_at is None


def test_the_lock_holds_whatever_the_environment(tmp_path):
    name = str(tmp_path)
    # By its path, since the package around it takes a second to import.
    source = sys.modules[lock_all.__module__].__file__
    code = f"import runpy; runpy.run_path({source!r})['lock_all']([{name!r}])"
    elsewhere = dict.fromkeys(("TMPDIR", "TEMP", "HOME", "PROGRAMDATA"), name)
    with lock_all([name]):
        second = subprocess.run(
            [sys.executable, "-c", code], env=os.environ | elsewhere, capture_output=True, text=True
        )
    assert "The bench is in use" in second.stderr


class Kernel32:
    """Stands in for Windows."""

    def __init__(self):
        self.handlers, self.state, self.handles, self.error = [], 0x80000000, [], 0
        self.other_users = False

    def SetConsoleCtrlHandler(self, handler, add):
        self.handlers.append(handler)

    def SetThreadExecutionState(self, state):
        before, self.state = self.state, state
        return before

    def CreateMutexW(self, security, owned, name):
        assert name.startswith("Global\\")
        if self.other_users:
            self.error = 5
            return None
        self.error = 183 if name in self.handles else 0
        self.handles.append(name)
        return name

    def CloseHandle(self, handle):
        self.handles.remove(handle)


@pytest.fixture
def kernel32(monkeypatch):
    stand_in = Kernel32()
    monkeypatch.setattr(windows, "kernel32", lambda: stand_in)
    monkeypatch.setattr(windows, "last_error", lambda: stand_in.error)
    windows.before_console_closes.cache_clear()  # On Windows an earlier test has filled it.
    yield stand_in
    windows.before_console_closes.cache_clear()


@pytest.mark.parametrize("in_a_worker", [False, True])
def test_windows_stays_awake_and_closes_its_console_only_when_safe(
    in_a_worker, kernel32, bench, tmp_path
):
    def close_console():
        (handler,) = kernel32.handlers
        handler(0)  # Ctrl-C is left to Python.
        handler(2)
        record = json.loads(next(tmp_path.glob("*.json")).read_text())
        at_the_end.append((bench.simulation.outputs_on(), record["status"]))

    def sleep(seconds, usual=bench.clock.sleep):
        if bench.outputs["gate"].level > 1 and not states:
            states.append(kernel32.state)
            closer.start()
            time.sleep(0.1)
        usual(seconds)

    at_the_end, states, closer = [], [], threading.Thread(target=close_console)
    bench.clock.sleep, procedure = sleep, LinearSweep(bench, **BIASED)
    with stop_on_signals():
        if in_a_worker:
            Worker(Results(procedure, str(tmp_path / "run.csv"))).run()
        else:
            measure(procedure, out=tmp_path)
    closer.join()
    assert at_the_end == [([], "aborted")]
    assert (states, kernel32.state) == ([0x80000001], 0x80000000)


def test_the_lock_on_windows(kernel32):
    with lock_all(["GPIB0::16"]), pytest.raises(BenchError, match="in use"):
        lock_all(["GPIB0::15", "GPIB0::16"])
    assert kernel32.handles == []
    kernel32.other_users = True
    with pytest.raises(BenchError, match="in use"):
        lock_all(["GPIB0::16"])
