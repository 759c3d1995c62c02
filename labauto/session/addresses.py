"""One key for the several ways of writing an instrument's address."""

import contextlib
import os
import re
import socket

from labauto_drivers.errors import BadEntry
from labauto_drivers.transports.addresses import prologix_address

_NETWORK = re.compile(
    r"(?:tcpip\d*::|(?:socket|telnet|https?|rfc2217)://(?:[^/]*@)?)(\[[^]]+\]|[^:/,?[]+)(?:(?:::|[:,])([^:/?]+))?"
)
# An instrument answers on all its standard ports. Any other is a gateway's channel, or one program of many.
_STANDARD_PORT = re.compile(r"|instr|inst0|hislip0(,4880)?|23|80|5024|5025")


def _line(address: str) -> str:
    """A Prologix adapter serves one program at a time, so it stands for all the instruments behind it."""
    with contextlib.suppress(BadEntry):  # reported on connecting
        if behind := prologix_address(address):
            return behind.adapter
    if serial := re.fullmatch(r"ASRL(.+?)(?:::INSTR)?", address.strip(), re.IGNORECASE):
        return f"COM{serial[1]}" if serial[1].isdecimal() else serial[1]
    return address.strip()


def _on_network(address: str) -> tuple[str, str] | None:
    """The host, and what tells this instrument from others there."""
    if not (found := _NETWORK.match(_line(address).lower())):
        return None
    return found[1].strip("[]"), "" if _STANDARD_PORT.fullmatch(found[2] or "") else f":{found[2]}"


def instrument_key(address: str) -> str:
    """One name for the several ways of writing an instrument's address."""
    if network := _on_network(address):
        host, channel = network
        return ("127.0.0.1" if host == "localhost" else host) + channel
    if (text := _line(address)).startswith("/"):
        return os.path.realpath(text)
    return re.sub(r"^(gpib|usb)::", r"\g<1>0::", text.lower().removeprefix("\\\\.\\")).removesuffix("::instr")


def resolved_keys(address: str) -> dict[str, str]:
    """The key at each IP address of the host. A host that is not found will be reported on connecting."""
    if network := _on_network(address):
        host, channel = network
        with contextlib.suppress(OSError, UnicodeError):
            return {str(found[4][0]): f"{found[4][0]}{channel}" for found in socket.getaddrinfo(host, None)}
    return {}
