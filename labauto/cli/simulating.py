"""`simulate`: serve a simulated bench to any client."""

import contextlib
import signal
import time
from pathlib import Path
from typing import Annotated

import typer

from .app import app
from .output import say, warn


def part_files(entries: list[str] | None) -> dict[str, str]:
    """The values of `--simulate-part`."""
    from labauto_sequences import InputError

    parts = {name: file for name, _, file in (entry.partition("=") for entry in entries or ())}
    if not all(name and file for name, file in parts.items()):
        raise InputError("--simulate-part: give the part's name and its file, as in board=board.s4p.")
    return parts


@app.command()
def simulate(
    device: Annotated[Path, typer.Argument(metavar="DEVICE.sNp", help="The device on the bench.")],
    sequence: Annotated[
        Path | None,
        typer.Option(metavar="SEQ", help="Build the bench for this sequence. Default: straight onto the VNA."),
    ] = None,
    bench: Annotated[Path | None, typer.Option(metavar="FILE", help="Simulate this bench. Needs --sequence.")] = None,
    simulate_part: Annotated[
        list[str] | None, typer.Option(metavar="NAME=FILE", help="The truth of an `unknown` part.")
    ] = None,
    vna: Annotated[str | None, typer.Option(metavar="MODEL", help="The VNA to simulate.")] = None,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="The seed of the simulated noise.")] = 0,
    realtime: Annotated[bool, typer.Option("--realtime", help="Sweeps take as long as real ones.")] = False,
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="The VNA's TCP port on loopback. Default: any free one.")
    ] = 0,
    write_bench: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the bench file, for `labauto run --bench`.")
    ] = None,
) -> None:
    """Serve a simulated bench on loopback, for any client, until Ctrl-C."""
    from ..bench.simulation.server import check_target, describe, stand, write_bench_file

    if write_bench:
        check_target(write_bench)
    parts = part_files(simulate_part)
    standing = stand(device, sequence, bench, parts=parts, vna=vna, seed=seed, realtime=realtime, port=port)
    with contextlib.suppress(KeyboardInterrupt), standing as (served, warnings):
        warn(warnings)
        if write_bench:
            write_bench_file(served.bench, write_bench)
        for line in describe(served):
            say(line)
        say("Serving until Ctrl-C.")
        _wait()


def _wait() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    while True:
        time.sleep(1)  # unlike waiting on a lock, Ctrl-C interrupts this on Windows too
