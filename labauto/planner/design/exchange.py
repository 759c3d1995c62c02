"""The exchange search: take one step out, and put the best of many others in its place."""

import random
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ...core.model.experiment import Measurement
from .candidates import Candidate, Space
from .criterion import Scorer, StepInformation

WIDTH = 40  # changes of a step that are tried at once
_FRESH = 8  # and steps drawn anew
_BETTER = 1e-4
_MOST_POOLED = 300

Design = list[Candidate]
Guard = Callable[[Design], bool]


class CandidatePool:
    """Draws steps that the builder can make."""

    def __init__(self, space: Space, build: Callable[[Candidate], Measurement | None], enough: int) -> None:
        """`enough` random steps would determine the device, if any can."""
        self.space, self._build = space, build
        self._steps: dict[Candidate, Measurement | None] = {}
        self.pool = self._fill_pool(enough)

    def step(self, candidate: Candidate) -> Measurement:
        step = self._steps[candidate]
        assert step is not None
        return step

    def keeping(self, pieces: set[int]) -> "CandidatePool":
        """Of the steps that have all these pieces."""

        def build(candidate: Candidate) -> Measurement | None:
            return self.step(candidate) if pieces.issubset(candidate) and self.usable([candidate], 1) else None

        return CandidatePool(self.space, build, 0)

    def usable(self, candidates: Iterable[Candidate | None], most: int) -> list[Candidate]:
        found: dict[Candidate, None] = {}
        for candidate in filter(None, candidates):
            if candidate not in self._steps:
                self._steps[candidate] = self._build(candidate)
            if self._steps[candidate] is not None:
                found[candidate] = None
            if len(found) >= most:
                break
        return list(found)

    def _fill_pool(self, enough: int) -> list[Candidate]:
        """A sample with nearly every piece in it, which stands for all that the kit can do."""
        rng, space = random.Random(0), self.space
        pieces = space.around((), rng)
        most = max(WIDTH, min(len(pieces), _MOST_POOLED), enough)
        pool = self.usable((space.complete([k], rng) for _ in range(12) for k in pieces), most)
        # A bench that makes few of the random steps makes more of those that are near one it can make.
        for _ in range(3):
            near = (
                space.changed(candidate, k, rng)
                for k in pieces[:200]
                for candidate in rng.sample(pool, min(len(pool), 8))
            )
            pool = self.usable((*pool, *(near if len(pool) < most else ())), most)
        return pool

    def near(self, candidate: Candidate, rng: random.Random) -> list[Candidate]:
        changed = (self.space.changed(candidate, k, rng) for k in self.space.around(candidate, rng))
        return self.usable(changed, WIDTH)

    def fresh(self, count: int, rng: random.Random) -> list[Candidate]:
        drawn = (self.space.complete([rng.randrange(len(self.space.pieces))], rng) for _ in range(count))
        return self.usable((*drawn, *rng.sample(self.pool, min(count, len(self.pool)))), count)


class Exchange:
    """`spent` counts the candidates scored, so that effort is bounded the same way on every computer."""

    def __init__(self, candidates: CandidatePool, scorer: Scorer, *, seed: int = 0, repeat: bool = True) -> None:
        self.candidates, self.scorer, self.repeat = candidates, scorer, repeat
        self.rng = random.Random(seed)
        self.spent = 0

    def information(self, plan: Iterable[Candidate]) -> list[StepInformation]:
        return [self.scorer.information(self.candidates.step(candidate)) for candidate in plan]

    def score(self, plan: Design) -> float:
        return self.scorer.score(self.information(plan))

    def _ranked(self, total: tuple, options: Sequence[Candidate], present: Design) -> list[tuple[float, Candidate]]:
        options = list(dict.fromkeys(options))
        if not self.repeat:
            options = [candidate for candidate in options if candidate not in present] or options
        self.spent += len(options) + _FRESH
        scores = self.scorer.scores_with(total, self.information(options))
        # Rounded, so that equal steps are chosen by their order and not by the last bit.
        return [(float(scores[k]), options[k]) for k in np.argsort(scores.round(7), kind="stable")]

    def best_addition(self, infos: Sequence[StepInformation], present: Design, rounds: int = 1) -> Candidate:
        """The best of some random steps, improved piece by piece."""
        total = self.scorer.total(infos)
        best = self._ranked(total, self.candidates.fresh(2 * _FRESH, self.rng) + present[-_FRESH:], present)[0][1]
        for _ in range(rounds):
            best = self._ranked(total, [best, *self.candidates.near(best, self.rng)], present)[0][1]
        return best

    def grow(self, plan: Design, count: int) -> Design:
        plan = list(plan)
        while len(plan) < count:
            plan.append(self.best_addition(self.information(plan), plan))
        return plan

    def descend(self, plan: Design, budget: float, guard: Guard | None = None) -> Design:
        """Exchange steps in turn until a whole round brings nothing. No exchange may lose what `guard` asks."""
        plan, slot, idle = list(plan), 0, 0
        guarded = bool(guard and guard(plan))
        while idle < len(plan) and self.spent < budget:
            rest = plan[:slot] + plan[slot + 1 :]
            options = [
                plan[slot],
                *self.candidates.near(plan[slot], self.rng),
                *self.candidates.fresh(_FRESH, self.rng),
            ]
            ranked = self._ranked(self.scorer.total(self.information(rest)), options, rest)
            now = next((score for score, candidate in ranked if candidate == plan[slot]), np.inf)
            idle += 1
            for score, candidate in ranked[:2]:
                if score < now - _BETTER and not (guard and guarded and not guard([*rest, candidate])):
                    plan[slot], idle = candidate, 0
                    break
            slot = (slot + 1) % len(plan)
        return plan

    def improve(self, plan: Design, budget: float, guard: Guard | None = None) -> Design:
        """Descend; then, while the budget lasts and it pays, replace a few steps and descend again."""
        best = self.descend(plan, budget, guard)
        score, failures = self.score(best), 0
        while self.spent < budget and failures < 4:
            kept = self.rng.sample(best, max(0, len(best) - 2 - failures))
            trial = self.grow(kept + self.candidates.fresh(1, self.rng), len(best))
            trial = self.descend(trial, budget, guard)
            failures += 1
            if (new := self.score(trial)) < score - _BETTER and (guard is None or guard(trial)):
                best, score, failures = trial, new, 0
        return best
