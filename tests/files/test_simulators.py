import numpy as np
import pytest
from scipy.io import savemat

from tests.files.samples import ID, VG, assert_family, assert_sample, constant, current, lines
from vthlab import InputError, read

HIGH = current(1.5)
ZERO = np.zeros(VG.size)
OUTPUT_VD = np.linspace(0, 2, VG.size)
OUTPUT_ID = 1e-4 * np.tanh(OUTPUT_VD / 0.5)


def plt(**contacts):
    """Each contact is (voltage, current). Five numbers go on a line, whatever the record."""
    quantities = ("OuterVoltage", "InnerVoltage", "eCurrent", "TotalCurrent")
    names = " ".join(f'"{name} {quantity}"' for name in contacts for quantity in quantities)
    columns = [c for v, i in contacts.values() for c in (v, 0.9 * v, 0.9 * i, i)]
    stream = np.array(np.broadcast_arrays(*columns)).T.ravel()
    data = "".join(f"{x:23.14E}" + "\n" * (at % 5 == 4) for at, x in enumerate(stream))
    info = f"Info {{\n type = xyplot\n datasets = [\n {names} ]\n}}"
    return f"DF-ISE text\n\n{info}\n\nData {{\n{data}\n}}\n"


def atlas(**electrodes):
    codes = " ".join(f"{2 + at} {601 + at} {20 + at}" for at in range(len(electrodes)))
    columns = np.broadcast_arrays(*(c for v, i in electrodes.values() for c in (v, v, i)))
    names = " ".join(f'"{name}"' for name in electrodes)
    head = f"v ATLAS\nz 0 1e+041 300\nf {len(electrodes)} {names}\np {len(columns)} {codes}\n"
    return head + lines(*columns, row="d" + " {:.9e}" * len(columns))


def raw_header(variables, plot="DC transfer characteristic", command="ngspice", flags="real"):
    listed = "".join(f"\t{at}\t{name}\tvoltage\n" for at, name in enumerate(variables))
    points = np.broadcast(*variables.values()).size
    return (
        f"Title: t\nPlotname: {plot}\nFlags: {flags}\nNo. Variables: {len(variables)}\n"
        f"No. Points: {points}\nCommand: {command}\nVariables:\n{listed}"
    )


def raw(variables, **header):
    columns = np.broadcast_arrays(*variables.values())
    values = lines(range(columns[0].size), *columns, row="{}" + "\t{:.15e}\n" * len(columns))
    return f"{raw_header(variables, **header)}Values:\n{values}"


SPICE = {"v(v-sweep)": VG, "v(g)": VG, "v(d)": 0.1, "i(vg)": 0.0, "i(vd)": -ID}


@pytest.mark.parametrize("write", [plt, atlas])
@pytest.mark.parametrize("names", ["source drain gate", "nsource ndrain ngate", "left right top"])
def test_contacts_are_known_by_name_or_by_what_they_do(read_text, write, names):
    contacts = zip(names.split(), [(0, -ID), (0.1, ID), (VG, 0)], strict=True)
    assert_family(read_text(write(**dict(contacts))), [0.1])


@pytest.mark.parametrize("write", [plt, atlas])
def test_the_ramps_to_the_start_of_a_simulated_sweep_are_left_out(read_text, write):
    gate, drain = np.r_[0, 0, 0, -0.2, -0.4, VG], np.r_[0, 0.05, 0.1, 0.1, 0.1, constant(0.1)]
    assert_family(read_text(write(gate=(gate, 0), drain=(drain, np.r_[[1e-12] * 5, ID]))), [0.1])


@pytest.mark.parametrize(
    "text",
    [
        plt(gate=(1, 0), drain=(OUTPUT_VD, OUTPUT_ID)),
        atlas(
            gate=(np.r_[0, 0.3, 0.6, 1, ZERO + 1], 0), drain=(np.r_[0, 0, 0, 0, OUTPUT_VD], 1e-6)
        ),
        raw({"v-sweep": OUTPUT_VD, "i(vd)": -OUTPUT_ID}),
        raw({"v-sweep": OUTPUT_VD, "v(g)": 1.0, "v(d)": OUTPUT_VD, "i(vd)": -OUTPUT_ID}),
        "drain TotalCurrent(n1) X,drain TotalCurrent(n1) Y\n" + lines(OUTPUT_VD, OUTPUT_ID),
    ],
    ids=["plt", "atlas", "bare raw", "raw", "xy"],
)
def test_simulated_output_curves_are_refused(read_text, text):
    with pytest.raises(InputError, match="These are output curves"):
        read_text(text)


@pytest.mark.parametrize(
    "text",
    [plt(gate=(VG, 0), drain=(0.1, ID)), atlas(gate=(VG, 0), drain=(0.1, ID)), raw(SPICE)],
    ids=["plt", "atlas", "raw"],
)
def test_a_simulation_that_is_still_running_loses_only_its_last_point(read_text, text):
    (curve,) = read_text(text.rstrip("}\n")[:-4])
    assert_sample(curve, ID[:-1], VG[:-1])
    assert "The file was cut short." in curve.notes


def test_numbers_that_do_not_fit_the_names_are_refused(read_text):
    with pytest.raises(InputError, match="do not fit the 7 names"):
        read_text(plt(gate=(VG, 0), drain=(0.1, ID)).replace('"gate eCurrent"', ""))


def test_victory_names_its_quantities(read_text):
    head = 'p 3 31 32 33\nQ 31 1 "gate voltage"\nQ 32 1 "drain voltage"\nQ 33 2 "drain current"\n'
    assert_family(read_text(head + lines(VG, ID, row="d {} 0.1 {}")), [0.1])


def test_xy_pairs_each_keep_their_own_sweep_and_bias(read_text):
    runs = ("IdVg_n1_des, Vd=0.1V", "IdVd_n2_des", "IdVg_n3_des, Vd=1.5V")
    head = ",".join(f'"drain TotalCurrent({run}) {axis}"' for run in runs for axis in "XY")
    assert_family(read_text(f"{head}\n" + lines(VG, ID, VG, ID, VG, HIGH)))


def test_xy_pairs_against_time(read_text):
    names = ("gate OuterVoltage", "drain TotalCurrent")
    head = ",".join(f"{name}(n1) {axis}" for name in names for axis in "XY")
    for spelling in (head, head.upper()):
        assert_sample(*read_text(f"{spelling}\n" + lines(OUTPUT_VD, VG, OUTPUT_VD, ID)))


@pytest.mark.parametrize(
    "variables",
    [
        SPICE,
        {"sweep": VG, "G": VG, "D": 0.1, "VDS#branch": -ID},
        {"v1": VG, "V(n001)": VG, "V(drain)": 0.1, "Id(M1)": ID, "Is(M1)": -ID, "I(Vds)": -ID},
        {"v-sweep": VG, "v(g)": VG + 1, "v(d)": 1.1, "i(vds)": -ID},
    ],
    ids=["ngspice", "Xyce", "LTspice", "raised source"],
)
def test_spice_names(read_text, variables):
    assert_family(read_text(raw(variables)), [0.1])


def test_a_p_channel_source_on_the_supply(read_text):
    nodes = {"v-sweep": 1.8 - VG, "v(g)": 1.8 - VG, "v(d)": 1.7, "v(vdd)": 1.8}
    (curve,) = read_text(raw(nodes | {"i(vdd)": -ID, "i(vd)": ID}))
    assert_sample(curve, -ID, -VG)
    assert curve.vd == -0.1


def test_only_the_dc_sweeps_of_a_raw_file_are_read(read_text):
    nested = {
        "v-sweep": np.r_[VG, VG],
        "v(d)": np.repeat([0.1, 1.5], 51),
        "i(vd)": -np.r_[ID, HIGH],
    }
    curves = read_text(raw(SPICE, plot="Transient Analysis") + raw(nested))
    assert_family(curves)
    assert "'Transient Analysis', and no DC sweep" in curves[0].notes[-1]


@pytest.mark.parametrize("dialect", ["ngspice", "LTspice", "LTspice fastaccess"])
def test_binary_raw_files(read_text, dialect):
    head = raw_header(SPICE, command=dialect, flags=f"real {dialect[8:]}") + "Binary:\n"
    kinds = ["<f8", *["<f8" if dialect == "ngspice" else "<f4"] * 4]
    columns = [
        c.astype(k) for c, k in zip(np.broadcast_arrays(*SPICE.values()), kinds, strict=True)
    ]
    parts = columns if "fast" in dialect else [np.rec.fromarrays(columns)]
    data = head.encode("ascii" if dialect == "ngspice" else "utf-16-le")
    assert_family(read_text(data + b"".join(part.tobytes() for part in parts)), [0.1])


@pytest.mark.parametrize(
    "text",
    [
        " v-sweep  -i(vd)\n" + lines(VG, ID, row=" {}  {}"),
        "---\nIndex   v-sweep   vd#branch\n---\n" + lines(range(51), VG, -ID, row="{}\t{}\t{}\t"),
        "v1\tId(M1)\n" + lines(VG, ID, separator="\t"),
    ],
    ids=["wrdata", "print", "LTspice"],
)
def test_tables_that_spice_prints(read_text, text):
    assert_sample(*read_text(text))


def test_matlab_vectors_matrices_and_structures(tmp_path):
    grid = {"Vgs": np.array([VG, VG]), "Ids": np.array([ID, HIGH]), "Vds": [0.1, 1.5]}
    single = {"Vg": VG, "Id": ID, "Vd": 0.1, "gm": np.gradient(ID), "note": "text"}
    savemat(tmp_path / "a.mat", {"W": 1e-5, "grid": grid, "single": single}, do_compression=True)
    curves = read(tmp_path / "a.mat")
    assert_family(curves, [0.1, 1.5, 0.1])
    assert {curve.width for curve in curves} == {1e-5}


def test_a_lone_matlab_matrix_and_a_damaged_file(tmp_path, read_text):
    savemat(tmp_path / "a.mat", {"IdVg": np.c_[VG, ID]})
    assert_sample(*read(tmp_path / "a.mat"))
    with pytest.raises(InputError, match="MATLAB file is damaged"):
        read_text((tmp_path / "a.mat").read_bytes()[:300])


@pytest.mark.parametrize(
    ("start", "message"),
    [
        (b"CPYA 4.2673 552#\n", "an Origin project.*Export"),
        (b"CPYUA 4.3380 188\n", "an Origin project"),
        (b"MATLAB 7.3 MAT-file, Platform", "'-v7'"),
        (b"\x89HDF\r\n\x1a\n", r"\.plt file"),
        (b"TDSm\x0e\0\0\0", "TDMS"),
    ],
)
def test_a_format_that_is_not_read_is_named(read_text, start, message):
    with pytest.raises(InputError, match=message):
        read_text(start + bytes(200))
