import time
from datetime import datetime, timedelta

import pytest

from vthlab.errors import BenchError, InputError
from vthlab.wafer.scheduling.schedule import make_trigger, run_on_schedule

WEDNESDAY = datetime(2030, 1, 9, 12, 0).astimezone()


def coming(count, at=None, every=None, cron=None, now=WEDNESDAY):
    trigger = make_trigger(at, every, cron, now)
    times = [trigger.get_next_fire_time(None, now)]
    while len(times) < count and (due := trigger.get_next_fire_time(times[-1], times[-1])):
        times.append(due)
    return [f"{due.astimezone():%a %d %H:%M}" for due in times]


@pytest.mark.parametrize(
    ("when", "expected"),
    [
        ({"at": "22:00"}, ["Wed 09 22:00"]),
        ({"at": "8:30"}, ["Thu 10 08:30"]),
        ({"at": "now"}, ["Wed 09 12:00"]),
        ({"every": "1h30min"}, ["Wed 09 12:00", "Wed 09 13:30", "Wed 09 15:00"]),
        (
            {"at": "2030-01-12T06:00", "every": "1d"},
            ["Sat 12 06:00", "Sun 13 06:00", "Mon 14 06:00"],
        ),
        # Weekdays count as in crontab(5): 0 and 7 are Sunday, and day or weekday will do.
        ({"cron": "0 22 * * 1-5"}, ["Wed 09 22:00", "Thu 10 22:00", "Fri 11 22:00"]),
        ({"cron": "0 6 * * 0"}, ["Sun 13 06:00", "Sun 20 06:00", "Sun 27 06:00"]),
        ({"cron": "0 6 * * 6-7"}, ["Sat 12 06:00", "Sun 13 06:00", "Sat 19 06:00"]),
        ({"cron": "0 6 * * FRI-sun"}, ["Fri 11 06:00", "Sat 12 06:00", "Sun 13 06:00"]),
        ({"cron": "0 6 15 * mon"}, ["Mon 14 06:00", "Tue 15 06:00", "Mon 21 06:00"]),
        ({"cron": "*/20 13 * * *"}, ["Wed 09 13:00", "Wed 09 13:20", "Wed 09 13:40"]),
    ],
)
def test_when_runs_are_due(when, expected):
    assert coming(3, **when) == expected


@pytest.mark.parametrize(
    ("when", "message"),
    [
        ({}, "Say when"),
        ({"every": "1h", "cron": "* * * * *"}, "not both"),
        ({"at": "2020-01-01"}, "in the past"),
        ({"at": "25:00"}, "no time"),
        ({"every": "0s"}, "no interval"),
        ({"every": "6"}, "no interval"),
        ({"cron": "0 22 * *"}, "minute, hour"),
        ({"cron": "0 22 * * 8"}, "weekday"),
        ({"cron": "0 0 30 2 *"}, "never"),
    ],
)
def test_a_bad_time_is_refused(when, message):
    with pytest.raises(InputError, match=message):
        coming(1, **when)


def test_missed_and_failed_runs_are_logged_and_the_next_goes_ahead(tmp_path, caplog):
    clock, started = [WEDNESDAY], []

    def sleep(seconds):
        asleep = len(started) == 3 and clock[0].hour == 16
        clock[0] += timedelta(minutes=70 if asleep else 10)

    def run(folder):
        started.append(folder.name)
        if len(started) == 2:
            raise BenchError("no vacuum")
        clock[0] += timedelta(minutes=150 if len(started) == 1 else 10)

    trigger = make_trigger(None, "1h", None, WEDNESDAY)
    tally = run_on_schedule(
        trigger, run, tmp_path, start=WEDNESDAY, count=4, now=lambda: clock[0], sleep=sleep
    )
    assert started == [f"2030-01-09_{hour}0000" for hour in (12, 15, 16, 18)]
    assert tally == {"finished": 3, "failed": 1, "missed": 3}
    assert "Missed the run of Wed 2030-01-09 14:00:00: the run before" in caplog.text
    assert "15:00:00 failed: no vacuum" in caplog.text
    assert "17:00:00: the computer was asleep" in caplog.text


@pytest.fixture
def berlin(monkeypatch):
    """There the clocks go forward at 02:00 on 28 March 2027, and back at 03:00 on 31 October."""
    if not hasattr(time, "tzset"):
        pytest.skip("this system cannot change its time zone")
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        yield
    time.tzset()


@pytest.mark.parametrize(
    ("start", "when", "expected"),
    [
        ("03-26", {"cron": "0 22 * * *"}, ["Fri 26 22:00", "Sat 27 22:00", "Sun 28 22:00"]),
        ("10-29", {"cron": "0 22 * * *"}, ["Fri 29 22:00", "Sat 30 22:00", "Sun 31 22:00"]),
        ("03-27", {"cron": "30 2 * * *"}, ["Sun 28 03:30", "Mon 29 02:30"]),
        ("10-30", {"cron": "30 2 * * *"}, ["Sun 31 02:30", "Mon 01 02:30"]),
        ("03-27", {"at": "22:00", "every": "1d"}, ["Sat 27 22:00", "Sun 28 22:00"]),
        ("03-27", {"at": "22:00", "every": "6h"}, ["Sat 27 22:00", "Sun 28 05:00"]),
    ],
)
def test_local_time_holds_across_summer_time(berlin, start, when, expected):
    noon = datetime.fromisoformat(f"2027-{start}T12:00").astimezone()
    assert coming(len(expected), **when, now=noon) == expected
