"""A sample of `python -m benchmarks.campaign`."""

import pytest

from benchmarks.campaign.cures import CURES, first_catch
from benchmarks.campaign.jobs import JOBS
from benchmarks.campaign.scenario import play, scenario_of


@pytest.mark.parametrize(("seed", "job"), list(enumerate(JOBS)))
def test_several_faults_break_no_promise(seed, job):
    scenario = scenario_of(seed, [job])
    assert play(scenario).violations == [], str(scenario)


def test_a_missing_cure_is_caught():
    assert first_catch(CURES["prompts give the chuck's temperature"])
