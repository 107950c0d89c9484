"""Replies captured from a real 236 and a real 238, and the factory words from the manual."""

import pytest

from vthlab.instruments.smu import keithley23x_replies as replies
from vthlab.instruments.smu.keithley23x_replies import Reading, ReplyError

REAL = {
    "NSDCV+0.1000E+00,NMDCI-000.006E-06": Reading(0.1, -6e-9, False, True),
    "NSDCV+0.0000E+00,NMDCI-01.8621E-09": Reading(0, -1.8621e-9, False, True),
    "NSDCV+0.0500E+00,NMDCI+0.28781E-09": Reading(0.05, 2.8781e-10, False, True),
    "OSDCV+02.000E+00,OMDCI+0.01996E-03": Reading(2, 1.996e-5, True, True),
    "OSDCI+1.0000E-06,OMDCV+0.99977E+00": Reading(1e-6, 0.99977, True, False),
    "NSSWI-1.0000E-09,D+02.000E+00,NMSWV-03.8861E+00,T+002.367E+00,B0001": Reading(
        -1e-9, -3.8861, False, False, 2, 2.367, 1
    ),
    "NSSWI-0.3000E-09,D+02.000E+00,NMSWV-1.17247E+00,T+019.315E+00,B0008": Reading(
        -3e-10, -1.17247, False, False, 2, 19.315, 8
    ),
}


@pytest.mark.parametrize("reply", REAL)
def test_real_readings(reply):
    assert replies.parse_readings(reply + "\r\n") == [REAL[reply]]


def test_a_whole_sweep_on_one_line():
    assert replies.parse_readings(",".join(REAL)) == list(REAL.values())


@pytest.mark.parametrize("reply", REAL)
def test_no_lost_character_changes_the_measured_value_unnoticed(reply):
    for at in range(len(reply)):
        try:
            (reading,) = replies.parse_readings(reply[:at] + reply[at + 1 :])
        except ReplyError:
            continue
        assert reading.measured == REAL[reply].measured


@pytest.mark.parametrize("reply", ["", "WRS0000000000", "NSDCV+0.1000E+00", "236A10"])
def test_another_reply_is_no_reading(reply):
    with pytest.raises(ReplyError):
        replies.parse_readings(reply)


def test_machine_status():
    real = replies.parse_machine_status("MSTG05,1,0K0M000,0N0R1T4,1,0,0V0Y0")
    assert real == (5, 1, 0, 0, 0, 0, 0, 1, 4, 1, 0, 0, 0, 0)
    factory = replies.parse_machine_status("MSTG01,0,0K0M000,0N0R1T4,0,0,0V1Y0")
    assert (factory.items, factory.trigger_origin, factory.high_voltage) == (1, 4, 1)


def test_measurement_status():
    real = replies.parse_measurement_status("IMPL,00F0,0O0P0S3W1Z0")
    assert (real.measure_range, real.integration, real.default_delay) == (0, 3, 1)
    assert replies.parse_measurement_status("IMPL,08F0,0O0P0S0W1Z0").measure_range == 8


@pytest.mark.parametrize(
    ("reply", "value"),
    [
        ("ICP0100.00E-06", 1e-4),
        ("ICP0050.00E-06", 5e-5),
        ("VCP005.000E+00", 5),
        ("ICP10.000E-03", 0.01),
        ("ICP010.000E-03", 0.01),
    ],
)
def test_compliance(reply, value):
    assert replies.parse_compliance(reply) == value


def test_identity_with_and_without_the_manuals_blanks():
    assert replies.parse_identity("236A10") == replies.parse_identity("236A10  \r\n") == "236A10"


def test_flags_by_name():
    assert replies.parse_errors("ERS00000000000000000000000000") == []
    assert replies.parse_warnings("WRS0000000000") == []
    assert replies.parse_errors("ERS10010000000000000000000001") == [
        "trigger overrun",
        "interlock open",
        "calibration invalid",
    ]
    assert replies.parse_warnings("WRS0010010000") == ["value out of range", "pulse times not met"]


def test_an_overflow_is_told_from_compliance():
    (reading,) = replies.parse_readings("NSDCV+02.000E+00,OMDCI+1.12500E-03")
    assert (reading.overflow, reading.in_compliance) == (True, False)


def test_the_decimal_point_shows_the_source_range():
    real = ("NSDCV+0.1000E+00", "OSDCV+02.000E+00")
    assert [replies.parse_voltage_range(reply) for reply in real] == [1, 2]
