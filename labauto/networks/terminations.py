"""The sources and loads around a device, as people give them."""

import re
from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np
import skrf as rf

from labauto_sequences import InputError
from labauto_sequences.units import parse_impedance, parse_power, parse_quantity
from labauto_sequences.wording import count

from ..core.arrays import Complex, Real
from ..core.rf.conversions import convert
from ..files.fillers import check_fillers
from ..files.grids import at_reference, resample
from ..files.sign_comments import check_signs
from ..files.touchstone import load_touchstone
from ..findings import Warn
from .matrices import port_indices, square_matrices

Z0 = 50.0  # of the waves in which the circuit is solved; the answer does not depend on it

Loads = Mapping[int | tuple[int, ...], Any]


def _named_load(name: str, frequency: Real, where: str, warn: Warn) -> Complex:
    if name.lower() in ("open", "short"):
        return np.full((1, 1, 1), 1 if name.lower() == "open" else -1, dtype=complex)
    if re.search(r"[/\\]|\.[A-Za-z]\w+$", name):
        return _load(load_touchstone(name, warn), frequency, f"{where}, {name}", warn)
    try:
        return _load(parse_impedance(name), frequency, where, warn)
    except ValueError as error:
        raise InputError(f"{where}: {error}; or give open, short, match or a file.") from None


def _load(load: Any, frequency: Real, where: str, warn: Warn) -> Complex:
    if isinstance(load, rf.Network):
        check_fillers(load, where, warn, mixed=True)
        check_signs(load, where, warn)
        return resample(at_reference(load, Z0), frequency, where, warn=warn)
    if isinstance(load, PathLike):
        return _load(load_touchstone(load, warn), frequency, f"{where}, {load}", warn)
    if isinstance(load, str):
        return _named_load(load.strip(), frequency, where, warn)
    z = square_matrices(np.reshape(load, (-1, 1, 1)) if np.ndim(load) < 2 else load, where)
    if len(z) not in (1, len(frequency)):
        raise InputError(f"{where}: it has {len(z)} points and the device {len(frequency)}. Give one, or as many.")
    s = convert(z, "z", "s", Z0)
    return np.where(np.isinf(z), 1, s) if z.shape[1] == 1 else s


def load_matrix(device: rf.Network, loads: Loads, warn: Warn) -> Complex:
    """The S-matrix of all terminations. A port with none is ended in its reference impedance."""
    matrix = np.zeros_like(device.s)
    diagonal = np.arange(device.nports)
    matrix[:, diagonal, diagonal] = (device.z0 - Z0) / (device.z0 + Z0)
    groups = [list(key) if isinstance(key, tuple) else [key] for key in loads]
    if groups:
        port_indices([port for group in groups for port in group], device.nports, "loads")
    for group, load in zip(groups, loads.values(), strict=True):
        if isinstance(load, str) and load.strip().lower() == "match":
            continue
        where = f"the load on port {','.join(map(str, group))}"
        s = _load(load, device.f, where, warn)
        if s.shape[1] != len(group):
            raise InputError(
                f"{where}: it has {count(s.shape[1], 'port')}. Name as many ports of the device, in order."
            )
        indices = np.array(group, dtype=int) - 1
        matrix[:, indices[:, None], indices] = s
    return matrix


def _typed_source(text: str, reflection: Complex, coupled: bool) -> Complex | complex:
    """`1 V`, `10 dBm` or `2 mW`, with `@90` for a phase in degrees. A power is what a matched load would take."""
    size, _, angle = text.strip().partition("@")
    turn = np.exp(1j * np.deg2rad(parse_quantity(re.sub(r"(°|deg)$", "", angle) or 0, "")))
    if not re.search(r"(?i)(dbm|w)\s*$", size):
        return complex(parse_quantity(size, "V") * turn)
    resistance = (Z0 * (1 + reflection) / (1 - reflection)).real
    if coupled or (resistance <= 1e-9).any():
        raise ValueError("a power needs a source resistance of its own. Give the port one, or give the source in volts")
    return np.sqrt(4e-3 * resistance * np.power(10.0, parse_power(size) / 10)) * turn


def source_voltages(sources: Mapping[int, Any], loads: Complex) -> Complex:
    """The EMF in series with each port's load, shaped (frequency, port)."""
    points, ports = loads.shape[:2]
    emf = np.zeros((points, ports), dtype=complex)
    if not sources:
        raise InputError("there is no source, so every voltage is zero. Give one, such as 1 V on port 1.")
    for index, source in zip(port_indices(list(sources), ports, "sources"), sources.values(), strict=True):
        reflection = loads[:, index, index]
        try:
            if (reflection == 1).all():
                raise ValueError("in series with an open it drives nothing. Give the port its source impedance as load")
            coupled = bool(np.delete(loads[:, index], index, axis=1).any())
            with np.errstate(all="ignore"):
                emf[:, index] = _typed_source(source, reflection, coupled) if isinstance(source, str) else source
            if np.isinf(emf[:, index]).any():
                raise ValueError("it is too large. Check its unit")
        except (TypeError, ValueError) as error:
            raise InputError(f"the source on port {index + 1}: {error}.") from None
    return emf
