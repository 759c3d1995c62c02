"""A sequence as a file that people read and edit: one line for each part, and one `connect` for each step."""

import os
import re
import textwrap
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import yaml

from labauto_sequences import Sequence
from labauto_sequences.parts import PART_UNITS
from labauto_sequences.units import format_quantity

_UNITS = {
    **PART_UNITS,
    **dict.fromkeys(("start", "stop", "if_bandwidth"), "Hz"),
    "reference_impedance": "ohm",
    "open": "F",
    "short": "H",
}
_TO_COPY = re.compile(r"\w+: \{[^}]*\}+")
_NO_SWEEP = "# A run on real instruments needs a line like  sweep: {start: 10 MHz, stop: 1 GHz, points: 401}"


def flow(value: Any) -> str:
    """On one line, quoted only where it must be."""
    # A scalar goes in a list, since alone it would get a mark for the end of its document.
    wrap = not isinstance(value, dict)
    options: dict[str, Any] = {"default_flow_style": True, "sort_keys": False, "allow_unicode": True, "width": 10**6}
    text = yaml.safe_dump([value] if wrap else value, **options).strip()
    return text[1:-1] if wrap else text


def wrapped(paragraphs: Iterable[str]) -> list[str]:
    """What is meant to be copied into a file stays on one line."""
    wrapper = textwrap.TextWrapper(110, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False)
    glued = (_TO_COPY.sub(lambda found: found[0].replace(" ", "\0"), " ".join(text.split())) for text in paragraphs)
    return [line.replace("\0", " ") for text in glued for line in wrapper.wrap(text)]


def _relative(path: str, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix() if Path(path).is_absolute() else path
    except ValueError:  # another drive
        return path


def _readable(entries: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    def shown(key: str, value: Any) -> Any:
        if key in ("file", "probe"):
            return _relative(value, folder)
        if key == "segments":
            return [_readable(segment, folder) for segment in value]
        if key in ("noise", "repeatability", "calibration_uncertainty", "crosstalk", "uncertainty") and isinstance(
            value, dict
        ):
            return {format_quantity(float(f), "Hz", 12): rms for f, rms in value.items()}
        if key == "power":
            return f"{value:.12g} dBm"
        number = value[0] if isinstance(value, list) and len(value) == 1 else value
        return format_quantity(number, _UNITS[key], 12) if key in _UNITS and isinstance(number, float) else value

    return {key: shown(key, value) for key, value in entries.items()}


def sequence_text(sequence: Sequence, folder: Path, comments: Iterable[str] = ()) -> str:
    """For a file in `folder`, to which absolute paths of parts are made relative."""
    lines = [f"# {line}" for line in wrapped(comments)]
    data = sequence.to_data()
    parts, steps = data.pop("parts", {}), data.pop("steps")
    for key, value in _readable(data, folder).items():
        lines.append(f"{key}: {flow(_readable(value, folder) if isinstance(value, dict) else value)}")
    lines += [_NO_SWEEP] * (sequence.sweep is None) + ["parts:"] * bool(parts)
    lines += [f"  {flow(name)}: {flow(_readable(part, folder))}" for name, part in parts.items()]
    lines.append("steps:")
    for step in steps:
        lines += [f"{' ' if place else '-'} {key}: {flow(value)}" for place, (key, value) in enumerate(step.items())]
    return "\n".join(lines) + "\n"
