import signal

import pytest

from vthlab.stopping import deferred_signals, stop_on_signals


def test_a_deferred_signal_is_passed_on_even_if_its_block_fails():
    with stop_on_signals() as outer:
        with pytest.raises(ZeroDivisionError), deferred_signals():
            signal.raise_signal(signal.SIGTERM)
            assert not outer()
            raise ZeroDivisionError
        assert outer.exit_status == 143
