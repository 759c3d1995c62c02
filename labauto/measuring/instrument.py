"""Which VNA is on the desk, how good its kit is likely to be, and whether it must be calibrated."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass

from labauto_drivers.errors import BadEntry, InstrumentError
from labauto_drivers.identify import identify, most_ports
from labauto_drivers.protocols import Connection, SweepSettings
from labauto_drivers.registry import check_vna, open_vna, vna_traits
from labauto_mocks.vnas import MODELS
from labauto_sequences import InputError, Sweep
from labauto_sequences.errors import suggest
from labauto_sequences.figures import Grade

from ..messages.measuring import Reason
from ..session.locks import InstrumentLocks

_SIMULATED = "keysight-pna"
_LOOPBACK = "TCPIP::127.0.0.1::5025::SOCKET", "socket://127.0.0.1:5025"  # for a bench file that is only simulated
_HOBBY = ("librevna",)  # besides those that drive one port only, these come with a kit that has no data


@dataclass(frozen=True)
class Vna:
    name: str
    model: str
    address: str
    most_ports: int

    @property
    def needs_calibration(self) -> Reason | None:
        """Whatever is stored in it."""
        traits = vna_traits(self.model)
        return "raw" if traits.raw else "one-path" if traits.one_path else None

    @property
    def grade(self) -> Grade:
        return "economy" if self.needs_calibration or self.model in _HOBBY else "lab"


def simulated_vna(model: str | None) -> Vna:
    model = model or _SIMULATED
    if model not in MODELS:
        raise InputError(f"--vna: no simulated VNA is named '{model}'. {suggest(model, MODELS)}")
    try:
        address = check_vna(model, Connection(_LOOPBACK[0])).address
    except BadEntry:
        address = _LOOPBACK[1]
    return Vna(model, model, address, vna_traits(model).max_ports)


@contextmanager
def _held(address: str) -> Iterator[None]:
    """A run that is using the instrument must not be disturbed."""
    try:
        with InstrumentLocks() as locks:
            locks.claim_addresses([address])
            yield
    except InstrumentError as error:
        raise InputError(f"--address: {error}\nNothing was measured. Is the VNA on, and is this its address?") from None


def find_vna(address: str, backend: str | None) -> Vna:
    """No setting changes."""
    with _held(address):
        found = identify(Connection(address, backend))
    name = f"{found.identity.maker} {found.identity.model}".strip()
    if found.kind != "vna":
        raise InputError(f"--address: {address} is a switch ({name}). Give the address of the VNA.")
    return Vna(name, found.model, address, most_ports(found))


def correction(vna: Vna, backend: str | None, sweep: Sweep) -> Reason | None:
    """What speaks against the VNA's own correction. That depends on the sweep, so this sets it, as the run will."""
    with _held(vna.address), closing(open_vna(vna.model, Connection(vna.address, backend))) as opened:
        corrected = opened.configure(SweepSettings(**sweep.settings()[0])).corrected
        if give_back := getattr(opened, "give_back", None):
            give_back(True)  # or the run would find RF off, and leave it so
    return None if corrected else "unknown" if corrected is None else "off"
