"""What each release offered and stored still works. The pinned folders never change."""

import json
import runpy
import shutil
import tomllib
from pathlib import Path

import pytest
from pymeasure.experiment import Results

from tests.release import surface
from tests.release.pin import CHOICES, curve_facts, store_facts
from vthlab import read
from vthlab.batch.choices import load_choices
from vthlab.bench import open_bench
from vthlab.gui.binding import why_unavailable
from vthlab.procedures import KINDS, measure
from vthlab.procedures.engine import live_results
from vthlab.wafer import load_plan, run_plan
from vthlab.wafer.reports import pictures

RELEASES = {name: Path(__file__).parent / name for name in ("4f52cab", "0236ef4")}
SURFACE, STORED = (
    {name: json.loads((folder / file).read_text("utf-8")) for name, folder in RELEASES.items()}
    for file in ("surface.json", "stored.json")
)
BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
every_release = pytest.mark.parametrize("release", RELEASES, indirect=True)


def for_each(argument, items_of):
    """Run a test for each release, and for each of the items that it holds."""
    cases = [(name, item) for name in RELEASES for item in items_of(name)]
    return pytest.mark.parametrize(("release", argument), cases, indirect=["release"])


@pytest.fixture
def release(request, tmp_path, monkeypatch):
    """The release's name. The test works in a copy, since opening a store may migrate it."""
    monkeypatch.chdir(shutil.copytree(RELEASES[request.param], tmp_path / "release"))
    return request.param


def broken_calls(then, now):
    """Why a call that suited the arguments `then` may not suit those of `now`."""
    positions = [[name for name, kind, _ in one if kind in BY_POSITION] for one in (then, now)]
    if positions[1][: len(positions[0])] != positions[0]:
        yield f"positional arguments {positions[0]} became {positions[1]}"
    defaults = {name: default for name, kind, default in now if not kind.startswith("VAR")}
    for name, kind, default in then:
        if kind.startswith("VAR"):
            if kind not in [kind for _, kind, _ in now]:
                yield f"{name} is gone"
        elif name not in defaults:
            yield f"{name} is gone"
        elif default not in ("required", defaults[name]):
            yield f"the default of {name} was {default}"
    known = {name for name, _, _ in then}
    yield from (
        f"{n} is new and required" for n in defaults.keys() - known if defaults[n] == "required"
    )


def breaks(then, now):
    for key, value in then.items():
        if key == "arguments":
            yield from broken_calls(value or [], now.get(key) or [])
        elif key == "members":
            yield from (f"{name} is gone" for name in value.keys() - now[key].keys())
            for name in value.keys() & now[key].keys():
                yield from (f"{name}: {why}" for why in breaks(value[name], now[key][name]))
        elif key == "keys":
            yield from (f"{name} is gone" for name in value if name not in now[key])
        elif now.get(key) != value:
            yield f"{key} was {value}, and is {now.get(key)}"


def test_a_changed_signature_is_noticed():
    then = surface.arguments(lambda a, b=1, *, c=None: 0)
    assert not [*broken_calls(then, surface.arguments(lambda a, b=1, d=2, *, c=None: 0))]
    for changed in (
        lambda b, a=1, *, c=None: 0,
        lambda a, b=2, *, c=None: 0,
        lambda a, b=1: 0,
        lambda a, b=1, *, d, c=None: 0,
    ):
        assert [*broken_calls(then, surface.arguments(changed))]


@pytest.mark.parametrize(
    ("release", "name"), [(one, name) for one in RELEASES for name in SURFACE[one]["names"]]
)
def test_each_name_takes_the_same_calls(release, name):
    if name.startswith("vthlab.gui") and (reason := why_unavailable()):
        pytest.skip(reason)
    now = surface.describe(surface.look_up(name))
    assert [*breaks(SURFACE[release]["names"][name], now)] == []


@pytest.mark.parametrize("release", RELEASES)
def test_each_command_takes_the_same_flags(release):
    now = surface.commands()
    for command, then in SURFACE[release]["commands"].items():
        assert then["flags"].items() <= now[command]["flags"].items(), command
        assert then["positional"] <= now[command]["positional"], command


@pytest.mark.parametrize("release", RELEASES)
def test_each_method_takes_the_same_options(release):
    now = surface.method_options()
    for method, then in SURFACE[release]["methods"].items():
        assert then.items() <= now[method].items(), method


def new_programs(name):
    """A program that an earlier release printed in the same words is run only once."""
    earlier = list(RELEASES)[: list(RELEASES).index(name)]
    known = {path.read_bytes() for one in earlier for path in RELEASES[one].glob("docs/*.py")}
    paths = RELEASES[name].glob("docs/*.py")
    return sorted(path.name for path in paths if path.read_bytes() not in known)


@for_each("page", new_programs)
def test_the_programs_of_its_docs_run(release, page, capsys, monkeypatch):
    if page == "python.py":  # It measures dozens of curves, and each gets five live estimates.
        monkeypatch.setattr(live_results, "_ALWAYS_LIVE_POINTS", 10)
        monkeypatch.setattr(live_results, "_SPREAD_UPDATES", 5)
    shutil.rmtree("runs")
    Path("plan.toml").unlink()
    runpy.run_path(f"docs/{page}", run_name="__main__")
    assert "Traceback" not in capsys.readouterr().err


@every_release
def test_its_example_of_a_users_unit_measures(release):
    Path("examples/bench.toml").write_text(
        'version = 1\nsimulation = { stand_in = "keithley2400" }\n'
        'gate = { model = "my_smu.py:MySmu", address = "GPIB0::16::INSTR" }\n'
        'drain = { model = "my_smu.py:MySmu", address = "GPIB0::17::INSTR" }\n'
    )
    (result,) = measure(KINDS["linear"](bench_source="examples/bench.toml", gate_step=0.05)).results
    assert result.vth == pytest.approx(0.5, abs=0.03)


@every_release
def test_its_example_of_a_users_window_measures(release, request):
    if reason := why_unavailable():
        pytest.skip(reason)
    qtbot, example = request.getfixturevalue("qtbot"), runpy.run_path("examples/own_window.py")
    window = example["OwnWindow"]()
    qtbot.addWidget(window)
    with qtbot.waitSignal(window.manager.finished, timeout=60_000):
        window.queue(example["Transfer"](pause=0))


@for_each("name", lambda name: STORED[name]["runs"])
def test_its_run_files_open_whole(release, cli, name):
    path = f"runs/{name}.csv"
    record = json.loads(Path(path).with_suffix(".json").read_text("utf-8"))
    assert [curve_facts(curve) for curve in read(path)] == STORED[release]["runs"][name]
    assert type(Results.load(path).procedure) is KINDS[record["kind"]]
    if record["results"]:
        now = json.loads(cli("extract", path, "--json").stdout)["results"]
        assert [one["method"] for one in now] == [one["method"] for one in record["results"]]
        for one, then in zip(now, record["results"], strict=True):
            assert one["vth"] == pytest.approx(
                then["vth"], abs=3 * max(then["sigma"], one["sigma"])
            )


@for_each("name", lambda name: STORED[name]["runs"])
def test_the_settings_of_its_runs_measure_the_same_points(release, name):
    record = json.loads(Path(f"runs/{name}.json").read_text("utf-8"))
    procedure = KINDS[record["kind"]](**record["settings"])
    procedure.estimates_each_point = False
    outcome = measure(procedure)
    assert outcome.status == "finished"
    assert len(outcome.curves) == len(STORED[release]["runs"][name])
    assert record["settings"].get("adaptive") or outcome.points == record["points"]


@every_release
@pytest.mark.parametrize("folder", ["init-sim", "init-real"])
def test_its_bench_files_and_plans_open(release, folder):
    plan = load_plan(f"{folder}/plan.toml")
    assert (plan.wafer.lot, plan.subsites[0].width) == ("LOT-1", pytest.approx(10e-6))
    with open_bench(f"{folder}/bench.toml") as bench:  # No link opens before its first use.
        written = tomllib.loads(Path(folder, "bench.toml").read_text("utf-8"))
        assert bench.config.drain.max_voltage == written["drain"]["max_voltage"]


@for_each("folder", lambda name: STORED[name]["wafers"])
def test_its_wafer_stores_open_whole(release, cli, folder, monkeypatch):
    # Each map is still made. Painting a dozen for each store would take most of this file's time.
    monkeypatch.setattr(pictures, "map_figure", lambda wafer, heading: None)
    monkeypatch.setattr(pictures, "rendered", lambda *_, **__: b"")
    assert store_facts(folder) == STORED[release]["wafers"][folder]
    for command in (["status"], ["report"], ["export", "--csv", "a.csv", "--stdf", "a.stdf"]):
        assert cli("wafer", *command, folder).returncode == 0
    rows = Path("a.csv").read_text("utf-8").splitlines()[1:]
    assert len(rows) == len(STORED[release]["wafers"][folder]["sites"])


@every_release
def test_its_half_finished_wafer_resumes(release):
    before = STORED[release]["wafers"]["half"]
    assert 0 < len(before["sites"]) < before["planned"]
    assert run_plan("plan.toml", "half").finished
    after = store_facts("half")["sites"]
    assert len(after) == before["planned"]
    assert after[: len(before["sites"])] == before["sites"]


@pytest.mark.parametrize("release", ["0236ef4"], indirect=True)
def test_its_kept_choices_open(release):
    choices = load_choices(Path("chosen/linear.csv"))
    assert {name: getattr(choices, name) for name in CHOICES} == CHOICES


def test_no_pinned_file_holds_a_path_of_one_computer():
    for path in filter(Path.is_file, Path(__file__).parent.glob("[0-9a-f]*/**/*")):
        assert not any(root in path.read_bytes() for root in (b"/tmp/", b"/home/", b"/work/")), path
