"""What files say about themselves goes before guesses, and one bad part spoils no other."""

import re
import shlex

import numpy as np
import pytest

from tests.files.samples import (
    ID,
    VG,
    assert_family,
    assert_sample,
    constant,
    current,
    lines,
    save_workbook,
)
from tests.files.test_formats import run, settings, tagged
from vthlab import InputError, extract, read

HIGH = current(1.5)
TWO = [(0.05, 0.606), (0.1, 0.605)]
FAULTS = {
    "kite_idlin_stepped.xls": TWO,
    "kite_idlin_stepped.txt": TWO,
    "kite_copied_current.xls": TWO,
    "kite_scalar_formula.txt": TWO,
    "header_above_comments.csv": TWO,
    "clarius_renamed_run.xls": [(0.05, 0.606), (0.2, 0.601), (0.1, 0.605)],
    "length_without_unit.csv": TWO[:1],
    "kickstart_stepped.csv": [(1.5, 4.05), (2.5, 4.02)],
    "sentaurus_wrapped.plt": TWO[:1],
    "ngspice_ascii.raw": TWO[:1],
    "silvaco_atlas.log": TWO[:1],
    "stress_times_as_headers.csv": [(0.05, 0.606), (0.05, 0.656), (0.05, 0.706)],
    "easyexpert_default_names.csv": [(0.1, 0.605), (0.1, 0.805), (0.1, 0.955)],
    "sentaurus_names.csv": [(None, 0.631)],
    "sentaurus_xy_export.csv": [(None, 0.631)],
}


def advised_flags(error):
    words = shlex.split(re.search("number: (.*) for example", str(error.value))[1])
    return {flag[2:]: value for flag, value in zip(words[::2], words[1::2], strict=True)}


@pytest.mark.parametrize("name", FAULTS)
def test_layouts_of_other_labs(shared, name):
    curves = read(shared / "faults/files" / name)
    drains, thresholds = zip(*FAULTS[name], strict=True)
    assert [(c.vd, c.vg.size, c.length) for c in curves] == [(vd, 41, None) for vd in drains]
    assert [extract(c).vth for c in curves] == pytest.approx(thresholds, rel=1e-3, abs=1e-3)


def test_the_advice_for_blocks_of_two_source_meters(shared):
    path = shared / "faults/files/blocks_two_smus.dat"
    with pytest.raises(InputError, match="--vg V0 --id I1 --vd V1 ") as error:
        read(path)
    curves = read(path, **advised_flags(error))
    assert [(curve.vd, curve.vg.size) for curve in curves] == [(1.4, 256), (1.6, 256), (1.8, 256)]
    assert [extract(curve).vth for curve in curves] == pytest.approx([1.594] * 3, abs=2e-3)


def test_advice_is_tried_before_it_is_given(read_text):
    noise = np.random.default_rng(0).lognormal(-25, 6, VG.size)
    text = "V1,I1,V2,I2\n" + lines(VG, noise, constant(0.1), ID)
    with pytest.raises(InputError) as error:
        read_text(text)
    assert_family(read_text(text, **advised_flags(error)), [0.1])


def test_no_flags_are_advised_for_what_is_no_transfer_curve(read_text):
    with pytest.raises(InputError, match="No voltage is swept"):
        read_text("t,Id\n" + lines(VG + 0.5, 1e-5 * np.tanh(VG + 0.5)))


def test_a_workbook_names_its_runs_formulas_and_terminals(tmp_path):
    def block(name, vd):
        rows = [["=" * 34], *settings([name], vd), ["Formulas"], ["IDS = SMOOTH(OUTI, 3)"]]
        return [["Name", "N/A", "OutV", "InV"] if row[0] == "Name" else row for row in rows]

    sheets = {name: [("OutI", "InV"), *run(i)[1:]] for name, i in (("Run 5b", ID), ("b", HIGH))}
    path = save_workbook(
        tmp_path / "a.xlsx", **sheets, Settings=block("b", 1.5) + block("Run 5b", 0.1)
    )
    assert_family(read(path))
    data = [("DrainI", "GateV", "IDS"), *zip(ID, VG, ID[::-1], strict=True)]
    rows = [*settings(["Data"], 0.1), ["Formulas"], ["IDS = SMOOTH(DRAINI, 3)"]]
    assert_family(read(save_workbook(tmp_path / "b.xlsx", Data=data, Settings=rows)), [0.1])


@pytest.mark.parametrize("derived", ["IDLIN", "ID", "PEAK_ID", "ON_ID"])
def test_derived_and_one_cell_columns_are_no_curves(read_text, derived):
    head = ",".join(f"DrainI({n}),DrainV({n}),GateV({n}),{derived}({n})" for n in (1, 2))
    extra = {"IDLIN": (VG, VG), "ID": (ID, HIGH)}.get(derived, [[1e-5, *[""] * 50]] * 2)
    body = lines(ID, constant(0.1), VG, extra[0], HIGH, constant(1.5), VG, extra[1])
    assert_family(read_text(f"{head}\n{body}"))


def test_easyexpert_channels_with_default_names(read_text):
    setup = [
        "Channel.IName, I1, I2, I3",
        "Channel.VName, V1, V2, V3",
        "Channel.Mode, COMMON, V, V",
        "Channel.Func, CONST, VAR1, CONST",
        "Measurement.Bias.Source, 0, 0, 0.1",
    ]
    text = tagged(setup, ID)
    assert_family(read_text(text.replace("Vg, Id", "V2, I3")), [0.1])
    with pytest.raises(InputError):  # The swept channel's own current is no drain current.
        read_text(text.replace("Vg, Id", "V2, I2"))


def test_easyexpert_parameters_without_tags(read_text):
    head = (
        "Setup title,Id-Vg\nName,Polarity,Lg,Temp\nValue,1,1.5E-06,25\nName,Vd,Hold\nValue,0.1,0\n"
    )
    (curve,) = read_text(f"{head}Vgate,Idrain\n" + lines(VG, ID))
    assert (curve.vd, curve.length, curve.temperature) == (0.1, 1.5e-6, 298.15)


def test_a_step_label_against_the_name(read_text):
    names = ("DRAIN Current (A)", "GATE Voltage (V)")
    head = ",".join(f"DRAIN = {vd}V{name}" for vd in (0.1, 1.5) for name in names)
    assert_family(read_text(f"{head}\n" + lines(ID, VG, HIGH, VG)))


@pytest.mark.parametrize("remarks", ["# Was: Id@Vd=1V,Vg=2V = 3 uA, wrong\n", "# a, b, c\n" * 12])
def test_names_above_comments(read_text, remarks):
    assert_family(read_text(f"# Vg, Id @ Vd=0.1V, Id @ Vd=1.5V\n{remarks}" + lines(VG, ID, HIGH)))


@pytest.mark.parametrize(
    "text",
    [
        "W = 2\nL = 0.008\nVg,Id\n" + lines(VG, ID),
        "Vg,Id,W,L\n" + lines(VG, ID, row="{},{},2,0.008"),
    ],
    ids=["text", "columns"],
)
def test_if_one_size_is_not_in_metres_neither_is(read_text, text):
    (curve,) = read_text(text)
    assert (curve.width, curve.length) == (None, None)


def test_one_bad_column_or_block_does_not_refuse_the_rest(read_text):
    text = "Vg,Id (Vd=0.1V),Id (Vd=1V) (?A),Id (Vd=1.5V)\n" + lines(VG, ID, ID, HIGH)
    curves = read_text(text)
    assert_family(curves)
    assert curves[0].notes[-1].startswith("Not read: column 3")
    with pytest.raises(InputError, match="cannot be read as A"):
        read_text(text, id="2-4")
    block = "BEGIN_DB\nICCAP_VAR vd 0.1\n#vg id\n" + lines(VG, ID, separator=" ")
    (curve,) = read_text(f"{block}1 2 3\nEND_DB\n{block}END_DB\n")
    assert "Not read: block 1. Line 55 has 3 values" in curve.notes[-1]


def times(curves):
    return [(curve.stress_time, curve.recovery_time) for curve in curves]


@pytest.mark.parametrize(
    "head",
    [
        "Vg,0 s,60 s,3600 s",
        "VG,0 S,60 S,3600 S",
        "Vg,fresh,1 min,1h",
        "Vg,Id (t = 0 s),Id (t = 60 s),Id (t = 1 h)",
        "Vg,Id_0s (A),Id_1min (A),Id_1h (A)",
        "Vg,Id,Id,Id\nStress time (min),0,1,60",
    ],
)
def test_columns_headed_by_times(read_text, head):
    curves = read_text(f"{head}\n" + lines(VG, ID, ID, ID))
    assert times(curves) == [(0, None), (60, None), (3600, None)]
    assert_sample(curves[2])


@pytest.mark.parametrize("name", ["Stress time (min)", "t_stress (min)", "Time (min)", "t/min"])
def test_a_time_that_steps_between_curves(read_text, name):
    body = "".join(lines(constant(t), VG, ID) for t in (0, 1, 60))
    assert times(read_text(f"{name},Vg,Id\n{body}")) == [(0, None), (60, None), (3600, None)]
    blocks = "".join(f"{name} = {t}\nVg,Id\n" + lines(VG, ID) for t in (0, 1))
    assert times(read_text(blocks)) == [(0, None), (60, None)]


def test_times_before_the_gate(read_text):
    assert times(read_text("0 s,9 s,Vg\n" + lines(ID, ID, VG))) == [(0, None), (9, None)]


def test_a_recovery_follows_the_last_stress(read_text):
    expected = [(0, None), (100, None), (100, 10)]
    assert times(read_text("Vg,0 s,100 s,recovery 10 s\n" + lines(VG, ID, ID, ID))) == expected
    steps = ("stress,0", "stress,100", "recovery,10")
    body = "".join(lines(constant(step), VG, ID) for step in steps)
    assert times(read_text(f"Phase,Time (s),Vg,Id\n{body}")) == expected


def test_other_times_are_no_times_of_stress(read_text):
    clock = "Time (s),Vg,Id\n" + lines(range(102), [*VG, *VG], [*ID, *ID])
    stamps = (
        "Time (s),Vd,Vg,Id\n"
        + lines(VG, ID, row="5,0.1,{},{}")
        + lines(VG, HIGH, row="9,1.5,{},{}")
    )
    delays = "Vg,Id hold 1 s,Id hold 2 s\n" + lines(VG, ID, ID)
    for text in (clock, stamps, delays):
        assert times(read_text(text)) == [(None, None)] * 2
    assert times(read_text("Time = 12 s\nVg,Id\n" + lines(VG, ID))) == [(None, None)]
