"""What `labauto convert` does to a file."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import skrf as rf

from labauto_sequences import InputError
from labauto_sequences.errors import suggest

from ..core.arrays import Real
from ..core.rf.conversions import KINDS, fixed_and_real
from ..files.fillers import check_fillers
from ..files.grids import as_network, at_reference, resample
from ..files.matrix_tables import write_matrices
from ..files.sign_comments import signs_among
from ..files.touchstone import load_touchstone, write_touchstone
from ..files.touchstone.file_sets import files_named
from ..findings import Warn, warning
from .derived import Options, Quantity, changed, comment_lines, rms_errors
from .devices import Opened, files_of, is_result, open_device, plain_device, with_device_ports
from .lines import write_line_parameters
from .matrices import (
    at_impedances,
    check_touchstone_name,
    convert,
    embed_network,
    outer_first,
    port_indices,
)
from .modes import write_modes
from .subcircuit import SUFFIXES, write_subcircuit
from .time_domain import write_tdr
from .topological import read_topological, write_topological

# What is derived from S, by its name after --to.
QUANTITIES: dict[str, Quantity] = {
    "mixed": Quantity(write_modes, ("pairs",)),
    "tdr": Quantity(write_tdr, ("pairs", "rise_time"), mixes=False),
    "rlgc": Quantity(write_line_parameters, ("length",)),
    "topological": Quantity(write_topological, ("reference",)),
    "spice": Quantity(write_subcircuit),
}


def keep_inputs(out: Path, *inputs: Path | None) -> None:
    files = [file for path in inputs if path for file in files_named(path)]
    if out.exists() and any(file.exists() and out.samefile(file) for file in files):
        raise InputError(f"{out}: it is an input too, and would be lost. Give the output another name.")


def _write_parameters(device: Opened, out: Path, kind: str, outer: list[int] | None, warn: Warn) -> None:
    network = device.network
    ports, is_table = network.nports, out.suffix.lower() == ".csv"
    powered = network if network.s_def == "power" else at_impedances(network, network.z0)
    values = convert(powered.s, kind, z0=network.z0, outer=outer)
    if not is_table and kind not in ("s", "z", "y", *("h", "g") * (ports == 2)):
        raise InputError(f"{out}: Touchstone cannot hold {kind.upper()} of a {ports}-port. End the name in .csv.")
    if not is_table:
        check_touchstone_name(out, ports)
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
        if kind == "s" and device.uncertainty is not None:  # it needs no draws
            rms = {kind: device.uncertainty}
        else:
            rms = rms_errors(device, lambda s: {kind: convert(s, kind, z0=network.z0, outer=outer)}, warn) or {}
        write_matrices(out, network.f, values, kind, network.z0, len(outer) if outer else ports // 2, rms.get(kind))
    else:
        write_touchstone(network, out, exact=True, comment=network.comments or "", kind=kind)


def _shared_grid(grids: list[Path], warn: Warn) -> Real:
    frequency = load_touchstone(grids[0], warn).f
    for path in grids[1:]:
        band = load_touchstone(path, warn).f
        frequency = frequency[(frequency >= band[0]) & (frequency <= band[-1])]
        if not len(frequency):
            raise InputError(f"{path}: its band holds no frequency of {grids[0]}. Give grids that overlap.")
    return frequency


def _prepared(
    device: Opened,
    ports: list[int] | None,
    grids: list[Path],
    load: Path | None,
    outer: list[int] | None,
    z0: list[complex],
    mixed: bool,
    warn: Warn,
) -> Opened:
    """Choose ports, resample, embed and renormalise, in that order, as far as each is asked for."""
    if ports is not None:
        device = with_device_ports(device, port_indices(ports, device.network.nports, "--ports"))
    chosen = device.network
    # Embedding looks for itself, but interpolation can hide the noise that it goes by. An estimate makes up nothing.
    if (grids or not load) and device.verdict is None:
        moved = bool(z0) and set(z0) | set(chosen.z0.ravel()) != {z0[0]}
        check_fillers(chosen, device.name, warn, mixed=moved or mixed or load is not None)
    if not (grids or load or z0):
        return device
    frequency = _shared_grid(grids, warn) if grids else None
    inner = load_touchstone(load, warn) if load else None

    def prepare(network: rf.Network, warn: Warn) -> rf.Network:
        if frequency is not None:
            if not fixed_and_real(network.z0):
                network = at_reference(network, 50.0)
            network = as_network(frequency, resample(network, frequency, device.name, warn=warn), network.z0[0])
        if inner is not None:
            network = embed_network(network, inner, outer, warn)
        return at_impedances(network, z0) if z0 else network

    network = prepare(chosen, warn)
    device = changed(device, network, lambda s: prepare(as_network(chosen.f, s, chosen.z0), lambda _: None).s)
    if load:
        kept = outer or range(1, network.nports + 1)
        names = [device.names[port - 1] for port in kept if device.names]
        return replace(device, free_signs=signs_among(kept, device.free_signs), names=names)
    return device


def _kind(to: str | None, out: Path) -> str:
    named = re.fullmatch(r"\.([zyhg])\d+p", out.suffix.lower())
    kind = (to or (named[1] if named else "spice" if out.suffix.lower() in SUFFIXES else "s")).lower()
    if kind not in (kinds := [*KINDS, *QUANTITIES]):
        raise InputError(f"'{to}' is no kind of network parameters. {suggest(kind, kinds)}")
    return kind


def _check_flags(kind: str, options: Options) -> None:
    for flag, value in vars(options).items():
        takers = [name for name, quantity in QUANTITIES.items() if flag in quantity.flags]
        if value is not None and kind not in takers:
            cure = f"Leave it out, or add --to {' or '.join(takers)}." if takers else "Leave it out."
            raise InputError(f"--{flag.replace('_', '-')} has no effect on {kind.upper()}. {cure}")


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
    options: Options,
    warn: Warn,
) -> None:
    kind, group = _kind(to, out), None if load else outer
    keep_inputs(out, *files_of(source), *grids, load, options.reference)
    referred = read_topological(source, options.reference, warn)
    _check_flags(kind, options if referred is None or kind == "topological" else replace(options, reference=None))
    with_errors = kind in QUANTITIES or is_result(source)
    if referred is not None:
        original = plain_device(str(source), referred)
    else:
        original = (
            open_device(source, warn) if with_errors else plain_device(str(source), load_touchstone(source, warn))
        )
    mixes = QUANTITIES[kind].mixes if kind in QUANTITIES else kind != "s"
    device = _prepared(original, ports, grids, load, outer, z0, mixes, warn)
    if group:
        if kind in ("s", "z", "y", *QUANTITIES):
            raise InputError(
                f"--outer has no effect on {kind.upper()}. Leave it out, or reorder the ports with --ports."
            )
        device = with_device_ports(device, outer_first(group, device.network.nports))
        group = list(range(1, len(group) + 1))
    if kind in QUANTITIES:
        QUANTITIES[kind].write(device, out, options, warn)
        return
    # Comments may speak of ports by number.
    network = device.network
    renumbered = "\n".join(comment_lines(device)) if with_errors else ""
    network.comments = renumbered if ports or load or outer else original.network.comments
    _write_parameters(device, out, kind, group, warn)
    if original.free_signs and (out.suffix.lower() == ".csv" or not network.comments):
        warn(warning("signs-unstated", file=str(source), out=str(out)))
