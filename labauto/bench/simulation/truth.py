"""What a simulation takes as true: the device, the unknown parts, and a sweep that their data cover."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from typing import TypeAlias

import numpy as np
import skrf as rf

from labauto_mocks.parts import stand_in
from labauto_sequences import InputError, Sweep
from labauto_sequences.errors import suggest
from labauto_sequences.wording import count

from ...files.grids import as_network, describe_grid, grid_facts, resample, same_grid
from ...files.touchstone import load_touchstone
from ...findings import Warn, warning
from ...inputs import Inputs, StrPath

Source: TypeAlias = StrPath | rf.Network


def settle_truth(
    inputs: Inputs, device: Source, parts: Mapping[str, Source], others: Mapping[str, rf.Network], seed: int
) -> tuple[Inputs, dict[str, rf.Network]]:
    """The inputs with a sweep, and the truth of `dut` and each unknown part. `others` must cover the sweep too."""
    sequence, warnings = inputs.sequence, list(inputs.warnings)
    unknown = {name: part.unknown for name, part in sequence.parts.items() if part.unknown}
    for name in parts.keys() - unknown.keys():
        cure = suggest(name, unknown) if unknown else "Leave it out."
        raise InputError(
            f"{sequence.where('parts')}: no `unknown` part is named '{name}', so it takes no data to simulate. {cure}"
        )
    sizes, truth, labels = {"dut": sequence.dut.ports, **unknown}, {}, {}
    for name, source in {"dut": device, **parts}.items():
        if isinstance(source, str | PathLike):
            labels[name], network = str(source), load_touchstone(source, warnings.append)
        else:
            labels[name], network = f"the simulated {name}", source
        truth[name] = network
        if network.nports != sizes[name]:
            place = ("dut", "ports") if name == "dut" else ("parts", name, "unknown")
            raise InputError(
                f"{labels[name]}: it has {count(network.nports, 'port')}, but {sequence.where(*place)} says "
                f"{sizes[name]}. Simulate a device with as many."
            )
        if not np.isfinite(network.s).all(axis=(1, 2)).any():
            raise InputError(f"{labels[name]}: it has no valid point. Simulate another device.")

    if sequence.sweep is None:
        files = [inputs.networks[part.path] for part in sequence.parts.values() if part.path]
        sweep = _sweep_of(truth["dut"], [*truth.values(), *files, *others.values()], labels["dut"], warnings.append)
        sequence = sequence.model_copy(update={"sweep": sweep})
    assert sequence.sweep is not None
    frequency = sequence.sweep.frequencies()
    for name, network in truth.items():
        resample(network, frequency, labels[name])
    for number, name in enumerate(unknown):
        if name not in truth:
            s = stand_in(unknown[name], frequency, np.random.default_rng([seed, 2, number]))
            truth[name] = as_network(frequency, s, sequence.reference_impedance)
            warnings.append(warning("stand-in-simulated", part=name))
    return replace(inputs, sequence=sequence, warnings=tuple(warnings)), truth


def _sweep_of(device: rf.Network, networks: list[rf.Network], label: str, warn: Warn) -> Sweep:
    """The device's own points, as far as every network covers them."""
    low, high = max(network.f[0] for network in networks), min(network.f[-1] for network in networks)
    f = device.f[(device.f > 0) & (device.f >= low * (1 - 1e-9)) & (device.f <= high * (1 + 1e-9))]
    if not len(f):
        raise InputError(
            f"{label}: none of its frequencies ({describe_grid(device.f)}) lies above zero and within the data of "
            "every part. Simulate a device in the parts' band."
        )
    sweeps = [Sweep(start=f[0], stop=f[-1], points=len(f), spacing=spacing) for spacing in ("linear", "log")]
    nearest = min(sweeps, key=lambda sweep: np.abs(sweep.frequencies() / f - 1).max().round(12))
    if not same_grid(nearest.frequencies(), f):
        warn(warning("device-interpolated", file=label, spacing=nearest.spacing, grid=grid_facts(f)))
    return nearest
