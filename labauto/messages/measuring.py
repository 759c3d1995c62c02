"""What `measure` says that it found and chose, and why it refuses a kit."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal

from labauto_sequences.wording import count

from .formatting import listing
from .values import on_a_usual_path

Reason = Literal["raw", "one-path", "off", "unknown", "asked"]
"""Why labauto calibrates."""

_REASONS: dict[Reason, str] = {
    "raw": "this VNA gives uncorrected data, whatever its screen shows",
    "one-path": "this VNA drives one port only, and cannot correct for the other's mismatch",
    "off": "the VNA's own correction is off for this sweep",
    "unknown": "the VNA does not tell whether its correction is on",
    "asked": "--calibrate asks for it",
}
_GRADES = {
    "economy": "a kit taken as it comes, and connectors tightened by hand",
    "lab": "standards described by their maker's model, on torqued connectors",
    "metrology": "standards with their own measured data, on precision connectors",
}

NO_TERMINAL = (
    "somebody has to make the connections, and there is no terminal to ask at. Run it from a terminal or with "
    "--ui, pass `operator=` from Python, or try it with --simulate DEVICE.sNp."
)
SEQUENCE_HEADING = (
    "Written by `labauto measure`. To measure again, edit it as you like, and in this folder give:",
    "labauto run sequence.yaml --bench bench.yaml --out again",
)


def bench_heading(*, simulated: bool, calibrated: bool) -> list[str]:
    lines = ["Written by `labauto measure`. There are no switches, so the operator makes every connection."]
    lines += ["The VNA was simulated. To measure, put in the address of yours."] * simulated
    return lines + ["To use this run's calibration again, write  calibration: {from: .}"] * calibrated


def _row(label: str, *lines: str) -> str:
    return f"{label + ':':13}" + f"\n{'':13}".join(lines)


def instrument(name: str, model: str, address: str | None) -> str:
    return _row("VNA", f"a simulated {model}" if address is None else f"{name} at {address}, driven as {model}")


def device(ports: int, band: str, *, reciprocal: bool) -> str:
    kind = "" if ports == 1 else ", reciprocal" if reciprocal else ", not taken to be reciprocal"
    return _row("Device", f"{count(ports, 'port')}{kind}; {band}")


def grade(name: str, *, given: bool) -> str:
    return _row("Grade", f"{name}: {_GRADES[name]}" + ". --grade chooses another" * (not given))


def calibration(reason: Reason | None, standards: Sequence[str], thru: str | None) -> str:
    """`thru` is what joins two ports: its name, or "" for nothing; None where no step uses two."""
    if reason is None:
        return _row("Calibration", "the VNA's own, which must hold at the cables' ends. --calibrate makes a new one")
    lines = [f"with {listing([*standards, *['a thru'] * (thru is not None)])},", f"since {_REASONS[reason]}"]
    if thru == "":
        lines.append("The thru counts as the two cables joined directly. For an adapter, give its delay with --thru")
    return _row("Calibration", *lines)


def ideal_loads(names: Sequence[str]) -> str:
    return _row("Loads", f"{listing(names)} taken as ideal, with no offset. --kit says what yours really are")


def plan(standards: int, steps: int, radius: float | None) -> str:
    """`radius` is that of the 95 % circles that are foreseen."""
    setups = f"{standards} set-ups to calibrate, then {steps}" if standards else count(steps, "set-up")
    return _row("Plan", f"{setups} with the device", *([f"Expect {on_a_usual_path(radius)} (95 %)"] if radius else []))


def needed_at_once(loads: Mapping[str, int]) -> str:
    """Loads that were listed without a number, which the plan therefore uses freely."""
    return _row(
        "You need",
        f"{listing([f'{number}x {name}' for name, number in loads.items()])}. If you have fewer, stop now,",
        f'and give --loads with their numbers, as in "1x {next(iter(loads))}"',
    )


def files(sequence: Path, bench: Path) -> str:
    return _row("Files", f"{sequence} and {bench}")


def pins(vna_ports: int) -> str:
    vna = "vna.1 is the VNA's port 1, or the free end of a cable that stays on it"
    return _row("Prompts", vna + "; vna.2 likewise" * (vna_ports > 1), "dut.1 is the device's port 1")


def cannot_calibrate(reason: Reason, lacking: Sequence[str], loads: str) -> str:
    """`loads` is the list with what is lacking added."""
    lines = [
        f"--loads: labauto has to calibrate, since {_REASONS[reason]}. That takes three loads that differ widely, "
        "and the kit has no such three.",
        f'The cheapest thing to add: {listing([f"1x {name}" for name in lacking])} (--loads "{loads}").',
    ]
    if "open" in lacking:
        lines.append("A connector with nothing on it is a poorer open, and costs nothing: write `bare` in its place.")
    if reason == "off":
        lines.append("Or calibrate the VNA itself over this sweep, and switch its correction on.")
    return "\n".join(lines)
