import json
import shutil
from pathlib import Path

import pytest

from vthlab.errors import InputError
from vthlab.run_list import list_runs, listing, select_runs
from vthlab.run_list.index import index_file

RELEASES = Path(__file__).parents[1] / "release"
RELEASED = RELEASES / "4f52cab" / "runs"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Seven runs of the first release, which is enough for an index here."""
    monkeypatch.setenv("LOCALAPPDATA", str(tmp_path / "cache"))
    monkeypatch.setattr(listing, "WORTH_AN_INDEX", 1)
    return shutil.copytree(RELEASED, tmp_path / "runs")


def edit(record, **changes):
    content = json.loads(record.read_text(encoding="utf-8"))
    content["settings"]["sample"] = changes.pop("sample", "")
    record.write_text(json.dumps(content | changes), encoding="utf-8")


def names(runs):
    return sorted(run.path.stem for run in runs)


@pytest.mark.parametrize("runs", sorted(RELEASES.glob("*/runs")), ids=lambda runs: runs.parent.name)
def test_the_runs_of_every_release_are_listed(runs):
    listed = list_runs(runs)
    assert names(listed) == sorted(path.stem for path in runs.glob("*.csv"))
    for run in listed:
        record = json.loads(run.path.with_suffix(".json").read_text(encoding="utf-8"))
        assert (run.kind, run.status) == (record["kind"], record["status"])
        assert run.vth == (record["results"][0]["vth"] if record["results"] else None)


def test_filters_and_search(folder, cli):
    edit(folder / "temperature.json", sample="W1 [a]", started="2026-03-02T12:00:00+00:00")
    edit(folder / "pair.json", sample="W10", started="2026-02-20T12:00:00+00:00")
    runs = list_runs(folder)
    assert [run.kind for run in runs[-2:]] == ["temperature", "pair"]
    for filters, expected in [
        ({"sample": "w1 [A]"}, ["temperature"]),
        ({"sample": "W1"}, []),
        ({"sample": "W1*"}, ["pair", "temperature"]),
        ({"kind": "linear"}, ["linear", "linear-adaptive"]),
        ({"temperature": "57C"}, ["temperature"]),
        ({"temperature": 315}, []),
        ({"since": "2026-03-01", "sample": "W*"}, ["temperature"]),
        ({"search": "w1 330"}, ["temperature"]),
        ({"search": "2026-02 finished"}, ["pair"]),
    ]:
        assert names(select_runs(runs, **filters)) == expected, filters
    (row,) = json.loads(cli("runs", folder, "--temperature", 330, "--json").stdout)["runs"]
    assert (row["sample"], row["set_points"]) == ("W1 [a]", [300, 330])
    lines = cli("runs", folder, "--sample", "W1 [a]").stdout.splitlines()
    assert "W1 [a]  temperature  300, 330 K  0.5130 ± 0.0090 V (max-gm, ok)" in lines[1]
    assert lines[2].startswith("1 of 7 runs")


@pytest.mark.parametrize("flags", [("--since", "March"), ("--temperature", "hot"), ("nowhere",)])
def test_mistakes_get_a_sentence(cli, folder, monkeypatch, flags):
    monkeypatch.chdir(folder)
    done = cli("runs", *flags)
    assert (done.returncode, done.stdout) == (2, "")
    assert flags[-1] in done.stderr


DAMAGED_RECORDS = [
    b"",
    b'{"format": "vthlab run", "vers',
    b"\xff\xfe\x00",
    b"[" * 100_000,
    b'{"format": "vthlab run", "version": 99}',
    b'{"format": "vthlab run", "version": 1, "settings": 3, "results": [7]}',
    b'{"format": "vthlab run", "version": 1, "settings": {}, "started": "soon"}',
]


def test_damaged_and_foreign_files_do_not_stop_the_list(folder):
    for number, content in enumerate(DAMAGED_RECORDS):
        shutil.copy(folder / "temperature.csv", folder / f"damaged{number}.csv")
        (folder / f"damaged{number}.json").write_bytes(content)
        (folder / f"foreign{number}.csv").write_bytes(content)
    (folder / "folder.csv").mkdir()
    (folder / "pair.csv").rename(folder / "folder.csv" / "pair.csv")
    runs = list_runs(folder)
    assert len(runs) == 7 + len(DAMAGED_RECORDS)
    bare = [run for run in runs if run.status == "no record"]
    assert len(bare) == 1 + len(DAMAGED_RECORDS)
    assert {(run.kind, *run.set_points) for run in bare} == {("temperature", 300, 330), ("pair",)}
    assert list_runs(folder) == runs


def test_the_files_are_the_only_truth(folder, monkeypatch):
    before, files = list_runs(folder), sorted(path.name for path in folder.iterdir())
    read, saved_run = [], listing.saved_run
    monkeypatch.setattr(listing, "saved_run", lambda file: read.append(file) or saved_run(file))
    assert (list_runs(folder), read) == (before, [])
    whole = index_file(folder).read_bytes()
    for damaged in (whole.replace(b"max-gm", b"max-gn"), whole[:-9], b""):
        index_file(folder).write_bytes(damaged)
        assert list_runs(folder) == before
    index_file(folder).unlink()
    assert (list_runs(folder), index_file(folder).read_bytes()) == (before, whole)
    assert sorted(path.name for path in folder.iterdir()) == files
    edit(folder / "pair.json", sample="renamed")
    (folder / "output.csv").unlink()
    read.clear()
    assert names(select_runs(list_runs(folder), sample="renamed")) == ["pair"]
    assert (len(list_runs(folder)), read) == (6, [str(folder / "pair.csv")])


def test_with_nowhere_to_keep_an_index(folder, monkeypatch):
    monkeypatch.setenv("LOCALAPPDATA", str(folder / "pair.csv"))
    assert len(list_runs(folder)) == 7


def test_a_listing_can_be_stopped(folder):
    reports = []
    stopped = list_runs(
        folder, on_progress=lambda *told: reports.append(told), should_stop=lambda: bool(reports)
    )
    assert (reports, len(stopped), len(list_runs(folder))) == ([(0, 7)], 1, 7)
    with pytest.raises(InputError, match="no folder"):
        list_runs(folder / "pair.csv")
