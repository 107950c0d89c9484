"""No point is lost in silence, whether `measure` or a PyMeasure Worker writes the file."""

import errno
import json
import logging
import shutil
from pathlib import Path

import pytest
from pymeasure.experiment import Procedure, Results, Worker

from tests.portable import deletes_an_open_file
from tests.procedures.test_safety import BIASED, assert_ramped_down
from vthlab import read
from vthlab.errors import BenchError
from vthlab.procedures import LinearSweep, measure
from vthlab.procedures.engine import recording
from vthlab.support import retry, writing

POINTS = 21


@pytest.fixture(autouse=True)
def no_pauses(monkeypatch):
    monkeypatch.setattr(retry, "_UNLOCK_PAUSES", (0,) * len(retry._UNLOCK_PAUSES))


@pytest.fixture
def runs(tmp_path):
    (tmp_path / "runs").mkdir()
    return tmp_path / "runs"


class Interrupted(LinearSweep):
    """`action` happens after the 15th point."""

    def action(self):
        pass

    def startup(self):
        def emit(topic, record, usual=self.emit):
            usual(topic, record)
            if topic == "progress" and round(record * POINTS / 100) == 15:
                self.action()

        super().startup()
        self.emit = emit


@pytest.fixture(params=["measure", "Worker"])
def run(request, bench, runs):
    def saved(action=lambda: None):
        procedure = Interrupted(bench, **BIASED)
        procedure.action = action
        if request.param == "Worker":
            Worker(Results(procedure, str(runs / "run.csv"))).run()
        else:
            measure(procedure, out=runs)
        assert_ramped_down(bench)
        return procedure.outcome

    return saved


def assert_all_saved(outcome, folder):
    data, record = outcome.files
    assert data.parent == folder
    assert list(read(data)[0].id) == list(outcome.curves[0].id)
    assert json.loads(record.read_text())["status"] == outcome.status


def locked(monkeypatch, method, times, only=lambda path: True):
    """As a virus scanner or a spreadsheet holds a file on Windows."""
    usual, refusals = getattr(Path, method), iter(range(times))

    def refuse(path, *args, **kwargs):
        if only(path) and next(refusals, None) is not None:
            raise PermissionError(errno.EACCES, "The file is in use", str(path))
        return usual(path, *args, **kwargs)

    monkeypatch.setattr(Path, method, refuse)


def test_a_run_has_its_record(run, runs):
    """In a Worker this rests on `emit.__self__.results`, which PyMeasure does not promise."""
    outcome = run()
    assert outcome.files, "PyMeasure's Worker has changed: see Sweep._workers_file."
    assert_all_saved(outcome, runs)


def test_a_worker_that_hides_its_file_is_refused(bench, runs):
    procedure = LinearSweep(bench)
    worker = Worker(Results(procedure, str(runs / "run.csv")))
    procedure.emit = worker.emit
    del worker.results
    with pytest.raises(BenchError, match="no record"):
        procedure.startup()


@deletes_an_open_file
@pytest.mark.parametrize("what", ["folder", "file"])
def test_the_points_of_a_deleted_run_go_elsewhere(what, run, runs):
    def delete():
        shutil.rmtree(runs) if what == "folder" else next(runs.glob("*.csv")).unlink()

    outcome = run(delete)
    assert (outcome.status, outcome.points) == ("failed", 16)
    assert_all_saved(outcome, runs.with_name("runs-rescued"))
    assert "was removed" in outcome.error and str(outcome.files[0]) in outcome.error


@deletes_an_open_file
def test_with_nowhere_to_go_it_says_that_nothing_was_saved(run, runs, monkeypatch):
    monkeypatch.setattr(recording, "rescue_folders", lambda lost: [lost])
    outcome = run(lambda: shutil.rmtree(runs))
    assert (outcome.files, outcome.curves[0].vg.size) == ([], 16)
    assert outcome.error.endswith("Nothing was saved.")


def test_the_home_folder_is_next_if_the_parent_has_gone_too(tmp_path, monkeypatch):
    monkeypatch.setattr(Path, "home", lambda: tmp_path)
    assert next(writing.rescue_folders(tmp_path / "gone" / "runs")) == tmp_path / "vthlab-rescued"


@pytest.mark.parametrize("method", ["replace", "open"])
def test_a_file_that_is_locked_for_a_moment(method, run, runs, monkeypatch):
    locked(monkeypatch, method, 3)
    outcome = run(lambda: locked(monkeypatch, method, 3))
    assert (outcome.status, outcome.points, outcome.save_note) == ("finished", POINTS, None)
    assert_all_saved(outcome, runs)


def test_a_run_file_is_not_opened_again_in_mid_run(run, monkeypatch):
    outcome = run(lambda: locked(monkeypatch, "open", 1000, lambda path: path.suffix == ".csv"))
    assert (outcome.status, outcome.save_note) == ("finished", None)


def test_a_record_that_stays_locked_does_not_fail_the_run(run, runs, monkeypatch, caplog):
    locked(monkeypatch, "replace", 1000)
    outcome = run()
    assert (outcome.status, len(outcome.results)) == ("finished", 1)
    assert_all_saved(outcome, runs.with_name("runs-rescued"))
    assert str(outcome.files[0]) in caplog.text


@pytest.mark.parametrize(
    ("code", "status", "points", "folder"),
    [(errno.ENOSPC, "failed", 15, "runs-rescued"), (errno.EACCES, "finished", POINTS, "runs")],
)
def test_rows_that_the_disk_refuses(code, status, points, folder, bench, runs, monkeypatch):
    """A full disk stops the run. Rows wait for a locked file."""

    def open_faulty(path, mode="r", *args, usual=Path.open, **kwargs):
        def write(rows):
            if len(seen) >= 14 and (code == errno.ENOSPC or len(seen) < 17):
                raise OSError(code, "Refused")
            return type(file).write(file, rows)

        file = usual(path, mode, *args, **kwargs)
        if mode == "a+b":
            file.write = write
        return file

    seen = []
    monkeypatch.setattr(Path, "open", open_faulty)
    outcome = measure(LinearSweep(**BIASED), bench, out=runs, on_progress=seen.append)
    assert (outcome.status, outcome.points) == (status, points)
    assert_all_saved(outcome, runs.with_name(folder))
    assert_ramped_down(bench)


def test_a_full_disk_that_pymeasures_recorder_keeps_quiet_about(bench, runs, monkeypatch):
    monkeypatch.setattr(logging.FileHandler, "emit", lambda *_: None)
    procedure = LinearSweep(bench, **BIASED)
    Worker(Results(procedure, str(runs / "run.csv"))).run()
    assert procedure.status == Procedure.FAILED
    assert "disk full" in procedure.outcome.error
    assert_all_saved(procedure.outcome, runs.with_name("runs-rescued"))
    assert_ramped_down(bench)
