"""What the sweeps leave open, in words, each with the step that would settle it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from labauto_sequences.pins import parameter_name
from labauto_sequences.units import format_quantity
from labauto_sequences.wording import plural

from ..arrays import Complex, transpose
from ..fitting.rank import random_unknowns, sample
from ..model.experiment import DUT, Experiment
from ..model.parameters import Parameters
from ..signs.groups import SignGroups, sign_groups
from ..signs.tracking import longest_delay
from .remedies import settling_step


@dataclass(frozen=True)
class Ambiguity:
    """Something that the sweeps leave open."""

    kind: Literal["sign", "transposition", "solutions"]
    message: str
    cure: str


def name_group(groups: SignGroups, group: int) -> str:
    pins = groups.members(group)
    ports = [str(pin.port) for pin in pins if pin.part == DUT]
    names = [f"{plural('port', len(ports))} {', '.join(ports)}"] if ports else []
    return " with ".join(names or [f"{pin.part}.{pin.port}" for pin in pins])


def _strongest_link(groups: SignGroups, group: int, x: Complex) -> str:
    """The DUT's largest transmission from port 1's group into this one."""
    s = np.abs(Parameters(groups.experiment).unpack(x, DUT)[0])
    labels = groups.labels[: len(s)]
    row, column = np.unravel_index(np.argmax(np.where(np.outer(labels == group, labels == 0), s, -1)), s.shape)
    return parameter_name(int(row) + 1, int(column) + 1)


def sign_ambiguities(groups: SignGroups, device: tuple[Experiment, Complex] | None = None) -> list[Ambiguity]:
    """`device` is the experiment at one frequency and its x, for which the advised steps must work. Default: any."""
    if groups.count == 1:
        return []
    one = sample(groups.experiment, 1)
    one, x = device or (one, Parameters(one).pack(random_unknowns(one)))
    plain, exact = SignGroups(one, groups.labels), sign_groups(groups.experiment)
    found = []
    for group in range(1, groups.count):
        pins = groups.members(group)
        split = {pin.part for pin in pins if pin.part != DUT} & {
            pin.part for pin in groups.pins if pin not in pins and pin.part != DUT
        }
        message = (
            f"The polarity of {name_group(groups, group)} is free: every transmission between "
            f"{'them' if sum(pin.part == DUT for pin in pins) > 1 else 'it'} and the other ports could have the "
            "opposite sign. Magnitudes and reflections are not affected."
        ) + "".join(f" The same holds inside {name}." for name in sorted(split))
        if exact.is_split_by(groups.labels == group):
            message += " Some steps could show it, but the signal that does so is too faint."
        if len(frequency := groups.experiment.frequency) > 1:
            message += (
                " One sign is kept over the band, provided that the delay through the device is under "
                f"{format_quantity(longest_delay(frequency), 's', 2)}, the most that these frequency steps can follow."
            )
        # The step must tie this group to port 1's, not just to another free one.
        step = settling_step(one, x, [plain.flip(x, group), plain.flip(x, 0)]) if group <= 8 else None
        cure = (
            f"Add the step {step}"
            if step
            else "Add a step in which a signal passes through one way only, by a second VNA port or a splitter"
        )
        if pins[0].part == DUT:
            name = _strongest_link(plain, group, x) if device else parameter_name(pins[0].port, 1)
            hint = "dut: {signs: {" + name + ": {delay: 1 ns}}}"
            cure += f", or give a rough delay or the low-frequency polarity, as in `{hint}`"
        found.append(Ambiguity("sign", message, cure + "."))
    return found


def rival_ambiguity(groups: SignGroups, point: Experiment, x: Complex, rival: Complex, where: str) -> Ambiguity:
    """Two solutions at the one frequency of `point`, each shaped (1, parameter)."""
    layout = Parameters(point)
    matrices = layout.matrices(x)
    mirrored = layout.pack(matrices | {name: transpose(matrices[name]) for name in point.unknowns})
    step = settling_step(point, x, [groups.align(rival, x)])
    if groups.distance(rival, mirrored)[0] < 0.1 * groups.distance(rival, x)[0]:
        s = np.abs(matrices[DUT][0])
        row, column = np.unravel_index(np.argmax(s - s.T), s.shape)
        name = parameter_name(int(max(row, column)) + 1, int(min(row, column)) + 1)
        return Ambiguity(
            "transposition",
            f"The sweeps cannot tell S from its transpose{where}: forward and reverse transmission may be swapped.",
            f"Say which direction is larger, as in `dut: {{stronger: {name}}}`, or add "
            + (
                f"the step {step}." if step else "a step with a non-reciprocal auxiliary circuit, such as a circulator."
            ),
        )
    return Ambiguity(
        "solutions",
        f"Several different devices fit the sweeps equally well{where}.",
        f"Add the step {step}." if step else "Add a step with another load or auxiliary circuit.",
    )
