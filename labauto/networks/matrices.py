"""Conversions, renormalising and embedding of scikit-rf Networks and of arrays shaped (frequency, port, port).

Ports count from 1. Waves are power waves.
"""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import skrf as rf
from numpy.typing import ArrayLike

from labauto_sequences import InputError
from labauto_sequences.errors import suggest
from labauto_sequences.wording import count

from ..core.arrays import Complex
from ..core.rf import conversions
from ..core.rf.conversions import CHAINS, KINDS
from ..files.fillers import check_fillers
from ..files.grids import as_network, at_reference, resample
from ..files.sign_comments import check_signs, sign_comment, signs_in_comments
from ..files.touchstone.reading import ports_in_name
from ..findings import Warn
from ..messages import in_words

_JOINT = 50.0  # ohm; any real impedance serves, so long as both sides of a joint have it


def check_touchstone_name(out: Path, ports: int) -> None:
    if out.suffix.lower() != ".ts" and ports_in_name(out) != ports:
        raise InputError(f"{out}: the result is a {ports}-port. End the name in .s{ports}p, .ts or .csv.")


def parameter_kind(name: str) -> str:
    if (kind := str(name).lower()) not in KINDS:
        raise InputError(f"'{name}' is no kind of network parameters. {suggest(kind, KINDS)}")
    return kind


def port_indices(ports: Sequence[int], count: int, where: str) -> list[int]:
    if not len(ports) or len(set(ports)) < len(ports) or not set(ports) <= set(range(1, count + 1)):
        raise InputError(
            f"{where}: {list(ports)} will not do for a {count}-port. List ports from 1 to {count}, each once."
        )
    return [int(port) - 1 for port in ports]


def outer_first(outer: Sequence[int], count: int) -> list[int]:
    """Indices of the outer ports, then of the others."""
    first = port_indices(outer, count, "outer ports")
    return first + [index for index in range(count) if index not in first]


def square_matrices(values: ArrayLike, where: str) -> Complex:
    try:
        array = np.asarray(values, dtype=complex)
    except (TypeError, ValueError):
        raise InputError(f"{where}: {values!r:.60} is no array of numbers. Give matrices, or a Network.") from None
    if array.ndim not in (2, 3) or array.shape[-1] != array.shape[-2] or not array.size:
        raise InputError(
            f"{where}: the shape {array.shape} is not (frequency, port, port). Give square matrices: "
            "a chain matrix with unequal port groups does not determine the others."
        )
    return array.reshape(-1, *array.shape[-2:])


def _impedances(z0: ArrayLike, shape: tuple[int, ...]) -> Complex:
    try:
        impedances = np.broadcast_to(np.asarray(z0, dtype=complex), shape)
    except (TypeError, ValueError):
        raise InputError(
            f"z0: give one impedance, one for each of the {shape[1]} ports, or an array {shape}."
        ) from None
    if not (np.isfinite(impedances) & (impedances.real > 0)).all():
        raise InputError("z0: a reference impedance needs a positive real part. Give one such as 50.")
    return impedances


def _check_groups(source: str, target: str, ports: int, outer: int | None) -> None:
    for kind in {source, target} - {"s", "z", "y"}:
        if ports == 1 or outer == ports or (outer is None and ports % 2):
            raise InputError(
                f"{kind.upper()} needs an outer and an inner group of the {count(ports, 'port')}. Name the outer ones."
            )
        if kind in CHAINS and outer is not None and (2 * outer < ports or (kind == source and 2 * outer != ports)):
            raise InputError(
                f"with {outer} outer and {ports - outer} inner ports, conversion {'from' if kind == source else 'to'} "
                f"{kind.upper()} has no unique result. Make the groups equal, or use S, Z, Y or h."
            )


def convert(
    data: rf.Network | ArrayLike,
    to: str,
    *,
    kind: str = "s",
    z0: ArrayLike | None = None,
    outer: Sequence[int] | None = None,
) -> Complex:
    """Matrices of another kind: s, z, y, h, g, abcd or t. NaN at each frequency where they do not exist.

    `data` is a Network, or matrices of this `kind`. `z0` is the reference of S and T: by default the Network's, or
    50 ohm. `outer` lists the first port group of h, g, ABCD and T (default: the first half); matrices of these kinds
    have the outer ports first, and S, Z and Y keep the ports' own order.
    """
    source, target, waves = parameter_kind(kind), parameter_kind(to), "power"
    if isinstance(data, rf.Network):
        if source != "s":
            raise InputError("a Network holds S-parameters. Leave `kind` out, or give an array.")
        network = data if z0 is None else at_impedances(data, z0)
        if target != "s" or (network.z0 != data.z0).any():
            check_fillers(data, f"network '{data.name}'", in_words(), mixed=True)
        data, z0, waves = network.s, network.z0, network.s_def
    values = square_matrices(data, "data")
    ports = values.shape[1]
    impedances = _impedances(50 if z0 is None else z0, values.shape[:2])
    order = list(range(ports)) if outer is None else outer_first(outer, ports)
    count = None if outer is None else len(outer)
    _check_groups(source, target, ports, count)
    if source in ("s", "z", "y"):
        values = values[:, order][:, :, order]
    values = conversions.convert(values, source, target, impedances[:, order], outer=count, waves=waves)
    if target in ("s", "z", "y"):
        values = values[:, np.argsort(order)][:, :, np.argsort(order)]
    return values[0] if np.ndim(data) == 2 else values


def at_impedances(network: rf.Network, z0: ArrayLike) -> rf.Network:
    new = _impedances(z0, network.z0.shape)
    copy = as_network(network.f, conversions.renormalise(network.s, network.z0, new, network.s_def), new, network.name)
    copy.comments = sign_comment(signs_in_comments(network))
    return copy


def renormalize(network: rf.Network, z0: ArrayLike) -> rf.Network:
    """A copy at other reference impedances, real or complex: one, one for each port, or shaped (frequency, port)."""
    copy = at_impedances(network, z0)
    if (copy.z0 != network.z0).any():
        check_fillers(network, f"network '{network.name}'", in_words(), mixed=True)
    return copy


def embed_network(fixture: rf.Network, load: rf.Network, outer: Sequence[int] | None, warn: Warn) -> rf.Network:
    name = f"load '{load.name}'"
    for network, role in ((fixture, f"fixture '{fixture.name}'"), (load, name)):
        check_fillers(network, role, warn, mixed=True)
        check_signs(network, role, warn)
    s = resample(at_reference(load, _JOINT), fixture.f, name, warn=warn)
    seen = embed(at_reference(fixture, _JOINT).s, s, outer=outer)
    z0 = fixture.z0[:, : seen.shape[1]] if outer is None else fixture.z0[:, np.array(outer) - 1]
    return at_impedances(as_network(fixture.f, seen, _JOINT, fixture.name), z0)


def embed(
    fixture: rf.Network | ArrayLike,
    load: rf.Network | ArrayLike,
    *,
    kind: str = "s",
    outer: Sequence[int] | None = None,
    warn: Callable[[str], None] | None = None,
) -> rf.Network | Complex:
    """What the fixture's `outer` ports (default: the first) show with `load` on the others, in rising order.

    Give two Networks, at any impedances; or two arrays of `kind` z, y, or s at one real reference impedance.
    """
    if isinstance(fixture, rf.Network) and isinstance(load, rf.Network):
        return embed_network(fixture, load, outer, in_words(warn))
    if isinstance(fixture, rf.Network) or isinstance(load, rf.Network) or parameter_kind(kind) not in ("s", "z", "y"):
        raise InputError("embed takes two Networks, or two arrays of S, Z or Y. Convert them first.")
    matrices, loads = square_matrices(fixture, "fixture"), square_matrices(load, "load")
    ports, inner = matrices.shape[1], loads.shape[1]
    if inner >= ports or (outer is not None and len(outer) + inner != ports):
        reached = f" with {count(len(outer), 'outer port')}" if outer else ""
        raise InputError(
            f"a {inner}-port load does not fit a {ports}-port{reached}. "
            "It must take all the ports that are not outer, and leave at least one."
        )
    if len(matrices) != len(loads) and 1 not in (len(matrices), len(loads)):
        raise InputError(f"the fixture has {len(matrices)} points and the load {len(loads)}. Give them one grid.")
    order = list(range(ports)) if outer is None else outer_first(outer, ports)
    seen = conversions.embed(matrices[:, order][:, :, order], loads, parameter_kind(kind))
    return seen[0] if np.ndim(fixture) == np.ndim(load) == 2 else seen
