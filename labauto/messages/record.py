"""The findings of a run, of its record, and of saving its result."""

from labauto_sequences.wording import first_few

from .formatting import Facts, Text, table


def _in_passes(facts: Facts) -> str:
    return f"In pass{'es' * (len(facts['passes']) > 1)} {first_few(facts['passes'], 20)}: {facts['text']}"


TEXTS = table("""
setup-changed: The set-up changed
    The sweeps were not all taken alike, and the uncertainty omits that: {changes:clauses}.
setup-unlike-first: The set-up changed
    The settings are not those of the run's first sweeps, so the bench's data and comparisons with earlier passes
    may not hold: {changes:clauses}.
setup-unlike-calibration: The set-up changed
    The calibration was made with other settings or switches, and may not hold: {changes:clauses}.
sweeps-interpolated: The set-up changed
    The sweeps have different frequencies, and were interpolated to {grid:grid}.
parts-changed: The set-up changed
    These parts were described otherwise when they were recorded: {parts:all}.
unfinished: The run is unfinished
    The measurement is unfinished.
    > `labauto resume` completes it.
steps-missing: Steps are missing
    The record has no sweep of {missing} of the {of} steps: {steps:list}.
sweeps-withdrawn: Sweeps that were to be repeated are in use
    The sweeps of {steps:steps} were to be measured again, and are used until that is done.
    > `labauto resume` measures them again.
drift-step-left-out: Drift is not included
    Drift is not in the uncertainty, because its reference step '{step}' is left out.
drift-checks-left-out: Drift checks are left out
    These drift checks are left out{unwatched?, so the uncertainty omits any drift during {unwatched:#step}}:
    {checks:all}.
drift-check-odd: One drift check stands out
    Drift check {take} alone differs from the others.
    > If it was badly connected, leave it out: `labauto replay --without "{check}"`.
damage-elsewhere: The record is damaged
    The record is damaged, though not in the data of this result: {damage:all}.
damage-skipped: The record is damaged
    The record is damaged, and only what is intact is used. These are left out: {damage:all}.
withdrawals-damaged: The record is damaged
    The record is damaged: {damage:all}. Where a step was measured again, its latest sweep is used. But a sweep that was
    withdrawn and never replaced would be back in use: see the run's events.
record-locked: The record is locked
    Another program is reading or has locked {file}, so nothing can be added. The run waits for {seconds:g} s.
    > Close it.
estimate-failed: An estimate failed
    The estimate of pass {number} failed: {cause}
passes-unestimated: Some passes have no estimate
    {failed:#pass} could not be estimated ({passes:list}).
    > `replay --pass` says why.
export-one-pass: One pass is exported
    This is pass {number} of a series.
    > Choose another with --pass.
file-kept: A file was renamed
    {file} was no part of an earlier result, so it is kept as {name}.
report-failed: There is no report
    The result is saved, but not its report ({cause}).
    > `labauto report {folder}` tries again.
""")
TEXTS |= {
    "in-passes": Text("Earlier passes had warnings", _in_passes),
    "export-raw-only": Text(
        "Only raw sweeps are exported",
        "{cause}\n  So there is no sequence.yaml. Each intact sweep is in raw/, as the VNA gave it.",
    ),
}
