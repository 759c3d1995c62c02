"""An earlier estimate as an input: what its result folder says that its Touchstone file cannot."""

from pathlib import Path

import numpy as np
import skrf as rf

from labauto_sequences import InputError
from labauto_sequences.wording import count

from ...core.arrays import Real
from .folder import SIGNATURE, listed_files, read_summary
from .summary import Summary
from .tables import entry_names, read_table

DISTRUSTED = ("doubtful", "unusable")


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


def inherited_warnings(path: Path, network: rf.Network, name: str) -> list[str]:
    summary = summary_beside(path, network)
    if summary and summary.warnings:
        amount = count(len(summary.warnings), "warning")
        return [f"{name} is an estimate with {amount}. Read its report, which bears on this too: {summary.warnings[0]}"]
    if summary and summary.verdict in DISTRUSTED:
        return [f"{name} is an estimate with the verdict '{summary.verdict}'. Read its report, which bears on this."]
    return []


def taken_as_exact(name: str, rms: Real | None, key: str) -> str:
    """The warning for an estimate whose uncertainty, `rms` if it is known, stays out of the result's."""
    if rms is None or not np.isfinite(rms).any():
        return (
            f"{name} is an estimate of unknown uncertainty, and is taken as exact, so the uncertainty of this result "
            f"is too small. State {key}."
        )
    size = np.sqrt(np.nanmean(rms**2))
    return f"{name} is an estimate, but is taken as exact. State {key}: by its own result, {size:.2g} rms."
