"""Records get sent around, so a bench's passwords stay out of them."""

from collections.abc import Iterator, Mapping
from typing import Any

from labauto_sequences import Bench

HIDDEN = "not-recorded"


def units(bench: Mapping[str, Any]) -> Iterator[tuple[tuple[str, ...], dict[str, Any]]]:
    """The place and the entry of each instrument, in a bench's plain data."""
    yield ("vna",), bench["vna"]
    for name, unit in bench.get("switches", {}).items():
        yield ("switches", name), unit


def is_secret(option: str) -> bool:
    return option.lower().endswith(("password", "secret", "token"))


def without_passwords(bench: Bench) -> dict[str, Any]:
    data = bench.to_data()
    for _, unit in units(data):
        for key in unit.get("options", {}):
            if is_secret(key):
                unit["options"][key] = HIDDEN
    return data


def lacks_passwords(bench: Mapping[str, Any]) -> bool:
    return any(HIDDEN in unit.get("options", {}).values() for _, unit in units(bench))
