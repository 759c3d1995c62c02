"""What the correlated errors of estimated fixtures do to the device behind them.

The fit takes a part's errors as independent from value to value. Those of an estimate are not: they largely cancel in
what the fixture shows at its outer ports. So the fit's share for them is replaced by that of the fixture's own draws.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ..core.arrays import Complex, Indices, Real, adjoint, inverse, power
from ..core.fitting import draws
from ..core.model.errors import part_source
from ..core.model.experiment import DUT
from ..core.model.parameters import entry_index
from ..messages import sentences
from ..result import Result, with_findings

_POINTS_AT_ONCE = 256
_LEAST = 1e-4  # of the fixture's share is taken as other errors, which keeps the weights finite
_ROUNDS = 4


@dataclass(frozen=True)
class Chain:
    """The fixtures from the VNA inwards, on the result's frequencies."""

    matrices: Sequence[Complex]
    outer: Sequence[Sequence[int]]  # of each, from 0. Its other ports, rising, face the next one or the device


@dataclass(frozen=True)
class FixtureErrors:
    part: str
    place: int  # in the chain
    file: str  # fixtures from one file have the same errors
    rms: Real
    packed: draws.Packed


def _jacobian(left: Complex, right: Complex, parameters: int) -> Complex:
    """(frequency, measured value, parameter), of dM = L dS R."""
    ports = left.shape[-1]
    entries = np.einsum("fai,fjb->fabij", left, right).reshape(len(left), -1, ports**2)
    return entries @ np.eye(parameters)[entry_index(ports, parameters < ports**2).ravel()]


def _by_parameter(values: Real, parameters: int) -> Real:
    index = entry_index(values.shape[-1], parameters < values[0].size)
    return values.reshape(len(values), -1)[:, np.unique(index, return_index=True)[1]]


def _jacobians(
    chain: Chain, at: Indices, s: Complex, parameters: int, errors: Sequence[FixtureErrors]
) -> tuple[Complex, list[Complex]]:
    """Of the sweep: by the device's parameters, and by each fixture's, in units of their rms.

    The fixtures stand along the diagonal of one network, whose ports end in each other and in the device.
    """
    edges = np.cumsum([0, *(matrix.shape[-1] for matrix in chain.matrices)])
    blocks, identity = [slice(*ends) for ends in pairwise(edges)], np.eye(edges[-1])
    whole, joints = np.zeros((len(at), *identity.shape), dtype=complex), np.zeros_like(identity)
    inner: list[int] = []
    for block, matrix, own in zip(blocks, chain.matrices, chain.outer, strict=True):
        whole[:, block, block], facing = matrix[at], [block.start + port for port in own]
        if inner:
            joints[inner, facing] = joints[facing, inner] = 1
        inner = [port for port in range(block.start, block.stop) if port not in facing]
    outer, ended = list(chain.outer[0]), joints + identity[:, inner] @ s @ identity[inner]
    left, right = inverse(identity - whole @ ended)[:, outer], inverse(identity - ended @ whole)[:, :, outer]
    by_fixtures = []
    for own_errors in errors:
        block, size = blocks[own_errors.place], own_errors.packed.shape[1]
        stated = _by_parameter(own_errors.rms[at], size)
        by_fixtures.append(_jacobian(left[:, :, block], right[:, block], size) * stated[:, None])
    return _jacobian((left @ whole)[:, :, inner], (whole @ right)[:, inner], parameters), by_fixtures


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


def with_fixture_draws(result: Result, chain: Chain, errors: Sequence[FixtureErrors]) -> Result:
    """`errors` are on the result's frequencies too."""
    budget = result.budget_by_frequency
    errors = [own for own in errors if part_source(own.part) in budget]
    if not errors or DUT not in result.draws:
        return result
    size, points = result.draws[DUT].shape[1], len(result.dut.f)
    count, variance = max(own.packed.shape[2] for own in errors), _by_parameter(result.uncertainty, size) ** 2
    index = entry_index(result.dut.nports, size < result.dut.nports**2)
    shares = {part_source(own.part): budget[part_source(own.part)].copy() for own in errors}
    others = sum((np.nan_to_num(v) ** 2 for k, v in budget.items() if k not in shares), np.zeros(points))
    joint, files = np.zeros((*variance.shape, count, 2), dtype=np.float16), [own.file for own in errors]
    # Independent of the fixtures' draws, which turn by the same quarters from point to point.
    turns = draws.turns(2 * points, count)[points:]
    # All results draw from one seed, so each further file's draws are turned to make them independent of the others.
    apart = np.vstack([np.ones((1, count)), draws.turns(len(errors), count)[1:, 0]])
    usable = sum(values.sum(axis=(1, 2)) for values in (*chain.matrices, *(own.rms for own in errors)))
    known = np.flatnonzero(np.isfinite(variance.sum(axis=1) + usable))
    for at in np.array_split(known, len(known) // _POINTS_AT_ONCE + 1) if len(known) else ():
        by_device, by_fixtures = _jacobians(chain, at, result.dut.s[at], size, errors)
        by_all = np.concatenate(by_fixtures, axis=2)
        gain = _fit_gain(by_device, by_all, others[at])
        moved = [
            gain @ by_own @ draws.unpack(own.packed[at], np.ones(1))[..., np.arange(count) % own.packed.shape[2]]
            for own, by_own in zip(errors, by_fixtures, strict=True)
        ]
        by_file = {files.index(file): sum(m for m, f in zip(moved, files, strict=True) if f == file) for file in files}
        # What remains without the independent errors. The budget has its mean, which no subtraction has blurred.
        white = power(gain).sum(axis=2) + 1e-300
        alike = white * (others[at] / white[:, index].mean(axis=(1, 2)))[:, None]
        rest = np.maximum(variance[at] - power(gain @ by_all).sum(axis=2), alike / 4) + 1e-300
        rest *= (others[at] / rest[:, index].mean(axis=(1, 2)))[:, None]
        scatter = np.sqrt(rest / white)[:, :, None] * gain @ draws.sources(gain.shape[-1], count) * turns[at]
        total = np.sum([power(np.asarray(shift)).mean(axis=2) for shift in by_file.values()], axis=0)
        each = np.array([power(shift).mean(axis=2)[:, index].mean(axis=(1, 2)) for shift in moved]) + 1e-300
        for share, part in zip(shares.values(), each / each.sum(axis=0), strict=True):
            share[at] = np.sqrt(part * total[:, index].mean(axis=(1, 2)))
        variance[at] = rest + total
        joint[at] = draws.pack(scatter - sum(shift * apart[k] for k, shift in by_file.items()), variance[at])
    return _rejudged(
        result,
        uncertainty=np.sqrt(variance)[:, index],
        draws={DUT: joint},
        budget=dict(result.budget) | {source: float(np.sqrt(np.nanmean(share**2))) for source, share in shares.items()},
        budget_by_frequency={**budget, **shares},
    )
