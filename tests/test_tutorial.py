"""The manual against the product. The tutorial and the jobs are followed from their pages."""

import contextlib
import csv
import io
import os
import re
import shlex
from pathlib import Path
from unittest.mock import patch

import pandas as pd
import pytest

from vthlab.cli import main
from vthlab.mock_instruments import make_device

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


def edit_file(block):
    """Do what the first line of a TOML block says."""
    verb, name, text = re.fullmatch(r"# (\w+) this \w+ (\S+).*?\n(.*)", block, re.S).groups()
    if verb == "Add":
        text = f"{Path(name).read_text('utf-8')}\n{text}"
    elif verb == "Change":
        text = re.sub(rf"(?m)^{text.split()[0]} = .*\n", text, Path(name).read_text("utf-8"))
    Path(name).write_text(text, "utf-8")


def follow(page):
    """Do each step in the current folder. Return each output, as shown and as printed."""
    text = (ROOT / page).read_text(encoding="utf-8")
    outputs = []
    for language, block in re.findall(r"^```(console|toml)\n(.*?)^```", text, re.M | re.S):
        if language == "toml":
            edit_file(block)
            continue
        for command, shown in re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", block, re.M):
            program, *arguments = shlex.split(command)
            if program == "cd":
                os.chdir(*arguments)
            else:
                assert program == "vthlab"
                for bench in Path().glob("bench.toml"):
                    assert "\n[simulation]" in bench.read_text("utf-8")
                outputs.append((shown, vthlab(*arguments)))
    return outputs


def wording(text):
    """Dates, times and the last digits of a result may differ from the page's."""
    return " ".join(re.sub(NUMBER, "#", text).replace("\\", "/").split())


@pytest.fixture
def followed(tmp_path, monkeypatch):
    """Follow a page in an empty folder, check what it shows, and return all that was printed."""
    monkeypatch.chdir(tmp_path)

    def printed_by(page):
        outputs = follow(page)
        for shown, printed in outputs:
            for line in shown.splitlines():
                assert line == "..." or wording(line) in wording(printed)
        return "".join(printed for _, printed in outputs)

    return printed_by


def numbers_after(words, text):
    return [float(number) for number in re.findall(rf"{words} ({NUMBER})", text)]


def are_written(*names):
    return all(Path(name).stat().st_size > 5_000 for name in names)


def test_the_readmes_result(followed):
    # Ortiz-Conde et al. give 3.25 V for the film that is simulated.
    printed = followed("README.md")
    assert numbers_after("Vth =", printed) == pytest.approx([3.25], abs=0.02)
    assert are_written("vth.png")


def test_the_tft_job_tabulates_three_different_devices(followed):
    followed("docs/job-tft.md")
    table = pd.read_excel("table.xlsx", "devices", engine="openpyxl")
    planted = [make_device("a-si", seed).vth for seed in (1, 2, 3)]
    assert list(table["device"]) == ["A1", "A2", "A3"]
    assert list(table["vth"]) == pytest.approx(planted, abs=0.02)
    assert (
        table[["mobility_linear", "mobility_saturation", "subthreshold_swing"]].gt(0).all(axis=None)
    )
    assert are_written("report.html", "curves.png")


def test_the_stress_job_shifts_more_at_the_higher_voltage(followed):
    printed = followed("docs/job-stress.md")
    at_30, at_40 = numbers_after("ΔVth =", printed)[:2]
    assert 100 < at_30 < at_40
    assert are_written("stress-shift.png", "stress.xlsx")


def test_the_fdsoi_job_finds_the_simulated_film(followed):
    printed = followed("docs/job-fdsoi.md")
    assert numbers_after("film thickness =", printed) == pytest.approx([80, 80], abs=8)
    assert are_written("family.png", "family-series-1.png", "family-paper-1.png", "family.xlsx")


def test_the_lot_job_fails_the_rim_and_one_short(followed):
    followed("docs/job-lot.md")
    sites = pd.read_excel("L7.xlsx", engine="openpyxl")
    assert sites["bin"].value_counts().to_dict() == {1: 34, 3: 4, 8: 1}
    assert set(sites["radius"][sites["bin"] == 3]) == {sites["radius"].max()}
    assert are_written("L7/report.html", "L7/report-W02.html", "L7.stdf")


def test_the_tutorial_leads_from_a_bench_file_to_a_wafer_map(followed):
    # The simulated nMOS has 0.5 V, and its wafer rises by 60 mV towards the rim.
    assert numbers_after("Vth =", followed("docs/tutorial.md"))[0] == pytest.approx(0.5, abs=0.02)
    with Path("W01.csv").open(encoding="utf-8-sig") as file:
        vth = {(int(row["x"]), int(row["y"])): float(row["vth"]) for row in csv.DictReader(file)}
    assert len(vth) == 13
    assert 0.02 < vth[2, 0] - vth[0, 0] < 0.07
    assert are_written("first.png", "W01/report.html", "W01/vth-1-nmos.png")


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
