import pytest

from vthlab import InputError
from vthlab.bench import open_bench
from vthlab.bench.bench_file import bench_template, load_bench_file
from vthlab.errors import BenchError


def write(tmp_path, text, name="bench.toml", encoding="utf-8"):
    (tmp_path / name).write_text(text, encoding=encoding)
    return tmp_path / name


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("sim", [False, True])
def test_the_template_loads(sim, encoding, tmp_path):
    config = load_bench_file(write(tmp_path, bench_template(sim), encoding=encoding))
    assert (config.gate.max_voltage, config.simulation is not None) == (30 if sim else 5, sim)


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("max_voltage = 30", "max_volts = 30", r"gate\.max_volts .*did you mean max_voltage"),
        ("max_voltage = 30", 'max_voltage = "30A"', r"gate\.max_voltage: .* not a value in V"),
        ('"GPIB0::17::INSTR"', "17", r"drain\.address: should be text in quotes"),
        ("GPIB0::17::INSTR", "GPIB0::l7::INSTR", r"drain\.address: .* from 0 to 30"),
        ("GPIB0::17::INSTR", "GPIB0::71::INSTR", r"drain\.address: .* from 0 to 30"),
        ("GPIB0::17::INSTR", "GPIB0::INTFC", r"drain\.address: .* from 0 to 30"),
        ("GPIB0::17::INSTR", "GPIB0::016::INSTR", r"address is the same as"),
        (
            "[drain]",
            '[prober]\nmodel="velox"\naddress="GPIB::17"\n[drain]',
            "prober.* same as drain",
        ),
        ("max_current = 0.01", "max_current = -1", r"drain\.max_current"),
        ("slew = 20", "slew = nan", r"gate\.slew"),
        ('"keithley237"', '"keithley273"', r"back_gate\.model: unknown model"),
        ("GPIB0::17::INSTR", "seventeen", r"drain\.address"),
        ("GPIB0::17::INSTR", "GPIB::16", r"address is the same as"),
        ('address = "GPIB0::17::INSTR"', "", r"drain\.address is missing"),
        ('"nmos"', '"mosfet"', r"simulation\.device"),
        ("version = 1", "version = 2", "version"),
        ("[drain]", "[drain", "not valid TOML.*line"),
    ],
)
def test_a_mistake_is_reported_with_its_key(right, wrong, message, tmp_path):
    with pytest.raises(InputError, match=message):
        load_bench_file(write(tmp_path, bench_template(sim=True).replace(right, wrong, 1)))


def test_limits_may_carry_units(tmp_path):
    text = bench_template(sim=True).replace("= 0.01", '= "2mA"').replace("= 400", '= "125C"')
    config = load_bench_file(write(tmp_path, text.replace("slew = 20", 'slew = "500mV/s"')))
    limits = config.drain.max_current, config.thermal.max_temperature, config.gate.slew
    assert limits == (0.002, 398.15, 0.5)


def test_two_files_that_name_one_instrument_share_its_lock(tmp_path):
    """Links open on first use, so nothing is contacted."""
    text = '[drain]\nmodel = "keithley236"\naddress = "{}"'
    first = write(tmp_path, text.format("TCPIP::127.0.0.1,9::gpib0,29::INSTR"))
    second = write(tmp_path, text.format("TCPIP0::localhost,9::gpib0,29::INSTR"), "other.toml")
    with open_bench(first), pytest.raises(BenchError, match="in use"):
        open_bench(second)
