"""An estimated network states its free signs in a comment, which matters once it has left its result."""

import re
from collections.abc import Sequence

import skrf as rf

from ..findings import Warn, warning


def sign_comment(free_signs: Sequence[Sequence[int]]) -> str:
    groups = ", ".join(str(list(group)) for group in free_signs)
    return groups and f"Free signs: the polarity of each of these groups of ports was chosen, not measured: {groups}"


def signs_in_comments(network: rf.Network) -> list[list[int]]:
    stated = re.search(r"(?m)^\W*Free signs:.*", network.comments or "")
    groups = re.findall(r"\[([0-9, ]{1,400})\]", stated[0]) if stated else []
    return [[int(port) for port in re.findall(r"\d+", group)] for group in groups]


def signs_among(ports: Sequence[int], free_signs: Sequence[Sequence[int]]) -> list[list[int]]:
    """The free signs of a network whose ports 1, 2, … are joined to these `ports` of another."""
    groups: dict[tuple[bool, ...], list[int]] = {}
    for number, port in enumerate(ports, 1):
        groups.setdefault(tuple(port in group for group in free_signs), []).append(number)
    return list(groups.values())[1:]


def check_signs(network: rf.Network, name: str, warn: Warn) -> None:
    """For an earlier estimate that is about to be taken as known, signs and all."""
    if groups := signs_in_comments(network):
        warn(warning("input-free-signs", file=name, groups=groups))
