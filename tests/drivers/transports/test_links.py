"""Both links, through real pyvisa and pyserial, against peers that behave and peers that do not."""

import contextlib
import os
import socket
import threading
import time

import pytest

from labauto_drivers.errors import Fault, Unsupported
from labauto_drivers.protocols import Connection
from labauto_drivers.transports.link import twice
from labauto_drivers.transports.serial import SerialLink
from labauto_drivers.transports.visa import VisaLink
from labauto_mocks.faults import FaultPlan
from labauto_mocks.prologix import PrologixServer
from labauto_mocks.scpi import block
from labauto_mocks.servers import Server, split_line
from labauto_mocks.vxi11 import serve_vxi11

PAYLOAD = bytes(range(256)) * 20
REPLIES = {
    b"A?": b"first\n",
    b"B?": b"second\r\n",
    b"BLOCK?": block(PAYLOAD) + b"\n",
    b"BLOCK:CRLF?": block(PAYLOAD, 9) + b"\r\n",
    b"BLOCK:BARE?": block(PAYLOAD),
    b"BLOCK:SHORT?": block(PAYLOAD)[:-5],
    b"BLOCK:OPEN?": b"#0abc\n",
    b"BLOCK:HUGE?": b"#9999999999",
    b"HALF?": b"12",
    b"TWO?": b"one\ntwo\n",
    b"NOISE?": b"1\xff3\n",
}


class Peer:
    def __init__(self):
        self.heard = []

    def split(self, buffer):
        return split_line(buffer)

    def respond(self, message):
        self.heard.append(message)
        return REPLIES.get(message, b"")

    def restart(self):
        self.heard.clear()


def connect(kind, port, timeout=20.0, trace=None):
    if kind in PROLOGIX:
        return VisaLink(Connection(port, None, timeout, trace=trace), "peer")
    if kind == "serial":
        return SerialLink(Connection(f"socket://127.0.0.1:{port}", None, timeout, trace=trace), "peer", terminator="\n")
    address = {
        "socket": f"TCPIP::127.0.0.1::{port}::SOCKET",
        "vxi11": f"TCPIP::127.0.0.1,{port}::inst0::INSTR",
        "asrl": f"ASRLsocket://127.0.0.1:{port}::INSTR",
    }[kind]
    return VisaLink(Connection(address, "@py", timeout, trace=trace), "peer")


@contextlib.contextmanager
def linked(kind, *, faults=None, **settings):
    peer = Peer()
    with contextlib.ExitStack() as stack:
        server = stack.enter_context(serve_vxi11(peer) if kind == "vxi11" else Server(peer, faults=faults))
        port = server.port
        if kind in PROLOGIX:
            port = stack.enter_context(PrologixServer(usb=kind == "prologix-usb")).attach(16, server)
        yield stack.enter_context(contextlib.closing(connect(kind, port, **settings))), server


PROLOGIX = ["prologix-ethernet", "prologix-usb"]
STREAMS = ["socket", "serial"]
POSIX = pytest.mark.skipif(os.name != "posix", reason="needs a pty, or a URL as a VISA serial port")


@pytest.mark.parametrize("kind", [*STREAMS, *PROLOGIX, "vxi11", pytest.param("asrl", marks=POSIX)])
def test_replies_stay_in_step_however_a_block_ends(kind):
    with linked(kind) as (link, _):
        for command in ("BLOCK?", "BLOCK:CRLF?", "BLOCK:BARE?"):
            assert link.query_block(command) == PAYLOAD
            assert (link.query("A?"), link.query("B?")) == ("first", "second")


def test_a_block_takes_one_read_where_messages_have_an_end():
    with linked("vxi11") as (link, server):
        link.query("A?")
        link.query_block("BLOCK?")
        assert (server.device.reads, server.device.output) == (2, b"")
        assert link.query("HALF?") == "12"  # complete, though it has no LF


@pytest.mark.parametrize("kind", [*STREAMS, *PROLOGIX, "vxi11"])
def test_silence_is_a_fault_that_names_instrument_and_command(kind):
    with linked(kind) as (link, _):
        link.timeout = 0.02
        with pytest.raises(Fault, match=r"peer at .*127\.0\.0\.1.*: UNKNOWN\?: no .*reply within 0.02 s"):
            link.query("UNKNOWN?")
        assert link.closed


@pytest.mark.parametrize("kind", STREAMS)
def test_a_late_reply_never_answers_the_next_question(kind):
    with linked(kind, faults=FaultPlan(script={1: "late"})) as (link, _):
        link.timeout = 0.02
        with pytest.raises(Fault):
            link.query("A?")
        with pytest.raises(Fault, match=r"B\?: the link is closed"):
            link.query("B?")


@pytest.mark.parametrize("kind", STREAMS)
def test_a_cut_reply_is_not_returned(kind):
    for read in (lambda link: link.query("HALF?"), lambda link: link.query_block("BLOCK:SHORT?")):
        with linked(kind) as (link, _), pytest.raises(Fault, match="within"):
            link.timeout = 0.03
            read(link)


@pytest.mark.parametrize(
    ("command", "cause"), [("A?", "expected a block"), ("BLOCK:OPEN?", "no length"), ("BLOCK:HUGE?", "garbled")]
)
def test_what_is_no_block_is_refused(command, cause):
    with linked("socket") as (link, _), pytest.raises(Fault, match=cause):
        link.query_block(command)


def test_garbled_and_surplus_lines_are_faults():
    with linked("socket") as (link, _), pytest.raises(Fault, match="garbled"):
        link.query("NOISE?")
    with linked("socket") as (link, _), pytest.raises(Fault, match=r"two.*unasked"):
        link.query("TWO?")
        link.query("A?")
    with linked("socket") as (link, _), pytest.raises(Fault, match="differ"):
        commands = iter(["A?", "B?"])
        twice(link, lambda: link.query(next(commands)))


def test_discard_drops_what_was_expected():
    with linked("socket") as (link, _):
        link.query("TWO?")
        assert link.discard(0.001) == b"two\n"
        assert link.query("A?") == "first"


@pytest.mark.parametrize("kind", [*STREAMS, *PROLOGIX])
def test_a_closed_peer_is_noticed_without_waiting_for_the_time_out(kind):
    with linked(kind, faults=FaultPlan(script={1: "drop"})) as (link, _), pytest.raises(Fault, match="link failed"):
        link.query("A?")


@pytest.mark.parametrize("kind", STREAMS)
def test_a_trickle_cannot_outlast_the_deadline(kind):
    def trickle(listener):
        with listener.accept()[0] as client, contextlib.suppress(OSError):
            client.recv(100)
            for _ in range(20_000):
                client.sendall(b"1")
                time.sleep(0.001)
            client.sendall(b"\n")

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=trickle, args=(listener,), daemon=True).start()
        link = connect(kind, listener.getsockname()[1])
        link.timeout = 0.05
        with pytest.raises(Fault, match="within"):
            link.query("A?")


@pytest.mark.parametrize("kind", [*STREAMS, "vxi11"])
def test_a_closed_port_is_a_fault_at_once(kind):
    with socket.socket() as bound, pytest.raises(Fault, match=r"opening: .*\. Check the address"):
        bound.bind(("127.0.0.1", 0))
        connect(kind, bound.getsockname()[1], timeout=1.0)


@pytest.mark.parametrize("kind", STREAMS)
def test_nagle_is_off(kind):
    with linked(kind) as (link, _):
        assert (link._port if kind == "socket" else link)._socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


@pytest.mark.parametrize("command", ["A?\n*RST", "A?\r", "A\x00", "50 Ω"])
def test_text_cannot_smuggle_a_second_command(command):
    with linked("socket") as (link, server):
        with pytest.raises(Unsupported, match="was not sent"):
            link.write(command)
        link.query("B?")
        assert server.device.heard == [b"B?"]


def test_the_trace_hears_each_exchange_and_summarises_bulk():
    lines = []
    with linked("socket", trace=lambda *line: lines.append(line)) as (link, _):
        link.query("B?")
        link.query_block("BLOCK?")
    assert lines == [("sent", "B?"), ("received", "second"), ("sent", "BLOCK?"), ("received", "<block of 5120 bytes>")]


def test_ctrl_c_in_an_exchange_closes_the_link():
    def interrupt(direction, text):
        raise KeyboardInterrupt

    with linked("socket", trace=interrupt) as (link, _):
        with pytest.raises(KeyboardInterrupt):
            link.query("A?")
        assert link.closed


def test_bad_addresses_and_backends_are_not_worth_a_retry():
    with pytest.raises(Unsupported, match="An address looks like"):
        VisaLink(Connection("nonsense", "@py"), "peer")
    with pytest.raises(Unsupported, match="backend cannot be loaded"):
        VisaLink(Connection("TCPIP::127.0.0.1::1::SOCKET", "@nonsense"), "peer")
    with pytest.raises(Unsupported, match="An address looks like"):
        SerialLink(Connection("nonsense://"), "peer")


@POSIX
def test_a_real_serial_port():
    master, slave = os.openpty()
    with contextlib.closing(SerialLink(Connection(os.ttyname(slave), timeout=20), "peer")) as link:
        link.write("scan")
        assert os.read(master, 100) == b"scan\r"
        os.write(master, b"\x00\n\r\xffch> ")
        assert (link.read_exactly(4), link.read_until(b"ch> ")) == (b"\x00\n\r\xff", b"")
        os.close(master)
        with pytest.raises(Fault, match="link failed"):
            link.query("info")
    os.close(slave)


@POSIX
def test_a_serial_resource_takes_a_baud_rate():
    import termios

    master, slave = os.openpty()
    connection = Connection(f"ASRL{os.ttyname(slave)}::INSTR", "@py")
    for baud, speed in ((0, termios.B9600), (4800, termios.B4800)):
        with contextlib.closing(VisaLink(connection, "peer", baudrate=baud)):
            assert termios.tcgetattr(slave)[4] == speed
    os.close(master)
    os.close(slave)


def test_a_refused_connection_is_put_in_words():
    with socket.socket() as bound, pytest.raises(Fault, match="opening: nothing accepts the connection") as raised:
        bound.bind(("127.0.0.1", 0))
        connect("socket", bound.getsockname()[1], timeout=0.2)
    assert not any(character.isdigit() for character in str(raised.value).partition("opening")[2])
