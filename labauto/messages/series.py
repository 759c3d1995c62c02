"""The findings of a run that nobody watches: missed passes, dead throws, the trend and the notifier."""

from collections.abc import Sequence
from itertools import groupby

from labauto_sequences.wording import listed, plural

from .formatting import Facts, Text, fill, listing, port_groups, table
from .summary import VERDICTS


def stretches_of_passes(numbers: Sequence[int]) -> str:
    """`passes 2 to 5 and 9`."""
    runs = ([n for _, n in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]))
    stretches = [text for run in runs for text in ([f"{run[0]} to {run[-1]}"] if run[3:] else map(str, run))]
    return f"{plural('pass', len(numbers))} {listing(stretches, 12)}"


def _cost(facts: Facts) -> str:
    said = []
    if growth := facts.get("growth"):
        overall = "hardly changes" if growth < 1.005 else f"grows {_by(growth)}"
        worst = f" (that of {facts['parameter']} {_by(facts['most'])})" * (facts["most"] > 1.01 * max(growth, 1.005))
        said.append(f"the uncertainty of a typical device {overall}{worst}")
    if facts["free_signs"]:
        said.append(f"a 180° ambiguity is left at {port_groups(facts['free_signs'])}")
    if facts["rivals"]:
        said.append("more than one device may fit the sweeps")
    if facts["method"]:
        said.append(f"method {facts['method']} no longer fits, so `auto` takes its place")
    return f"Without {listed(facts['steps'], 'step')}, {'; '.join(said) or 'the device is still determined'}."


def _by(factor: float) -> str:
    return f"by {100 * (factor - 1):.0f} %" if factor < 2 else f"by a factor of {factor:,.1f}"


def dead_throw_advice(steps: Sequence[str], command: str | None, *, running: bool) -> str:
    """`command` goes on without these steps, if the others will do."""
    if command is None:
        return fill("The run cannot do without {steps:steps}, so check the relay and its drive.", {"steps": steps})
    template = "If the relay cannot be mended, {running?stop the run and }go on without {steps:steps}:\n  {command}"
    return fill(template, {"steps": steps, "command": command, "running": running})


def outage(cause: str | None) -> str:
    if cause is None:
        return "The instruments answer again, and the run goes on."
    return f"The run is held up, and keeps trying: {cause}"


def ending(verdict: str, notes: Sequence[str]) -> str:
    return "\n".join([f"The run is finished. Its verdict: {VERDICTS[verdict]}.", *notes])


TEXTS = table("""
pass-missed: A pass was missed
    Pass {number} was missed{going_on?, and the series tries again at the next}: {cause}
series-recovered: The series has recovered
    Pass {number} is measured, after {missed:d} missed. The series goes on.
throw-dead: A relay does not switch
    Relay {relay} does not go to throw {throw}. The steps that need it are skipped, and the others are measured.
trend-not-written: The trend lags behind
    {file} cannot be written ({cause}).
    > If a spreadsheet has it open, close it there. {going_on?It catches up at the next pass|`labauto replay` makes it
    again from the record}.
notifier-failed: A notice may be lost
    The --notify command for '{event}' {seconds?was ended after {seconds:g} s|failed}{status? with status
    {status}}{cause? ({cause})}.
notifier-slow: A notice may be lost
    The --notify command has not ended after {seconds:g} s, and is left running.
notifier-without-shell: Check the --notify command
    The --notify command is not given to a shell, so its `{word}` is an ordinary argument.
    > If a shell was meant, put the command in a script.
""")
TEXTS |= {
    "passes-missed": Text(
        "Passes were missed", lambda facts: f"The series has a gap: it missed {stretches_of_passes(facts['passes'])}."
    ),
    "left-out-cost": Text("The run goes on with fewer steps", _cost),
}
