"""An earlier estimate as an input: what its result folder says that its Touchstone file cannot."""

from pathlib import Path

import numpy as np
import skrf as rf

from labauto_sequences import InputError

from ...core.arrays import Real
from ...core.fitting.draws import Packed
from ...findings import Finding, Warn, warning
from ...result import Result
from .contents import SIGNATURE, listed_files
from .draws import read_draws
from .reading import read_summary
from .summary import Summary
from .tables import entry_names, read_table

_DISTRUSTED = ("doubtful", "unusable")


def is_estimate(network: rf.Network) -> bool:
    return SIGNATURE in (network.comments or "")


def uncertainty_beside(path: Path, network: rf.Network) -> Real | None:
    """The uncertainty of a Touchstone file that is still in its result folder, if all of it is known."""
    table = path.with_suffix(".uncertainty.csv")
    if not table.is_file() or not is_estimate(network):
        return None
    rms = read_table(table, network.f, entry_names(network.nports)).reshape(network.s.shape)
    return rms if np.isfinite(rms[np.isfinite(network.s)]).all() else None


def summary_beside(path: Path, network: rf.Network) -> Summary | None:
    """The `result.json` of a Touchstone file that is still in its result folder."""
    if not is_estimate(network):
        return None
    try:
        summary = read_summary(path.parent)
    except InputError:
        return None
    return summary if path.name.lower() in map(str.lower, listed_files(summary)) else None


def draws_beside(path: Path, network: rf.Network) -> Packed | None:
    """The joint draws of a Touchstone file that is still in its result folder, in units of its uncertainty."""
    summary = summary_beside(path, network)
    for files in (summary.dut, *summary.parts.values()) if summary else ():
        if files.touchstone.lower() == path.name.lower():
            return read_draws(path.parent, files.draws, len(network.f), network.nports)
    return None


def check_estimate(estimate: Result | Summary | None, name: str, warn: Warn) -> None:
    """What speaks against an estimate bears on all that is made from it."""
    if estimate and (estimate.warnings or estimate.verdict in _DISTRUSTED):
        facts = {"warnings": len(estimate.warnings), "first": next(iter(estimate.warnings), None)}
        warn(warning("input-in-doubt", file=name, verdict=estimate.verdict, **facts))


def taken_as_exact(name: str, rms: Real | None, part: str | None = None) -> Finding:
    """For an estimate whose uncertainty, `rms` if it is known, stays out of the result's."""
    size = np.sqrt(np.nanmean(rms**2)) if rms is not None and np.isfinite(rms).any() else None
    return warning("input-taken-as-exact", file=name, rms=size, part=part)
