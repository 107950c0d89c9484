"""A source-measure unit of your own. Put this file beside the bench file, and write there:

    [drain]
    model = "my_smu.py:MySmu"

This one speaks the SCPI of a Keithley 2400, which many other units understand.
"""

from vthlab.instruments import Smu, SmuSettings


class MySmu(Smu):
    max_voltage = 20.0
    max_current = 0.1

    def identify(self) -> str:
        return self.ask("*IDN?")

    def live_level(self) -> float | None:
        return float(self.ask(":SOUR:VOLT?")) if int(self.ask(":OUTP?")) else None

    def configure(self, settings: SmuSettings) -> None:
        self.adapter.write(
            f":SOUR:FUNC VOLT;:SOUR:VOLT 0;:SOUR:VOLT:RANG {settings.span:g};"
            f":SENS:CURR:PROT {settings.compliance:g};:SENS:CURR:RANG:AUTO 1;"
            f":SENS:CURR:NPLC {settings.integration_time * 50:g};"
            f":SYST:RSEN {settings.remote_sense:d};:FORM:ELEM CURR"
        )

    def enable(self) -> None:
        self.adapter.write(":OUTP 1")

    def disable(self) -> None:
        self.adapter.write(":OUTP 0")

    def set_voltage(self, volts: float) -> None:
        self.adapter.write(f":SOUR:VOLT {volts:f}")

    def measure_current(self) -> float:
        return float(self.ask(":READ?"))

    # The next two are optional, and worth their lines.

    def read_compliance(self) -> float:
        return float(self.ask(":SENS:CURR:PROT?"))

    def recover(self) -> None:
        self.adapter.connection.clear()

    def ask(self, query: str) -> str:
        self.adapter.write(query)
        return self.adapter.read().strip()
