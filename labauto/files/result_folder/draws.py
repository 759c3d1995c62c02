"""The joint draws of a network's error, as a NumPy file beside its Touchstone file."""

import io
import zlib
from pathlib import Path

import numpy as np

from labauto_sequences import InputError
from labauto_sequences.wording import count

from ...core.fitting.draws import Packed
from ..atomic import write_atomically
from .summary import DrawsFile

_TIMES_THE_TOUCHSTONE = 10
_HEADER_BYTES = 128


def write_draws(touchstone: Path, packed: Packed) -> DrawsFile | None:
    """As many as there is room for. Each draw is whole, so fewer are as true, only coarser."""
    room = _TIMES_THE_TOUCHSTONE * touchstone.stat().st_size - _HEADER_BYTES
    kept = packed[:, :, : room // max(1, packed[:, :, :1].nbytes)]
    if not kept.size:
        return None
    content, path = io.BytesIO(), touchstone.with_suffix(".draws.npy")
    np.save(content, np.ascontiguousarray(kept, dtype="<f2"), allow_pickle=False)
    write_atomically(path, whole := content.getvalue())
    return DrawsFile(file=path.name, crc32=zlib.crc32(whole))


def read_draws(folder: Path, listed: DrawsFile | None, points: int, ports: int) -> Packed | None:
    """None if the file is not there: it is the largest, so a folder may be sent on without it."""
    if listed is None or not (path := folder / listed.file).is_file():
        return None
    content, cure = path.read_bytes(), "Delete it to open the result without the correlations of its errors."
    if zlib.crc32(content) != listed.crc32:
        raise InputError(f"{path}: it is damaged, or belongs to another result. {cure}")
    try:
        packed: Packed = np.lib.format.read_array(io.BytesIO(content), allow_pickle=False)
    except ValueError:
        packed = np.zeros(0, dtype=np.float16)
    shapes = [(points, parameters, 2) for parameters in (ports**2, ports * (ports + 1) // 2)]
    if packed.dtype != np.float16 or not packed.size or packed.shape[:2] + packed.shape[3:] not in shapes:
        raise InputError(
            f"{path}: it holds no error correlations for {count(ports, 'port')} at {count(points, 'point')}. {cure}"
        )
    return packed
