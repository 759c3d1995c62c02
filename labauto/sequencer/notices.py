"""What `--notify` tells its program. `docs/how-to/unattended.md` lists the keys, which scripts rely on."""

import contextlib
import time
from collections.abc import Sequence
from typing import Literal

from labauto_sequences import InputError

from ..findings import Finding, Warn
from ..messages.formatting import timestamp
from ..messages.stored import StoredFinding
from ..result import Result
from ..session.store.entries import Header
from ..session.store.reader import Session
from ..session.store.recorder import Recorder
from .notifier import Notifier

NoticeEvent = Literal["lost", "recovered", "stopped", "finished"]


class Notices:
    """Without a notifier it does nothing."""

    def __init__(self, notifier: Notifier | None, header: Header, recorder: Recorder, warn: Warn) -> None:
        self._notifier, self._header, self._recorder, self._warn = notifier, header, recorder, warn

    @property
    def options(self) -> list[str]:
        """For `resume`, since a record never names a program to run."""
        return ["--notify", self._notifier.text] if self._notifier else []

    def send(
        self,
        event: NoticeEvent,
        text: str,
        unsafe: Sequence[Finding] | None,
        *,
        resume: str | None = None,
        result: Result | None = None,
    ) -> None:
        """`unsafe` is what could not be made safe, and None while the bench is in use."""
        if not self._notifier:
            return
        missed: list[int] = []
        with contextlib.suppress(InputError, OSError), Session(self._recorder.path) as session:  # it may have failed
            missed = session.missed_passes()
        findings = map(StoredFinding.of, result.findings if result else unsafe or ())
        notice = {
            "event": event,
            "message": f"{self._header.name}: {text}",
            "name": self._header.name,
            "folder": str(self._recorder.path.parent),
            "time": timestamp(time.time()),
            "pass_number": max(self._recorder.pass_number, 1),
            "passes": self._header.passes,
            "missed": missed,
            "safe": None if unsafe is None else not unsafe,
            "resume": resume,
            "verdict": result.verdict if result else None,
            "findings": [finding.model_dump(include={"code", "severity", "message", "facts"}) for finding in findings],
        }
        self._notifier.send(notice)

    def warn_of_failures(self) -> None:
        for finding in self._notifier.findings() if self._notifier else ():
            self._warn(finding)

    def finish(self) -> None:
        if self._notifier:
            self._notifier.finish()
            self.warn_of_failures()
