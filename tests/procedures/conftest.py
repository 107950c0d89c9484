import pytest

from vthlab.bench import open_bench


@pytest.fixture
def bench():
    """The standard simulated bench with `nmos`. No test may leave one of its outputs on."""
    with open_bench("sim:nmos") as opened:
        yield opened
        assert opened.simulation.outputs_on() == []
