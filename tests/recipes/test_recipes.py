import json
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

from vthlab import read
from vthlab.bench import open_bench
from vthlab.bench.bench_file import load_bench_file
from vthlab.errors import InputError, UnsafeOutputError
from vthlab.procedures import make_procedure, measure
from vthlab.recipes import (
    Recipe,
    RecipeRun,
    load_recipe,
    procedure_of,
    save_recipe,
    shipped_recipes,
    table_of,
)
from vthlab.run_list import list_runs
from vthlab.wafer import load_plan
from vthlab.wafer.procedure import as_stored, procedure_for

QUICK = {"gate_step": 0.1}
FINDS = {"sweep": {"find_range": True}}
RELEASED_RUNS = sorted(Path(__file__).parents[1].glob("release/*/runs/*.csv"))


def recipe_of(*tests):
    return Recipe(version=1, tests=tests)


def measured(recipe, device="nmos", prepare=lambda bench: None, **settings):
    with open_bench(f"sim:{device}") as bench:
        prepare(bench)
        run = RecipeRun(recipe, bench.config, **settings)
        run.measure(bench)
        assert bench.simulation.outputs_on() == []
    return run


def test_each_test_is_saved_as_an_ordinary_run(cli, tmp_path):
    (tmp_path / "day.toml").write_text(
        'version = 1\n[[tests]]\nprocedure = "pair"\nsweep = { gate_step = 0.1 }\n'
        "limits = { vth = { max = 0.3 } }\n"
        '[[tests]]\nprocedure = "temperature"\n'
        "sweep = { temperatures = [300, 350], gate_step = 0.1 }\n"
        "limits_at = { 350 = { vth = { min = 0.49 } } }\n",
        encoding="utf-8",
    )
    flags = ("--sim", "nmos", "--sample", "A 1", "--width", "20um", "--out", tmp_path, "--json")
    done = cli("measure", tmp_path / "day.toml", *flags)
    report = json.loads(done.stdout)
    assert (done.returncode, report["status"]) == (0, "finished")
    assert [run["bin"] for run in report["runs"]] == ["Vth high", "Vth low"]
    assert report["runs"][1]["remark"].startswith("At 350 K: vth is")
    pair, series = (read(run["files"][0]) for run in report["runs"])
    assert [curve.fixed_vd for curve in pair] == [0.05, 1.8]
    assert [round(curve.temperature) for curve in series] == [300, 350]
    assert {curve.width for curve in pair + series} == {20e-6}
    assert {run.sample for run in list_runs(tmp_path)} == {"A 1"}


@pytest.mark.parametrize(
    ("last", "words"),
    [
        ('procedure = "stress"\nsweep = { stress_gate = 500 }', "Test 2 (stress): "),
        ('procedure = "temperature"\nsweep = { temperatures = [900] }', "900 K"),
        ("sweep = { gate_stpo = 1 }", "Did you mean gate_stop?"),
        ('procedure = "pear"', "no sweep 'pear'"),
        ("pins = { gate = 1, drain = 2 }", "pins is not a known key"),
        ("limits = { dibl = { max = 0.1 } }", 'needs procedure = "pair"'),
        ("limits_at = { 350 = { vth = { max = 1 } } }", "not one of its set points"),
        ('procedure = "output"\nsweep = { drain_stop = 500, drain_step = 5 }', "500 V"),
    ],
)
def test_a_mistake_in_the_last_test_stops_the_first(cli, tmp_path, last, words):
    text = f"version = 1\n[[tests]]\nsweep = {{ find_range = true }}\n[[tests]]\n{last}\n"
    (tmp_path / "r.toml").write_text(text, encoding="utf-8")
    done = cli("measure", tmp_path / "r.toml", "--sim", "nmos", "--out", tmp_path / "runs")
    assert done.returncode == 2
    assert words in done.stderr
    assert not (tmp_path / "runs").exists()


@pytest.mark.parametrize(
    ("text", "words"),
    [("version = 2\n[[tests]]", "Update vthlab"), ("version = 1\ntests = []", "at least one")],
)
def test_files_that_are_no_recipe_of_ours(tmp_path, text, words):
    (tmp_path / "r.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=words):
        load_recipe(tmp_path / "r.toml")


def test_a_setting_that_no_test_has_is_refused():
    with pytest.raises(InputError, match="No test of this recipe has the setting 'stress_gate'"):
        RecipeRun(recipe_of({}), load_bench_file("sim:nmos"), stress_gate=0)


def test_a_setting_never_leaves_a_test_with_the_default_gate_range():
    config = load_bench_file("sim:nmos")
    with pytest.raises(InputError, match="find_range chooses gate_step itself"):
        RecipeRun(recipe_of(FINDS), config, gate_step="10mV")
    low = recipe_of({"sweep": {"gate_stop": 0.8}})
    (procedure,) = RecipeRun(low, config, find_range="false").planned().values()
    assert (procedure.find_range, procedure.gate_stop) == (False, 0.8)


def test_an_output_that_stays_live_fails_the_recipe_and_keeps_its_test():
    def lose_the_gate():
        if bench.outputs["gate"].level > 1:
            bench.simulation.bus.dead.add(bench.simulation.addresses["gate"])
        return False

    bench = open_bench("sim:nmos")
    bench.patience = 0
    run = RecipeRun(recipe_of({"sweep": QUICK}, {"sweep": QUICK}), bench.config)
    with pytest.raises(UnsafeOutputError):
        run.measure(bench, should_stop=lose_the_gate)
    (test,) = run.measured
    assert run.status == "failed" and test.procedure.outcome.points > 10


def test_a_found_range_and_polarity_reach_the_later_tests(tmp_path):
    later = [
        {"procedure": "pair", "sweep": {"saturation_voltage": 1.2, **QUICK}},
        {"procedure": "saturation", "sweep": QUICK},
        {"procedure": "output", "sweep": {"drain_stop": 1, "drain_step": 0.5}},
        {"sweep": {"polarity": "p", "gate_start": 0, "gate_stop": -1.5, **QUICK}},
    ]
    with open_bench("sim:pmos") as bench:
        # With the defaults of an n-type device, as on a real bench.
        run = RecipeRun(recipe_of(FINDS, *later), load_bench_file("sim:nmos"))
        run.measure(bench)
    first, pair, diode, output, own = (one.procedure.outcome for one in run.measured)
    found = first.range.settings
    assert (run.status, found["polarity"]) == ("finished", "p")
    assert pair.range is None
    assert [curve.fixed_vd for curve in pair.curves] == [-0.05, -1.2]
    for curve in (*pair.curves, *diode.curves):
        assert curve.vg[0] == pytest.approx(found["gate_start"])
        assert np.diff(curve.vg)[0] == pytest.approx(-0.1)
        assert found["gate_stop"] <= curve.vg[-1] < found["gate_stop"] + 0.1
    assert pair.results[0].vth == pytest.approx(first.results[0].vth, abs=0.02)
    gates = [curve.vg[0] for curve in output.curves]
    assert first.results[0].vth > gates[0] > gates[-1] == found["gate_stop"]
    assert {curve.vd.min() for curve in output.curves} == {-1}
    assert own.curves[0].vg[-1] == -1.5


@pytest.mark.parametrize("first", [{"sweep": QUICK}, FINDS])
@pytest.mark.parametrize("ohms", [{"drain": 1e15}, {"drain": 1.0}, {"gate": 1e3}, {"drain": 1e4}])
def test_a_dead_device_is_never_stressed(first, ohms):
    stress = {"procedure": "stress", "sweep": {"stress_gate": 3}}

    def kill(bench):
        bench.simulation.circuit.resistors = ohms

    run = measured(recipe_of(first, stress), prepare=kill)
    assert (run.status, len(run.measured)) == ("dead", 1)
    assert run.ending.endswith("The last test was not run.")


def test_a_method_that_fails_is_not_a_dead_device():
    out_of_reach = {"method": "constant-current", "method_options": {"current": 1.0}}
    run = measured(recipe_of(out_of_reach | {"sweep": QUICK}, {"sweep": QUICK}))
    assert run.status == "finished"
    assert [one.procedure.outcome.results[0].status for one in run.measured] == ["failed", "ok"]


def test_a_second_stress_knows_of_the_first():
    brief = {"stress_gate": 3, "stress_time": 2, "recovery_time": 0, "readout": "point", **QUICK}
    run = measured(recipe_of(*[{"procedure": "stress", "sweep": brief}] * 2))
    first, second = (one.procedure.outcome.results[0] for one in run.measured)
    assert (run.status, first.status, second.causes) == ("finished", "ok", ("stressed",))


def test_a_test_on_a_cooling_chuck_gets_a_warning():
    heats, config = {"procedure": "temperature"}, load_bench_file("sim:nmos")
    assert RecipeRun(recipe_of({}, heats, heats), config).warnings() == []
    (warning,) = RecipeRun(recipe_of(heats, {}), config).warnings()
    assert warning.startswith("Test 2 (linear) sets no temperature")


def test_a_stop_between_tests_starts_no_other(tmp_path):
    with open_bench("sim:nmos") as bench:
        run = RecipeRun(recipe_of({"sweep": QUICK}, {"sweep": QUICK}), bench.config)
        run.measure(bench, out=tmp_path, should_stop=lambda: bool(run.measured))
    assert (run.status, len(list(tmp_path.glob("*.csv")))) == ("aborted", 1)


KILLED = """
import os, sys
from vthlab.cli import main
from vthlab.procedures.engine.recording import Recording

keep, files = Recording.keep, []

def keep_or_die(recording, row):
    files.append(recording.data_file)
    if len(set(files)) == int(os.environ["DIE_IN_TEST"]) and files.count(files[-1]) > 10:
        os._exit(9)  # As a kill: nothing is flushed or closed.
    keep(recording, row)

Recording.keep = keep_or_die
main()
"""


@pytest.mark.parametrize("test", [1, 2, 3] if os.environ.get("VTHLAB_EVERY_FAULT") else [3])
def test_a_kill_loses_no_finished_run(tmp_path, test):
    kinds = ["linear", "saturation", "pair"]
    recipe = recipe_of(*({"procedure": kind, "sweep": QUICK} for kind in kinds))
    path = save_recipe(recipe, tmp_path / "r.toml")
    command = [sys.executable, "-c", KILLED, "measure", path, "--sim", "nmos", "--out", tmp_path]
    environment = os.environ | {"DIE_IN_TEST": str(test)}
    assert subprocess.run(command, env=environment, capture_output=True).returncode == 9
    found = {run.kind: (run.status, read(run.path)[0].vg.size) for run in list_runs(tmp_path)}
    finished = dict.fromkeys(kinds[: test - 1], ("finished", 21))
    assert found == finished | {kinds[test - 1]: ("unfinished", 10)}


@pytest.mark.parametrize(
    ("name", "device", "method", "true"),
    [
        ("ortiz-conde", "a-si", "h-function", 3.25),
        ("jung", "tft", "sat-lin-ratio", 0.667),
        ("mosser", "hemt", "resistance-ratio", -0.88),
        ("qiang", "a-si-dos", "trap-dos", None),
        ("gluszko", "fdsoi", "back-channel", None),
        ("device-report", "nmos", "max-gm", 0.5),
    ],
)
def test_the_shipped_recipes_run_on_their_papers_devices(name, device, method, true):
    fewer = {"gluszko": {"back_gate_voltages": "-40, 0, 40"}, "qiang": {"temperatures": "300, 330"}}
    fewer["device-report"] = {"drain_step": 0.3, "dual": False}
    run = measured(shipped_recipes()[name], device, **fewer.get(name, {}))
    assert (run.status, run.warnings()) == ("finished", [])
    results = run.measured[0].procedure.outcome.results
    assert {(result.method, result.status) for result in results} == {(method, "ok")}
    assert true is None or results[0].vth == pytest.approx(true, abs=0.1)


@pytest.mark.parametrize("name", shipped_recipes())
def test_a_saved_recipe_loads_as_it_was(name, tmp_path):
    awkward = {
        "name": 'a "b"\\ \n µ',
        "width": "10um",
        "method": "constant-current",
        "method_options": {"current": "100nA", "window": [0.1, 0.9]},
        "limits": {"vth": {"min": "400mV"}},
        "limits_at": {"85C": {"vth": {"max": 1}}},
    }
    recipe = recipe_of(*load_recipe(name).tests, awkward)
    assert load_recipe(save_recipe(recipe, tmp_path / "new" / "r.toml")) == recipe


def test_a_recipe_becomes_a_plan(cli, tmp_path):
    tests = [FINDS | {"limits": {"vth": {"max": 0.7}}}, {"procedure": "pair"}, {"sweep": QUICK}]
    path = save_recipe(recipe_of(*tests), tmp_path / "r.toml")
    assert cli("init", tmp_path, "--sim", "--recipe", path).returncode == 0
    subsites = load_plan(tmp_path / "plan.toml").subsites
    assert [(one.name, one.index) for one in subsites] == [
        ("linear", 0),
        ("pair", 0),
        ("linear_2", 0),
    ]
    assert [one.sweep for one in subsites] == [{"find_range": True}] * 3
    assert subsites[0].limits["vth"].max == 0.7
    assert cli("wafer", "run", tmp_path / "plan.toml", "--dry-run").returncode == 0


def test_init_copies_a_shipped_recipe(cli, tmp_path):
    assert cli("init", tmp_path, "--sim", "--card", "--recipe", "mosser").returncode == 0
    assert load_recipe(tmp_path / "recipe.toml") == load_recipe("mosser")
    plan = tomllib.loads((tmp_path / "plan.toml").read_text(encoding="utf-8"))
    assert [one["pins"]["gate"] for one in plan["subsites"]] == [3]


@pytest.mark.parametrize("device", ["pmos", "hemt"])
@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        ("saturation", {"connection": "diode"}),
        ("saturation", {"saturation_voltage": 1.8}),
        ("linear", {"gate_start": -0.2, "gate_stop": 1.8, "polarity": "auto"}),
        ("linear", {"method": "constant-current", "method_options": "current=1nA, window=0:1"}),
        ("temperature", {"sweep": "output", "temperatures": "25C"}),
        ("stress", {"readout": "points", "stress_temperature": 330}),
    ],
)
def test_a_procedure_is_the_same_after_it_was_a_test(device, kind, settings):
    """Also on another bench: the simulator's own defaults must be written out."""
    procedure, config = make_procedure(kind, device, **settings), load_bench_file(f"sim:{device}")
    test = table_of(procedure, config)
    for bench in (config, config.model_copy(update={"simulation": None})):
        again = procedure_for(test, bench)
        assert again.planned_steps() == procedure.planned_steps()
        assert again.extraction() == procedure.extraction()
        assert (again.width, again.polarity) == (procedure.width, procedure.polarity)


@pytest.mark.parametrize("path", RELEASED_RUNS, ids=lambda path: f"{path.parts[-3]}-{path.stem}")
def test_a_released_run_gives_back_its_settings(path, tmp_path):
    stored = json.loads(path.with_suffix(".json").read_text(encoding="utf-8"))
    settings = as_stored(procedure_of(path)).settings
    settings.pop("find_range", None)
    assert {
        name: stored["settings"].get(name, value) for name, value in settings.items()
    } == settings
    (without_record := tmp_path / path.name).write_bytes(path.read_bytes())
    if "range" not in stored:
        assert procedure_of(without_record).planned_steps() == procedure_of(path).planned_steps()


def test_a_run_is_repeated_over_the_range_that_it_found(cli, tmp_path):
    procedure = make_procedure("linear", "pmos", sample="µ 1", find_range=True, operator="AB")
    first = measure(procedure, out=tmp_path)
    done = cli("measure", first.files[0], "--sim", "pmos", "--out", tmp_path, "--json")
    (again,) = json.loads(done.stdout)["runs"]
    assert "range" not in again
    assert read(again["files"][0])[0].vg.tolist() == first.curves[0].vg.tolist()
    assert {(run.sample, run.operator) for run in list_runs(tmp_path)} == {
        ("µ 1", "AB"),
        ("µ 1", ""),
    }
