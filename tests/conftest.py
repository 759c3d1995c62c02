import math

import pytest

from labauto.cli import status_line


@pytest.fixture(autouse=True)
def no_status_line(monkeypatch):
    """Or what a command prints would depend on the machine's speed."""
    monkeypatch.setattr(status_line, "AFTER", math.inf)
