"""What the correlated errors of an estimated fixture do to the device behind it.

The fit takes a part's errors as independent from value to value. Those of an estimate are not: they largely cancel in
what the fixture shows at its outer ports. So the fit's share for them is replaced by that of the fixture's own draws.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.arrays import Complex, Real, adjoint, inverse, power
from ..core.fitting import draws
from ..core.model.errors import part_source
from ..core.model.experiment import DUT
from ..core.model.parameters import entry_index
from ..messages import sentences
from ..result import Result, with_findings

FIXTURE = "fixture"

_POINTS_AT_ONCE = 256
_LEAST = 1e-4  # of the fixture's share is taken as other errors, which keeps the weights finite
_ROUNDS = 4


def _jacobian(left: Complex, right: Complex, parameters: int) -> Complex:
    """(frequency, measured value, parameter), of dM = L dS R."""
    ports = left.shape[-1]
    entries = np.einsum("fai,fjb->fabij", left, right).reshape(len(left), -1, ports**2)
    return entries @ np.eye(parameters)[entry_index(ports, parameters < ports**2).ravel()]


def _by_parameter(values: Real, parameters: int) -> Real:
    index = entry_index(values.shape[-1], parameters < values[0].size)
    return values.reshape(len(values), -1)[:, np.unique(index, return_index=True)[1]]


def _jacobians(fixture: Complex, s: Complex, outer: list[int], sizes: tuple[int, int]) -> tuple[Complex, Complex]:
    """Of the sweep: by the device's parameters, and by the fixture's."""
    identity = np.eye(fixture.shape[-1])
    inner = [port for port in range(len(identity)) if port not in outer]
    ended = identity[:, inner] @ s @ identity[inner]
    left, right = inverse(identity - fixture @ ended)[:, outer], inverse(identity - ended @ fixture)[:, :, outer]
    by_device = _jacobian((left @ fixture)[:, :, inner], (fixture @ right)[:, inner], sizes[0])
    return by_device, _jacobian(left, right, sizes[1])


def _fit_gain(by_device: Complex, by_fixture: Complex, others: Real) -> Complex:
    """(frequency, parameter, measured value), for a fit whose other errors cause this mean variance.

    The weights matter only where there are more outer ports than inner ones.
    """
    gain: Complex = np.linalg.pinv(by_device).astype(complex)
    spread = by_fixture @ adjoint(by_fixture)
    least = _LEAST**2 * power(by_fixture).sum(axis=2).mean(axis=1) + 1e-60
    for _ in range(_ROUNDS):
        scatter = np.fmax(others / power(gain).sum(axis=2).mean(axis=1), least)
        values, vectors = np.linalg.eigh(spread + scatter[:, None, None] * np.eye(spread.shape[-1]))
        whitening = adjoint(vectors) / np.sqrt(values.clip(least[:, None]))[:, :, None]
        gain = np.linalg.pinv(whitening @ by_device) @ whitening
    return gain


def _rejudged(result: Result, **figures: object) -> Result:
    """With these figures, and without the findings that followed from the old ones."""
    bare = replace(result, raised=(), warnings=[], ambiguities=[], assumptions=[])
    kept = [finding for finding in result.raised if finding not in bare.findings]
    result = with_findings(replace(bare, **figures), kept)  # type: ignore[arg-type]
    return with_findings(result, (finding for finding in result.findings if sentences([finding])))


def with_fixture_draws(
    result: Result, fixture: Complex, rms: Real, packed: draws.Packed, outer: Sequence[int]
) -> Result:
    """`fixture`, its `rms` and its draws are on the result's frequencies. `outer` counts from 0."""
    source, shares = part_source(FIXTURE), result.budget_by_frequency
    if source not in shares or DUT not in result.draws:
        return result
    sizes, count = (result.draws[DUT].shape[1], packed.shape[1]), packed.shape[2]
    variance, stated = _by_parameter(result.uncertainty, sizes[0]) ** 2, _by_parameter(rms, sizes[1])
    index = entry_index(result.dut.nports, sizes[0] < result.dut.nports**2)
    others = sum((np.nan_to_num(v) ** 2 for k, v in shares.items() if k != source), np.zeros(len(rms)))
    share, joint = shares[source].copy(), np.zeros((*variance.shape, count, 2), dtype=np.float16)
    # Independent of the fixture's draws, which turn by the same quarters from point to point.
    turns = draws.turns(2 * len(rms), count)[len(rms) :]
    known = np.flatnonzero(np.isfinite(variance.sum(axis=1) + (fixture + rms).sum(axis=(1, 2))))
    for at in np.array_split(known, len(known) // _POINTS_AT_ONCE + 1) if len(known) else ():
        by_device, by_fixture = _jacobians(fixture[at], result.dut.s[at], list(outer), sizes)
        gain = _fit_gain(by_device, by_fixture := by_fixture * stated[at, None], others[at])
        moved = gain @ by_fixture @ draws.unpack(packed[at], np.ones(1))
        # What remains without the independent errors. The budget has its mean, which no subtraction has blurred.
        white = power(gain).sum(axis=2) + 1e-300
        alike = white * (others[at] / white[:, index].mean(axis=(1, 2)))[:, None]
        rest = np.maximum(variance[at] - power(gain @ by_fixture).sum(axis=2), alike / 4) + 1e-300
        rest *= (others[at] / rest[:, index].mean(axis=(1, 2)))[:, None]
        scatter = np.sqrt(rest / white)[:, :, None] * gain @ draws.sources(gain.shape[-1], count) * turns[at]
        own = power(moved).mean(axis=2)
        variance[at], share[at] = rest + own, np.sqrt(own[:, index].mean(axis=(1, 2)))
        joint[at] = draws.pack(scatter - moved, variance[at])
    return _rejudged(
        result,
        uncertainty=np.sqrt(variance)[:, index],
        draws={DUT: joint},
        budget={**result.budget, source: float(np.sqrt(np.nanmean(share**2)))},
        budget_by_frequency={**shares, source: share},
    )
