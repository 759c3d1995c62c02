"""Running one check of the contract, and keeping all that passed over the wire meanwhile."""

import traceback
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from labauto_drivers.contract import SWITCH_CHECKS, VNA_CHECKS, Broken, Check, Skipped, SwitchSubject, VnaSubject
from labauto_drivers.errors import InstrumentError
from labauto_drivers.protocols import Connection, TapEvent
from labauto_drivers.transports.hid import HidLink
from labauto_drivers.transports.http import HttpLink
from labauto_drivers.transports.serial import SerialLink
from labauto_drivers.transports.telnet import TelnetLink
from labauto_sequences import InputError

from .privacy import Censor
from .transcript import Carrier, Conversation, Event, Kind, Status, Trial

Subject = VnaSubject | SwitchSubject
_CARRIERS: dict[type, Carrier] = {HidLink: "hid", HttpLink: "http", TelnetLink: "telnet", SerialLink: "serial"}


def checks_of(subject: Subject) -> list[Check[Any]]:
    return list(VNA_CHECKS if isinstance(subject, VnaSubject) else SWITCH_CHECKS)


@dataclass
class Attempt:
    """A check as it went, secrets and all. Until it is `run` to its end, it counts as skipped."""

    check: Check[Any]
    status: Status = "skipped"
    detail: str = "It was interrupted."
    warnings: list[str] = field(default_factory=list)
    fingerprints: list[complex] = field(default_factory=list)
    _links: dict[Any, list[tuple[Kind, bytes]]] = field(default_factory=dict)
    _connection: Connection = field(default_factory=lambda: Connection(""))

    def run(self, subject: Subject) -> None:
        self._connection = subject.connection
        subject = replace(subject, connection=replace(subject.connection, tap=self._hear))
        try:
            self.check.run(subject)
        except Skipped as reason:
            self.status, self.detail = "skipped", str(reason)
        except (Broken, InstrumentError, InputError) as error:
            self.status, self.detail = "failed", str(error)
        except Exception as error:  # a real instrument's reply may be one that the driver never foresaw
            place = traceback.extract_tb(error.__traceback__)[-1]
            where = f"{Path(place.filename).name}, line {place.lineno}"
            self.status, self.detail = "failed", f"The driver broke down in {where}: {error!r}"
        else:
            self.status, self.detail = "passed", ""
        self.warnings = subject.warnings
        if isinstance(subject, VnaSubject):
            self.fingerprints = [complex(np.cos(np.arange(data.size)) @ data.ravel()) for data in subject.sweeps]

    def teach(self, censor: Censor) -> None:
        for events in self._links.values():
            asked = b""
            for kind, data in events:
                if kind == "sent":
                    asked += data
                elif kind == "received":
                    censor.learn_exchange(asked, data)
                    asked = b""
            censor.learn_exchange(asked, b"")

    def censored(self, censor: Censor) -> Trial:
        def event(kind: Kind, data: bytes) -> Event:
            return Event.of(kind, censor.prose(data.decode()).encode() if kind == "lost" else censor.wire(data))

        return Trial(
            check=self.check.name,
            status=self.status,
            detail=censor.prose(self.detail),
            fingerprints=tuple((value.real, value.imag) for value in self.fingerprints),
            connections=tuple(
                Conversation(carrier=self._carrier(link), events=tuple(event(*heard) for heard in events))
                for link, events in self._links.items()
            ),
        )

    def _hear(self, link: Any, kind: TapEvent, data: bytes) -> None:
        if self._connection.tap:
            self._connection.tap(link, kind, data)
        if kind == "flushed":
            return
        events = self._links.setdefault(link, [])
        if kind == "received" and events and events[-1][0] == kind:  # or a serial number could hide in two halves
            data = events.pop()[1] + data
        events.append((kind, data))

    def _carrier(self, link: Any) -> Carrier:
        if getattr(link, "marks_end", False):
            return "messages"
        other: Carrier = "visa-serial" if self._connection.address.upper().startswith("ASRL") else "socket"
        return next((carrier for kind, carrier in _CARRIERS.items() if isinstance(link, kind)), other)
