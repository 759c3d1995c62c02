"""The short form of benchmarks/coverage.py. So few runs show only a gross fault, and the limits allow for that."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

COVERAGE = Path(__file__).parents[3] / "benchmarks" / "coverage.py"


def in_all(*arguments):
    command = [sys.executable, "-X", "utf8", COVERAGE, *arguments]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=False)
    row = re.search(r"^in all +([\d.]+) .* (\d+) of (\d+) +(\d+) of (\d+)", done.stdout, re.MULTILINE)
    assert row, done.stdout + done.stderr
    return map(float, row.groups())


@pytest.mark.slow
def test_on_imperfect_benches_the_circles_hold_the_truth():
    covered, condemned, runs, _, _ = in_all("2", "--first", "3", "--sound")
    assert 88 <= covered <= 99.5
    assert runs == 10 and condemned <= 1  # at a rate of 2 %, one in ten is no rarity


@pytest.mark.slow
def test_on_imperfect_benches_a_wrong_load_is_named():
    *_, named, redundant = in_all("4", "--kind", "auxiliary")
    assert named == redundant > 0
