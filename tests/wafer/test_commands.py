import csv
import io
import json
import signal
import subprocess
import sys
import threading
import tomllib
from types import SimpleNamespace

import pytest

from tests.wafer.rig import THREE, records, write_files


def test_a_new_user_maps_a_simulated_wafer(cli, tmp_path):
    lab, out = tmp_path / "lab", tmp_path / "run"
    assert cli("init", lab, "--sim").returncode == 0
    dry = json.loads(cli("wafer", "run", lab / "plan.toml", "--dry-run", "--json").stdout)
    assert len(dry["route"]) == dry["planned"] >= 50
    assert dry["subsites"]["nmos 10/1"]["from_simulator"] == ["cox"]
    told = cli("wafer", "run", lab / "plan.toml", "--dry-run").stdout
    assert "Expected time" in told and told.count("(from the simulator)") == 1

    text = (lab / "plan.toml").read_text("utf-8")
    (lab / "plan.toml").write_text(text.replace('select = "all"', 'select = "sample"\ncount = 23'))
    dry = json.loads(cli("wafer", "run", lab / "plan.toml", "--dry-run", "--json").stdout)
    ran = cli("wafer", "run", lab / "plan.toml", "--out", out, "--json")
    status = json.loads(ran.stdout)
    assert (ran.returncode, status["done"], status["finished"]) == (0, dry["planned"], True)
    assert f"{dry['planned']}/{dry['planned']} " in ran.stderr
    assert status["maps"][0]["trend"]["rise"] == pytest.approx(0.06, abs=0.01)
    assert json.loads(cli("wafer", "status", out, "--json").stdout) == status
    swept = sum(record.measurement.bench_seconds for record in records(out))
    assert 0.5 < swept / dry["bench_seconds"] < 1.5
    assert (out / "report.html").exists()

    before = repr(records(out))
    assert cli("wafer", "run", lab / "plan.toml", "--out", out).returncode == 0
    assert repr(records(out)) == before

    again = cli("wafer", "extract", out, "--method", "constant-current", "--option", "current=1e-6")
    assert "--extraction 2" in again.stdout
    table, stdf = tmp_path / "new" / "a.csv", tmp_path / "a.stdf"
    assert (
        cli("wafer", "export", out, "--csv", table, "--stdf", stdf, "--extraction", 2).returncode
        == 0
    )
    rows = list(csv.DictReader(table.read_text(encoding="utf-8").splitlines()))
    assert [row["method"] for row in rows] == ["constant-current"] * dry["planned"]
    assert stdf.read_bytes()[:6] == bytes([2, 0, 0, 10, 2, 4])


def test_init_never_overwrites(cli, tmp_path):
    (tmp_path / "plan.toml").write_text("mine")
    refused = cli("init", tmp_path)
    assert (refused.returncode, "plan.toml" in refused.stderr) == (2, True)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("plan.toml", "mine")]


def test_the_files_for_a_real_bench_are_valid(cli, tmp_path):
    cli("init", tmp_path)
    bench = tomllib.loads((tmp_path / "bench.toml").read_text(encoding="utf-8"))
    assert ("simulation" in bench, bench["prober"]) == (False, {"model": "manual"})
    assert cli("wafer", "run", tmp_path / "plan.toml", "--dry-run").returncode == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run plan.toml", "--out"),
        ("run nothing.toml --out run", "Cannot read nothing.toml"),
        ("run plan.toml --out plan.toml", "Cannot use plan.toml"),
        ("run plan.toml --out run --bench nothing.toml", "no bench file"),
        ("status .", "holds no wafer run"),
        ("report nowhere", "holds no wafer run"),
        ("export .", "--csv"),
        ("schedule plan.toml", "Say when"),
    ],
)
def test_mistakes_end_in_a_sentence(cli, tmp_path, monkeypatch, arguments, message):
    write_files(tmp_path)
    monkeypatch.chdir(tmp_path)
    ended = cli("wafer", *arguments.split())
    assert (ended.returncode, ended.stdout) == (2, "")
    assert message in ended.stderr


def test_a_failed_run_exits_with_1_and_still_prints_json(cli, tmp_path):
    # The simulated wafer's die (-2, 2) is open.
    plan = write_files(tmp_path, dies=[(-2, 2), (0, 0)], run="stop_after_failed_dies = 1")
    ended = cli("wafer", "run", plan, "--out", tmp_path / "run", "--json")
    assert (ended.returncode, json.loads(ended.stdout)["state"]) == (1, "failed")
    assert "failed, 1 of 2 sites" in cli("wafer", "status", tmp_path / "run").stdout


def test_a_manual_station_stops_and_resumes_at_the_operators_word(cli, tmp_path, monkeypatch):
    command = ("wafer", "run", write_files(tmp_path, "manual"), "--out", tmp_path / "run")
    for typed, done, status in [("\n\nq\n\n", 1, 1), ("", 1, 1), ("\n" * 9, 3, 0)]:
        monkeypatch.setattr(sys, "stdin", io.StringIO(typed))
        ended = cli(*command)
        assert (len(records(tmp_path / "run")), ended.returncode) == (done, status)
    assert "move to die (-2, 3) subsite 0" in ended.stderr
    assert "needs an operator" in cli("wafer", "schedule", command[2], "--at", "now").stderr


def test_ctrl_c_ends_the_wait_for_the_operator(cli, tmp_path, monkeypatch):
    ended, asked = threading.Event(), []

    def readline():
        asked.append(True)
        if len(asked) == 3:
            signal.raise_signal(signal.SIGINT)
            ended.wait(10)
        return "\n"

    monkeypatch.setattr(sys, "stdin", SimpleNamespace(readline=readline))
    stopped = cli("wafer", "run", write_files(tmp_path, "manual"), "--out", tmp_path / "run")
    ended.set()
    assert (stopped.returncode, len(asked)) == (130, 3)
    assert "probes may still be down" in stopped.stderr


def test_a_schedule_gives_each_run_a_folder_and_shows_drift(cli, tmp_path):
    plan, out = write_files(tmp_path, dies=THREE[:2]), tmp_path / "runs"
    ended = cli("wafer", "schedule", plan, "--out", out, "--every", "1s", "--count", 2, "--json")
    assert (ended.returncode, json.loads(ended.stdout)["finished"]) == (0, 2)
    folders = [path for path in out.iterdir() if path.is_dir()]
    assert [len(records(folder)) for folder in folders] == [2, 2]
    assert (out / "schedule.log").read_text().count("Finished.") == 2
    assert "the reference" in (out / "report.html").read_text(encoding="utf-8")
    files = json.loads(cli("wafer", "report", *folders, "--out", tmp_path, "--json").stdout)[
        "files"
    ]
    assert [name.rpartition(".")[2] for name in files] == ["html", "png", "png"]


def test_a_run_needs_neither_qt_nor_a_terminal(tmp_path):
    script = (
        "import atexit, sys; from vthlab.cli import main\n"
        "qt = {'qtpy', 'pyqtgraph', 'PySide6', 'PyQt5', 'PyQt6'}\n"
        "atexit.register(lambda: print(list(qt & sys.modules.keys())))\n"
        "main()"
    )
    plan = write_files(tmp_path, dies=THREE[:1])
    command = [sys.executable, "-c", script, "wafer", "run", plan, "--out", tmp_path / "run"]
    ended = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=True)
    assert ended.stdout.split()[-1] == b"[]"
    assert b"\x1b" not in ended.stderr


@pytest.mark.parametrize(
    ("found", "command"), [("schedule.log", "run"), ("wafer.sqlite", "schedule --at now")]
)
def test_a_run_and_a_schedule_never_share_a_folder(found, command, cli, tmp_path):
    plan = write_files(tmp_path)
    (tmp_path / found).touch()
    refused = cli("wafer", *command.split(), plan, "--out", tmp_path)
    assert (refused.returncode, len(list(tmp_path.iterdir()))) == (2, 3)
