"""Output curves in every layout: read as such, and never as transfer curves."""

import numpy as np
import pytest
from scipy.io import savemat

from tests.files.samples import ID, VG, assert_sample, constant, lines, save_workbook
from tests.files.test_simulators import atlas, plt, raw
from vthlab import InputError, read
from vthlab.curve import held_gate
from vthlab.files import read_output
from vthlab.files.interpret.arguments import ReadArguments
from vthlab.files.reader import read_file

VD = np.round(np.linspace(0, 2.5, 51), 3)
GATES = [1.0, 1.5, 2.0]
WIDE = [np.round(1e-4 * (vg - 0.5) ** 2 * np.tanh(2 * VD / (vg - 0.5)), 10) for vg in GATES]
LONG_VG, LONG_VD, LONG_ID = np.repeat(GATES, VD.size), np.tile(VD, 3), np.concatenate(WIDE)
BODY = lines(VD, *WIDE)
UNKNOWN = [None] * 3


def blocks(head, separator=","):
    tables = zip(GATES, WIDE, strict=True)
    return "".join(head.format(vg) + lines(VD, i, separator=separator) for vg, i in tables)


def kite_columns():
    titles = [f"{name}({n})" for n in (1, 2, 3) for name in ("DrainI", "DrainV", "GateV")]
    columns = [one for vg, i in zip(GATES, WIDE, strict=True) for one in (i, VD, constant(vg))]
    return titles, columns


LAYOUTS = {
    "long": "Vg,Vd,Id\n" + lines(LONG_VG, LONG_VD, LONG_ID),
    "long, read back": "Vg,Vd,Id\n" + lines(LONG_VG + 2e-9 * np.sin(LONG_VD), LONG_VD, LONG_ID),
    "back gate": "Vbg,Vds,Ids\n" + lines(LONG_VG, LONG_VD, LONG_ID),
    "plain bias": "Voltage 2 (V),Vd,Id\n" + lines(LONG_VG, LONG_VD, LONG_ID),
    "names": "Vd,Id (Vg=1V),Id (Vg=1.5V),Id (Vg=2V)\n" + BODY,
    "joined names": "VDS,Id_Vg1V,Id_Vg1.5V,Id_Vg2V\n" + BODY,
    "biases": "Vds,Vgs=1,Vgs=1.5,Vgs=2\n" + BODY,
    "numbers": "Vd,1,1.5,2\n" + BODY,
    "volts": "Vd (V),1 V,1.5 V,2 V\n" + BODY,
    "corner": "Vd\\Vg,1,1.5,2\n" + BODY,
    "row of steps": "Vd,Id,Id,Id\nVg,1,1.5,2\n" + BODY,
    "steps above": "Vg,1,1.5,2\nVd,Id,Id,Id\n" + BODY,
    "blocks": blocks("Vg = {} V\nVd,Id\n"),
    "along rows": "".join(
        f"{name},{','.join(map(str, row))}\n"
        for name, row in zip(["Vd", "Vg=1", "Vg=1.5", "Vg=2"], [VD, *WIDE], strict=True)
    ),
    "kite": ",".join(kite_columns()[0]) + "\n" + lines(*kite_columns()[1]),
    "kickstart": ",".join(
        f"GATE = {vg}VDRAIN {name}" for vg in GATES for name in ("Voltage (V)", "Current (A)")
    )
    + "\n"
    + lines(*(one for i in WIDE for one in (VD, i))),
    "mdm": "BEGIN_HEADER\nEND_HEADER\n"
    + blocks("END_DB\nBEGIN_DB\n ICCAP_VAR VG {}\n #VD ID\n", " ")
    + "END_DB\n",
    "4155": "VD= 0V to 2.5V in 50mV step\nVG= 1V to 2V in 500mV step\nVD\tID\n"
    + lines(LONG_VD, LONG_ID, separator="\t"),
    "easyexpert": "SetupTitle, IdVd\nTestParameter, Channel.VName, V1, V2\n"
    "TestParameter, Channel.IName, I1, I2\nTestParameter, Channel.Func, VAR1, VAR2\n"
    "TestParameter, Measurement.Secondary.Start, 1\n"
    "TestParameter, Measurement.Secondary.Step, 0.5\n"
    "TestParameter, Measurement.Secondary.Count, 3\nDataName, V1, I1\n"
    + lines(LONG_VD, LONG_ID, row="DataValue, {}, {}"),
    "lvm": "LabVIEW Measurement\t\nX_Value\tVg\tVd\tId\tComment\n"
    + lines(np.arange(LONG_VD.size), LONG_VG, LONG_VD, LONG_ID, separator="\t"),
    "aim": "ID: A1\n51 3\n1 1.5 2\n# Ud, Id\n" + BODY.replace(",", " "),
    "plt": plt(
        gate=(np.r_[0, 0.5, LONG_VG], 0), drain=(np.r_[0, 0, LONG_VD], np.r_[0, 0, LONG_ID])
    ),
    "atlas": atlas(gate=(LONG_VG, 0), drain=(LONG_VD, LONG_ID)),
    "raw": raw({"v-sweep": LONG_VD, "v(g)": LONG_VG, "v(d)": LONG_VD, "i(vd)": -LONG_ID}),
    "raw, no drain node": raw({"v-sweep": LONG_VD, "v(g)": LONG_VG, "i(id)": LONG_ID}),
}
WITHOUT_GATE = {
    "long": "Vd,Id\n" + lines(LONG_VD, LONG_ID),
    "nameless": BODY,
    "nameless and long": lines(LONG_VD, LONG_ID),
    "counted": lines(range(1, 52), VD, *WIDE),
    "no terminals": "Voltage (V),Current (A)\n" + lines(LONG_VD, LONG_ID),
    "other words": "Spannung,Strom\n" + lines(LONG_VD, LONG_ID),
    "xy": "drain TotalCurrent(n1) X,drain TotalCurrent(n1) Y\n" + lines(LONG_VD, LONG_ID),
}


@pytest.fixture
def saved(tmp_path):
    def save(text, name="sample"):
        path = tmp_path / name
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return path

    return save


def assert_outputs(curves, gates=GATES):
    assert list(map(held_gate, curves)) == gates
    for curve, current in zip(curves, WIDE, strict=True):
        np.testing.assert_allclose(curve.vd, VD, atol=1e-9)
        np.testing.assert_allclose(curve.id, current, rtol=1e-5)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(saved, layout):
    transfer, output = read_file(saved(LAYOUTS[layout]), ReadArguments())
    assert not transfer
    assert_outputs(output)


@pytest.mark.parametrize("layout", WITHOUT_GATE)
def test_layouts_that_lack_the_gate_voltage(saved, layout):
    path = saved(WITHOUT_GATE[layout])
    assert_outputs(read_output(path), UNKNOWN)
    with pytest.raises(InputError, match="These are output curves"):
        read(path)


def test_a_workbook_and_a_matlab_file(tmp_path):
    titles, columns = kite_columns()
    sheets = {
        "Transfer": [("Vg", "Id"), *zip(VG, ID, strict=True)],
        "Output": [titles, *zip(*columns, strict=True)],
    }
    transfer, output = read_file(save_workbook(tmp_path / "a.xlsx", **sheets), ReadArguments())
    assert_sample(*transfer)
    assert_outputs(output)
    savemat(tmp_path / "a.mat", {"Vd": VD, "Vg": GATES, "Id": np.array(WIDE)})
    assert_outputs(read_output(tmp_path / "a.mat"))


@pytest.mark.parametrize(
    "text",
    [
        "Vg,Vd,Id\n" + lines(VG, constant(0.1), ID) + lines(LONG_VG, LONG_VD, LONG_ID),
        "Vg,Vd,Id\n" + lines(LONG_VG, LONG_VD, LONG_ID) + lines(VG, constant(0.1), ID),
        "Vg,Id,Vd,Id (Vg=1V),Id (Vg=1.5V),Id (Vg=2V)\n" + lines(VG, ID, VD, *WIDE),
        "Vg,Id\n" + lines(VG, ID) + "\n" + LAYOUTS["biases"],
    ],
    ids=["below", "above", "beside", "two tables"],
)
def test_both_kinds_in_one_file(saved, text):
    transfer, output = read_file(saved(text), ReadArguments())
    assert_sample(*transfer)
    assert_outputs(output)


@pytest.mark.parametrize(
    ("text", "name", "flags"),
    [
        (LAYOUTS["names"], "a", {"vg": 1, "id": 2, "vd": 0.1}),
        (LAYOUTS["names"], "a", {"vg": "Vg", "id": "Id"}),
        (LAYOUTS["aim"], "a_output", {"vg": 1, "id": "2-3", "vd": "0.1,5"}),
        (
            "V1,V2,I2\n" + lines(LONG_VG, LONG_VD, LONG_ID),
            "a",
            {"vg": "V1", "id": "I2", "vd": "V2"},
        ),
    ],
)
def test_flags_for_a_folders_transfer_curves_leave_its_output_curves(saved, text, name, flags):
    transfer, output = read_file(saved(text, name), ReadArguments.parse(**flags))
    assert not transfer
    assert_outputs(output)


def test_a_shape_gives_way_to_a_flag_or_a_name(saved):
    text = lines(VD, WIDE[2])
    assert read(saved(text), vg=1)
    assert read(saved(text, "IdVg.csv"))
    assert read(saved(f"Vd = 0.1 V\n{text}"))
    assert read(saved(f"Vd,Id\n{text}"), vg="Vd")
    with pytest.raises(InputError, match="These are output curves"):
        read(saved(text, "output-40V.csv"), vg=1, id=2)


def test_a_transfer_curve_from_zero_volts_is_no_output_curve(saved):
    overdrive = 0.05 * np.logaddexp(0, (VD - 0.05) / 0.05)
    path = saved(lines(VD, 1e-5 * overdrive / (1 + 2 * overdrive)))
    assert read(path)


def test_arguments(saved):
    path = saved(BODY)
    assert_outputs(read_output(path, vd=1, id="2-4", vg=GATES))
    (curve,) = read_output(path, id=3, vg="1.5V", width="10um")
    assert (held_gate(curve), curve.width) == (1.5, 1e-5)
    (curve,) = read_output(saved(lines(VD, WIDE[0]), "IdVd_Vg1V.csv"), from_names=True)
    assert held_gate(curve) == 1
    (curve,) = read_output(saved(lines(VD, WIDE[0]), "output-1V.csv"), from_names="output-{vg}V")
    assert held_gate(curve) == 1
    with pytest.raises(InputError, match="2 voltages for 3 columns"):
        read_output(path, vg=[1, 2])
    with pytest.raises(InputError, match="These are transfer curves"):
        read_output(saved("Vg,Id\n" + lines(VG, ID)))
