"""Writing Touchstone files: version 1 wherever it can hold the network, since every tool reads that."""

from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path

import numpy as np
import skrf as rf
from pydantic_core import to_json

from ...core.arrays import Complex, Real, transpose
from ...core.rf.conversions import convert, fixed_and_real
from ..atomic import write_atomically
from .faults import HIGHEST, Fault, check_size
from .numbers import significant

_NUMBERS_AT_ONCE = 2**16


def number_lines(table: Real, line_ends: list[int], separator: str = " ") -> bytes:
    """Each row of the table, with a line end after the columns given.

    pydantic's JSON writer prints the shortest digits that read back exactly, several times quicker than Python does.
    """
    text = np.frombuffer(to_json(table.ravel().tolist())[1:-1] + b",", np.uint8).copy()
    commas = np.flatnonzero(text == ord(",")).reshape(table.shape)
    text[commas] = ord(separator)
    text[commas[:, line_ends]] = ord("\n")
    return text.tobytes() if np.isfinite(table).all() else text.tobytes().replace(b"NaN", b"nan")


def _line_ends(ports: int) -> list[int]:
    """Beyond two ports, each row of the matrix starts a line, and a line holds four values at most."""
    if ports <= 2:
        return [2 * ports**2]
    return [2 * (row * ports + min(stop, ports)) for row in range(ports) for stop in range(4, ports + 4, 4)]


def _data(frequency: Real, values: Complex, exact: bool, z0: Complex | None) -> Iterator[bytes]:
    ports = values.shape[1]
    ends, step = _line_ends(ports), max(1, _NUMBERS_AT_ONCE // (2 * ports**2))
    for start in range(0, len(frequency), step):
        part = slice(start, start + step)
        pairs = np.ascontiguousarray(transpose(values[part]) if ports == 2 else values[part], dtype=complex)
        numbers = pairs.reshape(len(pairs), -1).view(float)
        text = number_lines(np.column_stack([frequency[part], numbers if exact else significant(numbers, 12)]), ends)
        if z0 is None:
            yield text
            continue
        lines = text.splitlines(keepends=True)
        for k, row in enumerate(
            number_lines(np.array(z0[part], order="C").view(float), [-1]).splitlines(keepends=True)
        ):
            yield b"".join([*lines[k * len(ends) : (k + 1) * len(ends)], b"! Port Impedance ", row])


def _content(
    network: rf.Network, keywords: bool, exact: bool, comment: str, kind: str, modes: Sequence[str]
) -> Iterator[bytes]:
    values, z0, ports = network.s, np.asarray(network.z0, dtype=complex), network.nports
    varying = not fixed_and_real(z0)
    if kind != "s":
        # Version 2 holds plain ohms and siemens. Tools disagree on how version 1 normalises them.
        values, keywords = convert(values, "s", kind, z0, waves=network.s_def), True
        z0, varying = np.full_like(z0, 50) if varying else z0, False
    keywords = keywords or bool(modes) or (not varying and bool((z0 != z0[0, 0]).any()))
    # The quotes keep a user's words from being read as impedances.
    lines = [f"! {line!r}" if "port impedance" in line.lower() else f"! {line}" for line in comment.splitlines()]
    if varying:
        lines += ["! Data is not renormalized", f"! S-parameter uses the {network.s_def} definition"]
    lines += ["[Version] 2.0"] * keywords
    lines.append(f"# Hz {kind.upper()} RI" + ("" if varying else f" R {_plain(z0[0, 0])}"))
    if keywords:
        lines += [f"[Number of Ports] {ports}", *["[Two-Port Data Order] 21_12"] * (ports == 2)]
        lines += [f"[Number of Frequencies] {len(z0)}"]
        lines += [f"[Reference] {' '.join(map(_plain, z0[0]))}"] * (not varying)
        lines += [f"[Mixed-Mode Order] {' '.join(modes)}"] * bool(modes) + ["[Network Data]"]
    yield "".join(f"{line}\n" for line in lines).encode("utf-8", errors="replace")
    yield from _data(network.f, values, exact, z0 if varying else None)
    if keywords:
        yield b"[End]\n"


def _plain(impedance: complex) -> str:
    return repr(float(impedance.real)).removesuffix(".0")


def _check_readable(network: rf.Network) -> None:
    check_size(len(network.f), network.nports)
    if not len(network.f) or not ((network.f >= 0) & (network.f < HIGHEST)).all():
        raise Fault(f"its frequencies must lie from 0 to below {HIGHEST:g} Hz. Check their unit.")
    if not (np.isfinite(network.z0) & (network.z0.real > 0)).all():
        raise Fault("a reference impedance is not positive. Renormalise it to 50 ohm.")


def write_touchstone(
    network: rf.Network,
    path: str | PathLike[str],
    *,
    exact: bool = False,
    comment: str = "",
    kind: str = "s",
    modes: Sequence[str] = (),
) -> None:
    """Write the whole file or none of it, with 12 digits, or with every bit if `exact`.

    Version 2 is used for a name that ends in .ts, for ports of different impedances, and for a `kind` of z, y, h or g.
    Impedances that are complex or change with frequency go into comments, as HFSS and scikit-rf have them.
    With `modes`, such as `D1,2`, the values are those of the modes, and the impedances still those of the ports.
    """
    file = Path(path)
    try:
        _check_readable(network)
    except Fault as fault:
        raise Fault(f"it was not written, since labauto could not read it back: {fault}").about(file) from None
    write_atomically(file, _content(network, file.suffix.lower() == ".ts", exact, comment, kind, modes))
