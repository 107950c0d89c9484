"""What can go wrong. Each fault is brought on at once, and may arrange for its own end."""

from collections.abc import Callable
from random import Random

from benchmarks.campaign.world import MATRIX, THERMAL, UNITS, World
from vthlab.mock_instruments.links.bus import Fault
from vthlab.mock_instruments.probers.stage import MoveFault

_GLITCHES = [one for one in Fault if one not in (Fault.POWER_CYCLE, Fault.INTERLOCK, Fault.DEAD)]
_OUTAGES = (4.0, 12.0, 45.0, 200.0, 5000.0)  # seconds


def _silence(world: World, luck: Random, addresses: set[int]) -> None:
    world.bus.dead |= addresses
    ends = world.now() + luck.choice(_OUTAGES)
    world.at(ends, lambda: world.bus.dead.difference_update(addresses))


def glitch(world: World, luck: Random) -> None:
    world.bus.faults[world.bus.transactions + luck.randint(1, 8)] = luck.choice(_GLITCHES)


def silent_unit(world: World, luck: Random) -> None:
    _silence(world, luck, {luck.choice([*UNITS.values()])})


def silent_controller(world: World, luck: Random) -> None:
    _silence(world, luck, {THERMAL})


def silent_bus(world: World, luck: Random) -> None:
    _silence(world, luck, {*UNITS.values(), THERMAL, MATRIX})


def power_cycle(world: World, luck: Random) -> None:
    world.bus.devices[luck.choice([*UNITS.values()])].suffer(Fault.POWER_CYCLE)


def runaway(world: World, _: Random) -> None:
    world.controller.control = "open loop"
    world.controller._drive_chuck()


def heater_trips(world: World, _: Random) -> None:
    world.controller.heater_range = 0
    world.controller._drive_chuck()


def chuck_sags(world: World, luck: Random) -> None:
    world.chuck.offset = -luck.uniform(2, 15)


def host_sleeps(world: World, luck: Random) -> None:
    world.freeze_host(luck.choice([60, 600]))


def kill(world: World, _: Random) -> None:
    world.kill()


def stop(world: World, _: Random) -> None:
    world.stop_asked = True


def device_lost(world: World, _: Random) -> None:
    """The matrix loses power and opens its relays or, without one, the probes come off."""
    if card := world.simulation.card:
        breaches = list(card.breaches)  # This one is not the program's.
        world.bus.devices[MATRIX].suffer(Fault.POWER_CYCLE)
        card.breaches = breaches
    else:
        world.simulation.device = None


def prober_slips(world: World, luck: Random) -> None:
    if stage := world.stages.get(world.wafer or ""):
        stage.faults[stage.moves + luck.randint(0, 2)] = luck.choice([*MoveFault])


FAULTS: dict[str, Callable[[World, Random], None]] = {
    fault.__name__: fault
    for fault in (
        glitch,
        silent_unit,
        silent_controller,
        silent_bus,
        power_cycle,
        runaway,
        heater_trips,
        chuck_sags,
        host_sleeps,
        kill,
        stop,
        device_lost,
        prober_slips,
    )
}
