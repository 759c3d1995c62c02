"""Sequence and bench files together with the Touchstone data that they name, so that nothing more is read."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Self

import numpy as np
import skrf as rf

from labauto_sequences import Bench, InputError, Part, Sequence
from labauto_sequences.document import Document
from labauto_sequences.figures import GRADES, figure_at
from labauto_sequences.pins import Link
from labauto_sequences.sequence import Section
from labauto_sequences.yaml_tree import Place

from .core.arrays import Real
from .core.progress import counted, stage
from .files.coverage_comment import coverage_line
from .files.fillers import check_fillers
from .files.grids import with_ports
from .files.result_folder.estimates import (
    check_estimate,
    is_estimate,
    summary_beside,
    taken_as_exact,
    uncertainty_beside,
)
from .files.run_findings import read_run_findings
from .files.sign_comments import check_signs
from .files.touchstone import load_touchstone, write_touchstone
from .findings import Finding, Warn, warning
from .messages import message

StrPath = str | PathLike[str]


@dataclass(frozen=True)
class Inputs:
    sequence: Sequence
    networks: Mapping[str, rf.Network] = field(default_factory=dict)  # by path as the sequence writes it
    warnings: tuple[Finding, ...] = ()
    uncertainties: Mapping[str, Real] = field(default_factory=dict)  # of each value of a part's file, by its path

    def links(self, section: Section = "steps") -> list[tuple[Link, ...]]:
        """Each step's links, checked against the port counts of the part files."""
        files = {name: part.file for name, part in self.sequence.parts.items() if part.file and not part.ports}
        return self.sequence.links({name: self.networks[path].nports for name, path in files.items()}, section)

    def with_keys(self, **keys: object) -> Self:
        """With these keys of the sequence replaced. They are not validated."""
        return replace(self, sequence=self.sequence.model_copy(update=keys))


@dataclass(frozen=True)
class BenchInputs:
    bench: Bench
    networks: Mapping[str, rf.Network] = field(default_factory=dict)  # by path as the bench writes it
    warnings: tuple[Finding, ...] = ()


def part_paths(parts: Mapping[str, Part], section: str = "parts") -> list[tuple[Place, str]]:
    """Each file that these parts name, and where."""
    return [((section, name, part.kind), part.path) for name, part in parts.items() if part.path]


def _check_known(document: Document, place: Place, path: str, network: rf.Network, warn: Warn) -> None:
    """What speaks against taking a file as the truth about a part, a cable or a switch state."""
    part = getattr(document, str(place[0]))[place[1]] if place[0] in ("parts", "cables") else None
    used = network
    if part and part.ports and max(part.ports) <= network.nports:
        used = with_ports(network, [port - 1 for port in part.ports])
    check_fillers(used, path, warn)
    if part and part.uncertainty is None and is_estimate(network):
        rms = None
        with suppress(InputError):
            rms = uncertainty_beside(document.origin.folder / path, network)
        warn(taken_as_exact(path, rms, str(place[1])))


def under_grade(
    findings: Iterable[Finding], sequence: Sequence, networks: Mapping[str, rf.Network]
) -> Iterator[Finding]:
    """A grade gives its figure to a part that is an estimate too, so none is exact. The figure may be too small."""
    for finding in findings:
        if finding.code != "input-taken-as-exact" or not sequence.grade:
            yield finding
            continue
        figure = float(np.sqrt(np.mean(figure_at(GRADES[sequence.grade].part, networks[finding.facts["file"]].f) ** 2)))
        if finding.facts["rms"] is None or finding.facts["rms"] > figure:
            yield warning("input-beyond-grade", **finding.facts, grade=sequence.grade, figure=figure)


def read_networks(
    document: Document, named: Iterable[tuple[Place, str]]
) -> tuple[dict[str, rf.Network], tuple[Finding, ...]]:
    """Read the files that `document` names at these places, each once."""
    networks: dict[str, rf.Network] = {}
    warnings: list[Finding] = []
    for place, path in counted(list(named)):
        if path not in networks:
            try:
                networks[path] = load_touchstone(document.origin.folder / path, warnings.append)
            except InputError as error:
                raise InputError(f"{error}\n  (named in {document.where(*place)})") from None
            check_signs(networks[path], path, warnings.append)
            check_estimate(summary_beside(document.origin.folder / path, networks[path]), path, warnings.append)
        if place[0] not in ("steps", "calibration", "drift"):  # sweeps are judged with their step's `measure`
            _check_known(document, place, path, networks[path], warnings.append)
    return networks, tuple(dict.fromkeys(warnings))


@stage("reading")
def load_inputs(source: Sequence | StrPath, *, sweeps: bool) -> Inputs:
    """A sequence with its part data, and with its steps' measured files if `sweeps`."""
    sequence = source if isinstance(source, Sequence) else Sequence.load(source)
    named = part_paths(sequence.parts)
    if sweeps:
        named += [(("steps", i, "file"), path) for i, step in enumerate(sequence.steps) for path in step.file]
        for i, step in enumerate(sequence.calibration):
            named += [(("calibration", i, "file"), path) for path in step.file]
            named += [(("calibration", i, "switch_terms"), path) for path in step.switch_terms or ()]
        named += [(("drift", "files"), path) for path in (sequence.drift.files if sequence.drift else ())]
    networks, warnings = read_networks(sequence, named)
    of_the_run = read_run_findings(sequence.origin.folder / path for place, path in named if place[0] == "steps")
    return Inputs(sequence, networks, (*under_grade(warnings, sequence, networks), *of_the_run))


def save_inputs(inputs: Inputs, folder: Path) -> Path:
    """Write `sequence.yaml` and its files, whose paths must be plain relative ones. No digit is lost."""
    for path, network in inputs.networks.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        write_touchstone(network, folder / path, exact=True, comment=coverage_line(network))
    target = folder / "sequence.yaml"
    target.write_text(inputs.sequence.to_yaml(), encoding="utf-8")
    return target


def likely_causes(file_warnings: Iterable[Finding]) -> list[str]:
    """With no result to carry them, a refused input's warnings would be lost. They are often its true cause."""
    return [f"The cause may lie in {message(finding)}" for finding in list(file_warnings)[:3]]
