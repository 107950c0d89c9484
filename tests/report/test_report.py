"""`vthlab report` as a user runs it, on files with known thresholds and on labs' folders."""

import json
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from tests.files.samples import VG, constant, current, lines
from vthlab import InputError
from vthlab.batch import extract_files
from vthlab.batch.choices import Choices, keep_choices
from vthlab.procedures import make_procedure, measure
from vthlab.report import make_report

NAMED = (
    *("vth", "mobility_linear", "mobility_saturation", "reliability_factor"),
    *("subthreshold_swing", "trap_density", "on_off_ratio", "on_resistance"),
)
DRAIN = np.linspace(0, 2, 41)


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")
    return name


def transfer(name, vth=0.6, vd=0.1, head=""):
    return save(name, head + "Vg,Vd,Id\n" + lines(VG, constant(vd), current(vd, vth=vth)))


def output(name):
    """A square law with 1 V of overdrive and an on-resistance of 10 kΩ."""
    drop = np.minimum(DRAIN, 1)
    amperes = 1e-4 * (drop - drop**2 / 2) * (1 + 0.05 * DRAIN)
    return save(name, "Vg,Vd,Id\n" + lines(np.full(DRAIN.size, 1.6), DRAIN, amperes))


def devices(*paths, **arguments):
    found = make_report(paths, **arguments).as_dict()["devices"]
    return {device["name"]: device for device in found}


def document(cli, *args):
    done = cli("report", *args, "--json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout, parse_constant=pytest.fail)


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("d1_idvg d1_IdVd d10_idvg d2_idvg d2_idvd", {"d1": 2, "d2": 2, "d10_idvg": 1}),
        ("a/transfer a/output b/transfer b/output", {"a": 2, "b": 2}),
        ("transfer/x1 output/x1", {"x1": 2}),
        ("w1/d1 w2/d1", {"w1/d1": 1, "w2/d1": 1}),
        ("1_11 11_1 x-1 x1", dict.fromkeys(["1_11", "11_1", "x-1", "x1"], 1)),
        ("die_5C die_6C", {"die_5C": 1, "die_6C": 1}),
        ("transfer1 transfer2", {"transfer1": 1, "transfer2": 1}),
    ],
)
def test_the_names_say_which_files_are_one_device(names, expected):
    for name in names.split():
        is_output = "idvd" in name.lower() or "output" in name
        (output if is_output else transfer)(f"lab/{name}.csv")
    assert {name: len(one["files"]) for name, one in devices("lab").items()} == expected


def test_one_table_may_hold_several_devices():
    save("wide.csv", "Vd = 0.1\nVg,Id_dev1,Id_dev2\n" + lines(VG, current(), current(vth=0.8)))
    first, second = (one["figures"]["vth"]["value"] for one in devices("wide.csv").values())
    assert second - first == approx(0.2, abs=0.005)


def test_labelled_rows_are_devices_with_series_of_their_own():
    blocks = (
        lines(constant(name), constant(kelvin), VG, current(vth=0.9 - slope * kelvin))
        for name, slope in (("A", 1e-3), ("B", 2e-3))
        for kelvin in (150, 250)
    )
    save("all.csv", "Vd = 0.1\nDevice,T (K),Vg,Id\n" + "".join(blocks))
    slopes = [one["figures"]["dvth_dt"]["value"] for one in devices("all.csv").values()]
    assert slopes == approx([-1e-3, -2e-3], rel=0.02)


def test_a_device_has_every_figure_or_its_reason(cli):
    transfer("lab/a_lin.csv"), transfer("lab/a_sat.csv", vd=2), output("lab/a_idvd.csv")
    save("lab/dead.csv", "Vg,Vd,Id\n" + lines(VG, constant(0.1), 1e-13 * np.cos(40 * VG)))
    save("lab/odd.csv", "p,q,r\n1,5,2\n7,1,9\n3,8,1\n2,2,6\n")
    flags = "--width", "10um", "--length", "1um", "--cox", "10nm:3.9", "--csv", "lab/t.xlsx"
    found = document(cli, "lab", *flags, "--out", "lab/r.html")
    good, dead = found["devices"]
    assert all(good["figures"][name]["value"] > 0 for name in NAMED)
    assert good["figures"]["on_resistance"]["value"] == approx(1e4, rel=0.01)
    assert good["figures"]["mobility_linear"]["unit"] == "m²/Vs"
    assert all(dead["figures"][name]["value"] is None for name in NAMED)
    assert all(dead["figures"][name]["reason"] for name in NAMED) and dead["status"] == "failed"
    assert [Path(one["file"]).name for one in found["unused"]] == ["odd.csv"]
    table = pd.read_excel("lab/t.xlsx", engine="openpyxl")
    assert table.vth[0] == good["figures"]["vth"]["value"]
    assert "Cox is calculated" in Path("lab/r.html").read_text(encoding="utf-8")
    # Its own tables do not pass for measurements the next time.
    assert document(cli, "lab", "--csv", "lab/t.csv")["unused"] == found["unused"]
    assert document(cli, "lab")["unused"] == found["unused"]


THRESHOLDS = {"A": [0.50, 0.56, 0.53], "B": [0.66, 0.70, 0.61, 0.75]}


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("{group}/d{n}", ["--group", "folder"]),
        ("lot_{group}_{group}{n}", ["--group", "2"]),
        ("{group}_{group}{n}", ["--group", "{split}_*"]),
        ("{group}_{group}{n}", ["--from-names", "{split}_{sample}", "--group", "split"]),
        ("{group}_die{n}", ["--from-names", "{sample}_die", "--group", "sample"]),
    ],
)
def test_groups_differ_by_welchs_interval(cli, name, flags):
    for group, values in THRESHOLDS.items():
        for n, vth in enumerate(values):
            transfer(f"lab/{name.format(group=group, n=n)}.csv", vth)
    found = document(cli, "lab", *flags)
    assert [(g["name"], g["figures"]["vth"]["n"]) for g in found["groups"]] == [("A", 3), ("B", 4)]
    expected = stats.ttest_ind(THRESHOLDS["B"], THRESHOLDS["A"], equal_var=False)
    vth = found["differences"][0]
    assert (vth["low"], vth["high"]) == approx(tuple(expected.confidence_interval()), abs=0.002)
    assert (vth["figure"], vth["compares"], vth["shown"]) == ("vth", "devices", True)


def test_repeats_count_once_and_other_conditions_are_not_pooled():
    transfer("a.csv", 0.5), transfer("a_repeat.csv", 0.6), transfer("b.csv", 0.75)
    transfer("c.csv", 1.0, vd=0.05)
    vth = make_report(".").as_dict()["groups"][0]["figures"]["vth"]
    assert (vth["n"], vth["std"]) == (2, approx(0.2 / 2**0.5, abs=0.002))
    assert [other["n"] for other in vth["others"]] == [1]


def test_the_same_devices_at_two_temperatures_are_compared_by_their_own_changes():
    for n, vth in enumerate([0.5, 0.7, 0.9]):
        for kelvin, change in ((300, 0), (350, -0.05 - 0.002 * n)):
            transfer(f"lab/d{n}_{kelvin}K.csv", vth + change)
    found = make_report("lab", group="temperature", from_names=True).as_dict()
    vth = found["differences"][0]
    assert (len(found["devices"]), vth["compares"], vth["shown"]) == (3, "same devices", True)
    assert vth["difference"] == approx(-0.052, abs=0.001)


def test_wafers_count_where_each_group_has_several():
    for lot, wafers in {"A": [0.5, 0.7], "B": [0.6, 0.8]}.items():
        for wafer, vth in enumerate(wafers):
            for die in range(2):
                transfer(f"lab/{lot}/w{wafer}/d{die}.csv", vth + 0.001 * die)
    vth = make_report("lab", group="folder").as_dict()["differences"][0]
    assert (vth["compares"], vth["freedom"], vth["shown"]) == ("folders", approx(2, 0.01), False)


@pytest.fixture(scope="module")
def stressed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    quick = {"stress_time": 100, "recovery_time": 0, "readouts_per_decade": 1, "gate_step": 1}
    for sample, volts in (("<b>$up^$ &amp;", 30), ("=down", -30)):
        settings = {"sample": sample, "stress_gate": volts, "operator": "R. O.", **quick}
        measure(make_procedure("stress", "a-si", readout="point", **settings), out=folder)
    return folder


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, data):
        self.texts.append(data)


def test_stress_runs_are_named_by_their_voltage_and_text_stays_text(stressed):
    report = make_report(stressed)
    page = Page(report.save("r.html"))
    labels = ["<b>$up^$ &amp;, Vg +30 V, 300 K", "=down, Vg -30 V, 300 K"]
    assert set(labels) <= set(page.texts) and not page.tags & {"b", "script", "img", "link"}
    assert "<b>" not in report._repr_html_()
    assert "'=down" in report.save_tables("t.csv")[0].read_text(encoding="utf-8")
    assert report.save("r.pdf").read_bytes().startswith(b"%PDF")
    if shutil.which("pdftotext"):
        text = subprocess.check_output(["pdftotext", "-enc", "UTF-8", "r.pdf", "-"]).decode()
        assert all(label in text for label in labels)


def test_extract_keeps_two_samples_apart_and_says_how_they_were_measured(cli, stressed):
    output("output.csv")
    flags = "--overlay", "all.svg", "--plot-size", "one-column", "--plot-style", "x_label=Gate"
    assert cli("extract", stressed, "output.csv", *flags, "--csv", "t.csv").returncode == 0
    assert ">Gate<" in Path("all.svg").read_text(encoding="utf-8")
    assert "=down, Vg -30 V" in Path("all-shift.svg").read_text(encoding="utf-8")
    assert ">=down<" in Path("all-vth.svg").read_text(encoding="utf-8")
    rows = pd.read_csv("t.csv")
    assert set(zip(rows.procedure, rows.operator, rows.stress_gate, strict=True)) == {
        ("stress", "R. O.", 30),
        ("stress", "R. O.", -30),
    }
    assert pd.to_datetime(rows.date).notna().all() and Path("all-output.svg").exists()
    assert pd.read_csv("t-output-curves.csv").on_resistance[0] == approx(1e4, rel=0.01)


def test_two_samples_are_never_one_series():
    for sample, vd in (("a", 0.05), ("b", 1)):
        sweep = make_procedure("linear", "nmos", gate_step=0.1, drain_voltage=vd, sample=sample)
        measure(sweep, out="runs")
    assert [series for file in extract_files(["runs"]) for series in file.series] == []


def test_choices_kept_in_the_window_are_heeded_or_said_not_to_be(cli):
    def result(*flags):
        return json.loads(cli("extract", "a.csv", "--json", *flags).stdout)["results"][0]

    transfer("a.csv")
    by_hand = result("--method", "max-gm", "--window", "1.2:1.8")["vth"]
    kept = Choices(method="max-gm", fit_ranges={1: (1.2, 1.8)}, conditions={"width": 1e-5})
    keep_choices(Path("a.csv"), kept)
    assert (result()["vth"], result()["width"]) == (by_hand, 1e-5)
    assert devices("a.csv")["a"]["figures"]["vth"]["value"] == by_hand
    named = result("--method", "max-gm")
    assert named["vth"] != by_hand and "are not used" in named["notes"][-1]


def test_a_folder_ends_with_its_method_and_its_doubtful_files(cli, shared):
    shutil.copytree(shared / "faults/labs/same-wafer", "lab")
    transfer("lab/silicon.csv")
    save("lab/short.csv", "Vg,Vd,Id\n" + lines(VG, constant(0.1), current() + 1e-4))
    rows = json.loads(cli("extract", "lab", "--json").stdout)["results"]
    _, silicon, *films = rows
    assert silicon["method"] == "max-gm" and films[0]["method"] == films[1]["method"]
    summary = cli("extract", "lab").stdout.split("4 files.")[1]
    assert films[0]["method"] in summary and "short.csv" in summary and "tft-a" not in summary


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["a.csv"], "--out report.html"),
        (["a.csv", "--out", "r.docx"], ".html or .pdf"),
        (["a.csv", "typo", "--out", "r.html"], "no such file"),
        (["empty", "--out", "r.html"], "no curve"),
        (["a.csv", "--out", "r.html", "--group", "colour"], "Cannot group"),
        (["a.csv", "--out", "r.html", "--swing-window", "1nA"], "two currents"),
        (["a.csv", "--out", "r.html", "--method", "all"], "one method"),
        (["a.csv", "--out", "r.html", "--csv", "a.csv"], "is kept"),
    ],
)
def test_a_mistake_is_named_and_keeps_the_earlier_report(cli, flags, words):
    transfer("a.csv"), save("r.html", "earlier"), Path("empty").mkdir()
    done = cli("report", *flags)
    assert (done.returncode, words in done.stderr) == (2, True)
    assert Path("r.html").read_text(encoding="utf-8") == "earlier"
    with pytest.raises(InputError):
        make_report("empty")


def test_four_measured_tfts(cli, shared):
    flags = "--from-names", "--cox", "34.5nF/cm2", "--swing-window", "10pA:1nA"
    found = document(cli, shared / "labs/tft-devices", *flags, "--out", "r.html")
    assert [one["name"] for one in found["devices"]] == [f"W100/L{n}" for n in (40, 60, 80, 100)]
    assert found["unused"] == [] and all(len(one["files"]) == 4 for one in found["devices"])
    assert all(one["figures"][name]["value"] for one in found["devices"] for name in NAMED)
    longest = found["devices"][-1]
    assert longest["figures"]["window_swing"]["value"] == approx(0.519, abs=0.001)
    assert longest["figures"]["on_resistance"]["value"] == approx(922e3, rel=0.04)
    assert any("moved" in remark for remark in longest["remarks"])
    assert Page("r.html").texts.count("Output curves") == 4


def mirrored(name, vth):
    """A p-type device, in a file that does not state its Vd."""
    return save(name, "Vg,Id\n" + lines(-VG, -current(vth=vth)))


def test_n_and_p_type_devices_are_never_averaged_and_are_named(cli):
    for n, vth in enumerate((0.6, 0.7)):
        mirrored(f"lab/p{n}.csv", vth)
        save(f"lab/n{n}.csv", "Vg,Id\n" + lines(VG, current(vth=vth)))
    assert "mean Vth" not in cli("extract", "lab").stdout
    assert "mean Vth of -0.7" in cli("extract", "lab/p*").stdout
    vth = make_report("lab").as_dict()["groups"][0]["figures"]["vth"]
    pools = [(one["conditions"], one["mean"] > 0) for one in (vth, *vth["others"])]
    assert pools == [("n-type, max-gm", True), ("p-type, max-gm", False)]


def test_on_resistances_are_pooled_with_or_without_a_transfer_curve():
    transfer("a_idvg.csv"), output("a_idvd.csv"), output("b_idvd.csv")
    assert make_report(".").as_dict()["groups"][0]["figures"]["on_resistance"]["n"] == 2


def test_a_folder_named_others_is_a_group_like_any():
    for n, name in enumerate(["best/a", "best/b", "others/c", "others/d"]):
        transfer(f"lab/{name}.csv", 0.5 + 0.1 * n)
    vth = make_report("lab", group="folder").as_dict()["differences"][0]
    assert (vth["second"], vth["difference"]) == ("others", approx(0.2, abs=0.002))


def test_a_file_that_is_named_twice_counts_once():
    transfer("lab/a.csv", 0.5), transfer("lab/a_repeat.csv", 0.7)
    found = make_report([Path("lab/a.csv").absolute(), "lab"]).as_dict()
    (device,) = found["devices"]
    halfway = device["figures"]["vth"]["value"] + 0.1
    assert len(device["files"]) == 2
    assert found["groups"][0]["figures"]["vth"]["mean"] == approx(halfway, abs=0.002)


@pytest.mark.parametrize(
    ("names", "pattern", "expected"),
    [
        ("d1_run_1 d1_run_2 d2_run_1", "{sample}_run*", ["d1", "d2"]),
        ("x_043_scan x_046_scan", "{sample}/", ["lab"]),
    ],
)
def test_the_pattern_that_a_report_advises_gives_what_it_says(names, pattern, expected):
    for name in names.split():
        transfer(f"lab/{name}.csv")
    (remark,) = make_report("lab").as_dict()["remarks"]
    assert f'--from-names "{pattern}" gives {len(expected)} device' in remark
    assert list(devices("lab", from_names=pattern)) == expected


def test_a_sample_before_a_star_is_the_first_word():
    transfer("lab/d1_run_1.csv"), transfer("lab/d2_run_1.csv")
    assert list(devices("lab", from_names="{sample}_*")) == ["d1", "d2"]


def test_a_folder_of_output_curves_names_the_doubtful_and_counts_no_thresholds(cli, shared):
    summary = cli("extract", shared / "labs/igzo/A1_10_10_[12]_output.dat").stdout.split("\n\n")[-1]
    assert summary.startswith("2 files; 2 with output curves.\nDoubtful or failed output curves:")
    assert "A1_10_10_1_output.dat" in summary


def test_the_key_numbers_the_sweeps_as_they_were_measured():
    for n in range(1, 13):
        transfer(f"lab/a_repeat{n}.csv", 0.5 + 0.01 * n)
    texts = Page(make_report("lab").save("r.html")).texts
    assert {"Transfer curves, 10 of 12", "Vd = 0.1 V (12)"} <= set(texts)
