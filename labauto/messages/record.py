"""The findings of a run, of its record, and of saving its result."""

from labauto_sequences.wording import first_few

from .formatting import Facts, Text

_CHANGED = "The set-up changed"
_DAMAGED = "The record is damaged"


def _in_passes(facts: Facts) -> str:
    return f"In pass{'es' * (len(facts['passes']) > 1)} {first_few(facts['passes'], 20)}: {facts['text']}"


TEXTS = {
    "setup-changed": Text(
        _CHANGED, "The sweeps were not all taken alike, and the uncertainty omits that: {changes:clauses}."
    ),
    "setup-unlike-first": Text(
        _CHANGED,
        "These sweeps were taken otherwise than the run's first, so the bench's part data and comparisons with "
        "earlier passes may not hold: {changes:clauses}.",
    ),
    "setup-unlike-calibration": Text(
        _CHANGED, "The calibration was made with other settings or switches, and may not hold: {changes:clauses}."
    ),
    "sweeps-interpolated": Text(
        _CHANGED, "The sweeps have different frequencies, and were interpolated to {grid:grid}."
    ),
    "parts-changed": Text(_CHANGED, "These parts were described otherwise when they were recorded: {parts:all}."),
    "unfinished": Text("The run is unfinished", "The measurement is unfinished.", "`labauto resume` completes it."),
    "steps-missing": Text("Steps are missing", "The record has no sweep of {missing} of the {of} steps: {steps:list}."),
    "sweeps-withdrawn": Text(
        "Withdrawn sweeps are in use",
        "The result rests on withdrawn sweeps of {steps:steps}, for none has replaced them yet.",
        "`labauto resume` measures them again.",
    ),
    "drift-step-left-out": Text(
        "Drift is not included", "Drift is not in the uncertainty, because its reference step '{step}' is left out."
    ),
    "drift-checks-left-out": Text(
        "Drift checks are left out",
        "These drift checks are left out{unwatched?, so the uncertainty omits any drift during {unwatched:#step}}: "
        "{checks:all}.",
    ),
    "drift-check-odd": Text(
        "One drift check stands out",
        "Drift check {take} alone differs from the others.",
        'If it was badly connected, leave it out: `labauto replay --without "{check}"`.',
    ),
    "damage-elsewhere": Text(_DAMAGED, _DAMAGED + ", though not in what this result rests on: {damage:all}."),
    "damage-skipped": Text(_DAMAGED, _DAMAGED + ", and only what is intact is used. These are left out: {damage:all}."),
    "withdrawals-damaged": Text(
        _DAMAGED,
        _DAMAGED + ": {damage:all}. Where a step was measured again, its latest sweep is used. But a sweep that was "
        "withdrawn and never replaced would be back in use: see the run's events.",
    ),
    "record-locked": Text(
        "The record is locked",
        "Another program is reading or has locked {file}, so nothing can be added. The run waits for {seconds:g} s.",
        "Close it.",
    ),
    "in-passes": Text("Earlier passes had warnings", _in_passes),
    "estimate-failed": Text("An estimate failed", "The estimate of pass {number} failed: {cause}"),
    "passes-unestimated": Text(
        "Some passes have no estimate",
        "{failed} pass(es) could not be estimated ({passes:list}).",
        "`replay --pass` says why.",
    ),
    "export-one-pass": Text(
        "One pass is exported", "This is pass {number} of a series.", "Choose another with --pass."
    ),
    "export-raw-only": Text(
        "Only raw sweeps are exported",
        "{cause}\n  So there is no sequence.yaml. Each intact sweep is in raw/, as the VNA gave it.",
    ),
    "file-kept": Text("A file was renamed", "{file} was no part of an earlier result, so it is kept as {name}."),
    "report-failed": Text(
        "There is no report",
        "The result is saved, but not its report ({cause}).",
        "`labauto report {folder}` tries again.",
    ),
}
