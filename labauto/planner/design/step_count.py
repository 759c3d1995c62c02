"""How many steps a plan needs, and the proof that it has one solution."""

from collections.abc import Callable, Iterator
from functools import cache, cached_property

import numpy as np

from labauto_sequences import InputError

from ...core.arrays import Real, spread
from ...core.diagnosis.identifiability import Structure, analyse
from ...core.model.experiment import Experiment
from .criterion import Scorer
from .exchange import CandidatePool, Design, Exchange, Guard
from .leverage import find_gaps
from .prior_devices import PriorDevices
from .step_builder import StepBuilder

MOST_SWEEPS = 400
EFFORT = 2e6
"""Bounds the search: about 2,000 candidates for eight ports from four. Three times as many gain next to nothing."""
_GUARD_TRIALS = 15
_VISIBLE = 0.01
_MOST_PRUNED = 12  # steps that are tried for leaving out
_AHEAD = 3  # sweeps
_KNEE = 1.35  # the most that those may gain; from four sweeps on, averaging alone gains less
_BEHIND = 2  # sweeps fewer, for the curve
_MOST_ADDED = 12
_MOST_SAMPLED = 40  # steps that stand for all in the whole error
_HOPELESS = (
    "whichever steps of this kit were tried, several different devices fit the sweeps. Add other loads, jumpers or "
    "circuits, or reach more ports."
)


class Hopeless(InputError):
    """No plan with one solution was found."""


def has_rivals(structure: Structure) -> bool:
    return any(ambiguity.code != "free-sign" for ambiguity in structure.ambiguities)


def typical(errors: Real) -> float:
    return float(np.exp(np.log(errors).mean()))


def _budget(trials: int, rows: int, parameters: int) -> float:
    """How many candidates a search may score."""
    return EFFORT / (150 + trials * rows * (0.3 + parameters * (parameters + 4 * rows) / 3000))


class Designer:
    """The kit must be able to determine the device: `whole` is the analysis of the candidates' pool.

    `errors` gives a plan's rms error for each kind of device, as the estimate would find it.
    """

    def __init__(
        self,
        builder: StepBuilder,
        candidates: CandidatePool,
        trials: PriorDevices,
        whole: Structure,
        hidden: list[int],
        errors: Callable[[Design], Real],
    ) -> None:
        self.builder, self.candidates, self.trials, self.whole = builder, candidates, trials, whole
        remembered = cache(lambda steps: errors(list(steps)))
        self.errors: Callable[[Design], Real] = lambda plan: remembered(tuple(plan))
        self._reach = [port for port in range(1, trials.s.shape[-1] + 1) if port not in hidden]
        self._flips = [hidden, *([port + 1] for port in range(trials.s.shape[-1]))]
        self._scorer = self._new_scorer(self._flips)
        shapes = [self._scorer.information(candidates.step(candidate)).jacobian.shape for candidate in candidates.pool]
        count, rows, unknowns = max(shapes)
        self.bound = -(-unknowns // rows)  # no fewer sweeps have enough values
        self._budget = _budget(count, rows, unknowns) / (2 if builder.sequence.grade else 1)  # the second is slow
        # The trials of a guess are spread over the band, and plausible ones take their families in turn.
        self._sample = spread(count if trials.families == 1 else min(count, _GUARD_TRIALS), _GUARD_TRIALS)

    def _new_scorer(self, flips: list[list[int]]) -> Scorer:
        return Scorer(
            self.builder, self.trials, [self.candidates.step(candidate) for candidate in self.candidates.pool], flips
        )

    def experiment(self, plan: Design) -> Experiment:
        return self.builder.experiment([self.candidates.step(candidate) for candidate in plan])

    @cached_property
    def _limits(self) -> Structure:
        """What stays open whatever is measured with this kit."""
        return analyse(self.experiment(self.candidates.pool))

    def _is_unique(self, plan: Design) -> bool:
        structure = analyse(self.experiment(plan))
        if not structure.determined or has_rivals(structure):
            return False
        # A rival that passivity rules out on a few devices may be passive on the user's.
        return not structure.tie_broken or self._limits.tie_broken

    def _open_signs(self, plan: Design) -> list[list[int]] | None:
        """The free signs that the kit could settle; None if the plan does not even determine the device."""
        structure = analyse(self.experiment(plan), rivals=False)
        if not structure.determined:
            return None
        return [] if len(structure.free_signs) <= len(self.whole.free_signs) else structure.free_signs

    def _unchecked(self, plan: Design) -> list[tuple[int, ...]]:
        """Steps, alone or in pairs, that the rest cannot check."""
        infos = (self._scorer.information(self.candidates.step(candidate)) for candidate in plan)
        jacobians = [info.jacobian[self._sample] for info in infos]
        gaps = find_gaps(jacobians, self._scorer.mistakes[self._sample], _VISIBLE)
        return [*((k,) for k in gaps.unexposed), *gaps.confused]

    def _settled(self, search: Exchange, plan: Design, guard: Guard | None = None) -> Design:
        """The plan, or one of equal length that leaves fewer signs free. The search learns of each sign it left."""
        flips, signs = list(self._flips), self._open_signs(plan)
        for _ in range(3):
            if not signs or all(group in flips for group in signs):
                break
            flips += [group for group in signs if group not in flips]
            search.scorer, search.spent = self._new_scorer(flips), int(self._budget / 2)
            trial = search.improve(plan, self._budget, guard)
            if (left := self._open_signs(trial)) is not None and len(left) <= len(signs):
                plan, signs = trial, left
        return plan

    def _search_from(self, plan: Design) -> tuple[Exchange, float]:
        """A search that goes on from this plan, and its budget. It heeds cables too, and under a grade all errors."""
        graded, trials = bool(self.builder.sequence.grade), self.trials.and_cables(self._reach)
        # A connection that is never touched errs far less than one that is, which no step's own score would show.
        candidates = self.candidates.keeping(set.intersection(*map(set, plan))) if graded else self.candidates
        pool = [*map(candidates.step, candidates.usable([*plan, *candidates.pool], len(plan) + _MOST_SAMPLED))]
        scorer = Scorer(self.builder, trials, pool, self._flips, whole=graded)
        rows = max(int(step.valid.sum()) for step in pool)
        return Exchange(candidates, scorer), _budget(len(trials.s), rows, scorer.size) / 2

    def _polished(self, search: Exchange, budget: float, plan: Design, guard: Guard | None = None) -> Design:
        """The plan of this length that is best by this search, if the estimate's own forecast agrees."""
        if (trial := search.improve(plan, budget, guard)) == plan:
            return plan
        better = self._no_more_signs(trial, plan) and typical(self.errors(trial)) < typical(self.errors(plan))
        return trial if better else plan

    def _no_more_signs(self, trial: Design, plan: Design) -> bool:
        signs = self._open_signs(trial)
        return signs is not None and len(signs) <= len(self._open_signs(plan) or ())

    def _attempts(self) -> Iterator[Exchange]:
        """Repeating a step is often the best for noise, but tells no rival apart. Signs are given up last."""
        yield Exchange(self.candidates, self._scorer)
        yield Exchange(self.candidates, self._scorer, seed=1, repeat=False)
        yield Exchange(self.candidates, self._new_scorer([]), seed=2, repeat=False)

    def with_count(self, count: int) -> Design | None:
        """None if no plan of this length was found that has one solution."""
        for search in self._attempts() if count >= self.bound else ():
            plan = search.descend(search.grow([], count), search.spent + self._budget / 3)
            if self._open_signs(plan) is None:
                continue
            plan = search.improve(plan, self._budget)
            plan = self._settled(search, plan)
            best = self._polished(*self._search_from(plan), plan) if self.builder.sequence.grade else plan
            for trial in (plan,) if best is plan else (best, plan):
                if self._is_unique(trial):
                    return trial
        return None

    def least(self, above: int) -> int:
        """The first count beyond this one for which `with_count` succeeds."""
        first = max(self.bound, above + 1)
        for count in range(first, min(first + 2 * self.bound + 8, MOST_SWEEPS + 1)):
            if self.with_count(count):
                return count
            if has_rivals(self._limits):
                break
        raise Hopeless(_HOPELESS)

    def _backed_up(self, search: Exchange, plan: Design) -> Design:
        """With steps added until every one is checked, each for those that are checked least."""
        while poor := self._unchecked(plan):
            if len(plan) >= min(MOST_SWEEPS, 6 * self.bound + 12):
                break  # a device that is hardly seen stays so, and the plan warns of it
            rest = [candidate for k, candidate in enumerate(plan) if k not in poor[0]]
            plan = [*plan, search.best_addition(search.information(rest), plan, rounds=2)]
        return plan

    def _checked(self, plan: Design) -> bool:
        return not self._unchecked(plan)

    def _short(self) -> Design:
        """A short plan against noise that names a wrongly connected step, and is yet to be proven."""
        search, guard = Exchange(self.candidates, self._scorer), self._checked
        plan = search.descend(search.grow([], self.bound + 2), search.spent + self._budget / 5)
        plan = self._pruned(search, self._backed_up(search, plan))
        # Steps added one at a time are seldom the best together, and often some can go once they are.
        for _ in range(2):
            trial = search.descend(self._shorter(search, plan)[0], search.spent + self._budget / 10)
            trial = self._pruned(search, self._backed_up(search, trial))
            plan = min(plan, trial, key=lambda plan: (len(plan), search.score(plan)))
        plan = search.improve(plan, max(self._budget, search.spent + self._budget / 3), guard)
        return self._settled(search, plan, guard)

    def _proven(self, plan: Design) -> Design:
        """With steps added until it has one solution, and settles the signs that the kit can."""
        search = Exchange(self.candidates, self._scorer, repeat=False)
        for _ in range(self.bound + 8):
            if self._open_signs(plan) == [] and self._is_unique(plan):
                return plan
            plan = search.grow(plan, len(plan) + 1)
        if self._is_unique(plan):
            return plan
        raise Hopeless(_HOPELESS)

    def _shorter(self, search: Exchange, plan: Design) -> list[Design]:
        """The plan without each of its steps, best first."""
        return sorted((plan[:k] + plan[k + 1 :] for k in range(len(plan))), key=search.score)

    def _pruned(self, search: Exchange, plan: Design) -> Design:
        while len(plan) > self.bound + 2:
            sound = (trial for trial in self._shorter(search, plan)[:_MOST_PRUNED] if not self._unchecked(trial))
            if (shorter := next(sound, None)) is None:
                break
            plan = shorter
        return plan

    def past_the_knee(self) -> tuple[Design, dict[int, float]]:
        """The shortest plan that names a wrong step, and that a few more sweeps would better by little for any kind
        of device. With it, the typical error for each number of sweeps, as a multiple of this plan's.
        """
        first = self._short()
        search, budget = self._search_from(first)

        def tidied(plan: Design) -> Design:
            trial = search.descend(plan, search.spent + budget / 8, self._checked)
            return trial if trial == plan or self._no_more_signs(trial, plan) else plan

        plans = [self._polished(search, budget, first, self._checked)]
        for chosen in range(_MOST_ADDED + 1):
            while len(plans) <= chosen + _AHEAD:
                plans.append(tidied(search.grow(plans[-1], len(plans[-1]) + 1)))
            now, *later = map(self.errors, plans[chosen:])
            if not (now > _KNEE * np.min(later, axis=0)).any() or len(plans[chosen]) >= MOST_SWEEPS:
                break
        plan = self._proven(plans[chosen])
        for _ in range(_BEHIND):
            if len(plans[0]) > self.bound and self._open_signs(fewer := self._shorter(search, plans[0])[0]) is not None:
                plans.insert(0, tidied(fewer))
        own = typical(self.errors(plan))
        return plan, dict(sorted({len(other): typical(self.errors(other)) / own for other in (*plans, plan)}.items()))

    def reaching(self, target: float, error: Callable[[Design], float]) -> Design:
        """A short plan with as few more steps as bring `error` to the target; as near as possible if none do."""
        search, budget = self._search_from(plan := self._short())
        plan = self._proven(self._polished(search, budget, plan, self._checked))
        short = len(plan) - 1
        while (now := error(plan)) > target:
            # Error falls faster than averaging would have it at first, but not tenfold.
            if len(plan) >= MOST_SWEEPS or len(plan) * (now / target) ** 2 > 10 * MOST_SWEEPS:
                return plan
            short, plan = len(plan), search.grow(plan, min(MOST_SWEEPS, int(np.ceil(1.4 * len(plan)))))
        while len(plan) - short > 1:
            middle = (short + len(plan)) // 2
            short, plan = (short, plan[:middle]) if error(plan[:middle]) <= target else (middle, plan)
        return plan
