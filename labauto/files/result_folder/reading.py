"""A result from its folder. Damage is refused, with the way to write it again."""

import json
import math
import os
from pathlib import Path

import numpy as np
import skrf as rf
from pydantic import ValidationError

from labauto_sequences import InputError
from labauto_sequences.text import read_text

from ...core.arrays import Mask, Real
from ...result import Result
from ..touchstone import read_touchstone
from .contents import BUDGET, RECORD, RESIDUALS, SUMMARY, VERBATIM
from .draws import read_draws
from .summary import FORMAT, NetworkFiles, Stretch, Summary
from .tables import entry_names, read_table

_MAX_SUMMARY_BYTES = 256 * 2**20
_REBUILD = "Write the result again, with `labauto replay` or `labauto estimate`."


def read_summary(folder: Path) -> Summary:
    path = folder / SUMMARY
    if not path.is_file():
        if (folder / RECORD).is_file():
            cure = "It holds a run's record: finish that with `labauto resume`, or estimate it with `labauto replay`."
        else:
            cure = "Give the folder that was the --out of `labauto run` or `labauto estimate`."
        raise InputError(f"{folder}: {f'it has no {SUMMARY}' if folder.is_dir() else 'this is no folder'}. {cure}")
    try:
        content = json.loads(read_text(path, _MAX_SUMMARY_BYTES))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: it is damaged ({error}). {_REBUILD}") from None
    if isinstance(content, dict) and isinstance(content.get("format"), int) and content["format"] > FORMAT:
        raise InputError(f"{path}: it has format {content['format']}; this labauto reads {FORMAT}. Upgrade labauto.")
    try:
        return Summary.model_validate(content)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"])) or "top level"
        raise InputError(f"{path}: it is damaged ({place}: {first['msg'].lower()}). {_REBUILD}") from None


def _read_network(folder: Path, files: NetworkFiles, name: str) -> tuple[rf.Network, Real]:
    network = read_touchstone(folder / files.touchstone, warn=lambda _: None)  # unsolved points are in `flags`
    network.name = name
    rms = read_table(folder / files.uncertainty, network.f, entry_names(network.nports))
    return network, rms.reshape(network.s.shape)


def _read_budget(folder: Path, sources: list[str], frequency: Real) -> dict[str, Real]:
    if not sources or not (folder / BUDGET).is_file():
        return {}
    try:
        return dict(zip(sources, read_table(folder / BUDGET, frequency, sources).T, strict=True))
    except InputError as error:
        raise InputError(f"{error} Move it away to open the result without its budget by frequency.") from None


def flag_mask(flagged: list[Stretch], points: int) -> Mask:
    mask = np.zeros(points, dtype=bool)
    for band in flagged:
        mask[band.first_point : band.first_point + band.points] = True
    return mask


def read_result(folder: str | os.PathLike[str]) -> Result:
    """The result that `run`, `replay`, `estimate` or `deembed` left in a folder."""
    folder = Path(folder)
    summary = read_summary(folder)
    try:
        dut, uncertainty = _read_network(folder, summary.dut, "dut")
        parts = {name: _read_network(folder, files, name) for name, files in summary.parts.items()}
        residuals = read_table(folder / RESIDUALS, dut.f, ["expected", *summary.steps]).T if summary.steps else None
        for network in (dut, *(network for network, _ in parts.values())):
            if len(network.f) != summary.points:
                raise InputError(f"{folder}: '{network.name}' has {len(network.f)} points, not {summary.points}.")
        counts = {dut.nports, summary.ports, len(summary.names) or summary.ports}
        if len(counts) > 1 or any(port > dut.nports for group in summary.free_signs for port in group):
            raise InputError(f"{folder / SUMMARY}: its ports are not those of {summary.dut.touchstone}.")
        dut.port_names = list(summary.names) or None
        budget = _read_budget(folder, summary.sources, dut.f)
        networks = {"dut": dut} | {name: network for name, (network, _) in parts.items()}
        draws = {
            name: read_draws(folder, files.draws, summary.points, networks[name].nports)
            for name, files in {"dut": summary.dut, **summary.parts}.items()
        }
    except InputError as error:
        raise InputError(f"{error}\n  The result folder is damaged. {_REBUILD}") from None
    return Result(
        **{key: getattr(summary, key) for key in VERBATIM},
        dut=dut,
        uncertainty=uncertainty,
        parts={name: network for name, (network, _) in parts.items()},
        part_uncertainty={name: rms for name, (_, rms) in parts.items()},
        budget={source: None if share == "unknown" else share for source, share in summary.budget.items()},
        budget_by_frequency=budget,
        draws={name: packed for name, packed in draws.items() if packed is not None},
        flags={name: flag_mask(flagged, summary.points) for name, flagged in summary.flags.items()},
        residuals={} if residuals is None else dict(zip(summary.steps, residuals[1:], strict=True)),
        expected_residual=None if residuals is None or np.isnan(residuals[0]).all() else residuals[0],
        misfit=None if summary.misfit == "unknown" else math.inf if summary.misfit == "infinite" else summary.misfit,
        drift=[math.nan if change == "unknown" else change for change in summary.drift],
        raised=tuple(summary.findings[i].worded() for i in summary.raised if 0 <= i < len(summary.findings)),
    )
