"""Everything that the estimator is told: the device, the parts, and each step's netlist and sweep."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import Literal, Self

import numpy as np

from ..arrays import Complex, Indices, Mask, Real, take
from .links import DUT as DUT
from .links import VNA as VNA
from .links import Links, as_links


@dataclass(frozen=True)
class SignHint:
    """S[row, column] is roughly polarity · exp(−jω · delay). Ports count from 0."""

    row: int
    column: int
    delay: float | None = None
    polarity: int = 1


@dataclass(frozen=True)
class Unknown:
    """The DUT, or a part that is estimated with it."""

    ports: int
    reciprocal: bool = False
    active: bool = False
    stronger: tuple[int, int] | None = None  # (row, column) from 0
    hints: tuple[SignHint, ...] = ()
    smooth: float | Literal["auto"] | None = None
    open: tuple[tuple[int, int], ...] = ()  # values that no sweep determines, though the DUT is determined
    held: tuple[tuple[int, int], ...] = ()  # those of them that are kept at some value, which settles the others
    line: bool = False  # a uniform line, which is the same from both ends


@dataclass(frozen=True)
class Known:
    """A part's S-matrix, and the rms error of each value. A first axis of 1 serves every frequency."""

    s: Complex
    uncertainty: Real | None = None
    probe: bool = False
    reciprocal: bool = False  # so that its errors are too
    deviation: Complex | None = None  # the share of `uncertainty` that is one error, which moves all values together
    specimens: bool = False  # copies in one step are different loads of one kind
    per_pin: bool = False  # and so are those on different pins, even if no step has two
    count: int | None = None  # the most copies that a step can have
    solved: bool = False  # it is estimated, and `s` is only a start
    delay: float = 0.0  # roughly that of an unknown thru

    @property
    def ports(self) -> int:
        return self.s.shape[-1]

    def at(self, points: Indices | slice) -> Self:
        uncertainty = None if self.uncertainty is None else take(self.uncertainty, points)
        deviation = None if self.deviation is None else take(self.deviation, points)
        return replace(self, s=take(self.s, points), uncertainty=uncertainty, deviation=deviation)


@dataclass(frozen=True)
class Measurement:
    """The sweep's ports are the step's VNA ports in rising order."""

    name: str
    links: Links
    valid: Mask  # (m, m): which values are measured
    measured: Complex | None = None  # (frequency, m, m); NaN marks a bad point. None in a dry run
    noise: Real | None = None  # (frequency or 1,): rms complex error of one value, as the VNA gave it
    copies: int = 1  # how many steps hold this same sweep, and so share its weight
    standard: bool = False  # a step of the calibration

    def __post_init__(self) -> None:
        object.__setattr__(self, "links", as_links(self.links))

    @property
    def key(self) -> tuple[Links, bytes]:
        """Equal for steps that measure the same thing."""
        return self.links, self.valid.tobytes()

    @property
    def parts(self) -> frozenset[str]:
        return self.links.parts

    def at(self, points: Indices | slice) -> Self:
        measured = None if self.measured is None else self.measured[points]
        return replace(self, measured=measured, noise=None if self.noise is None else take(self.noise, points))


@dataclass(frozen=True)
class Raw:
    """What the standards gave of a VNA whose sweeps are uncorrected. See `vna_terms.py`."""

    match: Complex  # (frequency or 1, receiving port, driving port)
    leakage: frozenset[tuple[int, int]] = frozenset()  # the ports between which it was measured
    boxed: frozenset[frozenset[int]] = frozenset()  # those with an unknown thru
    gain: Real | None = None  # like `match`: what the sweeps were multiplied by, and their noise with them

    def at(self, points: Indices | slice) -> Self:
        return replace(self, match=take(self.match, points), gain=None if self.gain is None else self.gain[points])


def _exact() -> Real:
    return np.zeros(1)


@dataclass(frozen=True)
class Experiment:
    """Figures are rms errors over frequency. One value serves all frequencies."""

    frequency: Real
    unknowns: Mapping[str, Unknown]  # the DUT first
    known: Mapping[str, Known]
    steps: tuple[Measurement, ...]
    reference_impedance: float = 50.0
    repeatability: Real = field(default_factory=_exact)  # of one connection
    calibration: Real = field(default_factory=_exact)  # of each error term that a calibration leaves behind
    drift: Real | None = None  # (frequency,): rms change of one measured value over the run
    raw: Raw | None = None
    complete: bool = True  # no source of error is left unstated
    crosstalk: Real = field(default_factory=_exact)  # between two VNA ports, where no standard measures it

    def __post_init__(self) -> None:
        for name in ("repeatability", "calibration", "crosstalk"):
            object.__setattr__(self, name, np.atleast_1d(getattr(self, name)))

    @property
    def dut(self) -> Unknown:
        return self.unknowns[DUT]

    @property
    def noise_known(self) -> bool:
        return all(step.noise is not None for step in self.steps)

    @property
    def has_lasting_errors(self) -> bool:
        """Any but trace noise."""
        return bool(self.largest_error().any() or self.crosstalk.any() or self.drift is not None or self.raw)

    def noise_gain(self, step: Measurement) -> Real:
        """(frequency or 1, valid value): from the step's `noise` to that of `measured`."""
        if not self.raw or self.raw.gain is None:
            return np.ones((1, 1))
        ports = np.array(step.links.vna_ports) - 1
        return self.raw.gain[:, ports][:, :, ports][:, step.valid]

    def noise_of(self, step: Measurement) -> Real:
        """The rms over the values of `measured`, at each frequency. NaN if unknown."""
        return np.sqrt((self.noise_gain(step) ** 2).mean(axis=1)) * (np.nan if step.noise is None else step.noise)

    @cached_property
    def parts(self) -> frozenset[str]:
        """Those that some step uses."""
        return frozenset().union(*(step.parts for step in self.steps))

    @cached_property
    def rows(self) -> int:
        """How many values the steps measure at one frequency."""
        return sum(int(step.valid.sum()) for step in self.steps)

    def largest_error(self) -> Real:
        """Of those stated for the parts in use, the connections and the calibration."""
        parts = (part for name, part in self.known.items() if name in self.parts and not part.solved)
        stated = (part.uncertainty.max(axis=(1, 2)) for part in parts if part.uncertainty is not None)
        return reduce(np.fmax, stated, np.fmax(self.repeatability, self.calibration))

    def at(self, points: Indices | slice) -> Self:
        """The same experiment at some of its frequencies."""
        return replace(
            self,
            frequency=self.frequency[points],
            known={name: part.at(points) for name, part in self.known.items()},
            steps=tuple(step.at(points) for step in self.steps),
            drift=None if self.drift is None else self.drift[points],
            repeatability=take(self.repeatability, points),
            calibration=take(self.calibration, points),
            crosstalk=take(self.crosstalk, points),
            raw=self.raw and self.raw.at(points),
        )

    def without(self, names: Collection[str]) -> Self:
        """Without these steps, and without the unknown parts that only they use."""
        steps = tuple(step for step in self.steps if step.name not in names)
        used = {DUT}.union(*(step.parts for step in steps))
        return replace(self, steps=steps, unknowns={k: v for k, v in self.unknowns.items() if k in used})

    def exact(self) -> Self:
        """With parts, standards, connections and calibration taken as exact."""
        known = {name: part if part.solved else replace(part, uncertainty=None) for name, part in self.known.items()}
        return replace(self, known=known, repeatability=_exact(), calibration=_exact(), crosstalk=_exact(), drift=None)

    def nominal(self) -> Self:
        """The device's steps alone, with all else exact and a perfect VNA."""
        known = {name: replace(part, uncertainty=None, solved=False) for name, part in self.known.items()}
        steps = tuple(step for step in self.steps if not step.standard)
        return replace(self.exact(), known=known, steps=steps, raw=None)


def all_valid(ports: int) -> Mask:
    return np.ones((ports, ports), dtype=bool)


def distinct_steps(experiment: Experiment) -> Experiment:
    steps = {step.key: step for step in experiment.steps}
    return replace(experiment, steps=tuple(steps.values()))
