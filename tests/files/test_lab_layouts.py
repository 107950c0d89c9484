"""Layouts that labs' own programs write, and long stretches of plain numbers."""

from pathlib import Path

import numpy as np
import pytest
import scipy.io.matlab
from scipy.io import savemat

from tests.files.samples import ID, VG, assert_family, assert_sample, constant, current, lines
from tests.files.test_simulators import raw
from vthlab import InputError, extract, read
from vthlab.batch import extract_files
from vthlab.files.interpret.arguments import ReadArguments
from vthlab.files.reader import read_file
from vthlab.files.tables import plain


@pytest.mark.parametrize(
    ("name", "method", "expected", "within"),
    [
        ("drain-bias-in-plain-column.txt", "max-gm", [17.0], 0.2),
        ("status-letters-in-own-cells.txt", None, [0.364, 0.400], 0.002),
        ("conditions-in-first-row.csv", "sqrt-id", [-1.2], 0.01),
        ("read-back-gate-without-names.csv", "max-gm", [-3.02], 0.01),
    ],
)
def test_the_shared_cases(shared, name, method, expected, within):
    results = [extract(one, method or "auto") for one in read(shared / "faults/labs" / name)]
    assert [result.vth for result in results] == pytest.approx(expected, abs=within)


def test_a_lab_whose_header_is_the_same_for_both_kinds(shared):
    found = {
        path.stem[-5:]: read_file(path, ReadArguments())
        for path in (shared / "labs/igzo").glob("A1_10_5_2_*")
    }
    assert [curve.vd for curve in found["input"].transfer] == [0.1, 5.1, 10.1, 15.1]
    assert [curve.vg[0] for curve in found["utput"].output] == [0, 4, 8, 12, 16, 20]


def test_the_only_held_voltage_is_the_drains(read_text):
    text = "Vg,Voltage 1 (V),Voltage 2 (V),Id\n" + lines(VG, constant(0.1), 1e3 * ID, ID)
    assert_family(read_text(text), [0.1])
    assert read_text(text, vd="2V")[0].vd == 2
    assert read_text(f"Vd = 3 V\n{text}")[0].vd == 3


def test_of_two_held_voltages_neither_is_guessed(read_text):
    (curve,) = read_text("Vg,V1,V2,Id\n" + lines(VG, constant(0.1), constant(-1), ID))
    assert curve.vd is None
    assert "It may be column 2 'V1' or column 3 'V2'" in curve.notes[-1]


def test_a_forced_current_gets_advice_that_works(read_text):
    columns = VG, constant(1e-8), 1e-8 / ID
    (curve,) = read_text("Vg,Current (A),Voltage (V)\n" + lines(*columns))
    assert "add a column `Conductance (S)`" in curve.notes[-1]
    assert_sample(*read_text("Vg,Current (A),Voltage (V),Conductance (S)\n" + lines(*columns, ID)))


@pytest.mark.parametrize("names", ["Vs,I", "VS (V),Id"])
def test_a_sweep_of_the_source_is_refused(read_text, names):
    with pytest.raises(InputError, match="sweep of the source") as error:
        read_text(f"{names}\n" + lines(VG, ID[::-1]))
    assert "--vg" not in str(error.value)


@pytest.mark.parametrize("separator", ["\t", ",", ";"])
def test_status_letters_in_cells_of_their_own(read_text, separator):
    letters = np.where(VG > 1.9, "C", "N")
    head = separator.join(["VG", "VD=0.1", "VD=1.5"])
    text = "".join(
        f"{name}\n\n{head}\n" + lines(VG, constant("N"), low, letters, high, separator=separator)
        for name, low, high in [("ID", ID, current(1.5)), ("IG", 1e-6 * ID, 2e-6 * ID)]
    )
    curves = read_text(text)
    assert_family(curves)
    assert curves[0].compliance is None
    assert curves[1].compliance.tolist() == (VG > 1.9).tolist()
    np.testing.assert_allclose(curves[1].ig, 2e-6 * ID)


def test_a_log_with_no_sweep_is_an_error_only_if_it_was_asked_for(tmp_path):
    (tmp_path / "log.csv").write_text("Time (s),Id (A)\n" + lines(VG + 1, ID))
    ((in_folder,), (named,)) = (extract_files([path]) for path in (tmp_path, tmp_path / "log.csv"))
    assert not in_folder.error
    assert "No voltage is swept" in in_folder.remark == named.error


def test_conditions_in_the_first_row_only(read_text):
    text = f"vgs,id,vds,sweep\n{VG[0]},{ID[0]},0.1,Vgs\n" + lines(VG[1:], ID[1:])
    assert_family(read_text(text), [0.1])


def test_a_gate_that_was_read_back(read_text):
    gate = np.round(VG + np.random.default_rng(0).normal(0, 0.004, VG.size), 3)
    assert_sample(*read_text(lines(ID, gate)), vg=gate)


@pytest.mark.parametrize("separator", ["\t", ";", ", "])
def test_one_footer_line_does_not_change_the_separator(read_text, separator):
    text = f"Vg{separator}Id\n" + lines(VG, ID, separator=separator)
    (curve,) = read_text(text + f"25 C, 10 um, 40 um, No 52{separator}-0.6\n")
    assert_sample(curve)


def test_a_current_that_ngspice_was_told_to_compute(read_text):
    assert_sample(*read_text(raw({"v(v-sweep)": VG, "i(id)": ID})))
    assert_sample(*read_text(" v-sweep   id\n" + lines(VG, ID, separator="  ")))


def test_matlab_files_that_are_not_read_say_what_to_do(read_text, tmp_path):
    savemat(tmp_path / "old.mat", {"Vg": VG, "Id": ID}, format="4")
    for data in ((tmp_path / "old.mat").read_bytes(), b"MATLAB 7.0 MAT-file" + bytes(600)):
        with pytest.raises(InputError, match="Save it again"):
            read_text(data)


def test_a_function_handle_in_a_workspace_is_passed_over(read_text, tmp_path):
    """SciPy cannot write one, so the variables of two files are joined."""
    sample = Path(scipy.io.matlab.__file__).parent / "tests/data/sqr.mat"
    if not sample.exists():
        pytest.skip("This SciPy comes without its test data.")
    savemat(tmp_path / "curve.mat", {"Vg": VG, "Id": ID})
    header_bytes = 128
    assert_sample(
        *read_text((tmp_path / "curve.mat").read_bytes() + sample.read_bytes()[header_bytes:])
    )


def test_plain_stretches_read_as_their_cells_would(read_text, monkeypatch):
    random = np.random.default_rng(0)

    def outcome(text):
        try:
            return [(c.vg.tobytes(), c.id.tobytes(), c.vb, c.notes) for c in read_text(text)]
        except InputError as error:
            return str(error)

    for _ in range(60):
        separator = random.choice([",", ";", "\t", " ", "  ", ", "])
        columns = np.tile(VG, 2), np.tile(ID, 2), np.repeat([0, -1], VG.size)
        rows = lines(*columns, row=separator.join(["{}"] * 3) + random.choice(["", separator]))
        rows = rows.splitlines()
        for odd in random.choice(["", "", " ", "# note", "1", "1,5", "nan", "1e999", "-"], 3):
            at = random.integers(len(rows))
            rows[at] = random.choice([odd, f"{odd}\n{rows[at]}", rows[at] + odd])
        text = "\n".join([separator.join(["Vg", "Id", "Vb"]), *rows]) + random.choice(["", "\n"])
        text = text.replace(".", ",") if random.random() < 0.3 else text
        quick = outcome(text)
        with monkeypatch.context() as patch:
            patch.setattr(plain, "_FEWEST_LINES", np.inf)
            assert quick == outcome(text)
