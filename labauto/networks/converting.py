"""What `labauto convert` does to a file."""

import re
from pathlib import Path

import numpy as np
import skrf as rf

from labauto_sequences import InputError

from ..core.arrays import Real
from ..files.fillers import check_fillers
from ..files.grids import as_network, at_reference, resample, with_ports
from ..files.matrix_tables import write_matrices
from ..files.sign_comments import signs_in_comments
from ..files.touchstone import write_touchstone
from ..files.touchstone.reading import ports_in_name
from ..findings import Warn, warning
from .matrices import at_impedances, convert, embed_network, outer_first, parameter_kind, port_indices, read_network


def keep_inputs(out: Path, *inputs: Path | None) -> None:
    if out.exists() and any(path and path.exists() and out.samefile(path) for path in inputs):
        raise InputError(f"{out}: it is an input too, and would be lost. Give the output another name.")


def _write_parameters(network: rf.Network, out: Path, kind: str, outer: list[int] | None, warn: Warn) -> None:
    ports, is_table = network.nports, out.suffix.lower() == ".csv"
    powered = network if network.s_def == "power" else at_impedances(network, network.z0)
    values = convert(powered.s, kind, z0=network.z0, outer=outer)
    if not is_table and kind not in ("s", "z", "y", *("h", "g") * (ports == 2)):
        raise InputError(f"{out}: Touchstone cannot hold {kind.upper()} of a {ports}-port. End the name in .csv.")
    if not is_table and out.suffix.lower() != ".ts" and ports_in_name(out) != ports:
        raise InputError(f"{out}: the result is a {ports}-port. End the name in .s{ports}p, .ts or .csv.")
    missing = np.isnan(values).any(axis=(1, 2))
    if missing.all():
        raise InputError(
            f"the network has no {kind.upper()} matrix (an ideal through has no Z, say). Choose another kind."
        )
    if missing.any():
        warn(warning("no-matrix", kind=kind.upper(), points=missing.sum()))
    if values.shape[1] != values.shape[2]:
        warn(warning("pseudo-inverse"))
    if is_table:
        write_matrices(out, network.f, values, kind, network.z0, len(outer) if outer else ports // 2)
    else:
        write_touchstone(network, out, exact=True, comment=network.comments or "", kind=kind)


def _shared_grid(grids: list[Path], warn: Warn) -> Real:
    frequency = read_network(grids[0], warn).f
    for path in grids[1:]:
        band = read_network(path, warn).f
        frequency = frequency[(frequency >= band[0]) & (frequency <= band[-1])]
        if not len(frequency):
            raise InputError(f"{path}: its band holds no frequency of {grids[0]}. Give grids that overlap.")
    return frequency


def convert_file(
    source: Path,
    out: Path,
    *,
    to: str | None,
    ports: list[int] | None,
    grids: list[Path],
    load: Path | None,
    outer: list[int] | None,
    z0: list[complex],
    warn: Warn,
) -> None:
    """Choose ports, resample, embed and renormalise, in that order, as far as each is asked for."""
    named = re.fullmatch(r"\.([zyhg])\d+p", out.suffix.lower())
    kind, group = parameter_kind(to or (named[1] if named else "s")), outer
    keep_inputs(out, source, *grids, load)
    network = original = read_network(source, warn)
    if ports is not None:
        network = with_ports(network, port_indices(ports, network.nports, "--ports"))
    if grids or not load:  # embedding looks for itself, but interpolation can hide the noise that it goes by
        moved = bool(z0) and set(z0) | set(network.z0.ravel()) != {z0[0]}
        check_fillers(network, str(source), warn, mixed=moved or kind != "s" or load is not None)
    if grids:
        frequency = _shared_grid(grids, warn)
        if network.z0.imag.any() or (network.z0 != network.z0[0]).any():
            network = at_reference(network, 50.0)
        network = as_network(frequency, resample(network, frequency, str(source), warn=warn), network.z0[0])
    if load:
        network, group = embed_network(network, read_network(load, warn), group, warn), None
    if z0:
        network = at_impedances(network, z0)
    if group:
        if kind in ("s", "z", "y"):
            raise InputError(
                f"--outer has no effect on {kind.upper()}. Leave it out, or reorder the ports with --ports."
            )
        network = with_ports(network, outer_first(group, network.nports))
        group = list(range(1, len(group) + 1))
    # Comments may speak of ports by number.
    network.comments = "" if ports or load or outer else original.comments
    _write_parameters(network, out, kind, group, warn)
    if signs_in_comments(original) and (out.suffix.lower() == ".csv" or not network.comments):
        warn(warning("signs-unstated", file=str(source), out=str(out)))
