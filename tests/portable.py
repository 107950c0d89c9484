"""Marks for the few tests of what Windows lacks."""

import sys

import pytest

ON_WINDOWS = sys.platform == "win32"

deletes_an_open_file = pytest.mark.skipif(
    ON_WINDOWS, reason="Windows lets nobody delete a file that is open"
)
posix_signals = pytest.mark.skipif(ON_WINDOWS, reason="Windows has no SIGHUP, SIGQUIT or SIGTSTP")
