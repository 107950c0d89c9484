"""A switch matrix of your own. In the bench file, write model = "my_matrix.py:MyMatrix".

This one drives the first card of a Keithley 707B, so that you can try it on the simulator with
matrix_stand_in = "keithley707b".
"""

from collections.abc import Sequence

from vthlab.instruments import Matrix


class MyMatrix(Matrix):
    rows = ("A", "B", "C", "D")
    pins = 12

    def identify(self) -> str:
        return self.ask("*IDN?")

    def open_all(self) -> None:
        self.adapter.write('channel.open("allslots")')

    def close(self, crosspoints: Sequence[tuple[str, int]]) -> None:
        for row, pin in crosspoints:
            self.adapter.write(f'channel.close("1{row}{pin:02}")')

    def closed(self) -> list[tuple[str, int]]:
        reply = self.ask('print(channel.getclose("allslots"))')
        return [(name[1], int(name[2:])) for name in reply.split(";") if name != "nil"]
