import csv
import json
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.files.samples import ID, VG, constant, current, lines
from vthlab.batch import extraction as batch

CLEAN = "Vg,Vd,Id\n" + lines(VG, constant(0.1), ID)
RUNS = Path(__file__).parents[1] / "release/4f52cab/runs"


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(name, text=CLEAN):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")
    return name


def document(done):
    return json.loads(done.stdout, parse_constant=pytest.fail)


def results(cli, *args):
    done = cli("extract", *args, "--json")
    assert done.returncode == 0, done.stderr
    return document(done)["results"]


def test_one_file_says_what_was_used(cli):
    done = cli("extract", save("a.csv"), "--width", "10um", "--length", "2um")
    assert done.returncode == 0
    assert "Vg from column 1 'Vg', Id from column 3 'Id', Vd from column 2 'Vd'" in done.stdout
    assert "W = 10 µm, L = 2 µm" in done.stdout
    assert "max-gm  Vth = 0." in done.stdout


def test_json(cli):
    (row,) = results(cli, save("a.csv"), "--temperature", "27C")
    assert (row["file"], row["vd"], row["vb"], row["temperature"]) == ("a.csv", 0.1, None, 300.15)
    assert (row["method"], row["status"], row["error"]) == ("max-gm", "ok", None)
    assert row["vth"] == pytest.approx(0.6, abs=0.04)


def test_unknown_names_show_flags_that_work(cli):
    done = cli("extract", save("a.csv", "Spannung,Strom\n" + lines(VG, ID)))
    assert done.returncode == 2
    assert "--vg Spannung --id Strom" in done.stderr
    (row,) = results(cli, "a.csv", "--vg", "Spannung", "--id", "Strom", "--vd", "100mV")
    assert row["vth"] == results(cli, save("b.csv"))[0]["vth"]


@pytest.mark.parametrize("flags", [["--current", "1uA"], ["--option", "current=1e-6"]])
def test_a_criterion_implies_its_method(cli, flags):
    (row,) = results(cli, save("a.csv"), *flags)
    assert row["method"] == "constant-current"
    assert row["vth"] == pytest.approx(np.interp(np.log(1e-6), np.log(ID), VG), abs=0.005)


def test_window(cli):
    (row,) = results(cli, save("a.csv"), "--method", "y-function", "--window", "1:1800mV")
    assert row["window"] == pytest.approx([1, 1.8], abs=0.051)


def test_all_methods_and_pairs(cli):
    both = CLEAN + lines(VG, constant(2), current(2))
    methods = [row["method"] for row in results(cli, save("a.csv", both), "--method", "all")]
    assert {"max-gm", "sqrt-id", "constant-current"} < set(methods)
    assert methods.count("sat-lin-ratio") == 1


def test_a_pair_from_two_bare_files(cli):
    names = save("x.csv", lines(VG, ID)), save("y.csv", lines(VG, current(2)))
    (row,) = results(cli, *names, "--method", "sat-lin-ratio", "--vd", "0.1,2")
    assert (row["file"], row["method"]) == ("x.csv", "sat-lin-ratio")
    assert "Paired with curve 1 of y.csv." in row["notes"]


def test_half_a_pair(cli):
    done = cli("extract", save("a.csv"), "--method", "sat-lin-ratio")
    assert done.returncode == 2
    assert "a linear and a saturated curve" in done.stderr


@pytest.mark.parametrize("method", ["auto", "constant-current", "all"])
def test_no_threshold_at_zero_drain_voltage(cli, method):
    rows = results(cli, save("a.csv", CLEAN.replace(",0.1,", ",0,")), "--method", method)
    assert {(row["status"], row["vth"]) for row in rows} == {("failed", None)}


def save_at(name, kelvin):
    return save(name, f"T = {kelvin} K\nVd = 0.1\n" + lines(VG, current(vth=0.9 - 1e-3 * kelvin)))


def test_temperature_series_across_files_keeps_devices_apart(cli):
    for device in "AB":
        for kelvin in (250, 300, 350):
            save_at(f"data/{device}_{kelvin}K.csv", kelvin)
    series = document(cli("extract", "data", "--json"))["series"]
    assert [{Path(name).name[0] for name in one["files"]} for one in series] == [{"A"}, {"B"}]
    assert [one["slope"] for one in series] == pytest.approx([-1e-3] * 2, rel=0.05)


def test_files_given_together_are_one_device_unless_conditions_recur(cli):
    names = [save_at("cold.csv", 250), save_at("hot.csv", 350)]
    assert "dVth/dT" in cli("extract", *names).stdout
    assert "dVth/dT" not in cli("extract", *names, save_at("other.csv", 350)).stdout


def test_a_back_gate_family_uses_one_method(cli, shared):
    done = cli(
        "extract", shared / "fdsoi/family.csv", "--t-ox", "31nm", "--t-box", "400nm", "--json"
    )
    (family,) = document(done)["series"]
    assert {row["method"] for row in document(done)["results"]} == {family["method"]}
    assert family["film_thickness"] == pytest.approx(80e-9, rel=0.15)


@pytest.mark.parametrize(
    "flags",
    [
        ["linear", "--sim", "nmos", "--method", "y-function", "--step", "50mV"],
        ["pair", "--sim", "tft", "--step", "0.5"],
    ],
    ids=["linear", "pair"],
)
def test_a_run_repeats_its_live_answer(cli, flags):
    (live,) = document(cli("measure", *flags, "--out", "runs", "--json"))["results"]
    (again,) = results(cli, "runs")
    assert live["status"] != "failed"
    assert [again[key] for key in ("method", "vth", "sigma")] == [
        live[key] for key in ("method", "vth", "sigma")
    ]


def test_a_bad_file_is_a_row_and_the_rest_go_on(cli):
    for name in ("data/a.csv", "data/deep/no_suffix", "data/z.csv"):
        save(name)
    for name in ("data/bad.csv", "data/README.md", "data/run.json", "data/log.out", "data/.x.csv"):
        save(name, "nothing")
    done = cli("extract", "data", "absent.csv", "--json")
    rows = [(Path(row["file"]).name, row["status"]) for row in document(done)["results"]]
    assert rows == [
        ("a.csv", "ok"),
        ("bad.csv", "failed"),
        ("z.csv", "ok"),
        ("no_suffix", "ok"),
        ("absent.csv", "failed"),
    ]
    assert "No table was found" in document(done)["results"][1]["error"]
    assert done.returncode == 2


def test_patterns_are_expanded_without_a_shell(cli):
    for name in ("d/a.csv", "d/b.txt", "d/e/c.csv", "d/[x].csv"):
        save(name)
    assert len(results(cli, "d/*.csv")) == 2
    assert len(results(cli, "d/**/*.csv")) == 3
    assert len(results(cli, "d/**")) == 4
    assert len(results(cli, "d/[x].csv")) == 1


def table(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_csv_keeps_text_as_text_and_is_no_input(cli):
    save("=1+1.csv", "Vg,Vd,Id\n" + lines(-VG, constant(-0.1), -ID))
    for _ in range(2):
        assert cli("extract", ".", "--csv", "table.csv").returncode == 0
        (row,) = table("table.csv")
    assert (row["file"], row["vd"], row["version"]) == ("'=1+1.csv", "-0.1", "1")
    assert float(row["vth"]) == pytest.approx(-0.6, abs=0.04)
    assert float(row["gm_max"]) > 0


def test_csv_never_replaces_a_measurement(cli):
    done = cli("extract", "--csv", save("a.csv"), save("b.csv"))
    assert done.returncode == 2
    assert Path("a.csv").read_text(encoding="utf-8") == CLEAN


def test_an_interrupted_batch_keeps_its_rows(cli, monkeypatch):
    read_curves = batch.read_curves

    def interrupt(path, given):
        if path.name == "03.csv":
            signal.raise_signal(signal.SIGINT)
        return read_curves(path, given)

    monkeypatch.setattr(batch, "read_curves", interrupt)
    names = [save(f"{number:02}.csv") for number in range(20)]
    done = cli("extract", *names, "--csv", "table.csv", "--json")
    assert done.returncode == 130
    assert 1 <= len(table("table.csv")) == len(document(done)["results"]) < 20


def test_plot(cli):
    done = cli("extract", save_at("a.csv", 250), save_at("b.csv", 350), "--plot", "out/vth.svg")
    assert done.returncode == 0
    assert "b.csv" in Path("out/vth.svg").read_text(encoding="utf-8")
    assert Path("out/vth-series-1.svg").is_file()


def test_jobs_give_the_same_table(cli):
    names = [save_at(f"{kelvin}.csv", kelvin) for kelvin in range(250, 350, 10)]
    assert results(cli, *names, "--jobs", 2) == results(cli, *names, "--jobs", 1)


def test_dask(cli):
    distributed = pytest.importorskip("distributed")
    names = [save_at(f"{kelvin}.csv", kelvin) for kelvin in range(250, 350, 10)]
    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, processes=False, **loopback) as cluster:
        rows = results(cli, *names, "--scheduler", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks > 0
    assert rows == results(cli, *names)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--method", "best"], "Choose from"),
        (["--method", "max-gm", "--current", "1uA"], "belongs to constant-current"),
        (["--method", "all", "--option", "speed=1"], "speed"),
        (["--window", "1"], "0.4:0.9"),
        (["--current", "5V"], "100nA"),
        (["--width", "10"], "10um"),
        (["--t-ox", "31"], "31nm"),
        (["--polarity", "x"], "n or p"),
        (["--jobs", "0"], "1 or more"),
        (["--plot", "a.csv"], "png"),
        (["--csv", "."], "cannot be written"),
    ],
)
def test_mistakes_end_in_a_sentence(cli, flags, message):
    done = cli("extract", save("a.csv"), "--json", *flags)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr


def test_an_empty_folder(cli):
    done = cli("extract", ".")
    assert done.returncode == 2
    assert "no data files" in done.stderr


def test_a_run_keeps_its_oxides_and_sample_also_from_its_record(cli):
    flags = ("--json", "--t-ox", "31nm", "--t-box", "400nm")
    (told,) = document(cli("extract", RUNS / "back-gate.csv", *flags))["series"]
    record = json.loads((RUNS / "back-gate.json").read_text(encoding="utf-8"))
    record["settings"] |= {"t_ox": 31e-9, "t_box": 400e-9, "sample": "=die 7"}
    save("run.json", json.dumps(record))
    save("run.csv", (RUNS / "back-gate.csv").read_text(encoding="utf-8"))
    found = document(cli("extract", "run.json", "--json"))
    (series,) = found["series"]
    assert series == told | {"files": ["run.json"]}
    assert series["kind"] == "back-gate"  # Without the oxides it would be a body effect.
    assert "needs t_ox" not in " ".join(series["reasons"])
    assert found["results"][0]["sample"] == "=die 7"


def test_a_run_and_its_record_are_read_once(cli):
    paths = [RUNS / name for name in ("linear.csv", "linear.json", "saturation.json")]
    assert [Path(row["file"]).stem for row in results(cli, *paths)] == ["linear", "saturation"]


def test_an_output_run_is_called_what_it_is_and_drawn(cli):
    done = cli("extract", RUNS / "output.csv", "--plot", "family.svg")
    assert done.returncode == 0
    assert "These are output curves" in done.stdout
    assert "failed" not in done.stdout
    assert "Vd (V)" in Path("family.svg").read_text(encoding="utf-8")


def test_tables_hold_the_sample_and_the_series_in_full_precision(cli):
    for microns in (10, 20):
        save(f"lab/W100_L{microns}/a.csv")
    flags = ("lab", "--from-names")
    found = document(cli("extract", *flags, "--json", "--csv", "lab/t.xlsx"))
    assert cli("extract", *flags, "--csv", "lab/t.csv").returncode == 0
    book = pd.read_excel("lab/t.xlsx", sheet_name=None, engine="openpyxl")
    names = {"results": "t", "series": "t-series", "series points": "t-series-points"}
    exact = {"vth": float}
    files = {k: pd.read_csv(f"lab/{name}.csv", converters=exact) for k, name in names.items()}
    for tables in (book, files):
        assert list(tables["results"]["sample"]) == ["W100_L10", "W100_L20"]
        assert list(tables["results"]["vth"]) == [row["vth"] for row in found["results"]]
        assert list(tables["series"]["kind"]) == ["length"]
        assert list(tables["series points"]["length"]) == pytest.approx([10e-6, 20e-6])
    assert cli("extract", "lab", "--csv", "lab/t.csv").stdout.count("--from-names") == 1
    assert not Path("lab/t-series.csv").exists()


def test_a_pattern_follows_from_names_and_figures_tell_files_of_one_name_apart(cli):
    paths = [
        save("50/a.csv", "Vg,Id\n" + lines(VG, ID)),
        save("100/a.csv", "Vg,Id\n" + lines(VG, ID)),
    ]
    flags = ("--from-names", "{vd:mV}/a", "--overlay", "all.svg", "--plot-size", "16x7cm")
    assert [row["vd"] for row in results(cli, *paths, *flags)] == [0.05, 0.1]
    drawn = Path("all.svg").read_text(encoding="utf-8")
    assert all(f">{Path(path)}<" in drawn for path in paths)
    assert Path("all-vth.svg").exists()


def test_a_format_that_is_not_read_is_named_but_fails_no_folder(cli):
    save("lab/a.csv")
    save("lab/figures.opju", "CPYUA 4.3380 188\n")
    done = cli("extract", "lab")
    assert (done.returncode, "an Origin project" in done.stdout) == (0, True)
    assert cli("extract", "lab/figures.opju").returncode == 2


def test_a_mistyped_or_empty_input_keeps_the_earlier_tables(cli):
    assert cli("extract", RUNS / "back-gate.csv", "--csv", "t.csv").returncode == 0
    before = {path: path.read_bytes() for path in Path().glob("t*.csv")}
    Path("empty").mkdir()
    for wrong in ("typo", "empty"):
        done = cli("extract", wrong, "--csv", "t.csv")
        assert (done.returncode, "kept as it was" in done.stdout) == (2, True)
        assert len(before) == 3 and {path: path.read_bytes() for path in before} == before


def test_a_note_that_recurs_is_printed_once_and_then_by_its_number(cli):
    save("a.csv"), save("b.csv"), save("c.csv", "Vd = 0.1\nVg,Id\n" + lines(VG, ID))
    first, second, third, _ = cli("extract", ".").stdout.split("\n\n")
    assert "[1] Vg from column 1 'Vg', Id from column 3" in first and "[2] auto chose" in first
    assert "See [1, 2] above." in second and "column" not in second
    assert "See [2] above." in third and "[3] Vg from column 1 'Vg', Id from column 2" in third
    assert "[1]" not in cli("extract", "a.csv").stdout


def test_the_columns_of_the_release_come_first(cli):
    both = CLEAN + lines(VG, constant(2), current(2))
    cli("extract", save("a.csv", both), "--method", "all", "--csv", "t.csv")
    columns = list(table("t.csv")[0])
    # As 0236ef4 writes them for this file.
    released = (
        "file curve vd vb temperature width length method vth sigma status reasons error "
        "window_low window_high alpha alpha_sigma criterion_current gain_factor gamma gamma_sigma "
        "gm_max intercept k k_spread m m_sigma misfit off_current on_current on_off_ratio "
        "recovery_time sample series_resistance smoothing stress_time subthreshold_swing "
        "tangent_slope theta vg_at_peak vth_discrete vth_sat notes version "
    )
    assert columns[: columns.index("version") + 1] == released.split()


def test_dead_devices_get_no_empty_plot_of_thresholds(cli):
    names = [save(name, "Vg,Vd,Id\n" + lines(VG, constant(0.1), 0 * ID)) for name in "ab"]
    cli("extract", *names, "--overlay", "all.svg", "--plot-size", "one-column")
    assert [path.name for path in Path().glob("*.svg")] == ["all.svg"]
