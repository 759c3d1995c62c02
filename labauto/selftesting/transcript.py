"""The transcript of a selftest: every byte of every check, as JSON that a person can read before sending it."""

import base64
import json
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, FiniteFloat, model_validator

from labauto_sequences import InputError
from labauto_sequences.document import Document, Model, Origin
from labauto_sequences.text import read_text

from ..files.atomic import write_atomically

FORMAT = 1
_MAX_BYTES = 256 << 20
_TEXT = re.compile(rb"[ -~\t\r\n]*")

Status = Literal["passed", "failed", "skipped"]
Kind = Literal["sent", "received", "nonce", "lost"]
Carrier = Literal["socket", "messages", "serial", "visa-serial", "telnet", "http", "hid"]
Positive = Annotated[FiniteFloat, Field(gt=0)]


class Event(Model):
    """One of these keys. Bytes that are not plain text are in base64."""

    sent: str | None = None
    sent_base64: str | None = None
    received: str | None = None
    received_base64: str | None = None
    nonce: str | None = None
    """A random word in what follows."""
    lost: str | None = None
    """The link failed, in these words."""

    @classmethod
    def of(cls, kind: Kind, data: bytes) -> Self:
        if kind in ("nonce", "lost") or _TEXT.fullmatch(data):
            return cls(**{kind: data.decode("ascii", "ignore") or "?"})
        return cls(**{f"{kind}_base64": base64.b64encode(data).decode()})

    def unpacked(self) -> tuple[str, bytes]:
        given = [(key, text) for key, text in self if text]
        if len(given) != 1:
            raise ValueError("an event has exactly one key, and a value that is not empty. Give each its own braces")
        [(key, text)] = given
        try:
            data = base64.b64decode(text, validate=True) if key.endswith("_base64") else text.encode("ascii")
        except ValueError:
            raise ValueError("it is neither plain ASCII nor base64. Use the file as `selftest` wrote it") from None
        return key.removesuffix("_base64"), data

    @model_validator(mode="after")
    def _readable(self) -> Self:
        self.unpacked()
        return self


class Conversation(Model):
    """One connection, from opening to closing."""

    carrier: Carrier
    events: tuple[Event, ...]


class Trial(Model):
    check: str
    status: Status
    detail: str = ""
    fingerprints: tuple[tuple[FiniteFloat, FiniteFloat], ...] = ()
    """One complex number for each sweep, which depends on all its values and their order."""
    connections: tuple[Conversation, ...] = ()


class Band(Model):
    start: Positive
    stop: Positive
    power: FiniteFloat


class Codes(Model):
    """Relays and throws are lists, because they are tried in order, which a JSON object need not keep."""

    name: str
    id: str
    throws: Annotated[tuple[tuple[str, tuple[str, ...]], ...], Field(min_length=1)]


class Instrument(Model):
    """A VNA has a `sweep`, and a switch has `relays`."""

    name: str
    model: str
    identity: str = ""
    interface: str = ""
    timeout: Annotated[Positive, Field(le=3600)]
    options: dict[str, Any] = {}
    ports: Annotated[int, Field(ge=1)] = 2
    sweep: Band | None = None
    relays: tuple[Codes, ...] = ()
    trials: tuple[Trial, ...]

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if bool(self.sweep) == bool(self.relays):
            raise ValueError("an instrument has either a `sweep` or `relays`. Use the file as `selftest` wrote it")
        return self


class Transcript(Document):
    format: int
    source: Literal["real instruments", "simulated instruments"]
    software: str
    warnings: tuple[str, ...] = ()
    instruments: Annotated[tuple[Instrument, ...], Field(min_length=1)]


def write_transcript(transcript: Transcript, path: Path) -> None:
    write_atomically(path, _laid_out(transcript.to_data()) + "\n")


def _laid_out(value: Any, indent: str = "") -> str:
    """An event to a line."""
    flat, inner = json.dumps(value), indent + " "
    if len(flat) < 100 or not isinstance(value, dict | list):
        return flat
    if isinstance(value, list):
        return "[\n" + ",\n".join(inner + _laid_out(item, inner) for item in value) + f"\n{indent}]"
    if len(value) == 1:
        return flat
    entries = (f"{inner}{json.dumps(key)}: {_laid_out(item, inner)}" for key, item in value.items())
    return "{\n" + ",\n".join(entries) + f"\n{indent}}}"


def read_transcript(path: Path) -> Transcript:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(entries := dict(pairs)) < len(pairs):
            keys = [key for key, _ in pairs]
            raise InputError(f"{path}: the key '{max(keys, key=keys.count)}' is given twice in one place. Remove one.")
        return entries

    cure = "Use the file as `labauto selftest` wrote it."
    text = re.sub(r"(?m)^```\w*$", "", read_text(path, _MAX_BYTES))  # as it is copied out of a bug report
    try:
        data = json.loads(text, object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: it is not JSON, or is cut short ({error.msg}). {cure}"
        ) from None
    except RecursionError:
        data = None
    if not isinstance(data, dict) or "instruments" not in data or "format" not in data:
        raise InputError(f"{path}: it is not a transcript, which has `format` and `instruments`. {cure}")
    if data["format"] not in (FORMAT, str(FORMAT)):
        raise InputError(
            f"{path}: it has format {data['format']!r:.20}, and this labauto reads {FORMAT}. Update labauto."
        )
    return Transcript.from_data(data, Origin(str(path)))
