"""`measure`: from a VNA on the desk to a report. It writes an ordinary sequence and bench, and runs them."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import skrf as rf

from labauto_drivers.operator import TerminalOperator
from labauto_drivers.protocols import Operator
from labauto_sequences import InputError, Part
from labauto_sequences.limits import MAX_PORTS

from ..files.touchstone import load_touchstone
from ..inputs import StrPath
from ..messages import measuring as words
from ..planner.plan.kit import load_kit
from ..planner.plan.planning import Plan, plan
from ..result import Result
from ..sequencer.monitor import Progress, Ui
from ..sequencer.run import run
from .briefing import briefing
from .documents import adapter_of, bench_of, check_folder, names_of, saved, sweep_of
from .instrument import correction, find_vna, simulated_vna
from .standards import choose_standards

_USUAL_PORTS = 2  # a VNA's name does not tell how many it has, nor on how many it was calibrated


def measure(
    *,
    ports: int,
    loads: str | Iterable[str | float],
    start: float | str,
    stop: float | str,
    out: StrPath,
    reciprocal: bool = False,
    names: str | Iterable[str] | None = None,
    points: int | None = None,
    grade: str | None = None,
    address: str | None = None,
    backend: str | None = None,
    simulate: rf.Network | StrPath | None = None,
    vna: str | None = None,
    seed: int = 0,
    vna_ports: int | None = None,
    calibrate: bool = False,
    thru: float | str | None = None,
    kit: StrPath | Mapping[str, Part] | None = None,
    reach: Iterable[int] | None = None,
    jumpers: bool = False,
    active: bool = False,
    stronger: str | None = None,
    power: float | str | None = None,
    sweeps: int | None = None,
    tell: Callable[[str], object] | None = None,
    operator: Operator | None = None,
    progress: Callable[[Progress], object] | None = None,
    ui: Ui = False,
) -> Result:
    """Identify the VNA, plan, calibrate where that is needed, measure by hand, and estimate.

    `docs/how-to/measure.md` explains each argument. `tell` hears what was found and chosen, before the first prompt.
    Raises `InputError` if the input is refused or the estimate fails, and `Stopped` if `resume` can continue.
    """
    _check_choice(address, simulate, backend, bool(vna or seed))
    folder, tell = Path(out), tell or (lambda _: None)
    check_folder(folder)
    sweep = sweep_of(start=start, stop=stop, points=points, power=power)
    loads = loads if isinstance(loads, str) else list(loads)
    owned, adapter = load_kit(loads, kit), adapter_of(thru)
    port_names = names_of(names, ports)
    if simulate is not None:
        _check_device(simulate, ports)

    found = simulated_vna(vna) if address is None else find_vna(address, backend)
    tell(words.instrument(found.name, found.model, address))
    if vna_ports is None:
        vna_ports = min(_USUAL_PORTS, found.most_ports)
    chosen = grade or owned.figures.get("grade")
    keys: dict[str, Any] = {"ports": ports, "reciprocal": reciprocal, "active": active, "stronger": stronger}
    keys |= {"loads": loads, "kit": kit, "jumpers": jumpers, "sweeps": sweeps, "grade": chosen or found.grade}
    keys |= {"reach": _every_port(ports) if reach is None else list(reach), "vna_ports": vna_ports}
    bench = partial(bench_of, {"model": found.model, "address": found.address, "backend": backend})

    def planned(reason: words.Reason | None) -> tuple[list[str], Plan]:
        standards = choose_standards(owned, sweep.frequencies(), reason) if reason else []
        return standards, plan(**keys, sweep=sweep.model_dump(exclude_none=True), bench=bench(standards))

    reason = found.needs_calibration or ("asked" if calibrate else None)
    standards, design = planned(reason)
    if address is not None and operator is None and not ui and not TerminalOperator.available():
        raise InputError(words.NO_TERMINAL)
    # Only now, since asking sets the VNA's sweep, and so may cost it its calibration.
    if address is not None and not reason and (reason := correction(found, backend, sweep)):
        standards, design = planned(reason)

    entries = bench(standards, adapter, design.sequence.parts)  # not planned with, or it would pass for a jumper
    sequence = design.sequence.model_copy(update={"dut": design.sequence.dut.model_copy(update={"names": port_names})})
    with saved(sequence, entries, folder, simulated=address is None) as (sequence_file, bench_file):
        for line in (
            *briefing(design, entries, reason, grade_given=bool(chosen)),
            words.files(sequence_file, bench_file),
        ):
            tell(line)
        options: dict[str, Any] = {"simulate": simulate, "seed": seed, "operator": operator, "progress": progress}
        return run(sequence_file, bench=bench_file, out=folder, ui=ui, **options)


def _every_port(ports: int) -> list[int] | None:
    """The planner refuses a count that will not do."""
    return list(range(1, min(ports, MAX_PORTS) + 1)) if isinstance(ports, int) else None


def _check_device(device: rf.Network | StrPath, ports: int) -> None:
    """The run would refuse it too, but only after the plan. It gives the file's warnings."""
    network = device if isinstance(device, rf.Network) else load_touchstone(device, lambda _: None)
    if network.nports != ports:
        raise InputError(f"--ports: it is {ports!r}, but the device to simulate has {network.nports}. Make them agree.")


def _check_choice(address: str | None, simulate: object, backend: str | None, simulation_options: bool) -> None:
    if address is None and simulate is None:
        raise InputError("There is nothing to measure with. Give --address, or --simulate DEVICE.sNp to try it out.")
    if simulate is not None and not (address is None and backend is None):
        raise InputError("--simulate stands in for the VNA. Leave out --address and --backend, or --simulate.")
    if simulate is None and simulation_options:
        raise InputError(
            "--vna and --seed describe a simulation. Leave them out: the VNA at --address says what it is."
        )
