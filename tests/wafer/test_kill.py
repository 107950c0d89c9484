"""A run is killed again and again, while the instruments and the prober live on."""

import dataclasses
import multiprocessing
import os
import random
import sqlite3
import sys
import time
from contextlib import closing
from types import SimpleNamespace
from unittest import mock

import pytest

from tests.mock_instruments.prober_rig import serving
from tests.wafer.rig import assert_filed_rightly, plan_text, records
from vthlab.bench import open_bench
from vthlab.cli import main
from vthlab.clock import RealClock
from vthlab.mock_instruments.links.gateway import Gateway
from vthlab.mock_instruments.probers.sentio import SimulatedSentio
from vthlab.wafer import load_plan
from vthlab.wafer.station import simulated_stage

BENCH = """
visa_library = "@py"
gate = {{ model = "keithley236", address = "{}", slew = 1000 }}
drain = {{ model = "keithley236", address = "{}", slew = 1000 }}
prober = {{ model = "sentio", address = "127.0.0.1:{}" }}
"""
# For both the host and the served instruments, time passes 25 times faster.
FAST_TIME = SimpleNamespace(
    monotonic=lambda: 25 * time.perf_counter(),
    sleep=lambda seconds: time.sleep(max(seconds, 0) / 25),
)
EVERY_FAULT = os.environ.get("VTHLAB_EVERY_FAULT") == "1"
KILLS = 20 if EVERY_FAULT else 6
PRELOADED = [__name__, "vthlab.wafer.reports.lot_report", "vthlab.cli.wafer_monitor", "pyvisa_py"]


def command(*arguments):
    sys.argv = ["vthlab", *map(str, arguments)]
    now, sleep = staticmethod(FAST_TIME.monotonic), staticmethod(FAST_TIME.sleep)
    with mock.patch.multiple(RealClock, now=now, sleep=sleep):
        main()


def stored_rows(folder):
    if not (folder / "wafer.sqlite").exists():
        return set()
    with closing(sqlite3.connect(folder / "wafer.sqlite")) as db:
        assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        if not db.execute("PRAGMA user_version").fetchone()[0]:
            return set()
        tables = ("measurements", "curves", "results")
        return {(table, *row) for table in tables for row in db.execute(f"SELECT * FROM {table}")}


@pytest.fixture
def rig(tmp_path, monkeypatch):
    """Yields the plan, the stage, its events, and a function that starts a run in a process."""
    monkeypatch.setattr("vthlab.mock_instruments.links.bus_server.time", FAST_TIME)
    # A fork server imports once, where each fresh interpreter would take seconds.
    forks = "forkserver" in multiprocessing.get_all_start_methods()
    processes = multiprocessing.get_context("forkserver" if forks else "spawn")
    processes.set_forkserver_preload(PRELOADED)
    (tmp_path / "plan.toml").write_text(plan_text(f'select = "sample"\ncount = {KILLS}'))
    plan, started = load_plan(tmp_path / "plan.toml"), []

    def start():
        arguments = ("wafer", "run", tmp_path / "plan.toml", "--out", tmp_path / "run")
        started.append(processes.Process(target=command, args=arguments))
        started[-1].start()
        return started[-1]

    with open_bench("sim:nmos") as bench, Gateway(bench.simulation.bus) as gateway:
        stage = simulated_stage(bench, plan)
        stage.wafer = dataclasses.replace(stage.wafer, spread=0.05, dead_share=0)
        events = stage.bench.circuit.history = []  # each new voltage, and each prober command
        with serving(lambda: SimulatedSentio(stage), events) as port:
            text = BENCH.format(gateway.address(16), gateway.address(17), port)
            (tmp_path / "bench.toml").write_text(text)
            yield plan, stage, events, start
            for process in started:
                process.kill()
                process.join()
    assert stage.breaches == []


def wait_until(condition, process):
    while not condition():
        assert process.is_alive(), "the run ended by itself"
        time.sleep(0.004)


def test_kills_lose_nothing_and_change_nothing(rig, tmp_path):
    plan, stage, events, start = rig
    moments = random.Random(1)
    committed, left_live = set(), 0
    for kill in range(KILLS):
        moment = len(events) + 1 + 90 * kill // KILLS  # A site takes about 50.
        process = start()
        wait_until(lambda moment=moment: len(events) >= moment, process)
        time.sleep(moments.uniform(0, 0.01))
        process.kill()
        process.join()
        left_live += bool(stage.bench.outputs_on()) and stage.in_contact
        before, committed = committed, stored_rows(tmp_path / "run")
        assert committed >= before
    assert committed
    assert left_live >= KILLS / 4

    last = start()
    last.join()
    assert last.exitcode == 0
    assert stored_rows(tmp_path / "run") > committed
    assert_filed_rightly(records(tmp_path / "run"), stage, plan.route())
    assert (stage.bench.outputs_on(), stage.in_contact) == ([], False)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send SIGTERM")
def test_sigterm_ramps_down_and_lifts_the_probes(rig):
    _, stage, _, start = rig
    process = start()
    wait_until(stage.bench.outputs_on, process)
    process.terminate()
    process.join()
    assert (process.exitcode, stage.bench.outputs_on(), stage.in_contact) == (143, [], False)
