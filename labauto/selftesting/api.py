"""`selftest`: ask, take the instruments, examine them, and leave the bench safe whatever happens."""

import contextlib
import itertools
import math
import re
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from labauto_drivers.contract.vnas import SWEEP
from labauto_drivers.protocols import SweepSettings
from labauto_sequences import Bench, InputError, Sequence

from ..bench.instruments import check_instruments, traits
from ..bench.power import check_request, states_danger
from ..bench.simulation.serving import prepare, serve
from ..estimation.band import BandLimits, GivenBand
from ..files.grids import as_network
from ..inputs import BenchInputs, Inputs, StrPath
from ..messages import message
from ..sequencer.stopping import Interrupted, Signals
from ..session.locks import InstrumentLocks
from .briefing import ask, briefing
from .examination import Examination
from .outcome import SelfTest
from .transcript import write_transcript

_SIMULATED_NOISE = 1e-3


def selftest(
    bench: Bench | StrPath,
    *,
    simulate: bool = False,
    out: StrPath = ".",
    band: GivenBand | None = None,
    yes: bool = False,
    show: Callable[[str], object] | None = None,
) -> SelfTest:
    """Try the bench's VNA and switches against the drivers' contract, and write a transcript into `out`.

    It says what it will do, and asks at the terminal unless `yes` or `simulate` is given. `band` replaces 100 to
    900 MHz. `show` hears each line of progress.

    Raises `InputError` if the input is refused or nobody agrees. A check that fails is in the answer. After Ctrl-C the
    bench is made safe and the transcript written before `KeyboardInterrupt` goes on.
    """
    bench = bench if isinstance(bench, Bench) else Bench.load(bench)
    check_instruments(bench)
    sweep, ports = _sweep(bench, band), bench.vna.ports or min(2, traits(bench).max_ports)
    sequence = _open_port(sweep)
    check_request(sequence, bench)
    show, folder = show or (lambda _: None), Path(out)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file. Give a folder for the transcript.")
    plan = briefing(bench, sweep, ports)
    if simulate:
        show(f"The bench is simulated, so no instrument is touched.\n{plan}")
    else:
        (show if yes else ask)(plan)

    with contextlib.ExitStack() as stack:
        locks = stack.enter_context(InstrumentLocks())
        if simulate:
            bench = stack.enter_context(_simulated(bench, sequence, ports))
        locks.claim_addresses([bench.vna.address, *(unit.address for unit in bench.switches.values())])
        folder.mkdir(parents=True, exist_ok=True)
        _require_writable(folder)
        examination = Examination(bench, sweep, ports, locks, show)
        signals = stack.enter_context(Signals())
        stop: BaseException | None = None
        try:
            examination.run()
            signals.held = True
        except InputError:  # a run holds one of them by another address, so nothing more may move
            examination.guard.give_back(rf=False)
            raise
        except BaseException as error:
            signals.held, stop = True, error
        risks = examination.guard.secure()
        well = not (stop or risks or any(outcome.status == "failed" for outcome in examination.outcomes))
        risks += examination.guard.give_back(rf=well and not states_danger(sequence, bench))
        warnings = [*examination.cautions(), *map(message, risks)]
        path = _unused_path(folder, bench.vna.model)
        write_transcript(examination.transcript(warnings, simulated=simulate), path)
        if isinstance(stop, KeyboardInterrupt):
            state = [*map(message, risks)] or ["The bench was made safe."]
            raise Interrupted(" ".join([str(stop) or "Interrupted.", *state, f"The transcript so far is {path}"]))
        if stop:
            for risk in risks:
                stop.add_note(message(risk))
            raise stop
        signals.release()
    return SelfTest(tuple(examination.outcomes), tuple(map(str, warnings)), not risks, path)


def _sweep(bench: Bench, band: GivenBand | None) -> SweepSettings:
    assert SWEEP.power is not None
    sweep = replace(SWEEP, power=SWEEP.power if bench.max_power is None else min(SWEEP.power, bench.max_power))
    if (limits := BandLimits.parse(band)) is None:
        return sweep
    start, stop = limits.start or sweep.start, sweep.stop if limits.stop == math.inf else limits.stop
    if stop < 1.1 * start:
        raise InputError(f"--band: {limits} leaves no room for a sweep. Give both ends, at least 10 % apart.")
    return replace(sweep, start=start, stop=stop)


def _open_port(sweep: SweepSettings) -> Sequence:
    """What a selftest measures, for the rules on power and for the simulated bench."""
    return Sequence.model_validate(
        {
            "dut": {"ports": 1},
            "sweep": {"start": sweep.start, "stop": sweep.stop, "points": 2, "power": sweep.power},
            "noise": _SIMULATED_NOISE,
            "steps": [{"name": "open", "connect": {"dut.1": "vna.1"}}],
        }
    )


@contextlib.contextmanager
def _simulated(bench: Bench, sequence: Sequence, ports: int) -> Iterator[Bench]:
    """Its instruments with nothing connected, as the owner is asked to leave them."""
    assert sequence.sweep
    data = bench.to_data()
    for relay in (relay for unit in data.get("switches", {}).values() for relay in unit["relays"].values()):
        relay.pop("states", None)
    kept = {key: data[key] for key in ("switches", "max_power", "simulation") if key in data}
    bare = Bench.from_data({"vna": data["vna"] | {"ports": ports}, "wiring": {"vna.1": "dut.1"}, **kept}, bench.origin)
    open_end = as_network(sequence.sweep.frequencies(), np.ones((2, 1, 1), dtype=complex))
    with serve(*prepare(Inputs(sequence), open_end, bench=BenchInputs(bare))) as served:
        yield served.bench


def _require_writable(folder: Path) -> None:
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"{folder}: no transcript can be written here ({error.strerror}). Give --out DIR.") from None


def _unused_path(folder: Path, model: str) -> Path:
    stem = "selftest-" + re.sub(r"[^\w-]", "-", model)
    paths = (folder / f"{stem}{f'-{number}' * (number > 1)}.json" for number in itertools.count(1))
    return next(path for path in paths if not path.exists())
