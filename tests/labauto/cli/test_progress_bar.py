from dataclasses import replace

from labauto import Progress
from labauto.cli.progress_bar import ProgressBar

HALFWAY = Progress("measuring", "[bold]open", pass_number=2, passes=3, done=5, total=10, seconds_left=3725)


def test_at_a_terminal_the_bar_shows_the_time_left_and_yields_to_a_prompt(capsys, monkeypatch):
    for name, value in {"FORCE_COLOR": "1", "TTY_COMPATIBLE": "1", "TERM": "xterm", "COLUMNS": "120"}.items():
        monkeypatch.setenv(name, value)
    bar = ProgressBar()
    bar(HALFWAY)
    bar(replace(HALFWAY, activity="asking"))
    shown = capsys.readouterr().err
    assert all(text in shown for text in ("5/10", "1 h 2 min left", "pass 2/3: [bold]open"))
    bar.close()
    assert capsys.readouterr().err == ""


def test_a_log_gets_few_lines_but_every_warning(capsys, monkeypatch):
    monkeypatch.delenv("FORCE_COLOR", raising=False)
    bar = ProgressBar()
    for done in range(5, 10):
        bar(replace(HALFWAY, done=done))
    bar(replace(HALFWAY, warning="no reply\x1b[2J"))
    lines = capsys.readouterr().err.splitlines()
    assert lines == ["5/10 sweeps, 1 h 2 min left, pass 2/3: [bold]open", "warning: no reply?[2J"]
