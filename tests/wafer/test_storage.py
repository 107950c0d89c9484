"""Stores of format 1, archives, and a folder that goes away."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path, PurePosixPath, PureWindowsPath

import pytest

from tests.portable import ON_WINDOWS, deletes_an_open_file
from tests.release.pin import store_facts
from tests.wafer.rig import THREE, make_plan, records, station
from vthlab.errors import BenchError
from vthlab.wafer import Store, run_plan
from vthlab.wafer.storage import connection, shares
from vthlab.wafer.storage import store as store_module

RELEASE = Path(__file__).parents[1] / "release" / "4f52cab"
STORED = json.loads((RELEASE / "stored.json").read_text("utf-8"))["wafers"]


def format_of(folder):
    with closing(sqlite3.connect(folder / "wafer.sqlite")) as db:
        return db.execute("PRAGMA user_version").fetchone()[0]


@pytest.fixture
def read_only(monkeypatch):
    """SQLite's answer in a folder that it cannot write to. Permissions would not stop root."""
    opened = connection._tried

    def refuse(name, uri=False):
        if uri:
            return opened(name, uri)
        error = sqlite3.OperationalError("unable to open database file")
        error.sqlite_errorname = "SQLITE_CANTOPEN"
        raise error

    return lambda: monkeypatch.setattr(connection, "_tried", refuse)


def test_an_old_store_is_read_as_it_is_and_migrated_by_the_first_write(tmp_path):
    release = shutil.copytree(RELEASE, tmp_path / "release")
    half = release / "half"
    assert records(half)[0].figures["vth"].value == STORED["half"]["sites"][0]["result"]["vth"]
    assert format_of(half) == 1
    assert run_plan(release / "plan.toml", half).finished
    assert format_of(half) == 3
    pairs = [site for site in records(half) if site.site.subsite == "pair" and not site.bin.is_dead]
    assert len(pairs) == 4 and all("dibl" in site.figures for site in pairs)
    assert all("dvth_dt" in site.figures for site in pairs[2:])


def test_a_store_of_format_2_tells_its_stressed_devices_before_and_after_migration(tmp_path):
    folder = shutil.copytree(RELEASE.with_name("0236ef4") / "finished", tmp_path / "run")
    with closing(sqlite3.connect(folder / "wafer.sqlite")) as db, db:
        first, second = db.execute("SELECT * FROM sites LIMIT 2")
        db.execute("REPLACE INTO meta VALUES ('holding', ?)", [json.dumps(second)])
        db.execute(
            """UPDATE curves SET conditions = json_set(conditions, '$.stress_time', 10)
            WHERE measurement IN (SELECT id FROM measurements WHERE site = 1)"""
        )
    with Store(folder) as store:
        for version in (2, 3):
            stressed = {(*die, subsite.name) for die, subsite in store.stressed_devices()}
            assert (format_of(folder), stressed) == (version, {first[2:], second[2:]})
            store.set(error=None)


@pytest.mark.parametrize("release", ["4f52cab", "0236ef4"])
def test_resuming_an_old_store_keeps_every_saved_result_to_the_byte(tmp_path, release):
    copy = shutil.copytree(RELEASE.with_name(release), tmp_path / "release")

    def saved_in(extraction):
        query = """
            SELECT measurement, method, vth, sigma, status, bin, details FROM results
            JOIN measurements m ON m.id = measurement WHERE final AND extraction = ? ORDER BY 1"""
        with closing(sqlite3.connect(copy / "half" / "wafer.sqlite")) as db:
            return db.execute(query, [extraction]).fetchall()

    before = saved_in(1)
    run_plan(copy / "plan.toml", copy / "half", should_stop=lambda: True)
    with Store(copy / "half") as store:
        set_aside = max(store.extractions())
    assert set_aside > 1 and saved_in(set_aside) == before != []


@pytest.mark.parametrize("name", STORED)
def test_an_old_store_opens_whole_in_a_read_only_folder(tmp_path, read_only, name):
    folder = shutil.copytree(RELEASE / name, tmp_path / ("a b#c%20" if ON_WINDOWS else "a b#c%20?"))
    read_only()
    assert store_facts(folder) == STORED[name]
    assert [path.name for path in folder.iterdir()] == ["wafer.sqlite"]


def test_a_read_only_copy_of_a_killed_run_keeps_the_sites_in_its_log(tmp_path, read_only):
    def archive(record, progress):
        shutil.copytree(tmp_path / "run", tmp_path / "archive", dirs_exist_ok=True)

    with station(tmp_path, make_plan(THREE[:2])) as rig:
        rig.run(on_site=archive)
    read_only()
    assert [site.site.die for site in records(tmp_path / "archive")] == THREE[:2]


def test_windows_paths_become_uris_with_no_authority():
    # sqlite.org/uri.html: the authority must be blank or "localhost".
    share, drive = PureWindowsPath(r"\\server\share\a b.sqlite"), PureWindowsPath(r"C:\lab\w")
    assert connection.file_uri(share) == "file:////server/share/a%20b.sqlite"
    assert connection.file_uri(drive) == "file:///C:/lab/w"


@deletes_an_open_file
@pytest.mark.parametrize("after", [1, 3])
def test_a_run_whose_folder_is_deleted_stops_and_saves_its_sites(tmp_path, after):
    def tidy_up(record, progress):
        if progress.done == after:
            shutil.rmtree(tmp_path / "run")

    with station(tmp_path, make_plan()) as rig:
        with pytest.raises(BenchError, match=r"deleted or moved.*saved in") as stopped:
            rig.run(on_site=tidy_up)
        assert not rig.stage.in_contact
        (rescued,) = (path.parent for path in tmp_path.glob("*/wafer.sqlite"))
        assert str(rescued) in str(stopped.value)
        with Store(rescued) as store:
            assert store.done == after
        assert rig.run(rescued.name).finished


@deletes_an_open_file
def test_the_sites_of_a_deleted_folder_are_saved_whatever_ends_the_run(tmp_path, caplog):
    def tidy_up_and_fail(record, progress):
        shutil.rmtree(tmp_path / "run")
        raise BenchError("no vacuum")

    with station(tmp_path, make_plan()) as rig, pytest.raises(BenchError, match="no vacuum"):
        rig.run(on_site=tidy_up_and_fail)
    (rescued,) = (path.parent for path in tmp_path.glob("*/wafer.sqlite"))
    assert len(records(rescued)) == 1 and str(rescued) in caplog.text


def test_a_share_is_told_from_a_local_disk():
    mounts = "/dev/sda1 / ext4 rw 0 0\n//nas/lab /mnt/lab\\040data cifs rw 0 0\n"
    assert shares.file_system(PurePosixPath("/mnt/lab data/w"), mounts) == "cifs"
    assert shares.file_system(PurePosixPath("/mnt/lab/w"), mounts) == "ext4"
    paths = (r"\\nas\lab\w", r"\\?\UNC\nas\lab\w", r"C:\lab", r"\\?\C:\lab")
    assert [shares.names_a_server(PureWindowsPath(one)) for one in paths] == [1, 1, 0, 0]


def test_on_a_share_no_store_is_opened_with_a_write_ahead_log(tmp_path, monkeypatch):
    def beside(folder):
        return {path.name for path in folder.iterdir()} - {"wafer.sqlite", "run.lock"}

    def archive(record, progress):
        leave_out = shutil.ignore_patterns("*.lock", "*-shm")
        shutil.copytree(tmp_path / "local", tmp_path / "moved", ignore=leave_out)

    with station(tmp_path, make_plan(THREE[:2])) as rig:
        for module in (connection, store_module):
            monkeypatch.setattr(module, "may_be_shared", lambda path: path.parent.name != "local")
        rig.run("local", on_site=archive, should_stop=(tmp_path / "moved").exists)
        assert len(records(tmp_path / "moved")) == 1  # That site is still in the log.
        assert beside(tmp_path / "moved") == {"wafer.sqlite-wal"}
        seen = []
        for name in ("moved", "new"):
            rig.run(name, on_site=lambda *_, name=name: seen.extend(beside(tmp_path / name)))
            assert len(records(tmp_path / name)) == 2
    assert seen == []
