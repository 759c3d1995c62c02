"""A simulated bench that stands by itself, for whichever client connects."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from labauto_drivers.registry import vna_models, vna_traits
from labauto_sequences import Bench, Dut, InputError, Sequence, Step
from labauto_sequences.parts import BUILT_IN
from labauto_sequences.units import format_quantity

from ...estimation.experiments import build_experiment
from ...files.atomic import write_atomically
from ...files.touchstone import read_touchstone
from ...findings import Finding
from ...inputs import Inputs, load_inputs
from ..instruments import open_switch
from ..loading import load_bench, named_files
from ..routing.route import route
from .serving import Served, prepare, serve
from .truth import Source

_HEADING = "# Written by `labauto simulate`. The addresses hold only while that command runs.\n"


@contextmanager
def stand(
    device: Path,
    sequence: Path | None,
    bench: Path | None,
    *,
    parts: Mapping[str, Source],
    vna: str | None,
    seed: int,
    realtime: bool,
    used: bool,
    port: int,
    switch_port: int,
) -> Iterator[tuple[Served, tuple[Finding, ...]]]:
    """The served bench, switched to the first step, and any warnings."""
    if bench and not sequence:
        raise InputError(f"{bench}: a bench's wiring names the parts of a sequence. Add --sequence.")
    inputs = load_inputs(sequence, sweeps=False) if sequence else _plain_inputs(device, vna)
    given = load_bench(bench) if bench else None
    inputs, loaded, simulation = prepare(
        inputs, device, parts=parts, bench=given, vna=vna, seed=seed, realtime=realtime, used=used
    )
    routing = route(inputs, loaded)
    assert inputs.sequence.sweep is not None
    build_experiment(routing.as_built, inputs.sequence.sweep.frequencies())  # refuses unsuitable part data
    if routing.needs_operator:
        raise InputError(
            f"{bench}: this bench needs an operator, and a served one has none. "
            "Rehearse it with `labauto run SEQ --bench FILE --simulate DEVICE.sNp`."
        )
    with ExitStack() as stack:
        try:
            served = stack.enter_context(serve(inputs, loaded, simulation, port=port, switch_port=switch_port))
        except OSError as error:
            flags = "--port" + " or --switch-port" * bool(switch_port)
            raise InputError(f"a TCP port cannot be served ({error.strerror}). Choose another {flags}.") from None
        for unit, positions in routing.steps[0].positions.items():
            with closing(open_switch(served.bench, unit)) as switch:
                switch.move(positions)
        yield served, routing.as_built.warnings if sequence else inputs.warnings


def _plain_inputs(device: Path, vna: str | None) -> Inputs:
    """The device's first ports on the VNA, and each of the others on a match, an open or a short."""
    ports = read_touchstone(device, warn=lambda _: None).nports
    reached = vna_traits(vna if vna and vna in vna_models() else "keysight-pna").max_ports
    steps = [
        Step(name=load, connect={f"dut.{p}": f"vna.{p}" if p <= reached else load for p in range(1, ports + 1)})
        for load in reversed(BUILT_IN)
    ]
    return Inputs(Sequence(dut=Dut(ports=ports), steps=tuple(steps)))


def describe(served: Served) -> Iterator[str]:
    """Each instrument's address, and what each relay's channels connect."""
    bench, hardware = served.bench, served.world.hardware
    yield f"vna ({bench.vna.model}): {bench.vna.address}"
    for name, unit in bench.switches.items():
        yield f"{name} ({unit.model}): {unit.address}"
        for relay, entry in unit.relays.items():
            ends = {"+".join(codes) or t: hardware.wired_to(f"{relay}.{t}") for t, codes in entry.throws.items()}
            throws = ", ".join(f"{end} ({codes})" if end else codes for codes, end in ends.items())
            yield f"  {relay} joins {hardware.wired_to(f'{relay}.com') or 'nothing'} to {throws}"
    start, stop = (format_quantity(f, "Hz") for f in hardware.networks["dut"].f[[0, -1]])
    yield f"The device's data run from {start} to {stop}; beyond, their edge values hold."


def check_target(path: Path) -> None:
    if path.exists() and not (path.is_file() and path.read_bytes().startswith(_HEADING.encode())):
        raise InputError(f"{path}: it exists, and `labauto simulate` did not write it. Choose another name.")


def write_bench_file(bench: Bench, path: Path) -> None:
    """The files that it names stay where they are."""
    data = bench.to_data()
    named = named_files(bench)
    if bench.calibration and bench.calibration.source:
        named.append((("calibration", "from"), bench.calibration.source))
    for (*above, key), file in named:
        entry: Any = data
        for name in above:
            entry = entry[name]
        entry[key] = (bench.origin.folder / file).resolve().as_posix()
    write_atomically(path, _HEADING + Bench.from_data(data, bench.origin).to_yaml())
