import io
import json
import shutil
import sys

import pytest

from tests.wafer.rig import THREE, records, write_files


def test_one_plan_probes_a_lot_with_a_prompt_for_each_wafer(cli, tmp_path, monkeypatch):
    plan, out = write_files(tmp_path, dies=THREE[:1]), tmp_path / "lot"
    command = ("wafer", "run", plan, "--wafer", "a/1,b", "--wafer", "c", "--out", out, "--json")
    monkeypatch.setattr(sys, "stdin", io.StringIO("\nq\n"))
    stopped = cli(*command)
    assert (stopped.returncode, json.loads(stopped.stdout)["finished"]) == (1, False)
    assert [path.name for path in out.iterdir()] == ["a-1"]

    monkeypatch.setattr(sys, "stdin", io.StringIO("\n\n"))
    ended = cli(*command)
    asked = [f"Load and align wafer {name} " in ended.stderr for name in ("a/1", "b", "c")]
    assert (ended.returncode, asked) == (0, [False, True, True])
    assert [wafer["wafer"] for wafer in json.loads(ended.stdout)["wafers"]] == ["a/1", "b", "c"]
    assert len({round(records(out / name)[0].result.vth, 3) for name in ("a-1", "b", "c")}) == 3
    assert (out / "report.html").exists()

    assert cli("wafer", "run", plan, "--wafer", "d", "--out", out).returncode == 0
    assert len(records(out / "d")) == 1
    refused = cli("wafer", "run", plan, "--wafer", "e", "--out", out / "d")
    assert (refused.returncode, "holds wafer d" in refused.stderr) == (2, True)
    assert "--extraction 2" in cli("wafer", "extract", out, "--method", "y-function").stdout
    assert records(out / "c", 2)[0].result.method == "y-function"


def test_the_status_of_a_lot_shows_the_planted_offset(lot, cli):
    status = json.loads(cli("wafer", "status", lot.folder, "--json").stdout)
    medians = {one["wafer"]: one["maps"][0]["figures"]["vth"]["median"] for one in status["wafers"]}
    offsets = {name: median - medians["W1"] for name, median in medians.items()}
    assert offsets == pytest.approx(lot.offsets, abs=0.006)
    assert (status["done"], status["finished"], status["yield"]) == (9, True, 0)
    assert "typical σ" in cli("wafer", "status", lot.folder).stdout


def test_many_runs_are_read_one_at_a_time_and_a_broken_one_is_named(lot, cli, tmp_path):
    resource = pytest.importorskip("resource")
    psutil = pytest.importorskip("psutil")
    for number in range(40):
        shutil.copytree(lot.folder / "W1", tmp_path / str(number))
    (tmp_path / "7" / "wafer.sqlite").write_text("not a database, but long enough to be read")
    before = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (psutil.Process().num_fds() + 25, before[1]))
    try:
        ended = cli("wafer", "report", tmp_path)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, before)
    page, named = (tmp_path / "report.html").read_text("utf-8"), f"{tmp_path / '7'} is left out"
    assert (ended.returncode, named in ended.stderr, named in page) == (0, True, True)
    assert page.count("+0.00 ± ") == 20 and "± 0.00 mV" not in page and "18 more runs" in page
