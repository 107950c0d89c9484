"""Run files are read by the names of their columns, and records by their version."""

import json
import shutil

import numpy as np
import pytest

from tests.release.test_release import RELEASES
from vthlab import InputError, read
from vthlab.files.runs import run_record


@pytest.fixture
def run(tmp_path):
    for name in ("linear.csv", "linear.json"):
        shutil.copy(RELEASES["4f52cab"] / "runs" / name, tmp_path)
    return tmp_path / "linear.csv"


def test_columns_may_move_and_unknown_ones_are_passed_over(run):
    (before,) = read(run)
    lines = run.read_text("utf-8").splitlines()
    table = [",".join([*line.split(",")[::-1], "new"]) for line in lines if line[0] != "#"]
    run.write_text("\n".join(table), "utf-8")
    (after,) = read(run)
    assert np.array_equal([after.vg, after.id, after.ig], [before.vg, before.id, before.ig])
    assert (after.vd, after.notes) == (0.05, before.notes)


def test_an_older_record_goes_through_each_migration_and_its_file_stays(run, monkeypatch):
    stored = run.with_suffix(".json").read_bytes()
    steps = {n: lambda old, n=n: old | {"steps": [*old.get("steps", []), n]} for n in (1, 2)}
    monkeypatch.setattr(run_record, "VERSION", 3)
    monkeypatch.setattr(run_record, "MIGRATIONS", steps)
    record = run_record.load_record(run)
    assert (record["version"], record["steps"]) == (3, [1, 2])
    assert run.with_suffix(".json").read_bytes() == stored


@pytest.mark.parametrize("version", [99, "1", None, [1]])
def test_a_record_of_an_unknown_version_is_refused(run, version):
    run.with_suffix(".json").write_text(json.dumps({"format": "vthlab run", "version": version}))
    with pytest.raises(InputError, match="Update vthlab"):
        read(run)
