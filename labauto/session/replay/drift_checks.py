"""The drift checks of a pass: their names, what leaving some out costs, and one that stands out."""

from collections.abc import Collection, Iterator

import numpy as np

from ...findings import Finding, warning
from ..store.entries import RecordedSweep

_STANDS_OUT = 100.0  # in mean square


def check_name(sweep: RecordedSweep) -> str:
    """Drift checks have names, so that one which was badly connected can be left out of a replay."""
    return f"drift {sweep.take}"


def omission_warnings(
    checks: list[RecordedSweep], without: Collection[str], steps: list[RecordedSweep]
) -> Iterator[Finding]:
    """The remaining checks say nothing of the time before the first of them, or after the last."""
    if not (names := [check_name(check) for check in checks if check_name(check) in without]):
        return
    kept = [check.id for check in checks if check_name(check) not in without]
    outside = {step.step for step in steps if not (kept and kept[0] < step.id < kept[-1])}
    yield warning("drift-checks-left-out", checks=names, unwatched=len(outside))


def odd_check(sweeps: list[RecordedSweep]) -> Finding | None:
    """Advice, if one check alone accounts for the drift."""
    checks = [sweep for sweep in sweeps if sweep.kind == "drift"]
    if len(checks) < 3 or len({check.values.shape for check in checks}) > 1:
        return None
    values = np.nan_to_num(np.array([check.values.ravel() for check in checks]))
    odd = int(np.argmax((np.abs(values - values.mean(axis=0)) ** 2).sum(axis=1)))
    rest = np.delete(values, odd, axis=0)
    if np.mean(np.abs(values[odd] - rest.mean(axis=0)) ** 2) <= _STANDS_OUT * rest.var(axis=0, ddof=1).mean():
        return None
    return warning("drift-check-odd", take=checks[odd].take, check=check_name(checks[odd]))
