"""Reading a SCPI analyser's settings, and putting them back.

What is read follows from the dialect's own commands, so a command that is added there is undone too. Each setting is
kept under its header, in the order in which they must go back. `SELECT|HEADER` is a setting of the trace that SELECT
chooses, and a header that holds `{}` takes its value there.
"""

import math
import re
from collections.abc import Iterable, Mapping

from .analyser import Found
from .scpi_dialect import ACTIVE_CHANNEL, AVERAGES, POINTS, SCOPE, START, STOP, Dialect
from .scpi_talk import Talk


def headers(commands: Iterable[str | None]) -> list[str]:
    """Of those that set a value."""
    return [command.split()[0] for command in commands if command and " " in command]


def settings(talk: Talk, wanted: Iterable[str | None]) -> dict[str, str]:
    """Those that the instrument has, each as a command would take it."""
    told = talk.tell(f"{header}?" for header in wanted if header)
    return {query[:-1]: re.sub(r"(^|,)\+", r"\1", reply) for query, reply in told.items()}


def other_channels(talk: Talk, dialect: Dialect) -> list[str]:
    """The commands that hold them."""
    if not (channels := dialect.channels):
        return []
    listed = "".join(talk.tell([channels.catalogue]).values()) if channels.catalogue else "2,3,4"
    numbers = {int(word) for word in listed.strip("'\"").split(",") if word.strip().isdigit()}
    holds = [channels.hold.format(number) for number in sorted(numbers - {1})]
    known = talk.answered(f"{header}?" for header in headers(holds))
    return [hold for hold in holds if f"{hold.split()[0]}?" in known]


def note(talk: Talk, dialect: Dialect, traces: Mapping[str, str]) -> dict[str, str]:
    sweep = (START, STOP, POINTS, dialect.sweep_type, dialect.bandwidth, *dialect.power, dialect.high_or_low)
    found = settings(talk, (*sweep, AVERAGES, dialect.averaging_switch))
    found |= settings(talk, headers((*dialect.averaging, *dialect.level, *dialect.plain, dialect.form, dialect.order)))
    for switch, values in dialect.by_hand.items():
        if found.get(switch) == "0":
            found |= settings(talk, values)
    found |= traces
    if dialect.channels and dialect.channels.activate:
        found |= settings(talk, [SCOPE])
        if active := talk.tell([ACTIVE_CHANNEL]):
            found[dialect.channels.activate] = active[ACTIVE_CHANNEL].lstrip("+")
    # A single sweep would start again, and it ends in hold.
    for header, value in settings(talk, headers((*other_channels(talk, dialect), *dialect.hold))).items():
        found[header] = dialect.held[1] if value in dialect.unfinished else value
    return found


def put_back(talk: Talk, dialect: Dialect, found: Found) -> list[str]:
    """Returns the headers of the settings that then read otherwise."""
    commands = []
    if START in found and STOP in found:
        linear = [f"{dialect.sweep_type} LIN"] if dialect.sweep_type in found else []
        commands = [*linear, f"{START} {found[START]}", f"{STOP} {found[STOP]}"]  # either may be in the other's way
    by_trace: dict[str, dict[str, str]] = {}
    choices = []
    for key, value in found.items():
        select, _, header = key.rpartition("|")
        if "{}" in header:
            choices.append(header.format(value))
            commands.append(choices[-1])
            continue
        if select and select not in by_trace:
            commands.append(select)
        commands.append(f"{header} {value}")
        by_trace.setdefault(select, {})[header] = value
    talk.attempt(commands)
    differing = []
    for select, wanted in by_trace.items():
        talk.attempt(filter(None, [select]))
        now = settings(talk, wanted)
        differing += [header for header, value in wanted.items() if not _same(value, now.get(header, ""))]
    talk.attempt(choices)
    return differing


def _same(one: str, other: str) -> bool:
    try:
        return math.isclose(float(one), float(other), rel_tol=1e-6)
    except ValueError:
        return one == other
