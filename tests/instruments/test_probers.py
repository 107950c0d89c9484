"""The prober drivers: exact commands and replies, then faults over a real socket."""

import socket
import threading
from functools import partial

import pytest
from pydantic import ValidationError
from pymeasure.adapters import ProtocolAdapter

from tests.mock_instruments.prober_rig import DIES, serving, small_stage
from vthlab.errors import BenchError
from vthlab.instruments.links.line_socket import LineSocket
from vthlab.instruments.links.link import Connection, Link
from vthlab.instruments.probers.config import ProberConfig
from vthlab.instruments.probers.interface import Position, PositionError, ProberError
from vthlab.instruments.probers.manual import ManualProber, OperatorStopped
from vthlab.instruments.probers.sentio import SentioProber
from vthlab.instruments.probers.velox import VeloxProber
from vthlab.mock_instruments.probers.sentio import SimulatedSentio
from vthlab.mock_instruments.probers.stage import MoveFault
from vthlab.mock_instruments.probers.velox import SimulatedVelox

GREETING = [("*RCS 1", None), ("status:get_version", "0,0,SENTIO Version: 24.0.3")]
MAKERS = {
    "sentio": (SimulatedSentio, SentioProber),
    "velox": (SimulatedVelox, partial(VeloxProber, tcp=True)),
}


def test_sentio_lands_in_the_safe_order_and_takes_a_flag_for_success():
    heights = ("get_chuck_site_heights Wafer", "0,0,9000.0,250.0,10.0,50.0")
    where = [("map:die:get_current_index", "0,0,17,5,-5"), ("map:die:get_current_subsite", "0,0,1")]
    pairs = [
        *GREETING,
        *[("move_chuck_separation", "0,0,8750.0"), heights, ("get_chuck_z Z", "0,0,8750.0")],
        *[("map:step_die 5, -5, 1", "1024,0,5,-5,1"), *where],
        *[("move_chuck_contact", "0,0,9010.0"), heights, ("get_chuck_z Z", "0,0,9010.0"), *where],
    ]
    adapter = ProtocolAdapter(pairs)
    SentioProber(adapter).land(Position(5, -5, 1))
    assert adapter._index == len(pairs)


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        ("1110,0,No wafer, load one", r"No wafer, load one \(error 86\)"),
        ("0,0,1,x,2", "no sense"),
        ("?", "answered"),
    ],
)
def test_sentio_errors_name_the_cause(reply, message):
    prober = SentioProber(ProtocolAdapter([*GREETING, ("map:die:get_current_index", reply)]))
    with pytest.raises(ProberError, match=message):
        prober.position()


def test_velox_lands_over_gpib():
    where = ("ReadMapPosition2", "0: 4 6 120.5 -3.0 0 2 11 80 0 0")
    pairs = [
        *[("MoveChuckSeparation 100", "0:"), ("ReadChuckStatus", "0: 7 16 0 0 N 1 S 0 0 0 0")],
        *[("StepNextDie 4 6 1", "0: 4 6 1 2"), where],
        *[("MoveChuckContact 100", "0:"), ("ReadChuckStatus", "0: 7 16 0 0 N 1 O 0 0 0 0"), where],
    ]
    adapter = ProtocolAdapter(pairs)
    VeloxProber(adapter, first_subsite=1).land(Position(4, 6, 0))
    assert adapter._index == len(pairs)


def test_velox_end_of_wafer_is_no_arrival():
    separation = [
        ("MoveChuckSeparation 100", "0:"),
        ("ReadChuckStatus", "0: 7 16 0 0 N 1 S 0 0 0 0"),
    ]
    adapter = ProtocolAdapter([*separation, ("StepNextDie 4 6 0", "703: End of wafer.")])
    with pytest.raises(PositionError, match="End of wafer"):
        VeloxProber(adapter).land(Position(4, 6))


def test_velox_over_tcp_registers_and_skips_replies_to_other_commands():
    pairs = [
        ("FCN=1:RegisterProberApp:vthlab vthlab 0", "Rsp=1:0:"),
        ("Cmd=1:SetHeaterTemp:85.00 C", "Rsp=1:0:85.0 C"),
        ("Cmd=2:GetHeaterTemp:C", "Rsp=1:0:85.0 C"),
        (None, "Rsp=2:0:26.85 C 1"),
    ]
    prober = VeloxProber(ProtocolAdapter(pairs), tcp=True)
    prober.set_temperature(358.15)
    assert prober.temperature() == pytest.approx(300)


@pytest.fixture(params=MAKERS)
def connected(request):
    simulator, driver = MAKERS[request.param]
    stage = small_stage()
    with serving(lambda: simulator(stage)) as port:
        connection = Connection("prober", partial(LineSocket, "127.0.0.1", port))
        yield driver(Link(connection)), stage
        connection.close()


def test_map_and_chuck(connected):
    prober, stage = connected
    assert prober.dies() == list(DIES)
    prober.set_temperature(358.15)
    stage.bench.clock.sleep(900)
    assert prober.temperature() == pytest.approx(358.15, abs=0.01)
    with pytest.raises(ProberError, match="out of range"):
        prober.set_temperature(900)
    with pytest.raises(PositionError, match="not on the map"):
        prober.land(Position(7, 7))


@pytest.mark.parametrize("fault", [f for f in MoveFault if f is not MoveFault.OVERSHOOTS])
@pytest.mark.parametrize("move", range(3))
def test_a_faulty_move_is_noticed_and_the_next_try_works(connected, fault, move):
    prober, stage = connected
    prober.land(Position(0, 0))
    stage.faults[stage.moves + move] = fault
    with pytest.raises(BenchError):
        prober.land(Position(1, -2, 1))
    prober.land(Position(1, -2, 1))
    assert (stage.die, stage.subsite, stage.in_contact, stage.breaches) == ((1, -2), 1, True, [])


def test_a_manual_station_asks_once_for_each_site():
    requests = []
    prober = ManualProber(lambda text: requests.append(text) or len(requests) < 4)
    prober.separate()
    prober.separate()
    prober.land(Position(1, 2))
    prober.land(Position(1, 3))
    with pytest.raises(OperatorStopped):
        prober.separate()
    assert [text.removeprefix("The outputs are off. ") for text in requests] == [
        "Lift the probes.",
        "Move to die (1, 2) subsite 0 and lower the probes.",
        "Lift the probes, move to die (1, 3) subsite 0 and lower the probes.",
        "Lift the probes.",
    ]


@pytest.mark.parametrize(
    ("model", "address", "tcp"),
    [
        ("sentio", "localhost", ("localhost", 35555)),
        ("velox", "127.0.0.1", ("127.0.0.1", 1412)),
        ("velox", "localhost:99", ("localhost", 99)),
        ("sentio", "TCPIP0::127.0.0.1::5000::SOCKET", ("127.0.0.1", 5000)),
        ("velox", "GPIB0::28::INSTR", None),
    ],
)
def test_addresses(model, address, tcp):
    assert ProberConfig(model=model, address=address).tcp == tcp


@pytest.mark.parametrize("address", [None, "", "localhost:99999", "two words"])
def test_a_bad_address_is_refused(address):
    with pytest.raises(ValidationError, match="address must be like"):
        ProberConfig(model="sentio", address=address)


def test_velox_replies_without_a_second_colon():
    stage = small_stage()
    stage.bench.behaviour.velox_reply = "short"
    with serving(lambda: SimulatedVelox(stage)) as port:
        link = Link(Connection("prober", partial(LineSocket, "127.0.0.1", port)))
        VeloxProber(link, tcp=True).land(Position(1, 0, 1))
        link.connection.close()
    assert (stage.die, stage.in_contact) == ((1, 0), True)


def test_velox_replies_without_a_newline():
    def answer(server):
        client, _ = server.accept()
        with client, client.makefile("rb") as lines:
            for reply in (b"Rsp=1:0", b"Rsp=9:0:oldRsp=1:0:3.4 beta"):
                lines.readline()
                client.sendall(reply)
            lines.readline()

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=answer, args=(server,), daemon=True).start()
        link = Link(Connection("prober", partial(LineSocket, *server.getsockname())))
        assert VeloxProber(link, tcp=True).identify() == "FormFactor Velox, 3.4 beta"
        link.connection.close()
