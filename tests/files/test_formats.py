"""Instruments' own formats, laid out as their manuals and public samples show them."""

import subprocess
import sys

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

HIGH = current(1.5)

MDM = f"""! VERSION = 6.00
BEGIN_HEADER
 ICCAP_INPUTS
  vg V G GROUND SMU2 0.001 LIN 1 0.5 3 51 0.05
  vd V D GROUND SMU1 0.1 LIST 2 2 1.1 2.5
  vs V S GROUND SMU3 0.1 CON 1
 ICCAP_VALUES
  TEMP " 85.0 "
  MAIN.W "1.000m"
  MAIN.L "130.0n"
  MAIN.M "2"
END_HEADER
BEGIN_DB
 ICCAP_VAR vd 1.1
 #vg id
{lines(VG + 1, ID, separator=" ")}END_DB
BEGIN_DB
 ICCAP_VAR vd 2.5
 #vg id
{lines(VG + 1, HIGH, separator=" ")}END_DB
"""


def test_mdm(read_text):
    curves = read_text(MDM)
    assert_family(curves)
    assert (curves[0].temperature, curves[0].width, curves[0].length) == (358.15, 2e-3, 130e-9)


def test_mdm_cut_short_loses_only_its_last_line(read_text):
    _, cut = read_text(MDM[:-12])
    assert_sample(cut, HIGH[:-1], VG[:-1])
    assert "cut short" in " ".join(cut.notes)


def settings(heading, level, mode="Voltage Bias", stop="N/A", step="N/A", clarius=False):
    return [
        ["=" * 34],
        heading,
        ["=" * 34],
        ["Test Name", "vgs-id#1@1"],
        ["Device Terminal", "Source", "Drain", "Gate"],
        ["Name", "N/A", "DrainV", "GateV"],
        ["Operation Mode" if clarius else "Forcing Function", "Common", mode, "Voltage Sweep"],
        ["Start/Bias" if clarius else "Start/Level", "0", level, "-0.5"],
        ["Stop", "N/A", stop, "2"],
        ["Step", "N/A", step, "0.05"],
    ]


def run(amperes):
    return [("DrainI", "GateV"), *zip(amperes, VG, strict=True)]


def test_kite_appended_runs_each_take_their_own_settings(tmp_path):
    blocks = settings(["Append 1", "Latest Run"], "1.5") + settings(["Initial Run"], "0.1")
    sheets = {"Data": run(ID), "Calc": run(ID), "Settings": blocks, "Append1": run(HIGH)}
    assert_family(read(save_workbook(tmp_path / "kite.xlsx", **sheets)))


def test_clarius_runs(tmp_path):
    blocks = settings(["Run7"], 1.5, clarius=True) + settings(["Run12"], 0.1, clarius=True)
    sheets = {"Run12": run(ID), "Run7": run(HIGH), "Calc": [], "Settings": blocks}
    assert_family(read(save_workbook(tmp_path / "clarius.xlsx", **sheets)))


def test_kite_stepped_drain(tmp_path):
    data = [("DrainI(1)", "GateV(1)", "DrainI(2)", "GateV(2)"), *zip(ID, VG, HIGH, VG, strict=True)]
    block = settings(["Latest Run"], "0.1", "Voltage Step", "1.5", "1.4")
    assert_family(read(save_workbook(tmp_path / "kite.xlsx", Data=data, Settings=block)))


def test_a_sheet_of_output_curves_is_passed_over_with_a_note(tmp_path):
    output = [("Vg", "Vd", "Id"), *zip(constant(1), VG, ID, strict=True)]
    (curve,) = read(save_workbook(tmp_path / "both.xlsx", Output=output, Transfer=run(ID)))
    assert curve.notes[-1].startswith("Not read: 1 of its curves, which sweep the drain")


def channels(function, drain):
    return [
        "Channel.IName, Ig, Id, Is",
        "Channel.VName, Vg, Vd, Vs",
        "Channel.Mode, V, V, COMMON",
        f"Channel.Func, VAR1, {function}, CONST",
        "Measurement.Primary.Locus, Single",
        "Measurement.Primary.Start, -0.5",
        "Measurement.Primary.Stop, 2",
        "Measurement.Primary.Step, 0.05",
        "Measurement.Secondary.Start, 0.1",
        "Measurement.Secondary.Count, 2",
        "Measurement.Secondary.Step, 1.4",
        f"Measurement.Bias.Source, -0.5, {drain}, 0",
        "Measurement.Bias.Compliance, 0.001, 0.1, 0.1",
    ]


def tagged(setup, *currents):
    head = "".join(f"TestParameter, {line}\n" for line in setup)
    data = "".join(lines(VG, each, row="DataValue, {}, {}") for each in currents)
    return f"SetupTitle, Id-Vg\n{head}Dimension1, 51, 51\nDataName, Vg, Id\n{data}"


def test_easyexpert_records_with_the_bias_in_the_setup(read_text):
    text = "\ufeff\n" + tagged(channels("CONST", 0.1), ID) + tagged(channels("CONST", 1.5), HIGH)
    assert_family(read_text(text))


def test_easyexpert_secondary_sweep(read_text):
    assert_family(read_text(tagged(channels("VAR2", 0), ID, HIGH)))


def test_easyexpert_application_test(read_text):
    setup = ["Name, VgStart, Vd, Polarity, Temp, Lg", "Value, 0.5, 0.1, Pch, 25, 1E-07"]
    (curve,) = read_text(tagged(setup, ID))
    assert (curve.vd, curve.temperature, curve.length) == (-0.1, 298.15, 1e-7)


@pytest.mark.parametrize("tag", ["", "Test Parameter, "])
@pytest.mark.parametrize("separator", [", ", "\t"])
def test_easyexpert_short_form(read_text, tag, separator):
    head = 'Setup title, "Id-Vg"\nTest date, 5/1/2024\nCount, 1\n'
    setup = "".join(f"{tag}{line}\n" for line in channels("VAR2", 0))
    data = "Vg, Id\nV, A\n" + lines(VG, ID, separator=", ") + lines(VG, HIGH, separator=", ")
    assert_family(read_text((head + setup + data).replace(", ", separator)))


@pytest.mark.parametrize(
    ("head", "row"),
    [
        (
            '"Id-Vg"\n"VG=",-0.5,"to",2,"in",0.05,"step"\n"VD=",0.1,"to",1.5,"in",1.4,"step"\n'
            '"NO.","VG","ID"\n"","V","A"\n',
            "{},{},{}",
        ),
        (
            "Id-Vg\nVG= -500mV to 2.0000 V in 50.0mV step\n"
            "VD= 100.0mV to 1.5000 V in 1.4000 V step\nNO. VG ID\n V A\n",
            "{} {} V {} A",
        ),
        (
            "VG=\t-0.5\tto\t2\tin\t0.05\tstep\nVD=\t0.1\tto\t1.5\tin\t1.4\tstep\nNO.\tVG\tID\n\tV\tA\n",
            "{}\t{}\t{}",
        ),
    ],
    ids=["commas", "spaces and units", "tabs"],
)
def test_4155(read_text, head, row):
    data = lines(range(1, 52), VG, ID, row=row) + lines(range(52, 103), VG, HIGH, row=row)
    assert_family(read_text(head + data))


def lvm(names, units, row):
    return (
        "LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\nDecimal_Separator\t.\n"
        "***End_of_Header***\t\n\t\nNotes\tVd = 0.1 V\nChannels\t2\t\t\nSamples\t51\t51\t\n"
        f"Y_Unit_Label\t{units}\t\nX_Dimension\tTime\tTime\t\nX0\t0.0E+0\t0.0E+0\t\n"
        f"Delta_X\t1.0\t1.0\t\n***End_of_Header***\t\t\t\nX_Value\t{names}\tComment\n"
    ) + lines(range(51), VG, ID * 1e3, row=row)


@pytest.mark.parametrize("row", ["{0}\t{1}\t{2}", "\t{1}\t{2}"])
@pytest.mark.parametrize("mark", ".,")
def test_lvm(read_text, row, mark):
    assert_family(read_text(lvm("Vg\tId", "Volts\tmA", row).replace(".", mark)), [0.1])


def test_lvm_with_untitled_channels_asks(read_text):
    text = lvm("Untitled\tUntitled 1", "V\tmA", "{}\t{}\t{}")
    with pytest.raises(InputError, match="--vg 2 --id 3"):
        read_text(text)
    assert_sample(*read_text(text, vg="Untitled", id="Untitled 1"))


def test_pymeasure_results_import_nothing(tmp_path):
    (tmp_path / "lab_procedure.py").write_text("raise SystemExit('imported')")
    (tmp_path / "run.csv").write_text(
        "#Procedure: <lab_procedure.Transfer>\n#Parameters:\n#\tDrain voltage: 100 mV\n"
        "#\tGate voltage step: 0.05 V\n#Data:\nGate Voltage (V),Current (A)\n" + lines(VG, ID)
    )
    code = (
        "import sys, vthlab; (curve,) = vthlab.read('run.csv'); "
        "print(curve.vd, {'pandas', 'pymeasure', 'lab_procedure'} & {*sys.modules})"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout == "0.1 set()\n"
