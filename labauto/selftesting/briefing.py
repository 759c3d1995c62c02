"""Saying what a selftest will do, and asking whether it may."""

import sys

from labauto_drivers.operator import TerminalOperator
from labauto_drivers.protocols import SweepSettings
from labauto_sequences import Bench, InputError
from labauto_sequences.wording import count

from ..bench.instruments import safe_positions, traits
from ..messages.formatting import listing, span


def briefing(bench: Bench, sweep: SweepSettings, ports: int) -> str:
    vna = traits(bench)
    level = f"{sweep.power:g} dBm" if vna.sets_power else "its own power"
    driven = "port 1" if ports == 1 or vna.one_path else f"ports 1 {'and' if ports == 2 else 'to'} {ports}"
    lines = [
        "This selftest will:",
        f"  - sweep the {bench.vna.model} at {bench.vna.address} "
        f"from {span(sweep.start, sweep.stop)}, at {level} on {driven}",
    ]
    source = "with RF off" if vna.switches_rf else "with the source on, since this VNA cannot switch it off"
    for name, unit in bench.switches.items():
        throws = count(sum(len(relay.throws) for relay in unit.relays.values()), "throw")
        lines.append(f"  - move switch {name} ({unit.model} at {unit.address}) through its {throws}, {source}")
    if safe := [f"{relay}.{throw}" for unit in safe_positions(bench).values() for relay, throw in unit.items()]:
        lines.append(f"  - keep the relays on their safe throws ({listing(safe)}) for the sweeps, and leave them there")
    lines.append("  - put the VNA's settings back, and write a transcript")
    lines.append("First disconnect your device and any bias, and leave the VNA's ports open. Save any calibration.")
    return "\n".join(lines)


def ask(plan: str) -> None:
    """Returns only if somebody agrees."""
    if not TerminalOperator.available():
        raise InputError(f"There is no terminal to ask at, so nothing was done. To agree to this, add --yes.\n{plan}")
    print(f"{plan}\nGo on? Type yes or no: ", end="", file=sys.stderr, flush=True)
    try:
        answer = input()
    except (EOFError, OSError, ValueError):
        answer = ""
    if answer.strip().lower() not in ("y", "yes"):
        raise InputError("The answer was not yes, so nothing was done.")
