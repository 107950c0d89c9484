"""Runs at set times, one after another, each in a folder of its own."""

import logging
import re
import time
from collections import Counter
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from apscheduler.triggers.combining import OrTrigger
from apscheduler.triggers.cron import CronTrigger
from apscheduler.triggers.date import DateTrigger
from apscheduler.triggers.interval import IntervalTrigger

from vthlab.errors import BenchError, InputError, UnsafeOutputError
from vthlab.support.writing import numbered_names

log = logging.getLogger(__name__)

_GRACE = timedelta(minutes=1)
_LOOK_EVERY = 0.2  # s
_LONGEST_INTERVAL = 400  # days
_SUNDAY_AT_THE_END = 7  # Cron has Sunday as both 0 and 7.
_SECONDS = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_DAYS = ["sun", "mon", "tue", "wed", "thu", "fri", "sat"]


class _OnTheWallClock:
    """A trigger that keeps to the computer's local time when the clocks change.

    The inner trigger works in local time written as UTC, where no hour is missing or comes twice.
    """

    def __init__(self, inner: Any) -> None:
        self._inner = inner

    def get_next_fire_time(self, previous: datetime | None, now: datetime) -> datetime | None:
        earliest = previous + timedelta(seconds=1) if previous else now
        reading = _wall_clock(earliest)
        while due := self._inner.get_next_fire_time(None, reading):
            for fold in (0, 1) if previous is None else (0,):
                moment = datetime.fromtimestamp(
                    due.replace(tzinfo=None, fold=fold).timestamp(), UTC
                )
                if moment >= earliest - timedelta(milliseconds=1):
                    return moment
            reading = due + timedelta(seconds=1)
        return None


def _wall_clock(moment: datetime) -> datetime:
    return moment.astimezone().replace(tzinfo=UTC)


def local_now() -> datetime:
    """Return the time, with the computer's offset from UTC."""
    return datetime.now(UTC).astimezone()


def make_trigger(at: str | None, every: str | None, cron: str | None, now: datetime) -> Any:
    """Return a trigger as APScheduler has them. `at` alone gives one run, else it is the start."""
    if every and cron:
        raise InputError("Give --every or --cron, not both.")
    if not (at or every or cron):
        raise InputError("Say when: --at TIME, --every INTERVAL or --cron EXPRESSION.")
    start = _start(at or "now", now)
    if every:
        seconds = _interval(every)
        if seconds % _SECONDS["d"]:
            return IntervalTrigger(seconds=seconds, start_date=start)
        return _OnTheWallClock(IntervalTrigger(seconds=seconds, start_date=_wall_clock(start)))
    if cron:
        trigger = _OnTheWallClock(_cron(cron, _wall_clock(start)))
        if trigger.get_next_fire_time(None, now) is None:
            raise InputError(f"--cron {cron!r} never comes due.")
        return trigger
    if start < now - _GRACE:
        raise InputError(f"--at {at} is in the past.")
    return DateTrigger(start)


def run_on_schedule(
    trigger: Any,
    run: Callable[[Path], None],
    out: Path,
    *,
    start: datetime,
    count: int | None = None,
    should_stop: Callable[[], bool] = lambda: False,
    now: Callable[[], datetime] = local_now,
    sleep: Callable[[float], None] = time.sleep,
) -> Counter[str]:
    """Returns how many runs "finished", "failed" and were "missed". `count` limits the first two.

    The runs take place in this thread, so they cannot overlap, and a signal reaches them.
    """
    tally: Counter[str] = Counter()

    def is_complete() -> bool:
        return tally["finished"] + tally["failed"] == count

    def wait_for(moment: datetime) -> bool:
        while (waiting := (moment - now()).total_seconds()) > 0:
            if should_stop():
                return False
            sleep(min(waiting, _LOOK_EVERY))
        return True

    due = trigger.get_next_fire_time(None, start)
    while due and not is_complete() and not should_stop():
        log.info("The next run is due at %s.", _shown(due))
        if not wait_for(due):
            return tally
        if now() - due <= _GRACE:
            succeeded = _attempt(run, out, due)
            if should_stop():
                return tally
            tally["finished" if succeeded else "failed"] += 1
            cause, due = "the run before was still going", trigger.get_next_fire_time(due, due)
        else:
            cause = "the computer was asleep or its clock jumped"
        while due and due < now() and not is_complete():
            log.warning("Missed the run of %s: %s.", _shown(due), cause)
            tally["missed"] += 1
            due = trigger.get_next_fire_time(due, due)
    return tally


def _attempt(run: Callable[[Path], None], out: Path, due: datetime) -> bool:
    try:
        folder = _new_folder(out, f"{due.astimezone():%Y-%m-%d_%H%M%S}")
        log.info("Starting a run in %s.", folder)
        run(folder)
    except Exception as error:  # Whatever went wrong tonight, tomorrow's run goes ahead.
        expected = isinstance(error, BenchError | InputError | OSError)
        level = logging.CRITICAL if isinstance(error, UnsafeOutputError) else logging.ERROR
        log.log(level, "The run of %s failed: %s", _shown(due), error, exc_info=not expected)
        return False
    return True


def _new_folder(out: Path, name: str) -> Path:
    folder = next(out / one for one in numbered_names(name) if not (out / one).exists())
    folder.mkdir(parents=True)
    return folder


def _shown(moment: datetime) -> str:
    return f"{moment.astimezone():%a %Y-%m-%d %H:%M:%S}"


def _start(text: str, now: datetime) -> datetime:
    if text == "now":
        return now
    try:
        if clock := re.fullmatch(r"(\d\d?):(\d\d)(?::(\d\d))?", text):
            hour, minute, second = (int(part or 0) for part in clock.groups())
            local = now.astimezone().replace(tzinfo=None)
            today = local.replace(hour=hour, minute=minute, second=second, microsecond=0)
            has_passed = today < local - _GRACE
            return (today + timedelta(days=1) if has_passed else today).astimezone()
        return datetime.fromisoformat(text).astimezone()
    except (ValueError, OverflowError, OSError):
        raise InputError(
            f"--at {text!r} is no time. Write it like 22:00, 2030-01-31T22:00 or now."
        ) from None


def _interval(text: str) -> float:
    part = r"(\d+(?:\.\d+)?) *(min|[smhd]) *"
    seconds = sum(float(number) * _SECONDS[unit] for number, unit in re.findall(part, text))
    if not (
        re.fullmatch(f"(?:{part})+", text) and 1 <= seconds <= _LONGEST_INTERVAL * _SECONDS["d"]
    ):
        raise InputError(
            f"--every {text!r} is no interval from 1s to {_LONGEST_INTERVAL}d, such as 90min or 6h."
        )
    return seconds


def _cron(expression: str, start: datetime) -> Any:
    try:
        if len(fields := expression.lower().split()) != 5:
            raise ValueError("it does not have five fields")
        minute, hour, day, month, weekday = fields
        common = {"minute": minute, "hour": hour, "month": month, "start_date": start}
        weekdays = _weekdays(weekday)
        if day.startswith("*") or weekday.startswith("*"):
            return CronTrigger(day=day, day_of_week=weekdays, **common)
        # Given both, cron runs on either. APScheduler would wait for both at once.
        return OrTrigger(
            [CronTrigger(day=day, **common), CronTrigger(day_of_week=weekdays, **common)]
        )
    except ValueError as error:
        raise InputError(
            f"--cron {expression!r} should be minute, hour, day, month and weekday, "
            f"as in '0 22 * * mon-fri': {error}."
        ) from None


def _weekdays(field: str) -> str:
    """By name, since cron counts from Sunday and APScheduler from Monday."""
    days: set[int] = set()
    for item in field.split(","):
        span, _, step = item.replace("*", "0-6").partition("/")
        ends = [_DAYS.index(end) if end in _DAYS else int(end) for end in span.split("-", 1)]
        first, last = ends[0], ends[-1]
        if first > 0 and last == 0:  # As in fri-sun.
            last = _SUNDAY_AT_THE_END
        if not first <= last <= _SUNDAY_AT_THE_END:
            raise ValueError(f"{item!r} is no weekday from 0 to 7")
        days.update(range(first, last + 1, int(step or 1)))
    return ",".join(_DAYS[day % len(_DAYS)] for day in sorted(days))
