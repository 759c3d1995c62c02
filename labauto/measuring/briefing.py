"""What the user is told before the first prompt."""

from collections import Counter
from collections.abc import Iterator

from labauto_sequences import Bench
from labauto_sequences.parts import built_in_parts
from labauto_sequences.wiring import vna_ports

from ..inputs import load_inputs
from ..messages import measuring as words
from ..planner.plan.planning import Plan
from ..result.checks import RADIUS_95


def briefing(plan: Plan, bench: Bench, reason: words.Reason | None, *, grade_given: bool) -> Iterator[str]:
    sequence, check, calibration = plan.sequence, plan.check, bench.calibration
    assert sequence.grade and check
    netlists = load_inputs(sequence, sweeps=False).links()
    together = max(len(vna_ports(links)) for links in netlists)
    standards = calibration.standards if calibration else ()
    yield words.device(sequence.dut.ports, check.band, reciprocal=sequence.dut.reciprocal)
    yield words.grade(sequence.grade, given=grade_given)
    yield words.calibration(reason, standards, (calibration.thru or "") if calibration and together > 1 else None)
    used = {*standards, *(pin.part for links in netlists for link in links for pin in link)}
    parts = {name: part.model_copy(update={"count": None}) for name, part in sequence.all_parts().items()}
    ideal = built_in_parts(sequence.reference_impedance)
    if names := [name for name in ideal if name in used and parts[name] == ideal[name]]:
        yield words.ideal_loads(names)
    steps = len(sequence.steps)
    yield words.plan(len(check.steps) - steps, steps, RADIUS_95 * check.forecast.rms if check.forecast else None)
    most: Counter[str] = Counter()
    for step in sequence.steps:
        most |= Counter(step.connect.values())
    uncounted = [name for name, part in sequence.all_parts().items() if part.count is None and not part.bare]
    if several := {name: most[name] for name in uncounted if most[name] > 1}:
        yield words.needed_at_once(several)
    yield words.pins(together)
