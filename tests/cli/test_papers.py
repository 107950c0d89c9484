"""What `measure` and `extract` print and draw of the papers."""

import re

import pytest


def test_a_live_pair_on_a_physical_film_gives_jungs_values_and_figures(cli, shared, tmp_path):
    film, size = shared / "physics" / "asi_wide_tail.csv", ("--width", "600um", "--length", "40um")
    live = cli(
        *("measure", "pair", "--sim", film, *size, "--set", "cox=2.4e-4"),
        *("--step", "1", "--method", "sat-lin-ratio"),
        *("--out", tmp_path, "--plot", tmp_path / "pair.svg"),
    )
    (run,) = tmp_path.glob("*.csv")
    again = cli("extract", run).stdout
    for text in (live.stdout, again):
        assert float(re.search(r"α = (\S+) ±", text)[1]) == pytest.approx(1, abs=0.05)
        assert re.search(r"γ = \S+ ± .*prefactor = \S+ ± .*µeff.* ± \S+ cm²/Vs", text)
    assert "conventional mobility" in again
    assert "Fig. 2b" in (tmp_path / "pair-paper-1.svg").read_text(encoding="utf-8")
