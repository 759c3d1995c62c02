"""The short form of benchmarks/campaign.py: real kills, and faults of every kind at random."""

import subprocess
import sys
from pathlib import Path

import pytest

CAMPAIGN = Path(__file__).parents[3] / "benchmarks" / "campaign.py"


@pytest.mark.slow
def test_a_short_campaign_loses_nothing():
    done = subprocess.run([sys.executable, CAMPAIGN, "4", "10"], capture_output=True, encoding="utf-8", check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "\n4 kills" in done.stdout
    assert "\n10 faults" in done.stdout
