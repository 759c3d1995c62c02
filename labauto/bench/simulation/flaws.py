"""Which errors a simulated bench draws, and how large they are."""

from collections import Counter, defaultdict

from labauto_mocks.flaws import Flaws
from labauto_sequences import Bench
from labauto_sequences.figures import GRADES

from ...inputs import Inputs


def bench_flaws(inputs: Inputs, bench: Bench, seed: int, *, automatic: bool) -> Flaws | None:
    """None where everything is exactly as described."""
    asked = bench.simulation
    grade = None if asked.grade == "none" else asked.grade or inputs.sequence.grade
    if not grade and not asked.stated_errors:
        return None
    sequence = inputs.sequence.model_copy(update={"grade": grade, "calibration": ()})
    return Flaws(
        seed,
        part=GRADES[grade].part if grade else None,
        # The bench's own figure is drawn at its contacts.
        connection=None if asked.repeatability else sequence.figure("repeatability"),
        calibration=sequence.figure("calibration_uncertainty"),
        several=_used_twice(inputs) | (set() if automatic else _wired_twice(bench)),
        handled=_handled(inputs),
        by_pin=automatic,
    )


def _used_twice(inputs: Inputs) -> set[str]:
    counts = (Counter(pin for link in links for pin in link) for links in set(inputs.links()))
    return {pin.part for uses in counts for pin, count in uses.items() if count > 1}


def _wired_twice(bench: Bench) -> set[str]:
    uses = Counter(end.strip() for wire in bench.wiring.items() for end in wire)
    return {end.partition(".")[0] for end, count in uses.items() if count > 1}


def _handled(inputs: Inputs) -> set[str]:
    """The ports of unknown parts that meet more than one thing."""
    unknown = {name for name, part in inputs.sequence.parts.items() if part.unknown}
    partners = defaultdict(set)
    for link in {link for links in inputs.links() for link in links}:
        for near, far in (link, link[::-1]):
            if near.part in unknown:
                partners[f"{near.part}.{near.port}"].add(far)
    return {pin for pin, met in partners.items() if len(met) > 1}
