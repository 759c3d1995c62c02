"""A recorded sweep states in a comment what the VNA's calibration covered, so that this outlives an export."""

import re
from dataclasses import dataclass

import skrf as rf
from pydantic import TypeAdapter, ValidationError

from labauto_drivers.protocols import Coverage, Parameter
from labauto_sequences import InputError

_LABEL = "labauto VNA calibration:"


@dataclass(frozen=True)
class Correction:
    """One sweep's. Both count the VNA's own ports, whichever ports of a file they became."""

    covers: Coverage
    measured: tuple[Parameter, ...]


_JSON = TypeAdapter(Correction)


def coverage_comment(correction: Correction) -> str:
    if correction.covers == Coverage():
        return ""
    return f"{_LABEL} {_JSON.dump_json(correction, exclude_defaults=True).decode()}"


def coverage_line(network: rf.Network) -> str:
    stated = re.search(f"{_LABEL}.*", network.comments or "")
    return stated[0] if stated else ""


def stated_correction(network: rf.Network, name: str) -> Correction | None:
    if not (line := coverage_line(network)):
        return None
    try:
        return _JSON.validate_json(line.removeprefix(_LABEL))
    except ValidationError:
        raise InputError(
            f"{name}: its comment '{_LABEL} …' cannot be read. Export the run again, or delete that line."
        ) from None
