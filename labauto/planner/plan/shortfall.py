"""Why a kit cannot determine the device, and the cheapest thing to add to it."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from labauto_sequences import InputError
from labauto_sequences.wording import count, listed

from ...core.diagnosis.identifiability import Structure, analyse
from ...messages.formatting import listing
from ..design.step_builder import StepBuilder
from ..design.step_count import has_rivals
from ..dry_run.cautions import MOST_REFLECTION
from .kit import loads_text
from .means import Means, find_candidates, too_reflective


class KitTooSmall(InputError):
    """`cheapest` names what to add, and `options` are the keywords of `plan` that then change. Both may be empty."""

    def __init__(self, message: str, cheapest: str = "", options: dict[str, Any] | None = None) -> None:
        super().__init__(message)
        self.cheapest, self.options = cheapest, options or {}


class Cause(NamedTuple):
    text: str
    rule_of_thumb: str = ""  # advice that has not been tried, such as three loads for each port

    def in_full(self) -> str:
        return f"{self.text}\n{self.rule_of_thumb}".rstrip()


def why_not(builder: StepBuilder, means: Means, structure: Structure | None) -> Cause:
    dut, access = builder.sequence.dut, means.access
    if structure and structure.determined:
        safely = " An active device gets a circulator only where --stronger or --like shows a safe way round."
        return Cause(
            "one VNA port and only reciprocal parts cannot tell Sij from Sji (Lin 3.1). Add a non-reciprocal "
            "auxiliary circuit such as a circulator to the kit, or say which direction is larger (--stronger S21), "
            "or that the device is reciprocal (--reciprocal)." + safely * dut.active
        )
    lines = [f"no steps that {'this bench and kit' if means.bench else 'this kit'} can make determine the device."]
    banned = too_reflective(builder, means.in_hand)
    loads = [name for name in means.in_hand if builder.catalogue.ports(name) == 1 and name not in banned]
    if structure and structure.free_signs and not dut.reciprocal:
        ports = listed((str(port) for group in structure.free_signs for port in group), "port")
        lines.append(
            f"It is not declared reciprocal, and the sweeps would see only round trips to {ports}, which leaves a free "
            "scale between the two directions. If it is reciprocal, say so (--reciprocal). If not, it needs a jumper "
            "from a reachable port to one out of reach"
            + (
                ", and a second VNA port to measure meanwhile. With one VNA port it takes a three-port auxiliary "
                "circuit instead (--kit)."
                if access.vna_ports == 1
                else " (--jumpers), or an auxiliary circuit between them (--kit)."
            )
        )
    if dut.active:
        lines.append(
            f"An active device gets no load that reflects more than {MOST_REFLECTION}"
            + f" (here: {', '.join(banned)})" * bool(banned)
            + ", and no jumper or circuit that feeds back enough to make it oscillate. Give loads nearer to a match, "
            "such as 33 ohm and 75 ohm, and auxiliary circuits with attenuators in them (--kit)."
        )
    if dut.active or (len(lines) > 1 and means.bench):
        return Cause("\n".join(lines))
    if means.bench and means.bench.bench.switches:
        rule = (
            "Each port with no VNA needs three different loads on its relay. Wire more, or leave a throw free and name "
            "the loads to connect there by hand (--loads)."
        )
    elif len(loads) < 3:
        rule = (
            f"The kit has {count(len(loads), 'load')}, and a port with no VNA needs three that differ, as in "
            '--loads "open,short,100 ohm". Jumpers (--jumpers) or more ports within reach (--reach) may also do.'
        )
    else:
        more = "Add loads that differ, jumpers (--jumpers) or circuits (--kit), or reach more ports (--reach)."
        rule = more * (len(lines) == 1)
    return Cause("\n".join(lines), rule)


def _kinds_of_load(builder: StepBuilder, means: Means) -> int:
    wired = [end.part for end in builder.router.graph.wires.values() if end.is_load] if builder.router else []
    return len({name for name in (*means.in_hand, *wired) if builder.catalogue.ports(name) == 1})


def _more_loads(builder: StepBuilder, means: Means) -> list[tuple[str, ...]]:
    """Cheapest first, and the last holds all that loads can bring. An open costs as much as a short."""
    if builder.sequence.dut.active:
        return [("match",) * count for count in range(means.access.ports if means.counted or not means.in_hand else 2)]
    return [(), ("short",), ("open",), ("match",), ("open", "short"), ("short", "match"), ("open", "short", "match")]


def _with_loads(builder: StepBuilder, means: Means, loads: tuple[str, ...]) -> Means:
    """A kit that counts its loads gets so many more; any other gets them without limit."""
    parts, items = dict(means.parts), dict(means.listed)
    for name, more in Counter(loads).items():
        part = builder.catalogue.parts[name]
        unlimited = not means.counted or (name in means.in_hand and not part.count)
        count = None if unlimited else (part.count or 0) + more
        parts[name], items[name] = part.model_copy(update={"count": count}), (name, count)
    return replace(means, in_hand=list(dict.fromkeys([*means.in_hand, *loads])), parts=parts, listed=items)


def _more_access(means: Means) -> Iterator[tuple[Means, str, dict[str, Any]]]:
    access, every = means.access, tuple(range(1, means.access.ports + 1))
    yield means, "", {}
    if access.jumpers is not True:
        yield replace(means, access=access._replace(jumpers=True)), "a jumper", {"jumpers": True}
    if access.reach != every:
        wider = access._replace(reach=every, movable=access.ports > access.vna_ports)
        yield replace(means, access=wider, reach_given=True), "a way for the VNA to every port", {"reach": list(every)}


def _will_do(builder: StepBuilder, means: Means) -> bool:
    candidates, _ = find_candidates(builder, means.with_bare())
    return bool(candidates and not has_rivals(analyse(builder.experiment([*map(candidates.step, candidates.pool)]))))


def refusal(builder: StepBuilder, means: Means, cause: Cause) -> KitTooSmall:
    """Each addition that it names has been tried, and a rule of thumb stays only if that bears it out."""
    additions = _more_loads(builder, means)
    for wider, other, options in _more_access(means):
        if not _will_do(builder, _with_loads(builder, wider, additions[-1])):
            continue
        for loads in additions if options else additions[1:]:
            richer = _with_loads(builder, wider, loads)
            if loads != additions[-1] and not _will_do(builder, richer):
                continue
            names = [f"{count}x {name}" if means.counted else name for name, count in Counter(loads).items()]
            cheapest = listing([*names, *filter(None, [other])])
            flags = [{"jumpers": "--jumpers", "reach": "--reach all"}[key] for key in options]
            text = cause.in_full() if not options and _kinds_of_load(builder, richer) >= 3 else cause.text
            if loads:
                kit = loads_text(richer.listed)
                options["loads"], flags = kit, [f'--loads "{kit}"', *flags]
            return KitTooSmall(f"{text}\nThe cheapest thing to add: {cheapest} ({' '.join(flags)}).", cheapest, options)
    return KitTooSmall(cause.in_full())
