from pathlib import Path

import pytest

from tests.files.samples import ID, VG, current, lines
from vthlab import InputError, read
from vthlab.batch import extract_files
from vthlab.files.path_conditions import named_conditions

BODY = "Vg,Id\n" + lines(VG, ID)


def values(path, pattern=None):
    return {
        role: value
        for role, (value, _) in named_conditions(Path("/lab", path), pattern).values.items()
    }


def save(path, text=BODY):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        ("a_280K.csv", {"temperature": 280}),
        ("300K/a_4p2K.csv", {"temperature": 4.2}),
        ("a_m40C_Vb-1V.csv", {"temperature": 233.15, "vb": -1}),
        ("Vd_50mV.csv", {"vd": 0.05}),
        ("IdVgVds1V8.csv", {"vd": 1.8}),
        ("a-Vd-0.1V-77K.csv", {"vd": 0.1, "temperature": 77}),
        ("a_VS_0.0_VD_-0.1_VB_0.0.csv", {"vd": -0.1, "vb": 0}),
        ("W100/L40/a#1@2.xls", {"width": 100e-6, "length": 40e-6}),
        ("nfet_01v8_w0p42u_l0p15u_m1(8392_11).mdm", {"width": 0.42e-6, "length": 0.15e-6}),
        ("nmos~W10u0_L0u13_S540_2.mdm", {"width": 10e-6, "length": 0.13e-6}),
        ("a_Lg18.0nm_Wfin5.0nm.plt", {"length": 18e-9}),
        ("PBS/a_100s.csv", {"stress_time": 100}),
        ("PBS/a_fresh.csv", {"stress_time": 0}),
        ("a_stress_1h_recovery_10min.csv", {"stress_time": 3600, "recovery_time": 600}),
    ],
)
def test_plain_names(path, expected):
    assert values(path) == pytest.approx(expected)


@pytest.mark.parametrize(
    "path",
    [
        "transfer-40V.csv",
        "W3/a.csv",
        "W03_L02.csv",
        "G_L10_W15.plt",
        "a_1000um.csv",
        "a_10k.csv",
        "a-85C.csv",
        "anneal_200C.csv",
        "150C-15min_Vd-20-1.txt",
        "Vd005.csv",
        "Vd_0_1V.csv",
        "Vd0.1-1V.csv",
        "Vd=0.1V_Vd=1V.csv",
        "Id-Vd_1V.csv",
        "a-b-Vb-1V.csv",
        "stress_Vd_5V_hold1s.csv",
        "a_100s.csv",
    ],
)
def test_unclear_names_give_nothing(path):
    assert values(path) == {}


@pytest.mark.parametrize(
    ("path", "pattern", "expected"),
    [
        ("dev3_100_20.csv", "dev*_{width:um}_{length:um}", {"width": 100e-6, "length": 20e-6}),
        ("transfer-40V.csv", "transfer-{vd}V", {"vd": 40}),
        ("85/a_Vd005.csv", "/{temperature:C}/*Vd{vd:mV}", {"temperature": 358.15, "vd": 0.005}),
        ("a_1p5um_300K.csv", "_{length}um", {"length": 1.5e-6, "temperature": 300}),
        ("a_m2.csv", "a_{vb}", {"vb": -2}),
    ],
)
def test_patterns(path, pattern, expected):
    assert values(path, pattern) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("pattern", "message"),
    [("L{length}", "needs a unit"), ("{colour}", "cannot have"), ("{vd:um}", "needs a unit")],
)
def test_bad_patterns(pattern, message):
    with pytest.raises(InputError, match=message):
        read("a.csv", from_names=pattern)


def test_flags_go_before_the_file_and_the_file_before_its_name(tmp_path):
    path = save(tmp_path / "W100_L40/Vd_1V_280K.csv", f"Vd = 0.1 V\n{BODY}")
    (curve,) = read(path, from_names=True, width="5um")
    assert (curve.vd, curve.temperature, curve.width, curve.length) == (0.1, 280, 5e-6, 40e-6)
    assert "T from '280K' in the file's name" in curve.notes[0]
    assert "L from 'L40' in the folder's name (as µm)" in curve.notes[0]
    assert "Not used: 'Vd_1V' in the file's name" in " ".join(curve.notes)
    (plain,) = read(path)
    assert plain.temperature is None
    assert sum("--from-names" in note for note in plain.notes) == 1


def test_times_in_names_make_a_drift_series_with_its_recovery(tmp_path):
    shifts = {"fresh": 0, "stress_10s": 0.02, "stress_100s": 0.04, "stress_1000s": 0.08}
    for name, shift in (shifts | {"recovery_10s": 0.05}).items():
        save(tmp_path / f"a_{name}.csv", "Vg,Id\n" + lines(VG, current(vth=0.6 + shift)))
    files = list(extract_files([tmp_path], vd=0.1, from_names=True))
    ((_, drift),) = files[-1].series
    assert list(drift.stress_time) == [0, 10, 100, 1000, 1000]
    assert drift.shift == pytest.approx([*shifts.values(), 0.05], abs=2e-3)


def test_measured_devices_are_sized_and_named_by_their_folders(shared):
    files = extract_files([shared / "measured/tft-keithley4200"], "max-gm", from_names=True)
    assert {
        (row["sample"], row["width"], row["length"]) for file in files for row in file.rows()
    } == {
        ("W100_L40", 100e-6, 40e-6),
        ("W100_L100", 100e-6, 100e-6),
        ("W500_L60", 500e-6, 60e-6),
    }
