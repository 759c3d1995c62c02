"""What `--notify` tells its program. `docs/how-to/unattended.md` lists the keys, which scripts rely on."""

import contextlib
import time
from collections.abc import Sequence
from typing import Any, Literal

from labauto_sequences import InputError

from ..findings import Finding
from ..messages.stored import StoredFinding
from ..result import Result
from ..session.store.entries import Header, timestamp
from ..session.store.reader import Session
from ..session.store.recorder import Recorder

NoticeEvent = Literal["lost", "recovered", "stopped", "finished"]


def notice(
    event: NoticeEvent,
    text: str,
    header: Header,
    recorder: Recorder,
    unsafe: Sequence[Finding],
    resume: str | None,
    result: Result | None,
) -> dict[str, Any]:
    missed: list[int] = []
    with contextlib.suppress(InputError, OSError), Session(recorder.path) as session:  # it may be what has failed
        missed = session.missed_passes()
    findings = map(StoredFinding.of, result.findings if result else unsafe)
    return {
        "event": event,
        "message": f"{header.name}: {text}",
        "name": header.name,
        "folder": str(recorder.path.parent),
        "time": timestamp(time.time()),
        "pass_number": max(recorder.pass_number, 1),
        "passes": header.passes,
        "missed": missed,
        "safe": None if event == "recovered" else not unsafe,
        "resume": resume,
        "verdict": result.verdict if result else None,
        "findings": [finding.model_dump(include={"code", "severity", "message", "facts"}) for finding in findings],
    }
