from types import SimpleNamespace

import pytest

from tests.wafer.rig import SECOND_SUBSITE, make_plan, station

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
