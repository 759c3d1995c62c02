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
from ..files.fillers import Fillers, check_fillers
from ..files.grids import with_ports
from ..files.result_folder.contents import SUMMARY, listed_files
from ..files.result_folder.estimates import check_estimate, draws_beside, summary_beside, uncertainty_beside
from ..files.result_folder.reading import flag_mask, read_summary
from ..files.result_folder.summary import Summary
from ..files.sign_comments import sign_comment, signs_among, signs_in_comments
from ..files.touchstone import load_touchstone
from ..findings import Warn
from ..messages import SIGN_DOUBTS, Ambiguity, Worded
from ..result import Result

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
    """None unless it is an estimate, and empty for one that has no verdict."""
    sign_doubts: list[Worded] = field(default_factory=list)
    """The estimate's findings on signs that are not free, but may be wrong."""
    simulated: bool = False
    names: list[str] = field(default_factory=list)
    """Of the ports, if they have any."""
    lacks_draws: bool = False
    """The estimate has an uncertainty, but not its correlations."""
    unsolved: Mask | None = None

    def usable(self) -> Mask:
        """The frequencies that a calculation across the band may rest on."""
        finite: Mask = np.isfinite(self.network.s).all(axis=(1, 2))
        return finite if self.unsolved is None else finite & ~self.unsolved

    def check_fillers(self, warn: Warn, *, mixed: bool = True) -> Fillers | None:
        """An estimate has none, however alike its values are."""
        return check_fillers(self.network, self.name, warn, mixed=mixed) if self.verdict is None else None

    def port_label(self, index: int) -> str:
        return f"{index + 1} ({self.names[index]})" if self.names else str(index + 1)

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
        names=[device.names[index] for index in indices if device.names],
        uncertainty=None if device.uncertainty is None else device.uncertainty[:, block[0], block[1]],
        draws=None if device.draws is None else device.draws[:, device.entries[block].ravel()],
    )


def plain_device(name: str, network: rf.Network) -> Opened:
    """All that a network says of itself. HFSS, scikit-rf and labauto name ports in comments."""
    commented = dict(re.findall(r"(?m)^\s*Port\[(\d+)\] = (.*)", network.comments or ""))
    names = network.port_names or [commented.get(str(port + 1), "") for port in range(network.nports)]
    named = len(names) == network.nports and all(names)
    return Opened(name, network, signs_in_comments(network), names=list(map(str, names)) if named else [])


def _estimated(device: Opened, estimate: Result | Summary) -> Opened:
    if isinstance(estimate, Result):
        findings, unsolved = estimate.findings, estimate.flags.get("unsolved")
    else:
        findings = [finding.worded() for finding in estimate.findings]
        unsolved = flag_mask(estimate.flags.get("unsolved", []), len(device.network.f))
    known = device.uncertainty is not None and not np.isnan(device.uncertainty).all()
    return replace(
        device,
        uncertainty=device.uncertainty if known else None,
        lacks_draws=known and device.draws is None,
        unsolved=unsolved,
        verdict=estimate.verdict or "",
        sign_doubts=[finding for finding in findings if finding.code in SIGN_DOUBTS],
        simulated=estimate.simulated,
    )


def is_result(path: Path) -> bool:
    return path.is_dir() or path.name == SUMMARY


def files_of(path: Path) -> list[Path]:
    """All that a result is made of, or else the file itself."""
    if not is_result(path):
        return [path]
    folder = path if path.is_dir() else path.parent
    return [folder / name for name in (SUMMARY, *listed_files(read_summary(folder)))]


def open_device(device: Device, warn: Warn) -> Opened:
    """What speaks against an estimate goes to `warn`, also for a Touchstone file that is still in its result folder."""
    if isinstance(device, rf.Network):
        return plain_device("the device", device)
    estimate: Result | Summary
    if isinstance(device, Result):
        estimate, opened = device, plain_device("the device", device.dut)
        opened = replace(opened, uncertainty=device.uncertainty, draws=device.draws.get(DUT), names=device.names)
    else:
        file = Path(device)
        folder = file if file.is_dir() else file.parent
        is_dut = re.fullmatch(r"dut\.s\d+p", file.name, re.IGNORECASE) and (folder / SUMMARY).is_file()
        summary = read_summary(folder) if is_dut or is_result(file) else None
        file = folder / summary.dut.touchstone if summary and is_result(file) else file
        opened = plain_device(str(device), network := load_touchstone(file, warn))
        opened = replace(opened, uncertainty=uncertainty_beside(file, network), draws=draws_beside(file, network))
        if summary is None:  # a part of a result, or any other file
            check_estimate(beside := summary_beside(file, network), opened.name, warn)
            return _estimated(opened, beside) if beside else opened
        estimate = summary
    check_estimate(estimate, "The device", warn)
    return replace(_estimated(opened, estimate), free_signs=estimate.free_signs, ambiguities=estimate.ambiguities)
