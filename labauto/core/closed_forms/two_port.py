"""A two-port from one VNA port, through three-port auxiliary circuits: `loads-and-aux` and `aux-only` (Lin 2, 3)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Complex, power, transpose
from ..model.netlist import Embedding
from .algebra import least_squares, rank, singular_values, stack
from .minors import Reflections, trial_device
from .reduced_steps import ReducedStep, on_ports, step_names
from .solution import NotApplicable, Solution, Solver
from .survey import Survey, names
from .witnesses import choose_root

_UNLIKE = 0.02  # measured splitters are never exactly reciprocal, yet they cannot tell S12 from S21


def equation(network: Embedding, measured: Complex, row: int = 0, column: int = 0) -> Complex:
    """One value of a sweep as Lin 2.18: the factors of S11, S12, S21, S22 and det S, then what they add up to."""
    y = measured[:, row, column] - network.a[:, row, column]
    b, c, d = network.b[:, row], network.c[:, :, column], network.d
    linear = b[:, :, None] * c[:, None, :] + y[:, None, None] * transpose(d)
    adjugate = transpose(d)[:, ::-1, ::-1] * np.array([[1, -1], [-1, 1]])
    det = -np.einsum("fi,fij,fj->f", b, adjugate, c) - y * (d[:, 0, 0] * d[:, 1, 1] - d[:, 0, 1] * d[:, 1, 0])
    return np.concatenate([linear.reshape(-1, 4), det[:, None], y[:, None]], axis=1)


def _matrix(s11: Complex, s12: Complex, s21: Complex, s22: Complex) -> Complex:
    return stack([s11, s12, s21, s22]).reshape(-1, 2, 2)


def _equations(circuits: Sequence[ReducedStep]) -> Complex:
    return stack(equation(on_ports(setup.embedding(), setup.seen), setup.measured) for setup in circuits)


def _trial_equations(circuits: Sequence[ReducedStep], reciprocal: bool) -> Complex:
    fronts = [on_ports(setup.sample, setup.seen) for setup in circuits]
    return stack(equation(front, front.measure(trial_device(2, reciprocal))) for front in fronts)


def _tell_directions(circuits: Sequence[ReducedStep]) -> bool:
    """Whether the circuits weigh S12 and S21 in different proportions (Lin 3.7, 3.8)."""
    weights = _trial_equations(circuits, False)[:, :, 1:3]
    values = singular_values(weights / np.linalg.norm(weights, axis=2, keepdims=True).clip(1e-300))
    return len(circuits) > 1 and bool((values[:, 1] > _UNLIKE * values[:, 0]).any())


@dataclass(frozen=True, eq=False)
class TwoPort:
    """Two DUT ports, with loads that give the diagonal and circuits that give the rest."""

    loads: Reflections
    circuits: Sequence[ReducedStep]
    reciprocal: bool

    @cached_property
    def unique(self) -> bool:
        return self.reciprocal or _tell_directions(self.circuits)

    @property
    def steps(self) -> tuple[str, ...]:
        return names(self.loads.sweeps) + step_names(self.circuits)

    def roots(self) -> Complex:
        """(root, frequency, 2, 2): the solution, or the two that fit equally well."""
        i, j = self.loads.ports
        minors = self.loads.minors()
        s11, s22, det = minors[i,], minors[j,], minors[i, j]
        round_trip = s11 * s22 - det
        rows = _equations(self.circuits)
        rest = (
            rows[:, :, 5] - rows[:, :, 0] * s11[:, None] - rows[:, :, 3] * s22[:, None] - rows[:, :, 4] * det[:, None]
        )
        rows = stack([rows[:, :, 1], rows[:, :, 2], rest], axis=2)  # p·S12 + q·S21 = rest
        rows = np.where(np.isfinite(rows).all(axis=2, keepdims=True), rows, 0)
        if self.reciprocal:  # 2.12
            s21 = least_squares(rows[:, :, :1] + rows[:, :, 1:2], rows[:, :, 2:])[:, 0, 0]
            return _matrix(s11, s21, s21, s22)[None]
        options = _quadratic(rows, round_trip)
        if self.unique:
            # The common root; or the linear solution, which is better where the two roots nearly meet.
            linear = least_squares(rows[:, :, :2], rows[:, :, 2:])[:, :, 0]
            options = np.concatenate([options, linear[None]])
            misfit = power(rows[:, :, :2] @ options[..., None] - rows[:, :, 2:]).sum(axis=(2, 3))
            misfit += power(options.prod(axis=2) - round_trip)
            best = np.nan_to_num(misfit, nan=np.inf).argmin(axis=0)
            options = np.where(np.isfinite(linear), options[best, np.arange(len(best))], np.nan)[None]
        return np.stack([_matrix(s11, option[:, 0], option[:, 1], s22) for option in options])


def _quadratic(rows: Complex, round_trip: Complex) -> Complex:
    """Both roots of 2.11 as (S12, S21), from the strongest circuit and those that are like it."""
    strongest = rows[np.arange(len(rows)), power(rows[:, :, :2]).sum(axis=2).argmax(axis=1), :2]
    p, q, rest = np.einsum("fki,fi,fkj->jf", rows[:, :, :2].conj(), strongest, rows)
    root = np.sqrt(rest**2 - 4 * p * q * round_trip)
    larger = (rest + np.where((root * rest.conj()).real < 0, -root, root)) / 2
    return np.stack([stack([round_trip * q / larger, larger / q]), stack([larger / p, round_trip * p / larger])])


def loads_and_aux(survey: Survey) -> Solver:
    survey.require(2)
    loads = Reflections((0, 1), survey.reflections)
    if not loads.complete:
        raise loads.lack((1, 0))
    if not survey.circuits:
        raise NotApplicable("no-circuit")
    two_port = TwoPort(loads, survey.circuits, survey.dut.reciprocal)
    if not two_port.unique and survey.dut.stronger is None:
        raise NotApplicable("no-direction")
    return lambda: choose_root(two_port.roots(), survey, two_port.steps, two_port.unique)


def aux_only(survey: Survey) -> Solver:
    survey.require(2)
    circuits, reciprocal = survey.circuits, survey.dut.reciprocal
    unknowns = np.eye(5)[[0, 1, 1, 2, 3], :4] if reciprocal else np.eye(5)  # S11, S12, S21, S22, det from those solved
    needed = unknowns.shape[1]
    if len(circuits) >= needed and not reciprocal and not _tell_directions(circuits):
        raise NotApplicable("reciprocal-circuits")
    have = rank(_trial_equations(circuits, reciprocal)[:, :, :5] @ unknowns) if circuits else 0
    if have < needed:
        raise NotApplicable("few-circuits", needed=needed, have=have)

    def solve() -> Solution:
        rows = _equations(circuits)
        found = unknowns @ least_squares(rows[:, :, :5] @ unknowns, rows[:, :, 5:])
        return Solution(found[:, :4].reshape(-1, 2, 2), step_names(circuits))

    return solve
