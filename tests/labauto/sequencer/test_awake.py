import pytest
import wakepy

import labauto
from support import runs


def test_the_computer_is_kept_awake_for_as_long_as_the_run_lasts(tmp_path, monkeypatch):
    monkeypatch.setenv("WAKEPY_FAKE_SUCCESS", "yes")
    modes = []

    def note(_):
        modes.append((wakepy.current_mode(), wakepy.current_mode().active))

    labauto.run(runs.sequence(), out=tmp_path, simulate=runs.device(), before_pass=note, after_pass=note)
    assert [(mode.name, active) for mode, active in modes] == [("keep.running", True)] * 2
    assert not modes[0][0].active


@pytest.mark.parametrize("method", ["__enter__", "__exit__"])
def test_a_system_that_does_not_allow_it_costs_no_run(tmp_path, monkeypatch, method):
    class Mode:
        __enter__ = __exit__ = lambda *_: None

    def refuse(*_):
        raise RuntimeError

    setattr(Mode, method, refuse)
    monkeypatch.setattr(wakepy.keep, "running", lambda **_: Mode())
    runs.assert_true_to(labauto.run(runs.sequence(), out=tmp_path, simulate=runs.device()))
