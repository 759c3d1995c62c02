"""The words for what a dry run and the planner foresee."""

from .formatting import Text

TEXTS: dict[str, Text] = {}
