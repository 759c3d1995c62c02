"""What a run found that its sweeps do not show, kept beside the exported `sweeps/`, so that it outlives the export."""

import json
from collections.abc import Iterable
from pathlib import Path

from labauto_sequences import InputError
from labauto_sequences.limits import MAX_YAML_BYTES
from labauto_sequences.text import read_text

from ..findings import Finding
from ..messages.stored import restored, stored
from .atomic import write_atomically

_NAME = "labauto-findings.json"


def write_run_findings(findings: Iterable[Finding], folder: Path) -> None:
    """Not those of a file, which whoever reads that file finds anew."""
    if kept := [finding for finding in dict.fromkeys(findings) if "file" not in finding.facts]:
        write_atomically(folder / _NAME, json.dumps(stored(kept), indent=2) + "\n")


def read_run_findings(sweeps: Iterable[Path]) -> list[Finding]:
    """Of every export that these files are from."""
    paths = dict.fromkeys(sweep.parent.with_name(_NAME) for sweep in sweeps if sweep.parent.name == "sweeps")
    return [finding for path in paths if path.is_file() for finding in _read(path)]


def _read(path: Path) -> list[Finding]:
    text = read_text(path, MAX_YAML_BYTES)
    try:
        return restored(json.loads(text))
    except (ValueError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{path}: it cannot be read. Export the run again, or delete that file.") from None
