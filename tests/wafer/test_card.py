"""A probe card on a wafer: shared touchdowns, a fault at each matrix transaction, and kills."""

import contextlib
import dataclasses
import multiprocessing
import random
import sqlite3
import time
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

from tests.bench.card_rig import CARD, MATRIX, assert_left_safe, write_card_bench
from tests.mock_instruments.prober_rig import serving
from tests.wafer import test_kill
from tests.wafer.rig import THREE, plan_of, plan_text, records
from vthlab.bench import open_bench
from vthlab.bench.bench_file import load_bench_file
from vthlab.errors import BenchError, HeaterError, InputError
from vthlab.instruments.switches.pins import parse_pins
from vthlab.mock_instruments.links.bus import Fault
from vthlab.mock_instruments.links.gateway import Gateway
from vthlab.mock_instruments.probers.sentio import SimulatedSentio
from vthlab.wafer import load_plan, run_plan
from vthlab.wafer.assessment import Assessor
from vthlab.wafer.binning import Bin
from vthlab.wafer.checks import plan_warnings
from vthlab.wafer.station import open_prober, simulated_stage

EVERY_FAULT = test_kill.EVERY_FAULT
ONLY_ON_READS = (Fault.GARBLED, Fault.STALE)


def subsite(place):
    vth, pins = list(CARD.items())[place]
    sign = np.sign(vth)
    table = ", ".join(f"{role} = {list(some)}" for role, some in parse_pins(pins).by_role().items())
    return f"""
        name = "{place}"
        pins = {{ {table} }}
        length = "{place + 1}um"
        method = "max-gm"
        sweep.gate_start = {vth - 0.3 * sign:.2f}
        sweep.gate_stop = {vth + 0.66 * sign:.2f}
        sweep.gate_step = 0.06
        sweep.drain_voltage = {0.05 * sign}"""


SUBSITES = [subsite(place) for place in range(len(CARD))]


@contextlib.contextmanager
def card_station(folder, model="keithley707a", dies=THREE[:1], transcript=None, **wafer):
    plan = plan_of(*SUBSITES, dies=dies)
    with open_bench(write_card_bench(folder, model), transcript=transcript) as bench:
        stage = simulated_stage(bench, plan)
        flawless = {"dead_share": 0, "poor_contact_share": 0, "spread": 0.02}
        stage.wafer = dataclasses.replace(stage.wafer, **flawless | wafer)
        with open_prober(bench, plan, stage=stage) as prober:

            def run(out="run", **options):
                run_plan(plan, folder / out, bench=bench, prober=prober, **options)
                return records(folder / out)

            yield SimpleNamespace(run=run, stage=stage, bench=bench, card=bench.simulation.card)
        assert (stage.breaches, stage.in_contact) == ([], False)
        assert_left_safe(bench)


def assert_filed_rightly(found, stage):
    """Each result must match the tangent at peak gm of the device on its pins, at its die."""
    for record in found:
        under_the_card = stage.bench.card.devices_on(stage.wafer, record.site.die, 0)
        device = under_the_card[int(record.site.subsite)]
        vg, vd = device.vth + device.sign * np.linspace(0, 0.7, 141), 0.05 * device.sign
        gm = np.gradient(current := np.array([device.drain_current(v, vd) for v in vg]), vg)
        tangent = (vg - current / gm)[gm.argmax()] - vd / 2
        assert record.result.vth == pytest.approx(tangent, abs=0.008)


def stored_tries(folder):
    query = "SELECT site, touchdown, final FROM measurements ORDER BY id"
    with contextlib.closing(sqlite3.connect(folder / "run" / "wafer.sqlite")) as db:
        return db.execute(query).fetchall()


def test_the_card_of_init_runs_four_devices_of_both_polarities(cli, tmp_path):
    assert cli("init", tmp_path, "--sim", "--card").returncode == 0
    path = tmp_path / "plan.toml"
    text = path.read_text("utf-8").replace('select = "all"', 'select = "list"\nlist = [[0, 0]]')
    path.write_text(text, "utf-8")
    run_plan(path, tmp_path / "run")
    found = records(tmp_path / "run")
    assert [one.result.vth for one in found] == pytest.approx(list(CARD), abs=0.03)
    assert {one.bin for one in found} == {Bin.PASS}


def test_the_card_of_init_for_a_real_bench_is_within_its_limits(cli, tmp_path):
    assert cli("init", tmp_path, "--card").returncode == 0
    done = cli("wafer", "run", tmp_path / "plan.toml", "--dry-run")
    assert (done.returncode, done.stderr) == (0, "")
    assert CARD[-0.85] in done.stdout


def test_only_equal_pins_get_the_warning_of_one_device_under_two_names(tmp_path):
    twin = SUBSITES[0].replace('"0"', '"twin"').replace("1um", "9um").replace("[1, 2]", "[2, 1]")
    with open_bench(write_card_bench(tmp_path)) as bench:
        assert plan_warnings(plan_of(*SUBSITES), bench.config) == []
        [warning] = plan_warnings(plan_of(*SUBSITES, twin), bench.config)
    assert "'0' and 'twin'" in warning


@pytest.mark.parametrize("dead", [{0}, {1, 3}, {0, 1, 2}])
def test_dead_devices_do_not_lift_the_card(tmp_path, dead):
    with card_station(tmp_path) as rig:
        touchdowns, sound = [], rig.card.devices_on

        def devices_on(*place):
            touchdowns.append(place)
            return [None if at in dead else one for at, one in enumerate(sound(*place))]

        rig.card.devices_on = devices_on
        found = rig.run()
    assert len(touchdowns) == 1
    assert [one.bin for one in found] == [Bin.OPEN if at in dead else Bin.PASS for at in range(4)]
    assert stored_tries(tmp_path) == [(site, 1, 1) for site in (1, 2, 3, 4)]


def test_a_card_without_contact_gets_another_touchdown_for_all(tmp_path):
    with card_station(tmp_path, poor_contact_share=1) as rig:
        assert_filed_rightly(rig.run(), rig.stage)
    sites = (1, 2, 3, 4)
    assert stored_tries(tmp_path) == [(s, 1, 0) for s in sites] + [(s, 2, 1) for s in sites]


def test_contact_before_a_fault_says_nothing_of_the_touchdown_after_it(tmp_path):
    with card_station(tmp_path) as rig:
        touchdowns, sound = [], rig.card.devices_on

        def devices_on(*place):
            touchdowns.append(place)
            return [] if len(touchdowns) == 2 else sound(*place)

        def shake_the_chuck(record, _progress):
            if record.site.id == 2:
                rig.stage.move_z(contact=False)

        rig.card.devices_on = devices_on
        found = rig.run(on_site=shake_the_chuck)
    assert (len(touchdowns), [one.bin for one in found]) == (3, [Bin.PASS] * 4)


def test_a_stop_keeps_an_undecided_device_without_filing_it(tmp_path):
    with card_station(tmp_path, poor_contact_share=1) as rig:
        assert rig.run(should_stop=lambda: ("A", 5) in rig.card.closed) == []
    assert stored_tries(tmp_path) == [(1, 1, 0)]


def test_an_error_between_two_commits_loses_no_sweep(tmp_path, monkeypatch):
    def overheat(*_):
        raise HeaterError("The heater ran away while sites were extracted again.")

    monkeypatch.setattr(Assessor, "accept", overheat)
    with card_station(tmp_path) as rig, pytest.raises(HeaterError):
        sound = rig.card.devices_on
        rig.card.devices_on = lambda *place: [None, *sound(*place)[1:]]
        rig.run()
    assert stored_tries(tmp_path) == [(1, 1, 1), (2, 1, 0)]


def test_a_matrix_that_loses_power_in_a_sweep_does_not_make_the_device_dead(tmp_path):
    with card_station(tmp_path) as rig:
        matrix, outages = rig.stage.bench.bus.devices[MATRIX], []

        def cut_the_power():
            if not outages and rig.bench.outputs["gate"].level > 1.2:
                matrix.suffer(Fault.POWER_CYCLE)
                outages.extend(rig.card.breaches)
                rig.card.breaches.clear()

        found = rig.run(should_stop=cut_the_power)
        assert (len(outages), len(found)) == (4, 4)
        assert_filed_rightly(found, rig.stage)


@pytest.mark.parametrize("model", ["keithley707a", "keithley707b"])
def test_a_fault_at_a_matrix_transaction_misfiles_nothing(tmp_path, model):
    cases = []

    def note(address, operation, _text):
        if f"::{MATRIX}::" in address:
            number = rig.stage.bench.bus.transactions - 1
            possible = (f for f in Fault if operation == "read" or f not in ONLY_ON_READS)
            cases.extend((number, fault) for fault in possible if fault is not Fault.LOST_TRIGGER)

    with card_station(tmp_path, model, transcript=note) as rig:
        rig.run()
    stopped = 0
    chosen = cases if EVERY_FAULT else random.Random(model).sample(cases, 3)
    for case, (number, fault) in enumerate(chosen):
        with card_station(tmp_path, model) as rig:
            bus = rig.stage.bench.bus
            bus.faults[number] = fault
            with contextlib.suppress(BenchError):
                rig.run(str(case))
            assert (bus.faults, rig.stage.bench.outputs_on()) == ({}, []), (number, fault)
            if fault in (Fault.DEAD, Fault.INTERLOCK):  # Someone mends it, and resumes.
                stopped += 1
                bus.dead.clear()
                for unit in bus.devices.values():
                    unit.interlock_open = False
                rig.run(str(case))
            found = records(tmp_path / str(case))
            assert len(found) == len(CARD), (number, fault)
            assert_filed_rightly(found, rig.stage)
    print(f"{model}: {len(chosen)} faults, of which {stopped} need a repair")


def test_kills_move_no_relay_under_bias_and_misfile_nothing(tmp_path, monkeypatch):
    kills, dies = (20, 8) if EVERY_FAULT else (3, 2)
    monkeypatch.setattr("vthlab.mock_instruments.links.bus_server.time", test_kill.FAST_TIME)
    forks = "forkserver" in multiprocessing.get_all_start_methods()
    processes = multiprocessing.get_context("forkserver" if forks else "spawn")
    processes.set_forkserver_preload(test_kill.PRELOADED)
    head = plan_text(f'select = "sample"\ncount = {dies}').partition("[[subsites]]")[0]
    (tmp_path / "plan.toml").write_text("\n[[subsites]]".join([head, *SUBSITES]))
    arguments = ("wafer", "run", tmp_path / "plan.toml", "--out", tmp_path / "run")
    with contextlib.ExitStack() as stack:
        bench = stack.enter_context(open_bench(write_card_bench(tmp_path)))
        stage = simulated_stage(bench, load_plan(tmp_path / "plan.toml"))
        stage.wafer = dataclasses.replace(stage.wafer, spread=0.02, dead_share=0)
        bus, card = stage.bench.bus, stage.bench.card
        gateway = stack.enter_context(Gateway(bus))
        port = stack.enter_context(serving(lambda: SimulatedSentio(stage), []))
        (tmp_path / "bench.toml").write_text(
            test_kill.BENCH.format(gateway.address(16), gateway.address(17), port)
            + f'[matrix]\nmodel = "keithley707a"\naddress = "{gateway.address(MATRIX)}"\n'
            + 'rows = { gate = "A", drain = "B", ground = "D" }'
        )

        def start():
            process = processes.Process(target=test_kill.command, args=arguments)
            process.start()
            stack.callback(process.kill)
            return process

        moments, left = random.Random(2), []
        for kill in range(kills):
            # Most of a run is sweeping, so every other kill comes just as a relay moves.
            counter = partial(getattr, *((card, "moves") if kill % 2 else (bus, "transactions")))
            ahead = 16 if kill % 2 else 500
            moment, process = counter() + moments.randrange(1, ahead), start()
            test_kill.wait_until(lambda c=counter, moment=moment: c() >= moment, process)
            time.sleep(moments.uniform(0, 0.005))
            process.kill()
            process.join()
            left.append((bool(stage.bench.outputs_on()), bool(card.closed)))
        (last := start()).join()
        assert (last.exitcode, stage.breaches, stage.in_contact) == (0, [], False)
        assert_left_safe(bench)
    found = records(tmp_path / "run")
    assert len(found) == dies * len(CARD)
    assert_filed_rightly(found, stage)
    assert any(closed for _, closed in left)
    print(
        f"{left.count((True, True))} kills under bias, {left.count((False, True))} while switching"
    )


def test_a_rehearsal_is_not_resumed_on_a_real_bench(tmp_path):
    with card_station(tmp_path) as rig:
        rig.run(should_stop=lambda: bool(rig.card.closed))
    path = tmp_path / "bench.toml"
    config = load_bench_file(path).model_copy(update={"simulation": None})
    with pytest.raises(InputError, match="holds a simulated run"):  # Before any instrument is used.
        run_plan(plan_of(*SUBSITES), tmp_path / "run", bench=SimpleNamespace(config=config))
