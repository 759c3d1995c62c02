"""A device as the input of a calculation: its network, and what its result says of its errors and signs."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np
import skrf as rf

from ..core.arrays import Complex, Mask, Real
from ..core.fitting.draws import Packed, unpack
from ..core.model.experiment import DUT
from ..core.model.parameters import entry_index
from ..files.grids import with_ports
from ..files.result_folder.estimates import check_estimate, draws_beside, summary_beside, uncertainty_beside
from ..files.result_folder.folder import SUMMARY, read_summary
from ..files.result_folder.summary import Summary
from ..files.sign_comments import sign_comment, signs_among, signs_in_comments
from ..files.touchstone import load_touchstone
from ..findings import Warn
from ..messages import Ambiguity
from ..result import Result
from .matrices import read_network

Device: TypeAlias = Result | rf.Network | str | PathLike[str]


@dataclass(frozen=True)
class Opened:
    name: str
    """For messages."""
    network: rf.Network
    free_signs: list[list[int]]
    uncertainty: Real | None = None
    draws: Packed | None = None
    ambiguities: list[Ambiguity] = field(default_factory=list)
    verdict: str | None = None
    """None unless it is an estimate."""

    @property
    def entries(self) -> np.ndarray:
        """Where each entry of S is in `draws`."""
        assert self.draws is not None
        return entry_index(self.network.nports, reciprocal=self.draws.shape[1] < self.network.nports**2)

    def drawn(self) -> Mask:
        """The frequencies at which the fit could draw the error of every entry."""
        if self.draws is None or self.uncertainty is None:
            return np.zeros(len(self.network.f), dtype=bool)
        return (np.take(self.draws.any(axis=(2, 3)), self.entries, axis=1) | (self.uncertainty == 0)).all(axis=(1, 2))

    def possible(self) -> Iterator[Complex]:
        """The S-matrices that the device may have, one for each joint draw of its error."""
        if self.draws is not None and self.uncertainty is not None:
            variance = np.nan_to_num(self.uncertainty) ** 2
            for draw in range(self.draws.shape[2]):
                yield self.network.s - unpack(self.draws[:, :, draw : draw + 1][:, self.entries], variance)[..., 0]


def with_device_ports(device: Opened, indices: list[int]) -> Opened:
    """These ports in this order; the others count as ended in their reference impedance."""
    block = np.ix_(indices, indices)
    network, free_signs = (
        with_ports(device.network, indices),
        signs_among(np.add(indices, 1).tolist(), device.free_signs),
    )
    network.comments = sign_comment(free_signs)
    return replace(
        device,
        network=network,
        free_signs=free_signs,
        uncertainty=None if device.uncertainty is None else device.uncertainty[:, *block],
        draws=None if device.draws is None else device.draws[:, device.entries[block].ravel()],
    )


def open_device(device: Device, warn: Warn) -> Opened:
    """What speaks against an estimate goes to `warn`, also for a Touchstone file that is still in its result folder."""
    if isinstance(device, rf.Network):
        return Opened("the device", device, signs_in_comments(device))
    estimate: Result | Summary
    if isinstance(device, Result):
        name, network, estimate = "the device", device.dut, device
        uncertainty: Real | None = device.uncertainty
        draws = device.draws.get(DUT)
    else:
        path, name = Path(device), str(device)
        folder = path if path.is_dir() else path.parent
        is_result = re.fullmatch(r"dut\.s\d+p|result\.json", path.name, re.IGNORECASE) and (folder / SUMMARY).is_file()
        if not (path.is_dir() or is_result):
            network = read_network(path, warn)
            check_estimate(beside := summary_beside(path, network), name, warn)
            errors = uncertainty_beside(path, network), draws_beside(path, network)
            return Opened(name, network, signs_in_comments(network), *errors, [], beside.verdict if beside else None)
        summary = read_summary(folder)
        file = folder / summary.dut.touchstone if path.is_dir() or path.name == SUMMARY else path
        network, estimate = load_touchstone(file, warn), summary
        uncertainty, draws = uncertainty_beside(file, network), draws_beside(file, network)
    check_estimate(estimate, "The device", warn)
    if uncertainty is not None and np.isnan(uncertainty).all():
        uncertainty = None
    return Opened(name, network, estimate.free_signs, uncertainty, draws, estimate.ambiguities, estimate.verdict or "")
