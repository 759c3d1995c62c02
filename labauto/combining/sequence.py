"""The ordinary sequence that a set of pairs amounts to, and saving it with copies of its files."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

import skrf as rf

from labauto_sequences import InputError
from labauto_sequences import Sequence as SequenceFile
from labauto_sequences.document import Origin
from labauto_sequences.units import parse_quantity

from ..files.atomic import write_atomically
from ..files.touchstone import load_touchstone, write_touchstone
from ..findings import Warn
from ..inputs import Inputs, StrPath
from .pair_files import PairFile

SEQUENCE, COPIES = "sequence.yaml", "inputs"
_SIGNATURE = "Written by labauto combine"
# A grade's figure is for a part that comes with a model, and a termination off the shelf has none. From four ports on
# the sweeps determine each load as far as it matters, so its rms figure need only keep the fit from straying, and a
# narrow one would bias it. Three ports leave one combination of the loads unseen, so the figure must be a real one.
_DETERMINED, _UNSEEN = 0.3, 0.1


@dataclass(frozen=True)
class Load:
    part: Mapping[str, Any]
    words: str
    network: rf.Network | None = None
    path: Path | None = None


def reference_impedance(files: Iterable[PairFile]) -> float:
    """That of most files."""
    z0 = [file.network.z0 for file in files]
    plain = Counter(float(own[0, 0].real) for own in z0 if (own == own[0, 0].real).all())
    return max(plain, key=lambda ohms: (plain[ohms], ohms == 50), default=50.0)


def _load(given: StrPath | float | None, ports: int, z0: float, warn: Warn) -> Load:
    if given is None:
        return Load({"resistor": z0, "uncertainty": _DETERMINED if ports > 3 else _UNSEEN}, f"near {z0:g} ohm, fitted")
    kinds: dict[str, dict[str, float]] = {
        "match": {"resistor": z0},
        "open": {"open": 0.0},
        "short": {"short": 0.0},
        "unknown": {"unknown": 1},
    }
    if isinstance(given, str) and given.lower() in kinds:
        return Load(kinds[given.lower()], given.lower())
    if not isinstance(given, float | int) and (path := Path(given)).is_file():
        if (network := load_touchstone(path, warn)).nports != 1:
            raise InputError(f"--load: {path} has {network.nports} ports, but a load has one. Give its .s1p file.")
        return Load({}, str(path), network, path)
    try:
        if (ohms := parse_quantity(given if isinstance(given, float | int) else str(given), "ohm")) >= 0:
            return Load({"resistor": ohms}, f"{ohms:g} ohm")
    except ValueError:
        pass
    raise InputError(f"--load: there is no file '{given}'. Give a one-port file, ohms, or one of {', '.join(kinds)}.")


def idle_loads(given: Mapping[int | None, StrPath | float], ports: int, z0: float, warn: Warn) -> dict[int, Load]:
    """By port. The key None stands for all the others."""
    for port in given:
        if port is not None and port not in range(1, ports + 1):
            raise InputError(f"--load: the device has no port {port}. Number them from 1 to {ports}.")
    loads = {port: _load(given.get(port), ports, z0, warn) for port in {None, *given}}
    return {port: loads.get(port, loads[None]) for port in range(1, ports + 1)} if ports > 2 else {}


@dataclass(frozen=True)
class Setup:
    """All of the sequence but its steps."""

    keys: Mapping[str, Any]
    loads: Mapping[int, Load]
    same_connection: bool

    def inputs(self, files: Sequence[PairFile]) -> Inputs:
        parts, networks = {}, dict[str, rf.Network]()
        for port, load in self.loads.items():
            parts[f"load{port}"] = load.part or {"file": f"{COPIES}/load{port}.s1p"}
            networks |= {} if load.network is None else {f"{COPIES}/load{port}.s1p": load.network}
        steps = []
        for _, group in groupby(files, lambda file: (file.pair, file.measure) if self.same_connection else file.name):
            repeats = list(group)
            first, copies = repeats[0], {f"{COPIES}/{file.name}.s2p": file.network for file in repeats}
            connect = {f"dut.{port}": f"vna.{k}" for k, port in enumerate(first.pair, 1)}
            connect |= {f"dut.{port}": f"load{port}" for port in self.loads if port not in first.pair}
            steps.append({"name": first.name, "connect": connect, "measure": first.measure, "file": list(copies)})
            networks |= copies
        return Inputs(
            SequenceFile.from_data({**self.keys, "parts": parts, "steps": steps}, Origin("combine")), networks
        )


def _is_ours(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return _SIGNATURE.encode() in file.read(80)


def check_room(inputs: Inputs, folder: Path, sources: Iterable[Path]) -> None:
    """Only what an earlier `combine` wrote may be replaced: any other file may be a measurement's only copy."""
    for path in (folder / name for name in (SEQUENCE, *inputs.networks)):
        if path.exists() and not _is_ours(path):
            raise InputError(f"{folder}: combine would replace {path}, which it did not write. Choose another --out.")
    for path in sources:
        if path.resolve().parent == (folder / COPIES).resolve() and _is_ours(path):
            raise InputError(f"{folder}: combine would replace {path}, which is an input. Choose another --out.")


def save_sequence(inputs: Inputs, folder: Path) -> None:
    (folder / COPIES).mkdir(parents=True, exist_ok=True)
    for stale in filter(_is_ours, list((folder / COPIES).glob("*.s[12]p"))):
        stale.unlink()
    for name, network in inputs.networks.items():
        write_touchstone(network, folder / name, exact=True, comment=f"{_SIGNATURE}, as a copy for {SEQUENCE}.")
    heading = f"# {_SIGNATURE}. To estimate again: labauto estimate {SEQUENCE} --out DIR\n"
    write_atomically(folder / SEQUENCE, heading + inputs.sequence.to_yaml())
