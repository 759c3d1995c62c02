"""Sweeps that were taken on different days, brought to the frequencies that they share."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import skrf as rf

from labauto_sequences import InputError

from ..core.arrays import Real
from ..estimation.band import BandLimits
from ..files.grids import as_network, describe_grid, grid_facts, nearest_points, resample, same_grid
from ..findings import Warn, warning
from .pair_files import PairFile


def on_grid(network: rf.Network, frequency: Real, where: str = "", warn: Warn | None = None) -> rf.Network:
    nearest = nearest_points(network.f, frequency)
    s = (
        network.s[nearest]
        if same_grid(network.f[nearest], frequency)
        else resample(network, frequency, where, warn=warn)
    )
    moved = as_network(frequency, s, network.z0[nearest], network.name)
    moved.s_def = network.s_def
    return moved


def _shared(files: Sequence[PairFile]) -> Real:
    """The coarsest grid, since points made up between measured ones would pass for measurements."""
    grids = [file.network.f for file in files]
    if all(same_grid(grid, grids[0]) for grid in grids):
        return np.asarray(grids[0])
    late, early = max(files, key=lambda file: file.network.f[0]), min(files, key=lambda file: file.network.f[-1])
    common = BandLimits(late.network.f[0], early.network.f[-1])
    if not (inside := [own for grid in grids if len(own := grid[common.holds(grid)])]):
        raise InputError(
            f"{early.path} has {describe_grid(early.network.f)}, and {late.path} has {describe_grid(late.network.f)}, "
            "so they have no band in common. Combine the files of each band by themselves."
        )
    return np.asarray(min(inside, key=len))


def on_one_grid(files: Sequence[PairFile], band: BandLimits | None, warn: Warn) -> list[PairFile]:
    frequency = shared = _shared(files)
    if band and not len(frequency := shared[band.holds(shared)]):
        raise InputError(
            f"--band: the band ({band}) holds no point of the files, which share {describe_grid(shared)}. "
            "Give one that does, and check the units."
        )
    grids = [file.network.f[band.holds(file.network.f)] if band else file.network.f for file in files]
    kept = [same_grid(own, frequency) or same_grid(f.network.f, shared) for f, own in zip(files, grids, strict=True)]
    if not all(kept):
        changed, same = ([f.path.name for f, k in zip(files, kept, strict=True) if k == side] for side in (False, True))
        warn(warning("pairs-regridded", files=changed, like=next(iter(same), None), grid=grid_facts(frequency)))
    return [replace(file, network=on_grid(file.network, frequency, str(file.path), warn)) for file in files]
