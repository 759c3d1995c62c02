"""A sequence's parts as S-matrices on the sweep's frequencies."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import skrf as rf

from labauto_sequences import InputError, Part
from labauto_sequences.figures import figure_at
from labauto_sequences.wording import count

from ..core.arrays import Complex, Real, transpose
from ..core.model.experiment import Known
from ..core.rf import lumped, probes
from ..files.grids import at_reference, resample, with_ports
from ..findings import Warn


def chosen_ports(network: rf.Network, ports: tuple[int, ...] | None, z0: float | None, where: str) -> rf.Network:
    """The network at the reference impedance, if any, cut down to `ports`. The others count as matched."""
    if ports:
        if max(ports) > network.nports:
            raise InputError(
                f"{where}: the file has {count(network.nports, 'port')}, so no port {max(ports)}. Check `ports`."
            )
        network = with_ports(network, [port - 1 for port in ports])
    return at_reference(network, z0) if z0 else network


def _probe(network: rf.Network, path: str, where: str) -> rf.Network:
    """As a three-port. It is renormalised only afterwards, since the jig's match was the file's own impedance."""
    if network.nports not in (2, 3):
        raise InputError(
            f"{where}: {path} has {count(network.nports, 'port')}, but a probe's file has two or three. Measure it "
            "in its jig, with port 1 on its coaxial side, port 2 on wire end 2, and a match on wire end 1."
        )
    if network.nports == 3:
        return network
    s, z0 = probes.from_jig(network.s), network.z0[:, probes.JIG_PORTS]
    return rf.Network(frequency=network.frequency, s=s, z0=z0, s_def=network.s_def)


def _modelled(part: Part, frequency: Real, z0: float, resistance_factor: float = 1.0) -> Complex:
    offset = lumped.line(frequency, z0, part.line or part.delay, part.loss, part.offset_impedance or z0)
    if part.line is not None:
        return offset
    if part.open is not None:
        s = lumped.open_end(frequency, z0, lumped.polynomial(frequency, part.open))
    elif part.short is not None:
        s = lumped.shunt(frequency, z0, 0.0, lumped.polynomial(frequency, part.short), part.capacitance)
    elif part.series is not None:
        s = lumped.series(frequency, z0, part.series * resistance_factor, part.inductance, part.capacitance)
    else:
        assert part.resistor is not None
        s = lumped.shunt(frequency, z0, part.resistor * resistance_factor, part.inductance, part.capacitance)
    return lumped.behind(offset, s) if part.delay else s


def _compact(values: np.ndarray) -> np.ndarray:
    """One frequency stands for all where nothing changes, which spares the estimator time and memory."""
    return values[:1].copy() if (values == values[:1]).all() else values


def known_part(
    part: Part, networks: Mapping[str, rf.Network], frequency: Real, z0: float, where: str, *, warn: Warn | None = None
) -> Known:
    if part.path:
        given = chosen_ports(networks[part.path], part.ports, None, where)
        network = at_reference(_probe(given, part.probe, where) if part.probe else given, z0)
        s, ports = resample(network, frequency, f"{where}: {part.path}", warn=warn), given.nports
    else:
        s = _modelled(part, frequency, z0)
        ports = s.shape[-1]
    known = Known(_compact(s), probe=part.probe is not None, specimens=part.bare, per_pin=part.bare, count=part.count)
    uncertainty = figure_at(part.uncertainty, frequency)[:, None, None] + np.zeros((len(s), ports, ports))
    if part.tolerance:
        # Any value within the tolerance is equally likely.
        deviation = _modelled(part, frequency, z0, 1 + part.tolerance / 3**0.5) - s
        uncertainty = np.hypot(uncertainty, np.abs(deviation))
        if known.ports > 1:
            known = replace(known, deviation=_compact(deviation))
    return with_uncertainty(known, uncertainty)


def with_uncertainty(part: Known, uncertainty: Real) -> Known:
    """`uncertainty` is that of the part's values, or for a probe that of its jig's two-port."""
    if not uncertainty.any():
        return part
    if part.probe and uncertainty.shape[-1] == 2:
        uncertainty = probes.uncertainty_from_jig(uncertainty)
    reciprocal = not (np.abs(part.s - transpose(part.s)) > 3 * uncertainty).any()
    return replace(part, uncertainty=_compact(uncertainty), reciprocal=reciprocal)
