"""The manual against the product. The tutorial is followed on the simulator, from its page."""

import contextlib
import csv
import io
import os
import re
import shlex
from pathlib import Path
from unittest.mock import patch

import pytest

from vthlab.cli import main

ROOT = Path(__file__).parent.parent
NUMBER = r"\d+(?:\.\d+)?(?:e[-+]\d+)?"


def vthlab(*arguments):
    """Return what the command prints. An operator presses Enter whenever asked."""
    with (
        patch("sys.argv", ["vthlab", *arguments]),
        patch("sys.stdin", io.StringIO("\n" * 100)),
        contextlib.redirect_stdout(io.StringIO()) as printed,
        contextlib.redirect_stderr(printed),
        pytest.raises(SystemExit) as ended,
    ):
        main()
    assert not ended.value.code, printed.getvalue()
    return printed.getvalue()


def follow_tutorial():
    """Do each step in the current folder. Return each output, as shown and as printed."""
    page = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
    outputs = []
    for language, block in re.findall(r"^```(console|toml)\n(.*?)^```", page, re.M | re.S):
        if language == "toml":
            verb, name = re.match(r"# (Add this to|Save this as) (\S+)", block).groups()
            with Path(name).open("a" if verb == "Add this to" else "w", encoding="utf-8") as file:
                file.write(f"\n{block}")
            continue
        for command, shown in re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", block, re.M):
            program, *arguments = shlex.split(command)
            if program == "cd":
                os.chdir(*arguments)
            else:
                assert program == "vthlab"
                assert arguments[0] == "init" or "\n[simulation]" in Path("bench.toml").read_text()
                outputs.append((shown, vthlab(*arguments)))
    return outputs


def wording(text):
    """Dates, times and the last digits of a result may differ from the page's."""
    return " ".join(re.sub(NUMBER, "#", text).replace("\\", "/").split())


def test_the_tutorial_leads_from_a_bench_file_to_a_wafer_map(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outputs = follow_tutorial()

    for shown, printed in outputs:
        for line in shown.splitlines():
            assert line == "..." or wording(line) in wording(printed)
    # The simulated nMOS has 0.5 V, and its wafer rises by 60 mV towards the rim.
    first = re.search(rf"Vth = ({NUMBER})", "".join(printed for _, printed in outputs))
    assert float(first[1]) == pytest.approx(0.5, abs=0.02)
    with Path("W01.csv").open(encoding="utf-8-sig") as file:
        vth = {(int(row["x"]), int(row["y"])): float(row["vth"]) for row in csv.DictReader(file)}
    assert len(vth) == 13
    assert 0.02 < vth[2, 0] - vth[0, 0] < 0.07
    for made in ("first.png", "W01/report.html", "W01/vth-1-nmos.png"):
        assert Path(made).stat().st_size > 10_000


def test_the_readme_lists_every_page():
    listed = re.findall(r"\]\((docs/[\w/-]+\.md)\)", (ROOT / "README.md").read_text("utf-8"))
    assert set(ROOT.glob("docs/**/*.md")) <= {ROOT / page for page in listed}


def test_troubleshooting_quotes_the_real_messages():
    folders = ("vthlab", "procedures", "instruments")
    files = (path for folder in folders for path in (ROOT / folder).rglob("*.py"))
    source = re.sub(r'"\s*\n\s*f?"', "", "".join(path.read_text("utf-8") for path in files))
    page = (ROOT / "docs/troubleshooting.md").read_text(encoding="utf-8")
    first_cells = "".join(re.findall(r"^\| `[^|]*", page, re.M))
    parts = [part for quoted in re.findall("`(.*?)`", first_cells) for part in quoted.split("…")]
    assert len(parts) > 30
    assert [part for part in parts if part.strip() not in source] == []


def test_links_to_sections_lead_to_a_heading():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
        return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}

    broken = [
        (page.name, target, anchor)
        for page in (ROOT / "README.md", *ROOT.glob("docs/**/*.md"))
        for target, anchor in re.findall(r"\]\(([\w./-]*)#([^)]+)\)", page.read_text("utf-8"))
        if anchor not in anchors(page.parent / (target or page.name))
    ]
    assert broken == []
