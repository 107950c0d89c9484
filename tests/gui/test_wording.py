"""The window names its own controls, and gives advice that suits the computer."""

import pytest

from vthlab.gui import binding
from vthlab.gui.widgets.wording import in_window_terms


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("find_range chooses gate_start itself.", "“Find the range” chooses “Gate start” itself."),
        ("delay must be a number", "“Delay” must be a number"),
        ("The set points are `temperatures`.", "The set points are “Temperatures”."),
        ("Add --vg 2 if so.", "In Open with…, give the gate voltage as column 2 if so."),
        ("Then run again with --redo-failed.", "Then press “Probe failed sites again”."),
    ],
)
def test_flags_and_settings_become_controls(message, shown):
    assert in_window_terms(message) == shown


@pytest.mark.parametrize(
    "text",
    ["runs/gate_stop.csv", "'gate_stop' is no number", r"C:\gate_step\a--vg", "A delay helps"],
)
def test_a_users_own_words_stay(text):
    assert in_window_terms(text) == text


@pytest.mark.parametrize(("system", "advice"), [("win32", "Visual C++"), ("darwin", "pip install")])
def test_only_linux_is_told_to_use_apt(system, advice, monkeypatch):
    def fail(name):
        raise ImportError("DLL load failed")

    monkeypatch.setattr(binding, "import_module", fail)
    with monkeypatch.context() as patch:
        patch.setattr("sys.platform", system)
        said = binding.why_unavailable()
    assert advice in said and "apt" not in said
