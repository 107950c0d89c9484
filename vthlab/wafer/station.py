"""From the bench file's `[prober]` table to a connected prober."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

from vthlab.bench import Bench
from vthlab.bench.bench_file import BenchConfig
from vthlab.errors import BenchError, InputError
from vthlab.instruments.links.link import LINES
from vthlab.instruments.probers.config import ProberConfig
from vthlab.instruments.probers.interface import AutomaticProber, Prober
from vthlab.instruments.probers.manual import ManualProber, Prompt
from vthlab.instruments.probers.sentio import SentioProber
from vthlab.instruments.probers.velox import VeloxProber
from vthlab.mock_instruments.physics.devices import make_device
from vthlab.mock_instruments.physics.wafer import SimulatedWafer
from vthlab.mock_instruments.probers.sentio import SimulatedSentio
from vthlab.mock_instruments.probers.stage import SimulatedOperator, Stage
from vthlab.mock_instruments.probers.velox import SimulatedVelox
from vthlab.procedures.engine.gate_search.coverage import simulated_file
from vthlab.wafer.plan import Plan

_GPIB_ADDRESSES = range(1, 31)


def prober_config(config: BenchConfig) -> ProberConfig:
    """Return the `[prober]` table. A simulated bench that has none gets a SENTIO."""
    if config.prober:
        return config.prober
    if config.simulation:
        return ProberConfig(model="sentio", address="GPIB0::13::INSTR")
    raise InputError(f"{config.path}: a wafer run needs a [prober] table.")


def simulated_stage(bench: Bench, plan: Plan) -> Stage:
    """Load the wafer of the plan onto a simulated bench."""
    settings, wafer = bench.config.simulation, plan.wafer
    assert settings and bench.simulation
    if file := simulated_file(bench.config):
        raise file.refusal("one device, and does not say how devices spread over a wafer")
    dies = [*wafer.whole_dies(), *plan.dies.list] or [(0, 0)]
    radius = wafer.diameter / 2
    simulated = SimulatedWafer(
        make_device(settings.device, settings.seed),
        {die: wafer.radius(die) / radius for die in dies},
        rightwards={die: wafer.offset(die)[0] / radius for die in dies},
        seed=settings.seed or 0,
        subsites=max(subsite.index for subsite in plan.subsites) + 1,
    )
    if plan.is_for_another_wafer:
        simulated = simulated.sibling(wafer.id)
    stage = Stage(bench.simulation, simulated)
    stage.axes = (wafer.x_axis, wafer.y_axis)
    return stage


@contextlib.contextmanager
def station(
    bench: Bench,
    plan: Plan,
    prober: Prober | None,
    prompt: Prompt | None,
    left_heater: Mapping[str, Any] | None,
) -> Iterator[Prober]:
    """Ramp the outputs down, and yield the prober, whose chuck then serves the bench if it is to.

    Args:
        prober: One that is connected, in place of the bench file's.
        left_heater: What a killed run noted of its heater. If the outputs cannot be ramped down,
            that at least is put back.
    """
    try:
        bench.make_safe()
    except BenchError:
        with contextlib.suppress(BenchError):
            bench.inherit_heater(left_heater)
        with contextlib.suppress(BenchError):  # It is logged, and must not hide a live output.
            bench.release_heater()
        raise
    with contextlib.ExitStack() as stack:
        watched = prompt and bench.watch.asking(prompt)
        prober = prober or stack.enter_context(open_prober(bench, plan, watched))
        if bench.config.thermal and bench.config.thermal.model == "prober":
            stack.callback(setattr, bench, "thermal", bench.thermal)
            bench.thermal = prober if isinstance(prober, AutomaticProber) else None
        yield prober


@contextlib.contextmanager
def open_prober(
    bench: Bench, plan: Plan, prompt: Prompt | None = None, stage: Stage | None = None
) -> Iterator[Prober]:
    """On a simulated bench the prober is simulated too, on `stage` or the plan's own wafer."""
    config = prober_config(bench.config)
    with contextlib.ExitStack() as cleanup:
        if bench.simulation:
            cleanup.callback(setattr, bench.simulation, "device", bench.simulation.device)
            if card := bench.simulation.card:
                cleanup.callback(card.touch, card.devices)
            stage = stage or simulated_stage(bench, plan)
        if config.model == "manual":
            yield ManualProber(_operator(prompt, stage))
            return
        prober = _simulated(bench, config, stage, cleanup) if stage else bench.real_prober()
        cleanup.callback(prober.close)  # The bench may stay open, and a station serve one client.
        yield prober


def _operator(prompt: Prompt | None, stage: Stage | None) -> Prompt:
    if stage:
        operator = SimulatedOperator(stage)
        return lambda request: (prompt is None or prompt(request)) and operator(request)
    if prompt is None:
        raise InputError("A manual station needs an operator, so it cannot run unattended.")
    return prompt


def _simulated(
    bench: Bench, config: ProberConfig, stage: Stage, cleanup: contextlib.ExitStack
) -> AutomaticProber:
    """The real driver, and a simulator on the bus. The bus carries lines of either framing."""
    bus = stage.bench.bus
    address = next(number for number in _GPIB_ADDRESSES if number not in bus.devices)
    link = bench.link(f"GPIB0::{address}::INSTR", LINES)
    cleanup.callback(bus.devices.pop, address)
    if config.model == "sentio":
        bus.attach(address, SimulatedSentio(stage))
        return SentioProber(link)
    bus.attach(address, SimulatedVelox(stage, config.first_subsite))
    return VeloxProber(link, tcp=bool(config.tcp), first_subsite=config.first_subsite)
