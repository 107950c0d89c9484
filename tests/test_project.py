"""Lazy imports, the wheel and the examples in the docs."""

import re
import runpy
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
BESIDE = ("instruments", "mock_instruments", "procedures")


def shipped_files():
    """Each file of the package, and where it lies once installed."""
    for folder in ("vthlab", *BESIDE):
        for path in (ROOT / folder).rglob("*"):
            if path.is_file() and "__pycache__" not in path.parts:
                name = path.relative_to(ROOT).as_posix()
                yield path, name if folder == "vthlab" else f"vthlab/{name}"


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("from vthlab import *; extract(Curve(range(9), range(9)))", "pymeasure pandas matplotlib"),
        ("import vthlab.cli", "pymeasure pandas matplotlib scipy pydantic"),
        ("import vthlab.procedures, vthlab.wafer, vthlab.demo", "PySide6 qtpy pyqtgraph"),
    ],
)
def test_nothing_heavy_is_loaded_without_need(code, unwanted):
    script = f"{code}; import sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert set(unwanted.split()) & set(loaded) == set()


def test_the_wheel_holds_every_file_under_one_name(tmp_path):
    for folder in ("vthlab", *BESIDE):
        shutil.copytree(
            ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)
    build = "from setuptools.build_meta import build_wheel; build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=tmp_path, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))) as wheel:
        packed = {name for name in wheel.namelist() if ".dist-info/" not in name}
    assert packed == {name for _, name in shipped_files()}


PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def examples_in(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", [*filter(examples_in, PAGES)], ids=lambda page: page.name)
def test_the_examples_in_the_docs_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "page.py").write_text("\n".join(examples_in(page)), encoding="utf-8")
    runpy.run_path("page.py", run_name="__main__")
    assert "Traceback" not in capsys.readouterr().err


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_between_pages_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []
