"""A simulated stage, and its prober on a loopback port."""

import contextlib
import socketserver
import threading

from vthlab.mock_instruments.bench import SimulatedBench
from vthlab.mock_instruments.physics.devices import make_device
from vthlab.mock_instruments.physics.wafer import SimulatedWafer
from vthlab.mock_instruments.probers.stage import Stage

DIES = {(-1, 0): 0.5, (0, 0): 0.0, (1, 0): 0.5, (1, -2): 0.9}


def small_stage():
    wafer = SimulatedWafer(
        make_device("nmos"), DIES, subsites=2, dead_share=0, poor_contact_share=0
    )
    return Stage(SimulatedBench(None), wafer)


@contextlib.contextmanager
def serving(new_prober, heard=None):
    """Yield the port. Each connection meets `new_prober()`, so it has to greet again."""

    class Handler(socketserver.StreamRequestHandler):
        disable_nagle_algorithm = True

        def handle(self):
            prober = new_prober()
            with contextlib.suppress(ConnectionError):
                for line in self.rfile:
                    if heard is not None:
                        heard.append(line.decode().strip())
                    with prober.stage.bench.bus.lock:
                        reply = prober.answer(line.decode().strip())
                    if reply is not None:
                        self.wfile.write(f"{reply}\n".encode())

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        server.daemon_threads = True
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()
            thread.join()
