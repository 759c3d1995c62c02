import pytest

from support.vnas import rigs


@pytest.fixture
def rig():
    with rigs() as serve:
        yield serve
