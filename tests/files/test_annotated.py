"""Tables that were marked up, annotated or turned round, and the flags that are advised."""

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
from vthlab import InputError, read

BODY = lines(VG, ID)
WIDE = lines(VG, ID, current(1.5))
TIME = np.arange(VG.size) * 0.1
LEAKAGE = 1e-12 * (2 + np.cos(np.arange(VG.size)))


@pytest.mark.parametrize("name", [r"I\-(D) (\g(m)A)", r"$I_{DS}$ ($\mu$A)", "Id (E-6 A)"])
def test_marked_up_microamperes(read_text, name):
    assert_sample(*read_text(f"Vg,{name}\n" + lines(VG, ID * 1e6)))


@pytest.mark.parametrize("encoding", ["utf-8", "cp1251"])
@pytest.mark.parametrize(("prefix", "scale"), [("м", 1e3), ("мк", 1e6), ("н", 1e9)])
def test_cyrillic_units(tmp_path, encoding, prefix, scale):
    text = f"Напряжение, \u0412;Ток, {prefix}\u0410\n" + lines(VG, ID * scale, separator=";")
    (path := tmp_path / "sweep.csv").write_bytes(text.encode(encoding))
    assert_sample(*read(path, vg=1, id=2))


@pytest.mark.parametrize("columns", [{}, {"vg": 1, "id": 2, "vd": "col3"}])
def test_negated_voltages_get_their_sign_back(read_text, columns):
    (curve,) = read_text("-Vgs,-Id,-Vds\n" + lines(VG, ID, constant(0.1)), **columns)
    assert_sample(curve, -ID, -VG)
    assert curve.vd == -0.1


def test_a_negated_copy_is_passed_over(read_text):
    (curve,) = read_text("-Vg,Vg,-Vd,Vd,Id\n" + lines(-VG, VG, constant(-0.1), constant(0.1), ID))
    assert_sample(curve)
    assert curve.vd == 0.1


def test_a_nameless_current_that_rises_evenly_is_not_the_gate(read_text):
    straight = 1e-5 * np.logaddexp(0, (VG - 0.1) / 0.04) * 0.04
    assert_sample(*read_text(lines(straight, VG)), straight)


@pytest.mark.parametrize(
    "name", ["$V_{{DS}}$ = {} V", r"V\-(DS) = {} V", "Id (Vdrain={}V)", "Isd (Vsd={}V)"]
)
def test_drain_voltages_in_names(read_text, name):
    assert_family(read_text(f"Vg,{name.format(0.1)},{name.format(1.5)}\n{WIDE}"))


@pytest.mark.parametrize(
    ("names", "condition", "values"),
    [
        ("Id (Vsb=0V),Id (Vsb=1V)", "vb", [0, -1]),
        ("Id_Vd_m0p1,Id_Vd_m1p5", "vd", [-0.1, -1.5]),
        ("Id-Vd-0.1V,Id-Vd-1.5V", "vd", [None, None]),
        ("300K,350K", "temperature", [300, 350]),
    ],
)
def test_signs_and_temperatures_in_names(read_text, names, condition, values):
    assert [getattr(curve, condition) for curve in read_text(f"Vg,{names}\n{WIDE}")] == values


@pytest.mark.parametrize(
    ("above", "vd"),
    [
        ("Vd (mV),W (um)\n100,10", 0.1),
        ("Device,Vd,W (um)\nA1,0.1,10", 0.1),
        ("Sweep,Vd\nPoints,51", None),
        ("Setting,Vb,Vd\nStart,0,0.1\nStop,-1,1.5", None),
    ],
)
def test_conditions_under_their_names(read_text, above, vd):
    assert read_text(f"{above}\n\nVg,Id\n{BODY}")[0].vd == vd


@pytest.mark.parametrize(
    ("beside", "length"),
    [
        ([",,Vd (V),0.1", ",,L (um),2"], 2e-6),
        ([",,Vd (V)", ",,0.1", ",,", ",,L (um)", ",,2"], 2e-6),
        ([",Vd (V)", ",0.1", *[","] * 8, ",L (um)", ",2"], None),
    ],
)
def test_conditions_beside_the_table(read_text, beside, length):
    rows = f"Vg,Id\n{BODY}".splitlines()
    beside = beside + ["," * beside[0].count(",")] * (len(rows) - len(beside))
    (curve,) = read_text(lines(rows, beside, row="{}{}"))
    assert_sample(curve)
    assert (curve.vd, curve.length) == (0.1, length)


def test_conditions_as_names_of_sheets(tmp_path):
    sheets = {f"Vd={vd}V": [("Vg", "Id"), *zip(VG, current(vd), strict=True)] for vd in (0.1, 1.5)}
    assert_family(read(save_workbook(tmp_path / "book.xlsx", **sheets)))


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        (
            "Index,Time (s),SMU1 Voltage (V),SMU1 Current (A),SMU2 Voltage (V),SMU2 Current (A)\n"
            + lines(range(VG.size), TIME, VG, LEAKAGE, constant(0.1), ID),
            {"vg": "3", "id": "6", "vd": "col5"},
        ),
        (
            "SetupTitle, Sweep\nTestParameter, Channel.VName, V1, V2\n"
            "TestParameter, Channel.Func, VAR1, CONST\n"
            "TestParameter, Measurement.Bias.Source, 0, 0.1\nDataName, V1, I1, I2\n"
            + lines(VG, LEAKAGE, ID, row="DataValue, {}, {}, {}"),
            {"vg": "V1", "id": "I2", "vd": "V2"},
        ),
    ],
    ids=["two source meters", "channels with their default names"],
)
def test_the_advised_flags_give_the_right_curve(read_text, text, flags):
    with pytest.raises(InputError, match=" ".join(f"--{k} {v}" for k, v in flags.items())):
        read_text(text)
    assert_family(read_text(text, **flags), [0.1])


@pytest.mark.parametrize("name", ["Ig", "sqrt(Id)"])
def test_a_decoy_is_never_advised(read_text, name):
    with pytest.raises(InputError, match="None of the likely choices"):
        read_text(f"Vg,{name}\n{BODY}")
