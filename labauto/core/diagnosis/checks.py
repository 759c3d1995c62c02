"""A fit's flags, ambiguities and warnings."""

from collections.abc import Iterator

import numpy as np

from labauto_sequences.pins import parameter_name
from labauto_sequences.units import format_quantity
from labauto_sequences.wording import count, first_few

from ..arrays import Indices, Mask, Real, largest_gain
from ..model.experiment import DUT
from ..search.solver import Fit
from .ambiguity import Ambiguity, name_group, rival_ambiguity, sign_ambiguities

_SHOWN_BANDS = 4
_POOR = 0.05  # an uncertainty, against the largest S-parameter or 1
_STANDS_OUT = 20.0  # against the band's median uncertainty


def describe_points(frequency: Real, points: Indices) -> str:
    """`3 points (1 GHz, 2.1 GHz to 2.2 GHz)`."""
    if len(points) == len(frequency) > 1:
        return "every frequency"
    runs = np.split(points, np.flatnonzero(np.diff(points) > 1) + 1)
    bands = [
        " to ".join(format_quantity(frequency[end], "Hz", 5) for end in dict.fromkeys((run[0], run[-1])))
        for run in runs[: _SHOWN_BANDS + 1]
    ]
    return f"{count(len(points), 'point')} ({first_few(bands, _SHOWN_BANDS)})"


def flag_points(fit: Fit) -> dict[str, Mask]:
    """`blank` points are the unsolved ones that have no value at all."""
    found, unknown = fit.assessment, slice(fit.band.layout.unknown_size)
    worst = np.sqrt(found.variance.max(axis=1))
    blank = ~np.isfinite(worst) | ((found.dof < fit.band.redundancy) & ((worst >= 1) | (found.dof < 0)))
    ill = np.zeros_like(blank)
    if not blank.all():
        size = np.maximum(1, np.median(np.abs(fit.x[~blank, unknown]).max(axis=1)))
        ill = (worst > _STANDS_OUT * np.median(worst[~blank])) | (
            worst > (_POOR * size if fit.band.noise_known else 0.99)
        )
    return {"ill_conditioned": ill & ~blank, "unsolved": blank | fit.misfit.unexplained, "blank": blank}


def find_ambiguities(fit: Fit) -> list[Ambiguity]:
    experiment = fit.band.experiment
    trusted = np.flatnonzero(fit.trusted)
    point = trusted[len(trusted) // 2 :][:1]
    found = sign_ambiguities(fit.signs.groups, (experiment.at(point), fit.x[point]) if len(point) else None)
    if len(fit.contested):
        middle = len(fit.contested) // 2
        point = fit.contested[middle : middle + 1]
        where = f" at {describe_points(experiment.frequency, fit.contested)}"
        rival = fit.rival[middle : middle + 1]
        found.append(rival_ambiguity(fit.followed, experiment.at(point), fit.x[point], rival, where))
    return found


def _sign_warnings(fit: Fit) -> list[str]:
    frequency = fit.band.experiment.frequency
    warnings = [
        f"The sign of {name_group(fit.followed, group)} cannot be followed with confidence across "
        f"{describe_points(frequency, points)}, where its transmission sinks into the noise or turns too far between "
        "points. It may differ on the two sides. Use more points or less noise, give a long path's delay under "
        "`dut.signs`, or add a step that settles the sign."
        for group, points in fit.weak_links.items()
    ]
    for hint in fit.signs.faint:
        warnings.append(
            f"The hint for {parameter_name(hint.row + 1, hint.column + 1)} settles nothing: that value is lost in "
            "noise at the lowest frequency, where a hint is judged. Give one for a stronger value, or start the sweep "
            "where this one is strong."
        )
    for hint in fit.signs.unclear:
        warnings.append(
            f"The hint for {parameter_name(hint.row + 1, hint.column + 1)} settles nothing: neither sign matches it "
            "clearly. Give a closer delay, or start the sweep lower."
        )
    for hint in fit.signs.delicate:
        warnings.append(
            f"The hint for {parameter_name(hint.row + 1, hint.column + 1)} gives the right sign only if its delay is "
            f"right to {format_quantity(1 / (6 * frequency[0]), 's', 2)}, which the sweeps cannot confirm. If it is "
            "rougher than that, start the sweep lower."
        )
    for hint in fit.signs.contradicted:
        warnings.append(
            f"The hint for {parameter_name(hint.row + 1, hint.column + 1)} is ignored: the sweeps, or an earlier hint, "
            "give the opposite sign. Check the hint and the wiring."
        )
    return warnings


def _gain_warnings(fit: Fit, flags: dict[str, Mask], variance: Real) -> Iterator[str]:
    experiment, layout = fit.band.experiment, fit.band.layout
    for name, unknown in experiment.unknowns.items():
        if unknown.active:
            continue
        slack = 0.02 + 3 * np.sqrt(np.nan_to_num(layout.unpack(variance, name)).sum(axis=(1, 2)))
        gain = largest_gain(layout.unpack(fit.x, name))
        points = np.flatnonzero((gain > 1 + slack) & ~flags["unsolved"])
        if len(points):
            what = "The estimate" if name == DUT else f"The estimate of the part '{name}'"
            unless = "If the device is active, set `active: true`; if not," if name == DUT else "Unless it is active,"
            yield (
                f"{what} has gain, up to {20 * np.log10(gain[points].max()):.2g} dB, at "
                f"{describe_points(experiment.frequency, points)}. {unless} a step, a part's data or the calibration "
                "is wrong."
            )


def _tie_breakers(fit: Fit) -> str | None:
    dut = fit.band.experiment.dut
    rules = ["passivity"] * (not dut.active) + ["`stronger`"] * bool(dut.stronger)
    if not (fit.choice.had_equals and rules):
        return None
    return (
        f"Several devices fit the sweeps equally well, and {', '.join(rules)} and continuity over frequency chose "
        "among them."
    )


def find_assumptions(fit: Fit, ambiguities: list[Ambiguity]) -> list[str]:
    """What the sweeps left open and something else decided."""
    found = []
    for hint in fit.signs.used:
        said = [f"delay {format_quantity(hint.delay, 's')}"] if hint.delay is not None else []
        said += [f"polarity {'normal' if hint.polarity > 0 else 'inverted'}"]
        name = parameter_name(hint.row + 1, hint.column + 1)
        found.append(f"The sign of {name} rests on its hint ({', '.join(said)}), not on the sweeps.")
    if (chosen := _tie_breakers(fit)) and all(ambiguity.kind == "sign" for ambiguity in ambiguities):
        found.append(chosen)
    return found


def find_warnings(fit: Fit, flags: dict[str, Mask], variance: Real, ambiguities: list[Ambiguity]) -> list[str]:
    experiment = fit.band.experiment
    warnings = [
        f"{ambiguity.message} The uncertainty covers both. {ambiguity.cure}"
        for ambiguity in ambiguities
        if ambiguity.kind != "sign"
    ]
    if (chosen := _tie_breakers(fit)) and not warnings:
        warnings.append(f"{chosen} A further step would let the sweeps decide.")
    for mask, text in (
        (flags["blank"], "No value at {}: a sweep has no data there. They are written as nan."),
        (
            flags["unsolved"] & ~flags["blank"],
            "No device explains the sweeps at {}. Do not use the values there; look for a spur or a glitch.",
        ),
        (
            flags["ill_conditioned"],
            "The estimate is ill-conditioned at {}: the sweeps say little about some S-parameters there. "
            "Add steps with other loads, or lower the noise.",
        ),
    ):
        if mask.any():
            warnings.append(text.format(describe_points(experiment.frequency, np.flatnonzero(mask))))
    return [*warnings, *_sign_warnings(fit), *_gain_warnings(fit, flags, variance)]
