"""The ready-made sequences with modelled devices and parts: as a starting point, and run on a simulated bench."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import count
from pathlib import Path

import numpy as np
import skrf as rf

from labauto_mocks import devices
from labauto_sequences import Bench, InputError, Sequence, ready

from .core.arrays import Real, power
from .core.signs.groups import match_signs
from .files.grids import resample
from .files.sign_comments import signs_in_comments
from .files.touchstone import read_touchstone, write_touchstone
from .inputs import StrPath
from .result import Result
from .sequencer.monitor import Progress, Ui
from .sequencer.run import run
from .session.store.format import FILE_NAME

DEFAULT = "bci-from-one-port"
INPUTS = "inputs"  # the folder of a demo's own files, beside its result

Model = Callable[[Real], rf.Network]


def _padded(model: Model, decibels: tuple[float, ...], picoseconds: tuple[float, ...]) -> Model:
    return lambda frequency: devices.behind_pads(model(frequency), decibels, [1e-12 * t for t in picoseconds])


_OPEN, _SHORT = partial(devices.reflect, reflection=1), partial(devices.reflect, reflection=-1)
_ONE_WIRE, _TWO_WIRES = partial(devices.harness, wires=1), partial(devices.harness, wires=2)

# By the name of the ready-made sequence, of the unknown part, and of the part's file.
_DEVICES: Mapping[str, Model] = {
    "amplifier-from-one-port": devices.amplifier,
    "bci-from-one-port": devices.bci_bench,
    "bci-from-two-ports": devices.bci_bench,
    "circulator-from-one-port": devices.circulator,
    "coupled-fixture": devices.motor,
    "harness-with-board": devices.harness,
    "live-impedance": devices.converter_input,
    "one-wire-16-10": _ONE_WIRE,
    "one-wire-16-120": _ONE_WIRE,
    "one-wire-50-50": _ONE_WIRE,
    "power-cable-with-source": devices.power_cable,
    "probe-in-jig": devices.probe_in_jig,
    "splitter-by-comparison": devices.splitter,
    "splitter-from-one-port": devices.splitter,
    "two-wire-matched": _TWO_WIRES,
    "two-wire-mixed": _TWO_WIRES,
}
_UNKNOWN_PARTS: Mapping[str, Model] = {
    "board": devices.bus_board,
    "loop": devices.live_loop,
    "source": devices.power_source,
}
_PART_FILES: Mapping[str, Model] = {
    "bus-bar": devices.bus_bar,
    "circulator1": _padded(devices.circulator, (0, 6, 0), (0, 80, 0)),
    "circulator2": _padded(devices.circulator, (0, 3, 6), (0, 80, 80)),
    "injector": partial(devices.current_probe, turns=4),
    "open-3db": _padded(_OPEN, (3,), (80,)),
    "open-5db": _padded(_OPEN, (5,), (80,)),
    "receiver": devices.current_probe,
    "short-3db": _padded(_SHORT, (3,), (80,)),
    "short-6db": _padded(_SHORT, (6,), (80,)),
    "short-adapter": _padded(_SHORT, (0.05,), (80,)),
    "splitter": _padded(devices.splitter, (0, 0.05, 0.2), (0, 60, 500)),
    "splitter1": _padded(devices.splitter, (0, 3, 3), (0, 80, 80)),
    "splitter2": _padded(devices.splitter, (0, 0, 6), (0, 0, 80)),
    "splitter3": _padded(devices.splitter, (0, 6, 0), (0, 160, 80)),
}


@dataclass(frozen=True)
class Example:
    """The files of a ready-made sequence in a folder of the user's."""

    name: str
    folder: Path

    @property
    def sequence(self) -> Path:
        return self.folder / ready.SEQUENCE

    @property
    def bench(self) -> Path:
        return self.folder / ready.BENCH

    def original(self) -> Sequence:
        return Sequence.load(ready.folder(self.name) / ready.SEQUENCE)

    def truths(self) -> dict[str, Path]:
        """The modelled `dut`, and each unknown part."""
        sequence = self.original()
        ports = {"dut": sequence.dut.ports} | {name: p.unknown for name, p in sequence.parts.items() if p.unknown}
        return {name: self.folder / "model" / f"{name}.s{n}p" for name, n in ports.items()}


def copy_example(name: str, folder: Path) -> Example:
    """Write the sequence, its bench, its part files and the modelled device. Nothing is overwritten."""
    example = Example(name, folder)
    sequence = example.original()
    models = {path: _UNKNOWN_PARTS.get(key, _DEVICES[name]) for key, path in example.truths().items()}
    models |= {folder / p.path: _PART_FILES[Path(p.path).stem] for p in sequence.parts.values() if p.path}
    for path in (example.sequence, example.bench, *models):
        if path.exists() or path.is_symlink():
            raise InputError(f"{path}: it exists, and is not overwritten. Choose another folder.")
        if blocking := next((parent for parent in path.parents if parent.is_file()), None):
            raise InputError(f"{blocking}: this is a file. Choose another folder.")
    assert sequence.sweep is not None
    for path, model in models.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        comment = "A model that labauto computed, not a measurement. Do not use it for a real part."
        write_touchstone(model(sequence.sweep.frequencies()), path, comment=comment)
    for path in (example.sequence, example.bench):
        path.write_bytes((ready.folder(name) / path.name).read_bytes())
    return example


def fresh_folder() -> Path:
    """`labauto-demo`, or the first of `labauto-demo-2` and so on that is free."""
    paths = (Path("labauto-demo" + f"-{number}" * (number > 1)) for number in count(1))
    return next(path for path in paths if not path.exists() and not path.is_symlink())


def demo(
    name: str = DEFAULT, *, out: StrPath, progress: Callable[[Progress], object] | None = None, ui: Ui = False
) -> Result:
    """Run a ready-made sequence on its example bench, simulated around a modelled device.

    The record and the result go to `out`. The sequence, the bench and the true device go to its `inputs` folder.
    With `ui`, the bench has no switches, so that the console asks for each step.
    """
    if (Path(out) / FILE_NAME).exists():
        raise InputError(f"{out}: it holds a record already, and a record is never overwritten. Choose another folder.")
    example = copy_example(name, Path(out) / INPUTS)
    if ui and (bench := Bench.load(example.bench)).switches:
        example.bench.write_text(Bench(name="by hand", vna=bench.vna).to_yaml(), encoding="utf-8")
    truths = example.truths()
    device = truths.pop("dut")
    return run(
        example.sequence, out=out, bench=example.bench, simulate=device, simulate_parts=truths, progress=progress, ui=ui
    )


def errors_against_truth(result: Result, example: Example) -> dict[str, tuple[float, float]]:
    """For the device and each unknown part: the rms error, under the best free signs, and the rms uncertainty.

    A part that the steps leave partly open has no such figures.
    """
    stated = {"dut": result.uncertainty, **result.part_uncertainty}
    found = {}
    for name, path in example.truths().items():
        network = result.dut if name == "dut" else result.parts[name]
        if np.isnan(network.s).any():
            continue
        s, truth = network.s, resample(read_touchstone(path), network.f, str(path))
        truth, _ = match_signs(s, truth, signs_in_comments(network))
        found[name] = float(np.sqrt(power(s - truth).mean())), float(np.sqrt(np.mean(stated[name] ** 2)))
    return found
