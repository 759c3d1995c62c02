"""From the command's arguments to the sweeps, each with the ports that it was taken on."""

import glob
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, permutations
from pathlib import Path
from typing import Literal

import numpy as np
import skrf as rf

from labauto_sequences import InputError
from labauto_sequences.limits import MAX_PORTS
from labauto_sequences.pins import parameter_name, parse_parameter
from labauto_sequences.wording import count

from ..core.progress import counted, stage
from ..files.fillers import filler_values
from ..files.touchstone import load_touchstone
from ..files.touchstone.traces import missing_values
from ..findings import Warn
from ..inputs import StrPath
from ..messages.formatting import listing
from .names import Pair, Reading, read_names

_SUFFIXES = (
    ".s2p",
    ".ts",
    ".z2p",
    ".y2p",
    ".cti",
    ".citi",
    ".cit",
    ".mdf",
    ".mdif",
    ".csv",
    ".dat",
    ".s1p",
)  # the most exact first
_TRACE = re.compile(r"(?<!\d)[Ss][12][12](?!\d)(?!.*[Ss][12][12])")  # the last in a name
_ALL = ("S11", "S21", "S12", "S22")
_MOST_LISTED = 30


@dataclass(frozen=True)
class PairFile:
    path: Path
    name: str  # of its step, and of its copy
    pair: Pair
    network: rf.Network
    measure: tuple[str, ...] | None  # None if all four values were measured
    source: Literal["flag", "name", "parameter"]  # of `pair`. A parameter is a name such as S31

    @property
    def entries(self) -> list[Pair]:
        """The values of the device's S-matrix that it holds."""
        return [(self.pair[i - 1], self.pair[j - 1]) for i, j in map(parse_parameter, self.measure or _ALL)]


def _whole_sweeps(paths: Sequence[Path]) -> list[Path]:
    """Files of one trace each, from p13_S11.csv on, as the reader names their set: p13_Sij.csv."""
    sets = {path: path.with_name(_TRACE.sub("Sij", path.name)) for path in paths}
    begun = {sets[path] for path in paths if (trace := _TRACE.search(path.name)) and trace[0][1:] == "11"}
    return [sets[path] if sets[path] in begun and path.suffix.lower() != ".s2p" else path for path in paths]


def _in_folder(folder: Path) -> list[Path]:
    """One file for each sweep, which a VNA may have saved in several formats."""
    held = [p for p in folder.iterdir() if p.is_file() and p.suffix.lower() in _SUFFIXES and p.name[0] != "."]
    if not (held := [p for p in _whole_sweeps(held) if p.suffix.lower() != ".s1p" or not p.exists()]):
        raise InputError(f"{folder}: it holds no two-port files, such as p12.s2p. Give the folder that does.")
    return sorted({p.stem: p for p in sorted(held, key=lambda p: -_SUFFIXES.index(p.suffix.lower()))}.values())


def find_files(arguments: Iterable[StrPath]) -> dict[Path, bool]:
    """Each file once, and whether it was asked for or only lay in a folder. Windows leaves wildcards to us."""
    asked, lying = list[Path](), list[Path]()
    for argument in map(Path, arguments):
        is_set = "sij" in argument.name.lower() and not re.search("[*?]", str(argument))
        pattern = str(argument).replace("[", "[[]")  # brackets are common in folders' names
        matches = [argument] if argument.exists() or is_set else sorted(map(Path, glob.glob(pattern)))  # noqa: PTH207
        if not matches:
            raise InputError(f"{argument}: there is no such file or folder. Check the name and the working folder.")
        asked += [match for match in matches if not match.is_dir()]
        lying += [path for match in matches if match.is_dir() for path in _in_folder(match)]
    found = {path.resolve(): (path, False) for path in lying} | {p.resolve(): (p, True) for p in _whole_sweeps(asked)}
    if not found:
        raise InputError("combine: no files were given. Name the two-port files, or their folder.")
    return dict(found.values())


def _stated(paths: Sequence[Path], pairs: Mapping[StrPath, Sequence[int]]) -> dict[Path, Pair]:
    stated = {}
    for key, ports in pairs.items():
        meant = [p for p in paths if p.resolve() == Path(key).resolve()]
        meant = meant or [p for p in paths if str(key) in (p.name, p.stem)]
        if len(meant) != 1:
            cure = "Give its folder too" if meant else "Check the name, and that it is among the files"
            raise InputError(f"--pair: '{key}' names {len(meant) or 'none'} of the files. {cure}.")
        if len(set(ports)) != 2 or len(ports) != 2 or not all(port in range(1, MAX_PORTS + 1) for port in ports):
            raise InputError(f"--pair: {key} needs two different ports from 1 to {MAX_PORTS}, as in {key}=1,3.")
        stated[meant[0]] = (int(ports[0]), int(ports[1]))
    return stated


def _unclear(path: Path, readings: Sequence[Reading]) -> str:
    meanings = " or ".join(f"{a},{b}" for a, b in (reading.pair for reading in readings))
    return f"{path}: its name {f'may mean ports {meanings}' if readings else 'gives no pair of ports, as p12 would'}."


def _step_names(paths: Sequence[Path]) -> list[str]:
    """They serve as file names too, where letter case may not count."""
    stems, names, taken = Counter(path.stem.lower() for path in paths), [], {""}
    for path in paths:
        name = path.stem if stems[path.stem.lower()] == 1 else f"{path.resolve().parent.name} {path.stem}"
        name = re.sub(r"[^\w+,.()@ -]", "_", name)[-100:].strip(". ")
        while name.lower() in taken:
            name += "_"
        taken.add(name.lower())
        names.append(name)
    return names


def _two_port(path: Path, warn: Warn) -> rf.Network:
    network = load_touchstone(path, lambda note: None if note.code == "file-values-missing" else warn(note))
    if network.nports != 2:
        raise InputError(
            f"{path}: it has {count(network.nports, 'port')}, but a pair's sweep has two. Leave it out; "
            "an idle port's load goes with --load."
        )
    return network


def _measured(networks: Sequence[rf.Network]) -> Iterator[tuple[str, ...] | None]:
    """Copies may be a symmetric device's true values, but not in every file of a set."""
    found = [filler_values(network) for network in networks]
    every = len(found) > 1 and all(own and own.filled.all(axis=0).any() for own in found)
    for network, own in zip(networks, found, strict=True):
        if (missing := missing_values(network)).any():
            yield tuple(parameter_name(row + 1, column + 1) for column, row in np.argwhere(~missing.T))
        else:
            yield own.measured if own and (own.certain or every) else None


@stage("reading")
def read_files(
    found: Mapping[Path, bool],
    pairs: Mapping[StrPath, Sequence[int]],
    port_names: Sequence[str],
    warn: Warn,
    tell: Callable[[str], None],
) -> list[PairFile]:
    paths, stated = list(found), _stated(list(found), pairs)
    readings = read_names([path.stem for path in paths], port_names)
    if len({r.pair for own in readings for r in own}) < 2 and len({path.parent for path in paths}) > 1:
        by_folder = read_names([path.resolve().parent.name for path in paths], port_names)  # p12/sweep.s2p
        readings = by_folder if any(by_folder) else readings
    named = {path: own for path, own in zip(paths, readings, strict=True) if path not in stated}
    skipped = [path for path, own in named.items() if not own and not found[path]]
    if len(skipped) == len(paths):
        skipped = []
    if unclear := [path for path, own in named.items() if len(own) != 1 and path not in skipped]:
        a, b = named[unclear[0]][0].pair if named[unclear[0]] else (1, 2)
        cure = f'Say which ports were on the VNA\'s ports 1 and 2, as in --pair "{unclear[0].name}={a},{b}", or rename.'
        raise InputError("\n".join([*(_unclear(path, named[path]) for path in unclear[:_MOST_LISTED]), cure]))
    for path in skipped:
        tell(f"Not used: {_unclear(path, [])}")
    used = [path for path in paths if path not in skipped]
    networks = [_two_port(path, warn) for path in counted(used)]
    measures = list(_measured(networks))
    for network in networks:
        network.s[:, missing_values(network)] = 0  # as a Touchstone file has them
    files = [
        PairFile(path, name, stated[path], network, measure, "flag")
        if path in stated
        else PairFile(
            path, name, named[path][0].pair, network, measure, "parameter" if named[path][0].is_parameter else "name"
        )
        for path, name, network, measure in zip(used, _step_names(used), networks, measures, strict=True)
    ]
    return sorted(files, key=lambda file: (sorted(file.pair), file.pair))


def check_complete(files: Sequence[PairFile], ports: int, reciprocal: bool) -> None:
    every, highest = range(1, ports + 1), max(files, key=lambda file: max(file.pair))
    if max(highest.pair) > ports:
        raise InputError(f"{highest.path}: it is of port {max(highest.pair)}, but --names has {ports}. Name each port.")
    held = {frozenset(file.pair) for file in files}
    if missing := [f"{a}-{b}" for a, b in combinations(every, 2) if frozenset((a, b)) not in held]:
        raise InputError(
            f"combine: {ports} ports need a file for each pair, and there is none for "
            f"{listing(missing, _MOST_LISTED)}. Measure {'it' if len(missing) == 1 else 'them'}; or if a name was "
            "misread, give its ports with --pair FILE=1,2."
        )
    entries = {entry for file in files for entry in file.entries}
    entries |= {(j, i) for i, j in entries if reciprocal}
    if lacking := [e for e in (*permutations(every, 2), *zip(every, every, strict=True)) if e not in entries]:
        row, column = lacking[0]
        other = row if row != column else 1 + (column == 1)
        raise InputError(
            f"combine: no file holds {listing([parameter_name(*entry) for entry in lacking], _MOST_LISTED)}, since "
            "some lack values, or hold zeros or copies in their place. Measure the other way round too, as with the "
            f"VNA's port 1 on port {column} in p{column}_{other}.s2p"
            + (", or give --reciprocal if the device is." if not reciprocal and row != column else ".")
        )
