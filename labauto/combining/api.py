"""`labauto.combine`."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

from labauto_sequences import InputError
from labauto_sequences.wording import count

from ..estimation import LISTED_STEPS, estimate_inputs
from ..estimation.api import GivenFigure
from ..estimation.band import BandLimits, GivenBand
from ..files.grids import describe_grid
from ..files.result_folder.writing import check_folder
from ..findings import Finding
from ..inputs import StrPath, likely_causes
from ..report import save_result
from ..result import Result
from .mistakes import with_mistakes_mended, with_parameter_names
from .one_grid import on_one_grid
from .pair_files import PairFile, check_complete, find_files, read_files
from .sequence import Setup, check_room, idle_loads, reference_impedance, save_sequence


def _file_lines(files: Sequence[PairFile], names: Sequence[str], z0: float) -> Iterator[str]:
    def port(number: int) -> str:
        return f"{number} ({names[number - 1]})" if number <= len(names) else str(number)

    width = max(len(str(file.path)) for file in files)
    yield f"{'File':<{width + 2}}  Ports on the VNA's 1, 2"
    for k, file in enumerate(files):
        notes = [", ".join(map(port, file.pair))]
        notes += [f"only {', '.join(file.measure)}"] if file.measure else []
        notes += ["a repeat"] * (k > 0 and files[k - 1].pair == file.pair)
        notes += [f"renormalised to {z0:g} ohm"] * bool((file.network.z0 != z0).any())
        yield f"  {file.path!s:<{width}}  {'; '.join(notes)}"


def _setup_lines(files: Sequence[PairFile], setup: Setup) -> Iterator[str]:
    dut, kinds = setup.keys["dut"], dict[str, list[str]]()
    device = f"{'reciprocal ' * dut['reciprocal']}{dut['ports']}-port from {count(len(files), 'file')}"
    yield f"Device:      {device}, {describe_grid(files[0].network.f)}, grade {setup.keys['grade']}"
    for port, load in setup.loads.items():
        kinds.setdefault(load.words, []).append(str(port))
    for words, ports in kinds.items():
        yield f"Idle loads:  {words}, on {'each port' if len(kinds) == 1 else 'port ' + ', '.join(ports)}"


def combine(
    files: StrPath | Iterable[StrPath],
    *,
    out: StrPath | None = None,
    reciprocal: bool = False,
    active: bool = False,
    grade: str = "lab",
    band: GivenBand | None = None,
    pairs: Mapping[StrPath, Sequence[int]] | None = None,
    loads: StrPath | float | Mapping[int | None, StrPath | float] | None = None,
    names: Sequence[str] = (),
    noise: GivenFigure | None = None,
    same_connection: bool = False,
    tell: Callable[[str], None] | None = None,
) -> Result:
    """An n-port from two-port files of its pairs of ports: files, folders or wildcards, named like `p12.s2p`.

    `pairs` gives the ports of files whose names do not: `{"a.s2p": (1, 3)}`. `loads` is what ended the idle ports, one
    for all or by port. `tell` hears, line by line, what was understood. `out` gets the result and its sequence.
    """
    warnings: list[Finding] = []
    tell, limits = tell or (lambda _: None), BandLimits.parse(band)
    names = [name.strip() for name in names.split(",")] if isinstance(names, str) else [*map(str, names)]
    found = find_files([files] if isinstance(files, str | PathLike) else files)
    sweeps = read_files(found, pairs or {}, names, warnings.append, tell)
    ports, z0 = len(names) or max(max(file.pair) for file in sweeps), reference_impedance(sweeps)
    keys = {
        "name": "".join(filter(str.isprintable, sweeps[0].path.resolve().parent.name)).strip() or "pairs",
        "dut": {"ports": ports, "names": names, "reciprocal": reciprocal, "active": active},
        "reference_impedance": z0,
        "grade": grade or "lab",
        "noise": dict(noise) if isinstance(noise, Mapping) else noise,
    }
    given: Mapping[int | None, StrPath | float]
    given = loads if isinstance(loads, Mapping) else {} if loads is None else {None: loads}
    setup = Setup(keys, idle_loads(given, ports, z0, warnings.append), same_connection)
    try:
        check_complete(sweeps, ports, reciprocal=True)  # what is missing whichever way round the files are
        sweeps = with_parameter_names(on_one_grid(sweeps, limits, warnings.append), setup, warnings.append)
    finally:  # a refusal makes sense only beside what was understood
        for line in _file_lines(sweeps, names, z0):
            tell(line)
    check_complete(sweeps, ports, reciprocal)
    for line in _setup_lines(sweeps, setup):
        tell(line)
    sweeps = with_mistakes_mended(sweeps, setup, warnings.append)
    inputs = replace(setup.inputs(sweeps), warnings=tuple(dict.fromkeys(warnings)))
    if out is not None:
        sources = [*(file.path for file in sweeps), *(load.path for load in setup.loads.values() if load.path)]
        check_folder(Path(out), inputs=sources)
        check_room(inputs, Path(out), sources)
    try:
        result = estimate_inputs(inputs)
    except InputError as error:
        raise InputError("\n".join([str(error), *likely_causes(warnings)])) from None
    said = {**result.provenance["Estimate"], **({"Band": f"only {limits}, as asked for"} if limits else {})}
    origins = {file.name: str(file.path) for file in sweeps[:LISTED_STEPS]}
    result = replace(result, provenance={**result.provenance, "Estimate": said, "Sweep files": origins})
    if out is not None:
        save_result(result, out)
        save_sequence(inputs, Path(out))
    return result
