import pytest

from vthlab.errors import InputError
from vthlab.units import parse_quantity


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("4in", "m", 0.1016),
        ("10min", "s", 600.0),
        ("10um", "m", 10e-6),
        ("10 µm", "m", 10e-6),
        ("130.0n", "m", 130e-9),
        ("2m", "m", 2.0),
        ("50 mV", "V", 0.05),
        ("−50m", "V", -0.05),
        ("1.2 volts", "V", 1.2),
        ("1e-7", "A", 1e-7),
        ("100nA", "A", 1e-7),
        ("3 A", "A", 3.0),
        ("85C", "K", 358.15),
        ("-40 °C", "K", 233.15),
        ("300K", "K", 300.0),
        ("20 mK", "K", 0.02),
        ("10nF/cm2", "F/m2", 1e-4),
        ("5 fF/µm²", "F/m^2", 5e-3),
        ("20ms", "s", 0.02),
    ],
)
def test_quantities(text, unit, value):
    assert parse_quantity(text, unit) == value


@pytest.mark.parametrize(
    ("text", "unit"),
    [("", "V"), ("ten", "V"), ("5mA", "V"), ("1e999", "V"), ("nan", "A"), ("3nF/cm", "F/m2")],
)
def test_nonsense_is_refused(text, unit):
    with pytest.raises(InputError, match="Write it like"):
        parse_quantity(text, unit)
