"""One curve, saved in the ways that people save it."""

import numpy as np
import pytest

from tests.files.samples import ID, VG, assert_sample, constant, lines, save_workbook
from vthlab import InputError, read

BODY = lines(VG, ID)
CLEAN = "Vg,Id\n" + BODY
MICRO = lines(VG, ID * 1e6)
IG = np.full(VG.size, 1e-13) * np.cos(np.arange(VG.size))
COUNT = range(1, VG.size + 1)


def with_prefix(amperes):
    power = int(np.floor(np.log10(amperes) / 3))
    return f"{amperes / 1000.0**power:.6f} {'pnµm'[power + 4]}A"


def in_rows(separator, labels=("", "")):
    rows = (
        [label] * bool(label) + [*map(str, row)]
        for label, row in zip(labels, (VG, ID), strict=True)
    )
    return "\n".join(separator.join(row) for row in rows)


def with_line(at, text, table=CLEAN):
    rows = table.splitlines()
    return "\n".join([*rows[:at], text, *rows[at:]]) + "\n"


LAYOUTS = {
    "tabs": CLEAN.replace(",", "\t"),
    "tabs for alignment": "Vg\tId\n" + BODY.replace(",", "\t\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "markdown": "| Vg | Id |\n|---|---|\n" + lines(VG, ID, row="| {} | {} |"),
    "spaces": CLEAN.replace(",", "   "),
    "spaces in names": "Gate Voltage (V) Drain Current (uA)\n" + MICRO.replace(",", " "),
    "spaces before units": "Vg (V) Id (uA)\n" + MICRO.replace(",", " "),
    "spaces and slashes": "Vg / V Id / uA\n" + MICRO.replace(",", " "),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "trailing separator in data": "Vg,Id\n" + BODY.replace("\n", ",\n"),
    "trailing separator in names": "Vg,Id,\n" + BODY,
    "empty first column": ",Vg,Id\n" + lines(VG, ID, row=",{},{}"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "quoted": '"Vg","Id"\n' + lines(VG, ID, row='"{}","{}"'),
    "lines quoted whole": "".join(f'"{line}"\n' for line in CLEAN.splitlines()),
    "names of two lines": '"Vg\n(V)","Id\n(uA)"\n' + MICRO,
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas and tabs": CLEAN.replace(",", "\t").replace(".", ","),
    "decimal commas and spaces": CLEAN.replace(",", " ").replace(".", ","),
    "decimal commas quoted": "Vg,Id\n"
    + lines(VG, ID, row='"{}"|"{}"').replace(".", ",").replace("|", ","),
    "three decimals": "Vg;Id\n" + lines(VG, ID, row="{:.3f};{:e}").replace(".", ","),
    "thousands": "Vg (mV)\tId (pA)\n" + lines(VG * 1e3, ID * 1e12, row="{:,.0f}\t{:,.6f}"),
    "German thousands": "Vg (mV);Id (pA)\n"
    + lines(VG * 1e3, ID * 1e12, row="{:,.0f};{:,.6f}").translate(str.maketrans(",.", ".,")),
    "typeset minus": CLEAN.replace("-", "−"),
    "Fortran exponents": "Vg,Id\n" + lines(VG, ID, row="{},{:.6E}").replace("E", "D"),
    "title": "Transfer curve, wafer 7\n2024-05-01 10:00\n\n" + CLEAN,
    "title that names the axes": "Id vs Vg\n" + CLEAN,
    "settings above": "Start,0,1\nStop,2,1\nStep,0.05,1\nPoints,51,1\n" + CLEAN,
    "footer": CLEAN + "\nMean,1e-6\nEnd of data\n",
    "sum below": CLEAN + ",3e-4\n",
    "count below": CLEAN + "51\n",
    "empty rows": CLEAN.replace("\n", "\n,\n\n"),
    "comment among the rows": with_line(20, "# range changed"),
    "comment near the end": with_line(50, "# range changed"),
    "comment near the start": with_line(3, "# range changed"),
    "names repeated": with_line(20, "Vg,Id"),
    "commented names": "# Vg Id\n" + BODY,
    "numpy header": "# Vg (V), Id (uA)\n" + MICRO.replace(",", " "),
    "no header": BODY,
    "no header, current first": lines(ID, VG),
    "no header below a title": "Sample A1\n" + BODY,
    "no header below a padded title": "Sample A1,\n,\n" + BODY,
    "footer under the second column": "Id,Vg\n"
    + lines(ID, VG)
    + "5,Averages\n1,Delay\n2,Hold\n3,Runs\n",
    "legend": "# Column 1: Vg (V)\n# Column 2: Id (uA)\n" + MICRO,
    "status letters before whole numbers": "Vg,Id\n" + lines(VG, ID, row="N{:g},N{}"),
    "labels with numbers": "Device ID\tVg\tId\n" + lines(VG, ID, row="die 3 4\t{}\t{}"),
    "no header and a gap first": "n/a,-1e-12\n" + BODY,
    "pandas default header": "0,1\n" + BODY,
    "pandas index": ",Vg,Id\n" + lines(range(VG.size), VG, ID),
    "R row names": '"Vg" "Id"\n' + lines(COUNT, VG, ID, row='"{}" {} {}'),
    "text columns": "Device,Time,Vg,Id\n"
    + lines(constant("A1"), [f"10:00:{n:02}" for n in COUNT], VG, ID),
    "rows": in_rows(" "),
    "labelled rows": "Wafer 7\n" + in_rows(",", ("Vg (V)", "Id (A)")),
    "row of units": "Vg,Id\nV,uA\n" + MICRO,
    "row of bracketed units": "Vg\tId\n[V]\t[µA]\n" + MICRO.replace(",", "\t"),
    "row of one unit": "Vg,Id\n,uA\n" + MICRO,
    "Origin's three rows": "Vg,Id\nV,uA\n,sample 1\n" + MICRO,
    "names over two rows": "Gate,Drain\nVoltage (V),Current (uA)\n" + MICRO,
    "units in cells": "Vg,Id\n" + lines(VG, map(with_prefix, ID), row="{} V,{}"),
    "units in cells and spaces": "Vg Id\n" + lines(VG * 1e3, map(with_prefix, ID), row="{} mV {}"),
    "units in cells and header": "Vg,Id (mA)\n" + lines(VG, map(with_prefix, ID)),
    "status letters": "Vg,Id\n" + lines(VG, ID, row="N{:+.4E},N{:+.6E}"),
    "status letters and spaces": "Vg Id\n" + lines(VG, ID, row="N {:.4E} N {:.6E}"),
    "B1500 heads": "Vg,Id\n" + lines(VG, ID, row="WAV{:+.5E},NBI{:+.6E}"),
    "gate current first": "Ig,Vg,Id\n" + lines(IG, VG, ID),
    "decoys": "Vg,sqrt(Id),-Id,Id error,|Id|,log10(Id),dId/dVg,Id_fit,Id\n"
    + lines(VG, ID**0.5, -ID, ID / 50, ID * 2, np.log10(ID), ID * 3, ID * 4, ID),
    "more decoys": "Vg-Vth,Vg,Id^0.5,SQRTID,Id/W,absId,Id (uA/um),Id (A),Id std\n"
    + lines(VG - 1, VG, ID**0.5, ID**0.5, ID * 5, ID * 2, ID * 1e5, ID, ID / 50),
    "only minus Id": "Vg,-Id\n" + lines(VG, -ID),
    "only source current": "Vg,Is\n" + lines(VG, -ID),
    "serial number": "ID,Vg,Ids\n" + lines(COUNT, VG, ID),
    "set and measured gate": "Vg set,Vg meas,Id\n" + lines(VG, VG + 1e-4, ID),
    "back gate alone": "Vbg,Id\n" + BODY,
    "back gate swept": "Vtg,Vbg,Id\n" + lines(constant(0), VG, ID),
    "counted from the gate": "Vsg,Isd\n" + lines(-VG, ID),
    "first point at rest": "Vg,Id\n1.5,0\n" + BODY,
    "last point at rest": CLEAN + "0,1e-12\n",
    "shuffled": "Vg,Id\n" + "".join(np.random.default_rng(1).permutation(BODY.splitlines(True))),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(read_text, layout):
    (curve,) = read_text(LAYOUTS[layout])
    assert_sample(curve)


@pytest.mark.parametrize(
    "names",
    [
        "VGS,IDS",
        "v_gs,i_ds",
        "V_G (V),I_D (A)",
        "GateV,DrainI",
        "GATEV,DRAINI",
        "gate_voltage,drain_current",
        "Gate-Source Voltage [V],Drain-Source Current [A]",
        "Vgate,Idrain",
        "Ugs / V,Id / A",
        "V(g),I(d)",
        "Gate (V),Drain (A)",
        "$V_{GS}$ (V),$I_{D}$ (A)",
        "Gate bias (volts),Current (amps)",
        "SMU1 Vg,SMU2 Id",
        "gate Voltage,drain Current",
    ],
)
def test_spellings(read_text, names):
    assert_sample(*read_text(f"{names}\n{BODY}"))


@pytest.mark.parametrize(
    "name",
    [
        *("Id (uA)", "Id [µA]", "Id(\u03bcA)", "ID (UA)", "id_ua", "Id/µA", "Id in uA", "Id uA"),
        *("IdµA", "Id (1e-6 A)", "Id (×10⁻⁶ A)", "Id (microamps)", "Id (ÂµA)", "Id (µA) fwd"),
        *("Id_uA_meas", "Id (uA, measured)", "I_DS_uA", "Id x1e-6 (A)"),
    ],
)
def test_units_in_names(read_text, name):
    assert_sample(*read_text(f"Vg\t{name}\n" + MICRO.replace(",", "\t")))


@pytest.mark.parametrize(
    "encoding",
    [
        *("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac-roman"),
        *("cp437", "cp850", "shift-jis", "gbk", "euc-kr"),
    ],
)
def test_encodings(read_text, encoding):
    micro = "\u03bc" if encoding in ("shift-jis", "gbk", "euc-kr") else "µ"
    (curve,) = read_text(f"T = 85 °C\r\nVg,Id ({micro}A)\r\n{MICRO}", encoding)
    assert_sample(curve)
    assert curve.temperature == 358.15


def test_workbook(tmp_path):
    rows = [(None, vg, id * 1e3) for vg, id in zip(VG, ID, strict=True)]
    data = [("Wafer 7",), ("Vd (V)", 0.1), (), (None, "Vg", "Id (mA)"), *rows]
    path = save_workbook(tmp_path / "book.dat", Notes=[("nothing here",)], Sweep=data)
    (curve,) = read(path)
    assert_sample(curve)
    assert curve.vd == 0.1
    assert "Id from column 3 'Id (mA)'" in curve.notes[0]
    assert "sheet 'Sweep'" in curve.notes[1]


def test_bad_readings_become_nan_and_compliance_is_kept(read_text):
    cells = [*map(str, ID)]
    cells[3:8] = "9.91e37", "#N/A", "", "oops", "X+1.0E-3"
    cells[-1] = f"C{ID[-1]:+.6E}"
    (curve,) = read_text("Vg,Id\n" + lines(VG, cells))
    assert np.flatnonzero(np.isnan(curve.id)).tolist() == [3, 4, 5, 6, 7]
    assert np.flatnonzero(curve.compliance).tolist() == [50]
    assert "'oops' in line 8" in " ".join(curve.notes)


def test_current_per_width(read_text):
    text = "Vg,Id (mA/mm)\n" + lines(VG, ID * 1e3 / 0.05)
    assert_sample(*read_text(text, width="50um"))
    assert read_text(text)[0].width == 1e-3


def test_conductance(read_text):
    assert_sample(*read_text("Vg,G (mS)\n" + lines(VG, ID * 1e4), vd=0.1))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Spannung,Strom\n" + BODY, "1 'Spannung'; 2 'Strom'.*--vg Spannung --id Strom"),
        ("栅压,漏极电流\n" + BODY, "--vg 1 --id 2"),
        ("Voltage (V),Current (A)\n" + BODY, "which column holds the gate"),
        (lines(VG, ID, IG), "--vg 1 --id 2"),
        ("Vg,Id,Ids\n" + lines(VG, ID, IG), "Several columns may be the drain current"),
        ("Vg1,Vg2,Id\n" + lines(VG, -VG, ID), "Several columns may be the gate"),
        ("Vg,Ig\n" + BODY, "which column holds the drain current"),
        ("Vg,sqrt(Id)\n" + BODY, "which column holds the drain current"),
        ("Vd,Id\n" + BODY, "output curve"),
        ("Vg,Vd,Id\n" + lines(constant(1), VG, ID), "output curves"),
        ("Time,Vg,Id\n" + BODY, "do not fit"),
        (CLEAN.replace(".", ","), "commas mark both decimals and columns"),
        ("Vg,Id (?A)\n" + MICRO, r"unit of column 2 .* is '\?A'"),
        ("Vg,Id (V)\n" + BODY, "cannot be read as A"),
        ("Vg;Id\n1,000;2,000\n2,000;3,000\n3,000;5,000\n", "decimals or thousands"),
        ("Vg,Id\n" + lines(VG, map(with_prefix, ID)).replace("µ", "?"), r"not numbers.*\?A"),
        (
            "Vg,Id\n" + lines([f"({-vg})" if vg < 0 else vg for vg in VG], ID),
            r"not numbers, such as '\(0.5\)' in line 2",
        ),
        ("Id Vg\n" + BODY.replace(",", " "), "Swap them"),
        ("Vg,Id (mkA)\n" + MICRO, "unit of column 2"),
        ("Vg,Id\n0,1e-9\n", "three rows"),
        ("", "empty"),
        ("\0\1\2" * 100, "binary"),
    ],
    ids=lambda value: ascii(value[:24]),
)
def test_what_is_unclear_is_refused_with_its_cause(read_text, text, message):
    with pytest.raises(InputError, match=message):
        read_text(text)


@pytest.mark.parametrize(
    "columns",
    [{"vg": 2, "id": 3}, {"vg": "Spannung", "id": "strom"}, {"vg": "2", "id": "Strom (µA)"}],
)
def test_columns_by_name_or_number(read_text, columns):
    assert_sample(*read_text("Zeit,Spannung,Strom (µA)\n" + lines(COUNT, VG, ID * 1e6), **columns))


def test_one_flag_is_enough_for_two_columns(read_text):
    assert_sample(*read_text("Spannung,Strom\n" + BODY, vg="Spannung"))


def test_a_column_that_is_not_there(read_text):
    with pytest.raises(InputError, match="no column '0' for --vg; numbers count from 1"):
        read_text(CLEAN, vg=0)
