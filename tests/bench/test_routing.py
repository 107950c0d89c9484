"""Single runs and checks through a switch matrix."""

import json
from pathlib import Path

import pytest

from tests.bench.card_rig import CARD, MATRIX, assert_left_safe, write_card_bench
from vthlab.bench import open_bench
from vthlab.bench.bench_file import load_bench_file
from vthlab.errors import BenchError, InputError, UnsafeOutputError
from vthlab.instruments.smu.interface import SmuSettings
from vthlab.instruments.switches.pins import parse_pins
from vthlab.mock_instruments.links.bus import Fault
from vthlab.procedures import make_procedure, measure

OWN_CLASS = Path(__file__).parents[2] / "examples" / "my_matrix.py"
FIRST = CARD[0.5]


def sweep(vth=0.5, **settings):
    sign = 1 if vth > 0 else -1
    voltages = {"gate_start": vth - 0.4 * sign, "gate_stop": vth + 0.7 * sign, "gate_step": 0.05}
    usual = {"pins": CARD[vth], "method": "max-gm", "drain_voltage": 0.05 * sign}
    return make_procedure("linear", **voltages | usual | settings)


def at_half_way(action):
    """Return a progress callback that acts once, while the outputs are on."""
    waiting = [action]
    return lambda percent: waiting and percent > 50 and waiting.pop()()


@pytest.fixture
def bench(tmp_path):
    with open_bench(write_card_bench(tmp_path)) as bench:
        bench.patience = 0
        yield bench


@pytest.mark.parametrize(
    ("model", "vth"), [*zip(("707a", "708a", "707b", "708b"), CARD, strict=True)]
)
def test_each_model_reaches_its_device_and_is_left_open(tmp_path, model, vth):
    with open_bench(write_card_bench(tmp_path, f"keithley{model}")) as bench:
        outcome = measure(sweep(vth), bench, out=tmp_path)
        assert_left_safe(bench)
    assert outcome.results[0].vth == pytest.approx(vth, abs=0.03)
    record = json.loads(outcome.files[1].read_text("utf-8"))
    assert record["settings"]["pins"] == CARD[vth]
    assert model.upper() in record["instruments"]["matrix"]


@pytest.mark.parametrize(
    "switches",
    [
        {},
        {"matrix_list": "bare", "matrix_empty_list": "heading", "matrix_order": "as sent"},
        {"matrix_identity": "when asked", "matrix_bad_command": "is skipped"},
        {"matrix_clear": "opens the relays", "matrix_settling_time": 0.09},
    ],
)
def test_a_707a_is_taken_over_from_any_state_under_each_reading(tmp_path, switches, caplog):
    with open_bench(write_card_bench(tmp_path, **switches)) as bench:
        bus, card = bench.simulation.bus, bench.simulation.card
        bus.write(MATRIX, b"CA9,B10XE1XCH1XE2XCH2XF1T4XCA")  # Relays, set-ups, triggers, a stump.
        bus.wait(1)
        bench.outputs["gate"].switch_on(SmuSettings(1.0, 1e-6))
        bench.outputs["gate"].on = False  # As after a kill.
        bench.router.connect(parse_pins(FIRST))
        assert card.closed == {("A", 3), ("B", 4), ("D", 1), ("D", 2)}
        assert bus.devices[MATRIX].set_ups[1] == {("H", 1)}
    assert_left_safe(bench)
    assert "Trying again" not in caplog.text


def test_ground_is_connected_first(tmp_path):
    sent = []
    with open_bench(
        write_card_bench(tmp_path), transcript=lambda *line: sent.append(line)
    ) as bench:
        bench.router.connect(parse_pins(FIRST))
    closing = [text for address, _, text in sent if "::20::" in address and text[1] == "C"]
    assert closing == ["'CD1,D2X'", "'CA3,B4X'"]


def test_an_unreadable_matrix_is_used_only_on_request(tmp_path, caplog):
    with open_bench(write_card_bench(tmp_path, matrix_list="grid")) as bench:
        outcome = measure(sweep(), bench)
        assert (outcome.status, outcome.points) == ("failed", 0)
        assert "cannot be read" in outcome.error
        assert_left_safe(bench)
    trusting = [("max_current = 1\n", "read_back = false\n")]
    with open_bench(write_card_bench(tmp_path, changes=trusting, matrix_list="grid")) as bench:
        assert measure(sweep(), bench).results[0].vth == pytest.approx(0.5, abs=0.03)
        assert_left_safe(bench)
    assert "unverified" in caplog.text


def test_a_relay_that_will_not_open_keeps_the_outputs_off(bench):
    matrix = bench.simulation.bus.devices[MATRIX]
    matrix.switch = lambda closed, switch=matrix.switch: switch({*closed, ("B", 6)})
    outcome = measure(sweep(), bench)
    assert "it has A3, B4, B6, D1, D2 closed, and should have A3, B4, D1, D2" in outcome.error
    assert bench.simulation.stress("drain").voltage == 0


def test_a_matrix_that_loses_power_in_a_sweep_fails_the_run_and_keeps_its_points(bench, tmp_path):
    matrix = bench.simulation.bus.devices[MATRIX]
    outage = at_half_way(lambda: matrix.suffer(Fault.POWER_CYCLE))
    outcome = measure(sweep(), bench, out=tmp_path, on_progress=outage)
    assert (outcome.status, outcome.points) == ("failed", 23)
    assert "may not be those of the device" in outcome.error


@pytest.mark.parametrize("ending", ["aborted", "failed"])
def test_the_matrix_is_left_open_after_a_stop_or_a_fault(bench, ending):
    if ending == "aborted":
        outcome = measure(sweep(), bench, should_stop=lambda: bench.outputs["gate"].level > 0.5)
    else:
        outcome = measure(sweep(drain_compliance=1e-6), bench)
    assert outcome.status == ending
    assert bench.simulation.card.moves == 8
    assert_left_safe(bench)


def test_no_relay_moves_while_a_unit_is_out_of_reach(tmp_path):
    with open_bench(write_card_bench(tmp_path)) as bench:
        bench.patience, bus, card = 0, bench.simulation.bus, bench.simulation.card
        with pytest.raises(UnsafeOutputError):
            measure(sweep(), bench, on_progress=at_half_way(lambda: bus.dead.add(16)))
        with pytest.raises(UnsafeOutputError):
            bench.router.open()
        assert (bench.simulation.outputs_on(), len(card.closed)) == (["gate"], 4)
        bus.dead.clear()
    assert_left_safe(bench)


def test_a_body_on_the_back_gate_row_shifts_the_threshold(bench):
    pins = {"gate": 3, "drain": 4, "back_gate": 2, "ground": (1,)}
    outcome = measure(sweep(pins=pins, back_gate_voltage=-1), bench)
    assert outcome.results[0].vth == pytest.approx(0.5 + 0.4 * (1.8**0.5 - 0.8**0.5), abs=0.03)


def test_a_users_own_class_and_a_simulator_without_a_card(tmp_path):
    model = f"{OWN_CLASS.as_posix()}:MyMatrix"
    path = write_card_bench(tmp_path, model, devices=False, matrix_stand_in="keithley707b")
    with open_bench(path) as bench:
        outcome = measure(sweep(pins="gate=11,drain=12,ground=7"), bench)
        assert outcome.results[0].vth == pytest.approx(0.5, abs=0.03)
        assert_left_safe(bench)


@pytest.mark.parametrize(
    ("changes", "settings", "words"),
    [
        ((), {"pins": ""}, "has a switch matrix, so give the pins"),
        ((), {"pins": "drain=4,ground=1"}, "gate is missing"),
        ((), {"back_gate_voltage": -1}, "back_gate is missing"),
        ((), {"pins": "gate=3,drain=73"}, "pins 1 to 72, and no pin 73"),
        ([(', ground = "D"', "")], {}, "ground has no row"),
        ([("max_voltage = 200", "max_voltage = 1")], {}, r"1\.2 V on the gate, but matrix"),
        ([("max_current = 1\n", 'max_current = "1mA"\n')], {}, r"matrix\.max_current is 0\.001"),
        (
            [("max_voltage = 200", "max_voltage = 2")],
            {"drain_voltage": -1},
            r"2\.2 V between the gate and the drain",
        ),
    ],
)
def test_a_run_that_the_matrix_cannot_take_is_refused_untouched(tmp_path, changes, settings, words):
    with open_bench(write_card_bench(tmp_path, changes=changes)) as bench:
        with pytest.raises(InputError, match=words):
            measure(sweep(**settings), bench)
        assert bench.simulation.bus.transactions == 0


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('drain = "B"', 'drain = "A"', "row A is given to both gate and drain"),
        ('drain = "B"', 'drain = "B1X"', "has the rows A, B, .* and no 'B1X'"),
        ('drain = "B"', 'dran = "B"', "did you mean drain"),
        ("::20::", "::17::", r"matrix\.address is the same as drain\.address"),
        ('"keithley707a"', '"keithley707"', r"matrix\.model: unknown model"),
        ("remote_sense = false", "remote_sense = true", "switches no sense leads"),
    ],
)
def test_mistakes_in_the_matrix_table_are_named(tmp_path, old, new, words):
    with pytest.raises(InputError, match=words):
        load_bench_file(write_card_bench(tmp_path, changes=[(old, new)]))


def test_two_benches_cannot_share_a_matrix(tmp_path):
    host = f"TCPIP::127.0.0.1::{hash(tmp_path) % 1000}"  # Links open only on first use.
    for name in "12":
        (tmp_path / name).write_text(
            f'drain = {{ model = "keithley236", address = "{host}{name}::SOCKET" }}\n'
            f'matrix = {{ model = "keithley707b", address = "{host}3::SOCKET", rows.drain = "A" }}'
        )
    with open_bench(tmp_path / "1"), pytest.raises(BenchError, match="3::SOCKET"):
        open_bench(tmp_path / "2")


def test_runs_on_other_pins_are_other_devices_to_extract(cli, tmp_path):
    path, runs = write_card_bench(tmp_path), tmp_path / "runs"
    for vth, vd in ((0.5, 0.05), (0.8, 1.5)):
        flags = ("--pins", CARD[vth], "--vd", vd, "--step", 0.1, "--out", runs, "--yes")
        assert cli("measure", "linear", "--bench", path, *flags).returncode == 0
    found = json.loads(cli("extract", runs, "--json").stdout)
    assert sorted(result["sample"] for result in found["results"]) == [CARD[0.5], CARD[0.8]]
    assert found["series"] == []


def test_check_tries_the_relays_and_reaches_a_resistor(cli, tmp_path, monkeypatch):
    benches = []

    def remembered(*arguments, **keywords):
        benches.append(open_bench(*arguments, **keywords))
        benches[-1].simulation.bus.dead = dead
        return benches[-1]

    monkeypatch.setattr("vthlab.bench.check.open_bench", remembered)
    command, dead = ("check", "--bench", write_card_bench(tmp_path), "--out", tmp_path), set()
    assert "give the pins" in cli(*command, "--resistor", "100k").stderr
    done = cli(*command, "--resistor", "100k", "--pins", "drain=4,ground=1", "--json")
    checks = [one["check"] for one in json.loads(done.stdout)["findings"]]
    order = ["relays", "readings at 0 V", "pins", "resistor: cables", "left open"]
    assert (done.returncode, sorted(order, key=checks.index)) == (0, order)
    assert_left_safe(benches[-1])

    dead = {16}
    assert (cli(*command).returncode, benches[-1].simulation.card.moves) == (1, 0)
