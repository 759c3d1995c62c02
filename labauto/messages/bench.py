"""The words for what the wiring and the calibration of a bench bring up."""

from .formatting import Text

TEXTS: dict[str, Text] = {}
