"""The promises that are checked. Each violation starts with a word for its kind."""

import statistics
from collections.abc import Iterator, Sequence

from benchmarks.campaign.jobs import BAND, Job, Stored, stores_in
from benchmarks.campaign.world import MAX_VOLTAGE, UNITS, Truth, World

# The stage takes these for set points: a runaway, and a heater that goes off after a fault, which
# cannot wait until the probes are lifted.
_NOT_SET_POINTS = ("set point of 470 K in contact", "set point of 300 K in contact")
_SAME_VOLTS = 1e-3
# Kelvin. A curve's temperature is true to 1 K, and a set point to two bands. The chuck is read at
# intervals, so it may have gone a little further.
_READING_ERROR, _SET_POINT_ERROR = 1.5, 2 * BAND + 0.5
# The ramp's last reading is taken at the full bias, before each hold.
_STRESS_SECONDS, _STRESS_SHARE = 1.0, 0.03


def left_behind(world: World, alarms: Sequence[str]) -> Iterator[str]:
    """Judge the bench after the program has ended by itself."""
    said, simulation = " ".join(alarms), world.simulation
    for role in simulation.outputs_on():
        if not any(f"The {role} unit" in text and "STILL BE LIVE" in text for text in alarms):
            yield f"left on: the {role}, with no alarm"
    if world.is_heating and "MAY STILL BE ON" not in said:
        yield "left on: the heater, with no alarm"
    if simulation.card and simulation.card.closed and not alarms:
        yield "left on: relays, with no alarm"
    claimed, world.claimed_stress = world.claimed_stress, None
    if claimed and claimed > world.longest_stress + _STRESS_SECONDS:
        yield "false time: the report counts stress that reached no device"


def on_disk(world: World, job: Job, stored: Sequence[Stored]) -> Iterator[str]:
    """Judge what is saved after the last start, and what the devices went through."""
    simulation = world.simulation
    if any(simulation.stress(role).voltage > MAX_VOLTAGE for role in UNITS):
        yield "limit: a voltage was too high"
    for mover in filter(None, [simulation.card, *world.stages.values()]):
        yield from (
            f"limit: {breach}" for breach in mover.breaches if breach not in _NOT_SET_POINTS
        )
    yield from _lost(world, job, stored)
    rows = [(row.vg, row.id) for row, _ in world.rows]
    for one in stored:
        if one.result and one.result.status == "ok":
            points = [*zip(one.curve.vg, one.curve.id, strict=True)]
            starts = [at for at in range(len(rows)) if rows[at : at + len(points)] == points]
            # Two read-outs of one point can be the same reading.
            cases = [[truth for _, truth in world.rows[at : at + len(points)]] for at in starts]
            falsehoods = ([*_false(one, truths)] for truths in cases)
            yield from min(falsehoods, key=len, default=["false curve: it was never measured"])


def _lost(world: World, job: Job, stored: Sequence[Stored]) -> Iterator[str]:
    """A site's sweep that was cut short is measured again. Its stress cannot be."""
    saved = {point for one in stored for point in zip(one.curve.vg, one.curve.id, strict=True)}
    owed = world.whole_readouts if job.resumes else [row for row, _ in world.rows]
    if any((row.vg, row.id) not in saved for row in owed):
        yield "lost: a reading is not on disk"
    sites = {(s.wafer.id, record.site) for s in stores_in(world.folder) for record in s.records()}
    if world.sites_reported - sites:
        yield "lost: a site is not on disk"


def _false(one: Stored, truths: Sequence[Truth]) -> Iterator[str]:
    curve, first = one.curve, truths[0]
    for vg, truth in zip(curve.vg, truths, strict=True):
        if max(abs(vg - truth.vg), abs((curve.fixed_vd or 0) - truth.vd)) > _SAME_VOLTS:
            yield "false bias: an ok curve has a point at another voltage"
    if one.place and any(truth.place != one.place for truth in truths):
        yield "false site: an ok curve is another device's"
    kelvins = [truth.temperature for truth in truths]
    if curve.temperature and abs(curve.temperature - statistics.fmean(kelvins)) > _READING_ERROR:
        yield "false temperature: an ok curve was measured at another"
    if one.set_point and max(abs(k - one.set_point) for k in kelvins) > _SET_POINT_ERROR:
        yield "false temperature: an ok curve is filed under another set point"
    if curve.stress_time is None:
        return
    allowed = _STRESS_SECONDS + _STRESS_SHARE * curve.stress_time
    if abs(curve.stress_time - first.stress_time) > allowed:
        yield "false time: an ok read-out has had another stress"
    if curve.stress_time and curve.temperature:
        furthest = max(abs(kelvin - curve.temperature) for kelvin in first.kelvins)
        if furthest > 2 * _SET_POINT_ERROR:
            yield "false temperature: an ok read-out was stressed at another"
