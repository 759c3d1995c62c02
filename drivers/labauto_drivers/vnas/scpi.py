"""The one implementation behind all the SCPI analysers."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..cautions import caution
from ..errors import Unsupported
from ..protocols import Connection, Identity, Parameter, SweepSettings
from ..transports.visa import VisaLink
from .analyser import Found, Readback, number, parse_identity, require_unchanged
from .dialects import DIALECTS, NamedTraces
from .scpi_talk import NEXT_ERROR, Talk
from .scpi_traces import Named, Numbered
from .segments import Segment

_START, _STOP, _POINTS = "SENS1:FREQ:STAR", "SENS1:FREQ:STOP", "SENS1:SWE:POIN"
_AVERAGING, _AVERAGES = "SENS1:AVER", "SENS1:AVER:COUN"
_CORRECTION = "SENS1:CORR:STAT"
_PRESET_SECONDS = 30.0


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
        self._preset_due = connection.options["preset"]
        self._taken_over = False
        self._has_rf: bool | None = None
        self._rf_on = False
        self._averages = False
        self.correction_was_on = False
        self._watched: list[str] = []
        self._expected: dict[Segment, dict[str, str]] = {}
        self._segment: Segment | None = None
        self._parameters: Sequence[Parameter] = ()
        self._definitions: dict[str, str] = {}

    def identify(self) -> Identity:
        return parse_identity(self._talk.identity)

    def prepare(self, settings: SweepSettings) -> list[str]:
        talk, dialect = self._talk, self._dialect
        self._refuse_other_models()
        self._taken_over = True
        self._expected, self._segment, self._parameters = {}, None, ()
        if dialect.ready and talk.answered([dialect.ready]) and not self._flag(dialect.ready):
            raise self.link.fault("the program has not found its hardware. Check the USB cable")
        if self._preset_due:
            talk.attempt([dialect.preset, f"{dialect.rf} OFF"])
            talk.wait([], _PRESET_SECONDS)
            self._preset_due = False
        self.set_rf(False)
        talk.tells_held = bool(talk.answered([dialect.held[0]]))
        talk.require(*dialect.hold)
        unanswered = ([] if talk.tells_held else [dialect.held[0]]) + self._traces.prepare()
        talk.attempt(self._values(settings))
        self._averages = bool(dialect.averaging) and self._average_on_one_trigger()
        checks = [*dialect.extras, *filter(None, [dialect.impedance])]
        headers = (dialect.sweep_type, dialect.bandwidth, *dialect.power, _AVERAGING, _CORRECTION)
        per_trigger = [command.split()[0] for command in dialect.averaging if self._averages]
        known = talk.answered([*(f"{header}?" for header in (*headers, *per_trigger)), *checks])
        required = (_START, _STOP, _POINTS, *([_AVERAGES] if self._averages else []))
        held = [dialect.held[0]] if talk.tells_held else []
        self._watched = [*held, *(f"{header}?" for header in required), *known]
        if settings.raw and f"{_CORRECTION}?" in known and self._flag(f"{_CORRECTION}?"):
            self.correction_was_on = True
            talk.require(f"{_CORRECTION} OFF")
        elif not settings.raw:
            self._restore_correction()
        warnings = self._warnings([query for query in checks if query in known])
        if not self._has_rf:
            warnings.append(caution("vna-source-unconfirmed"))
        if unanswered:
            warnings.append(caution("vna-unanswered", queries=" or ".join(unanswered)))
        return warnings

    def tune(self, segment: Segment) -> Readback | None:
        talk, dialect = self._talk, self._dialect
        self._select(segment)
        self._expected[segment] = state = talk.ask_twice(self._watched)
        talk.require_held()

        def value(header: str) -> float | None:
            return number(self.link, state[f"{header}?"]) if f"{header}?" in state else None

        if value(_POINTS) != segment.points:
            return None
        frequency = talk.array([dialect.axis], segment.points)
        if not np.all((frequency >= 0) & (frequency < 1e15)) or frequency[-1] < 1:
            raise self.link.fault("the frequencies are not numbers in the byte order that was asked for")
        if value(_AVERAGING) and not self._averages:
            raise Unsupported(f"{self.link.name} keeps averaging on, which would mix the steps. Switch it off.")
        talk.require_held()
        powers = [power for header in dialect.power if (power := value(header)) is not None]
        correction = value(_CORRECTION)
        return Readback(
            frequency,
            value(dialect.bandwidth),
            max(powers, default=None),
            round(value(_AVERAGES) or 1) if value(_AVERAGING) else 1,
            None if correction is None else bool(correction),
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
        talk.wait(dialect.trigger, seconds)
        traces = [
            talk.array(self._traces.request(index, parameter), 2 * segment.points).view("<c16")
            for index, parameter in enumerate(parameters, 1)
        ]
        # Checked last, so that a restart at any moment of the sweep or the transfer shows.
        expected = self._expected[segment] | self._definitions
        rf = [f"{dialect.rf}?"] if self._has_rf else []
        found = talk.ask([*expected, *rf, NEXT_ERROR])
        require_unchanged(self.link, expected, found)
        if rf and not number(self.link, found[rf[0]]):
            raise self.link.fault("the source has gone off")
        if errors := talk.errors(found[NEXT_ERROR]):
            raise self.link.fault(f"the instrument reports: {errors}")
        return np.stack(traces, axis=1)

    def set_rf(self, on: bool) -> bool:
        talk, dialect = self._talk, self._dialect
        if on and self._segment in self._expected:  # after a restart it would come on at the wrong power
            state = self._expected[self._segment]
            guarded = {query: state[query] for query in (dialect.held[0], f"{dialect.power[0]}?") if query in state}
            require_unchanged(self.link, guarded, talk.ask(list(guarded)) if guarded else {})
        self._rf_on = on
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
        self._talk.attempt([f"{_CORRECTION} ON"])
        return self._flag(f"{_CORRECTION}?")

    def note(self) -> Found:
        return {}

    def abort(self) -> None:
        """`set_rf` waits for it."""

    def restore(self, found: Found, rf: bool) -> None:
        if not self._taken_over:
            return
        dialect = self._dialect
        self._traces.release()
        self._restore_correction()
        if rf:
            self._talk.attempt([f"{dialect.rf} ON"])
        if rf or (self._has_rf and not dialect.rf_in_hold_only):
            self._talk.attempt(dialect.resume)
        self._talk.ask(["*IDN?"])  # so that all is done before another program connects

    def _values(self, settings: SweepSettings) -> list[str]:
        """Commands whose effect is read back, or that the instrument need not have."""
        dialect = self._dialect
        commands = [*dialect.plain, dialect.binary, "FORM:BORD SWAP"]
        commands.append(f"{_AVERAGING} {'ON' if settings.averages > 1 else 'OFF'}")
        if dialect.averaging:
            commands.append(f"{_AVERAGES} {settings.averages}")
        if settings.if_bandwidth is not None:
            commands.append(f"{dialect.bandwidth} {settings.if_bandwidth:.15g}")
        if settings.power is not None:
            commands += [*dialect.level, *(f"{header} {settings.power:.15g}" for header in dialect.power)]
        return commands

    def _average_on_one_trigger(self) -> bool:
        """An instrument that cannot, such as an E5062A, leaves the averaging to the host."""
        talk = self._talk
        [reply] = talk.ask_twice([f"{_AVERAGES}?"]).values()
        count = round(number(self.link, reply))
        if refused := talk.refusal(*(command.format(count=count) for command in self._dialect.averaging)):
            talk.require(f"{_AVERAGING} OFF")
        return not refused

    def _select(self, segment: Segment) -> None:
        start = f"{_START} {segment.start:.15g}"
        # The start goes twice, in case one above the old stop is refused.
        frequencies = (start, f"{_STOP} {segment.stop:.15g}", start, f"{_POINTS} {segment.points}")
        self._talk.attempt([*frequencies, f"{self._dialect.sweep_type} {'LOG' if segment.log else 'LIN'}"])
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
        return warnings

    def _restore_correction(self) -> None:
        if self.correction_was_on:
            self._talk.attempt([f"{_CORRECTION} ON"])

    def _flag(self, query: str) -> bool:
        reply = self._talk.ask([query])[query].lstrip("+")
        if reply not in ("0", "1"):
            raise self.link.fault(f"expected 0 or 1, but got {reply[:40]!r}")
        return reply == "1"

    def _refuse_other_models(self) -> None:
        identity = self._talk.identity
        fitting = [name for name, dialect in DIALECTS.items() if re.search(dialect.identity, identity, re.IGNORECASE)]
        if fitting and self._model not in fitting:
            raise Unsupported(f"{self.link.name} says that it is {identity!r}. Use the model {fitting[0]} for it.")
