"""The one implementation behind all the SCPI analysers."""

import re
import time
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..cautions import caution
from ..errors import Unsupported
from ..protocols import Connection, Coverage, Identity, Parameter, SweepSettings
from ..transports.visa import VisaLink
from . import scpi_state
from .analyser import Found, Readback, number, parse_identity, require_unchanged
from .dialects import DIALECTS
from .scpi_calibration import Calibration
from .scpi_dialect import ACTIVE_CHANNEL, AVERAGES, POINTS, SCOPE, START, STOP, NamedTraces
from .scpi_state import headers, other_channels, settings
from .scpi_talk import NEXT_ERROR, Talk
from .scpi_traces import Named, Numbered
from .scpi_trigger import Trigger
from .segments import Segment

_PRESET_SECONDS = 30.0
_LOW_BELOW = -10.0  # dBm: what the higher of two levels is at least


class ScpiAnalyser:
    """Uses channel 1."""

    def __init__(self, model: str, connection: Connection) -> None:
        self._model = model
        self._dialect = dialect = DIALECTS[model]
        self.link = VisaLink(connection, model)
        self.limits = dialect.limits
        self._talk = talk = Talk(self.link, dialect, connection.options["read_twice"])
        traces = dialect.traces
        self._traces = Named(talk, traces) if isinstance(traces, NamedTraces) else Numbered(talk, traces, dialect.ports)
        self._trigger = Trigger(talk, dialect)
        self._calibration = Calibration(talk, dialect)
        self._presets = self._preset_due = connection.options["preset"]
        self._has_rf: bool | None = True if dialect.rf_certain else None if dialect.rf else False
        self._rf_on = False
        self._averages = False
        self._raw = False
        self._corrects = False
        self.correction_was_on = False
        self._axis = dialect.axis
        self._watched: list[str] = []
        self._expected: dict[Segment, dict[str, str]] = {}
        self._segment: Segment | None = None
        self._parameters: Sequence[Parameter] = ()
        self._definitions: dict[str, str] = {}

    def identify(self) -> Identity:
        return parse_identity(self._talk.identity)

    def abort(self) -> None:
        if not self._other_model():
            self._trigger.abort()

    def note(self) -> Found:
        talk, dialect = self._talk, self._dialect
        self._refuse_other_models()
        mode = settings(talk, [dialect.mode])
        if mode and not self._is_vna():  # the rest would be another mode's, and entering NA resets NA's own
            return settings(talk, headers([dialect.form])) | mode
        return settings(talk, [dialect.rf, dialect.correction]) | scpi_state.note(talk, dialect, self._traces.note())

    def restore(self, found: Found, rf: bool) -> None:
        talk, dialect = self._talk, self._dialect
        self._expected, self._segment = {}, None
        self._calibration = Calibration(talk, dialect)
        wanted = dict(found)
        source, corrected = wanted.pop(dialect.rf or "", None), wanted.pop(dialect.correction, None) == "1"
        mode = wanted.pop(dialect.mode or "", None)
        # A source that is not known to be off stays in hold, and at the power that the run had checked.
        silent = self.set_rf(False)
        if rf or (silent and not dialect.rf_in_hold_only):
            for header, value in (command.split() for command in dialect.resume):
                wanted.setdefault(header, value)
        else:
            kept = headers(dialect.hold)
            if not silent:
                kept += [*dialect.power, *headers(dialect.level), dialect.high_or_low or ""]
            wanted = {header: value for header, value in wanted.items() if header not in kept}
        self._traces.release()
        differing = scpi_state.put_back(talk, dialect, wanted)
        # Another sweep can switch it off by itself.
        if (corrected or self.correction_was_on) and not self._presets and not self.correct_again():
            differing.append(dialect.correction)
        if rf and dialect.rf and source != "0":
            talk.attempt([f"{dialect.rf} ON"])
        if mode and rf:
            talk.wait([f"{dialect.mode} {mode}"], _PRESET_SECONDS)
        talk.ask(["*IDN?"])  # so that all is done before another program connects
        if differing and not self._presets:  # which has removed traces and channels
            raise Unsupported(f"{self.link.name} did not take back its own {', '.join(dict.fromkeys(differing))}.")

    def prepare(self, settings: SweepSettings) -> list[str]:
        talk, dialect = self._talk, self._dialect
        self._refuse_other_models()
        self._expected, self._segment, self._parameters, self._raw = {}, None, (), settings.raw
        if dialect.ready and talk.answered([dialect.ready]) and not self._flag(dialect.ready):
            raise self.link.fault("the program has not found its hardware. Check the USB cable")
        if self._preset_due:
            talk.attempt([dialect.preset, *([f"{dialect.rf} OFF"] if dialect.rf else [])])
            talk.wait([], _PRESET_SECONDS)
            self._preset_due = False
        self._enter_mode()
        self.set_rf(False)
        self._calibration.look()
        talk.tells_held = bool(talk.answered([dialect.held[0]]))
        talk.require(*dialect.hold)
        alone = self._sweep_alone()
        unanswered = ([] if talk.tells_held else [dialect.held[0]]) + self._traces.prepare()
        talk.attempt(self._values(settings))
        self._averages = bool(dialect.averaging) and self._average_on_one_trigger()
        self._trigger.prepare()
        self._axis = self._axis_query()
        checks = [*dialect.extras, *filter(None, [dialect.impedance, dialect.channel_count])]
        optional = [dialect.sweep_type, dialect.bandwidth, *dialect.power, dialect.averaging_switch, dialect.correction]
        optional += headers(dialect.averaging if self._averages else ())
        levelled = dialect.levelled[:1] if dialect.levelled else ()
        known = talk.answered([*(f"{header}?" for header in optional if header), *levelled, *checks])
        required = (START, STOP, POINTS, *([AVERAGES] if self._averages or not dialect.averaging_switch else []))
        held = [dialect.held[0]] if talk.tells_held else []
        self._watched = [*held, *(f"{header}?" for header in required), *known, *alone]
        warnings = self._set_correction(f"{dialect.correction}?" in known)
        warnings += self._warnings([query for query in checks if query in known])
        if settings.power is not None and f"{dialect.power[0]}?" not in known:
            warnings += self._choose_level(settings.power)
        if dialect.rf and not self._has_rf:
            warnings.append(caution("vna-source-unconfirmed"))
        if unanswered:
            warnings.append(caution("vna-unanswered", queries=" or ".join(unanswered)))
        return warnings

    def tune(self, segment: Segment) -> Readback | None:
        talk, dialect = self._talk, self._dialect
        self._select(segment)
        self._expected[segment] = state = talk.ask_twice(self._watched)
        talk.require_held()

        def value(header: str | None) -> float | None:
            return number(self.link, state[f"{header}?"]) if f"{header}?" in state else None

        if value(POINTS) != segment.points:
            return None
        frequency = self._frequencies(segment.points)
        averaging = value(dialect.averaging_switch) if dialect.averaging_switch else value(AVERAGES) != 1
        if averaging and not self._averages:
            raise Unsupported(f"{self.link.name} keeps averaging on, which would mix the steps. Switch it off.")
        corrected = None if (correction := value(dialect.correction)) is None else bool(correction)
        coverage = self._calibration.coverage(segment) if corrected else Coverage()
        talk.require_held()
        powers = [power for header in dialect.power if (power := value(header)) is not None]
        if (levelled := dialect.levelled) and not state.get(levelled[0], levelled[1]).startswith(levelled[1]):
            powers = []
        if coverage.ports == () or (self._raw and getattr(dialect.traces, "raw", None)):
            corrected, coverage = False, Coverage()
        return Readback(
            frequency,
            value(dialect.bandwidth),
            max(powers, default=None),
            round(value(AVERAGES) or 1) if averaging else 1,
            corrected,
            coverage,
        )

    def sweep(self, segment: Segment, parameters: Sequence[Parameter], seconds: float) -> NDArray[np.complex128]:
        talk, dialect = self._talk, self._dialect
        if self._has_rf and not self._rf_on:
            raise Unsupported(f"{self.link.name}: the source is off. Call set_rf(True) before measuring.")
        if parameters != self._parameters:
            self._parameters = ()
            self._definitions = self._traces.define(parameters)
            self._parameters = parameters
        if segment != self._segment:
            self._select(segment)
        self._trigger.sweep(seconds)
        traces = [
            talk.array(self._traces.request(index, parameter, self._raw), 2 * segment.points)
            for index, parameter in enumerate(parameters, 1)
        ]
        if any((np.abs(trace.reshape(-1, 2)) < dialect.unmeasured).all(axis=1).any() for trace in traces):
            self.verify(segment)  # which may know why
            raise self.link.fault("some points have not been measured")
        return np.stack([trace.view(complex) for trace in traces], axis=1)

    def verify(self, segment: Segment) -> None:
        """Done last, so that a restart at any moment of the sweeps or the transfers shows."""
        talk = self._talk
        expected = self._expected[segment] | self._definitions
        rf = [f"{self._dialect.rf}?"] if self._has_rf else []
        found = talk.ask([*expected, *rf, NEXT_ERROR])
        require_unchanged(self.link, expected, found)
        if rf and not number(self.link, found[rf[0]]):
            raise self.link.fault("the source has gone off")
        if errors := talk.errors(found[NEXT_ERROR]):
            raise self.link.fault(f"the instrument reports: {errors}")

    def set_rf(self, on: bool) -> bool:
        talk, dialect = self._talk, self._dialect
        if on and self._segment in self._expected:  # after a restart it would come on at the wrong power
            state = self._expected[self._segment]
            guarded = {query: state[query] for query in (dialect.held[0], f"{dialect.power[0]}?") if query in state}
            require_unchanged(self.link, guarded, talk.ask(list(guarded)) if guarded else {})
        self._rf_on = on
        if not dialect.rf:
            return False
        command, query = f"{dialect.rf} {'ON' if on else 'OFF'}", f"{dialect.rf}?"
        if self._has_rf is False:
            talk.attempt([command])  # it may obey without answering, and would then stay off
            return False
        # Once the sweep is set up it is in hold already, and holding it again would hide a restart.
        hold = dialect.hold if dialect.rf_in_hold_only and not on and not self._expected else ()
        talk.send(*hold, command)
        if self._has_rf is None:
            self._has_rf = bool(talk.answered([query]))
        if self._has_rf and self._flag(query) != on:
            raise self.link.fault(f"the source did not go {'on' if on else 'off'}")
        return self._has_rf

    def correct_again(self) -> bool:
        self._talk.attempt([f"{self._dialect.correction} ON"])
        return self._flag(f"{self._dialect.correction}?")

    def _enter_mode(self) -> None:
        """Only if need be, since that can lose the mode's calibration. *OPC? does not always wait for it."""
        talk, mode = self._talk, self._dialect.mode
        if not mode or not talk.answered([f"{mode}?"]) or self._is_vna():
            return
        modes = "".join(talk.tell(["INST:CAT?"]).values())
        if modes and not re.search(r"\bNA\b", modes):
            raise Unsupported(f"{self.link.name} has only the modes {modes}. It needs the option for NA mode.")
        give_up = time.monotonic() + _PRESET_SECONDS
        talk.wait([f'{mode} "NA"'], _PRESET_SECONDS)
        while not self._is_vna():
            if time.monotonic() > give_up:
                raise self.link.fault("it did not enter its network analyser mode")
            time.sleep(0.05)

    def _is_vna(self) -> bool:
        """Asked twice, since one garbled reply must not cost the calibration."""
        query = f"{self._dialect.mode}?"
        return any(self._talk.ask([query])[query].strip("'\"") == "NA" for _reading in range(2))

    def _sweep_alone(self) -> list[str]:
        """Have the trigger sweep channel 1, and no other. Returns the queries that show that it still does."""
        talk, channels = self._talk, self._dialect.channels
        holds = other_channels(talk, self._dialect)
        talk.attempt(holds)
        if not channels or not channels.activate:
            return []
        refused = talk.refusal(channels.activate.format(1))
        told = [reply.lstrip("+") for reply in talk.tell([ACTIVE_CHANNEL]).values()]
        # Unconfirmed, the scope is safer on all channels, unless the others could not be held.
        active = told == ["1"] if told else not (refused or holds)
        talk.attempt([f"{SCOPE} {'ACT' if active else 'ALL'}"])
        scope = talk.answered([f"{SCOPE}?"])
        return [*scope, ACTIVE_CHANNEL] if scope and active and told else scope

    def _values(self, settings: SweepSettings) -> list[str]:
        """Commands whose effect is read back, or that the instrument need not have."""
        dialect = self._dialect
        commands = [*dialect.plain, dialect.form, *filter(None, [dialect.order])]
        if dialect.averaging_switch:
            commands.append(f"{dialect.averaging_switch} {'ON' if settings.averages > 1 else 'OFF'}")
        if dialect.averaging or not dialect.averaging_switch:
            commands.append(f"{AVERAGES} {settings.averages}")
        if settings.if_bandwidth is not None:
            commands.append(f"{dialect.bandwidth} {settings.if_bandwidth:.15g}")
        if settings.power is not None:
            commands += [*dialect.level, *(f"{header} {settings.power:.15g}" for header in dialect.power)]
        return commands

    def _choose_level(self, power: float) -> list[str]:
        talk, header = self._talk, self._dialect.high_or_low
        if not header or not talk.answered([f"{header}?"]):
            return []
        talk.attempt([f"{header} {'LOW' if power < _LOW_BELOW else 'HIGH'}"])
        self._watched.append(f"{header}?")
        [level] = talk.ask_twice([f"{header}?"]).values()
        return [caution("vna-power-two-levels", level=level.lower())]

    def _average_on_one_trigger(self) -> bool:
        """An instrument that cannot, such as an E5062A, leaves the averaging to the host."""
        talk = self._talk
        [reply] = talk.ask_twice([f"{AVERAGES}?"]).values()
        count = round(number(self.link, reply))
        if refused := talk.refusal(*(command.format(count=count) for command in self._dialect.averaging)):
            talk.require(f"{self._dialect.averaging_switch} OFF")
        return not refused

    def _set_correction(self, tells: bool) -> list[str]:
        header = self._dialect.correction
        if not self._raw and self.correction_was_on:
            self._talk.attempt([f"{header} ON"])
        on = tells and self._flag(f"{header}?")
        self._corrects = not self._raw and (on or self._corrects)
        if on and self._raw:
            self.correction_was_on = True
            self._talk.require(f"{header} OFF")
        return self._calibration.prepare() if on and not self._raw else []

    def _axis_query(self) -> str:
        """Keysight's newer models address a measurement by its number, and need not have the channel's own query."""
        traces = self._dialect.traces
        if isinstance(traces, NamedTraces) and traces.numbered:
            for reply in self._talk.tell([traces.numbered]).values():
                measurement = f"CALC1:MEAS{round(number(self.link, reply))}"
                if self._talk.answered([f"{measurement}:PAR?"]):
                    return f"{measurement}:X?"
        return self._dialect.axis

    def _frequencies(self, points: int) -> NDArray[np.float64]:
        for _order in range(1 if self._dialect.order else 2):
            frequency = self._talk.array([self._axis], points)
            if np.all((frequency >= 0) & (frequency < 1e15)) and frequency[-1] >= 1:
                return frequency
            self._talk.order = ">" if self._talk.order == "<" else "<"
        raise self.link.fault("the frequencies are not numbers in the byte order that was asked for")

    def _select(self, segment: Segment) -> None:
        dialect = self._dialect
        start = f"{START} {segment.start:.15g}"
        kind = [f"{dialect.sweep_type} {'LOG' if segment.log else 'LIN'}"] if dialect.sweep_type else []
        # The start goes twice, in case one above the old stop is refused. So does the type: a ZNB in CW mode takes no
        # band, and a log sweep may need its band first. On the way the sweep can leave the calibration, and end it.
        sweep = (*kind, start, f"{STOP} {segment.stop:.15g}", start, f"{POINTS} {segment.points}", *kind)
        self._talk.attempt([*sweep, *([f"{dialect.correction} ON"] if self._corrects else [])])
        self._segment = segment

    def _warnings(self, queries: Sequence[str]) -> list[str]:
        """What moves the reference plane belongs to the user's calibration, so it is reported and left alone."""
        warnings: list[str] = []
        for query, reply in self._talk.ask_twice(queries).items() if queries else ():
            value = number(self.link, reply)
            if query in self._dialect.extras and value:
                warnings.append(caution("vna-processing", what=self._dialect.extras[query]))
            elif query == self._dialect.impedance and value != 50:
                warnings.append(caution("vna-impedance", ohms=value))
            elif query == self._dialect.channel_count and value > 1:
                warnings.append(caution("vna-other-channels", channels=round(value)))
        return warnings

    def _flag(self, query: str) -> bool:
        reply = self._talk.ask([query])[query].lstrip("+")
        if reply not in ("0", "1"):
            raise self.link.fault(f"expected 0 or 1, but got {reply[:40]!r}")
        return reply == "1"

    def _other_model(self) -> str | None:
        identity = self._talk.identity
        fitting = [name for name, dialect in DIALECTS.items() if re.search(dialect.identity, identity, re.IGNORECASE)]
        return fitting[0] if fitting and self._model not in fitting else None

    def _refuse_other_models(self) -> None:
        if model := self._other_model():
            identity = self._talk.identity
            raise Unsupported(f"{self.link.name} says that it is {identity!r}. Use the model {model} for it.")
