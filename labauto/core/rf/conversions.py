"""Conversions among S, Z, Y, h, g, ABCD and T; renormalising; embedding. After Frickey (1994), for any port count.

Each kind of matrix gives some port quantities from others. So one route serves every pair: list the states that the
source allows, as voltages and currents, and solve those for the target. scikit-rf goes by way of Z, and where that
does not exist (a through, an open) it returns large finite numbers; here the result is exact, or NaN.

Ports are ordered outer, then inner. `z0` broadcasts to (frequency, port).
"""

from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike
from skrf.network import y2s, z2s

from ..arrays import Complex, inverse, pseudo_inverse, solve
from ..model.netlist import Embedding

# What each matrix takes, and what it gives: a quantity (j is −I) at the outer (e) or inner (i) ports.
KINDS = {
    "s": (("ae", "ai"), ("be", "bi")),
    "z": (("Ie", "Ii"), ("Ve", "Vi")),
    "y": (("Ve", "Vi"), ("Ie", "Ii")),
    "h": (("Ie", "Vi"), ("Ve", "Ii")),
    "g": (("Ve", "Ii"), ("Ie", "Vi")),
    "abcd": (("Vi", "ji"), ("Ve", "Ie")),
    "t": (("bi", "ai"), ("ae", "be")),
}
CHAINS = ("abcd", "t")

_SINGULAR = 1e13


def _impedances(z0: ArrayLike, points: int, ports: int) -> Complex:
    return np.broadcast_to(np.asarray(z0, dtype=complex), (points, ports))[..., None]


def _wave_terms(z0: Complex, waves: str) -> tuple[np.ndarray, Complex]:
    """k and z of a = k (V + z0 I), b = k (V − z I), for scikit-rf's three definitions."""
    if waves == "power":
        return 0.5 / np.sqrt(z0.real), z0.conj()
    return (0.5 * np.sqrt(z0.real) / np.abs(z0) if waves == "pseudo" else 0.5 / np.sqrt(z0)), z0


def _circuit(known: dict[str, Complex], z0: Complex, waves: str) -> tuple[Complex, Complex]:
    """V and I, from any pair of quantities."""
    if "a" not in known:
        return known["V"], known["I"] if "I" in known else -known["j"]
    k, z = _wave_terms(z0, waves)
    current = (known["a"] - known["b"]) / (k * (z0 + z))
    return known["a"] / k - z0 * current, current


def _states(values: Complex, kind: str, z0: Complex, outer: int, waves: str) -> tuple[Complex, Complex]:
    """V and I at each port (rows) in as many independent states (columns) as the matrix has inputs."""
    sizes = {"e": outer, "i": z0.shape[1] - outer}
    identity = np.broadcast_to(np.eye(values.shape[2]), (len(values), values.shape[2], values.shape[2]))
    known: dict[str, dict[str, Complex]] = {"e": {}, "i": {}}
    for names, matrix in zip(KINDS[kind], (identity, values), strict=True):
        for name, block in zip(names, np.split(matrix, [sizes[names[0][1]]], axis=1), strict=True):
            known[name[1]][name[0]] = block
    (ve, ie), (vi, ii) = _circuit(known["e"], z0[:, :outer], waves), _circuit(known["i"], z0[:, outer:], waves)
    return np.concatenate([ve, vi], axis=1), np.concatenate([ie, ii], axis=1)


def _matrix(voltage: Complex, current: Complex, kind: str, z0: Complex, outer: int) -> Complex:
    root = np.sqrt(np.abs(z0))
    # States and quantities of like size, so that "singular" does not depend on units.
    size = np.maximum(np.abs(voltage) / root, np.abs(current) * root).max(axis=1, keepdims=True)
    voltage, current = voltage / size, current / size
    k, z = _wave_terms(z0, "power")
    quantities = {
        "V": (voltage, root),
        "I": (current, 1 / root),
        "j": (-current, 1 / root),
        "a": (k * (voltage + z0 * current), np.ones_like(root)),
        "b": (k * (voltage - z * current), np.ones_like(root)),
    }
    groups = {"e": slice(outer), "i": slice(outer, None)}
    (taken, unit), (given, _) = (
        [np.concatenate([quantities[name[0]][n][:, groups[name[1]]] for name in names], axis=1) for n in (0, 1)]
        for names in KINDS[kind]
    )
    inverted = inverse(taken / unit)
    singular = np.abs(inverted).max(axis=(1, 2), keepdims=True) > _SINGULAR
    return np.where(singular, np.nan, given @ inverted / unit.swapaxes(1, 2))


def _blocks(matrix: Complex, outer: int) -> tuple[Complex, Complex, Complex, Complex]:
    return matrix[:, :outer, :outer], matrix[:, :outer, outer:], matrix[:, outer:, :outer], matrix[:, outer:, outer:]


def _driven_states(s: Complex, z0: Complex, outer: int) -> tuple[Complex, Complex]:
    """With more outer ports than inner: for each state of the inner ports, the weakest drive that gives it."""
    inner = s.shape[1] - outer
    _, _, forward, back = _blocks(s, outer)
    reach = pseudo_inverse(forward)
    reach[np.abs(forward @ reach - np.eye(inner)).max(axis=(1, 2)) > 1e-6] = np.nan
    identity = np.broadcast_to(np.eye(inner), back.shape)
    incident = np.block([[reach, -reach @ back], [np.zeros_like(back), identity]])
    return _circuit({"a": incident, "b": s @ incident}, z0, "power")


def convert(
    values: Complex, source: str, target: str, z0: ArrayLike, *, outer: int | None = None, waves: str = "power"
) -> Complex:
    """NaN at each frequency where the target does not exist. `waves` is the source's; the target has power waves.

    `outer` is half the ports by default. A chain matrix as source needs as many outer ports as inner ones; as target,
    at least as many.
    """
    points, ports = values.shape[:2]
    impedances = _impedances(z0, points, ports)
    outer = ports // 2 if outer is None else outer
    with np.errstate(all="ignore"):
        if source in ("z", "y") and target == "s":
            with suppress(np.linalg.LinAlgError):  # scikit-rf gives up on all points if one is singular
                return (z2s if source == "z" else y2s)(values, impedances[..., 0].copy())
        states = _states(values, source, impedances, outer, waves)
        if target in CHAINS and 2 * outer > ports:
            states = _driven_states(_matrix(*states, "s", impedances, outer), impedances, outer)
        return _matrix(*states, target, impedances, outer)


def fixed_and_real(z0: Complex) -> bool:
    """Whether each port has one real reference impedance at all frequencies."""
    return not (z0.imag.any() or (z0 != z0[0]).any())


def renormalise(s: Complex, old: ArrayLike, new: ArrayLike, old_waves: str = "power") -> Complex:
    """S for power waves at the `new` reference impedances."""
    points, ports = s.shape[:2]
    with np.errstate(all="ignore"):
        states = _states(s, "s", _impedances(old, points, ports), ports, old_waves)
        return _matrix(*states, "s", _impedances(new, points, ports), ports)


def embed(fixture: Complex, load: Complex, kind: str = "s") -> Complex:
    """What the outer ports show with `load` on the inner ones. All are S (at one real impedance), Z or Y."""
    ee, ei, ie, ii = _blocks(fixture, fixture.shape[-1] - load.shape[-1])
    return Embedding(ee, ei, ie, ii).measure(load) if kind == "s" else ee - ei @ solve(ii + load, ie)
