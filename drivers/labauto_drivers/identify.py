"""Finding out what is at one address. Only questions are sent; no setting changes."""

import contextlib
import re
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from .errors import Fault, Unsupported
from .protocols import Connection, Identity, Switch, Vna
from .registry import open_switch, open_vna, vna_driver, vna_models
from .switches import identify_switch, recognise_switch
from .transports.addresses import is_serial, require_visa
from .transports.link import twice
from .transports.serial import SerialLink
from .transports.visa import VisaLink
from .vnas.analyser import parse_identity

_FIRST_WAIT = 1.0  # for an answer to a bare CR, which a LibreCAL never gives
_ONE_PORT = ("MS46121", "MS46131")  # the ShockLines that have one


@dataclass(frozen=True)
class Found:
    kind: Literal["vna", "switch"]
    model: str
    identity: Identity
    relays: dict[str, Any] = field(default_factory=dict)
    """A switch's `relays` for the bench file, where the unit tells."""


def identify(connection: Connection, baud: int = 0) -> Found:
    if baud and not connection.address.upper().startswith("ASRL"):
        raise Unsupported("A baud rate needs a serial VISA resource as the address, such as ASRL3::INSTR.")
    if box := identify_switch(connection):
        return Found("switch", *box)
    if is_serial(connection.address):
        return _on_serial_line(connection)
    reply = _through_visa(connection, baud)
    if model := _recognise_vna(reply):
        return Found("vna", model, parse_identity(reply))
    if model := recognise_switch(reply):
        return Found("switch", model, parse_identity(reply))
    raise Unsupported(
        f"The instrument at {connection.address} says that it is {reply[:200]!r}, which no driver recognises. "
        "For a switch, try the model scpi or template. For a VNA, see docs/how-to/writing-drivers.md."
    )


def most_ports(vna: Found) -> int:
    """Those of its family, unless its name tells of fewer."""
    most, name = vna_driver(vna.model).traits.max_ports, vna.identity.model.upper()
    if stated := re.search(r"(\d+)\s*PORT", name):
        return min(most, max(1, int(stated[1])))
    return 1 if name.startswith(_ONE_PORT) else most


def _through_visa(connection: Connection, baud: int) -> str:
    require_visa(connection.address, baud)
    with contextlib.closing(VisaLink(connection, "The instrument", baudrate=baud, guest=True)) as link:
        link.write(question := "*IDN?")
        if not link.reply_begins(link.timeout):  # the first HP 8753s and 8720s are older than that question
            question = "OUTPIDEN;"
            link.send(f"{question}\n".encode(), label="*IDN?, and then OUTPIDEN")
        first = [link.read_line()]
        return twice(link, lambda: first.pop() if first else link.query(question))


def _recognise_vna(reply: str) -> str | None:
    for model in vna_models():
        with contextlib.suppress(Unsupported):  # another package's broken driver must not hide the rest
            if (pattern := vna_driver(model).identity) and re.search(pattern, reply, re.IGNORECASE):
                return model
    return None


def _on_serial_line(connection: Connection) -> Found:
    model = _answer_to_return(connection)
    if model.startswith("nanovna"):
        return Found("vna", model, _identity(open_vna(model, connection)))
    try:
        return Found("switch", model, _identity(open_switch(model, connection, {}, None)))
    except Fault as error:
        raise Fault(
            f"Nothing at {connection.address} answers as a NanoVNA, a LibreCAL or a Numato board does ({error}). "
            "LCUS and home-made boards cannot say what they are: see docs/reference/switches.md."
        ) from error


def _answer_to_return(connection: Connection) -> str:
    """A carriage return is harmless to them all, and is the NanoVNA V2's own request to show itself."""
    hasty = replace(connection, timeout=min(connection.timeout, _FIRST_WAIT))
    with contextlib.closing(SerialLink(hasty, "The instrument")) as link:
        link.discard()
        link.write("")
        try:
            if link.read_exactly(1) == b"2":
                return "nanovna-v2"
            return "nanovna" if link.read_until(b">").endswith(b"ch") else "numato"
        except Fault:
            return "librecal"


def _identity(instrument: Vna | Switch) -> Identity:
    with contextlib.closing(instrument):
        return instrument.identify()
