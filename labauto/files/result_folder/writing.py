"""Writing a result into its folder, whole or not at all, and in the place of nothing but an earlier result."""

import itertools
import json
import math
import os
import re
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import skrf as rf

from labauto_sequences import InputError

from ... import __version__
from ...core.arrays import Real
from ...findings import warning
from ...messages import in_words, word
from ...messages.stored import StoredFinding
from ...result import Result
from ...result.checks import UncertaintySummary
from ..atomic import move_all, write_atomically
from ..safety import is_windows_device
from ..sign_comments import sign_comment
from ..touchstone import write_touchstone
from .contents import BUDGET, RECORD, REPORT, RESIDUALS, SIGNATURE, SUMMARY, VERBATIM, listed_files
from .draws import write_draws
from .reading import read_summary
from .summary import FORMAT, NetworkFiles, Summary, figure, stretches
from .tables import entry_names, write_table


def _network_files(stem: str, network: rf.Network) -> NetworkFiles:
    return NetworkFiles(touchstone=f"{stem}.s{network.nports}p", uncertainty=f"{stem}.uncertainty.csv")


def _part_files(result: Result) -> dict[str, NetworkFiles]:
    """Files named after the parts, as far as the file system allows; some ignore letter case."""
    taken, files = {"dut"}, {}
    for name, network in result.parts.items():
        stem = re.sub(r"[^\w+@ -]", "_", name)[:100]
        while stem.lower() in taken or not stem or (os.name == "nt" and is_windows_device(stem)):
            stem += "_"
        taken.add(stem.lower())
        files[name] = _network_files(stem, network)
    return files


def _judged(result: Result) -> dict[str, Any]:
    try:
        findings, raised = map(StoredFinding.of, result.findings), map(result.findings.index, map(word, result.raised))
        return {"verdict": result.verdict, "bands": result.bands, "findings": list(findings), "raised": list(raised)}
    except Exception:  # the numbers must be kept; the report fails too, and says why
        return {}


def _summarise(result: Result) -> Summary:
    return Summary(
        format=FORMAT,
        labauto=__version__,
        **{key: getattr(result, key) for key in VERBATIM},
        **_judged(result),
        ports=result.dut.nports,
        points=len(result.dut.f),
        uncertainty=UncertaintySummary.of(result.uncertainty) or "unknown",
        budget={source: figure(share) for source, share in result.budget.items()},
        misfit="infinite" if result.misfit == math.inf else figure(result.misfit),
        flags={name: stretches(mask, result.dut.f) for name, mask in result.flags.items()},
        drift=[figure(change) for change in result.drift],
        dut=_network_files("dut", result.dut),
        parts=_part_files(result),
        steps=list(result.residuals),
        sources=list(result.budget_by_frequency),
    )


def _comment(result: Result, files: NetworkFiles, free_signs: list[list[int]], names: Iterable[str] = ()) -> str:
    lines = [f"{SIGNATURE} {__version__}. Uncertainty: {files.uncertainty}. Verdict: {REPORT}."]
    if result.simulated:
        lines.append("From a simulated bench, not a measurement.")
    lines += [f"Port[{port}] = {name}" for port, name in enumerate(names, 1)]  # as HFSS and scikit-rf have them
    return "\n".join([*lines, sign_comment(free_signs)]).strip()


def _write_network(folder: Path, files: NetworkFiles, network: rf.Network, rms: Real | None, comment: str) -> None:
    write_touchstone(network, folder / files.touchstone, comment=comment)
    rms = np.broadcast_to(np.nan, network.s.shape) if rms is None else rms
    columns = list(zip(entry_names(network.nports), rms.reshape(len(rms), -1).T, strict=True))
    write_table(folder / files.uncertainty, network.f, columns, digits=7)


def _write_files(result: Result, summary: Summary, folder: Path) -> None:
    comment = _comment(result, summary.dut, result.free_signs, result.names)
    _write_network(folder, summary.dut, result.dut, result.uncertainty, comment)
    for name, files in summary.parts.items():
        comment = _comment(result, files, result.part_free_signs.get(name, []))
        _write_network(folder, files, result.parts[name], result.part_uncertainty.get(name), comment)
    for name, files in {"dut": summary.dut, **summary.parts}.items():
        if name in result.draws:
            files.draws = write_draws(folder / files.touchstone, result.draws[name])
    if result.budget_by_frequency:
        write_table(folder / BUDGET, result.dut.f, list(result.budget_by_frequency.items()), digits=7)
    if result.residuals:
        expected = np.nan if result.expected_residual is None else result.expected_residual
        columns = [("expected", np.broadcast_to(expected, result.dut.f.shape)), *result.residuals.items()]
        write_table(folder / RESIDUALS, result.dut.f, columns, digits=4)
    write_atomically(folder / SUMMARY, json.dumps(summary.model_dump(mode="json"), indent=2, allow_nan=False) + "\n")


def _is_estimate(path: Path) -> bool:
    with path.open("rb") as file:
        return SIGNATURE.encode() in file.read(80)


def _earlier_files(folder: Path) -> set[str]:
    try:
        return listed_files(read_summary(folder))
    except InputError:
        estimates = {path.name for path in folder.glob("dut.s*p") if path.is_file() and _is_estimate(path)}
        return estimates and estimates | {"dut.draws.npy", BUDGET}


def check_folder(folder: Path, *, inputs: Iterable[Path] = (), record: Path | None = None) -> None:
    """Refuse a folder where a result would replace one of its own `inputs`, or sit beside another run's record."""
    held = folder / RECORD
    if held.exists() and not (record and held.samefile(record)):
        raise InputError(f"{folder}: it holds the record and the result of another run. Choose another folder.")
    replaced = {(folder / name).resolve() for name in _earlier_files(folder)} if folder.is_dir() else set()
    for path in inputs:
        if path.resolve() in replaced:
            raise InputError(f"{folder}: a result here would replace {path}, which is an input. Choose another folder.")


def check_not_a_run(folder: Path) -> None:
    """For a part of the band, which must not take the place of a run's whole result, or that of one of its passes."""
    run = folder.resolve().parent if re.fullmatch(r"pass-\d+", folder.resolve().name) else folder
    if (run / RECORD).exists():
        raise InputError(f"{folder}: --band would replace the run's whole result with a part. Choose another --out.")


def _strangers(paths: Iterable[Path]) -> dict[Path, Path]:
    """New names for Touchstone files that no result accounts for: each may be the only copy of a measurement."""
    kept = {}
    for path in paths:
        if re.fullmatch(r"\.s\d+p", path.suffix) and path.is_file():
            names = (path.with_name(f"{path.name}.{count}.bak") for count in itertools.count(1))
            kept[path] = next(name for name in names if not name.exists())
    return kept


def _move_into_place(stage: Path, folder: Path, current: set[str]) -> dict[Path, Path]:
    """Every old file leaves before a new one comes, since Windows refuses to move one that a program has open."""
    earlier, retired = _earlier_files(folder), stage / "earlier"
    retired.mkdir()
    kept = _strangers(folder / name for name in sorted(current - earlier))
    old = [folder / name for name in (SUMMARY, REPORT, *sorted(earlier | current))]
    new = [stage / name for name in (*sorted(current), REPORT, SUMMARY)]
    moves = [(path, kept.get(path, retired / path.name)) for path in old if path.is_file()]
    moves += [(path, folder / path.name) for path in new if path.exists()]
    try:
        move_all(moves)
    except OSError as error:
        cause = (
            f"it cannot be replaced ({error.strerror}), so the new result was not written. "
            "If another program has it open, such as a spreadsheet, close it there and try again"
        )
        raise OSError(error.errno, cause, str(folder / Path(error.filename).name)) from None
    return kept


@contextmanager
def staged_result(result: Result, folder: Path) -> Iterator[Path]:
    """Write the result into a scratch folder, to which the caller adds the report, and then move it all into place.

    A full disk or a locked file so leaves an earlier result whole, and `result.json` never stands beside another
    result's files.
    """
    summary = _summarise(result)
    folder.mkdir(parents=True, exist_ok=True)
    for leftover in folder.glob(".result.*.partial"):  # of a process that was killed
        shutil.rmtree(leftover, ignore_errors=True)
    stage = folder / f".result.{secrets.token_hex(4)}.partial"
    stage.mkdir()
    try:
        _write_files(result, summary, stage)
        yield stage
        kept = _move_into_place(stage, folder, listed_files(summary))
    finally:
        shutil.rmtree(stage, ignore_errors=True)
    for path, name in kept.items():
        in_words()(warning("file-kept", file=str(path), name=name.name))
