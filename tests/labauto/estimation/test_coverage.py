"""The short form of benchmarks/coverage.py. So few runs show only a gross fault, and the limits allow for that."""

import re
import subprocess
import sys
from pathlib import Path

COVERAGE = Path(__file__).parents[3] / "benchmarks" / "coverage.py"


def test_on_imperfect_benches_the_circles_hold_the_truth_and_wrong_loads_are_named():
    command = [sys.executable, "-X", "utf8", COVERAGE, "2", "--first", "3"]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=False)
    row = re.search(r"^in all +([\d.]+) .* (\d+) of (\d+) +(\d+) of (\d+)", done.stdout, re.MULTILINE)
    assert row, done.stdout + done.stderr
    covered, condemned, runs, named, redundant = map(float, row.groups())
    assert 88 <= covered <= 99.5
    assert (condemned, runs) == (0, 10)
    assert named == redundant > 0
