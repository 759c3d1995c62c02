"""The sequence and the bench that `measure` writes, to be edited and run again."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from labauto_sequences import Bench, InputError, Part, Sequence, Sweep
from labauto_sequences.document import Origin
from labauto_sequences.ready import BENCH, SEQUENCE
from labauto_sequences.units import format_quantity

from ..bench.wiring.catalogue import unused_name
from ..files.atomic import write_atomically
from ..messages import measuring as words
from ..planner.check.sequence_text import flow, sequence_text
from ..planner.plan.kit import KitFile
from ..session.folders import provisional, refuse_occupied

POINTS = 201
_REPEATS = 2  # their scatter measures the noise


@contextmanager
def _as_flags(**flags: str) -> Iterator[None]:
    """The user wrote no file, so a fault at one of these keys is named by its flag."""
    try:
        yield
    except InputError as error:
        raise InputError(
            re.sub(r"(?m)^(?:\S+\.)?(\w+)(?:\[\d+\])?:", lambda key: f"--{flags.get(key[1], key[1])}:", str(error))
        ) from None


def sweep_of(**keys: Any) -> Sweep:
    given = {"points": POINTS} | {key: value for key, value in keys.items() if value is not None}
    direct = {"name": "direct", "connect": {"dut.1": "vna.1"}}
    with _as_flags():
        sweep = Sequence.from_data({"dut": {"ports": 1}, "sweep": given, "steps": [direct]}, Origin()).sweep
    assert sweep is not None
    return sweep


def names_of(names: str | Iterable[str] | None, ports: int) -> tuple[str, ...]:
    if not names:
        return ()
    listed = [name.strip() for name in names.split(",")] if isinstance(names, str) else list(names)
    direct = {"name": "direct", "connect": {f"dut.{n + 1}": "match" if n else "vna.1" for n in range(len(listed))}}
    if len(listed) != ports:
        raise InputError(
            f"--names: it has {len(listed)}, and --ports is {ports!r}. Name each port, with commas between."
        )
    with _as_flags():
        return Sequence.from_data({"dut": {"ports": ports, "names": listed}, "steps": [direct]}, Origin()).dut.names


def adapter_of(delay: float | str | None) -> Part | None:
    if delay is None:
        return None
    with _as_flags(line="thru"):
        return KitFile.from_data({"parts": {"thru": {"line": delay}}}, Origin()).parts["thru"]


def bench_of(
    vna: Mapping[str, str | None], standards: list[str], thru: Part | None = None, taken: Collection[str] = ()
) -> Bench:
    """With no switches. The standards are parts of the sequence, so one that is also a load has one error."""
    data: dict[str, Any] = {"name": "by hand", "vna": dict(vna)}
    if standards:
        data["calibration"] = {"standards": standards}
    if standards and thru:
        name = data["calibration"]["thru"] = unused_name("thru", taken)
        data["parts"] = {name: thru}
    with _as_flags():
        return Bench.from_data(data, Origin())


def check_folder(folder: Path) -> None:
    refuse_occupied(folder)
    for path in (folder / SEQUENCE, folder / BENCH):
        if path.exists() or path.is_symlink():
            raise InputError(f"{path}: it exists, and is not overwritten. Choose another folder.")


def _sequence_text(sequence: Sequence, folder: Path) -> str:
    parts = dict(sequence.parts)
    for name, part in parts.items():
        if part.path:
            parts[name] = part.model_copy(update={part.kind: (sequence.origin.folder / part.path).resolve().as_posix()})
    title = folder.resolve().name
    keys = {"name": title if title.strip() and title.isprintable() else "measure", "repeats": _REPEATS, "parts": parts}
    return sequence_text(sequence.model_copy(update=keys), folder, words.SEQUENCE_HEADING)


def _bench_text(bench: Bench, simulated: bool) -> str:
    data = bench.to_data()
    if bench.calibration:
        data["calibration"] = {"standards": list(bench.calibration.standards)} | data["calibration"]
    for part in data.get("parts", {}).values():
        part["line"] = format_quantity(part["line"], "s", 12)
    comments = words.bench_heading(simulated=simulated, calibrated=bench.calibration is not None)
    return "".join([*(f"# {line}\n" for line in comments), *(f"{key}: {flow(value)}\n" for key, value in data.items())])


@contextmanager
def saved(sequence: Sequence, bench: Bench, folder: Path, *, simulated: bool) -> Iterator[tuple[Path, Path]]:
    """The two files. If no record comes of them they go again, so that the same command can be given once more."""
    check_folder(folder)
    files = folder / SEQUENCE, folder / BENCH
    with provisional(folder, *files):
        write_atomically(files[0], _sequence_text(sequence, folder))
        write_atomically(files[1], _bench_text(bench, simulated))
        yield files
