"""A record as ordinary files: a sequence that `estimate` reads, Touchstone sweeps, and the logs."""

import csv
import json
import os
import shutil
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

from labauto_sequences import InputError, Sequence

from ...files.grids import as_network
from ...files.run_findings import write_run_findings
from ...files.safety import inert
from ...files.touchstone import write_touchstone
from ...findings import Warn, warning
from ...inputs import Inputs, StrPath, save_inputs
from ...messages import in_words
from ...messages.formatting import timestamp
from ..status import gaps
from ..store.entries import WHOLE_RUN, RecordedSweep
from ..store.reader import Session
from .assembly import SYSTEM_IMPEDANCE, assemble, choose_pass, file_name


def export(
    session: StrPath, *, out: StrPath, pass_number: int | None = None, warn: Callable[[str], None] | None = None
) -> Path | None:
    """Write a record, or what is intact of it, to the new folder `out`. Returns the path of its sequence file.

    That file gives `estimate` what a replay has. It is None if the record holds too little to make one, of which
    `warn` hears; by default that is `warnings.warn`. Of a series, the last complete pass is the default.
    """
    target, tell = Path(out), in_words(warn)
    if target.exists() and not (target.is_dir() and not any(target.iterdir())):
        raise InputError(
            f"{target}: it exists and is not an empty folder. Export to a new one, so nothing is replaced."
        )
    with Session(session) as record:
        number = choose_pass(record, pass_number)
        partial = target.absolute().with_name(f".{target.absolute().name}.{os.getpid()}.partial")
        partial.mkdir(parents=True)
        try:
            sequence = _write_sweeps(record, number, partial, tell)
            _write_logs(record, partial)
            _move(partial, target)
        finally:
            shutil.rmtree(partial, ignore_errors=True)
        if record.withdrawals_damaged:
            tell(*record.damage_warnings())
        elif damage := record.damage():
            tell(warning("damage-skipped", damage=damage))
        if pass_number is None and record.latest_pass() > 1:
            tell(warning("export-one-pass", number=number))
            for gap in gaps(record):
                tell(gap)
    return sequence and target / sequence.name


def _move(partial: Path, target: Path) -> None:
    if target.exists():  # it may be the working folder, which cannot be replaced
        for child in partial.iterdir():
            shutil.move(child, target / child.name)
    else:
        partial.rename(target)


def _write_sweeps(record: Session, number: int, folder: Path, warn: Warn) -> Path | None:
    try:
        assembly = assemble(record, number)
    except InputError as error:
        _write_loose_sweeps(record, chain(record.sweeps(), record.withdrawn_sweeps()), folder, "raw")
        warn(warning("export-raw-only", cause=str(error)))
        return None
    for finding in dict.fromkeys(assembly.inputs.warnings):
        warn(finding)
    every = chain(*(read(n) for n in (WHOLE_RUN, number) for read in (record.sweeps, record.withdrawn_sweeps)))
    _write_loose_sweeps(record, (sweep for sweep in every if sweep.id not in assembly.used), folder, "unused")
    write_run_findings(assembly.inputs.warnings, folder)
    return save_inputs(_with_plain_paths(assembly.inputs), folder)


def _write_loose_sweeps(record: Session, sweeps: Iterable[RecordedSweep], folder: Path, name: str) -> None:
    for sweep in sweeps:
        (folder / name).mkdir(exist_ok=True)
        network = as_network(record.setup(sweep.setup).frequency, sweep.matrix(), SYSTEM_IMPEDANCE)
        comment = f"Measured (receiving, driving) ports: {list(sweep.parameters)}. Any other value is written as 0."
        path = folder / file_name(name, sweep.id, sweep.step, len(sweep.ports))
        write_touchstone(network, path, exact=True, comment=comment)


def _with_plain_paths(inputs: Inputs) -> Inputs:
    """A recorded path may be absolute or climb out of the folder, so every file is named anew."""
    data, networks, counts = inputs.sequence.to_data(), {}, Counter[str]()

    def renamed(path: str, folder: str, label: str) -> str:
        counts[folder] += 1
        name = file_name(folder, counts[folder], label, inputs.networks[path].nports)
        networks[name] = inputs.networks[path]
        return name

    for name, part in data.get("parts", {}).items():
        for key in part.keys() & {"file", "probe"}:
            part[key] = renamed(part[key], "parts", name)
    for section, folder in (("calibration", "calibration"), ("steps", "sweeps")):
        for step in data.get(section, ()):
            step["file"] = [renamed(path, folder, step["name"]) for path in step["file"]]
    if drift := data.get("drift"):
        drift["files"] = [renamed(path, "drift", drift["step"]) for path in drift.get("files", ())]
    return Inputs(Sequence.from_data(data, inputs.sequence.origin), networks)


def _write_logs(record: Session, folder: Path) -> None:
    rows, withdrawn = record.database.rows, record.withdrawn()
    slot = ("id", "pass", "kind", "step", "take", "seconds")
    sweeps = ((row["time"], *(row[key] for key in slot), row["id"] not in withdrawn) for row in rows("sweeps"))
    _write_csv(folder / "sweeps.csv", (*slot, "in_use"), sweeps)
    for table, keys in (("events", ("pass", "kind", "message")), ("exchanges", ("instrument", "direction", "text"))):
        _write_csv(folder / f"{table}.csv", keys, ((row["time"], *(row[key] for key in keys)) for row in rows(table)))
    if record.database.last("readings"):
        _write_csv(folder / "readings.csv", ("pass", "step", "hook", "name", "value"), _readings(record))
    if record.header.passes != 1:
        _write_csv(folder / "passes.csv", ("pass", "state", "cause"), _passes(record))


def _passes(record: Session) -> Iterator[tuple[Any, ...]]:
    for number in range(1, record.latest_pass() + 1):
        state = record.pass_state(number)
        outcome = "measured" if state.measured else "missed" if state.missed else "unfinished"
        yield state.started or record.header.started, number, outcome, state.missed


def _readings(record: Session) -> Iterator[tuple[Any, ...]]:
    for reading in record.readings():
        for name, value in reading.values.items():
            plain = value if isinstance(value, str | int | float) else json.dumps(value)
            yield reading.time, reading.pass_number, reading.step, reading.hook, name, plain


def _write_csv(path: Path, header: Iterable[str], rows: Iterable[tuple[Any, ...]]) -> None:
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(("time", *header))
        writer.writerows((timestamp(time, "microseconds"), *map(inert, cells)) for time, *cells in rows)
