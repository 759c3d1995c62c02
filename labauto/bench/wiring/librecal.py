"""A LibreCAL as a load matrix: the standards behind its ports, and their stored coefficients."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import combinations
from typing import Any, NamedTuple

from labauto_drivers.protocols import Switch
from labauto_sequences import Bench, InputError
from labauto_sequences.pins import Terminal, both_ways, parse_wires
from labauto_sequences.switch_units import LIBRECAL

from ...files.grids import as_network
from ...findings import Finding, Severity
from ...inputs import BenchInputs
from ...messages import word
from .measured import characterised
from .steps import RoutedStep

_REFLECTS = {"open": "OPEN", "short": "SHORT", "match": "LOAD"}


class StoredStandard(NamedTuple):
    unit: str
    coefficient: str  # the unit's own name for it, such as P1_OPEN
    throws: tuple[Terminal, ...]  # at each of its ports, such as P1.open

    @property
    def key(self) -> str:
        """Of its data, among the bench's networks."""
        return f"librecal/{self.unit}/{self.coefficient}.s{len(self.throws)}p"


def standards(bench: Bench) -> Iterator[StoredStandard]:
    """Those that can be reached from the ports in the bench's wiring."""
    wired = both_ways(parse_wires(bench.wiring.items()))
    for unit, entry in bench.switches.items():
        if entry.model != LIBRECAL:
            continue
        ports = sorted((r.id or name, name) for name, r in entry.relays.items() if Terminal(name, "com") in wired)
        for port, name in ports:
            for throw, kind in _REFLECTS.items():
                if throw in entry.relays[name].throws:
                    yield StoredStandard(unit, f"P{port}_{kind}", (Terminal(name, throw),))
        for (low, a), (high, b) in combinations(ports, 2):
            ends = Terminal(a, f"through{high}"), Terminal(b, f"through{low}")
            if all(throw in entry.relays[name].throws for name, throw in ends):
                yield StoredStandard(unit, f"P{low}{high}_THROUGH", ends)


def with_coefficients(bench: BenchInputs, steps: Iterable[RoutedStep], switches: Mapping[str, Switch]) -> BenchInputs:
    """The bench with each LibreCAL's stored coefficients among its networks; itself if it lacks none."""
    lacking = [standard for standard in standards(bench.bench) if standard.key not in bench.networks]
    if not lacking:
        return bench
    drivers: Mapping[str, Any] = switches
    stored = {unit: drivers[unit].coefficients() for unit in {standard.unit for standard in lacking}}
    networks = dict(bench.networks)
    for standard in lacking:
        if standard.coefficient not in stored[standard.unit]:
            raise InputError(
                f"{bench.bench.where('switches', standard.unit)}: this LibreCAL holds no coefficients for "
                f"{standard.coefficient}. Restore its factory data, or use other ports."
            )
        networks[standard.key] = as_network(*stored[standard.unit][standard.coefficient])
    warnings = [word(warning) for unit in sorted(stored) for warning in drivers[unit].warnings()]
    thrus = [
        Finding("librecal-thru-wrong", Severity.DOUBTFUL, {"switch": unit, "picoseconds": round(error * 1e12, 1)})
        for unit in sorted(_using_stored_thrus(bench.bench, steps) & stored.keys())
        if (error := drivers[unit].thru_delay_error())
    ]
    return BenchInputs(bench.bench, networks, (*bench.warnings, *warnings, *thrus))


def _using_stored_thrus(bench: Bench, steps: Iterable[RoutedStep]) -> set[str]:
    measured = characterised(bench)
    return {
        unit
        for step in steps
        for unit, positions in step.positions.items()
        for relay, throw in positions.items()
        if throw.startswith("through") and relay not in measured
    }
