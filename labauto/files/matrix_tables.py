"""Network parameters as CSV, for what Touchstone cannot hold: chain matrices, and h or g beyond two ports."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from ..core.arrays import Complex, Real
from .atomic import write_atomically
from .touchstone.own_tables import matrix_headings
from .touchstone.writing import number_lines

_ROWS_AT_ONCE = 512


def value_columns(values: Mapping[str, np.ndarray], rms: Mapping[str, Real] | None = None) -> dict[str, Real]:
    """`NAME`, or `NAME_re` and `NAME_im`; then `NAME_u` if there is an uncertainty."""
    columns: dict[str, Real] = {}
    for name, value in values.items():
        columns |= {f"{name}_re": value.real, f"{name}_im": value.imag} if np.iscomplexobj(value) else {name: value}
        if rms and name in rms:
            columns[f"{name}_u"] = rms[name]
    return columns


def table_text(frequency: Real, columns: dict[str, Real], axis: str = "frequency_hz") -> Iterator[bytes]:
    """CSV with every digit. The headings must need no quoting."""
    yield ",".join([axis, *columns]).encode() + b"\n"
    for start in range(0, len(frequency), _ROWS_AT_ONCE):
        block = np.column_stack([values[start : start + _ROWS_AT_ONCE] for values in (frequency, *columns.values())])
        yield number_lines(block, [-1], ",")


def write_matrices(
    path: Path, frequency: Real, values: Complex, kind: str, z0: Complex, outer: int, rms: Real | None = None
) -> None:
    """The matrix row by row, then each port's reference impedance, without which S and T mean nothing."""
    names = [heading.removesuffix("_re") for heading in matrix_headings(kind, z0.shape[1], outer)[::2]]
    numbers = np.column_stack([values.reshape(len(values), -1), z0]).astype(complex)
    errors = None if rms is None else dict(zip(names, rms.reshape(len(rms), -1).T, strict=False))
    columns = value_columns(dict(zip(names, numbers.T, strict=True)), errors)
    write_atomically(path, table_text(frequency, columns))
