"""One file for each parameter: `cable_Sij.csv` stands for `cable_S11.csv`, `cable_S21.csv` and the others."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
import skrf as rf

from labauto_sequences import InputError

from ...core.arrays import Complex
from ...findings import Finding, Warn, warning
from .faults import Fault
from .traces import ASSUMED, Entry, Traces, entry, lone_trace, missing_values, network_of


def members(path: Path) -> dict[Entry, Path] | None:
    """None if the path names a file of its own."""
    pieces = re.split("(?i)sij", path.name)
    if len(pieces) != 2 or path.exists():
        return None
    pattern = re.compile(rf"{re.escape(pieces[0])}(s\d\d|s\d+_\d+){re.escape(pieces[1])}", re.IGNORECASE)
    files: dict[Entry, Path] = {}
    for file in sorted(path.parent.glob("*")):
        name = entry(found[1]) if (found := pattern.fullmatch(file.name)) else None
        if name and files.setdefault(name, file) != file:
            raise Fault(f"both {files[name].name} and {file.name} would be {name}. Move one of them away.")
    if not files:
        raise Fault(f"there is no such file, and none like {'S11'.join(pieces)}. Check the path.")
    return files


def files_named(path: Path) -> list[Path]:
    try:
        return list((members(path) or {}).values()) or [path]
    except Fault:  # reading it says so
        return [path]


def only_trace(network: rf.Network) -> Complex | None:
    held = ~missing_values(network)
    return network.s[:, held][:, 0] if held.sum() == 1 else None


def check_trace(network: rf.Network, wanted: Entry, where: str, warn: Warn) -> None:
    """For a file of one trace. S21 may stand for S12, since a one-path VNA measures a device that is turned round."""
    own = lone_trace(network)
    if own and (own.row == own.column) != (wanted.row == wanted.column):
        raise InputError(f"{where}: it says that it holds {own}, but it is given as {wanted}. Check the file's name.")
    if own and own != wanted:
        warn(warning("file-other-parameter", file=where, held=str(own), used=str(wanted)))


def read_set(files: dict[Entry, Path], load: Callable[[Path, Warn], rf.Network], warn: Warn) -> rf.Network:
    """`warn` hears of each file by its name, and of the set with none."""
    networks: dict[Entry, rf.Network] = {}
    values: dict[Entry, Complex] = {}
    for name, file in files.items():
        notes: list[Finding] = []
        network = networks[name] = load(file, notes.append)
        first, other = next(iter(networks.values())), next(iter(files.values())).name
        if (trace := only_trace(network)) is None:
            raise InputError(f"{file}: it holds more than {name}. Name it by itself, or save one trace to a file.")
        if not np.array_equal(network.f, first.f):
            raise InputError(f"{file}: its frequencies are not those of {other}. Save all traces from one sweep.")
        if (network.z0 != first.z0[0, 0]).any():
            raise InputError(f"{file}: its reference impedance is not that of {other} throughout. Save all at one.")
        check_trace(network, name, str(file), warn)
        for note in notes:
            if note.code != "file-values-missing" and (note.code != "file-transmission" or name.row == name.column):
                warn(note)
        values[name] = trace
    traces = Traces(first.f, np.zeros(len(first.f), dtype=np.intp), values, first.z0[0, :1], first.s_def)
    if all(ASSUMED in network.comments for network in networks.values()):
        traces.z0 = None
    return network_of(traces, "", lambda note: None if note.code == "file-not-numbers" else warn(note))
