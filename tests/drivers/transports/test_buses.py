"""GPIB, HiSLIP and their like: slow replies, long waits, device clear and the front panel."""

import contextlib
import threading
import time

import pytest

from labauto_drivers.errors import Fault
from labauto_drivers.identify import identify
from labauto_drivers.protocols import Connection
from labauto_drivers.transports import probing
from labauto_drivers.transports.probing import probe
from labauto_drivers.transports.visa import VisaLink
from labauto_mocks.gpib import GpibInterface
from labauto_mocks.scpi import Scpi
from labauto_mocks.servers import Server
from support.buses import GPIB, behind, linux_gpib
from support.switches import Rig
from support.vnas import rigs

IDENTITY = "Agilent Technologies,N5230A,MY1,A.07.50.67"
BUSES = ["gpib", "hislip", "prologix-ethernet"]


def slowly(seconds, reply):
    return lambda _: time.sleep(seconds) or reply


@contextlib.contextmanager
def instrument(kind, **commands):
    device = Scpi(IDENTITY, {f"{name}?": handler for name, handler in commands.items()})
    with Server(device) as server, behind(kind, server) as (address, interface):
        yield Connection(address, "@py", 20.0), interface, device


@pytest.fixture
def hasty(monkeypatch):
    monkeypatch.setattr(probing, "_GLANCE", 0.005)


@pytest.mark.parametrize("kind", BUSES)
@pytest.mark.parametrize("patient", [True, False])
@pytest.mark.slow
def test_a_slow_reply_is_not_taken_for_an_unknown_query(hasty, kind, patient):
    with (
        instrument(kind, SLOW=slowly(0.3 if "prologix" in kind else 0.05, "7")) as (connection, _, _),
        contextlib.closing(VisaLink(connection, "peer")) as link,
    ):
        link.write("NONSENSE")  # an older refusal
        assert probe(link, "SLOW?", IDENTITY, patient=patient) == "7"
        assert probe(link, "UNKNOWN?", IDENTITY, patient=patient) == ""
        assert link.query("*IDN?") == IDENTITY


def test_a_reply_slower_than_the_time_out_is_a_fault(hasty):
    def until_interrupted(_):
        sent = interface._messages
        while interface._messages == sent:
            time.sleep(0.002)
        return "7"

    with instrument("gpib", SLOW=until_interrupted) as (connection, interface, _):
        link = VisaLink(connection, "peer")
        link.timeout = 1.0
        with pytest.raises(Fault, match=r"takes SLOW\?.*`timeout`"):
            probe(link, "SLOW?", IDENTITY)


def test_a_query_that_is_ignored_without_complaint_is_unknown(hasty):
    with instrument("gpib", MUTE=lambda _: None) as (connection, _, device):
        device.report = lambda _: None
        with contextlib.closing(VisaLink(connection, "peer")) as link:
            link.timeout = 1.0
            assert probe(link, "MUTE?", IDENTITY) == ""


@pytest.mark.slow
def test_a_slow_vna_keeps_its_checks_over_hislip(hasty):
    with rigs() as rig:
        served = rig("keysight-pna")
        respond = served.device.respond
        served.device.respond = lambda line: time.sleep(0.03 * (b"*OPC?;" in line)) or respond(line)
        with behind("hislip", served.server) as (served.address, _):
            vna, state = served.ready()
            assert (state.power, state.corrected, state.warnings) == (-10, True, ()) and vna.set_rf(False)
            vna.close()


def test_a_slow_switch_keeps_its_confirmations(hasty):
    with Rig("34980a") as rig, behind("gpib", rig.server) as (address, _):
        rig.device.on("ROUTe:MODule:WAIT", slowly(0.05, None))
        with contextlib.closing(rig.open(address=address)) as switch:
            assert not switch.warnings()


def test_a_wait_may_be_longer_than_the_longest_gpib_time_out():
    with (
        Server(Scpi(IDENTITY, {"SWEEP?": slowly(0.5, "done")})) as server,
        contextlib.closing(GpibInterface(server)) as interface,
        linux_gpib({16: interface}, longest=0.1),
        contextlib.closing(VisaLink(Connection(GPIB, "@py"), "peer")) as link,
    ):
        assert link.query("SWEEP?", extra=3000) == "done"


@pytest.mark.parametrize("kind", [*BUSES, "vxi11"])
def test_closing_unlocks_the_front_panel_and_clears_nothing(kind):
    with instrument(kind) as (connection, interface, _):
        with contextlib.closing(VisaLink(connection, "peer")) as link:
            assert link.query("*IDN?") == IDENTITY and interface.remote
        assert identify(connection).model == "keysight-pna"
        assert (interface.remote, interface.clears) == (False, 0)


@pytest.mark.parametrize("kind", ["gpib", "prologix-usb"])
def test_only_a_link_that_gives_up_on_its_own_instrument_clears_it(kind):
    over = threading.Event()
    with instrument(kind, BUSY=lambda _: over.wait(60) and "1") as (connection, interface, _):
        hasty = Connection(connection.address, "@py", 0.05)
        interface.listen(b"BUSY?\n")  # from another program
        with pytest.raises(Fault, match="within"):
            identify(hasty)
        assert interface.clears == 0
        with pytest.raises(Fault, match="within"):
            VisaLink(hasty, "peer").query("*IDN?")
        over.set()
        assert (interface.clears, interface.remote) == (1, False)
        assert identify(connection).model == "keysight-pna"


@pytest.mark.parametrize("kind", ["gpib", "prologix-usb"])
def test_an_empty_address_is_said_in_words(kind):
    with instrument(kind) as (connection, _, _), pytest.raises(Fault, match="no instrument is at this GPIB address"):
        identify(Connection(connection.address.replace("::16::", "::17::"), "@py", 0.05))
