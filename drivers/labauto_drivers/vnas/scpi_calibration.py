"""What a SCPI analyser's own calibration covers, as far as it tells."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..cautions import caution
from ..protocols import Coverage
from .analyser import number
from .scpi_dialect import POINTS, START, STOP, Dialect
from .scpi_state import settings
from .scpi_talk import Talk
from .segments import Segment

_INDICATORS = {"cal set": "CALC1:CORR:IND?", "parameters": "SENS1:CORR:SST?"}
_INTERPOLATED = {"MAST": False, "INT": True, "CAL": False, "CAI": True, "CAL INT": True}
_CAL_SET, _OF_TRACE, _PARAMETER = "SENS1:CORR:CSET:TYPE:CAT? NAME", "SENS1:CORR:TYPE1?", "SENS1:CORR:DATA:PAR"
_PRESET_POINTS = 201
_NORMALISATIONS = ("REFL", "RSH", "FTR", "RTR", "FRTR")


class Calibration:
    def __init__(self, talk: Talk, dialect: Dialect) -> None:
        self._talk, self._dialect = talk, dialect
        self._indicator = _INDICATORS.get(dialect.calibration or "")
        self._found: Segment | None = None
        self._looked = self._certain = False
        self._chosen = False  # the sweep that was found is not just the preset's
        self._told: Coverage | None = None

    def look(self) -> None:
        """Before the sweep is first changed: that of a corrected instrument is the best hint at what was calibrated."""
        if self._looked:
            return
        talk, dialect, self._looked = self._talk, self._dialect, True
        found = settings(talk, (dialect.correction, dialect.sweep_type, START, STOP, POINTS))
        if found.get(dialect.correction) != "1" or not {START, STOP, POINTS} <= found.keys():
            return
        kind = found.get(dialect.sweep_type or "", "LIN")[:3]
        start, stop, points = (number(talk.link, found[header]) for header in (START, STOP, POINTS))
        # In a CW or power sweep they are still those of the last frequency sweep, unless they are one frequency.
        if start < stop and not (interpolated := self._interpolated()):
            self._found = Segment(start, stop, round(points), kind == "LOG" and start > 0)
            self._certain = interpolated is False and kind in ("LIN", "LOG")
            ends = [number(talk.link, end) for end in talk.tell(dialect.whole_range).values()]
            preset = len(ends) != 2 or (start <= ends[0] and stop >= ends[1] and points == _PRESET_POINTS)
            self._chosen = not preset and kind != "SEG"

    def prepare(self) -> list[str]:
        """With correction on. It may change the first trace. Returns `caution`s."""
        if self._told is None:
            ask = {"cal set": self._cal_set, "parameters": self._parameters, "trace": self._traces}
            self._told = ask.get(self._dialect.calibration or "", self._terms)()
        return [caution("vna-ports-unknown")] if self._told.ports is None and self._dialect.ports > 1 else []

    def coverage(self, segment: Segment) -> Coverage:
        told = replace(self._told or Coverage(), interpolated=self._interpolated())
        # An instrument that says that it interpolates is not doubted for the sweep that it happened to have.
        if told.band or not self._found or (told.interpolated is not None and not self._certain):
            return told
        if self._chosen and not _same_points(segment, self._found):
            told = replace(told, interpolated=True)
        return replace(told, band=(self._found.start, self._found.stop), band_assumed=not self._certain)

    def _interpolated(self) -> bool | None:
        told = self._talk.tell([self._indicator]) if self._indicator else {}
        return _INTERPOLATED.get("".join(told.values()).strip("'\"").upper())

    def _cal_set(self) -> Coverage:
        """Keysight's names, such as `Full 2 Port(1,2)` and `Response(S21)`."""
        names = "".join(self._talk.tell([_CAL_SET]).values())
        full = re.findall(r"Full\s*\d+\s*P\w*[a-z ]*\(([\d, ]+)\)", names, re.IGNORECASE)
        if not full and not re.search(r"\bResponse\w*\(", names):
            return Coverage()
        return _best(map(_ports, full))

    def _parameters(self) -> Coverage:
        """Rohde & Schwarz say that correction is on where there is only the factory's."""
        talk = self._talk
        counts = [number(talk.link, count) for count in talk.tell([f"{_PARAMETER}:COUN?"]).values()]
        if counts != [1]:
            return Coverage(ports=() if counts == [0] else None)
        told = talk.tell(f"{_PARAMETER}? {name}" for name in ("STAR", "STOP", "PORT", "TYPE"))
        if len(told) < 4:
            return Coverage()
        start, stop, ports, kind = (reply.strip("'\"").upper() for reply in told.values())
        groups = [] if kind in _NORMALISATIONS else [_ports(ports)]
        if kind in ("FOP", "OPTP"):  # a one-path calibration corrects its first port alone in full
            groups = [(port,) for port in _ports(ports)[: 1 if kind == "OPTP" else None]]
        return replace(_best(groups), band=(number(talk.link, start), number(talk.link, stop)))

    def _terms(self) -> Coverage:
        """One that it lacks is refused, or ideal. If it lacks them all, the query may be what it lacks."""
        talk, dialect = self._talk, self._dialect
        if not (terms := dialect.terms):
            return Coverage()

        def has(query: str) -> bool:
            return not np.isin(talk.listed(query), (0, 1)).all()

        talk.attempt([terms.text])
        ports = tuple(port for port in range(1, dialect.ports + 1) if has(terms.directivity.format(port)))
        joined = ports[:1] + tuple(port for port in ports[1:] if has(terms.transmission.format(port, ports[0])))
        talk.attempt([dialect.form])
        return _best([joined, *((port,) for port in ports)]) if ports else Coverage()

    def _traces(self) -> Coverage:
        """The ENA tells only for a trace, as `SOLT2,1,2,0,0`, so the first is made each reflection in turn."""
        talk = self._talk
        if not talk.answered([_OF_TRACE]):
            return Coverage()
        groups: list[tuple[int, ...]] = []
        told = False
        for port in range(1, self._dialect.ports + 1):
            if any(port in group for group in groups):
                continue
            if self._dialect.ports > 1:
                talk.attempt([f"CALC1:PAR1:DEF S{port}{port}"])
                if f"S{port}{port}" not in "".join(talk.tell(["CALC1:PAR1:DEF?"]).values()).upper():
                    break  # it has no such port, which it need not say
            kind, _, ports = talk.ask_twice([_OF_TRACE])[_OF_TRACE].strip("'\"").upper().partition(",")
            if re.fullmatch(r"(SOLT|TRL)[2-4]", kind) and port in _ports(ports):
                groups.append(_ports(ports))
            elif kind in ("SOLT1", "ERES", "1PATH"):
                groups.append((port,))
            elif kind != "NONE" and not kind.startswith("RESP"):
                return Coverage()
            told = True
        return _best(groups) if told else Coverage()


def _same_points(segment: Segment, calibrated: Segment) -> bool:
    """Whether each of its frequencies is one of those that were calibrated."""
    points, frequency = calibrated.frequency, segment.frequency
    nearest = points[np.clip(np.searchsorted(points, frequency * (1 - 1e-9) - 1), 0, len(points) - 1)]
    return bool(np.allclose(nearest, frequency, rtol=1e-9, atol=1))


def _ports(text: str) -> tuple[int, ...]:
    return tuple(port for port in map(int, re.findall(r"\d+", text)) if port)


def _best(groups: Iterable[tuple[int, ...]]) -> Coverage:
    """Given each set of ports that was calibrated together. A normalisation is no such calibration."""
    ordered = sorted(groups, key=len, reverse=True)
    if not ordered or len(ordered[0]) > 1 or len(set(ordered)) == 1:
        return Coverage(ports=tuple(sorted(ordered[0])) if ordered else ())
    return Coverage(ports=tuple(sorted({port for group in ordered for port in group})), only="reflection")
