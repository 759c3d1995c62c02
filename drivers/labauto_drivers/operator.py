"""The person at the terminal, who does what no switch can."""

import contextlib
import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

Answer = Literal["done", "repeat", "stop"]
Reply = Answer | tuple[str, ...]
"""Or the names of steps to measure again."""

_ANSWERS: dict[str, Answer] = {
    "": "done",
    "d": "done",
    "done": "done",
    "r": "repeat",
    "repeat": "repeat",
    "s": "stop",
    "stop": "stop",
    "q": "stop",
    "quit": "stop",
}


@dataclass(frozen=True)
class Prompt:
    """It asks for `changes`; or, if it has `doubts` about the steps so far, whether to go on."""

    step: str
    changes: Sequence[str]
    may_repeat: bool
    measured: Sequence[str] = ()  # the steps that can be measured again
    doubts: Sequence[str] = ()
    suspects: Sequence[str] = ()  # any of which may be at fault
    again: Sequence[str] = ()  # those to try first


class TerminalOperator:
    """Prompts on standard error, or straight at the terminal if that goes to a file."""

    @staticmethod
    def available() -> bool:
        """Whether standard input is a terminal, at which somebody could answer."""
        try:
            return sys.stdin is not None and sys.stdin.isatty() and _is_console()
        except (OSError, ValueError):
            return False

    def instruct(self, step: str, changes: Sequence[str], may_repeat: bool) -> Answer:
        reply = ask_at_terminal(Prompt(step, changes, may_repeat))
        assert not isinstance(reply, tuple)  # no earlier step was offered
        return reply


def ask_at_terminal(prompt: Prompt) -> Reply:
    _discard_typed_keys()
    heading = "Check before you go on" if prompt.doubts else f"Step {_printable(prompt.step)}"
    _show(f"\n{heading}:\n" + "".join(f"  - {_printable(line)}\n" for line in (*prompt.doubts, *prompt.changes)))
    if prompt.doubts:
        names = " and ".join(f"'{_printable(name)}'" for name in prompt.again)
        names = names if len(prompt.again) <= 3 else f"these {len(prompt.again)} steps"
        question = f"Press Enter if it is right, or type r to measure {names} again, "
    else:
        question = "Press Enter when done, or type " + "r to repeat all since the last prompt, " * prompt.may_repeat
    question += "e for an earlier step, " * bool(prompt.measured) + "s to stop: "
    while True:
        typed = _typed(question)
        answer = "stop" if typed is None else _ANSWERS.get(typed)
        if answer == "repeat" and prompt.again:
            return tuple(prompt.again)
        if answer == "repeat" and not prompt.may_repeat:
            _show("There is nothing to repeat.\n")
        elif answer:
            return answer
        elif typed == "e" and prompt.measured and (chosen := _earlier_steps(prompt)):
            return chosen


def _earlier_steps(prompt: Prompt) -> tuple[str, ...]:
    numbered = {str(number): name for number, name in enumerate(prompt.measured, 1)}
    for number, name in numbered.items():
        _show(f"  {number:>3}  {_printable(name)}{'  (in doubt)' * (name in prompt.suspects)}\n")
    while True:
        numbers = (_typed("Numbers of the steps to measure again, or Enter for none: ") or "").replace(",", " ").split()
        if numbered.keys() >= set(numbers):
            return tuple(numbered[number] for number in dict.fromkeys(numbers))


def _typed(question: str) -> str | None:
    """None if input has ended, or the terminal has gone."""
    while True:
        _show(question)
        try:
            return input().strip().lower()
        except UnicodeDecodeError:
            continue
        except (EOFError, OSError, RuntimeError, ValueError):
            _show("\n")
            return None


def _show(text: str) -> None:
    if TerminalOperator.available() and not (sys.stderr and sys.stderr.isatty()):
        for name in _terminal_names():
            with (
                contextlib.suppress(OSError),
                open(name, "w", errors="backslashreplace", opener=_open_terminal) as file,
            ):
                file.write(text)
                return
    with contextlib.suppress(OSError):
        print(text, end="", file=sys.stderr, flush=True)


def _terminal_names() -> list[str]:
    if sys.platform == "win32":
        return ["CONOUT$"]
    with contextlib.suppress(OSError):
        return [os.ttyname(sys.stdin.fileno()), "/dev/tty"]  # after `su`, only the second may be opened
    return []


def _open_terminal(name: str, _: int) -> int:
    return os.open(name, os.O_WRONLY | getattr(os, "O_NOCTTY", 0))


def _printable(text: str) -> str:
    """Names come from the user's files, and must not steer the terminal."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)


def _is_console() -> bool:
    if sys.platform == "win32":  # where NUL, the input of a scheduled task, also claims to be a terminal
        import ctypes
        import msvcrt

        handle = ctypes.c_void_p(msvcrt.get_osfhandle(sys.stdin.fileno()))
        return bool(ctypes.windll.kernel32.GetConsoleMode(handle, ctypes.byref(ctypes.c_ulong())))
    return True


def _discard_typed_keys() -> None:
    """An Enter pressed during the last sweep must not confirm a connection that nobody has made."""
    if not TerminalOperator.available():
        return
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        with contextlib.suppress(termios.error, OSError):
            termios.tcflush(sys.stdin.fileno(), termios.TCIFLUSH)
