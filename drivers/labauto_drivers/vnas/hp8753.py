"""The HP 8753 and 8720 series. The active channel is used, since the calibration may be its alone."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..cautions import caution
from ..errors import Unsupported
from ..protocols import Connection, Coverage, Identity, Parameter, SweepSettings
from ..transports.visa import VisaLink
from .analyser import Found, Limits, Readback, numbers, parse_identity, require_unchanged
from .fixed_counts import Piece, cover
from .hp8753_talk import Talk
from .segments import Segment

IDENTITY = r"^((HEWLETT.PACKARD|Agilent Technologies), *)?(HP ?)?87(19|20|22|53)[A-E]"

_COUNTS = (3, 11, 21, 26, 51, 101, 201, 401, 801, 1601)  # some models lack 21, and some 26
_STIMULUS = ("STAR", "STOP", "POIN", "LINFREQ", "LOGFREQ")
_SETTINGS = ("CONT", "IFBW", "AVERO", "AVERFACT")
_BOTH_WAYS = ("CALIFUL2", "CALITRL2")
_PRESET_SECONDS = 30.0
_RETRACE = 1.0  # seconds between two sweeps, which the sweep time leaves out
_INTERPOLATING = 0.06  # seconds for each point: a calibration of 1601 can take over a minute
_TEXT_POINT = 0.02  # seconds to send one point as text


@dataclass(frozen=True)
class _Tuned:
    piece: Piece
    stimulus: dict[str, float]
    seconds: float
    """The instrument's own figure for one sweep, or 0."""


@dataclass(frozen=True)
class _Calibration:
    """The user's, as it was found."""

    sweep: Segment | None
    """None if it was no sweep of frequency."""
    exact: bool
    """Interpolation was off, so `sweep` is the calibrated one."""
    ports: tuple[int, ...] | None
    reflection_only: bool


class Hp8753:
    limits = Limits(points=(100_001,), point_time=1e-3, averages=999, sources=2)

    def __init__(self, connection: Connection) -> None:
        self.link = VisaLink(connection, "hp-8753")
        self.correction_was_on = False
        self._talk = Talk(self.link, connection.options["read_twice"])
        self._preset_due = connection.options["preset"]
        self._counts = set(_COUNTS)
        self._names: dict[Parameter, str] = {}
        self._looked = False
        self._calibration: _Calibration | None = None
        self._in_use: _Calibration | None = None
        self._rf_on = False
        self._stimulus: dict[str, float] = {}
        self._settings: dict[str, float] = {}
        self._by_parameter: dict[str, dict[str, float]] = {}
        self._tuned: dict[Segment, list[_Tuned]] = {}
        self._log_axes: dict[tuple[float, ...], NDArray[np.float64]] = {}

    def identify(self) -> Identity:
        reply = self._talk.identity
        return parse_identity(f"HEWLETT PACKARD,{reply}" if re.match(r"(HP ?)?87", reply) else reply)

    def abort(self) -> None:
        """The device clear of the last link has ended its wait. Only a single sweep or a group is left to stop."""
        if not self._talk.flag("CONT"):
            self._talk.do("HOLD")

    def note(self) -> Found:
        """The learn string is taken with the source off, so that loading it cannot switch the source on."""
        talk = self._talk
        self._require_model()
        rf = talk.knows("SOUP") and talk.flag("SOUP")
        found = {"rf": str(int(rf)), "seconds": f"{self._interpolation_time():g}"}
        talk.do(*["SOUP0"] * rf)
        learnt = talk.learn_string()
        found |= {"learn string": learnt.hex()} if learnt else {"commands": ";".join(self._as_commands())}
        talk.do(*["SOUP1"] * rf, "FORM4")
        return found

    def restore(self, found: Found, rf: bool) -> None:
        talk = self._talk
        self._tuned, self._settings, self._looked = {}, {}, False
        switches = self.set_rf(False)
        corrected = self.correction_was_on or talk.flag("CORR")
        # Where the source cannot be switched off, the user's power must not come back either.
        if "learn string" in found and (switches or rf):
            talk.attempt("FORM1")
            talk.send_block("INPULEAS", bytes.fromhex(found["learn string"]))
            talk.do(*["SOUP0"] * switches, extra=float(found["seconds"]))
        elif "commands" in found and (switches or rf):
            talk.do(found["commands"], *["SOUP0"] * switches, extra=_INTERPOLATING * max(_COUNTS))
        if corrected and not talk.flag("CORR"):
            # Looking for a corrected parameter chooses it, and the user's may be one that the calibration lacks.
            chosen = [name for name in self._parameters().values() if talk.flag(name)]
            self.correct_again()
            talk.do(*chosen)
        talk.do("FORM4", *["SOUP1"] * (rf and found.get("rf") == "1"))

    def prepare(self, settings: SweepSettings) -> list[str]:
        talk = self._talk
        self._require_model()
        self._tuned, self._settings = {}, {}
        if self._preset_due:
            talk.complete("PRES", seconds=_PRESET_SECONDS)
            self._preset_due = False
        switches = self.set_rf(False)
        talk.attempt("HOLD", "DUACOFF", "EXTTOFF")  # the other channel may have a sweep and a power of its own
        if not self._looked:
            self._names = self._parameters()
            self._calibration, self._looked = self._find_calibration(), True
        self._in_use = None if settings.raw else self._calibration
        if settings.raw and self._calibration:
            self.correction_was_on = True
            talk.do(*(f"{name};CORR0" for name in self._names.values()))
        elif self.correction_was_on:
            self.correct_again()
        commands = [f"AVERFACT{settings.averages}", "AVERO1"] if settings.averages > 1 else ["AVERO0"]
        if settings.if_bandwidth is not None:
            commands.append(f"IFBW{settings.if_bandwidth:.0f}")
        if settings.power is not None:  # for each port, as the two need not be coupled
            commands += [f"{name};POWE{settings.power:.3f}" for (i, j), name in self._names.items() if i == j]
        talk.do(*commands, *["SOUP0"] * switches)
        self._settings = talk.ask_twice(*_SETTINGS)
        self._stimulus = talk.ask_twice(*_STIMULUS)
        require_unchanged(self.link, {"CONT": 0.0}, self._settings)
        warnings: list[str] = [] if switches else [caution("vna-source-unconfirmed")]
        if talk.knows("PORE") and talk.flag("PORE"):
            warnings.append(caution("vna-extensions-left-out"))
        if talk.knows("SETZ") and (ohms := talk.ask_twice("SETZ")["SETZ"]) != 50:
            warnings.append(caution("vna-impedance", ohms=ohms))
        return warnings

    def tune(self, segment: Segment) -> Readback:
        talk, calibration = self._talk, self._in_use
        found = calibration and calibration.sweep
        calibrated = found.points if found and _alike(replace(segment, points=found.points), found) else 0
        # A calibration is interpolated for linear sweeps only.
        can_log = not calibration or (calibrated > 0 and (calibrated - 1) % (segment.points - 1) == 0)
        tuned: list[_Tuned] = []
        axes = []
        while not tuned:
            for piece in cover(segment, self._counts, can_log=can_log, calibrated=calibrated):
                stimulus = self._select(piece.sweep)
                if stimulus["POIN"] != piece.sweep.points and piece.sweep.points in (21, 26):
                    self._counts.discard(piece.sweep.points)
                elif piece.sweep.log and not stimulus["LOGFREQ"]:  # the span is too narrow for it
                    can_log = False
                else:
                    kind = "LOGFREQ" if piece.sweep.log else "LINFREQ"
                    require_unchanged(self.link, {"POIN": float(piece.sweep.points), kind: 1.0}, stimulus)
                    seconds = talk.ask_twice("SWET")["SWET"] if talk.knows("SWET") else 0.0
                    tuned.append(_Tuned(piece, stimulus, seconds))
                    axes.append(self._axis(tuned[-1])[piece.keep])
                    continue
                tuned, axes = [], []
                break
        # Read last, because any of those sweeps may have switched the correction off for them all.
        for name in self._names.values():
            talk.do(name)
            self._by_parameter[name] = talk.ask_twice("POWE", "CORR")
        require_unchanged(self.link, self._settings, talk.ask(self._settings))
        self._tuned[segment] = tuned
        corrected = any(state["CORR"] for state in self._by_parameter.values())
        return Readback(
            np.concatenate(axes),
            self._settings["IFBW"],
            max(state["POWE"] for state in self._by_parameter.values()),
            self._averages,
            corrected,
            _coverage(calibration, [each.piece.sweep for each in tuned], corrected) if calibration else Coverage(),
        )

    def sweep(self, segment: Segment, parameters: Sequence[Parameter], seconds: float) -> NDArray[np.complex128]:
        talk = self._talk
        if lacking := [parameter for parameter in parameters if parameter not in self._names]:
            raise Unsupported(
                f"{self.link.name} cannot measure S{lacking[0][0]}{lacking[0][1]}: it has no S-parameter test set, "
                "so it drives only port 1."
            )
        source = {"SOUP": 1.0} if talk.knows("SOUP") else {}
        if source and not self._rf_on:
            raise Unsupported(f"{self.link.name}: the source is off. Call set_rf(True) before measuring.")
        pieces = []
        for tuned in self._tuned[segment]:
            if self._stimulus != tuned.stimulus:
                self._select(tuned.piece.sweep)
            traces = [self._trace(self._names[parameter], tuned) for parameter in parameters]
            # Checked last, so that a restart at any moment of the sweeps or the transfers shows.
            expected = self._settings | tuned.stimulus | source
            require_unchanged(self.link, expected, talk.ask(expected))
            # It may remark on a parameter that the calibration lacks. The correction is checked by itself.
            if errors := [error for error in talk.do() if "CORRECTION" not in error]:
                raise self.link.fault(f"the instrument reports: {'; '.join(errors)}")
            pieces.append(np.stack(traces, axis=1)[tuned.piece.keep])
        return np.concatenate(pieces)

    def set_rf(self, on: bool) -> bool:
        talk = self._talk
        if not talk.knows("SOUP"):
            return False
        if on and self._tuned:  # after a restart it would come on at the wrong power
            require_unchanged(self.link, self._settings, talk.ask(self._settings))
        self._rf_on = on
        talk.do(f"SOUP{on:d}")
        if talk.flag("SOUP") != on:
            raise self.link.fault(f"the source did not go {'on' if on else 'off'}")
        return True

    def correct_again(self) -> bool:
        """With interpolation off, this may bring back the sweep of the calibration."""
        self._talk.do("CORR1", extra=self._interpolation_time())
        return any(self._corrects(name) for name in (self._names or self._parameters()).values())

    def _corrects(self, name: str) -> bool:
        self._talk.do(name)
        return self._talk.flag("CORR")

    @property
    def _averages(self) -> int:
        return max(1, round(self._settings["AVERFACT"])) if self._settings["AVERO"] else 1

    def _trace(self, name: str, tuned: _Tuned) -> NDArray[np.complex128]:
        """A channel holds one parameter, so each takes a sweep of its own."""
        talk, points, averages = self._talk, tuned.piece.sweep.points, self._averages
        # Not SING: while its test set is held, that may leave the other direction of a two-port calibration old.
        trigger = [*["AVERREST"] * (averages > 1), f"NUMG{averages}"]
        talk.complete(name, *trigger, seconds=self._duration(tuned, averages))
        payload = talk.block("FORM3", "OUTPDATA", size=16 * points)
        if len(payload) != 16 * points:
            raise self.link.fault(f"expected {16 * points} bytes of data, but got {len(payload)}")
        expected = self._by_parameter[name] | {name: 1.0}
        require_unchanged(self.link, expected, talk.ask(expected))
        return np.frombuffer(payload, ">c16").astype(complex)

    def _duration(self, tuned: _Tuned, groups: int) -> float:
        """With a two-port calibration, a group is a sweep from each port."""
        one = max(tuned.seconds, tuned.piece.sweep.points * (1 / self._settings["IFBW"] + self.limits.point_time))
        return 1.5 * self.limits.sources * groups * one + _RETRACE * (groups - 1)

    def _select(self, sweep: Segment) -> dict[str, float]:
        """Only what differs is sent, and no step leaves the two bands, or the correction would go off on the way."""
        talk, now = self._talk, self._stimulus
        ends = [("STAR", sweep.start), ("STOP", sweep.stop)][:: -1 if sweep.start > now["STOP"] else 1]
        commands = ["LINFREQ"] * (not sweep.log and not now["LINFREQ"])
        commands += [
            f"{name}{value:.0f}" for name, value in (*ends, ("POIN", sweep.points)) if round(value) != now[name]
        ]
        commands += ["LOGFREQ"] * (sweep.log and bool(commands or not now["LOGFREQ"]))
        if commands:
            interpolate = ["CORION"] * (self._in_use is not None and talk.knows("CORI"))
            points = len(commands) * max(sweep.points, now["POIN"])
            talk.do(*interpolate, *commands, extra=_INTERPOLATING * points * len(interpolate))
            self._stimulus = talk.ask_twice(*_STIMULUS)
        return self._stimulus

    def _axis(self, tuned: _Tuned) -> NDArray[np.float64]:
        """Only the results of the limit test list the frequencies, in slow text and after a sweep."""
        start, stop, points = tuned.stimulus["STAR"], tuned.stimulus["STOP"], tuned.piece.sweep.points
        if not tuned.piece.sweep.log:
            return np.linspace(start, stop, points)

        def read() -> list[str]:
            self.link.write("OUTPLIML;", extra=_TEXT_POINT * points)
            return [self.link.read_line().partition(",")[0] for _ in range(points)]

        if (key := (start, stop, points)) not in self._log_axes:
            self._talk.complete("SING", seconds=self._duration(tuned, 1))
            self._log_axes[key] = numbers(self.link, self._talk.bulk(read), points)
        return self._log_axes[key]

    def _find_calibration(self) -> _Calibration | None:
        """Correction and its kind are told for the parameter that is chosen."""
        talk = self._talk

        def is_one_of(*kinds: str) -> bool:
            return any(talk.knows(kind) and talk.flag(kind) for kind in kinds)

        corrected = [parameter for parameter, name in self._names.items() if self._corrects(name)]
        if not corrected:
            return None
        talk.do(self._names[corrected[0]])
        ports: tuple[int, ...] | None = (1, 2)
        if reflection_only := not is_one_of(*_BOTH_WAYS):
            # A response calibration only normalises, and a one-path one needs the device turned round by hand.
            kinds = {1: ("CALIS111", "CALIONE"), 2: ("CALIS221",)}
            ports = tuple(i for i, j in corrected if i == j and self._corrects(f"S{i}{i}") and is_one_of(*kinds[i]))
        now = talk.ask_twice(*_STIMULUS)
        sweep = Segment(now["STAR"], now["STOP"], round(now["POIN"]), bool(now["LOGFREQ"]))
        exact = not (talk.knows("CORI") and talk.flag("CORI"))
        return _Calibration(sweep if now["LINFREQ"] or now["LOGFREQ"] else None, exact, ports, reflection_only)

    def _as_commands(self) -> list[str]:
        """What puts back the settings that a run changes, where there is no learn string."""
        talk, names = self._talk, self._parameters()
        now = talk.ask_twice(*_STIMULUS, *_SETTINGS)
        chosen = [name for name in names.values() if talk.flag(name)]
        commands = ["LINFREQ", *(f"{name}{now[name]:.0f}" for name in ("STAR", "STOP", "STAR", "POIN"))]
        commands += ["LOGFREQ"] * bool(now["LOGFREQ"])
        commands += [f"{name}{now[name]:.0f}" for name in ("IFBW", "AVERFACT", "AVERO")]
        for name in (name for (i, j), name in names.items() if i == j):
            talk.do(name)
            commands += [name, f"POWE{talk.ask_twice('POWE')['POWE']:.3f}"]
        talk.do(*chosen)
        commands += [name + ("ON" if talk.flag(name) else "OFF") for name in ("CORI", "DUAC") if talk.knows(name)]
        commands += ["EXTTON"] * (talk.knows("EXTT") and talk.flag("EXTT"))
        return [*commands, *chosen, "CONT" if now["CONT"] else "HOLD"]

    def _interpolation_time(self) -> float:
        talk = self._talk
        return _INTERPOLATING * talk.ask_twice("POIN")["POIN"] if talk.knows("CORI") and talk.flag("CORI") else 0.0

    def _parameters(self) -> dict[Parameter, str]:
        """The ET models have a test set for one direction, and the 8753A to C may have none."""
        talk, model = self._talk, self.identify().model.upper()
        external = re.search(r"8753[ABC]", model) and talk.knows("TESS")
        sources = (1,) if model.endswith("ET") or (external and not talk.flag("TESS")) else (1, 2)
        return {(i, j): f"S{i}{j}" for j in sources for i in (1, 2)}

    def _require_model(self) -> None:
        if not re.search(IDENTITY, identity := self._talk.identity, re.IGNORECASE):
            raise Unsupported(
                f"{self.link.name} says that it is {identity!r}, which is not of the 8753 or 8720 series. "
                "`labauto identify` tells its model."
            )


def _alike(one: Segment, other: Segment) -> bool:
    ends = abs(one.start - other.start), abs(one.stop - other.stop)
    return (one.points, one.log) == (other.points, other.log) and max(ends) < 1


def _coverage(calibration: _Calibration, sweeps: Sequence[Segment], corrected: bool) -> Coverage:
    found = calibration.sweep
    as_found = found is not None and all(_alike(sweep, found) for sweep in sweeps)
    return Coverage(
        band=(found.start, found.stop) if found else None,
        ports=calibration.ports,
        interpolated=None if as_found and not calibration.exact else corrected and not as_found,
        band_assumed=found is not None and not calibration.exact,
        only="reflection" if calibration.reflection_only and calibration.ports else None,
    )
