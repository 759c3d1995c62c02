import contextlib

import pytest

from support import runs


@pytest.fixture
def make_lab():
    with contextlib.ExitStack() as stack:
        yield lambda manual=True, **keys: runs.Lab(stack, runs.sequence(**keys), runs.bench(manual=manual))
