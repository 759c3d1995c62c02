"""How one set-up differs from another, in words."""

import contextlib
from collections.abc import Collection
from itertools import pairwise

from labauto_drivers.protocols import Coverage, Identity

from ..files.grids import same_grid
from ..findings import Finding, warning
from .store.entries import COVERAGE, Setup, describe
from .store.reader import Damaged, Session


def swap(name: str, before: Identity | None, now: Identity) -> str | None:
    """Says so if this is another instrument. New firmware does not make it one."""
    if before is None or describe(before) == describe(now):
        return None
    return f"{name}: {describe(before)} before, {describe(now)} now"


def sweep_changes(before: Setup, now: Setup) -> list[str]:
    old, new = before.settings(), now.settings()
    if same_grid(before.frequency, now.frequency):
        old["Frequencies"] = new["Frequencies"]
    elif old["Frequencies"] == new["Frequencies"]:
        new["Frequencies"] = "spaced otherwise"
    covered = old.pop(COVERAGE, ""), new.pop(COVERAGE, "")
    if all(covered) and _recalibrated(before.coverage, now.coverage):
        old[COVERAGE], new[COVERAGE] = covered
    return [f"{label}: {old[label]} before, {new[label]} now" for label in old if old[label] != new[label]]


def _recalibrated(before: Coverage, now: Coverage) -> bool:
    """Only by what the VNA itself told both times."""
    bands = {None if told.band_assumed else told.band for told in (before, now)}
    ports = {None if told.ports is None else (told.ports, told.only) for told in (before, now)}
    return len(bands - {None}) > 1 or len(ports - {None}) > 1


def all_changes(before: Setup, now: Setup) -> list[str]:
    swapped = (swap(name, before.identities.get(name), identity) for name, identity in now.identities.items())
    return [*filter(None, swapped), *sweep_changes(before, now)]


def setup_warnings(session: Session, numbers: Collection[int]) -> list[Finding]:
    """For a result whose sweeps were taken with these set-ups."""
    setups = [session.setup(number) for number in sorted(numbers)]
    warnings = list(dict.fromkeys(finding for setup in setups for finding in setup.warnings))
    if changes := [change for before, after in pairwise(setups) for change in all_changes(before, after)]:
        warnings.append(warning("setup-changed", changes=changes))
    with contextlib.suppress(Damaged):
        if changes := all_changes(session.setup(1), setups[0]):
            warnings.append(warning("setup-unlike-first", changes=changes))
    return warnings
