import contextlib

import pytest

from support import runs


@pytest.fixture
def make_lab():
    with contextlib.ExitStack() as stack:
        yield lambda sequence=None, bench=None, **vna: runs.Lab(
            stack, sequence or runs.sequence(), bench or runs.bench(), **vna
        )


@pytest.fixture
def lab(make_lab):
    return make_lab()


@pytest.fixture
def out(tmp_path):
    return tmp_path / "night run"


@pytest.fixture(autouse=True)
def patience_for_notifiers(monkeypatch):
    for name in ("_AT_EXIT", "_IN_TURN"):
        monkeypatch.setattr(f"labauto.sequencer.notifier.{name}", 120.0)


@pytest.fixture(autouse=True)
def no_back_off(monkeypatch):
    for module in ("instruments", "retries", "series"):
        monkeypatch.setattr(f"labauto.sequencer.{module}.back_off", lambda failures: 0.0)
