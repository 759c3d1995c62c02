"""Where the sweeps of a result came from, and what befell the run meanwhile."""

import itertools
from collections.abc import Iterable

from ...messages.formatting import timestamp
from ..store.entries import WHOLE_RUN, describe
from ..store.reader import Session
from .assembly import Assembly

_NOTABLE = ("fault", "resume", "withdrawn", "stop", "unsafe")
_MOST_READINGS = 100


def events(session: Session, number: int) -> list[str]:
    found = sorted(itertools.chain(session.events(WHOLE_RUN), session.events(number)), key=lambda event: event.id)
    return [f"{timestamp(event.time)} {event.message}" for event in found if event.kind in _NOTABLE]


def provenance(session: Session, number: int, assembly: Assembly, changes: Iterable[str]) -> dict[str, dict[str, str]]:
    header, sweeps = session.header, assembly.sweeps
    setup = session.setup(sweeps[-1].setup)
    sources = {"bench": "instruments", "simulation": "a simulated bench"}
    run = {
        "Record": header.id,
        "Measured with": sources.get(header.source, f"sweeps played back from {header.source}"),
        "Bench": str(setup.bench.get("name", "bench")),
        "First sweep": timestamp(sweeps[0].time),
        "Last sweep": timestamp(sweeps[-1].time),
        "Sweeps": str(len(sweeps)),
        "Recorded by": f"labauto {header.version}",
    }
    if header.passes != 1:
        run["Pass"] = f"{number} of {header.passes}" if header.passes else str(number)
    if standards := assembly.inputs.sequence.calibration:
        run["Host calibration"] = ", ".join(step.name for step in standards)
    if changed := "; ".join(changes):
        run["Changed in this replay"] = changed
    instruments = {
        name: describe(identity) + f", firmware {identity.firmware}" * bool(identity.firmware)
        for name, identity in setup.identities.items()
    }
    readings = {
        f"{name}, {reading.hook.split('_')[0]} {reading.step or 'the pass'}": str(value)
        for reading in itertools.islice(session.readings(number), _MOST_READINGS)
        for name, value in reading.values.items()
    }
    sections = {"Run": run, "Instruments": instruments, "Sweep, as read back": setup.settings(), "Readings": readings}
    return {title: section for title, section in sections.items() if section}
