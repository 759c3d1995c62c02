"""What all quantities derived from S share: their flags, their uncertainty, and their findings."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
import skrf as rf

from labauto_sequences import InputError

from ..core.arrays import Complex, Mask, Real, power
from ..core.fitting.draws import pack
from ..files.sign_comments import sign_comment
from ..findings import Warn, warning
from ..messages import Worded, sentences
from ..messages.values import path
from .devices import Opened

Values: TypeAlias = Mapping[str, np.ndarray]
"""Arrays by name, real or complex. Their first axis is frequency or time."""


@dataclass(frozen=True)
class Options:
    """The flags of `convert` that belong to one quantity or another, as they were typed."""

    pairs: str | None = None
    length: str | None = None
    reference: Path | None = None
    rise_time: str | None = None


class Quantity(NamedTuple):
    write: Callable[[Opened, Path, Options, Warn], None]
    flags: tuple[str, ...] = ()
    """The `Options` that it takes. Any other is refused."""
    mixes: bool = True
    """Whether each value depends on several entries of S, so that a one-path file cannot give any."""


@dataclass(frozen=True, kw_only=True)
class Derived:
    verdict: str | None
    """That of the result from which it comes. None for a plain file or Network."""
    findings: list[Worded]
    """Each with `code`, `severity`, `message` and `facts`."""

    @property
    def warnings(self) -> list[str]:
        return sentences(self.findings)


def pass_on(derived: Derived, warn: Warn) -> None:
    for finding in derived.findings:
        warn(finding)


def check_signs_and_solutions(device: Opened, either_sign: list[str], warn: Warn) -> None:
    """What the estimate left open, and no uncertainty covers. `either_sign` names the values that a free sign flips."""
    if either_sign:
        warn(warning("derived-either-sign", names=either_sign, groups=device.free_signs))
    doubts = [(doubt.message, doubt.cure) for doubt in device.ambiguities if doubt.kind != "sign"]
    for cause, cure in doubts + [(doubt.detail, doubt.cure) for doubt in device.sign_doubts]:
        warn(warning("derived-in-doubt", cause=cause, cure=cure))


def sign_columns(either_sign: list[str], rows: int) -> dict[str, Real]:
    """So that the table itself says so, once the warning has scrolled away."""
    return {f"{name}_either_sign": np.ones(rows) for name in either_sign}


def comment_lines(device: Opened, *, names: bool = True) -> list[str]:
    """What a file that is made from the device must go on saying."""
    lines = [
        f"From an estimate by labauto, with the verdict: {device.verdict}." if device.verdict else "",
        "From a simulated bench, not a measurement." * device.simulated,
        sign_comment(device.free_signs),
        *(f"Port[{port}] = {name}" for port, name in enumerate(device.names, 1) if names),
    ]
    return list(filter(None, lines))


def _scatter(device: Opened, function: Callable[[Complex], Values]) -> dict[str, Real]:
    with np.errstate(all="ignore"):
        values, count = function(device.network.s), 0
        total = {name: np.zeros(np.shape(value)) for name, value in values.items()}
        for s in device.possible():
            count += 1
            for name, value in function(s).items():
                total[name] += power(value - values[name])
    return {name: np.sqrt(variance / count) for name, variance in total.items()}


def rms_errors(
    device: Opened, function: Callable[[Complex], Values], warn: Warn, *, by_frequency: bool = True
) -> dict[str, Real] | None:
    """The rms error of each of `function(s)`, correlations included; None for a device without draws of its error.

    The function gets the whole sweep, once for each draw, so it may be nonlinear and work across frequency. Unless it
    works `by_frequency`, each point by itself, there is no figure where a `usable` point lacks its draws.
    """
    drawn = device.drawn()
    if not drawn.any() or not (by_frequency or drawn[device.usable()].all()):
        if device.verdict is not None:
            warn(warning("uncertainty-not-carried", file=device.name, known=device.lacks_draws))
        return None
    errors = _scatter(device, function)
    for rms in errors.values():
        if len(rms) == len(drawn):  # over frequency; a point without draws must not look exact
            rms[~drawn] = np.nan
    return errors


def changed(device: Opened, network: rf.Network, change: Callable[[Complex], Complex]) -> Opened:
    """The device as `network`, which `change` makes of its S, with its errors carried along."""

    def near(points: Mask) -> Mask:
        return np.asarray(np.interp(network.f, device.network.f, points) > 0)

    after = replace(device, network=network, uncertainty=None, draws=None, unsolved=near(~device.usable()))
    if not (drawn := device.drawn()).any():
        return after
    rms = _scatter(device, lambda s: {"s": change(s)})["s"]
    rms[near(~drawn)] = np.nan
    variance = rms.reshape(len(rms), -1) ** 2
    draws = [pack((network.s - change(s)).reshape(*variance.shape, 1), variance) for s in device.possible()]
    return replace(after, uncertainty=rms, draws=np.concatenate(draws, axis=2))


def entries(symbol: str, matrices: np.ndarray) -> dict[str, np.ndarray]:
    """The columns `L1_1`, `L1_2`, … of matrices shaped (frequency, row, column)."""
    return {f"{symbol}{i + 1}_{j + 1}": matrices[:, i, j] for i, j in np.ndindex(matrices.shape[1:])}


def named_entries(symbol: str, names: Sequence[str]) -> dict[str, str]:
    """The ports' names for each of `entries`."""
    return {f"{symbol}{i + 1}_{j + 1}": path(i, j, names) for i, j in np.ndindex(len(names), len(names))}


def check_csv(out: Path, what: str) -> None:
    if out.suffix.lower() != ".csv":
        raise InputError(f"{out}: only a table can hold {what}. End the name in .csv.")
