"""What a selftest found."""

from dataclasses import dataclass
from pathlib import Path

from .transcript import Status


@dataclass(frozen=True)
class Outcome:
    instrument: str
    check: str
    promise: str
    status: Status
    detail: str

    def __str__(self) -> str:
        return f"{self.status:8} {self.instrument} {self.promise}" + f"\n         {self.detail}" * bool(self.detail)


@dataclass(frozen=True)
class SelfTest:
    outcomes: tuple[Outcome, ...]
    warnings: tuple[str, ...]
    safe: bool
    """Whether the bench was left safe, and the VNA with its own settings."""
    transcript: Path

    @property
    def passed(self) -> bool:
        return self.safe and not self.count("failed")

    def count(self, status: Status) -> int:
        return sum(outcome.status == status for outcome in self.outcomes)
