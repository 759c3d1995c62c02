"""What a result folder holds, by name."""

from .summary import Summary

SUMMARY = "result.json"
RECORD = "session.sqlite"
REPORT = "report.html"
RESIDUALS = "residuals.csv"
BUDGET = "dut.budget.csv"

SIGNATURE = "Estimated by labauto"
# What a `Result` and its `Summary` hold alike.
VERBATIM = (
    "name", "method", "free_signs", "part_free_signs", "suspect_steps", "warnings", "noise_source", "redundancy",
    "ambiguities", "assumptions", "reciprocal", "active", "simulated", "events", "provenance", "names",
)  # fmt: skip


def listed_files(summary: Summary) -> set[str]:
    networks = (summary.dut, *summary.parts.values())
    names = {name for files in networks for name in (files.touchstone, files.uncertainty)}
    names |= {files.draws.file for files in networks if files.draws}
    return names | {name for name, columns in ((RESIDUALS, summary.steps), (BUDGET, summary.sources)) if columns}
