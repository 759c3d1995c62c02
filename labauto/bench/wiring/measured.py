"""A characterised bench: each section is one measured network for each position of its relays, or for each chain."""

import datetime
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

import numpy as np

from labauto_sequences import Bench, InputError, Part
from labauto_sequences.characterisation import MeasuredPath, MeasuredSection
from labauto_sequences.figures import GRADES, Figure, Grade, figure_at
from labauto_sequences.pins import Terminal, Wire, parse_wires
from labauto_sequences.wording import count

from ...core.arrays import Real, power
from ...files.grids import as_network
from ...findings import Finding, Severity
from ...inputs import BenchInputs
from ...messages.formatting import span
from .catalogue import Catalogue

FRESH_DAYS = 90
_TABLE_ENTRIES = 8
_ROUNDING = 1e-6  # of a frequency


def sections(bench: Bench) -> tuple[MeasuredSection, ...]:
    return bench.characterisation.sections if bench.characterisation else ()


def characterised(bench: Bench) -> set[str]:
    """The relays, cables and circuits that some section holds."""
    return {name for section in sections(bench) for name in section.holds}


def ends_of(section: MeasuredSection) -> list[Terminal]:
    return [Terminal.parse(end) for end in section.ends]


def path_name(throws: Mapping[str, str], holds: Collection[str]) -> str:
    """`A@1 B@3`, or the cables' names where there is no relay."""
    return " ".join(f"{relay}@{throw}" for relay, throw in throws.items()) or "path " + " ".join(holds)


def chain_name(ends: Sequence[str], throws: Mapping[str, str]) -> str:
    """`A@1 R1@1`, or `A-3 idle` where it passes no contact."""
    return path_name(throws, ()) if throws else f"{ends[0].replace('.', '-')} idle"


def inner_wires(wires: Iterable[Wire], holds: Collection[str], ends: Collection[Terminal]) -> list[Wire]:
    return [w for w in wires if any(t.part in holds for t in w) and not any(t in ends for t in w)]


def as_figure(frequency: Real, rms: Real) -> Figure:
    """A short table that follows `rms`, or one figure where that is flat."""
    rms = np.broadcast_to(rms, frequency.shape)
    if not len(known := np.flatnonzero(np.isfinite(rms))):
        return 1.0
    stretches = np.array_split(known, np.clip(len(known) // 5, 1, _TABLE_ENTRIES))
    sizes = [min(float(f"{np.sqrt(np.mean(rms[k] ** 2)):.2g}"), 0.99) for k in stretches]
    if max(sizes) <= 1.3 * min(sizes):
        return max(sizes)
    # A table takes a bare number below 1000 for a forgotten unit.
    return {max(float(round(frequency[k].mean())), 1e3): size for k, size in zip(stretches, sizes, strict=True)}


def combined(figures: Iterable[Figure | None], how: np.ufunc = np.hypot) -> Figure | None:
    if not (stated := [figure for figure in figures if figure is not None]):
        return None
    corners = sorted({f for figure in stated if isinstance(figure, dict) for f in figure})
    at = np.array(corners or [0.0])
    total = how.reduce([np.broadcast_to(figure_at(figure, at), at.shape) for figure in stated]).clip(max=2).tolist()
    return dict(zip(corners, total, strict=True)) if corners else float(total[0])


def agreeing(section: MeasuredSection, allowed: Mapping[str, Collection[str]]) -> list[MeasuredPath]:
    return [p for p in section.paths if all(throw in allowed.get(r, (throw,)) for r, throw in p.throws.items())]


def add_path(
    catalogue: Catalogue,
    bench: BenchInputs,
    section: MeasuredSection,
    paths: list[MeasuredPath],
    in_use: Collection[Terminal],
) -> str:
    """The part for one path.

    Where a record leaves open which of several it was: their mean, within their spread at the ends that are `in_use`.
    """
    throws = {r: t for r, t in paths[0].throws.items() if all(path.throws[r] == t for path in paths)}
    network, uncertainty = bench.networks[paths[0].file], paths[0].uncertainty
    name = path_name(throws, section.holds)
    if len(paths) > 1:
        used = [port for port, end in enumerate(ends_of(section)) if end in in_use]
        used = used or list(range(len(section.ends)))  # only leakage reaches it
        name += " at " + "-".join(str(port + 1) for port in used)
        s = np.array([bench.networks[path.file].s for path in paths])
        apart = power(s - s.mean(axis=0))[:, :, used][:, :, :, used]
        spread = as_figure(network.f, np.sqrt(apart.max(axis=(0, 2, 3))))
        uncertainty = combined([spread, combined((path.uncertainty for path in paths), np.maximum)]) or 0.0
        network = as_network(network.f, s.mean(axis=0), network.z0)
    part = Part(file="measured", uncertainty=uncertainty)
    return catalogue.add(name, part, network, bench.bench.where("characterisation"))


def add_chain(catalogue: Catalogue, bench: BenchInputs, section: MeasuredSection, chain: MeasuredPath) -> str:
    """The part for one chain. Leakage adds to its reflections here, and to transmissions as the run's `crosstalk`."""
    if name := catalogue.added(wanted := chain_name(chain.ends, chain.throws)):
        return name
    part = Part(file="measured", uncertainty=combined([chain.uncertainty, section.leakage]))
    return catalogue.add(wanted, part, bench.networks[chain.file], bench.bench.where("characterisation"))


def shared_error(bench: Bench, section: MeasuredSection, grade: Grade | None) -> Figure | None:
    """What the kit and the calibration left at each end."""
    assert bench.characterisation
    if bench.characterisation.complete or not grade:
        return section.uncertainty
    return combined([section.uncertainty, combined([GRADES[grade].part, GRADES[grade].calibration], np.maximum)])


def check_sections(loaded: BenchInputs) -> None:
    """Refuse data that are not of this bench."""
    bench, relays = loaded.bench, loaded.bench.relays()
    again = "Run `labauto characterise` again, or remove `characterisation`."
    for index, section in enumerate(sections(bench)):
        place = ("characterisation", "sections", index)
        now = inner_wires(parse_wires(bench.wiring.items()), section.holds, ends_of(section))
        if changed := differing_wires(now, parse_wires(section.wiring.items())):
            raise InputError(f"{bench.where(*place)}: the wiring has changed since it was measured: {changed}. {again}")
        for number, path in enumerate(section.paths):
            where = bench.where(*place, "paths", number)
            ends, held = path.ends or section.ends, relays.keys() & set(section.holds)
            if bool(path.ends) != section.in_chains or not set(ends) <= set(section.ends):
                raise InputError(f"{where}: its `ends` are not those of a chain of this section. {again}")
            if (ports := loaded.networks[path.file].nports) != len(ends):
                raise InputError(
                    f"{where}: {path.file} has {count(ports, 'port')} for {count(len(ends), 'end')}. {again}"
                )
            if not (path.throws.keys() <= held if path.ends else path.throws.keys() == held) or any(
                throw not in relays[relay].throws for relay, throw in path.throws.items()
            ):
                raise InputError(f"{where}: these are not the relays and throws that the bench has there. {again}")


def differing_wires(these: Iterable[Wire], those: Iterable[Wire]) -> str:
    """One wire that only one of the two has, in words. `r100` and `r100.1` are one pin."""

    def plain(wires: Iterable[Wire]) -> dict[frozenset[tuple[str, str]], Wire]:
        return {frozenset((t.part, t.pin or "1") for t in wire): wire for wire in wires}

    now, then = plain(these), plain(those)
    changes = [f"{a} is wired to {b} now, and was not" for key, (a, b) in now.items() if key not in then]
    changes += [f"{a} was wired to {b}, and is not now" for key, (a, b) in then.items() if key not in now]
    return next(iter(changes), "")


def check_band(bench: Bench, frequency: Real) -> None:
    data = bench.characterisation
    if data and (frequency[0] < data.start * (1 - _ROUNDING) or frequency[-1] > data.stop * (1 + _ROUNDING)):
        raise InputError(
            f"{bench.where('characterisation')}: the bench was measured from {span(data.start, data.stop)}, but the "
            f"sweep runs from {span(frequency[0], frequency[-1])}, and its data are never extrapolated. Narrow the "
            "sweep, or run `labauto characterise` over the wider band."
        )


def data_findings(bench: Bench, started: float, *, simulated: bool) -> Iterator[Finding]:
    """For a run that began at this time. Refuses simulated data for real sweeps."""
    if not (data := bench.characterisation):
        return
    if data.simulated and not simulated:
        raise InputError(
            f"{bench.where('characterisation', 'simulated')}: these data are of a simulated bench, and would falsify "
            "real sweeps. Run `labauto characterise` without --simulate."
        )
    if (days := abs((day_of(started) - data.date).days)) > FRESH_DAYS:
        yield Finding("bench-data-old", Severity.NOTE, {"date": data.date.isoformat(), "days": days})


def day_of(time: float) -> datetime.date:
    return datetime.datetime.fromtimestamp(time, datetime.UTC).date()
