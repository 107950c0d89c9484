import pytest

from vthlab.bench import open_bench
from vthlab.procedures.engine.live_results import LiveResults


@pytest.fixture
def bench():
    """The standard simulated bench with `nmos`. No test may leave one of its outputs on."""
    with open_bench("sim:nmos") as opened:
        yield opened
        assert opened.simulation.outputs_on() == []


@pytest.fixture
def estimates_on_demand(monkeypatch):
    """For tests that look at no live estimate, which is much of a simulated sweep's cost."""
    always_false = property(lambda live: False, lambda live, value: None)
    monkeypatch.setattr(LiveResults, "estimates_each_point", always_false, raising=False)
