"""Asking a SCPI instrument what it may not know, without waiting for a time-out."""

import re

from .link import Link

_GLANCE = 0.25  # decides only how soon a silent instrument is asked why
_REFUSED, _INTERRUPTED = 0b110000, 0b100  # in *ESR?: a command or execution error, and a query error


def probe(link: Link, query: str, identity: str, *, patient: bool = True, certain: bool = True) -> str:
    """The reply to a query that a SCPI instrument may not know; empty if it does not know it.

    Silence alone shows nothing, since the reply may be slow, and lost to the next message. So the instrument's event
    status must show a refusal, and twice, as the first may be an older one. Otherwise the query gets the whole
    time-out, unless the link is a plain stream: that keeps replies in order, and loses one only if the status says so.
    Unless `patient`, the first tries do not wait at all, and are the only ones if it need not be `certain`.
    """
    if not (patient or certain):
        return _reply_or_silence(link, query, identity, 0.0)
    for _attempt in range(2):
        if reply := _reply_or_silence(link, query, identity, _GLANCE if patient else 0.0):
            return reply
        if not (events := _events(link, identity, patient)) & _REFUSED:
            break
    else:
        return ""
    if not (link.marks_end or events & _INTERRUPTED):
        return _reply_or_silence(link, query, identity, 0.0)  # the first may have been lost on the way
    if reply := _reply_or_silence(link, query, identity, link.timeout):
        return reply
    if _events(link, identity, patient) & (_REFUSED | _INTERRUPTED) == _INTERRUPTED:
        raise link.fault(f"it takes {query}, but gave no reply within {link.timeout:.3g} s. Raise its `timeout`")
    return ""


def _reply_or_silence(link: Link, query: str, identity: str, seconds: float) -> str:
    """`*IDN?`, whose reply is `identity`, shows that no other is still to come."""
    if seconds:
        link.write(query)
        if link.reply_begins(seconds):
            return _text(link)
    link.write(*([] if seconds else [query]), "*IDN?")
    if (reply := _text(link)) == identity:
        return ""
    if link.read_line() != identity:
        raise link.fault("the reply is garbled")
    return reply


def _text(link: Link) -> str:
    """Some instruments put a list in a block even as text."""
    return link.read_block().decode("latin-1") if link.block_follows() else link.read_line()


def _events(link: Link, identity: str, patient: bool) -> int:
    """Failing those, the error queue tells. The errors that we caused are cleared, as the query may be for them."""
    reply = ""
    if not link.lacks_events:
        reply = _reply_or_silence(link, "*ESR?", identity, link.timeout if patient or link.marks_end else 0.0)
        link.lacks_events = not reply
    if not reply and link.marks_end:
        error = _reply_or_silence(link, "SYST:ERR?", identity, _GLANCE)
        reply = str(_REFUSED if re.match(r"-[12]\d\d\b", error) else 0)
    reply = reply.lstrip("+")
    if reply and not reply.isdecimal():
        raise link.fault("the reply is garbled")
    link.write("*CLS")
    return int(reply[:9] or 0)
