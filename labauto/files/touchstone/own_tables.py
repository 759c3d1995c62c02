"""Reading the tables of `labauto convert`, whose headings say which matrix they hold."""

import re

import numpy as np
import skrf as rf

from ...core.rf.conversions import CHAINS, KINDS, convert
from ...findings import Warn
from .faults import Fault, check_size
from .table import Table
from .traces import checked_network, in_hertz

FREQUENCY = "frequency_hz"


def _entry_names(kind: str, ports: int, outer: int) -> list[str]:
    """Row by row. Where the port groups matter, each entry is named by its block and counted within it."""
    if kind in ("s", "z", "y"):
        return [f"{kind.upper()}{row + 1}_{column + 1}" for row, column in np.ndindex(ports, ports)]
    sizes = {"e": outer, "i": ports - outer}
    columns, rows = (
        [(n, k + 1) for n, name in enumerate(names) for k in range(sizes[name[1]])] for names in KINDS[kind]
    )
    blocks = "ABCD" if kind == "abcd" else [kind.upper() + block for block in ("ee", "ei", "ie", "ii")]
    return [f"{blocks[2 * i + j]}{row}_{column}" for i, row in rows for j, column in columns]


def matrix_headings(kind: str, ports: int, outer: int) -> list[str]:
    names = _entry_names(kind, ports, outer) + [f"z0_{port + 1}" for port in range(ports)]
    return [f"{name}_{part}" for name in names for part in ("re", "im")]


def is_own(table: Table) -> bool:
    """By its impedances, or by a matrix that no instrument exports."""
    return any(re.fullmatch(r"(?i)(z0|[zya]1|[hgt]ee1)_1_re", heading) for heading in table.headings)


def _layout(table: Table) -> tuple[str, int, int]:
    names = {heading.lower() for heading in table.headings}
    ports = max((int(found[1]) for name in names if (found := re.fullmatch(r"z0_(\d{1,4})_(re|im)", name))), default=0)
    check_size(1, ports)
    outer = sum(bool(re.fullmatch(r"(a|[hgt]ee)\d+_1_re", name)) for name in names) or ports // 2
    lacking = ["z0_1_re"]
    for kind in KINDS if ports >= max(outer, 1) else ():
        wanted = [FREQUENCY, *matrix_headings(kind, ports, outer)]
        letters = {re.sub(r"\d.*", "", name.lower()) for name in wanted[1 : -2 * ports]}
        own = {
            name
            for name in names
            if (found := re.fullmatch(r"([a-z]+)[1-9]\d*_\d+_(re|im)", name)) and found[1] in letters
        }
        if own and kind in CHAINS and 2 * outer != ports:
            raise Fault("a chain matrix with unequal port groups does not determine S. Go back to the original.")
        if own:
            lacking = [name for name in wanted if name.lower() not in names]
            lacking += [f"z0_{ports + 1}_re"] * bool(own - {name.lower() for name in wanted})
            if not lacking:
                return kind, ports, outer
    if ports and lacking == ["z0_1_re"] and "z0_1_re" in names:
        raise Fault("it holds no S, Z, Y, H, G, ABCD or T matrix. Give the file that it was made from.", table.line)
    raise Fault(
        f"it has no column {lacking[0]}. Put it back, or write the table again with `labauto convert`.", table.line
    )


def read_own(table: Table, warn: Warn) -> rf.Network:
    kind, ports, outer = _layout(table)
    columns = [table.column(name) for name in (FREQUENCY, *matrix_headings(kind, ports, outer))]
    values, lines = table.numbers([column for column in columns if column is not None], warn)
    numbers = np.ascontiguousarray(values[:, 1:]).view(complex)
    matrices, z0 = numbers[:, : ports**2].reshape(-1, ports, ports), numbers[:, ports**2 :]
    s = convert(matrices, kind, "s", z0, outer=outer) if kind != "s" and (z0.real > 0).all() else matrices
    return checked_network(in_hertz(values[:, 0], 1.0, lines), np.array(s), z0, lines, warn)
