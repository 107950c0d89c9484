"""Filters and search over the list of runs."""

import re
from collections.abc import Callable, Iterable
from datetime import UTC, date, datetime, time, timedelta

from vthlab.errors import InputError
from vthlab.run_list.saved_run import SavedRun
from vthlab.units import parse_quantity

_SAME_TEMPERATURE = 1.0  # K
_DAYS_AGO = {"today": 0, "yesterday": 1}


def select_runs(
    runs: Iterable[SavedRun],
    *,
    sample: str | None = None,
    kind: str | None = None,
    temperature: float | str | None = None,
    since: date | str | None = None,
    search: str | None = None,
) -> list[SavedRun]:
    """Return the runs that meet every filter given. Case never matters.

    Args:
        runs: As `list_runs` returns them.
        sample: The whole name, in which `*` stands for any text.
        kind: Such as "pair".
        temperature: Kelvin, or text such as "85C". A run matches if one of its set points lies
            within 1 K; with no set point, if its recorded temperature does.
        since: A date or a time, or text: "2026-03-01", "2026-03-01 14:00", "today" or "7d".
        search: Words that must each occur in the date, sample, kind, set points, method, status,
            operator, comment or the name of the file.
    """
    filters: list[Callable[[SavedRun], object]] = []
    if sample:
        pattern = re.compile(".*".join(map(re.escape, sample.split("*"))), re.I | re.S)
        filters.append(lambda run: pattern.fullmatch(run.sample))
    if kind:
        filters.append(lambda run: run.kind.casefold() == kind.casefold())
    if temperature:
        kelvin = parse_quantity(temperature, "K") if isinstance(temperature, str) else temperature
        filters.append(lambda run: _was_at(run, kelvin))
    if since:
        earliest = _with_zone(_moment(since))
        filters.append(lambda run: run.started >= earliest)
    if search and (words := search.casefold().split()):
        filters.append(lambda run: _mentions(run, words))
    return [run for run in runs if all(holds(run) for holds in filters)]


def _was_at(run: SavedRun, kelvin: float) -> bool:
    temperatures = run.set_points or ([run.temperature] if run.temperature else [])
    return any(abs(one - kelvin) <= _SAME_TEMPERATURE for one in temperatures)


def _mentions(run: SavedRun, words: list[str]) -> bool:
    text = _searched_text(run)
    return all(word in text for word in words)


def _with_zone(moment: datetime) -> datetime:
    """Windows knows no local time outside these years, and no run is from then."""
    return moment.astimezone() if 1970 < moment.year < 3000 else moment.replace(tzinfo=UTC)


def _moment(since: date | str) -> datetime:
    if isinstance(since, date):
        return since if isinstance(since, datetime) else datetime.combine(since, time.min)
    text = since.strip().lower()
    days = re.fullmatch(r"(\d{1,4}) ?d(ays?)?", text)
    if days or text in _DAYS_AGO:
        return _moment(date.today() - timedelta(int(days[1]) if days else _DAYS_AGO[text]))
    try:
        return datetime.fromisoformat(since.strip())
    except (ValueError, OverflowError, OSError):
        raise InputError(
            f"{since!r} is no date. Write 2026-03-01, 2026-03-01T14:00, today or 7d."
        ) from None


def _searched_text(run: SavedRun) -> str:
    """Digits of a result or of a file's time are left out: 350 is to find 350 K, not 13:35:07."""
    set_points = [f"{kelvin:g}K" for kelvin in run.set_points]
    name = re.sub(r"^\d{4}-\d\d-\d\d_\d{6}", "", run.path.stem)
    outcome = [run.status, run.method, run.result_status, "simulated" if run.simulated else ""]
    words = [f"{run.started:%Y-%m-%d %H:%M}", run.sample, run.kind, *set_points, *outcome, name]
    return "\n".join([*words, run.operator, run.comment]).casefold()
