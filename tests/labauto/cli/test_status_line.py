import _thread
import io
import re
import sys
import time
from pathlib import Path

import pytest

import labauto
from labauto.cli import status_line
from labauto.cli.output import say
from labauto.core.progress import Count, stage
from labauto.core.threads import in_parallel


class Screen(io.StringIO):
    def __init__(self, terminal):
        super().__init__()
        self.isatty = lambda: terminal

    def wait_for(self, text):
        deadline = time.monotonic() + 30
        while text not in self.getvalue():
            assert time.monotonic() < deadline, self.getvalue()
            time.sleep(0.01)


def watch(monkeypatch, terminal):
    monkeypatch.setattr(status_line, "AFTER", 0)
    monkeypatch.setattr(sys, "stderr", screen := Screen(terminal))
    return screen


def test_a_terminal_sees_the_stage_and_its_share_and_is_left_clean(monkeypatch):
    screen = watch(monkeypatch, terminal=True)
    with status_line.shown(), stage("estimating"):
        with stage("diagnosing"):
            Count(4).add()
            Count(100).add(90)  # an inner loop
            screen.wait_for("looking for a wrong step, 25%")
        say("warning: something", err=True)
        screen.wait_for("estimating")
    lines = [line.split("\r")[-1] for line in screen.getvalue().split("\n")]
    assert lines == ["warning: something", ""]


def test_a_log_gets_one_plain_line(monkeypatch):
    screen = watch(monkeypatch, terminal=False)
    with status_line.shown(), stage("planning"):
        screen.wait_for("planning")
        time.sleep(0.25)
    assert re.fullmatch(r"planning \(\d+ s\)\n", screen.getvalue())


def test_every_stage_has_its_words():
    source = "".join(path.read_text(encoding="utf-8") for path in Path(labauto.__file__).parent.rglob("*.py"))
    assert set(re.findall(r'\bstage\("(\w+)"\)', source)) == set(status_line.STAGES)


def test_ctrl_c_ends_the_threads_without_their_work():
    started = []

    def work(item):
        started.append(item)
        if item == 0:
            _thread.interrupt_main()
        count = Count(3000)
        for _ in range(count.total):
            time.sleep(0.01)
            count.add()
        raise AssertionError("it ran to its end")

    with pytest.raises(KeyboardInterrupt):
        in_parallel(work, range(50))
    assert len(started) <= 8
