"""The 2400, 2450 and 2600, and a user's own class, in roles on a simulated bench."""

import contextlib
import itertools
import json
import logging
import os
import shutil
from pathlib import Path

import pytest

from vthlab.bench import Bench, open_bench
from vthlab.bench.bench_file import BenchConfig
from vthlab.bench.outputs import take_point
from vthlab.errors import BenchError, InputError, UnsafeOutputError
from vthlab.instruments import SmuSettings
from vthlab.instruments.smu.models import SMUS
from vthlab.mock_instruments.links.bus import Fault
from vthlab.mock_instruments.smu.sourcemeter import RANGES
from vthlab.procedures import make_procedure, measure

EXAMPLE = Path(__file__).parents[2] / "examples" / "my_smu.py"
MODELS = ["keithley2400", "keithley2450", "keithley2600"]
OWN = pytest.param(f"{EXAMPLE}:MySmu", id="own")
LASTING = {Fault.POWER_CYCLE, Fault.INTERLOCK, Fault.DEAD}
SHORT = {"gate_start": 0.6, "gate_stop": 0.9, "gate_step": 0.3, "drain_compliance": 1e-3}


def config(model, roles=("gate", "drain"), **keys):
    tables = {
        role: {"model": model, "address": f"GPIB0::{20 + n}::INSTR", "slew": 5.0, **keys}
        for n, role in enumerate(roles)
    }
    if model == "keithley2600":
        for role, channel in zip(roles, "ba", strict=False):
            tables[role] |= {"address": "GPIB0::20::INSTR", "channel": channel}
    return BenchConfig.model_validate({**tables, "simulation": {"stand_in": "keithley2400"}})


def worst_error(outcome, device):
    """As a share of what the simulator's noise explains."""
    return max(
        (
            abs(current - (true := device.drain_current(vg, curve.fixed_vd, curve.vb or 0)))
            / (2e-3 * abs(true) + 1e-10)
            for curve in outcome.curves
            for vg, current in zip(curve.vg, curve.id, strict=True)
        ),
        default=0,
    )


@pytest.mark.parametrize("model", MODELS)
def test_it_serves_every_role(model):
    with Bench(config(model, ("gate", "drain", "back_gate"))) as bench:
        procedure = make_procedure("linear", gate_step=0.1, back_gate_voltage=-1, filter_count=4)
        outcome = measure(procedure, bench)
    assert (outcome.status, outcome.points) == ("finished", 21)
    assert worst_error(outcome, bench.simulation.device) < 1
    assert bench.simulation.outputs_on() == []
    assert [unit.errors for unit in bench.simulation.bus.devices.values() if unit.errors] == []


@pytest.mark.parametrize(
    ("model", "commands"),
    [
        (
            "keithley2400",
            [":SENSE:CURRENT:PROTECTION 1e-07", ":OUTPUT:SMODE ZERO", ":SYST:AZER:STAT 1"],
        ),
        ("keithley2450", [":SOUR:VOLT:ILIM 1e-07", ":OUTP:VOLT:SMOD ZERO", ":SENS:CURR:AZER 1"]),
        ("keithley2600", ["smub.source.limiti=1e-07", "smub.source.offmode=1"]),
    ],
)
def test_commands(model, commands):
    sent = []
    with Bench(config(model), transcript=lambda *entry: sent.append(entry[2])) as bench:
        assert sent == []
        bench.outputs["gate"].switch_on(SmuSettings(1.0, 1e-7))
        take_point({bench.outputs["gate"]: -0.25})
    assert set(map(repr, commands)) <= set(sent)
    assert not any("RST" in text or "reset" in text for text in sent)


@pytest.mark.parametrize("model", MODELS)
def test_a_compliance_that_the_unit_refuses_keeps_it_off(model):
    with Bench(config(model)) as bench:
        outcome = measure(make_procedure("linear", gate_compliance=1e-10), bench)
    assert "its compliance current is" in outcome.error
    assert bench.simulation.stress("gate").voltage == 0


@pytest.mark.parametrize("model", [*MODELS, OWN])
def test_lasting_compliance_stops_the_sweep(model):
    with Bench(config(model)) as bench:
        outcome = measure(make_procedure("linear", gate_step=0.2, drain_compliance=1e-6), bench)
    assert "stayed at its compliance" in outcome.device_fault


@pytest.mark.parametrize("model", [*MODELS, OWN])
@pytest.mark.parametrize("fault", [None, Fault.GARBLED, Fault.STALE])
def test_a_unit_found_live_is_ramped_down(model, fault):
    for number in range(1, 12, 2) if fault else [0]:
        with Bench(config(model, ["drain"])) as bench:
            simulation = bench.simulation
            unit, channel = simulation.bus.devices[20], "b" if model == "keithley2600" else "a"
            unit.change(channel, "on", True)
            for volts in (-0.4, -0.8, -1.25):
                unit.change(channel, "volts", volts)
            simulation.bus.faults[number] = fault
            bench.make_safe()
        assert simulation.outputs_on() == []
        assert simulation.stress("drain").voltage == 1.25
        assert simulation.stress("drain").step <= 0.5 + 1e-9


def test_a_current_source_found_live_is_switched_off():
    with Bench(config("keithley2450")) as bench:
        for field, value in {"sources_voltage": False, "amps": 1e-9, "on": True}.items():
            bench.simulation.bus.devices[21].change("a", field, value)
        bench.make_safe()
        assert bench.simulation.outputs_on() == []


def test_settings_left_by_the_last_user_do_no_harm():
    with Bench(config("keithley2400", ("gate", "drain", "back_gate"))) as bench:
        gate, drain, idle = map(bench.simulation.bus.devices.get, (20, 21, 22))
        gate.change("a", "limit", 1.0)  # It rules out the 200 V range.
        drain.words |= {"ROUT:TERM": "REAR", "TRIG:COUN": "50", "FORM:ELEM": "VOLT"}
        drain.words |= {"TRIG:DEL": "30", "SYST:AZER": "0"}
        idle.words["OUTP:SMOD"] = "HIMP"
        procedure = make_procedure("linear", "a-si", gate_start=28, gate_step=1)
        assert measure(procedure, bench).status == "finished"
        assert bench.identify()["drain"].endswith("rear terminals")
    assert (drain.words["TRIG:COUN"], idle.words["OUTP:SMOD"]) == ("1", "ZERO")
    assert (float(drain.words["TRIG:DEL"]), drain.words["SYST:AZER"]) == (0, "1")


@pytest.mark.parametrize("model", MODELS[:2])
def test_overvoltage_protection_gives_no_reading_at_the_wrong_level(model):
    with Bench(config(model)) as bench:
        bench.simulation.bus.devices[20].change("a", "clamp", 1.0)
        outcome = measure(make_procedure("linear", gate_step=0.2), bench)
    assert "overvoltage protection" in outcome.error
    assert outcome.curves[0].vg.max() == 1.0
    assert bench.simulation.stress("gate").step <= 0.5


@pytest.mark.parametrize("model", MODELS[1:])
def test_the_200_volt_range_needs_the_interlock(model):
    with Bench(config(model)) as bench:
        bench.simulation.behaviour.high_range_interlock = "open"
        assert measure(make_procedure("linear", **SHORT), bench).status == "finished"
        outcome = measure(make_procedure("linear", "a-si"), bench)
    assert "needs its interlock closed" in outcome.error
    assert bench.simulation.outputs_on() == []


@pytest.mark.parametrize(
    ("model", "keys", "words"),
    [
        ("keithley2600", ["", ""], "channel of its own"),
        ("keithley2600", ["channel = 'a'", "channel = 'a'"], "channel of its own"),
        ("keithley2600", ["channel = 'a'", "channel = 'c'"], "drain.channel: .* 'a' or 'b'"),
        ("keithley2400", ["channel = 'a'", "channel = 'b'"], "gate.channel: .* no channel"),
    ],
)
def test_mistakes_with_channels(tmp_path, model, keys, words):
    tables = zip(("gate", "drain"), keys, strict=True)
    text = "".join(f"[{r}]\nmodel = '{model}'\naddress = 'GPIB::26'\n{key}\n" for r, key in tables)
    (tmp_path / "bench.toml").write_text(text + "[simulation]\n")
    with pytest.raises(InputError, match=words):
        open_bench(tmp_path / "bench.toml")


def test_a_users_class_measures_from_the_command_line(tmp_path, cli):
    shutil.copy(EXAMPLE, tmp_path)
    (tmp_path / "bench.toml").write_text(
        "[gate]\nmodel = 'keithley236'\naddress = 'GPIB0::16::INSTR'\n"
        "[drain]\nmodel = 'my_smu.py:MySmu'\naddress = 'GPIB0::24::INSTR'\n"
        "[simulation]\nstand_in = 'keithley2400'\n"
    )
    common = ["measure", "linear", "--step=0.05", "--out", tmp_path, "--json"]
    own, stock = cli(*common, "--bench", tmp_path / "bench.toml"), cli(*common, "--sim", "nmos")
    first, second = (json.loads(run.stdout)["results"][0] for run in (own, stock))
    assert (own.returncode, first["status"]) == (0, "ok")
    assert first["vth"] == pytest.approx(second["vth"], abs=2e-3)


def transactions_of_each_point(model, levels, **settings):
    with Bench(config(model)) as bench:
        gate, drain = bench.outputs.values()
        for output in (gate, drain):
            output.switch_on(SmuSettings(1.0, 1e-6, **settings))
        take_point({gate: 0.0, drain: 0.05})
        counts = [bench.simulation.bus.transactions]
        for level in levels:
            take_point({gate: level, drain: 0.05})
            counts.append(bench.simulation.bus.transactions)
    return {after - before for before, after in itertools.pairwise(counts)}


@pytest.mark.parametrize(("model", "count"), [*zip(MODELS, (8, 8, 2), strict=True)])
@pytest.mark.parametrize("delay", [0.0, 0.1])
def test_the_writes_and_reads_of_a_point(model, count, delay):
    assert transactions_of_each_point(model, [-0.1, 0.0, 0.1, 0.2], delay=delay) == {count}


@pytest.mark.parametrize("delay", [0.3, 2.0])
def test_a_2600_waits_out_the_delay_after_its_levels_are_set(delay):
    with Bench(config("keithley2600")) as bench:
        bench.simulation.behaviour.settling_time = delay / 10
        outcome = measure(make_procedure("linear", delay=delay, **SHORT), bench)
    assert outcome.points == 2
    assert worst_error(outcome, bench.simulation.device) < 1


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("field", "value", "words"),
    [("on", False, "gate unit .* output went off"), ("limit", 0.1, "gate unit .* compliance is")],
)
def test_no_level_moves_after_a_hand_on_the_gates_panel(model, field, value, words):
    with Bench(config(model)) as bench:
        gate, drain = bench.outputs.values()
        for output in (gate, drain):
            output.switch_on(SmuSettings(1.0, 1e-6))
        take_point({gate: 0.0, drain: 0.0})
        bench.simulation.bus.devices[20].change(gate.smu.channel or "a", field, value)
        bench.clock.sleep(2)
        with pytest.raises(BenchError, match=words):
            take_point({gate: 0.1, drain: 0.05})
    assert [bench.simulation.stress(role).voltage for role in ("gate", "drain")] == [0, 0]


def test_a_2600_beside_another_unit_sets_its_level_in_turn():
    tables = config("keithley2600").model_dump(exclude_none=True)
    tables["drain"] = {"model": "keithley236", "address": "GPIB0::17::INSTR"}
    with Bench(BenchConfig.model_validate(tables)) as bench:
        outcome = measure(make_procedure("linear", **SHORT), bench)
    assert outcome.points == 2
    assert worst_error(outcome, bench.simulation.device) < 1


@pytest.mark.parametrize("number", RANGES)
def test_a_recorded_voltage_is_the_one_on_the_pad(number):
    """On every range. The family's name is given, so the driver has to ask for the range."""
    family = {"26": "keithley2600", "24": "keithley2400"}[number[:2]]
    settings = config(f"keithley{number}", ["drain"], high_voltage=True, slew=1e4)
    with Bench(settings) as bench:
        output, terminal = bench.outputs["drain"], bench.simulation.circuit.terminals["drain"]
        bench.simulation.device = None
        if number != "2450":
            channel, output.smu = output.smu.channel, SMUS[family](output.smu.adapter, bench.clock)
            output.smu.channel = channel
        for top in RANGES[number]:
            for span in (0.53217 * top, 0.99871 * top):
                output.switch_on(SmuSettings(span, 1e-6))
                for asked in (-0.31831 * span, span):
                    recorded = take_point({output: output.smu.resolve(asked)})[output].voltage
                    assert recorded == pytest.approx(terminal.solve().voltage, abs=1e-9)
                    assert abs(recorded) <= span
                    assert recorded == pytest.approx(asked, abs=1.3e-4 * top)
                output.make_safe()


def test_a_2410_above_20_volts_gives_the_threshold_of_a_2400(caplog):
    found = {}
    for model in ("keithley2400", "keithley2410"):
        tables = config(model).model_dump(exclude_none=True) | {"simulation": {"device": "a-si"}}
        sweep = make_procedure("linear", "a-si", gate_start=-5, gate_stop=25, gate_step=0.24)
        with Bench(BenchConfig.model_validate(tables)) as bench:
            found[model] = measure(sweep, bench).results[0]
    fine, coarse = found.values()
    assert coarse.vth == pytest.approx(fine.vth, abs=2 * fine.sigma + 0.01)
    assert coarse.sigma < 2 * fine.sigma
    assert caplog.text.count("may be 100 mV off") == 1


def test_a_model_that_has_no_driver_is_named():
    with pytest.raises(InputError, match="no driver for a keithley2470"):
        config("keithley2470").smu_class("gate")


def run_with(settings, faults):
    bench = Bench(settings)
    bench.patience = 0
    bench.simulation.bus.faults.update(faults)
    procedure = make_procedure("linear", method="constant-current", **SHORT)
    with contextlib.suppress(UnsafeOutputError):
        measure(procedure, bench)
    return procedure.outcome, bench.simulation


def verify(outcome, simulation, fault):
    assert worst_error(outcome, simulation.device) < 1
    dead = {role for role, at in simulation.addresses.items() if at in simulation.bus.dead}
    left_on = set(simulation.outputs_on())
    assert left_on <= dead
    assert not left_on or "MAY STILL BE LIVE" in outcome.error
    for role, volts, amps in (("gate", 0.9, 1e-6), ("drain", 0.05, 1e-3)):
        stress = simulation.stress(role)
        assert stress.voltage <= volts
        assert stress.compliance <= amps
        assert fault in LASTING or (stress.step <= 0.5 and stress.slew <= 5.005)
    if fault not in LASTING or outcome.status == "finished":
        assert (outcome.status, outcome.points) == ("finished", 2), outcome.error
    else:
        assert "unit at GPIB0" in outcome.error


@pytest.mark.parametrize("model", [*MODELS, OWN])
def test_faults(model, caplog):
    """The kinds take turns over the transactions. With VTHLAB_EVERY_FAULT, each meets each."""
    caplog.set_level(logging.CRITICAL + 1, "vthlab")
    settings = config(model)
    cases = list(itertools.product(range(run_with(settings, {})[1].bus.transactions), Fault))
    for number, fault in cases[:: 1 if os.environ.get("VTHLAB_EVERY_FAULT") else 203]:
        try:
            verify(*run_with(settings, {number: fault}), fault)
        except AssertionError as error:
            error.add_note(f"with {fault} at transaction {number}")
            raise


@pytest.mark.parametrize(
    ("model", "volts", "amps", "allowed"),
    [
        ("keithley2400", 30, 0.5, False),
        ("keithley2420", 30, 0.5, True),
        ("keithley2420", 5, 3, True),
        ("keithley2420", 70, 0.01, False),
        ("keithley2410", 300, 0.02, True),
        ("keithley2602", 30, 1, True),
        ("keithley2602", 50, 0.01, False),
    ],
)
def test_limits_go_by_model(model, volts, amps, allowed):
    settings = {"gate_voltages": "0", "drain_stop": volts, "drain_step": volts / 2}
    procedure = make_procedure("output", drain_compliance=amps, **settings)
    with Bench(config(model, high_voltage=True, slew=2000.0)) as bench:
        if allowed:
            assert measure(procedure, bench).points == 3
        else:
            with pytest.raises(InputError, match=model):
                measure(procedure, bench)


@pytest.mark.parametrize("model", MODELS)
def test_a_refusal_carries_the_units_own_reason(model):
    with Bench(config(model)) as bench:
        bench.simulation.bus.devices[20].errors.append("From long ago")
        outcome = measure(make_procedure("linear", gate_compliance=1e-10), bench)
    assert "(it reports: Parameter data out of range)" in outcome.error


def test_what_the_last_user_left_in_a_2600_is_set_or_recorded():
    with Bench(config("keithley2600")) as bench:
        kept = bench.simulation.bus.devices[20].kept
        kept |= {"localnode.prompts": 1, "smua.measure.autozero": 0, "smua.source.highc": 1}
        kept["smua.measure.lowrangei"] = 1e-3
        assert measure(make_procedure("linear", **SHORT), bench).status == "finished"
        assert bench.identify()["drain"].endswith("lowest range 0.001 A, high-capacitance mode")
    assert (kept["smua.measure.delay"], kept["smua.measure.autozero"]) == (-1, 2)


@pytest.mark.parametrize(
    ("seconds", "cycles"), [(0.002, 0.1), (0.01667, 1), (0.02, 1), (0.05, 3), (0.2, 10)]
)
def test_integration_times_in_mains_cycles(seconds, cycles):
    with Bench(config("keithley2400")) as bench:
        bench.outputs["gate"].switch_on(SmuSettings(1.0, 1e-6, seconds))
        assert bench.simulation.bus.devices[20].sources["a"].nplc == cycles


@pytest.mark.parametrize(
    ("model", "seconds", "words"),
    [("keithley236", 0.1, r"0\.01667 or 0\.02 s"), ("keithley2400", 0.5, r"0\.0002 to 0\.2 s")],
)
def test_an_integration_time_that_the_model_lacks(model, seconds, words):
    with pytest.raises(InputError, match=words):
        config(model).smu_class("gate").integration_for(seconds)
