"""`labauto.estimate` and `labauto.deembed`."""

from collections.abc import Mapping
from collections.abc import Sequence as Items
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
import skrf as rf

from labauto_sequences import InputError, Sequence
from labauto_sequences.document import Origin
from labauto_sequences.wording import count, first_few

from ..core.arrays import Real
from ..core.estimator import AUTO
from ..files.fillers import check_fillers, filler_values
from ..files.grids import at_reference, nearest_points, resample
from ..files.result_folder.estimates import (
    check_estimate,
    draws_beside,
    is_estimate,
    summary_beside,
    taken_as_exact,
    uncertainty_beside,
)
from ..files.result_folder.summary import Summary
from ..files.result_folder.writing import check_folder, check_not_a_run
from ..files.sign_comments import check_signs, sign_comment, signs_among, signs_in_comments
from ..files.touchstone import load_touchstone
from ..findings import Finding, Severity, Warn, warning
from ..inputs import Inputs, StrPath, likely_causes, load_inputs
from ..messages.summary import DEEMBED_CURE
from ..report import save_result
from ..result import Result, with_findings
from . import LISTED_STEPS, check_method
from .band import BandLimits, GivenBand, estimate_in_band
from .fixture_errors import Chain, FixtureErrors, with_fixture_draws
from .sweeps import file_findings

GivenFigure: TypeAlias = float | str | Mapping[Any, float | str]
GivenNetwork: TypeAlias = rf.Network | StrPath


def _estimated(inputs: Inputs, method: str, out: StrPath | None, band: BandLimits | None = None) -> Result:
    if out is not None:
        check_folder(Path(out), inputs=[inputs.sequence.origin.folder / path for path in inputs.networks])
        if band:
            check_not_a_run(Path(out))
    inputs = replace(inputs, warnings=tuple(file_findings(inputs)))
    try:
        result = estimate_in_band(inputs, method, band)
    except InputError as error:
        raise InputError("\n".join([str(error), *likely_causes(inputs.warnings)])) from None
    files = {step.name: first_few(step.file, 3) for step in inputs.sequence.steps[:LISTED_STEPS]}
    return replace(result, provenance={**result.provenance, "Sweep files": files})


def _saved(result: Result, out: StrPath | None) -> Result:
    if out is not None:
        save_result(result, Path(out))
    return result


def estimate(
    sequence: Sequence | StrPath,
    *,
    out: StrPath | None = None,
    method: str | None = AUTO,
    band: GivenBand | None = None,
) -> Result:
    """Estimate the device from the steps' `file`s, and write the result folder if `out` is given.

    `band` limits it to some frequencies: `"1GHz:10GHz"`, `":10GHz"`, or a pair such as `(1e9, None)`.
    """
    method = AUTO if method is None else str(method)
    check_method(method)
    limits = BandLimits.parse(band)
    return _saved(_estimated(load_inputs(sequence, sweeps=True), method, out, limits), out)


def _with_fixture_signs(result: Result, free_signs: list[list[int]], fixture: str) -> Result:
    """Each port of the device flips with the fixture's port that it is on."""
    if not free_signs:
        return result
    result.dut.comments = sign_comment(free_signs)
    return with_findings(
        replace(result, free_signs=free_signs), [warning("fixture-signs", file=fixture, groups=free_signs)]
    )


@dataclass(frozen=True)
class _Given:
    name: str
    network: rf.Network
    path: Path | None
    summary: Summary | None


@dataclass(frozen=True)
class _Fixture:
    part: str
    given: _Given
    outer: list[int]
    inner: list[int]

    def signs(self, ports: list[int]) -> list[list[int]]:
        return signs_among(ports, signs_in_comments(self.given.network))


def _given(source: GivenNetwork, role: str, warn: Warn) -> _Given:
    if isinstance(source, rf.Network):
        return _Given(role, source, None, None)
    path, network = Path(source), load_touchstone(source, warn)
    summary = summary_beside(path, network)
    check_estimate(summary, path.as_posix(), warn)
    return _Given(path.as_posix(), network, path, summary)


def _with_correlations(result: Result, fixtures: list[_Fixture], uncertainties: Mapping[str, Real]) -> Result:
    """Between a fixture's own points, the nearest one's errors serve: interpolating draws would shrink them."""
    frequency, errors = result.dut.f, []
    for index, fixture in enumerate(fixtures):
        name, jig, path = fixture.given.name, fixture.given.network, fixture.given.path
        if path and name in uncertainties and (draws := draws_beside(path, jig)) is not None:
            nearest = nearest_points(jig.f, frequency)
            errors.append(FixtureErrors(fixture.part, index, name, uncertainties[name][nearest], draws[nearest]))
    if not errors:
        return result
    z0 = result.dut.z0[0, 0].real
    matrices = [resample(at_reference(fixture.given.network, z0), frequency, fixture.part) for fixture in fixtures]
    outer = [[port - 1 for port in fixture.outer] for fixture in fixtures]
    return with_fixture_draws(result, Chain(matrices, outer), errors)


def _fixture_ports(name: str, total: int, measured: int, outer: Items[int] | None) -> tuple[list[int], list[int]]:
    outer = list(outer or range(1, measured + 1))
    inner = [port for port in range(1, total + 1) if port not in outer]
    if not inner or measured >= total:
        raise InputError(
            f"{name}: its {count(total, 'port')} leave none for the device behind {measured} measured. Check the files."
        )
    if len(outer) != measured or len(inner) != total - measured:
        raise InputError(
            f"{name}: --outer must list {measured} different ports from 1 to {total}, one for each measured port."
        )
    if len(inner) > measured:
        raise InputError(
            f"{name}: {count(measured, 'outer port')} cannot determine a device with {len(inner)}. Measure more of the "
            "fixture's outer ports, or write a sequence with further steps."
        )
    return outer, inner


def _fixtures(sources: Items[GivenNetwork], outer: Any, ports: int, warn: Warn) -> list[_Fixture]:
    """From the VNA inwards, behind a sweep of so many ports."""
    if not sources:
        raise InputError("--fixture: none is given. Name the fixture's file.")
    lists = [None] * len(sources) if outer is None or not len(outer) else outer if np.iterable(outer[0]) else [outer]
    if len(lists) != len(sources):
        raise InputError(
            f"--outer is given {count(len(lists), 'time')} for {count(len(sources), 'fixture')}. "
            "Give it once for each, or never."
        )
    fixtures = []
    for number, (source, facing) in enumerate(zip(sources, lists, strict=True), 1):
        part = f"fixture{number if len(sources) > 1 else ''}"
        given = _given(source, part, warn)
        check_fillers(given.network, given.name, warn)
        fixture = _Fixture(part, given, *_fixture_ports(given.name, given.network.nports, ports, facing))
        if (outside := fixture.signs(fixture.outer)) or (number < len(sources) and fixture.signs(fixture.inner)):
            raise InputError(
                f"{given.name}: it has a 180° ambiguity between its {'outer' if outside else 'inner'} ports, which "
                "could give a wrong device. Resolve it first; its report says how."
            )
        fixtures.append(fixture)
        ports = len(fixture.inner)
    return fixtures


def _connections(fixtures: list[_Fixture]) -> dict[str, str]:
    connect, pins = dict[str, str](), [f"vna.{i}" for i, _ in enumerate(fixtures[0].outer, 1)]
    for fixture in fixtures:
        connect |= {pin: f"{fixture.part}.{port}" for pin, port in zip(pins, fixture.outer, strict=True)}
        pins = [f"{fixture.part}.{port}" for port in fixture.inner]
    return connect | {f"dut.{i}": pin for i, pin in enumerate(pins, 1)}


def _refuse_fillers(sweep: rf.Network, name: str) -> None:
    if (fillers := filler_values(sweep)) and fillers.certain:
        raise InputError(
            f"{name}: {fillers.message}, and de-embedding needs them all. Measure it in both directions, or write a "
            f"sequence whose steps have `measure: [{', '.join(fillers.measured)}]`."
        )


def _plain(figure: GivenFigure | None) -> object:
    return dict(figure) if isinstance(figure, Mapping) else figure


def deembed(
    measured: GivenNetwork,
    fixture: GivenNetwork | Items[GivenNetwork],
    *,
    out: StrPath | None = None,
    outer: Items[int] | Items[Items[int]] | None = None,
    reciprocal: bool = False,
    active: bool = False,
    noise: GivenFigure | None = None,
    fixture_uncertainty: GivenFigure | None = None,
    smooth: float | Literal["auto"] | str | None = None,
    grade: str | None = None,
) -> Result:
    """The device behind a known fixture, or behind a list of them, from the VNA inwards.

    `outer` lists the fixture's ports that face the VNA, in the order of the measured ports (default: the first).
    The others, rising, are the device's or the next fixture's. Several fixtures take a list for each. A fixture in a
    result folder brings its own uncertainty, with its correlations. `noise`, `fixture_uncertainty` and `grade` are
    as in a sequence, tables over frequency included.
    """
    warnings: list[Finding] = []
    sweep = _given(measured, "measured", warnings.append)
    check_signs(sweep.network, sweep.name, warnings.append)
    _refuse_fillers(sweep.network, sweep.name)
    sources = [fixture] if isinstance(fixture, rf.Network | str | PathLike) else list(fixture)
    fixtures = _fixtures(sources, outer, sweep.network.nports, warnings.append)
    jigs, last, z0 = {own.given.name: own.given for own in fixtures}, fixtures[-1], sweep.network.z0.flat[0]
    data: dict[str, Any] = {
        "name": Path(sweep.name).stem,
        "dut": {"ports": len(last.inner), "reciprocal": reciprocal, "active": active, "smooth": smooth},
        "reference_impedance": z0.real if (sweep.network.z0 == z0.real).all() else 50.0,
        "noise": _plain(noise),
        "grade": grade,
        "parts": {own.part: {"file": own.given.name, "uncertainty": _plain(fixture_uncertainty)} for own in fixtures},
        "steps": [{"name": "measured", "connect": _connections(fixtures), "file": sweep.name}],
    }
    uncertainties = {}
    for jig in jigs.values() if fixture_uncertainty is None else ():
        if jig.path and (beside := uncertainty_beside(jig.path, jig.network)) is not None:
            uncertainties[jig.name] = beside
        elif grade is None and is_estimate(jig.network):
            warnings.append(taken_as_exact(jig.name, None))
    networks = {given.name: given.network for given in (sweep, *jigs.values())}
    sequence = Sequence.from_data(data, Origin("deembed"))
    result = _estimated(Inputs(sequence, networks, tuple(dict.fromkeys(warnings)), uncertainties), AUTO, out)
    result = _with_correlations(result, fixtures, uncertainties)
    result = _with_fixture_signs(result, last.signs(last.inner), last.given.name)
    # The usual cure names the keys of a sequence file, and there is none.
    incomplete = (finding for finding in result.findings if finding.code == "uncertainty-incomplete")
    result = with_findings(result, (replace(finding, cure=DEEMBED_CURE) for finding in incomplete))
    assumed = [
        {"file": jig.name, "text": text} for jig in jigs.values() if jig.summary for text in jig.summary.assumptions
    ]
    return _saved(with_findings(result, (Finding("assumed", Severity.NOTE, facts) for facts in assumed)), out)
