"""The frequencies that all sweeps share, or the commands that would bring them to one grid."""

from itertools import count

import numpy as np

from labauto_sequences import InputError

from ..core.arrays import Real
from ..files.grids import describe_grid, same_grid
from ..files.shell import command
from ..inputs import Inputs
from .experiments import written_steps

_SHOWN_COMMANDS = 20


def _convert(inputs: Inputs, path: str, grids: list[str]) -> str:
    """With paths from the working folder, and an output that replaces nothing."""
    folder, suffix = inputs.sequence.origin.folder, f".s{inputs.networks[path].nports}p"
    source = folder / path
    names = (source.with_name(f"{source.stem}-regridded{number or ''}{suffix}") for number in count())
    out = next(name for name in names if not name.exists())
    return command(
        "convert", source, out, *(word for grid in dict.fromkeys(grids) for word in ("--grid", folder / grid))
    )


def _cure(inputs: Inputs, grids: dict[str, Real]) -> str:
    start, stop = max(f[0] for f in grids.values()), min(f[-1] for f in grids.values())
    # The coarsest, since points made up between measured ones would pass for measurements.
    inside = {path: f[(f >= start) & (f <= stop)] for path, f in grids.items()}
    target = min(grids, key=lambda path: len(inside[path]) or np.inf)
    if not len(inside[target]):
        return "The sweeps have no band in common. Measure them again on one grid."
    chosen = [target]
    chosen += [path for path, f in grids.items() if f[0] == start > grids[target][0]][:1]
    chosen += [path for path, f in grids.items() if f[-1] == stop < grids[target][-1]][:1]
    others = [path for path, f in grids.items() if not same_grid(f, inside[target])]
    lines = [_convert(inputs, path, chosen) for path in others[:_SHOWN_COMMANDS]]
    lines += [f"and likewise {', '.join(others[_SHOWN_COMMANDS:])}"] * (len(others) > _SHOWN_COMMANDS)
    lead = "Measure again on one grid, or interpolate as follows and name the new files in the sequence:"
    return "\n  ".join([lead, *lines])


def common_grid(inputs: Inputs) -> Real:
    sequence = inputs.sequence
    places = {path: (*place, "file") for place, step in written_steps(sequence) for path in step.file}
    for index, thru in enumerate(sequence.calibration):
        places |= dict.fromkeys(thru.switch_terms or (), ("calibration", index, "switch_terms"))
    checks = sequence.drift.files if sequence.drift and len(sequence.drift.files) > 1 else ()
    grids = {path: inputs.networks[path].f for path in (*places, *checks)}
    first = next(iter(grids))
    for path, frequency in grids.items():
        if not same_grid(frequency, grids[first]):
            raise InputError(
                f"{sequence.where(*places.get(path, ('drift', 'files')))}: {path} has {describe_grid(frequency)}, but "
                f"{first} has {describe_grid(grids[first])}, and their frequencies differ by more than rounding. "
                f"{_cure(inputs, grids)}"
            )
    return grids[first]
