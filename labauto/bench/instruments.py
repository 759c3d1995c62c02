"""A bench's entries as open drivers."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import combinations

from labauto_drivers import registry
from labauto_drivers.errors import BadEntry, Unsupported
from labauto_drivers.protocols import Connection, Identity, RelayCodes, Switch, Trace, Vna, VnaTraits
from labauto_drivers.switches import SWITCHES, check_switch
from labauto_sequences import Bench, InputError
from labauto_sequences.bench import VnaUnit
from labauto_sequences.errors import suggest
from labauto_sequences.switch_units import SwitchUnit


def connection_of(unit: VnaUnit | SwitchUnit, trace: Trace | None = None) -> Connection:
    return Connection(unit.address, unit.backend, unit.timeout, unit.options, trace)


def relay_codes(unit: SwitchUnit) -> dict[str, RelayCodes]:
    return {name: RelayCodes(relay.id or name, relay.throws) for name, relay in unit.relays.items()}


def open_vna(bench: Bench, *, trace: Trace | None = None) -> Vna:
    return registry.open_vna(bench.vna.model, connection_of(bench.vna, trace))


def open_switch(
    bench: Bench, unit: str, *, trace: Trace | None = None, admit: Callable[[Identity], None] | None = None
) -> Switch:
    entry = bench.switches[unit]
    connection = replace(connection_of(entry, trace), admit=admit)
    return registry.open_switch(entry.model, connection, relay_codes(entry), entry.settle)


def safe_positions(bench: Bench) -> dict[str, dict[str, str]]:
    """By unit and relay, for the relays that have a safe throw."""
    units = {u: {r: relay.safe for r, relay in unit.relays.items() if relay.safe} for u, unit in bench.switches.items()}
    return {unit: throws for unit, throws in units.items() if throws}


def traits(bench: Bench) -> VnaTraits:
    try:
        return registry.vna_traits(bench.vna.model)
    except Unsupported as error:
        raise InputError(f"{bench.where('vna', 'model')}: {error}") from None


def vna_port_count(bench: Bench) -> int:
    return bench.vna.ports or traits(bench).max_ports


def check_instruments(bench: Bench) -> None:
    """Refuse models, options and channels that no driver would take. Nothing is opened."""
    if (most := traits(bench).max_ports) < (bench.vna.ports or 0):
        raise InputError(f"{bench.where('vna', 'ports')}: a {bench.vna.model} has at most {most}. Correct it.")
    with _placed(bench, "vna"):
        registry.check_vna(bench.vna.model, connection_of(bench.vna))
    for name, unit in bench.switches.items():
        if unit.model not in SWITCHES and unit.model not in (models := registry.switch_models()):
            raise InputError(
                f"{bench.where('switches', name, 'model')}: There is no switch model '{unit.model}'. "
                + suggest(unit.model, models)
            )
        if not unit.relays:
            raise InputError(f"{bench.where('switches', name)}: it has no `relays`. List them, or remove the unit.")
        with _placed(bench, "switches", name):
            check_switch(unit.model, connection_of(unit), relay_codes(unit))
    _check_shared_addresses(bench)


def _check_shared_addresses(bench: Bench) -> None:
    """An entry that was copied with its address would move the first one's relays, and never its own."""
    for (first, one), (second, other) in combinations(bench.switches.items(), 2):
        if (one.model, one.address, one.options) == (other.model, other.address, other.options):
            try:
                check_switch(one.model, connection_of(one), relay_codes(one) | relay_codes(other))
            except BadEntry as error:
                raise InputError(
                    f"{bench.where('switches', second, 'address')}: switch {first} has this address too, and {error} "
                    "If this is another unit, correct its address."
                ) from None


@contextmanager
def _placed(bench: Bench, *place: str) -> Iterator[None]:
    try:
        yield
    except BadEntry as error:
        raise InputError(f"{bench.where(*place, *error.place)}: {error}") from None
