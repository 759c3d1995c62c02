"""The command group, and the options that several commands share."""

import re
from collections import Counter
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer
from typer.core import TyperCommand, TyperGroup

import labauto

from ..core.progress import stage
from . import status_line
from .output import warn_of

_Function = TypeVar("_Function", bound=Callable[..., Any])
# These ask nothing and wait for nothing, so any pause in them is work.
_UNATTENDED = {"combine", "convert", "deembed", "estimate", "export", "replay", "report", "voltages"}
_WAYS_IN = ("measure", "combine", "run", "demo")


class _Command(TyperCommand):
    """Warns of an option that takes one value and is given two. The parser alone would drop the first in silence."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        given = self.make_parser(ctx).parse_args(list(args))[2]
        for parameter, count in Counter(given).items():
            harmless = getattr(parameter, "is_flag", False) and not parameter.secondary_opts
            if count > 1 and not (parameter.multiple or harmless or getattr(parameter, "count", False)):
                name = " or ".join([*parameter.opts[:1], *parameter.secondary_opts])
                warn_of(f"{name} is given {count} times, but takes one value. Only the last counts.")
        return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        with status_line.shown(), stage("working") if self.name in _UNATTENDED else nullcontext():
            return super().invoke(ctx)

    def get_short_help_str(self, limit: int = 45) -> str:
        """The whole first sentence, wrapped and not cut."""
        return super().get_short_help_str(200)


class _Group(TyperGroup):
    def list_commands(self, ctx: Any) -> list[str]:
        """The ways in come first."""
        names = super().list_commands(ctx)
        return [*_WAYS_IN, *(name for name in names if name not in _WAYS_IN)]


class _App(typer.Typer):
    def command(self, *names: Any, **settings: Any) -> Callable[[_Function], _Function]:
        return super().command(*names, cls=_Command, **settings)


app = _App(
    help="Measure the full S-matrix of a device that has more ports than your VNA. Start with `measure` for a VNA "
    "and its kit, `combine` for files of pairs of ports, or `run` for a switch matrix.",
    cls=_Group,
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


def option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def flag(name: str, text: str) -> Any:
    return typer.Option(name, help=text)


SequenceFile = Annotated[Path, typer.Argument(metavar="SEQ", help="The sequence file.")]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write.")]
Method = Annotated[str, option("NAME", "auto, or a published method from docs/methods.md.")]
Band = Annotated[str | None, option("FROM:TO", "Only these frequencies, as 1GHz:10GHz or :10GHz.")]
SimulatedParts = Annotated[list[str] | None, option("NAME=FILE", "What an `unknown` part really is, in a simulation.")]
SimulatedVna = Annotated[str | None, option("MODEL", "The VNA to simulate.")]
Seed = Annotated[int, typer.Option(metavar="N", min=0, help="The seed of the simulated noise and errors.")]
Realtime = Annotated[bool, flag("--realtime", "Simulated sweeps take as long as real ones.")]
Used = Annotated[bool, flag("--used", "Simulated instruments start as somebody else left them.")]
Ui = Annotated[bool, flag("--ui", "Follow the run, and answer its prompts, in a browser.")]


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"labauto {labauto.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def port_list(text: str, name: str) -> list[int]:

    if not re.fullmatch(r"\s*[0-9]{1,4}([,\s]+[0-9]{1,4})*\s*", text):
        raise labauto.InputError(f"{name}: '{text}' is not a list of ports. Write one such as 1,3.")
    return [int(port) for port in re.findall(r"[0-9]+", text)]


def part_files(entries: list[str] | None) -> dict[str, str]:
    """The values of `--simulate-part`."""
    parts = {name: file for name, _, file in (entry.partition("=") for entry in entries or ())}
    if not all(name and file for name, file in parts.items()):
        raise labauto.InputError("--simulate-part: give the part's name and its file, as in board=board.s4p.")
    return parts


def reach_list(text: str, ports: int) -> list[int]:

    if (word := text.strip().lower()) in ("all", "none"):
        return list(range(1, min(ports, 999) + 1)) if word == "all" else []
    found = [re.fullmatch(r"\s*(\d{1,3})\s*(?:-\s*(\d{1,3})\s*)?", item) for item in text.split(",")]
    runs = [range(int(item[1]), int(item[2] or item[1]) + 1) if item else range(0) for item in found]
    if not all(runs):
        raise labauto.InputError(f"--reach: '{text}' is no list of ports. Write it like 1,2,5 or 1-4, or all, or none.")
    return [port for run in runs for port in run]


Retries = Annotated[int | None, option("N", "How often to try a sweep again after a fault.")]
