"""`labauto.estimate` and `labauto.deembed`."""

from collections.abc import Mapping
from collections.abc import Sequence as Items
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
import skrf as rf

from labauto_sequences import InputError, Sequence
from labauto_sequences.document import Origin
from labauto_sequences.wording import first_few

from ..core.arrays import Real
from ..core.estimator import AUTO
from ..core.fitting.draws import Packed
from ..files.fillers import check_fillers, filler_values
from ..files.grids import at_reference, resample
from ..files.result_folder.estimates import (
    check_estimate,
    draws_beside,
    is_estimate,
    summary_beside,
    taken_as_exact,
    uncertainty_beside,
)
from ..files.result_folder.folder import check_folder, check_not_a_run
from ..files.sign_comments import check_signs, sign_comment, signs_among, signs_in_comments
from ..files.touchstone import load_touchstone
from ..findings import Finding, Severity, warning
from ..inputs import Inputs, StrPath, likely_causes, load_inputs
from ..messages.summary import DEEMBED_CURE
from ..report import save_result
from ..result import Result, with_findings
from . import LISTED_STEPS, check_method
from .band import BandLimits, GivenBand, estimate_in_band
from .fixture_errors import FIXTURE, with_fixture_draws

GivenFigure: TypeAlias = float | str | Mapping[Any, float | str]


def _estimated(inputs: Inputs, method: str, out: StrPath | None, band: BandLimits | None = None) -> Result:
    if out is not None:
        check_folder(Path(out), inputs=[inputs.sequence.origin.folder / path for path in inputs.networks])
        if band:
            check_not_a_run(Path(out))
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


def _with_correlations(result: Result, jig: rf.Network, rms: Real, draws: Packed, facing: list[int]) -> Result:
    """Between the fixture's own points, the nearest one's errors serve: interpolating draws would shrink them."""
    frequency = result.dut.f
    nearest = np.rint(np.interp(frequency, jig.f, np.arange(len(jig.f)))).astype(int)
    s = resample(at_reference(jig, result.dut.z0[0, 0].real), frequency, FIXTURE)
    return with_fixture_draws(result, s, rms[nearest], draws[nearest], [port - 1 for port in facing])


def _fixture_ports(name: str, total: int, measured: int, outer: Items[int] | None) -> tuple[list[int], list[int]]:
    outer = list(outer or range(1, measured + 1))
    inner = [port for port in range(1, total + 1) if port not in outer]
    if not inner or measured >= total:
        raise InputError(
            f"{name}: its {total} port(s) leave none for the device behind {measured} measured. Check the files."
        )
    if len(outer) != measured or len(inner) != total - measured:
        raise InputError(
            f"{name}: --outer must list {measured} different ports from 1 to {total}, one for each measured port."
        )
    if len(inner) > measured:
        raise InputError(
            f"{name}: {measured} outer port(s) cannot determine a device with {len(inner)}. Measure more of the "
            "fixture's outer ports, or write a sequence with further steps."
        )
    return outer, inner


def _refuse_fillers(sweep: rf.Network, name: str) -> None:
    if (fillers := filler_values(sweep)) and fillers.certain:
        raise InputError(
            f"{name}: {fillers.message}, and de-embedding needs them all. Measure it in both directions, or write a "
            f"sequence whose steps have `measure: [{', '.join(fillers.measured)}]`."
        )


def _plain(figure: GivenFigure | None) -> object:
    return dict(figure) if isinstance(figure, Mapping) else figure


def deembed(
    measured: rf.Network | StrPath,
    fixture: rf.Network | StrPath,
    *,
    out: StrPath | None = None,
    outer: Items[int] | None = None,
    reciprocal: bool = False,
    active: bool = False,
    noise: GivenFigure | None = None,
    fixture_uncertainty: GivenFigure | None = None,
    smooth: float | Literal["auto"] | str | None = None,
    grade: str | None = None,
) -> Result:
    """The device behind a known fixture.

    `outer` lists the fixture's ports that face the VNA, in the order of the measured ports (default: the first).
    The others, rising, are the device's. A fixture in a result folder brings its own uncertainty, with its
    correlations. `noise`, `fixture_uncertainty` and `grade` are as in a sequence, tables over frequency included.
    """
    warnings: list[Finding] = []
    summary = None  # ends as the fixture's
    names: list[str] = []
    networks: dict[str, rf.Network] = {}
    for role, source in (("measured", measured), ("fixture", fixture)):
        given = isinstance(source, rf.Network)
        names.append(role if given else Path(source).as_posix())
        networks[names[-1]] = source if given else load_touchstone(source, warnings.append)
        summary = None if given else summary_beside(Path(source), networks[names[-1]])
        check_estimate(summary, names[-1], warnings.append)
    sweep, jig = (networks[name] for name in names)
    check_signs(sweep, names[0], warnings.append)
    _refuse_fillers(sweep, names[0])
    check_fillers(jig, names[1], warnings.append)
    facing, inner = _fixture_ports(names[1], jig.nports, sweep.nports, outer)
    connect = {f"vna.{i}": f"fixture.{port}" for i, port in enumerate(facing, 1)}
    connect |= {f"dut.{i}": f"fixture.{port}" for i, port in enumerate(inner, 1)}
    z0 = sweep.z0.flat[0]
    data: dict[str, Any] = {
        "name": Path(names[0]).stem,
        "dut": {"ports": len(inner), "reciprocal": reciprocal, "active": active, "smooth": smooth},
        "reference_impedance": z0.real if (sweep.z0 == z0.real).all() else 50.0,
        "noise": _plain(noise),
        "grade": grade,
        "parts": {FIXTURE: {"file": names[1], "uncertainty": _plain(fixture_uncertainty)}},
        "steps": [{"name": "measured", "connect": connect, "file": names[0]}],
    }
    groups = signs_in_comments(jig)
    if signs_among(facing, groups):
        raise InputError(
            f"{names[1]}: it has free signs between its outer ports, and a wrong one would give a wrong device. "
            "Settle them first; its report says how."
        )
    beside = draws = None
    if fixture_uncertainty is None and not isinstance(fixture, rf.Network):
        beside, draws = uncertainty_beside(Path(fixture), jig), draws_beside(Path(fixture), jig)
    if fixture_uncertainty is None and beside is None and grade is None and is_estimate(jig):
        warnings.append(taken_as_exact(names[1], None))
    sequence = Sequence.from_data(data, Origin("deembed"))
    inputs = Inputs(sequence, networks, tuple(warnings), {} if beside is None else {names[1]: beside})
    result = _estimated(inputs, AUTO, out)
    if beside is not None and draws is not None:
        result = _with_correlations(result, jig, beside, draws, facing)
    result = _with_fixture_signs(result, signs_among(inner, groups), names[1])
    # The usual cure names the keys of a sequence file, and there is none.
    incomplete = (finding for finding in result.findings if finding.code == "uncertainty-incomplete")
    result = with_findings(result, (replace(finding, cure=DEEMBED_CURE) for finding in incomplete))
    assumed = [{"file": names[1], "text": text} for text in (summary.assumptions if summary else ())]
    return _saved(with_findings(result, (Finding("assumed", Severity.NOTE, facts) for facts in assumed)), out)
