"""The numbers behind the plots, thinned and packed small. `assets/data.js` unpacks them."""

import base64
from collections.abc import Sequence
from typing import Any

import numpy as np

from labauto_sequences.pins import parameter_name

from ..core.arrays import Complex, Indices, Mask, Real, runs
from ..core.segments import gaps
from ..messages.sources import name as source_name
from ..result import Result, checks
from .comparison import Comparison
from .overview import mean_shares
from .thinning import bucket_starts, extremes, thinned_points

Json = dict[str, Any]

_TRACE_BYTES = 2_900_000  # before base64; leaves room for the rest in 5 MB
_MOST_POINTS, _FEWEST_POINTS = 5001, 128
_MAP_CELLS, _MAP_COLUMNS, _MAP_ROWS = 330_000, 1601, 1000
_CODES_PER_DECADE, _CODE_OF_ONE = 40, 80
_BUDGET_POINTS, _BUDGET_CURVES = 1201, 8
_LIVE_POINTS, _LIVE_TRACES = 2001, 16


def _features(s: Complex) -> list[Real]:
    """Scores for a trace's peaks, notches and gaps, and for a point that jumps in phase alone."""
    with np.errstate(invalid="ignore"):
        kink = np.pad(np.abs(np.diff(s, 2)), 1) if len(s) > 2 else np.zeros(len(s))
    return [*extremes(np.abs(s)), kink]


def pack(values: np.ndarray, dtype: str = "<f4") -> str:
    with np.errstate(over="ignore", invalid="ignore"):
        return base64.b64encode(np.ascontiguousarray(values, dtype=dtype).tobytes()).decode("ascii")


def is_logarithmic(frequency: Real) -> bool:
    """Whether the points lie more evenly on a logarithmic axis, over a band wide enough for it to matter."""
    if len(frequency) < 3 or frequency[0] <= 0 or frequency[-1] < 3 * frequency[0]:
        return False
    even = np.linspace(0, 1, len(frequency))
    linear, logarithmic = (np.abs((x - x[0]) / (x[-1] - x[0]) - even).max() for x in (frequency, np.log(frequency)))
    return bool(logarithmic < linear)


def _picked(frequency: Real, points: Indices, *, own: bool = False) -> Json:
    """A thinned trace has frequencies of its own. As offsets from the first, they fit in single precision."""
    return {} if len(points) == len(frequency) and not own else {"offsets": pack(frequency[points] - frequency[0])}


def _trace(frequency: Real, s: Complex, rms: Real, reference: Complex | None, most: int) -> Json:
    points = np.arange(len(s))
    if len(s) > most:
        scores = [*_features(s), rms]
        if reference is not None:
            scores.append(np.abs(s - reference))
        points = thinned_points(scores, most)
    trace = {
        **_picked(frequency, points),
        "s": pack(s[points], "<c8"),
        "radius": pack(checks.RADIUS_95 * rms[points]),
    }
    return trace if reference is None else {**trace, "reference": pack(reference[points], "<c8")}


def points_shown(result: Result, comparison: Comparison | None) -> int:
    """The most points of one trace that the page has room for."""
    traces = sum(network.nports**2 for network in (result.dut, *result.parts.values()))
    size = 12 * traces + (0 if comparison is None else 8 * result.dut.nports**2)
    if len(result.dut.f) <= min(_MOST_POINTS, _TRACE_BYTES // size):
        return len(result.dut.f)
    return int(np.clip(_TRACE_BYTES // (size + 4 * traces), _FEWEST_POINTS, _MOST_POINTS))


def left_open(s: Complex) -> Mask:
    """The values of a part that the steps do not determine at any frequency."""
    return np.asarray(np.isnan(s).all(axis=0))


def _network(frequency: Real, s: Complex, rms: Real | None, reference: Complex | None, most: int) -> Json:
    rms = np.broadcast_to(np.nan, s.shape) if rms is None else rms
    traces = [
        _trace(frequency, s[:, i, j].copy(), rms[:, i, j], None if reference is None else reference[:, i, j], most)
        for i, j in np.ndindex(s.shape[1:])
    ]
    return {"ports": s.shape[-1], "traces": traces}


def _check(frequency: Real, check: checks.Bounded, most: int) -> Json:
    points = thinned_points([*extremes(check.value), check.value - check.limit], most)
    return {**_picked(frequency, points), "value": pack(check.value[points]), "limit": pack(check.limit[points])}


def _edges(frequency: Real) -> Real:
    """Each point owns the frequencies halfway to its neighbours."""
    return np.concatenate([frequency[:1], (frequency[1:] + frequency[:-1]) / 2, frequency[-1:]])


def shaded(mask: Mask, frequency: Real, most: int = _MOST_POINTS) -> list[list[float]]:
    """Flagged stretches. Where there are thousands, near ones merge; none is dropped."""
    starts = bucket_starts(len(mask), most)
    edges = _edges(frequency)[np.append(starts, len(mask))]
    return [[edges[first], edges[end]] for first, end in runs(np.logical_or.reduceat(mask, starts))]


def residual_scale(result: Result) -> Real | float:
    """What a residual is compared with: what the known errors would give, or failing that a typical one."""
    if result.expected_residual is not None:
        return result.expected_residual
    sample = np.concatenate([values[:: len(values) // 200 + 1] for values in result.residuals.values()])
    sample = sample[sample > 0]
    return float(np.median(sample)) if sample.size else 1.0


def has_residuals(result: Result) -> bool:
    """With no redundancy the fit is exact, whatever was wired."""
    return bool(result.residuals) and (result.redundancy > 0 or bool(result.suspect_steps))


def _residual_map(result: Result) -> Json:
    """A byte for each cell: the logarithm of its largest ratio, or 0 if it has none."""
    frequency, names, scale = result.dut.f, list(result.residuals), residual_scale(result)
    rows = bucket_starts(len(names), _MAP_ROWS)
    columns = bucket_starts(len(frequency), min(_MAP_COLUMNS, _MAP_CELLS // len(rows)))
    with np.errstate(all="ignore"):
        ratios = np.array([np.fmax.reduceat(values / scale, columns) for values in result.residuals.values()])
        codes = np.log10(np.fmax.reduceat(ratios, rows)) * _CODES_PER_DECADE + _CODE_OF_ONE
    groups = [names[first:end] for first, end in zip(rows, [*rows[1:], len(names)], strict=True)]
    suspects = set(result.suspect_steps)
    return {
        "steps": [group[0] if len(group) == 1 else f"{group[0]} … {group[-1]}" for group in groups],
        "leftOut": [row for row, group in enumerate(groups) if suspects.intersection(group)],
        "edges": pack(_edges(frequency)[np.append(columns, len(frequency))], "<f8"),
        "codes": pack(np.nan_to_num(codes.round().clip(1, 255)), "u1"),
        "codesPerDecade": _CODES_PER_DECADE,
        "codeOfOne": _CODE_OF_ONE,
        "against": "the median" if result.expected_residual is None else "the expected",
    }


def _budget(result: Result) -> list[Json]:
    """The largest sources, and any others as one."""
    sources = sorted(shares := mean_shares(result), key=lambda source: -shares[source])
    curves = {source: result.budget_by_frequency[source] for source in sources if result.budget_by_frequency}
    if len(curves) > _BUDGET_CURVES:
        small = [np.nan_to_num(curves.pop(source)) for source in sources[_BUDGET_CURVES - 1 :]]
        curves[f"{len(small)} others"] = np.linalg.norm(small, axis=0)
    thinned = {source: thinned_points(extremes(rms), _BUDGET_POINTS) for source, rms in curves.items()}
    return [
        {**_picked(result.dut.f, points, own=True), "name": source_name(source), "rms": pack(curves[source][points])}
        for source, points in thinned.items()
    ]


def _flags(result: Result) -> Json:
    """Each point has the shade of its worst flag."""
    taken, stretches = np.zeros(len(result.dut.f), dtype=bool), {}
    masks = {"unusable": checks.unusable(result)} | {
        k: result.flags.get(k, False) for k in ("misfit", "ill_conditioned")
    }
    for name, mask in masks.items():
        stretches[name] = shaded(mask & ~taken, result.dut.f)
        taken |= mask
    return stretches


def _axis(frequency: Real, most: int) -> Json:
    return {
        "start": frequency[0],
        "stop": frequency[-1],
        "logarithmic": is_logarithmic(frequency),
        "gaps": _edges(frequency)[gaps(frequency)].tolist(),
        "frequency": pack(frequency if len(frequency) <= most else frequency[:0], "<f8"),
    }


def sweep_data(frequency: Real | None, s: Complex | None, ports: Sequence[int] = (), *, phase: bool = False) -> Json:
    """A sweep of these VNA ports, for a run's pages. Values that are not measured are left out."""
    if frequency is None or s is None:
        return {"frequency": "", "traces": []}
    traces = []
    for j, i in np.ndindex(s.shape[1:]):
        size = np.abs(s[:, i, j])
        if (size > 0).any():
            points = thinned_points(extremes(size), _LIVE_POINTS)
            name = parameter_name(ports[i], ports[j]) if ports else parameter_name(i + 1, j + 1)
            traces.append({**_picked(frequency, points), "name": name, "size": pack(size[points])})
            traces[-1] |= {"phase": pack(np.angle(s[points, i, j]))} if phase else {}
        if len(traces) == _LIVE_TRACES:
            break
    return {**_axis(frequency, _LIVE_POINTS), "traces": traces}


def report_data(
    result: Result, passivity: checks.Bounded, reciprocity: checks.Bounded | None, comparison: Comparison | None
) -> Json:
    frequency, most = result.dut.f, points_shown(result, comparison)
    networks = [_network(frequency, result.dut.s, result.uncertainty, comparison.s if comparison else None, most)]
    networks[0] |= {"freeSigns": result.free_signs, "names": result.names}
    for name, part in result.parts.items():
        networks.append(_network(frequency, part.s, result.part_uncertainty.get(name), None, most))
        networks[-1]["freeSigns"] = result.part_free_signs.get(name, [])
        networks[-1]["open"] = np.flatnonzero(left_open(part.s)).tolist()
    return {
        **_axis(frequency, most),
        "impedance": float(result.dut.z0[0, 0].real),
        "networks": networks,
        **_flags(result),
        "budget": _budget(result),
        "residuals": _residual_map(result) if has_residuals(result) else None,
        "passivity": _check(frequency, passivity, most),
        "reciprocity": None if reciprocity is None else _check(frequency, reciprocity, most),
        "active": result.active,
        "drift": pack(np.array(result.drift)),
    }
