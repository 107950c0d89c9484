"""`vthlab check`, judged by the simulator's own record."""

import errno
import io
import json
import logging
import re
from pathlib import Path

import pytest

from tests.bench.card_rig import write_card_bench
from vthlab.bench import check as bench_check
from vthlab.bench import open_bench
from vthlab.bench.check import check_bench
from vthlab.instruments.switches.pins import parse_pins
from vthlab.mock_instruments.bench import SimulatedBench
from vthlab.mock_instruments.links.bus import Fault
from vthlab.mock_instruments.links.gateway import Gateway
from vthlab.mock_instruments.physics.devices import make_device
from vthlab.mock_instruments.physics.wafer import SimulatedWafer
from vthlab.mock_instruments.probers.sentio import SimulatedSentio
from vthlab.mock_instruments.probers.stage import Stage
from vthlab.procedures import make_procedure, measure

ROLES = ("gate", "drain", "back_gate")


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Check a simulated bench, after `prepare` has had its way with the simulator."""

    def checked(prepare=lambda simulation: None, source="sim:nmos", **options):
        opened = []

        def open_prepared(*arguments, **keywords):
            opened.append(open_bench(*arguments, **keywords))
            prepare(opened[0].simulation)
            return opened[0]

        monkeypatch.setattr(bench_check, "open_bench", open_prepared)
        return check_bench(source, tmp_path, **options), opened[0].simulation

    return checked


def bench_file(folder, *models, keys=""):
    tables = [
        f"[{role}]\nmodel = '{model}'\naddress = 'GPIB0::{16 + n}::INSTR'\n{keys}\n"
        for n, (role, model) in enumerate(zip(("drain", "gate", "back_gate"), models, strict=False))
    ]
    (folder / "bench.toml").write_text("".join(tables) + "[simulation]\n")
    return folder / "bench.toml"


def failures(report):
    return [(f.role, f.check) for f in report.findings if f.status == "failed"]


def assert_untouched(simulation):
    assert [simulation.stress(role).voltage for role in ROLES] == [0, 0, 0]
    assert simulation.outputs_on() == []


def test_a_sound_bench(run):
    report, simulation = run()
    assert report.status == "ok"
    assert_untouched(simulation)
    assert simulation.chuck.setpoint == 300
    details = {(f.role, f.check): f.detail for f in report.findings}
    assert details["back_gate", "identity"] == "Keithley 237, firmware A10"
    assert details["gate", "error word"].startswith("ERS01000000000000000000000000")
    lines = report.transcript.read_text(encoding="utf-8").splitlines()
    assert "format 1" in lines[0]
    assert sum(not line.startswith("#") for line in lines) == simulation.bus.transactions
    assert run()[0].transcript != report.transcript


def test_the_other_models_with_local_sense(run, tmp_path):
    models = ("keithley2400", "keithley2450", "keithley2600")
    report, simulation = run(source=bench_file(tmp_path, *models, keys="remote_sense = true"))
    assert report.status == "ok"
    assert_untouched(simulation)
    transcript = report.transcript.read_text(encoding="utf-8")
    assert ":SYST:RSEN 1" not in transcript
    assert transcript.count("raw replies: ok") == 3
    assert "is silent" not in transcript


@pytest.mark.parametrize(("layout", "failed"), [("padded", []), ("grid", [("matrix", "relays")])])
def test_a_707as_lists_are_saved_whether_or_not_they_can_be_read(layout, failed, run, tmp_path):
    source = write_card_bench(tmp_path, "keithley707a")
    report, simulation = run(setting(matrix_list=layout), source)
    assert failures(report)[:1] == failed
    assert ("read_back = false" in str(report.findings)) == bool(failed)
    transcript = report.transcript.read_text(encoding="utf-8")
    (line,) = re.findall("# matrix: raw replies: ok: .*", transcript)
    assert [line.count(f"G{number}U2,0X b'") for number in (0, 2, 4, 6)] == [2] * 4
    assert line.count("X-----") >= 3
    assert not simulation.card.closed


@pytest.mark.parametrize(("pins", "tried"), [(None, 13), ("drain=41,ground=42", 41)])
def test_the_cards_of_a_707b_may_be_in_any_slot(pins, tried, run, tmp_path):
    def prepare(simulation):
        simulation.bus.devices[simulation.addresses["matrix"]].cards = {2, 4}

    source = write_card_bench(tmp_path, "keithley707b")
    report, _ = run(prepare, source, pins=pins and parse_pins(pins))
    assert report.status == "ok"
    assert f"opened on pin {tried}," in str(report.findings)


def test_it_goes_on_past_a_dead_instrument(run):
    report, simulation = run(lambda simulation: simulation.bus.dead.add(17))
    assert failures(report) == [("drain", "identity")]
    assert "may be live" in report.findings[0].detail
    assert ("gate", "standby", "ok", "confirmed") in report.findings
    assert_untouched(simulation)


def test_a_level_left_behind_never_returns(run):
    def prepare(simulation):
        simulation.bus.write(16, b"T4,1,0,0XB5,2,0N1H0X")
        simulation.bus.write(16, b"B0,,N0X")  # The zero is never triggered in.
        simulation.stress("gate").voltage = 0

    assert_untouched(run(prepare)[1])


def test_a_live_unit_is_ramped_down(run):
    def prepare(simulation):
        simulation.bus.write(16, b"B5,2,0N1H0X")
        simulation.stress("gate").step = 0

    report, simulation = run(prepare)
    assert ("gate", "found", "ok", "live at 5 V, and ramped down") in report.findings
    assert simulation.stress("gate").step <= 2
    assert simulation.outputs_on() == []


def test_a_unit_that_differs_from_what_we_rely_on_fails(run):
    def prepare(simulation):
        unit = simulation.bus.devices[16]
        listen = unit.listen
        unit.listen = lambda data: listen(data.replace(b"K4X", b"X"))

    assert failures(run(prepare)[0]) == [("gate", "half-sent command")]


def test_faults_never_bring_a_voltage(run, tmp_path, caplog):
    caplog.set_level(logging.CRITICAL + 1, "vthlab")
    source, kinds = bench_file(tmp_path, "keithley237"), list(Fault)
    for turn, number in enumerate(range(0, run(source=source)[1].bus.transactions, 23)):
        faults = {number: kinds[turn % len(kinds)]}
        report, simulation = run(lambda s, faults=faults: s.bus.faults.update(faults), source)
        assert simulation.stress("drain").voltage == 0
        if faults[number] not in (Fault.DEAD, Fault.INTERLOCK, Fault.POWER_CYCLE):
            assert failures(report) == [], faults
        if simulation.outputs_on():
            assert "MAY STILL BE LIVE" in str(report.findings)


def test_a_stop_leaves_all_in_standby(run):
    seen = []
    report, simulation = run(on_finding=seen.append, should_stop=lambda: len(seen) > 6)
    assert (report.status, seen[-2].check) == ("aborted", "standby")
    assert_untouched(simulation)


def test_a_full_disk_is_reported_and_harms_nothing(run, monkeypatch):
    class Full(io.StringIO):
        def write(self, text):
            if self.tell() > 5000:
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().write(text)

    monkeypatch.setattr(Path, "open", lambda *arguments, **keywords: Full())
    report, simulation = run()
    assert failures(report) == [("host", "transcript")]
    assert_untouched(simulation)


def test_a_prober_is_identified_and_not_moved(tmp_path):
    simulation = SimulatedBench(make_device("nmos"))
    stage = Stage(simulation, SimulatedWafer(simulation.device, {(0, 0): 0.0}, seed=0, subsites=1))
    simulation.bus.attach(13, SimulatedSentio(stage))
    height = stage.height
    with Gateway(simulation.bus) as gateway:
        (tmp_path / "bench.toml").write_text(
            f"visa_library = '@py'\n[drain]\nmodel='keithley236'\naddress='{gateway.address(18)}'\n"
            f"[prober]\nmodel='sentio'\naddress='{gateway.address(13)}'\n"
        )
        found = check_bench(tmp_path / "bench.toml", tmp_path).findings[-1]
    assert (found.role, found.status, stage.height) == ("prober", "ok", height)


def test_the_command_through_a_gateway(cli, tmp_path):
    simulation = SimulatedBench(make_device("nmos"))
    with Gateway(simulation.bus) as gateway:
        (tmp_path / "bench.toml").write_text(
            f"visa_library = '@py'\n[drain]\nmodel='keithley236'\naddress='{gateway.address(18)}'"
        )
        done = cli("check", "--bench", tmp_path / "bench.toml", "--out", tmp_path, "--json")
    document = json.loads(done.stdout)
    assert (done.returncode, document["status"], document["simulated"]) == (1, "failed", False)
    assert "237, not a 236. Check drain.model" in document["findings"][0]["detail"]


def test_the_command_exits_with_0_or_names_a_mistake(cli, tmp_path):
    done = cli("check", "--bench", bench_file(tmp_path, "keithley238"), "--out", tmp_path)
    assert (done.returncode, "All is well. The bench is simulated." in done.stdout) == (0, True)
    assert cli("check", "--bench", tmp_path / "none.toml", "--out", tmp_path).returncode == 2
    blocked = cli("check", "--bench", "sim:nmos", "--out", tmp_path / "bench.toml")
    assert (blocked.returncode, "Cannot write a transcript" in blocked.stderr) == (2, True)
    assert len(list(tmp_path.glob("check_*.txt"))) == 1


def two_units(folder, keys=""):
    return bench_file(folder, "keithley236", "keithley236", keys=keys)


def setting(**switches):
    return lambda simulation: [setattr(simulation.behaviour, *item) for item in switches.items()]


def test_it_sends_every_kind_of_string_that_a_sweep_does(run, tmp_path):
    def forms(strings):
        return {re.sub(r"-?\d[\d.]*(E[-+]\d+)?", "#", text) for text in strings}

    source, swept = two_units(tmp_path), []
    with open_bench(source, transcript=lambda _, *call: swept.append(call)) as bench:
        measure(make_procedure("linear", gate_step=0.2), bench)
        measure(make_procedure("output", gate_voltages="1", drain_step=0.4), bench)
    lines = run(source=source)[0].transcript.read_text(encoding="utf-8").splitlines()
    checked = forms(line.split("\t")[-1] for line in lines)
    missing = forms(text for operation, text in swept if operation == "write") - checked
    assert missing <= {"'Q#,#,#,#,#,#X'"}  # A staircase cannot stay at 0 V.


def test_a_lost_joined_trigger_is_reported_and_survived(run, tmp_path):
    awkward = setting(joined_trigger="lost", status_lag=0.02, write_returns="at once", reset_time=4)
    report, _ = run(awkward, two_units(tmp_path))
    assert report.status == "ok"
    assert "apart from its level; writes may return early" in str(report.findings)


@pytest.mark.parametrize("cable", ["drain", "gate"])
def test_a_resistor_proves_a_cable(cable, run, tmp_path):
    source = two_units(tmp_path, "max_current = 2e-6")
    report, simulation = run(source=source, resistor=1e5, cable=cable)
    assert report.status == "ok"
    assert "100,000 ohms at -0.1 V" in str(report.findings)
    assert simulation.outputs_on() == []
    for role in ("gate", "drain"):
        assert simulation.stress(role).voltage <= 0.5
        assert simulation.stress(role).compliance <= 2e-6


def wired(**resistors):
    return lambda simulation: setattr(simulation.circuit, "resistors", resistors)


def reversed_meter(simulation):
    drain = simulation.circuit.terminals["drain"]
    solve = drain.solve
    drain.solve = lambda: solve()._replace(current=-solve().current)


@pytest.mark.parametrize(
    ("prepare", "words"),
    [
        (wired(gate=1e5), "gate unit sees the resistor, and the drain unit does not"),
        (wired(drain=1e14), "No unit sees"),
        (wired(drain=1e5, gate=1e5), "gate unit too"),
        (wired(drain=1.2e5), "resistor's value"),
        (reversed_meter, "wrong sign"),
        (setting(settling_time=0.1), "delay of at least 0.5"),
        (setting(contact_open=0.2, contact_time=0.1), "contact"),
        (setting(mains_hum=1e-6, mains_frequency=60), "mains hum"),
    ],
)
def test_a_resistor_finds_what_is_wrong(prepare, words, run, tmp_path):
    report, simulation = run(prepare, two_units(tmp_path), resistor=1e5)
    (failure,) = (finding for finding in report.findings if finding.status == "failed")
    assert words in failure.detail
    assert simulation.outputs_on() == []


def test_the_verdict_is_short_and_mistakes_are_named(cli, tmp_path):
    common = ["check", "--bench", two_units(tmp_path), "--out", tmp_path]
    done = cli(*common, "--resistor", "100 kΩ", "--cable", "gate")
    assert (done.returncode, len(done.stdout.splitlines())) == (0, 5)
    assert "100,000 ohms at +0.5 V" in done.stdout
    for words, *flags in (
        ("takes ohms", "--resistor", "brown"),
        ("100 ohms to", "--resistor", "0"),
        ("needs --resistor", "--cable", "gate"),
        ("no 'back_gate' cable", "--resistor", "1M", "--cable", "back-gate"),
    ):
        done = cli(*common, *flags)
        assert (done.returncode, words in done.stderr) == (2, True)


def test_a_missing_gpib_driver_is_named_once_for_each_unit(cli, tmp_path, monkeypatch):
    def open_resource(*_):
        raise ValueError("Please install linux-gpib to use this resource type.\nNo module 'gpib'")

    monkeypatch.setattr("vthlab.instruments.links.link.open_resource", open_resource)
    monkeypatch.setattr("vthlab.bench.lock._FOLDER", tmp_path / "locks")
    assert cli("init", tmp_path).returncode == 0
    done = cli("check", "--bench", tmp_path / "bench.toml", "--out", tmp_path)
    said = done.stdout + done.stderr
    assert (done.returncode, said.count("this computer has no driver for it")) == (1, 2)
    assert not any(words in said for words in ("Trying again", "power", "live"))
    done = cli("measure", "linear", "--bench", tmp_path / "bench.toml", "--out", tmp_path)
    assert (done.returncode, "no driver" in done.stderr) == (1, True)
    assert not any(words in done.stderr for words in ("Trying again", "LIVE"))
