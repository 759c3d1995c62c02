"""A link to a VISA address: through pyvisa with any backend, or through a Prologix adapter."""

from typing import Protocol

from ..protocols import Connection
from .addresses import prologix_address
from .link import Link
from .resources import NOBODY_THERE, CutShort, NoConnection, open_resource


class Port(Protocol):
    """One way to the instrument. Its failures are `OSError`s."""

    marks_end: bool

    def transmit(self, data: bytes, timeout: float, allowed: float) -> None:
        """`timeout` is for an ordinary reply, and `allowed` for the reply to this."""

    def receive(self, count: int | None, seconds: float) -> bytes: ...

    def waiting(self) -> bytes: ...

    def absent(self) -> bool:
        """After a silence: whether the bus shows that no instrument has this address."""

    def release(self, clear: bool) -> None:
        """Send a device clear if `clear`, and unlock the front panel, where the interface has those. Then close."""


class VisaLink(Link):
    """`baudrate` is for a serial resource; 0 leaves VISA's own.

    A link that closes in the middle of an exchange sends a device clear, so that the next one finds the instrument
    free. A `guest` never does, because it may be another program's commands that keep the instrument busy.
    """

    def __init__(
        self, connection: Connection, name: str, *, terminator: str = "\n", baudrate: int = 0, guest: bool = False
    ) -> None:
        super().__init__(connection, name, terminator)
        self._guest = guest
        self._port: Port
        try:
            if address := prologix_address(connection.address):
                from .prologix import Station

                self._port = Station(address, self.timeout)
            else:
                self._port = open_resource(connection, self.name, baudrate)
        except NoConnection as error:
            self.closed = True
            raise self.fault(str(error)) from error
        self.marks_end = self._port.marks_end

    def _transmit(self, data: bytes) -> None:
        self._port.transmit(data, self.timeout, self._allowed)

    def _receive(self, count: int | None, seconds: float) -> bytes:
        try:
            return self._port.receive(count, seconds)
        except CutShort:
            raise self.fault(f"no complete reply within {self._allowed:.3g} s") from None

    def _waiting(self) -> bytes:
        return self._port.waiting()

    def _silence(self) -> str:
        return NOBODY_THERE if self._port.absent() else super()._silence()

    def _release(self) -> None:
        self._port.release(clear=self._exchanges_open > 0 and not self._guest)
