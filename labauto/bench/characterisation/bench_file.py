"""The bench file that a characterisation writes, with all the data that it names."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import skrf as rf

from labauto_sequences import Bench, InputError
from labauto_sequences.characterisation import Characterisation, MeasuredPath, MeasuredSection
from labauto_sequences.document import Origin
from labauto_sequences.pins import Terminal, parse_wires, wires_text

from ...files.atomic import write_atomically
from ...files.touchstone import write_touchstone
from ...inputs import BenchInputs
from ..loading import named_files
from ..wiring.catalogue import file_key
from ..wiring.measured import day_of, inner_wires
from .found import FoundSection

NAME = "bench.yaml"
_HEADING = "# Written by `labauto characterise`. Keep it beside its folder `parts`.\n"


def is_written(folder: Path) -> bool:
    path = folder / NAME
    return path.is_file() and path.read_bytes().startswith(_HEADING.encode())


def check_target(folder: Path) -> None:
    path = folder / NAME
    if path.exists() and not is_written(folder):
        raise InputError(
            f"{path}: it would be replaced, and `labauto characterise` did not write it. Choose another --out."
        )


def write_bench(
    bench: BenchInputs,
    in_use: Mapping[str, Any],
    found: Sequence[FoundSection],
    time: float,
    folder: Path,
    *,
    simulated: bool,
) -> None:
    """`in_use` is the bench file with its latest addresses. All that it says stays, so it is simulated as before."""
    check_target(folder)
    files: dict[str, rf.Network] = {}

    def kept(name: str, network: rf.Network) -> str:
        files[key := file_key(name, network.nports, files)] = network
        return key

    data = Bench.from_data(dict(in_use), Origin()).to_data()
    for (*above, key), file in named_files(bench.bench):
        entry: Any = data
        for name in above:
            entry = entry[name]
        entry[key] = kept(Path(file).stem, bench.networks[file])
    wires = parse_wires(bench.bench.wiring.items())
    sections = [
        MeasuredSection(
            ends=own.section.ends,
            holds=own.section.holds,
            wiring=wires_text(inner_wires(wires, own.section.holds, [*map(Terminal.parse, own.section.ends)])),
            uncertainty=own.shared,
            repeatability=own.repeatability,
            leakage=own.leakage,
            paths=tuple(
                MeasuredPath(ends=p.ends, throws=p.throws, file=kept(p.name, p.network), uncertainty=p.own)
                for p in own.paths
            ),
        )
        for own in found
    ]
    start, stop = found[0].paths[0].network.f[[0, -1]].tolist()
    complete = all(own.complete for own in found)
    data["characterisation"] = Characterisation(
        date=day_of(time), start=start, stop=stop, simulated=simulated, complete=complete, sections=tuple(sections)
    )
    for key, network in files.items():
        (folder / key).parent.mkdir(parents=True, exist_ok=True)
        write_touchstone(network, folder / key, exact=True)
    write_atomically(folder / NAME, (_HEADING + Bench.from_data(data, Origin()).to_yaml()).encode())
