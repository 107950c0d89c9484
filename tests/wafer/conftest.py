import dataclasses
from types import SimpleNamespace

import pytest

from tests.wafer.rig import PAIR, SECOND_SUBSITE, THREE, make_plan, plan_of, station
from vthlab.mock_instruments.physics.devices import DEVICES

LOT = '=µ</script><script>document.title="hacked"</script><img src=x> $\\bad$'


@pytest.fixture(scope="session")
def mapped(tmp_path_factory):
    """A finished run with every kind of die, on a wafer whose x grows to the left. Read only."""
    folder = tmp_path_factory.mktemp("mapped")
    plan = make_plan(
        'select = "sample"\ncount = 20',
        lot=LOT,
        wafer='x_axis = "left"\nnotch = "right"',
        more=SECOND_SUBSITE,
    )
    with station(folder, plan, spread=0.1, dead_share=0.2) as rig:
        rig.run()
    return SimpleNamespace(folder=folder / "run", plan=plan, wafer=rig.stage.wafer, lot=LOT)


@pytest.fixture(scope="session")
def lot(tmp_path_factory):
    """Three wafers of pairs, of which the second has a planted offset. Read only."""
    folder, offsets = tmp_path_factory.mktemp("lot"), {"W1": 0.0, "W2": 0.04, "W10": 0.0}
    subsite = f'{PAIR}\nlimits = {{ vth = {{ min = 0.4, max = 0.7 }}, dibl.max = "1mV/V" }}'
    for seed, (name, offset) in enumerate(offsets.items()):
        plan = plan_of(subsite, dies=THREE, wafer=name)
        nominal = dataclasses.replace(DEVICES["nmos"], vth=0.5 + offset)
        with station(folder, plan, nominal=nominal, seed=seed, spread=0.002) as rig:
            rig.run(f"lot/{name}")
    return SimpleNamespace(folder=folder / "lot", offsets=offsets)
