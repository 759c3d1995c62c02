"""The two ways in which SCPI analysers hold traces: by name and by number."""

import itertools
import re
from collections.abc import Sequence

from ..errors import Unsupported
from ..protocols import Parameter
from . import analyser
from .scpi_dialect import NamedTraces, NumberedTraces
from .scpi_state import headers, settings
from .scpi_talk import Talk

_PREFIX = "labauto_"
_MOST = 16


class Named:
    def __init__(self, talk: Talk, commands: NamedTraces) -> None:
        self._talk = talk
        self._commands = commands
        self._ours: list[str] = []
        self._can_show = False

    def prepare(self) -> list[str]:
        """Returns the queries that the instrument leaves unanswered, of those that would show a change."""
        shown = self._commands.shown
        self._can_show = bool(shown and self._talk.answered([shown]))  # not if its first window is closed
        self.release()  # traces left by a run that was killed may have been changed since
        self.define([(1, 1)])  # some channel queries need a selected trace
        return []

    def note(self) -> dict[str, str]:
        told = settings(self._talk, [self._commands.selected])
        return {header: name for header, name in told.items() if name.strip("'\"") and _PREFIX not in name.lower()}

    def define(self, parameters: Sequence[Parameter]) -> dict[str, str]:
        """Make these the traces. Returns queries and the replies that show they still are."""
        talk, commands = self._talk, self._commands
        names = [self._name(parameter) for parameter in parameters]
        for name in names:
            if name not in self._ours:
                talk.require(commands.define.format(name=name, parameter=name.removeprefix(_PREFIX)))
                self._ours.append(name)
                self._show(name)
        surplus = [commands.delete.format(name=name) for name in self._ours if name not in names]
        talk.require(*surplus, commands.select.format(name=names[0]))
        self._ours = names
        replies = talk.ask_twice([commands.catalogue])
        # A trace keeps its name when its parameter is changed, which the front panel does to the selected one.
        words = re.findall(r"[^,'\"\s]+", replies[commands.catalogue].upper())
        for name, parameter in zip(names, parameters, strict=True):
            spellings = {form.format(*parameter) for form in ("S{}{}", "S{}_{}", "S{:02}{:02}")}
            if not any(word == name.upper() and after in spellings for word, after in itertools.pairwise(words)):
                raise talk.link.fault(f"the trace {name} is gone or measures something else: its settings were changed")
        return replies

    def request(self, number: int, parameter: Parameter, raw: bool) -> Sequence[str]:
        return self._commands.select.format(name=self._name(parameter)), self._commands.data

    def release(self) -> None:
        catalogue = "".join(self._talk.tell([self._commands.catalogue]).values())  # a closed channel has none
        names = re.findall(rf"\b{_PREFIX}\w+", catalogue, re.IGNORECASE)
        self._talk.attempt(self._commands.delete.format(name=name) for name in names)
        self._ours = []

    def _name(self, parameter: Parameter) -> str:
        return _PREFIX + ("S{}{}" if max(parameter) < 10 else self._commands.long_parameter).format(*parameter)

    def _show(self, name: str) -> None:
        if self._can_show and self._commands.shown and self._commands.show:
            [shown] = self._talk.ask([self._commands.shown]).values()
            number = max(map(int, re.findall(r"\d+", shown)), default=0) + 1
            self._talk.attempt([self._commands.show.format(number=number, name=name)])  # the window may be full


class Numbered:
    def __init__(self, talk: Talk, commands: NumberedTraces, ports: int) -> None:
        self._ports = ports
        self._talk = talk
        self._commands = commands
        self._plain = 0
        self._theirs = 0
        self._reads_back = True
        self._selects = True

    def prepare(self) -> list[str]:
        """Returns the queries that the instrument leaves unanswered, of those that would show a change."""
        talk, commands = self._talk, self._commands
        self._plain, self._theirs = 0, self._count() or 1
        if commands.show:
            talk.attempt([f"{commands.show.format(number=1)} 1", commands.select.format(number=1), *commands.plain])
        query = f"{commands.define.format(number=1)}?"
        self._reads_back = bool(talk.answered([query]))
        self._selects = self._reads_back or self._ports > 1  # with one port, whichever trace is active is S11
        return [query] if self._selects and not self._reads_back else []

    def note(self) -> dict[str, str]:
        """Keyed as `scpi_state` has it."""
        talk, commands = self._talk, self._commands
        selected = "".join(talk.tell(filter(None, [commands.selected])).values()).lstrip("+")
        found, count = {}, self._count()
        numbers = list(range(1, (count or 1) + 1))
        if commands.show:
            switches = [commands.show.format(number=number) for number in range(1, self._ports + 1)]
            found = settings(talk, switches)
            numbers = [number for number, switch in enumerate(switches, 1) if found.get(switch) == "1"]
        elif commands.count and count:
            found[commands.count] = str(count)
        for number in numbers[:_MOST]:
            talk.attempt([select := commands.select.format(number=number)])
            found |= settings(talk, [commands.define.format(number=number)])
            found |= {f"{select}|{header}": value for header, value in settings(talk, headers(commands.plain)).items()}
        if selected.isdigit():
            talk.attempt([commands.select.format(number=selected)])
            found[commands.select.format(number="{}")] = selected
        return found

    def define(self, parameters: Sequence[Parameter]) -> dict[str, str]:
        """Make these the traces. Returns queries and the replies that show they still are."""
        talk, commands = self._talk, self._commands
        if commands.by_port:
            parameters = [(port, port) for port in sorted({driving for _, driving in parameters})]
        names = ["S{}{}".format(*parameter) for parameter in parameters]
        wanted = {commands.define.format(number=number): name for number, name in enumerate(names, 1)}
        # The user's further traces stay, with their markers, but must not have other ports driven.
        surplus = range(len(names) + 1, (self._ports if commands.show else self._theirs) + 1)
        if commands.show:
            shown = [f"{commands.show.format(number=number)} 1" for number in range(1, len(names) + 1)]
            others = [f"{commands.show.format(number=number)} 0" for number in surplus]
        else:
            shown = [f"{commands.count} {max(len(names), self._theirs)}"]
            others = [f"{commands.define.format(number=number)} {names[0]}" for number in surplus]
        if self._ports > 1:
            talk.require(*shown, *map(" ".join, wanted.items()))
        else:
            talk.attempt([*shown, *map(" ".join, wanted.items())] if self._reads_back else [])
        talk.attempt(others if self._selects else [])
        for number in range(self._plain + 1, len(wanted) + 1):
            talk.attempt([commands.select.format(number=number), *commands.plain])
        self._plain = len(wanted)
        if not self._reads_back:
            return {}
        replies = talk.ask_twice([f"{header}?" for header in wanted])
        for name, reply in zip(wanted.values(), replies.values(), strict=True):
            if name not in reply.upper():
                talk.require_held()
                raise Unsupported(f"{talk.link.name} measures {reply} when asked for {name}. Has it those ports?")
        return replies

    def request(self, number: int, parameter: Parameter, raw: bool) -> Sequence[str]:
        forms = self._commands.raw if raw and self._commands.raw else self._commands.data
        commands = [form.format(number=number, parameter="S{}{}".format(*parameter)) for form in forms]
        return commands if self._selects else commands[-1:]

    def release(self) -> None:
        """None is ours: they get their settings back with the rest."""

    def _count(self) -> int | None:
        told = settings(self._talk, filter(None, [self._commands.count]))
        return next((round(analyser.number(self._talk.link, count)) for count in told.values()), None)
