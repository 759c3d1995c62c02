"""Telling a VISA resource, a serial port and a Prologix adapter apart, before any is opened."""

import re
from typing import NamedTuple

from ..errors import BadEntry

_PROLOGIX = re.compile(
    r"PRLGX-(?:TCPIP\d*::(?P<host>[\w.-]+)(?:::(?P<port>[0-9]{1,5}))?|ASRL\d*::(?P<serial>(?:(?!::).)+))"
    r"::(?P<gpib>[0-9]{1,2})::INSTR",
    re.IGNORECASE,
)
_PROLOGIX_PORT = 1234


class PrologixAddress(NamedTuple):
    adapter: str
    """As pyserial takes it."""
    gpib: int


def prologix_address(address: str) -> PrologixAddress | None:
    """None for an address of another kind."""
    if not address.strip().upper().startswith("PRLGX"):
        return None
    found = _PROLOGIX.fullmatch(address.strip())
    if not found or int(found["gpib"]) > 30 or int(found["port"] or 0) > 65535:
        raise BadEntry(
            f"{address!r} does not name an instrument behind a Prologix adapter. Give the adapter and then the GPIB "
            "address, 0 to 30, as in PRLGX-TCPIP::192.168.1.30::16::INSTR or PRLGX-ASRL::COM3::16::INSTR.",
            "address",
        )
    serial = found["serial"] or f"socket://{found['host']}:{found['port'] or _PROLOGIX_PORT}"
    return PrologixAddress(f"COM{serial}" if serial.isdecimal() else serial, int(found["gpib"]))


def is_serial(address: str) -> bool:
    return bool(re.fullmatch(r"(\\\\\.\\)?COM\d+|/.*|\w+://.*", address, re.IGNORECASE)) and "::" not in address


def require_serial(address: str) -> None:
    if "::" in address or _is_host(address):
        raise BadEntry(f"{address!r} is not a serial port. Give one such as COM3 or /dev/ttyACM0.", "address")


def require_visa(address: str, baud: int = 0) -> None:
    """Anything else may be an alias, which only the backend knows. `baud` is the entry's option, or 0."""
    prologix_address(address)
    if _is_host(address) or is_serial(address):
        host = address.partition(":")[0] if _is_host(address) else "192.168.1.20"
        raise BadEntry(
            f"{address!r} is not a VISA resource. Give one such as TCPIP::{host}::5025::SOCKET or GPIB0::16::INSTR.",
            "address",
        )
    if baud and "::" in address and not address.strip().upper().startswith("ASRL"):
        raise BadEntry("baud needs a serial resource as the address, such as ASRL3::INSTR.", "options", "baud")
    if baud and not 50 <= baud <= 4_000_000:
        raise BadEntry(f"{baud} is no baud rate. Give the one set on the instrument, such as 9600.", "options", "baud")


def _is_host(address: str) -> bool:
    return bool(re.fullmatch(r"(localhost|[\w-]+(\.[\w-]+)+)(:\d+)?", address))
