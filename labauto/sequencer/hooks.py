"""Where a script takes its turn in a run."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..result import Result
from ..session.store.database import CannotRecord
from ..session.store.recorder import Recorder


@dataclass(frozen=True)
class Moment:
    """What a hook is given."""

    pass_number: int
    """From 1."""
    step: str | None
    """None between passes."""
    folder: Path
    """Where this pass's result goes."""
    result: Result | None
    """In `after_pass`, the pass's estimate, unless that failed."""
    _store: Callable[[Mapping[str, Any]], None] = field(repr=False)

    def attach(self, **readings: Any) -> None:
        """Store these readings in the record now: numbers, text, or lists and mappings of them."""
        self._store({name: _plain(name, value) for name, value in readings.items()})


Hook = Callable[[Moment], object]


def _plain(name: str, value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, complex):
        return {"real": value.real, "imag": value.imag}
    if isinstance(value, list | tuple):
        return [_plain(name, item) for item in value]
    if isinstance(value, Mapping):
        return {str(key): _plain(name, item) for key, item in value.items()}
    raise TypeError(f"The reading '{name}' holds a {type(value).__name__}. Give numbers, text, or lists of them.")


class HookFailed(Exception):
    """Carries a script's own exception through the run, so that it is never taken for a fault or a full disk."""

    def __init__(self, hook: str, error: Exception) -> None:
        super().__init__(f"`{hook}` raised {type(error).__name__}: {error}")
        self.error = error


class Hooks:
    def __init__(self, **hooks: Hook | None) -> None:
        self._hooks = {name: hook for name, hook in hooks.items() if hook is not None}
        for name, hook in self._hooks.items():
            if not callable(hook):
                raise TypeError(f"`{name}` must be a function of one argument, not a {type(hook).__name__}.")

    @property
    def names(self) -> list[str]:
        return list(self._hooks)

    def call(
        self, name: str, recorder: Recorder, folder: Path, *, step: str | None = None, result: Result | None = None
    ) -> None:
        if hook := self._hooks.get(name):
            number = recorder.pass_number
            try:
                hook(Moment(number, step, folder, result, partial(recorder.reading, number, step or "", name)))
            except CannotRecord:
                raise
            except Exception as error:
                raise HookFailed(name, error) from error
