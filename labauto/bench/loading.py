"""Reading a bench file, and the checks that need no sequence."""

from labauto_sequences import Bench, InputError
from labauto_sequences.wording import count
from labauto_sequences.yaml_tree import Place

from ..inputs import BenchInputs, StrPath, part_paths, read_networks
from .instruments import check_instruments


def named_files(bench: Bench) -> list[tuple[Place, str]]:
    """Each Touchstone file that the bench names, and where."""
    named = part_paths(bench.cables, "cables") + part_paths(bench.parts)
    for unit, entry in bench.switches.items():
        for name, relay in entry.relays.items():
            named += [(("switches", unit, "relays", name, "states", t), path) for t, path in relay.states.items()]
    for index, section in enumerate(bench.characterisation.sections if bench.characterisation else ()):
        place = ("characterisation", "sections", index, "paths")
        named += [((*place, number, "file"), path.file) for number, path in enumerate(section.paths)]
    return named


def load_bench(source: Bench | StrPath) -> BenchInputs:
    """A bench with its measured cables and switch states. No instrument is touched."""
    bench = source if isinstance(source, Bench) else Bench.load(source)
    if bench.calibration is None and ("calibration",) in bench.origin.lines:
        raise InputError(f"{bench.where('calibration')}: it is empty. List its `standards`, or remove the key.")
    check_instruments(bench)
    loaded = BenchInputs(bench, *read_networks(bench, named_files(bench)))
    _check_port_counts(loaded)
    return loaded


def _check_port_counts(loaded: BenchInputs) -> None:
    bench = loaded.bench
    for name, cable in bench.cables.items():
        ports = cable.port_count or loaded.networks[cable.file or ""].nports
        if ports % 2:
            raise InputError(
                f"{bench.where('cables', name)}: a cable has two ends, so an even number of ports, and this has "
                f"{ports}. Put a load under `parts`, and an auxiliary circuit in the sequence."
            )
    relays = bench.relays()
    for place, path in named_files(bench):
        ports = loaded.networks[path].nports
        if place[0] == "switches" and ports not in (2, full := len(relays[str(place[3])].throws) + 1):
            raise InputError(
                f"{bench.where(*place)}: {path} has {count(ports, 'port')}. Give {full} (the common terminal, then "
                "each throw), or 2 (the common terminal and this throw)."
            )
