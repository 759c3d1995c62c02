import os
import sys
import threading

import pytest

import labauto
from labauto import InputError
from labauto.sequencer import notifier
from labauto.sequencer.notifier import Notifier, as_text
from support import runs
from support.command import labauto as command

HOSTILE = 'Ω "; touch owned & echo x > owned | $(touch owned) `touch owned` %PATH% ^'
NOTICE = {"event": "lost", "message": f"{HOSTILE}\nnext", "pass_number": 2}
WINDOWS = sys.platform == "win32"


@pytest.fixture(autouse=True)
def in_its_own_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def python(code):
    return [sys.executable, "-S", "-c", code]


def called(text):
    """The findings of one call."""
    program = Notifier(text)
    program.send(NOTICE)
    program.finish()
    return list(program.findings())


def test_the_facts_reach_it_as_data(make_lab, out, tmp_path):
    text, notices = runs.notifier(tmp_path)
    lab = make_lab(runs.sequence(name=HOSTILE))
    assert command("run", *lab.files(tmp_path), "--out", out, "--notify", f'{text} "two words" $HOME').status == 0
    [notice] = notices()
    assert (notice["event"], notice["name"], notice["folder"]) == ("finished", HOSTILE, str(out))
    assert (notice["verdict"], notice["safe"]) == (labauto.read_result(out).verdict, True)
    assert notice["arguments"] == ["two words", "$HOME"]
    assert notice["environment"]["LABAUTO_EVENT"] == "finished"
    assert WINDOWS or notice["environment"]["LABAUTO_MESSAGE"].startswith(HOSTILE)
    assert not (tmp_path / "owned").exists()


def test_a_script_in_a_folder_with_spaces_can_use_the_message(tmp_path):
    (folder := tmp_path / "my (own) tools").mkdir()
    script = folder / ("tell.bat" if WINDOWS else "tell.sh")
    batch, shell = "@echo %LABAUTO_MESSAGE% %1 >> told.txt\n", '#!/bin/sh\necho "$LABAUTO_MESSAGE" "$1" >> told.txt\n'
    script.write_text(batch if WINDOWS else shell, encoding="ascii")
    script.chmod(0o755)
    assert called(str(script)) == called(f'"{script}" "a & b"') == []
    first, second = (tmp_path / "told.txt").read_text(encoding="utf-8", errors="replace").splitlines()
    assert "touch owned" in first and "next" in first and "a & b" in second
    assert sorted(os.listdir()) == ["my (own) tools", "told.txt"]  # noqa: PTH208


@pytest.mark.parametrize(
    ("typed", "line"),
    [
        (r"C:\new\tell.exe C:\temp\ 'a b'", r'"C:\new\tell.exe" C:\temp\ ' + "'a b'"),
        (r'"C:\Program Files\tell.exe" "a b"', r'"C:\Program Files\tell.exe" "a b"'),
        (r'"C:\a b\tell.BAT" "x & y"', r'"cmd.exe" /d /s /c ""C:\a b\tell.BAT" "x & y""'),
    ],
)
def test_on_windows_the_arguments_stay_as_they_were_typed(typed, line, monkeypatch):
    monkeypatch.setattr(notifier, "_program", str)
    monkeypatch.delenv("COMSPEC", raising=False)
    assert notifier._windows_line(typed) == line


@pytest.mark.parametrize(
    ("text", "cause"),
    [("no-such-notifier x", "no program"), (" ", "empty"), ('"open', "quot"), ("plain.py", "interpreter")],
)
def test_a_command_that_cannot_work_is_refused_before_the_run(text, cause, tmp_path):
    (tmp_path / "plain.py").touch()
    with pytest.raises(InputError, match=cause):
        labauto.run(runs.sequence(), out="out", simulate=runs.device(), notify=text)
    assert not (tmp_path / "out").exists()


def test_what_only_a_shell_would_understand_is_warned_of():
    [finding] = Notifier(as_text(python("pass")) + " >> log").findings()
    assert (finding.code, finding.facts) == ("notifier-without-shell", {"word": ">>"})


def test_one_that_fails_is_told_of_with_its_last_words():
    [finding] = called(python("import sys; sys.exit('no mail server')"))
    assert finding.facts == {"event": "lost", "status": 1, "cause": "no mail server"}


def test_one_that_hangs_is_ended(monkeypatch):
    monkeypatch.setattr(notifier, "_LONGEST", 0.05)
    [finding] = called(python("import time; time.sleep(600)"))
    assert finding.facts == {"event": "lost", "seconds": 0.05}


def test_one_that_hangs_holds_up_neither_a_sweep_nor_the_exit(lab, out, tmp_path, monkeypatch):
    monkeypatch.setattr(notifier, "_AT_EXIT", 0.05)
    monkeypatch.setattr(notifier, "_IN_TURN", 0.01)
    hanging = python("import os, time\nwhile not os.path.exists('release'): time.sleep(0.02)")
    actions, heard = {1: lab.power_off, 2: lab.power_on}, []
    try:
        options = {"before_pass": lambda moment: actions[moment.pass_number](), "progress": heard.append}
        runs.assert_true_to(lab.run(out, passes=2, retries=0, notify=hanging, **options))
        assert "left running" in heard[-1].warning
    finally:
        (tmp_path / "release").touch()
        for thread in threading.enumerate():
            if thread.name == "notifier":
                thread.join()


@pytest.mark.slow
def test_instruments_that_are_not_there_at_the_start_and_a_resumed_run_are_told_of(lab, out, tmp_path):
    text, notices = runs.notifier(tmp_path)
    lab.power_off()
    with pytest.raises(InputError):
        lab.run(out, retries=0, notify=text)
    lab.power_on()
    lab.run_until(out, 1, notify=text)
    assert command("resume", out, "--notify", text).status == 0
    assert [(n["event"], bool(n["resume"])) for n in notices()] == [
        ("stopped", False),
        ("stopped", True),
        ("finished", False),
    ]
    assert b"keep notices" not in (out / "session.sqlite").read_bytes()
