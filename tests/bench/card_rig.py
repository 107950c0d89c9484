"""A simulated bench with a switch matrix, as `init --sim --card` writes it."""

from importlib.resources import files

from vthlab.bench.bench_file import bench_template

MATRIX = 20  # its GPIB address
#: The threshold and the pins of each device on that card.
CARD = {
    vth: f"gate={gate},drain={gate + 1},ground=1+2"
    for vth, gate in ((0.5, 3), (0.8, 5), (-0.55, 7), (-0.85, 9))
}


def write_card_bench(folder, model="keithley707a", changes=(), devices=True, **switches):
    """Return the file. `changes` are pairs of old and new text; `switches` are the simulator's."""
    names = ["prober", "matrix", *["simulated_card"] * devices]
    tables = [(files("vthlab.wafer") / f"templates/{n}.toml").read_text("utf-8") for n in names]
    lines = [f"{name} = {value!r}\n" for name, value in switches.items()]
    text = "".join([bench_template(sim=True), *lines, *tables])
    for old, new in (('"keithley707a"', f'"{model}"'), *changes):
        assert old in text
        text = text.replace(old, new)
    (folder / "bench.toml").write_text(text, encoding="utf-8")
    return folder / "bench.toml"


def assert_left_safe(bench):
    simulation = bench.simulation
    assert simulation.outputs_on() == []
    assert (simulation.card.closed, simulation.card.breaches) == (set(), [])
