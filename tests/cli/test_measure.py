import io
import json
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pandas
import pytest

from vthlab.bench.bench_file import bench_template
from vthlab.bench.thermal import Settling
from vthlab.cli import output
from vthlab.cli.measure_progress import _Status, progress_line
from vthlab.extraction import METHODS


def test_measure_and_extract_agree(cli, tmp_path):
    flags = ["--method", "constant-current", "--option", "current=2e-7", "--step", "50mV"]
    done = cli("measure", "linear", "--sim", "pmos", "--out", tmp_path, "--json", *flags)
    report = json.loads(done.stdout)
    assert (done.returncode, report["status"], report["points"]) == (0, "finished", 41)
    (live,) = report["results"]
    assert (live["vd"], live["vb"], live["temperature"]) == (-0.05, 0, 300)
    (later,) = json.loads(cli("extract", live["file"], "--json").stdout)["results"]
    assert (later["method"], later["vth"], later["sigma"]) == (
        live["method"],
        live["vth"],
        live["sigma"],
    )


def test_a_dual_sweep_prints_its_hysteresis(cli, tmp_path):
    done = cli("measure", "linear", "--sim", "nmos", "--step", 0.1, "--dual", "--out", tmp_path)
    assert ", hysteresis " in done.stdout.splitlines()[0]


def test_a_stress_run_and_extract_agree(cli, tmp_path):
    flags = "--sim pmos --step 0.1 --readout point --stress-time 5 --recovery-time 1 --json"
    report = json.loads(cli("measure", "stress", *flags.split(), "--out", tmp_path).stdout)
    later = json.loads(cli("extract", report["files"][0], "--json").stdout)
    live, again = (
        [[r[key] for key in ("stress_time", "recovery_time", "vth", "sigma")] for r in d["results"]]
        for d in (report, later)
    )
    assert live == again
    assert [row[0] for row in live] == [0, 1, 2, 5, 5, 5]
    assert later["series"][0]["final_shift"] == report["series"][0]["final_shift"] < -0.01


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("saturation --vd 1.5", {"connection": "fixed", "saturation_voltage": 1.5}),
        ("saturation --set saturation_voltage=0.9", {"connection": "fixed"}),
        ("output --stop 1 --vg 1,2", {"drain_stop": 1, "gate_voltages": "1,2"}),
        ("back-gate --vb -1:0:0.5", {"back_gate_voltages": "-1:0:0.5"}),
        ("temperature --sweep output --step 0.1", {"drain_step": 0.1}),
        ("linear --set delay=20ms --set width=5um", {"delay": 0.02, "width": 5e-6}),
        (
            "stress --stress-time 2h --recovery-time 10min",
            {"stress_time": 7200, "stress_gate": 3.3},
        ),
        ("stress --stress-gate -2 --set readout_gates=1", {"stress_gate": -2, "readout": "points"}),
        ("pair --width 2um --length 130nm", {"width": 2e-6, "length": 130e-9}),
    ],
)
def test_flags_become_settings(flags, expected, cli):
    done = cli("measure", *flags.split(), "--sim", "nmos", "--dry-run", "--json")
    assert expected.items() <= json.loads(done.stdout)["settings"].items()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("linear", "--bench FILE or --sim DEVICE"),
        ("linear --sim mosfet", "no simulated device"),
        ("linear --bench missing.toml", "vthlab init"),
        ("linear --sim nmos --stop 500", "110 V"),
        ("linear --sim nmos --set delay", "NAME=VALUE"),
        ("output --sim nmos --adaptive", "takes no --adaptive"),
        ("temperature --bench sim:nmos --sweep output --vd 1", "takes no --vd"),
        ("linear --sim nmos --vg 1", "takes no --vg"),
        ("linear --sim nmos --temperatures 85C", "Use `measure temperature`"),
        ("linear --sim nmos --stop 2 --set gate_stop=1", "gate_stop is given twice"),
        ("linear --sim nmos --plot a.doc", ".png"),
        ("linear --sim nmos --set width=10", "width: 10 would be in metres. Add the unit"),
        ("linear --sim nmos --set integration_time=0.1", "the gate unit, a keithley236, takes"),
        ("linear --sim nmos --length 2", "2um"),
        ("back-gate --sim nmos --set t_box=400", "in metres"),
        ("back-gate --sim nmos --vb 0:-1:1e-3 --step 3e-5 --dry-run", "66,734,668 points"),
        ("temperature --sim nmos --temperatures 300:390:1e-3 --sweep back-gate", "36,360,404"),
    ],
)
def test_a_mistake_is_a_sentence_and_status_2(flags, cause, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = cli("measure", *flags.split())
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr
    assert list(tmp_path.iterdir()) == []


def test_a_run_that_fails_is_status_1_and_keeps_its_points(cli, tmp_path):
    flags = ["--set", "drain_compliance=30uA", "--out", tmp_path, "--plot", tmp_path / "run.png"]
    done = cli("measure", "linear", "--sim", "nmos", *flags)
    assert done.returncode == 1
    assert "compliance" in done.stderr
    assert {path.suffix for path in tmp_path.iterdir()} == {".csv", ".json", ".png"}


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send these to a child")
@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_stops_the_real_command(number, status, tmp_path):
    (tmp_path / "bench.toml").write_text(bench_template(sim=True) + "speed = 5\n")
    command = [
        sys.executable,
        "-m",
        "vthlab",
        "measure",
        "linear",
        "--bench",
        "bench.toml",
        "--json",
    ]
    with subprocess.Popen(
        command,
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        # A shell's background job inherits an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and not any(
            "-0.18," in path.read_text() for path in tmp_path.glob("runs/*.csv")
        ):
            time.sleep(0.02)
        process.send_signal(number)
        report = json.load(process.stdout)
    assert (process.returncode, report["status"]) == (status, "aborted")
    assert 0 < report["points"] < 101


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("typed", "flags", "measured"),
    [("\n", [], False), ("y\n", [], True), ("", ["--yes"], True), (None, [], True)],
)
def test_volts_meant_as_millivolts(typed, flags, measured, cli, tmp_path, monkeypatch):
    if typed is not None:
        monkeypatch.setattr(sys, "stdin", Terminal(typed))
        monkeypatch.setattr("vthlab.support.terminal.person_is_there", lambda: True)
    done = cli(
        "measure", "linear", "--sim", "nmos", "--vd", "20", "--step", "1", "--out", tmp_path, *flags
    )
    assert done.stderr.count("For millivolts write 20mV") == 1
    assert ("Measure anyway?" in done.stderr) == (typed is not None and not flags)
    assert (done.returncode, any(tmp_path.iterdir())) == (0 if measured else 2, measured)


def test_a_dry_run_marks_what_a_real_bench_would_not_get(cli, tmp_path):
    real = tmp_path / "bench.toml"
    real.write_text(bench_template(sim=False))
    for device, flags in (("pmos", []), ("pmos", ["--polarity", "p"]), ("hemt", ["--stop", "1"])):
        asked = ["measure", "pair", "--dry-run", *flags]
        simulated, on_real = (
            json.loads(cli(*asked, "--json", *bench).stdout)
            for bench in (["--sim", device], ["--bench", real])
        )
        differing = dict(simulated["settings"].items() - on_real["settings"].items())
        assert simulated["from_simulator"] == sorted(differing.keys() - {"bench_source"})
        assert on_real["from_simulator"] == []
    lines = cli(*asked, "--sim", "hemt").stdout.splitlines()
    assert "gate_start            -1.3 V (from the simulator)" in lines
    assert "gate_stop             1 V" in lines


@pytest.mark.parametrize("command", ["", "measure", "methods", "wafer", "wafer run", "sim"])
def test_short_help(command, cli):
    assert cli(*command.split(), "-h").stdout.startswith(f"Usage: vthlab {command}")


def test_methods_lists_the_table(cli):
    listed = json.loads(cli("methods", "--json").stdout)["methods"]
    assert [row["name"] for row in listed] == list(METHODS)
    text = cli("methods").stdout
    assert all(name in text for row in METHODS.values() for name in (row.name, *row.options))
    assert "current (A)" in text


def test_symbols_are_spelt_out_where_the_code_page_lacks_them(monkeypatch):
    pipe = io.TextIOWrapper(io.BytesIO(), "cp1252")
    monkeypatch.setattr(sys, "stdout", pipe)
    output.tolerate_any_encoding()
    print("σ = ±1 µV, ΔVth, γ, 5 kΩ, √Id − 1, Głuszko", end="", flush=True)
    spelt = "sigma = ±1 µV, DeltaVth, gamma, 5 kohm, sqrt Id - 1, Gluszko"
    assert pipe.buffer.getvalue().decode("cp1252") == spelt


def test_ctrl_c_during_the_first_imports_shows_no_traceback():
    script = (
        "import sys\n"
        "class Impatient:\n"
        "    def find_spec(name, *_):\n"
        "        if name == 'typer': raise KeyboardInterrupt\n"
        "sys.meta_path.insert(0, Impatient)\n"
        "from vthlab.cli import main; main()"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True)
    assert (done.returncode, done.stderr) == (130, b"")


def test_the_progress_line_shows_the_chuck():
    waiting = SimpleNamespace(settling=Settling(312.44, 350.0, 120.0, 3000.0))
    assert (
        _Status(waiting).render(None).plain == "Chuck at 312.4 K, going to 350 K, about 2 min left"
    )


def test_a_progress_line_gives_the_hot_plate_its_prompt_back():
    hot_plate = SimpleNamespace(prompt=float)
    with progress_line(SimpleNamespace(), hot_plate):
        assert hot_plate.prompt(350) == 350
    assert hot_plate.prompt is float


def test_demo_recovers_the_papers_values(cli, tmp_path):
    report = json.loads(cli("demo", "--out", tmp_path, "--json").stdout)
    found = [(c["true"], c["extracted"]) for c in report["comparisons"]]
    papers = [
        (3.25, 0.01),
        (3.07, 0.02),
        (0.667, 0.01),
        (1.518, 0.02),
        (0.993, 0.02),
        (-0.88, 0.004),
        (0.74, 0.02),
    ]
    for (true, extracted), (published, tolerance) in zip(found, papers, strict=False):
        assert true == pytest.approx(published)
        assert extracted == pytest.approx(published, abs=tolerance)
    *found, (mosfet_true, tangent), _, stressed, rested = found
    assert stressed[1] > rested[1] > 0.5
    assert [stressed[1], rested[1]] == pytest.approx([stressed[0], rested[0]], abs=0.003)
    assert tangent == pytest.approx(mosfet_true, abs=0.02)
    uncorrected, corrected, front, coupling, thickness, *heated = (value for _, value in found[7:])
    assert (uncorrected, corrected, front) == pytest.approx((-3.22, -0.93, 0.2), abs=0.15)
    assert (coupling, thickness) == pytest.approx((-0.0727, 80), rel=0.15)
    assert heated == pytest.approx([true for true, _ in found[-3:]], abs=0.01)
    assert len(list(tmp_path.glob("*.png"))) == len(report["plots"]) >= 5


def test_tables_and_figures_as_extract_makes_them(cli, tmp_path, monkeypatch):
    sizes = []
    monkeypatch.setattr("vthlab.plots.save_figure", lambda _, path, **size: sizes.append(size))
    monkeypatch.chdir(tmp_path)
    command = [
        "measure",
        "back-gate",
        "--sim",
        "nmos",
        "--vb",
        "0,-1",
        "--adaptive",
        "--sample",
        "A1",
    ]
    (tmp_path / "notes.csv").write_text("mine")
    assert (cli(*command, "--csv", "notes.csv").returncode, [p.name for p in Path().iterdir()]) == (
        2,
        ["notes.csv"],
    )
    cli(
        *command, "--csv", "live.csv", "--overlay", "all.png", "--plot-size", "8x6cm", "--dpi", "99"
    )
    assert [(one["size"], one["dpi"]) for one in sizes] == [("8x6cm", 99)] * 2
    cli("extract", *Path("runs").glob("*.csv"), "--csv", "later.csv")
    live, later = (pandas.read_csv(f"{name}.csv") for name in ("live", "later"))
    columns = ["file", "sample", "curve", "vb", "vth", "sigma"]
    assert len(live) == 2 and live[columns].equals(later[columns])


def test_a_family_is_also_plotted_as_a_series(cli, tmp_path, monkeypatch):
    for name in ("plot_results", "plot_series"):  # Drawing is slow, and has its own tests.
        monkeypatch.setattr(f"vthlab.plots.{name}", lambda _, path, **size: path.touch())
    flags = ["--vb", "0,-1", "--adaptive", "--out", tmp_path, "--plot", tmp_path / "a.png"]
    assert cli("measure", "back-gate", "--sim", "nmos", *flags).returncode == 0
    assert {path.name for path in tmp_path.glob("*.png")} == {"a.png", "a-series-1.png"}
