"""A device's page: where its curves came from, their plots, its figures and what is amiss."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from vthlab.analysis import grouping
from vthlab.batch.run_facts import RunFacts
from vthlab.conditions import captions_of, conditions_of
from vthlab.figures import FIGURES, Measured, figure_named
from vthlab.report.device_plots import device_panels
from vthlab.report.document import Block, Panels, Paragraph, Row, Section, Table
from vthlab.report.profile import Profile, Reading, bias_of

_MOST_FILES, _MOST_SERIES = 8, 6
_SIZES = ("width", "length")
#: Each of these follows the figure of the linear curve that it is the saturated twin of.
_TWIN_SUFFIX = "_saturation"


def device_page(profile: Profile, groups: str) -> Section:
    """Return the page of a device. `groups` names those that it belongs to, if any."""
    blocks: list[Block] = [Paragraph(text, "quiet") for text in _origin(profile, groups)]
    if profile.main and profile.status != "ok":
        verdict = "The threshold is doubtful." if profile.merits else "There is no threshold."
        blocks.append(Paragraph(f"{verdict} {' '.join(profile.main.result.reasons)}", "warning"))
    blocks.append(Panels(list(device_panels(profile))))
    known = {name: reading for name, reading in _in_order(profile) if reading.is_known}
    if known:
        rows = [_row(name, reading) for name, reading in known.items()]
        blocks.append(Table(("Figure", "Value ± σ", "Bias", "How it was read"), rows, range(1, 2)))
    blocks += [Paragraph(text) for text in _remarks(profile)]
    blocks += [Paragraph(text, "quiet") for text in _missing(profile)]
    return Section(profile.device.name, blocks)


def _value_text(name: str, measured: Measured) -> str:
    return f"{measured.bound} {figure_named(name).quoted(measured.value, measured.sigma)}".strip()


def _in_order(profile: Profile) -> list[tuple[str, Reading]]:
    places = {name: place for place, name in enumerate(profile.figures)}

    def place(name: str) -> tuple[int, int]:
        twin = name.removesuffix(_TWIN_SUFFIX)
        return places.get(twin, places[name]), places[name]

    return sorted(profile.figures.items(), key=lambda item: place(item[0]))


def _row(name: str, reading: Reading) -> Row:
    bias = bias_of(reading.curve) if reading.curve else ""
    note = "; ".join(
        filter(None, ["doubtful" if reading.is_doubtful else "", reading.measured.note])
    )
    cells = figure_named(name).label, _value_text(name, reading.measured), bias, note
    return Row(cells, "warning" if reading.is_doubtful else "plain")


def _origin(profile: Profile, groups: str) -> Iterator[str]:
    device = profile.device
    curves = [*device.transfer, *device.outputs]
    curve = profile.main.curve if profile.main else curves[0]
    facts = [profile.polarity, *captions_of(conditions_of(curve, _SIZES))]
    if curve.cox:
        facts.append(f"Cox = {figure_named('cox').quoted(curve.cox)}")
    if groups:
        facts.append(f"group {groups}")
    facts += _run_facts([file.run for file in device.files if file.run])
    if line := "  ·  ".join(filter(None, facts)):
        yield line
    names = [Path(file.file).name for file in device.files]
    more = f" and {len(names) - _MOST_FILES} more" if len(names) > _MOST_FILES else ""
    yield f"From {', '.join(names[:_MOST_FILES])}{more}"


def _run_facts(runs: Sequence[RunFacts]) -> Iterator[str]:
    """Yield each day, operator and comment once."""
    yield from dict.fromkeys(run.day for run in runs)
    yield from dict.fromkeys(run.operator for run in runs)
    yield from dict.fromkeys(run.comment for run in runs)
    if any(run.simulated for run in runs):
        yield "simulated"


def _remarks(profile: Profile) -> Iterator[str]:
    said = profile.main.result.reasons if profile.main and profile.status != "ok" else ()
    yield from (remark for remark in profile.remarks if remark not in said)
    curves = [*profile.device.transfer, *profile.device.outputs]
    sizes = dict.fromkeys(", ".join(captions_of(conditions_of(c, _SIZES))) for c in curves)
    if len(stated := list(filter(None, sizes))) > 1:
        yield f"Its files give two sizes, and each figure takes its own: {' and '.join(stated)}."
    statuses = Counter(entry.result.status for entry in profile.device.entries)
    if statuses.total() > 1 and statuses.keys() != {"ok"}:
        counts = ", ".join(f"{count} {status}" for status, count in statuses.most_common())
        yield f"Of its {statuses.total()} thresholds: {counts}. `vthlab extract` gives each."
    if len(profile.repeats) > 1 and profile.merits:
        low, high = (pick(one.result.vth for one in profile.repeats) for pick in (min, max))
        yield (
            f"{len(profile.repeats)} sweeps share their bias, with Vth from {low:.4g} to "
            f"{high:.4g} V. This page shows the first sound one, and the summary takes their mean."
        )
    yield from (str(series).replace("\n", ". ") for series in profile.device.series[:_MOST_SERIES])


def _missing(profile: Profile) -> Iterator[str]:
    """Yield a line for each reason, unless a remark has said it all."""
    missing = [(name, one) for name, one in profile.figures.items() if not one.is_known]
    for alike in grouping.grouped(missing, lambda item: item[1].measured.note):
        labels = ", ".join(FIGURES[name].label for name, _ in alike)
        why = alike[0][1].measured.note
        why = "see above." if why in profile.remarks else why[:1].lower() + why[1:]
        yield f"Missing: {labels}: {why}"
