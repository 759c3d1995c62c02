"""Which connections on a simulated bench have an error, and when each is made anew."""

from collections.abc import Hashable

from .hardware import Hardware


class Joints:
    """One at each port of the device and beyond its cable, and one where a standard is put on the VNA or an unknown.

    They follow what is joined to what when a sweep is taken, however many relays moved to bring that about.
    """

    def __init__(self, hardware: Hardware, vna_ports: int, handled: frozenset[str]) -> None:
        self._hardware, self._handled = hardware, handled
        self._vna = [f"vna.{port + 1}" for port in range(vna_ports)]
        self._partners: dict[str, Hashable] = {}
        self._used: set[str] = set()

    def update(self, sweep: int) -> None:
        hardware, partners = self._hardware, self._wanted()
        hardware.joints = {at: name for at, name in hardware.joints.items() if partners.get(at) == self._partners[at]}
        for terminal in partners.keys() - hardware.joints.keys():
            # The first is not dated, so that a connection which stays is the same in a resumed run.
            hardware.joints[terminal] = terminal, partners[terminal], sweep if terminal in self._used else None
        self._partners = partners
        self._used |= partners.keys()

    def _wanted(self) -> dict[str, Hashable]:
        hardware = self._hardware
        wanted: dict[str, Hashable] = {pin: far for pin in hardware.pins("dut") if (far := hardware.partner(pin))}
        wanted |= dict(filter(None, map(self._behind_cables, hardware.pins("dut"))))
        for port in self._vna:
            reached = self._reached(port)
            if any(pin.startswith("dut.") for pin in reached):
                continue
            if handled := self._handled & reached.keys():
                wanted |= {pin: reached[pin] for pin in handled}
            elif reached and not (reached[port] in self._vna and reached[port] < port):  # a bare thru is one joint
                wanted[port] = tuple(sorted(reached.items()))
        return wanted

    def _behind_cables(self, pin: str) -> tuple[str, Hashable] | None:
        """The far end of the cables that are fixed to this port, if a relay or the operator joins something there."""
        hardware, near = self._hardware, pin
        while (far := hardware.bench_wire(near)) and (name := far.partition(".")[0]) in hardware.bench.cables:
            ends = hardware.pins(name)
            near = ends[(ends.index(far) + len(ends) // 2) % len(ends)]
        changes = far is None or far.partition(".")[0] in hardware.relays
        return (near, partner) if near != pin and changes and (partner := hardware.partner(near)) else None

    def _reached(self, port: str) -> dict[str, str]:
        """Each pin that is in circuit with this one, and its partner."""
        hardware, ahead = self._hardware, [port]
        reached: dict[str, str] = {}
        for pin in ahead:
            if pin not in reached and (far := hardware.partner(pin)):
                reached[pin] = far
                name, dot, _ = far.partition(".")
                ahead += hardware.pins(name) if dot and name in hardware.parts else []
            name = pin.partition(".")[0]
            if (wire := hardware.clamps.get(name)) and wire not in ahead:
                ahead.append(wire)
        return reached
