"""The simulated instruments that answer at a bench file's addresses."""

from pyvisa import rname

from vthlab.bench.bench_file import BenchConfig
from vthlab.bench.measured_file import simulated_device
from vthlab.errors import InputError
from vthlab.instruments.smu.models import SMUS
from vthlab.instruments.switches.config import MATRICES
from vthlab.mock_instruments.bench import SimulatedBench


def simulate(config: BenchConfig) -> SimulatedBench:
    assert config.simulation
    layout = {}
    for role in config.addresses:
        table = getattr(config, role)
        if not table.address.upper().startswith("GPIB"):
            raise InputError(f"{role}.address: with [simulation], addresses must be GPIB ones.")
        own_class = role in config.units and table.model not in SMUS
        model = (own_class and config.simulation.stand_in) or table.model
        layout[role] = (model, int(rname.GPIBInstr.from_string(table.address).primary_address))
    if len({number for _, number in layout.values()}) < len(set(config.addresses.values())):
        raise InputError("With [simulation] there is one bus: give each instrument its own number.")
    channels = {role: unit.channel for role, unit in config.units.items() if unit.channel}
    seed, speed = config.simulation.seed, config.simulation.speed
    device = simulated_device(config.simulation.device, seed)
    matrix = layout.pop("matrix", None)
    bench = SimulatedBench(
        device,
        seed=seed or 0,
        speed=speed,
        layout=layout,
        channels=channels,
        behaviour=config.simulation.behaviour(),
    )
    if matrix and config.matrix:
        model, address = matrix
        if model not in MATRICES:
            model = config.simulation.matrix_stand_in or model
        rows, devices = config.matrix.rows.by_role(), config.simulation.card or ()
        bench.add_matrix(model, address, rows, devices, seed)
    return bench
