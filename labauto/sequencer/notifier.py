"""`--notify`: the user's own program, which is told what becomes of a run. No shell comes between."""

import contextlib
import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from labauto_sequences import InputError

from ..findings import Finding, warning

Command: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]

_LONGEST = 60.0  # seconds that one call may take
_AT_EXIT = 5.0  # seconds that the run waits for its last calls
_IN_TURN = 2.0  # seconds that a call waits for the one before it
_SHELL_WORDS = {"|", "||", "&", "&&", ";", "<", ">", ">>"}
_BATCH, _BINARY = (".bat", ".cmd"), (".exe", ".com")
_WINDOWS = sys.platform == "win32"


def as_text(command: Command) -> str:
    """As it would be typed after --notify."""
    if isinstance(command, str):
        return command
    words = [command] if isinstance(command, os.PathLike) else command
    return (subprocess.list2cmdline if _WINDOWS else shlex.join)([os.fspath(word) for word in words])


def _program(name: str) -> str:
    """Its whole path, since a hook may change the working folder."""
    name = os.path.expanduser(name)  # noqa: PTH111  (a Path would drop a leading `./`)
    endings = ("",) if not _WINDOWS or name.lower().endswith(_BINARY + _BATCH) else _BINARY + _BATCH
    for ending in endings:
        if (found := shutil.which(name + ending)) and (not _WINDOWS or found.lower().endswith(_BINARY + _BATCH)):
            return str(Path(found).absolute())
    if not os.path.isfile(name):  # noqa: PTH113  (which never raises)
        raise InputError(f"--notify: there is no program '{name}'. Check its path, and quote one that has spaces.")
    cure = "Put" if _WINDOWS else "Make it executable and give its path, as ./notify.sh; or put"
    raise InputError(f"--notify: '{name}' cannot be started. {cure} its interpreter first, as in \"python notify.py\".")


def _posix_words(text: str) -> list[str]:
    try:
        program, *arguments = shlex.split(text)
    except ValueError as error:
        raise InputError(f"--notify: {str(error).lower()} in {text!r}. Check its quotes.") from None
    return [_program(program), *arguments]


def _windows_line(text: str) -> str:
    """Each Windows program splits its own arguments, so they stay as they were typed, backslashes and all."""
    found = re.fullmatch(r'"([^"]+)"(.*)|([^"\s]+)(\s.*|)', text, re.DOTALL)
    if not found:
        raise InputError(f"--notify: a quote is not closed in {text!r}. Put the program's whole path in double quotes.")
    program = _program(found[1] or found[3])
    line = f'"{program}"{found[2] or found[4] or ""}'
    return f'"{os.environ.get("COMSPEC", "cmd.exe")}" /d /s /c "{line}"' if program.lower().endswith(_BATCH) else line


def _variables(notice: Mapping[str, Any]) -> dict[str, str]:
    """A batch file pastes a variable into its commands before it reads them, so what cmd.exe acts on is left out."""
    unsafe = r"\x00-\x1f\x7f" + '&|<>^%!"()' * _WINDOWS
    texts = {"EVENT": notice["event"], "MESSAGE": notice["message"][:4000], "PASS": str(notice["pass_number"])}
    plain = {name: text.encode(errors="replace").decode() for name, text in texts.items()}
    return {f"LABAUTO_{name}": " ".join(re.sub(f"[{unsafe}]", " ", text).split()) for name, text in plain.items()}


class Notifier:
    """Each call has a thread and a process of its own, so one that hangs holds up neither a sweep nor the next call."""

    def __init__(self, command: Command) -> None:
        self.text = text = as_text(command).strip()
        if not text:
            raise InputError("--notify: the command is empty. Name the program to call.")
        if os.path.isfile(text):  # noqa: PTH113
            text = as_text([text])  # a path with spaces, whose quotes the user's shell took off
        self._command = _windows_line(text) if _WINDOWS else _posix_words(text)
        self._folder = Path.cwd()
        self._latest: threading.Thread | None = None
        self._findings: deque[Finding] = deque()
        words = re.sub('"[^"]*"', "", text).split() if _WINDOWS else self._command
        if meant := sorted(_SHELL_WORDS.intersection(words)):
            self._findings.append(warning("notifier-without-shell", word=meant[0]))

    def send(self, notice: Mapping[str, Any]) -> None:
        """Returns at once, and never raises."""
        call = threading.Thread(target=self._call, args=(notice, self._latest), name="notifier", daemon=True)
        try:
            call.start()
            self._latest = call
        except RuntimeError as error:  # no thread to be had
            self._findings.append(warning("notifier-failed", event=notice["event"], cause=str(error)))

    def findings(self) -> Iterator[Finding]:
        """Those since it was last asked."""
        while self._findings:
            yield self._findings.popleft()

    def finish(self) -> None:
        """A last call that takes long is left to go on, since it may yet deliver."""
        if self._latest:
            self._latest.join(_AT_EXIT)
            if self._latest.is_alive():
                self._findings.append(warning("notifier-slow", seconds=_AT_EXIT))

    def _call(self, notice: Mapping[str, Any], before: threading.Thread | None) -> None:
        if before:
            before.join(_IN_TURN)
        try:
            facts = self._run(notice)
        except (OSError, ValueError) as error:
            facts = {"cause": getattr(error, "strerror", None) or str(error)}
        if facts:
            self._findings.append(warning("notifier-failed", event=notice["event"], **facts))

    def _run(self, notice: Mapping[str, Any]) -> dict[str, Any]:
        """What went wrong. Its streams are files, so that nobody waits on a pipe, and it can outlive the run."""
        with tempfile.TemporaryFile() as given, tempfile.TemporaryFile() as said:
            given.write(json.dumps(notice).encode() + b"\n")
            given.seek(0)
            # Out of reach of the Ctrl-C that it may be telling of.
            process = subprocess.Popen(
                self._command,
                stdin=given,
                stdout=subprocess.DEVNULL,
                stderr=said,
                cwd=self._folder,
                env=os.environ | _variables(notice),
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
            try:
                status = process.wait(_LONGEST)
            except subprocess.TimeoutExpired:
                _end(process)
                return {"seconds": _LONGEST}
            said.seek(max(said.seek(0, os.SEEK_END) - 300, 0))
            last = said.read(300).decode(errors="replace").strip().rpartition("\n")[2].rstrip(".")
        return {"status": status, "cause": last} if status else {}


def _end(process: "subprocess.Popen[bytes]") -> None:
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)  # with whatever a script started
    process.kill()
    process.wait()
