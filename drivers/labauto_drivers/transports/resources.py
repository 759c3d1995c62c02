"""pyvisa's resources as ports of a `VisaLink`, with what pyvisa-py lacks made up for."""

import contextlib
import os
import re
import socket
import warnings
from collections.abc import Iterator
from functools import cache
from typing import Any

from ..errors import Unsupported
from ..protocols import Connection
from .link import POLL

NOBODY_THERE = (
    "no instrument is at this GPIB address. Check the address that is set on the instrument, its cable and its power"
)
FAREWELL = 1.0  # seconds for each step of closing
_NOT_ACCEPTED = "nothing accepts the connection"
_CHUNK = 1 << 16
_LONG = 1.0  # seconds beyond the time-out, from which a reply is waited for in slices


class NoConnection(Exception):
    """The port did not open. The text gives the cause and the cure."""


class CutShort(Exception):
    """A read timed out, and VISA threw away what had come, so whatever follows would be the tail of a reply."""


def open_resource(connection: Connection, name: str, baudrate: int) -> "RawSocket | Resource":
    import pyvisa  # a tenth of a second that a serial bench need not spend

    try:
        manager = pyvisa.ResourceManager(_library(connection.backend or ""))
    except (ValueError, OSError, pyvisa.Error) as error:
        raise Unsupported(
            f"{name}: the VISA backend cannot be loaded ({error}). Set backend to @py, or install it."
        ) from error
    resource: Any = None
    try:
        resource = manager.open_resource(connection.address, open_timeout=_milliseconds(connection.timeout))
        # What pyvisa-py talks through. A vendor's VISA shows nothing of the kind.
        interface = getattr(getattr(resource.visalib, "sessions", {}).get(resource.session), "interface", None)
        if isinstance(interface, socket.socket):
            return RawSocket(resource, interface)
        return Resource(resource, interface, baudrate)
    except Exception as error:  # pyvisa-py raises bare Exceptions
        if resource is not None:
            with contextlib.suppress(Exception):
                resource.close()
        invalid = getattr(error, "error_code", None) == pyvisa.constants.VI_ERROR_INV_RSRC_NAME
        if invalid or "install" in str(error).lower():
            raise Unsupported(
                f"{name}: VISA cannot use this address ({' '.join(str(error).split())}). "
                "An address looks like TCPIP::192.168.1.20::5025::SOCKET or GPIB0::16::INSTR."
            ) from error
        # A bare number is all that pyvisa-py makes of silence, and on Windows of a refusal too.
        cause = re.sub(r"could not connect: (-\d+|StatusCode\S+)$", _NOT_ACCEPTED, str(error).rstrip("."))
        server = ", and that its server is switched on" * connection.address.upper().startswith("TCPIP")
        raise NoConnection(f"{cause}. Check the address, the cable and the power{server}.") from error


class RawSocket:
    """pyvisa-py's own socket reads spin on a closed peer and have no overall deadline, and its Nagle attribute cannot
    be set. So it opens and closes the socket, and we read and write.
    """

    marks_end = False

    def __init__(self, resource: Any, opened: socket.socket) -> None:
        if error := opened.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            raise OSError(_NOT_ACCEPTED + ("" if os.name == "nt" else f" ({os.strerror(error)})"))
        opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._resource, self._socket = resource, opened

    def transmit(self, data: bytes, timeout: float, allowed: float) -> None:
        self._socket.settimeout(timeout)
        self._socket.sendall(data)

    def receive(self, count: int | None, seconds: float) -> bytes:
        self._socket.settimeout(min(seconds, POLL))
        try:
            data = self._socket.recv(_CHUNK)
        except (TimeoutError, BlockingIOError):
            return b""
        if not data:
            raise ConnectionError("the instrument closed the connection")
        return data

    def waiting(self) -> bytes:
        return self.receive(None, 0.0)

    def absent(self) -> bool:
        return False

    def release(self, clear: bool) -> None:
        self._resource.close()  # the resource manager is shared by the whole process, so it stays open


class Resource:
    """Any other resource, through VISA's own reads and writes."""

    def __init__(self, resource: Any, interface: Any, baudrate: int) -> None:
        from pyvisa import constants

        self._resource, self._interface = resource, interface
        self._serial = resource.interface_type == constants.InterfaceType.asrl
        self._gpib = resource.interface_type == constants.InterfaceType.gpib
        self.marks_end: bool = not self._serial and resource.resource_class != "SOCKET"
        self._by_line: bool | None = None
        self._long_wait = False
        if self._serial and baudrate:
            resource.baud_rate = baudrate
        if not (self._serial or self.marks_end):
            with contextlib.suppress(Exception):
                resource.set_visa_attribute(constants.VI_ATTR_TCPIP_NODELAY, True)

    def transmit(self, data: bytes, timeout: float, allowed: float) -> None:
        from pyvisa import VisaIOError, constants

        self._long_wait = allowed > timeout + _LONG
        with _as_os_error():
            self._resource.timeout = _milliseconds(allowed)
            try:
                self._resource.write_raw(data)
            except VisaIOError as error:
                # With linux-gpib, pyvisa-py has the second for every error but a time-out.
                if self._gpib and error.error_code in (constants.VI_ERROR_NLISTENERS, constants.VI_ERROR_SYSTEM_ERROR):
                    raise OSError(NOBODY_THERE) from error
                raise

    def receive(self, count: int | None, seconds: float) -> bytes:
        if self._long_wait:
            # One call for a whole sweep would be deaf to Ctrl-C, and pyvisa-py's GPIB gives up after 1000 s.
            # A read of one byte has nothing to lose when it times out.
            first = self._read(1, 1, min(seconds, POLL))
            self._long_wait = not first
            return first
        # Where messages have an end, read to it: an unread LF would be a query error.
        size = _CHUNK if count is None else count + _CHUNK if self.marks_end else count
        data = self._read(count, size, seconds)
        ended_without_lf = count in (None, 1) and self.marks_end and 0 < len(data) < size and not data.endswith(b"\n")
        return data + b"\n" if ended_without_lf else data

    def _read(self, count: int | None, size: int, seconds: float) -> bytes:
        from pyvisa import VisaIOError, constants

        resource, by_line = self._resource, count is None
        with _as_os_error():
            if by_line != self._by_line:  # left on, each 0x0A in a block would cost one more read
                resource.read_termination = "\n" if by_line else None
                if self._serial:
                    ends = constants.SerialTermination
                    resource.end_input = ends.termination_char if by_line else ends.none
                self._by_line = by_line
            resource.timeout = _milliseconds(seconds)
            try:
                with warnings.catch_warnings(action="ignore"):
                    return bytes(resource.visalib.read(resource.session, size)[0])
            except VisaIOError as error:
                if error.error_code != constants.VI_ERROR_TMO:
                    raise
        if count == 1:
            return b""
        raise CutShort

    def waiting(self) -> bytes:
        return b""

    def absent(self) -> bool:
        return False

    def release(self, clear: bool) -> None:
        try:
            if self.marks_end:
                self._resource.timeout = _milliseconds(FAREWELL)
                if clear:
                    self._resource.clear()
                self._go_to_local()
        finally:
            self._resource.close()

    def _go_to_local(self) -> None:
        """pyvisa-py has no `control_ren` on the network, and on GPIB it sends the text "0x1" in place of that byte."""
        from pyvisa import constants

        resource, interface = self._resource, self._interface
        if hasattr(interface, "ibloc"):
            interface.ibloc()
        elif hasattr(interface, "device_local"):
            interface.device_local(resource.visalib.sessions[resource.session].link, 0, 0, _milliseconds(FAREWELL))
        elif hasattr(interface, "async_remote_local_control"):
            interface.async_remote_local_control("justGTL")
        else:
            resource.visalib.gpib_control_ren(resource.session, constants.RENLineOperation.address_gtl)


@cache
def _library(backend: str) -> Any:
    """The search for a default backend runs several programs, which a reconnection should not wait for."""
    from pyvisa.highlevel import open_visa_library

    return open_visa_library(backend)


@contextlib.contextmanager
def _as_os_error() -> Iterator[None]:
    """Backends let out errors of their own, and those of pyusb, RPC and GPIB libraries."""
    try:
        yield
    except OSError:
        raise
    except Exception as error:
        raise OSError(str(error) or type(error).__name__) from error


def _milliseconds(seconds: float) -> int:
    return min(max(1, round(seconds * 1000)), 2**31 - 1)
