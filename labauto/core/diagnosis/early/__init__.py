"""Checks while a measurement is under way. Most steps are yet to come, and any so far can still be repeated.

They look for blunders, which are far larger than any stated error, so their limits are wide. Each doubt names the
`steps` that may be at fault, the likeliest first, and those to measure `again` first.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ....findings import Finding, warning
from ...arrays import Complex, spread
from ...calibration import corrected
from ...model.experiment import Experiment
from ...threads import one_blas_thread
from . import standards, traces
from .agreement import Agreement, calibrated
from .culprits import explain, with_usual_loads

_POINTS = 401
_MOST_OVERRULED = 4  # disagreements that are left standing, after which the model itself is at fault

_Version = tuple[str, int]  # a step, and which of its measurements


class EarlyChecks:
    """It remembers what it has said. A doubt whose sweeps are still in use was overruled, and is not raised again."""

    def __init__(self, planned: Experiment) -> None:
        self._points = spread(len(planned.frequency), _POINTS)
        self._planned = with_usual_loads(planned).at(self._points)
        self._seen: set[_Version] = set()
        self._raised: list[tuple[set[_Version], Finding]] = []
        self._agreement = Agreement()

    @one_blas_thread()
    @np.errstate(all="ignore")
    def doubts(self, sweeps: Mapping[str, Sequence[Complex]], by_hand: Collection[str]) -> list[Finding]:
        """`sweeps` are each step's, as the VNA gave them and in the order taken. Hands set up those in `by_hand`."""
        takes = {name: np.array([sweep[self._points] for sweep in own]) for name, own in sweeps.items()}
        versions = {name: (name, hash(own.tobytes())) for name, own in takes.items()}
        new, present = [name for name in takes if versions[name] not in self._seen], set(versions.values())
        self._seen |= present
        self._raised = [(about, doubt) for about, doubt in self._raised if about <= present]
        planned = {step.name: step for step in self._planned.steps}
        steps = tuple(replace(planned[name], measured=own.mean(axis=0)) for name, own in takes.items())
        so_far = traces.with_noise(replace(self._planned, steps=steps), takes)
        found = self._find(so_far, takes, new, by_hand) if new else ()
        for doubt in found:  # one at a time: the later checks would only echo it
            facts, said = dict(doubt.facts), [old for _, old in self._raised]
            facts.setdefault("again", [min(facts["steps"], key=self._tries.__getitem__)])
            self._raised.append(({versions[name] for name in facts["steps"]}, doubt))
            if not (doubt in said or (_is_vague(doubt) and any(map(_is_vague, said)))):
                return [warning(doubt.code, **facts)]
        return []

    @property
    def _tries(self) -> Counter[str]:
        return Counter(name for name, _ in self._seen)

    def _find(
        self, so_far: Experiment, takes: Mapping[str, Complex], new: list[str], by_hand: Collection[str]
    ) -> Iterator[Finding]:
        yield from traces.unsteady(so_far, takes, new)
        if any(step.standard and step.name in new for step in so_far.steps):
            yield from standards.doubts(so_far, new)
        if all(step.standard for step in so_far.steps) or not (scaled := calibrated(so_far)):
            return
        raised = [doubt for _, doubt in self._raised]
        made = [name for name in new if name in by_hand]
        same = traces.unchanged(so_far, made[-1]) if made else None
        if same and same.facts["moved"]:
            yield same
        yield from traces.jumps(corrected(scaled), new)
        yield from traces.gain(scaled, new, said=any(doubt.code == "doubt-gain" for doubt in raised))

        of_model = [doubt for doubt in raised if doubt.code.startswith("doubt-fit")]
        known = {name for doubt in raised if _is_settled(doubt) for name in doubt.facts["steps"]}
        rest = so_far.without(known - {step.name for step in so_far.steps if step.standard})
        joint = self._agreement.of(rest) if len(of_model) < _MOST_OVERRULED else None
        # A load may be one that the VNA hardly sees. Only the other steps can tell.
        if same and not same.facts["moved"] and not (joint and joint.confirms(same.facts["step"])):
            yield same
        if joint and not joint.agree:
            yield explain(joint, self._tries)


def _is_vague(doubt: Finding) -> bool:
    if doubt.code == "doubt-fit":
        return len(doubt.facts["steps"]) > 1 or not doubt.facts["complete"]
    return bool(doubt.facts.get("others"))


def _is_settled(doubt: Finding) -> bool:
    """Whether it lays the blame so surely that the other steps are better judged without those."""
    return doubt.code != "doubt-unchanged" and not _is_vague(doubt)
