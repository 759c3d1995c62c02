"""`characterise`: a run that measures the bench itself."""

import contextlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import skrf as rf

from labauto_drivers.protocols import Operator
from labauto_sequences import Bench, InputError, Sequence
from labauto_sequences.document import Origin
from labauto_sequences.parts import default_parts
from labauto_sequences.pins import parse_wires

from ..bench.characterisation.bench_file import check_target
from ..bench.characterisation.planning import plan_survey
from ..bench.loading import load_bench
from ..bench.power import check_request
from ..bench.simulation.serving import prepare
from ..files.grids import as_network
from ..findings import warning
from ..inputs import BenchInputs, Inputs, StrPath, load_inputs
from ..result import Result
from ..session.folders import claimed, refuse_occupied
from ..session.store.passwords import lacks_passwords, without_passwords
from ..session.store.recorder import Recorder
from .connecting import choose_operator
from .hooks import Hooks
from .monitor import Progress, Ui
from .preflight import check_whole, new_job
from .retries import DEFAULT_RETRIES
from .run import acquire
from .series import Series

_WIDEST = 10e3, 110e9  # a VNA keeps to its own range
_POINTS = 401


def characterise(
    bench: Bench | StrPath,
    *,
    out: StrPath,
    sequence: Sequence | StrPath | None = None,
    simulate: bool = False,
    start: float | str | None = None,
    stop: float | str | None = None,
    points: int | None = None,
    grade: str | None = None,
    simulate_parts: Mapping[str, rf.Network | StrPath] | None = None,
    seed: int = 0,
    retries: int = DEFAULT_RETRIES,
    operator: Operator | None = None,
    progress: Callable[[Progress], object] | None = None,
    ui: Ui = False,
) -> Result:
    """Measure the bench's own switches, cables and loads, and write `bench.yaml` with their data into `out`.

    With `sequence`, only what that needs is measured, with its sweep and figures. `start`, `stop`, `points` and
    `grade` take the place of those; by default the VNA's whole range is swept. Each path is among the result's `parts`.

    Raises `InputError` if the input is refused or the estimate fails, and `Stopped` if `resume` can continue.
    """
    check_whole("retries", retries, 0)
    if not simulate and (simulate_parts or seed):
        raise InputError("--seed and --simulate-part describe a simulation. Add --simulate.")
    refuse_occupied(folder := Path(out))
    check_target(folder)
    loaded = _standing_alone(load_bench(bench))
    given = _any_sequence(loaded, simulate) if sequence is None else load_inputs(sequence, sweeps=False)
    given = _with_settings(given, loaded, {"start": start, "stop": stop, "points": points}, grade)
    check_request(given.sequence, loaded.bench)
    simulation = None
    if simulate:
        assert given.sequence.sweep
        frequency, ports = given.sequence.sweep.frequencies(), given.sequence.dut.ports
        unplugged = as_network(frequency, np.zeros((len(frequency), ports, ports), dtype=complex))
        given, _, simulation = prepare(given, unplugged, parts=simulate_parts, bench=loaded, seed=seed)
    survey, inputs, routing = plan_survey(given, loaded, only_used=sequence is not None)
    warnings = [warning("passwords-left-out")] * lacks_passwords(without_passwords(loaded.bench))
    job = new_job(inputs, loaded, routing, simulation, retries=retries, warnings=warnings)
    job = replace(job, header=replace(job.header, needs_operator=True), survey=survey)
    operator = choose_operator(job, operator, ui)
    with claimed(folder), contextlib.closing(Recorder(folder)) as recorder:
        series = Series(recorder, job.header, Hooks(), progress)
        with series.monitor.serving(ui), series.guarded():
            acquire(series, job, None, operator)
            return series.finish()


def _standing_alone(loaded: BenchInputs) -> BenchInputs:
    """Without any earlier data, and fit to be written into another folder."""
    bench, calibration = loaded.bench, loaded.bench.calibration
    if calibration and calibration.source:
        calibration = calibration.model_copy(
            update={"from": (bench.origin.folder / calibration.source).resolve().as_posix()}
        )
    return replace(loaded, bench=bench.model_copy(update={"characterisation": None, "calibration": calibration}))


def _any_sequence(loaded: BenchInputs, simulate: bool) -> Inputs:
    """One that fits the wiring. What only a sequence would define is measured like the rest, as unknown."""
    bench, ports = loaded.bench, {"dut": 1}
    defined = {"vna", *default_parts(50.0), *dict(bench.named())}
    for terminal in (terminal for wire in parse_wires(bench.wiring.items()) for terminal in wire):
        if terminal.part not in defined and (terminal.is_load or terminal.pin.isdecimal()):
            ports[terminal.part] = max(terminal.port, ports.get(terminal.part, 1))
    device = ports.pop("dut")
    if ports and simulate:
        raise InputError(
            f"{bench.where('wiring')}: it does not say what '{min(ports)}' is, so that cannot be simulated. Define it "
            "under `parts`, or add the --sequence that does."
        )
    data = {
        "dut": {"ports": device},
        "parts": {name: {"unknown": count, "reciprocal": True} for name, count in ports.items()},
        "steps": [{"name": "any", "connect": {f"dut.{k + 1}": "match" if k else "vna.1" for k in range(device)}}],
    }
    return Inputs(Sequence.from_data(data, Origin(bench.origin.name)))


def _with_settings(inputs: Inputs, bench: BenchInputs, grid: Mapping[str, object], grade: str | None) -> Inputs:
    data, given = inputs.sequence.to_data(), {key: value for key, value in grid.items() if value is not None}
    sweep = data.get("sweep") or {"power": bench.bench.max_power}
    if given or not inputs.sequence.sweep:
        files = [network.f for network in (*bench.networks.values(), *inputs.networks.values())]
        low, high = max([_WIDEST[0], *(f[0] for f in files)]), min([_WIDEST[1], *(f[-1] for f in files)])
        sweep = {"start": float(low), "stop": float(high), "points": _POINTS} | sweep | given | {"segments": ()}
    sequence = Sequence.from_data(data | {"sweep": sweep, "grade": grade or data.get("grade")}, inputs.sequence.origin)
    return replace(inputs, sequence=sequence)
