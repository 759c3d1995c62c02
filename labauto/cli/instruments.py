"""`identify`, and `simulate`, which serves a simulated bench to any client."""

import contextlib
import math
import signal
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import labauto

from .app import Realtime, Seed, SimulatedParts, SimulatedVna, Used, app, option, part_files
from .output import say, warn

if TYPE_CHECKING:
    from labauto_drivers.identify import Found

_EXAMPLE_THROWS = {"numato": [0, 1], "keithley-s46": [1, 2], "keysight-34980a": [1101, 1102]}


@app.command()
def identify(
    resource: Annotated[
        str, typer.Argument(metavar="RESOURCE", help="A VISA resource, a serial port, or a switch box's URL.")
    ],
    backend: Annotated[str | None, option("NAME", "The pyvisa backend, such as @py.")] = None,
    timeout: Annotated[float, option("SECONDS", "How long to wait for a reply.")] = 5.0,
    baud: Annotated[int, option("RATE", "The baud rate of a serial VISA resource, such as ASRL3::INSTR.")] = 0,
) -> None:
    """Say which instrument is at an address, and print its entry for a bench file."""
    from labauto_drivers import identify as instruments
    from labauto_drivers.errors import InstrumentError
    from labauto_drivers.protocols import Connection

    from ..session.locks import InstrumentLocks

    if not 0 < timeout < math.inf:
        raise labauto.InputError(f"--timeout is {timeout:g}. Give a number of seconds above 0.")
    try:
        with InstrumentLocks() as locks:  # even a question would disturb a measurement
            locks.claim_addresses([resource])
            found = instruments.identify(Connection(resource, backend, timeout), baud)
    except InstrumentError as error:
        raise labauto.InputError(str(error)) from None
    typer.echo(_entry(found, resource, backend, baud), nl=False)


def _entry(found: "Found", address: str, backend: str | None, baud: int) -> str:
    import yaml

    who = found.identity
    details = (
        f"{who.maker} {who.model}",
        who.serial and f"serial number {who.serial}",
        who.firmware and f"firmware {who.firmware}",
    )
    comments = [", ".join(filter(None, details))]
    unit: dict[str, Any] = {"model": found.model, "address": address} | ({"backend": backend} if backend else {})
    if baud:
        unit["options"] = {"baud": baud}
    if found.relays:
        unit["relays"] = found.relays
    elif found.kind == "switch" and found.model != "librecal":
        comments.append("It does not say how its channels form relays. Relay A is an example: put yours in its place.")
        unit["relays"] = {"A": {"throws": _EXAMPLE_THROWS.get(found.model, [101, 102])}}
    entry = {"vna": unit} if found.kind == "vna" else {"switches": {"unit": unit}}
    text = yaml.safe_dump(entry, sort_keys=False, default_flow_style=None if "relays" in unit else False, width=4096)
    # The identity is the instrument's text, and must not break out of its comment.
    return "".join(f"# {''.join(filter(str.isprintable, line))}\n" for line in comments) + text


@app.command()
def simulate(
    device: Annotated[Path, typer.Argument(metavar="DEVICE.sNp", help="The device on the bench.")],
    sequence: Annotated[
        Path | None, option("SEQ", "Build the bench for this sequence. Default: straight onto the VNA.")
    ] = None,
    bench: Annotated[Path | None, option("FILE", "Simulate this bench. Needs --sequence.")] = None,
    simulate_part: SimulatedParts = None,
    vna: SimulatedVna = None,
    seed: Seed = 0,
    realtime: Realtime = False,
    used: Used = False,
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="The VNA's TCP port on loopback. Default: any free one.")
    ] = 0,
    switch_port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65000, help="The first switch's TCP port; the others follow.")
    ] = 0,
    write_bench: Annotated[Path | None, option("FILE", "Write the bench file, for `labauto run --bench`.")] = None,
) -> None:
    """Serve a simulated bench on loopback, for any client, until Ctrl-C."""
    from ..bench.simulation.server import check_target, describe, stand, write_bench_file

    if write_bench:
        check_target(write_bench)
    parts = part_files(simulate_part)
    standing = stand(
        device,
        sequence,
        bench,
        parts=parts,
        vna=vna,
        seed=seed,
        realtime=realtime,
        used=used,
        port=port,
        switch_port=switch_port,
    )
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
