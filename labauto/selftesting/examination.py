"""The checks of one bench in a safe order, and their transcript."""

import platform
import re
from collections.abc import Callable, Iterable
from functools import partial
from importlib.metadata import version

from labauto_drivers import registry
from labauto_drivers.contract import SwitchSubject, VnaSubject
from labauto_drivers.protocols import Identity, SweepSettings
from labauto_sequences import Bench
from labauto_sequences.bench import VnaUnit
from labauto_sequences.switch_units import SwitchUnit

from .. import __version__
from ..bench.instruments import connection_of, relay_codes
from ..findings import Finding
from ..messages import message
from ..session.locks import InstrumentLocks
from ..session.store.entries import VNA
from .guard import Guard
from .outcome import Outcome
from .privacy import Censor
from .transcript import FORMAT, Band, Codes, Instrument, Transcript
from .trials import Attempt, Subject, checks_of

_INTERFACE = re.compile(r"^(?:GPIB|USB|ASRL|PRLGX|TCPIP)|hislip|SOCKET$|^[a-z]\w*(?=://)", re.IGNORECASE)


class Examination:
    def __init__(
        self, bench: Bench, sweep: SweepSettings, ports: int, locks: InstrumentLocks, show: Callable[[str], object]
    ) -> None:
        self._locks, self._show = locks, show
        self._identities: dict[str, Identity] = {}
        self._censor = Censor()
        driver, identified = registry.vna_driver(bench.vna.model), partial(self._identified, VNA)
        connection = registry.check_vna(bench.vna.model, connection_of(bench.vna))
        vna = VnaSubject(driver, connection, ports, sweep, bench.max_power, identified=identified)
        switches = {
            name: SwitchSubject(
                partial(registry.open_switch, unit.model),
                connection_of(unit),
                relay_codes(unit),
                unit.settle,
                identified=partial(self._identified, f"switch {name}"),
            )
            for name, unit in bench.switches.items()
        }
        self.guard = Guard(bench, vna, switches)
        self._subjects: dict[str, Subject] = {VNA: vna, **{f"switch {name}": unit for name, unit in switches.items()}}
        self._entries: dict[str, VnaUnit | SwitchUnit] = {VNA: bench.vna}
        self._entries |= {f"switch {name}": unit for name, unit in bench.switches.items()}
        self._attempts: dict[str, list[Attempt]] = {name: [] for name in self._subjects}
        self.outcomes: list[Outcome] = []

    def run(self) -> None:
        self.guard.secure()
        self._examine(VNA)
        if switches := [name for name in self._subjects if name != VNA]:
            self.guard.secure()
            with self.guard.power_held():
                for name in switches:
                    self._examine(name)

    def cautions(self) -> list[str]:
        return [text for attempts in self._attempts.values() for attempt in attempts for text in attempt.warnings]

    def transcript(self, warnings: Iterable[Finding | str], *, simulated: bool) -> Transcript:
        for name, entry in self._entries.items():
            self._censor.learn_entry(entry.model, entry.address, entry.options)
            for attempt in self._attempts[name]:
                attempt.teach(self._censor)
        libraries = (f"{name} {version(name)}" for name in ("pyvisa", "pyvisa-py", "pyserial"))
        system = f"Python {platform.python_version()} on {platform.system()}"
        return Transcript(
            format=FORMAT,
            source="simulated instruments" if simulated else "real instruments",
            software=", ".join([f"labauto {__version__}", *libraries, system]),
            warnings=tuple(self._censor.prose(message(warning)) for warning in warnings),
            instruments=tuple(map(self._instrument, self._subjects)),
        )

    def _identified(self, name: str, identity: Identity) -> None:
        self._censor.learn_identity(identity)
        self._locks.claim_identity(self._entries[name].address, identity)
        self._identities[name] = identity

    def _examine(self, name: str) -> None:
        subject, attempts = self._subjects[name], self._attempts[name]
        for check in checks_of(subject):
            attempts.append(attempt := Attempt(check))
            if name in self._identities or len(attempts) == 1:
                attempt.run(subject)
            else:  # each further check would wait for the same time-out
                attempt.detail = "It did not say who it is."
            self.outcomes.append(Outcome(name, check.name, check.promise, attempt.status, attempt.detail))
            self._show(str(self.outcomes[-1]))

    def _instrument(self, name: str) -> Instrument:
        subject, entry, who = self._subjects[name], self._entries[name], self._identities.get(name)
        instrument = Instrument.model_construct(
            name=name,
            model=entry.model,
            identity=self._censor.prose(", ".join(filter(None, (who.maker, who.model, who.firmware)))) if who else "",
            interface=" ".join(_INTERFACE.findall(entry.address)) or "serial port or alias",
            timeout=min(entry.timeout, 3600.0),
            options=self._censor.options(entry.options),
            trials=tuple(attempt.censored(self._censor) for attempt in self._attempts[name]),
        )
        if isinstance(subject, SwitchSubject):
            relays = tuple(
                Codes(name=key, id=r.id, throws=tuple(r.throws.items())) for key, r in subject.relays.items()
            )
            return instrument.model_copy(update={"relays": relays})
        sweep = Band(start=subject.sweep.start, stop=subject.sweep.stop, power=subject.sweep.power or 0.0)
        return instrument.model_copy(update={"sweep": sweep, "ports": subject.ports})
