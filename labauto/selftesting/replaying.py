"""Running a transcript's checks again, with today's drivers against the replies of the day."""

import contextlib
import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np

from labauto_drivers import registry
from labauto_drivers.contract import SwitchSubject, VnaSubject
from labauto_drivers.contract.vnas import SWEEP
from labauto_drivers.errors import Unsupported, suggest
from labauto_drivers.protocols import Connection, RelayCodes
from labauto_mocks.replay import ReplayedUsb, ReplayServer, Script
from labauto_sequences import InputError

from .outcome import Outcome
from .transcript import Instrument, Trial, read_transcript
from .trials import Attempt, Subject, checks_of


def replay_transcript(path: Path) -> list[Outcome]:
    """A check passes if the driver sends the same bytes, reads the same numbers, and ends as it did: failing, too."""
    transcript, outcomes = read_transcript(path), []
    for index, instrument in enumerate(transcript.instruments):
        try:
            outcomes += [_replay_patiently(instrument, trial) for trial in instrument.trials]
        except Unsupported as error:
            raise InputError(f"{transcript.where('instruments', index)}: {error}") from None
    if all(outcome.status == "skipped" for outcome in outcomes):
        raise InputError(f"{path}: no check in it exchanged anything, so there is nothing to replay. Read its details.")
    return outcomes


def _replay_patiently(instrument: Instrument, trial: Trial) -> Outcome:
    """A driver asks a slow instrument other questions, and a busy computer is slow. A true departure recurs."""
    outcome = _replay(instrument, trial)
    return _replay(instrument, trial) if outcome.status == "failed" else outcome


def _replay(instrument: Instrument, trial: Trial) -> Outcome:
    script = Script([[event.unpacked() for event in link.events] for link in trial.connections])
    with _served(script, trial) as connection:
        subject = _subject(instrument, connection)
        checks = {check.name: check for check in checks_of(subject)}
        if trial.check not in checks:
            raise Unsupported(f"there is no check '{trial.check}'. {suggest(trial.check, checks)}")
        attempt = Attempt(checks[trial.check])
        outcome = partial(Outcome, instrument.name, trial.check, attempt.check.promise)
        if trial.status == "skipped" or not trial.connections:
            return outcome("skipped", trial.detail or "Nothing was recorded.")
        attempt.run(subject)
    recorded = [complex(*pair) for pair in trial.fingerprints]
    if problem := script.problem():
        return outcome("failed", f"{problem} {attempt.detail}".strip())
    if attempt.status != trial.status:
        return outcome("failed", f"It {trial.status} then, and has {attempt.status} now. {attempt.detail}".strip())
    if len(recorded) != len(attempt.fingerprints) or not np.allclose(recorded, attempt.fingerprints, 1e-9, 1e-9):
        return outcome("failed", "The driver reads other numbers from the same replies.")
    return outcome("passed", attempt.detail and f"It fails, as it did then: {attempt.detail}")


@contextlib.contextmanager
def _served(script: Script, trial: Trial) -> Iterator[Connection]:
    """The address and the backend are never the file's, so a stranger's transcript reaches no instrument."""
    carrier = trial.connections[0].carrier if trial.connections else "socket"
    if carrier == "hid":  # USB has no loopback, so hidapi is stood in for
        bus = ReplayedUsb(script)
        with mock.patch.dict(sys.modules, hid=bus):
            yield Connection(bus.address)
    else:
        with contextlib.closing(ReplayServer(script, carrier)) as server:
            backend = "@py" if "::" in server.address else None
            yield Connection(
                server.address, backend, tap=lambda _, kind, __: server.greet() if kind == "flushed" else None
            )


def _subject(instrument: Instrument, connection: Connection) -> Subject:
    connection = replace(connection, timeout=instrument.timeout, options=instrument.options)
    if instrument.sweep:
        connection = registry.check_vna(instrument.model, connection)
        sweep = replace(SWEEP, **dict(instrument.sweep))
        return VnaSubject(registry.vna_driver(instrument.model), connection, instrument.ports, sweep)
    if instrument.model not in (models := registry.switch_models()):
        raise Unsupported(f"There is no switch model '{instrument.model}'. {suggest(instrument.model, models)}")
    relays = {relay.name: RelayCodes(relay.id, dict(relay.throws)) for relay in instrument.relays}
    return SwitchSubject(partial(registry.open_switch, instrument.model), connection, relays, 0.0)
