"""A home-made switch, on a serial line or a VISA resource, whose commands the bench file gives."""

import re
import time
from collections.abc import Mapping

from ..errors import BadEntry, suggest
from ..options import read_options
from ..protocols import Identity, RelayCodes
from ..transports.link import twice
from ..transports.serial import SerialLink
from ..transports.visa import VisaLink
from .channel_lists import parse_identity
from .entries import Codes, Relay, check_unshared, read_throws, selector_relays, text_option
from .moves import Unit

_TEMPLATES = ("select", "release", "acknowledge", "read", "reply")
_TEXTS = (*_TEMPLATES, "closed", "open", "identify", "banner", "line_end")
_NEEDS = {"reply": ("read",), "closed": ("read", "release"), "open": ("read", "release")}
_RANGES = {"baud": (50, 12_000_000), "startup": (0, 60)}
_LINE_ENDS = {"lf": "\n", "cr": "\r", "crlf": "\r\n"}
_FIELD = re.compile(r'\{([^{}"\s]*)\}')  # other braces are plain text, as in JSON
_STARTUP = 3.0  # seconds; an Arduino takes 0.8 to 3
_WORD = r"[A-Za-z0-9_.+-]{1,32}"


class TemplateUnit(Unit):
    """With `release`, each code is a channel that opens and closes. Without, it is a state of its relay."""

    def _check(self, relays: Mapping[str, RelayCodes]) -> Mapping[str, Relay]:
        address, stated = self._connection.address, self._connection.options
        self._visa = "::" in address and "://" not in address.partition("::")[0]
        self._on_serial_line = not self._visa or address.upper().startswith("ASRL")
        # A board that takes no question cannot show that it has started, and would lose its first commands.
        mute = not (stated.get("identify") or stated.get("read"))
        may_reset = self._on_serial_line and not address.lower().startswith("socket://")
        startup = _STARTUP if stated.get("banner") or (mute and may_reset) else 0.0
        options = read_options(self._model, stated, dict.fromkeys(_TEXTS) | {"baud": 9600, "startup": startup})
        given = {name: text for name in _TEXTS if (text := text_option(options, name))}
        self._text = {"reply": "{code}", "closed": "1", "open": "0", "line_end": "lf"} | given
        _check_texts(given, self._text)
        for name, (low, high) in _RANGES.items():
            if not low <= options[name] <= high:
                raise BadEntry(f"option '{name}' must be a number from {low} to {high}.", "options", name)
        self._baud, self._startup = options["baud"], options["startup"]
        if self._visa and "baud" in self._connection.options:
            raise BadEntry("baud needs a serial port as the address, such as COM3.", "options", "baud")
        self.breaks_by_itself = "release" not in given
        return self._check_relays(relays)

    def _check_relays(self, relays: Mapping[str, RelayCodes]) -> dict[str, Relay]:
        text = self._text
        if self.breaks_by_itself:
            checked = selector_relays(relays, _word, _word)
            if "read" in text and "{id}" not in text["read"] and len(relays) > 1:
                raise BadEntry("there are several relays, so 'read' needs {id} in it.", "options", "read")
        else:
            for name, relay in relays.items():
                if not re.fullmatch(_WORD, relay.id):
                    raise BadEntry(f"relay '{name}' needs an id that is one plain word.", "relays", name, "id")
            checked = {name: Relay(relay.id, read_throws(name, relay, _word)) for name, relay in relays.items()}
        for key in ("select",) if self.breaks_by_itself else ("select", "release", "read"):
            if key in text:
                sent = {name: [self._fill(key, r.id, code) for code in r.codes] for name, r in checked.items()}
                check_unshared(sent, "the command", "throws")
        return checked

    def connect(self) -> Identity:
        end = _LINE_ENDS[self._text["line_end"]]
        if self._visa:
            self.link = VisaLink(self._connection, self._model, terminator=end)
        else:
            self.link = SerialLink(self._connection, self._model, terminator=end, baudrate=self._baud)
        self._await_start()
        if query := self._text.get("identify"):
            return parse_identity(twice(self.link, lambda: self._query(query)))
        return Identity("", self._model)

    def _await_start(self) -> None:
        """Opening the port resets an Arduino, which is deaf until it has started. Other boards just carry on."""
        banner = self._text.get("banner", "").encode()
        deadline = time.monotonic() + self._startup
        heard = self.link.discard()
        while time.monotonic() < deadline and not (banner and banner in heard):
            heard += self.link.discard(0.05)
        self._may_be_starting = self._on_serial_line and not heard

    def _query(self, question: str) -> str:
        """The first question may be lost on a board that is starting. Opening its port anew would only restart it."""
        if self._may_be_starting:
            self.link.write(question)
            self.link.reply_begins(self.link.timeout)
            self.link.discard(0.05)
        self.link.write(question)
        return self._reply()

    def _reply(self) -> str:
        if self._may_be_starting and not self.link.reply_begins(self.link.timeout):
            raise self.link.fault(
                f"no reply within {self.link.timeout:.3g} s. If the board resets when its port opens, as an Arduino "
                "does, set the option `startup` to the seconds that it takes to start. Otherwise check `baud`, "
                "`line_end` and the command"
            )
        self._may_be_starting = False
        return self.link.read_line()

    def read(self) -> dict[str, Codes] | None:
        if "read" not in self._text:
            if (banner := self._text.get("banner")) and banner.encode() in self.link.discard():
                raise self.link.fault("the board sent its banner again, so it has restarted")
            return None
        read = self._state if self.breaks_by_itself else self._channels
        return {name: read(relay) for name, relay in self.relays.items()}

    def release(self, codes: Mapping[str, Codes]) -> None:
        self._send("release", codes)

    def engage(self, codes: Mapping[str, Codes]) -> None:
        self._send("select", codes)

    def _state(self, relay: Relay) -> Codes:
        reply = self._query(self._fill("read", relay.id))
        before, after = (part.replace("{id}", relay.id) for part in self._text["reply"].strip().split("{code}"))
        if not (found := re.fullmatch(f"{re.escape(before)}({_WORD}){re.escape(after)}", reply)):
            raise self.link.fault(f"the reply {reply[:80]!r} does not fit {self._text['reply']!r}")
        return frozenset([found[1]])

    def _channels(self, relay: Relay) -> Codes:
        closed, opened = self._text["closed"], self._text["open"]
        found = set()
        for code in sorted(relay.codes):
            reply = self._query(self._fill("read", relay.id, code))
            if reply == closed:
                found.add(code)
            elif reply != opened:
                raise self.link.fault(f"the reply {reply[:80]!r} is neither {closed!r} nor {opened!r}")
        return frozenset(found)

    def _send(self, key: str, codes: Mapping[str, Codes]) -> None:
        for name, own in codes.items():
            relay = self.relays[name]
            for code in sorted(own):
                self.link.write(self._fill(key, relay.id, code))
                if "acknowledge" in self._text:
                    expected = self._fill("acknowledge", relay.id, code).strip()
                    if (reply := self._reply()) != expected:
                        raise self.link.fault(f"the reply is {reply[:80]!r}, not {expected!r}")

    def _fill(self, key: str, relay_id: str, code: str = "") -> str:
        return self._text[key].replace("{id}", relay_id).replace("{code}", code)


def _word(text: str) -> str:
    if not re.fullmatch(_WORD, text):
        raise ValueError("it goes into commands, so use only letters, digits and _ . + -")
    return text


def _check_texts(given: Mapping[str, str], text: Mapping[str, str]) -> None:
    if "select" not in given:
        raise BadEntry("give the option 'select': the command for a throw, such as \"SET {id} {code}\".", "options")
    for key, needs in _NEEDS.items():
        if key in given and (lacking := [need for need in needs if need not in given]):
            raise BadEntry(f"option '{key}' has no use without '{lacking[0]}'. Add that.", "options", key)
    if "release" in given and "reply" in given:
        raise BadEntry("with 'release', give the replies as 'closed' and 'open'.", "options", "reply")
    for key in _TEMPLATES:
        if key in text:
            _check_fields(key, text[key], by_channel="release" in given)
    if text["closed"] == text["open"]:
        raise BadEntry("options 'closed' and 'open' must differ.", "options", "closed" if "closed" in given else "open")
    if text["line_end"] not in _LINE_ENDS:
        cure = suggest(text["line_end"], _LINE_ENDS)
        raise BadEntry(f"there is no line end {text['line_end']!r}. {cure}", "options", "line_end")


def _check_fields(key: str, template: str, *, by_channel: bool) -> None:
    fields = _FIELD.findall(template)
    valid = ("id",) if key == "read" and not by_channel else ("id", "code")
    for field in fields:
        if field not in valid:
            raise BadEntry(f"option '{key}' cannot use {{{field}}}. {suggest(field, valid)}", "options", key)
    if "code" in valid and key != "acknowledge" and "code" not in fields:
        raise BadEntry(f"option '{key}' needs {{code}} in it.", "options", key)
    if key == "reply" and fields.count("code") > 1:
        raise BadEntry("option 'reply' can have {code} only once.", "options", key)
