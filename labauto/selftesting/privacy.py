"""Taking passwords, addresses and serial numbers out of a conversation, so that it can still be replayed.

All but a password is masked at its own length, letters by X and digits by 9, so blocks and reports keep their size.
"""

import contextlib
import os
import re
import socket
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from labauto_drivers.protocols import Identity

from ..session.store.passwords import HIDDEN, is_secret

_SHORTEST = 4  # a shorter word would be met by chance, so it is masked only where it is known to stand
# Not beside another query, whose reply may have commas too.
_ASKS_IDENTITY = re.compile(r"\A(?:[^?]|OPC\?)*(?:IDN\?|IDEN)(?:[^?]|IDN\?)*\Z|CTYP", re.IGNORECASE)
_ASKS_SERIAL = re.compile(r"SERN|SERIAL|\bSN\?|^id get|DEV\w*:(CONN|LIST)\w*\?|^\x29\0{63}", re.IGNORECASE)
_HOST = re.compile(r"(?:TCPIP[\w-]*::|://(?:[^/]*@)?)(\[[^]]+\]|[^:/,?[]+)", re.IGNORECASE)
_LOGIN = re.compile(r"(?i)(\b(?:pwd|password|passwd)\s*=\s*)[^\s;]+")
_PRINTABLE = re.compile(r"[ -~\t\r\n]{12,}")
_PORT = r"(?:(?:::?|,|', ?| port )\d{1,5}\b(?!\.\d))?"
_OCTET = r"(?:25[0-5]|2[0-4]\d|[01]?\d?\d)"
_GROUPS = r"[\da-f]{1,4}(?::[\da-f]{1,4})"
# Each masks its first group.
_PATTERNS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"(?<![\w.])({_OCTET}(?:\.{_OCTET}){{3}}{_PORT})(?!\.?\d)",
        r"\b([\da-f]{2}(?:[:-][\da-f]{2}){5}|[\da-f]{4}(?:\.[\da-f]{4}){2})\b",  # MAC
        rf"(?<![\w:])({_GROUPS}{{7}}|{_GROUPS}{{0,6}}::{_GROUPS}{{0,6}})(?![\w:])",  # IPv6
        r"\b(?:TCPIP|USB|GPIB|ASRL|PRLGX)[\w-]*::([^\s'\"]+?)(?:::(?:INSTR|SOCKET|INTFC|RAW)\b|(?=[\s'\"])|$)",
        r"\b[a-z]\w*://([^\s/'\"]+)",
        rf"(?<![\w.@-])((?:[\w-]{{1,63}}[.@]){{1,8}}(?:local|lan|home|internal|com|net|org|edu|gov)\b{_PORT})",
        r"[\\/](?:home|users|documents and settings)[\\/]+([^\\/'\"\r\n]+)",
        r"\\\\([a-z][\w.-]+)\\",  # a network share
        r"/dev/(?:serial/by-[\w-]+/|cu\.|tty\.)([^\s'\"]+)",
        r"\b(?:serial(?: ?(?:number|no\.?))?|s/?n|host(?:name)?|mac)\s*[:=#]\s*([\w+/.-]+)",
        r"\b(?:serial(?: number| no\.?)?|s/?n) ((?=[\w+/-]*\d)[\w+/-]+)",
        r"\bLibreCAL_([\w+/]+)",
    )
]


class Censor:
    """It learns from the bench file and from the whole conversation first, and is then asked for each piece."""

    def __init__(self) -> None:
        self._addresses: set[str] = set()
        self._passwords: set[str] = set()
        self._hosts = {socket.gethostname()}
        self._serials: set[tuple[str, str]] = set()  # each with what stands before it in an identity
        self._firmware: set[str] = set()
        self._vocabulary: set[str] = set()
        self._known: list[re.Pattern[str]] | None = None
        with contextlib.suppress(RuntimeError):
            self._addresses.add(str(Path.home()))

    def learn_entry(self, model: str, address: str, options: Mapping[str, Any]) -> None:
        port = re.sub(r"(?i)^(PRLGX-ASRL::|ASRL)|(::\d+)*::INSTR$", "", address)
        self._addresses |= {address, *([port, os.path.realpath(port)] if port.startswith("/") else [])}
        self._hosts |= {host.strip("[]") for host in _HOST.findall(address)}
        if usb := re.match(r"(?i)USB\d*::\w+::\w+::([^:]+)", address):
            self._serials.add(("", usb[1]))
        self._passwords |= {str(value) for key, value in _with_passwords(options).items() if is_secret(key) and value}
        self._learn_words(model)

    def learn_identity(self, identity: Identity) -> None:
        self._serials.add((identity.model, identity.serial))
        if identity.serial not in identity.firmware or not identity.serial.strip("0"):
            self._firmware.add(identity.firmware)
        self._learn_words(f"{identity.maker} {identity.model}")

    def learn_exchange(self, sent: bytes, received: bytes) -> None:
        """A driver that fails to identify its instrument has been told the serial number all the same."""
        question, reply = sent.decode("latin-1"), received.decode("latin-1")
        self._learn_words(question)
        if _ASKS_IDENTITY.search(question):
            for model, serial in re.findall(r"(?:^|[;\n])[^,;\n]*,([^,;\n]*),([^,;\r\n\"]*)", reply):
                if re.search(r"\d", serial) or " " not in serial.strip():
                    self._serials.add((model.strip(), serial.strip()))
        elif _ASKS_SERIAL.search(question):
            words = re.findall(r"[\w+/.-]+", reply.partition("\0")[0], re.ASCII)
            self._serials |= {("", word) for word in words if re.search(r"\d", word)}

    def wire(self, data: bytes) -> bytes:
        text = self._without_known(data.decode("latin-1"))
        plain = text.isascii() and "\0" not in text
        return (self._by_form(text) if plain else _PRINTABLE.sub(lambda run: self._by_form(run[0]), text)).encode(
            "latin-1"
        )

    def prose(self, text: str) -> str:
        for address in sorted(self._addresses, key=len, reverse=True):
            if len(address) >= _SHORTEST:
                text = re.sub(rf"{re.escape(address)}(?!\w)", "<address>", text, flags=re.IGNORECASE)
        # A reply may be quoted as Python shows bytes, with \n or \x00 hard against a serial number.
        pieces = re.split(r"(\\[rnt](?=[A-Z\d])|\\x[\da-f]{2})", text)
        return self._by_form("".join(self._without_known(piece) for piece in pieces))

    def options(self, options: Mapping[str, Any]) -> dict[str, Any]:
        return {
            key: HIDDEN if is_secret(key) and value else self._value(value)
            for key, value in _with_passwords(options).items()
        }

    def _value(self, value: Any) -> Any:
        if isinstance(value, Mapping):
            return self.options(value)
        if isinstance(value, list | tuple):
            return [self._value(item) for item in value]
        return self._by_form(self._without_known(value)) if isinstance(value, str) else value

    def _learn_words(self, text: str) -> None:
        self._vocabulary |= set(re.findall(r"[a-z\d]+", text.lower()))
        self._known = None

    def _without_known(self, text: str) -> str:
        for password in sorted(self._passwords - {HIDDEN}, key=len, reverse=True):
            if len(password) >= _SHORTEST or not password.isdecimal():
                text = re.sub(_word(password), HIDDEN, text)
        if self._known is None:
            self._known = [re.compile(pattern, re.IGNORECASE) for pattern in self._known_patterns()]
        for pattern in self._known:
            text = pattern.sub(_masked, text)
        return text

    def _known_patterns(self) -> list[str]:
        # A host that is named after its instrument, or a command, tells nothing, and masking it would garble those.
        hosts = (host for host in self._hosts if len(host) >= _SHORTEST and host.lower() not in self._vocabulary)
        patterns = [f"({_word(host)}{_PORT})" for host in hosts]
        for before, serial in self._serials:
            if serial.strip("0") and len(serial) >= _SHORTEST:
                parts = {serial, *(part for part in serial.split("/") if len(part) > _SHORTEST)}
                patterns += [f"({_word(part)})" for part in parts]
            elif serial.strip("0") and before:
                patterns.append(rf"{re.escape(before)}\s*,\s*({re.escape(serial)})(?!\w)")
        return sorted(patterns, key=len, reverse=True)

    def _by_form(self, text: str) -> str:
        text = _LOGIN.sub(rf"\1{HIDDEN}", text)
        for pattern in _PATTERNS:  # a firmware version can look like an IP address
            text = pattern.sub(lambda found: found[0] if self._is_firmware(found[1]) else _masked(found), text)
        return text

    def _is_firmware(self, text: str) -> bool:
        return text.replace(".", "").isdecimal() and any(re.search(_word(text), known) for known in self._firmware)


def _with_passwords(options: Mapping[str, Any]) -> dict[str, Any]:
    """A replay has no environment, so a password from there counts as one in the file."""
    options = dict(options)
    if variable := options.pop("password_variable", None):
        options["password"] = os.environ.get(str(variable)) or HIDDEN
    return options


def _word(text: str) -> str:
    """Not within a longer word, nor among the digits of a measured value."""
    return rf"(?<![A-Za-z\d])(?<!\d\.){re.escape(text)}(?![A-Za-z\d]|\.\d)"


def _masked(found: re.Match[str]) -> str:
    start, end = (position - found.start() for position in found.span(1))
    return found[0][:start] + re.sub(r"[^\W\d_]", "X", re.sub(r"\d", "9", found[1])) + found[0][end:]
