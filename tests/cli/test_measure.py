import json
import signal
import subprocess
import sys
import time

import pytest

from vthlab.bench.bench_file import bench_template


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


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("saturation --vd 1.5", {"connection": "fixed", "saturation_voltage": 1.5}),
        ("saturation --set saturation_voltage=0.9", {"connection": "fixed"}),
        ("output --stop 1 --vg 1,2", {"drain_stop": 1, "gate_voltages": "1,2"}),
        ("back-gate --vb -1:0:0.5", {"back_gate_voltages": "-1:0:0.5"}),
        ("temperature --sweep output --step 0.1", {"drain_step": 0.1}),
        ("linear --set delay=20ms --set width=5um", {"delay": 0.02, "width": 5e-6}),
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
    uncorrected, corrected, front, coupling, thickness, *heated = (value for _, value in found[7:])
    assert (uncorrected, corrected, front) == pytest.approx((-3.22, -0.93, 0.2), abs=0.15)
    assert (coupling, thickness) == pytest.approx((-0.0727, 80), rel=0.15)
    assert heated == pytest.approx([true for true, _ in found[-3:]], abs=0.01)
    assert len(list(tmp_path.glob("*.png"))) == len(report["plots"]) >= 5


def test_a_family_is_also_plotted_as_a_series(cli, tmp_path, monkeypatch):
    for name in ("plot_results", "plot_series"):  # Drawing is slow, and has its own tests.
        monkeypatch.setattr(f"vthlab.plots.{name}", lambda _, path: path.touch())
    flags = ["--vb", "0,-1", "--adaptive", "--out", tmp_path, "--plot", tmp_path / "a.png"]
    assert cli("measure", "back-gate", "--sim", "nmos", *flags).returncode == 0
    assert {path.name for path in tmp_path.glob("*.png")} == {"a.png", "a-series-1.png"}
