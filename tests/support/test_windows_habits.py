"""Files that another program holds, names that Windows keeps, patterns and backslashes."""

import os
import sys
import types
from pathlib import Path, PureWindowsPath

import pytest
import typer.core

from vthlab.batch.discovery import find_files
from vthlab.bench.bench_file import load_bench_file
from vthlab.errors import InputError
from vthlab.support import retry, windows
from vthlab.support.writing import atomic_write, check_writable, portable_name, save_file
from vthlab.wafer.reports import publish


@pytest.fixture
def held(tmp_path, monkeypatch):
    """A table that cannot be replaced. On Windows an open file is that, and elsewhere a mock."""
    monkeypatch.setattr(retry.time, "sleep", lambda seconds: None)
    table, replace = tmp_path / "table.csv", Path.replace
    table.write_text("old")

    def unless_held(draft, target):
        if target == table:
            raise PermissionError(13, "Access is denied")
        return replace(draft, target)

    if sys.platform != "win32":
        monkeypatch.setattr(Path, "replace", unless_held)
    with table.open():
        yield table


def test_finished_work_is_kept_beside_a_file_that_is_open(held, caplog):
    held.with_name("table_2.csv").write_text("other")
    saved = save_file(held, lambda draft: draft.write_text("new"))
    found = {path.name: path.read_text() for path in held.parent.iterdir()}
    assert found == {"table.csv": "old", "table_2.csv": "other", "table_3.csv": "new"}
    assert saved.name == "table_3.csv"
    assert str(saved) in caplog.text


def test_our_own_file_that_is_held_is_named(held):
    with pytest.raises(PermissionError, match="open in another program"), atomic_write(held):
        pass
    assert [path.name for path in held.parent.iterdir()] == ["table.csv"]


def test_a_file_that_excel_holds_is_refused_before_the_work(held, monkeypatch):
    def deny(*_):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(Path, "open", deny)
    with pytest.raises(InputError, match=r"table\.csv: it is open in another program"):
        check_writable(held)


def test_a_check_and_a_failed_save_leave_the_old_file(tmp_path):
    check_writable(table := tmp_path / "new" / "table.csv")
    assert list(table.parent.iterdir()) == []
    assert save_file(table, lambda draft: draft.write_text("old")) == table
    check_writable(table)
    with pytest.raises(ZeroDivisionError):
        save_file(table, lambda draft: draft.write_text("half") / 0)
    assert [path.read_text() for path in table.parent.iterdir()] == ["old"]


@pytest.mark.parametrize("name", ["", "file/table.csv", "a\0.csv", "a" * 300])
def test_a_place_that_cannot_be_written(tmp_path, name):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="Cannot write"):
        check_writable(tmp_path / name)


@pytest.mark.parametrize("name", ["AUX", "con.csv", "Com1.a.b", "NUL .txt", "CONTROL", "W1.AUX"])
def test_only_the_names_of_devices_change(name):
    assert not PureWindowsPath(portable_name(name)).is_reserved()
    assert (portable_name(name) != name) == PureWindowsPath(name).is_reserved()


def test_an_argument_is_no_pattern_to_the_command_line(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(typer.core, "os", types.SimpleNamespace(**vars(os) | {"name": "nt"}))
    Path("dev1.toml").touch()
    assert "no bench file dev[1].toml" in cli("check", "--bench", "dev[1].toml").stderr


def test_brackets_in_a_pattern_are_first_part_of_a_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in ("run1", "run[1]"):
        Path(folder).mkdir()
        Path(folder, "a.csv").touch()
    for pattern, folder in {"run[1]/*.csv": "run[1]", "run[0-9]/*.csv": "run1"}.items():
        assert [Path(found.path) for found in find_files([pattern])] == [Path(folder, "a.csv")]


def test_a_wafer_report_takes_a_pattern(cli, tmp_path, monkeypatch):
    given = []
    monkeypatch.setattr(
        publish, "write_pages", lambda folders, *_, **__: given.extend(folders) or []
    )
    for name in ("W1", "W2"):
        (tmp_path / name).mkdir()
    cli("wafer", "report", tmp_path / "W*", tmp_path / "typo")
    assert [folder.name for folder in given] == ["W1", "W2", "typo"]


def test_a_tilde_is_home_on_windows(monkeypatch):
    monkeypatch.setattr(windows, "sys", types.SimpleNamespace(platform="win32"))
    others = ["~old", "%PATH%", "d*"]
    assert windows.with_home([r"~\a.csv", *others]) == [rf"{Path.home()}\a.csv", *others]


@pytest.mark.parametrize("path", [r"C:\Users\lab\visa32.dll", r"..\bin\new.dll", r"D:\new.py:Smu"])
def test_a_backslash_in_double_quotes_is_explained(tmp_path, path):
    drain = "[drain]\nmodel = 'keithley236'\naddress = 'GPIB0::17::INSTR'\n"
    (bench := tmp_path / "bench.toml").write_text(f'visa_library = "{path}"\n{drain}')
    with pytest.raises(InputError, match="backslash"):
        load_bench_file(bench)
    bench.write_text(f"visa_library = '{path}'\n{drain}")
    assert load_bench_file(bench).visa_library == path
