"""The bench on which a run resumes: the one that its record noted, or the same at new addresses and channels."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from labauto_drivers.registry import vna_traits
from labauto_sequences import Bench, InputError
from labauto_sequences.document import Origin
from labauto_sequences.switch_units import LIBRECAL

from ..bench.loading import load_bench
from ..bench.power import check_request
from ..inputs import StrPath
from ..session.store.entries import Setup
from ..session.store.job import Job
from ..session.store.passwords import HIDDEN, lacks_passwords, units, without_passwords
from ..session.store.reader import Session

_HOW_TO_REACH = ("address", "backend", "timeout", "settle", "options")
_PLAIN_BACKENDS = (None, "@py", "@ivi")


def bench_to_use(given: Bench | StrPath | None, job: Job, recorded: Setup, path: Path) -> Bench:
    was = Bench.from_data(dict(recorded.bench), Origin(f"{path} (bench)"))
    if job.simulation:
        if given is not None:
            raise InputError(f"{path}: this run is simulated, so its bench has no addresses. Leave out --bench.")
        return job.bench.bench
    if given is not None:
        bench = load_bench(given).bench
        _check_same_bench(bench, was)
    else:
        bench = _with_passwords(was, recorded.bench_file, path)
        for _, unit in units(bench.to_data()):
            # These name code to load or files to write, which a record from elsewhere must not choose.
            if unit.get("backend") not in _PLAIN_BACKENDS or re.search("(?i)(spy|alt)://", unit["address"]):
                raise InputError(
                    f"{path}: its bench names a library or handler of its own for {unit['address']}, and nothing is "
                    "loaded on the word of a record. Give the bench file, with --bench."
                )
    check_request(job.inputs.sequence, bench)
    return bench


def _with_passwords(bench: Bench, file: str | None, path: Path) -> Bench:
    data = bench.to_data()
    if not lacks_passwords(data):
        return bench
    original = dict(units(Bench.load(file).to_data())) if file and Path(file).is_file() else {}
    for place, unit in units(data):
        source = original.get(place, {})
        for key in [key for key, value in unit.get("options", {}).items() if value == HIDDEN]:
            if source.get("address") != unit["address"] or key not in source.get("options", {}):
                raise InputError(f"{path}: a record holds no passwords. Give the bench file, with --bench.")
            unit["options"][key] = source["options"][key]
    return Bench.from_data(data, Origin(str(file), Path(str(file)).parent))


def _check_same_bench(bench: Bench, was: Bench) -> None:
    """The recorded routes and netlists must stay true."""

    def fixed(of: Bench) -> dict[str, Any]:
        data = without_passwords(of)
        for _, unit in units(data):
            if unit["model"] == LIBRECAL:  # the set that was read from it stays in use
                unit["coefficients"] = unit.get("options", {}).get("coefficients") or "FACTORY"
            else:
                for relay in unit.get("relays", {}).values():
                    relay |= {"id": None, "throws": list(relay["throws"])}  # the codes are checked against the sweeps
            for key in _HOW_TO_REACH:
                unit.pop(key, None)
        traits = vna_traits(data["vna"].pop("model"))
        return data | {"name": None, "max_power": None, "vna": (data["vna"], traits.raw, traits.one_path)}

    new, old = fixed(bench), fixed(was)
    for key in sorted(new.keys() | old.keys()):
        if new.get(key) != old.get(key):
            raise InputError(
                f"{bench.where(key)}: this differs from the bench of the run. Only the way to reach an instrument can "
                f"change ({', '.join(_HOW_TO_REACH)}), and a relay's channels. For another bench, start a new run."
            )


def throws_measured(
    record: Session, withdrawals: Mapping[str, Mapping[int, list[int]]]
) -> dict[tuple[str, str, str], str]:
    """Each unit, relay and throw on which a sweep that stays in use was taken, with a step of such a sweep."""
    leaving = {number for by_pass in withdrawals.values() for numbers in by_pass.values() for number in numbers}
    return {
        (unit, relay, throw): sweep.step
        for sweep in record.sweeps()
        if sweep.id not in leaving
        for unit, positions in sweep.positions.items()
        for relay, throw in positions.items()
    }


def check_same_channels(bench: Bench, recorded: Setup, relied_on: Mapping[tuple[str, str, str], str]) -> None:
    """A sweep that was taken on a wrong channel is not of the load that the record names."""
    was = Bench.from_data(dict(recorded.bench), Origin()).relays()
    for (unit, name, throw), step in relied_on.items():
        old, new = was[name], bench.relays()[name]
        if (old.id or name, set(old.throws[throw])) != (new.id or name, set(new.throws[throw])):
            raise InputError(
                f"{bench.where('switches', unit, 'relays', name)}: throw {throw} had another channel when step "
                f"'{step}' was measured on it. Measure each such step anew, with --again, or start a new run."
            )
