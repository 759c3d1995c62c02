"""The passive side of a simulated bench: its parts, wires and relays, and how they stand just now."""

from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping, Set

import numpy as np
import skrf as rf

from labauto_sequences import Bench, Part
from labauto_sequences.switch_units import LIBRECAL

from .circuit import Block, solve
from .flaws import Flaws
from .parts import Complex, Real, librecal_coefficients, render
from .relays import relay_matrix

_CACHE_BYTES = 128 * 2**20
_LIBRECAL_LOADS = {"open": "OPEN", "short": "SHORT", "match": "LOAD"}
_MEASURED = Part(file="measured")


class Cache:
    """Arrays, of which the least recently used go once they fill `_CACHE_BYTES`."""

    def __init__(self) -> None:
        self._arrays: OrderedDict[Hashable, Complex] = OrderedDict()
        self.bytes = 0

    def get(self, key: Hashable, make: Callable[[], Complex]) -> Complex:
        if key not in self._arrays:
            self._arrays[key] = made = make()
            self.bytes += self._size(made)
        self._arrays.move_to_end(key)
        while self.bytes > _CACHE_BYTES and len(self._arrays) > 1:
            self.bytes -= self._size(self._arrays.popitem(last=False)[1])
        return self._arrays[key]

    @staticmethod
    def _size(array: Complex) -> int:
        return 2 * array.nbytes + 32_768  # the key holds frequencies and relay positions


class Hardware:
    """`parts` has the device as `dut`. `networks` has, by part name, the data of each that is not lumped.

    Without `flaws`, all is exactly as described.
    """

    def __init__(
        self,
        bench: Bench,
        parts: Mapping[str, Part],
        networks: Mapping[str, rf.Network],
        states: Mapping[str, rf.Network],
        z0: float,
        flaws: Flaws | None = None,
    ) -> None:
        self.bench, self.parts, self.networks, self.z0, self.flaws = bench, parts, networks, z0, flaws
        self.relays = bench.relays()
        self.closed: dict[str, frozenset[str]] = dict.fromkeys(self.relays, frozenset())
        self.clamps: dict[str, str] = {}  # each probe, and the terminal next to its side 1
        self.contacts: dict[str, tuple[complex, ...]] = {}  # the error of the contact at a terminal
        self.joints: dict[str, Hashable] = {}  # the name under which `flaws` draws the connection at a terminal
        self.cache = Cache()
        self._states = states  # by path
        self._librecal = {r: u for u in bench.switches.values() if u.model == LIBRECAL for r in u.relays}
        self.coefficients = librecal_coefficients() if self._librecal else {}
        """The true standards of every LibreCAL."""
        self._wires: dict[str, str] = {}
        self._changes: dict[str, str | None] = {}  # by the operator
        for a, b in bench.wiring.items():
            self.connect(a, b)
        self._wires, self._changes = {near: far for near, far in self._changes.items() if far}, {}

    def ports(self, name: str) -> int:
        return self.parts[name].port_count or int(self.networks[name].nports)

    def pins(self, name: str) -> list[str]:
        return [f"{name}.{port + 1}" for port in range(self.ports(name))]

    def terminal(self, text: str) -> str:
        """The one spelling of a pin: one-port parts bare, since each use is a copy, and all else with its port."""
        name, _, pin = text.strip().partition(".")
        return name if name != "dut" and name in self.parts and self.ports(name) == 1 else f"{name}.{pin or 1}"

    def bench_wire(self, terminal: str) -> str | None:
        """As the bench file has it, whatever the operator has done since."""
        return self._wires.get(terminal)

    def wired_to(self, terminal: str) -> str | None:
        return self._changes[terminal] if terminal in self._changes else self._wires.get(terminal)

    def partner(self, terminal: str) -> str | None:
        """What a terminal is joined to, beyond any relays, and any probes on its wire."""
        far = self.wired_to(terminal)
        return far and self._behind(far)

    def _behind(self, terminal: str) -> str | None:
        name, _, pin = terminal.partition(".")
        if name in self.relays:
            closed = self.closed[name]
            if len(closed) != 1 or pin not in ("com", *closed):
                return None
            other = f"{name}.{min(closed) if pin == 'com' else 'com'}"
            return other if name in self._librecal else self.partner(other)
        if pin in ("1", "2") and name in self.parts and self.parts[name].probe:
            return self.partner(f"{name}.{3 - int(pin)}")
        return terminal

    def connect(self, a: str, b: str) -> None:
        """Whatever was on either terminal comes off."""
        ends = [self.terminal(a), self.terminal(b)]
        for end in ends:
            self.disconnect(end)
        self._changes |= {near: far for near, far in (ends, ends[::-1]) if "." in near}

    def disconnect(self, terminal: str) -> None:
        if far := self.wired_to(terminal):
            self._changes |= {end: None for end in (terminal, far) if "." in end}

    def s(self, vna_ports: int, frequency: Real) -> Complex:
        """At the VNA's reference planes. Do not alter it: it is kept for the next time."""
        by_hand = frozenset(self._changes.items()), frozenset(self.clamps.items())
        errors = frozenset(self.contacts.items()), frozenset(self.joints.items())
        state = frequency.tobytes(), tuple(self.closed.values()), by_hand, errors
        vna = [f"vna.{port + 1}" for port in range(vna_ports)]
        return self.cache.get(state, lambda: solve(vna, len(frequency), _Circuit(self, frequency).beyond))

    def data(self, name: str, frequency: Real, terminal: str = "") -> Complex:
        """`terminal` is where a one-port is."""
        place = ""
        # A load that is wired once is the same one, whatever further ones a sequence calls for.
        alone = [near for near, far in self._wires.items() if far == name] == [terminal]
        if self.flaws and (self.parts[name].bare or (name in self.flaws.several and (self.flaws.by_pin or not alone))):
            place = (self.flaws.by_pin and self._behind(terminal)) or terminal
        return self._true(name, self.parts[name], self.networks.get(name), frequency, place)

    def _true(self, name: str, part: Part, network: rf.Network | None, frequency: Real, place: str = "") -> Complex:
        def make() -> Complex:
            if self.flaws:
                return self.flaws.true_part(name, part, network, frequency, self.z0, place)
            return render(part, network, frequency, self.z0)

        return self.cache.get((frequency.tobytes(), name, place), make)

    def relay_block(self, name: str, pin: str, frequency: Real) -> Block:
        """As much of a relay as this pin is coupled to."""
        relay, closed, faults = self.relays[name], self.closed[name], self.bench.simulation
        if name in self._librecal:
            return self._librecal_block(name, closed, frequency)
        pins = ["com", *relay.throws]
        if len(closed) == 1 and (path := relay.states.get(*closed)):
            s = self._true(f"{name}.{min(closed)}", _MEASURED, self._states[path], frequency)
            if pin in (covered := pins if s.shape[-1] > 2 else ["com", *closed]):
                return Block([f"{name}.{p}" for p in covered], s)
        if faults.isolation is None or relay.states:
            pins = ["com", *sorted(closed)] if pin == "com" or pin in closed else ["com", pin]
        if len(pins) == 2 and pins[1] in closed and not faults.switch_loss:
            return Block([f"{name}.{p}" for p in pins], None)
        isolation = None if relay.states else faults.isolation
        numbers = [pins.index(throw) for throw in closed if throw in pins]
        s = relay_matrix(
            frequency, len(pins) - 1, numbers, idle=relay.idle, loss=faults.switch_loss, isolation=isolation
        )
        if isolation is None and pin != "com" and pin not in closed:
            return Block([f"{name}.{pin}"], s[:, 1:, 1:])
        return Block([f"{name}.{p}" for p in pins], s)

    def _librecal_block(self, name: str, closed: Set[str], frequency: Real) -> Block:
        ports = {relay.id or other: other for other, relay in self._librecal[name].relays.items()}
        port, throw = self.relays[name].id or name, min(closed, default="none")
        if throw in _LIBRECAL_LOADS:
            terminals, key = [f"{name}.com"], f"P{port}_{_LIBRECAL_LOADS[throw]}"
        elif (other := throw.removeprefix("through")) in ports:
            pair = sorted([port, other])
            terminals, key = [f"{ports[p]}.com" for p in pair], f"P{''.join(pair)}_THROUGH"
        else:
            return Block([f"{name}.com"], np.full((len(frequency), 1, 1), 0.7 + 0j))
        own, s = self.coefficients[key]
        network = rf.Network(frequency=rf.Frequency.from_f(own, unit="Hz"), s=s)
        return Block(terminals, self._true(f"{terminals[0]}.{key}", _MEASURED, network, frequency))


class _Circuit:
    """The hardware as it stands, as blocks and wires."""

    def __init__(self, hardware: Hardware, frequency: Real) -> None:
        self._hardware, self._frequency = hardware, frequency
        self._inserted: dict[str, str | None] = {}  # wires as probes and contacts have changed them
        self._contacts: dict[str, Block] = {}
        self._homes: dict[str, str] = {}  # for the outer side of each of those, the terminal whose wire it is on
        waiting = dict(hardware.clamps)
        while waiting:  # from the device outwards
            probe = next(p for p, inner in waiting.items() if inner.partition(".")[0] not in waiting)
            self._insert(waiting.pop(probe), f"{probe}.1", f"{probe}.2")
        for terminal, (near, far, through) in hardware.contacts.items():
            s = np.broadcast_to([[near, 1 + through], [1 + through, far]], (len(frequency), 2, 2))
            self._insert_contact(terminal, s)
        if hardware.flaws:
            for terminal, name in hardware.joints.items():
                self._insert_contact(terminal, hardware.flaws.joint(name, frequency))

    def _insert_contact(self, terminal: str, s: Complex) -> None:
        sides = [f"{terminal}.contact1", f"{terminal}.contact2"]
        self._contacts |= dict.fromkeys(sides, Block(sides, s))
        self._insert(terminal, *sides)

    def _far(self, terminal: str) -> str | None:
        return self._inserted[terminal] if terminal in self._inserted else self._hardware.wired_to(terminal)

    def _insert(self, terminal: str, inner: str, outer: str) -> None:
        far = self._far(terminal)
        self._homes[outer] = self._homes.get(terminal, terminal)
        self._inserted |= {terminal: inner, inner: terminal, outer: far}
        if far and "." in far:
            self._inserted[far] = outer

    def beyond(self, near: str) -> tuple[str, Block | None]:
        hardware, far = self._hardware, self._far(near)
        if far is None or "." not in far:
            bare = np.ones((len(self._frequency), 1, 1), dtype=complex)
            s = hardware.data(far, self._frequency, self._homes.get(near, near)) if far else bare
            return f"{near}.load", Block([f"{near}.load"], s)
        name, _, pin = far.partition(".")
        if far in self._contacts:
            return far, self._contacts[far]
        if name == "vna":
            return far, None
        if name in hardware.relays:
            return far, hardware.relay_block(name, pin, self._frequency)
        return far, Block(hardware.pins(name), hardware.data(name, self._frequency))
