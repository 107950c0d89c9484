"""The errors that reach users. Each message names the cause and, where it can, the cure."""


class InputError(ValueError):
    """A wrong call, option or file. Commands exit with status 2."""


class BenchError(RuntimeError):
    """An instrument, a link or a run failed. Commands exit with status 1."""


class HeaterError(BenchError):
    """A heater was out of control, went off by itself, or could not be switched off."""


class UnsafeOutputError(BenchError):
    """An output could not be brought to zero and standby, and may still be live."""
