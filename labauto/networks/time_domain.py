"""TDR: each port's impedance profile, and the step response of every path."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from labauto_sequences import InputError
from labauto_sequences.units import format_quantity, parse_quantity

from ..core.arrays import Complex, Real
from ..core.rf.conversions import fixed_and_real
from ..files.atomic import write_atomically
from ..files.grids import describe_grid
from ..files.matrix_tables import table_text, value_columns
from ..findings import Finding, Warn, warning
from ..messages import word
from ..report.derived_plots import Curve, Plot, Section, real_curve
from .derived import Derived, Options, check_csv, check_signs_and_solutions, pass_on, rms_errors, sign_columns
from .devices import Device, Opened, open_device
from .modes import Pairs, describe_ports, either_sign, entry_name, mode_impedances, mode_matrix, modes_of, named_paths
from .step_response import FEWEST_HARMONICS, RISE, harmonics, quick_steps, step_responses

# Errors of a unit step. The first is 2 ohm in 50; beyond the second a profile misleads more than it shows.
_WORTH_A_WARNING, _WORTHLESS = 0.02, 0.2
_FINER = "Sweep linearly in finer steps, with the start frequency equal to the step"


@dataclass(frozen=True, kw_only=True)
class Tdr(Derived):
    time: Real
    """In seconds. For a reflection it is there and back."""
    values: dict[str, Real]
    """Over time, by the names of the table: `Z1_ohm`, `S2_1_step`."""
    uncertainty: dict[str, Real]
    """The rms errors of the `values`. Empty if they are unknown."""
    rise_time: float
    """From 10 to 90 %."""
    either_sign: list[str]
    _ports: str = field(repr=False)
    _paths: dict[str, str] = field(repr=False)

    def _section(self) -> Section:
        # Up to where the last response has settled: on a fine grid, most of the record shows nothing.
        steps = np.nan_to_num([values for name, values in self.values.items() if name.endswith("_step")])
        moving = np.flatnonzero(np.abs(steps - steps[:, -1:]).max(axis=0) > _WORTH_A_WARNING / 2)
        shown = slice(max(64, int(1.5 * moving[-1])) if len(moving) else None)

        def curves(ending: str, most: float) -> list[Curve]:
            return [
                real_curve(
                    (symbol := name.removesuffix(ending))
                    + self._paths.get(symbol, "")
                    + " (either sign)" * (name in self.either_sign),
                    np.where(values < most, values, np.nan)[shown],
                    self.uncertainty[name][shown] if self.uncertainty else None,
                )
                for name, values in self.values.items()
                if name.endswith(ending)
            ]

        text = f"A step that rises in {format_quantity(self.rise_time, 's', 3)}. The time of a reflection is there and "
        text += f"back. Impedances above 1 kΩ are not drawn. {self._ports}"
        plots = [Plot("Impedance, Ω", curves("_ohm", 1e3)), Plot("Step response", curves("_step", np.inf))]
        return Section("TDR", text.strip(), plots, self.findings, self.time[shown], in_time=True)


def _highest(rise_time: float | str | None, stop: float) -> float:
    if rise_time is None:
        return stop
    try:
        seconds = parse_quantity(rise_time, "s")
    except ValueError as error:
        raise InputError(f"rise time: {error}.") from None
    if not seconds * stop >= 0.995 * RISE:
        raise InputError(
            f"rise time: a sweep to {format_quantity(stop, 'Hz')} holds no edge faster than "
            f"{format_quantity(RISE / stop, 's', 3)}. Give at least that, or sweep higher."
        )
    return min(stop, RISE / seconds)


def _grid(name: str, frequency: Real, rise_time: float | str | None) -> Real:
    if len(frequency) < FEWEST_HARMONICS:
        raise InputError(
            f"{name}: TDR needs at least {FEWEST_HARMONICS} points with values, not {len(frequency)}. {_FINER}."
        )
    highest = _highest(rise_time, frequency[-1])
    edges = np.r_[0, frequency[: np.searchsorted(frequency, highest) + 1]]
    widest = np.diff(edges).argmax()
    low, high = edges[widest : widest + 2]
    if (high - low) * FEWEST_HARMONICS > highest * (1 + 1e-6):
        gap = " and ".join(format_quantity(edge, "Hz") for edge in (low, high))
        cure = _FINER + ", or give a shorter rise time" * bool(rise_time)
        raise InputError(
            f"{name}: a step holds all frequencies up to {format_quantity(highest, 'Hz', 3)}, and the sweep "
            f"({describe_grid(frequency)}) has none between {gap}. {cure}."
        )
    return harmonics(frequency, highest)


def _impedance(step: Real, z0: float) -> Real:
    with np.errstate(all="ignore"):
        return np.where(step >= 1, np.inf, z0 * (1 + step) / (1 - step))


def find_tdr(
    device: Opened, pairs: Pairs | None, rise_time: float | str | None, earlier: Sequence[Finding] = ()
) -> Tdr:
    network, modes, findings = device.network, modes_of(device, pairs), list(earlier)
    if not fixed_and_real(network.z0):
        raise InputError(f"{device.name}: a step needs fixed, real reference impedances. Renormalise, as with --z0 50.")
    fillers = device.check_fillers(findings.append, mixed=pairs is not None)
    present = device.usable()
    frequency = network.f[present]
    grid, matrix = _grid(device.name, frequency, rise_time), mode_matrix(modes)
    if not present.all():
        findings.append(warning("tdr-points-bridged", points=(~present).sum()))

    def traces(s: Complex) -> Complex:
        return (matrix @ s[present] @ matrix.T).reshape(len(frequency), -1)

    names = [f"{entry_name(a, b)}_step" for a in modes for b in modes]
    time, steps, doubt = step_responses(frequency, traces(network.s), grid)
    absent = fillers.filled.ravel() if fillers and fillers.absent else np.zeros(len(names), dtype=bool)
    lost, reach = (doubt > _WORTHLESS) & ~absent, time[-1]
    if (lost | absent).all():
        raise InputError(
            f"{device.name}: the sweep ({describe_grid(frequency)}) shows {format_quantity(reach, 's', 3)}, and the "
            f"device's response lasts longer, or begins before the step. {_FINER}; check the calibration's plane."
        )
    for code, which in (("tdr-lost", lost), ("tdr-unsettled", (doubt > _WORTH_A_WARNING) & ~lost & ~absent)):
        if which.any():
            findings.append(warning(code, names=np.array(names)[which], reach=reach, error=doubt[which].max()))
    z0 = mode_impedances(modes, network.z0)[0].real

    def named(steps: Real) -> dict[str, Real]:
        steps = np.where(lost | absent, np.nan, steps)
        profiles = {f"Z{mode}_ohm": _impedance(steps[:, k * (len(modes) + 1)], z0[k]) for k, mode in enumerate(modes)}
        return profiles | dict(zip(names, steps.T, strict=True))

    flipped = [f"{name}_step" for name in either_sign(modes, device.free_signs)]
    check_signs_and_solutions(device, flipped, findings.append)
    rms = rms_errors(
        device,
        lambda s: named(quick_steps(frequency, traces(s), grid)),
        findings.append,
        by_frequency=False,
    )
    return Tdr(
        time=time,
        values=named(steps),
        uncertainty=rms or {},
        rise_time=RISE / grid[-1],
        either_sign=flipped,
        verdict=device.verdict or None,
        findings=list(map(word, findings)),
        _paths=named_paths(modes, device),
        _ports=f"Ports: {describe_ports(modes, device)}." if pairs is not None or device.names else "",
    )


def tdr(device: Device, *, pairs: Pairs | None = None, rise_time: float | str | None = None) -> Tdr:
    """The impedance profiles and step responses of a Result, a result folder, a Network or a Touchstone file.

    With `pairs`, as for `mixed_mode`, they are those of the modes. `rise_time` slows the step from the fastest that the
    sweep holds.
    """
    findings: list[Finding] = []
    return find_tdr(open_device(device, findings.append), pairs, rise_time, findings)


def write_tdr(device: Opened, out: Path, options: Options, warn: Warn) -> None:
    check_csv(out, "step responses")
    found = find_tdr(device, options.pairs, options.rise_time)
    pass_on(found, warn)
    columns = value_columns(found.values, found.uncertainty) | sign_columns(found.either_sign, len(found.time))
    write_atomically(out, table_text(found.time, columns, "time_s"))
