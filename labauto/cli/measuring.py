"""`measure`, and the questions that it asks at a terminal."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import labauto

from .app import Seed, SimulatedVna, Ui, app, flag, option, reach_list
from .output import say, show_result
from .run_output import progress

_QUESTIONS = {
    "address": "The VNA's address, such as COM3, /dev/ttyACM0 or TCPIP::HOST::5025::SOCKET",
    "ports": "How many ports does the device have",
    "loads": "The loads that you have",
    "start": "Lowest frequency, such as 1 MHz",
    "stop": "Highest frequency, such as 900 MHz",
    "out": "Folder for the result",
}
_USUAL = {"loads": "1x open, 1x short, 1x match", "out": "measurement"}
_EXAMPLES = {"address": "COM3", "ports": "4", "loads": f'"{_USUAL["loads"]}"', "start": "1MHz", "stop": "900MHz"}
_RECIPROCAL = "Is it reciprocal, as all passive devices without ferrites are?"


def _checked(name: str, answer: str, given: dict[str, Any]) -> object:
    """Raises `InputError`, so that the question is asked again."""
    from labauto_sequences.limits import MAX_PORTS

    from ..measuring.documents import check_folder, sweep_of
    from ..planner.plan.kit import load_kit

    if name == "ports":
        if not (answer.isdecimal() and len(answer) < 5 and 1 <= int(answer) <= MAX_PORTS):
            raise labauto.InputError(f"Give a whole number from 1 to {MAX_PORTS}.")
        return int(answer)
    if name in ("start", "stop") and re.fullmatch(r"[\d.,]{1,4}", answer):
        raise labauto.InputError(f"Give its unit, as in {answer} MHz.")
    checks: dict[str, Callable[[], object]] = {
        "loads": lambda: load_kit(answer, None) if given["kit"] is None else None,
        "start": lambda: sweep_of(start=answer, stop=answer, points=1),
        "stop": lambda: sweep_of(start=given["start"], stop=answer, points=given["points"]),
        "out": lambda: check_folder(Path(answer)),
    }
    checks.get(name, lambda: None)()
    return answer


def _ask(name: str, given: dict[str, Any]) -> object:
    while True:
        # Quotes, as the shell would need them, are no part of the answer.
        answer = typer.prompt(_QUESTIONS[name], default=_USUAL.get(name), err=True).strip().strip("\"'")
        try:
            return _checked(name, answer, given)
        except labauto.InputError as error:
            if str(error).startswith("--") and not str(error).startswith(f"--{name}:") and name != "start":
                raise  # a flag is at fault, and no answer will mend it
            say("  " + str(error).splitlines()[0].removeprefix(f"--{name}: "), err=True)


def _complete(given: dict[str, Any]) -> None:
    """Ask for what the flags leave out, or name it where nobody could answer."""
    from labauto_drivers.operator import TerminalOperator

    from ..files.shell import command

    missing = [name for name in _QUESTIONS if given[name] is None and not (name == "address" and given["simulate"])]
    if not missing:
        return
    if not TerminalOperator.available():
        flags = [f"--{name} {_EXAMPLES.get(name, 'DIR')}" for name in missing]
        instead = " --simulate DEVICE.sNp can take the place of --address." * ("address" in missing)
        raise labauto.InputError(
            f"{', '.join(f'--{name}' for name in missing)}: missing, and there is no terminal to ask at. "
            f"Add, for example: {' '.join(flags)}.{instead}"
        )
    try:
        for name in missing:
            given[name] = _ask(name, given)
            if name == "ports" and given["ports"] > 1 and not (given["reciprocal"] or given["active"]):
                given["reciprocal"] = typer.confirm(_RECIPROCAL, default=None, err=True)
    except typer.Abort:
        say("", err=True)
        raise labauto.InputError("the questions were broken off, and nothing was measured.") from None
    words = []
    for name, value in given.items():
        if value is not None and value is not False and (name, value) != ("seed", 0):
            words += [f"--{name.replace('_', '-')}", *[str(value)] * (value is not True)]
    say(f"\nThe same without questions:\n  {command('measure', *words)}\n", err=True)


@app.command()
def measure(
    context: typer.Context,
    ports: Annotated[int | None, option("N", "Ports of the device.")] = None,
    reciprocal: Annotated[bool, flag("--reciprocal", "It is reciprocal: passive, and without ferrites.")] = False,
    names: Annotated[str | None, option("LIST", "A name for each port, as IN,OUT,CPL,ISO.")] = None,
    loads: Annotated[str | None, option("LIST", 'What you have, such as "1x open, 1x short, 2x match".')] = None,
    start: Annotated[str | None, option("FREQUENCY", "Start frequency, such as 1MHz.")] = None,
    stop: Annotated[str | None, option("FREQUENCY", "Stop frequency.")] = None,
    points: Annotated[int | None, option("COUNT", "Number of points. Default: 201.")] = None,
    grade: Annotated[str | None, option("G", "Kit quality: metrology, lab, economy. Default: by the VNA.")] = None,
    address: Annotated[str | None, option("A", "The VNA's serial port or VISA resource.")] = None,
    simulate: Annotated[Path | None, option("DEVICE.sNp", "Measure this device on a simulated VNA instead.")] = None,
    vna: SimulatedVna = None,
    out: Annotated[Path | None, option("DIR", "The folder to write.")] = None,
    kit: Annotated[Path | None, option("FILE", "YAML whose `parts` say what the loads really are.")] = None,
    calibrate: Annotated[bool, flag("--calibrate", "Calibrate, even if the VNA's own correction is on.")] = False,
    thru: Annotated[str | None, option("DELAY", "Delay of the thru adapter, such as 60ps.")] = None,
    vna_ports: Annotated[int | None, option("M", "How many of the VNA's ports to use. Default: up to 2.")] = None,
    reach: Annotated[str | None, option("PORTS", "Where the VNA's cables can go, such as 1,2. Default: all.")] = None,
    jumpers: Annotated[bool, flag("--jumpers", "A jumper can join any two ports.")] = False,
    active: Annotated[bool, flag("--active", "The device may have gain: use no reflective load.")] = False,
    stronger: Annotated[str | None, option("S21", "A transmission that is larger than its reverse.")] = None,
    power: Annotated[str | None, option("DBM", "Source power. Default: as the VNA is set.")] = None,
    sweeps: Annotated[int | None, option("K", "Set-ups with the device. Default: the planner's choice.")] = None,
    backend: Annotated[str | None, option("NAME", "The pyvisa backend, such as @py.")] = None,
    seed: Seed = 0,
    ui: Ui = False,
) -> None:
    """From a VNA on the desk to a report, with no files to write. At a terminal it asks for what is left out."""
    given = {parameter.name: context.params[parameter.name] for parameter in context.command.params if parameter.name}
    _complete(given)
    given["reach"] = None if reach is None else reach_list(reach, given["ports"])
    with progress() as bar:
        result = labauto.measure(**given, tell=say, progress=bar)
    show_result(result, Path(given["out"]))
