"""Models of labauto's sequence and bench files, their units, and the ready-made sequences."""

from .bench import Bench
from .errors import InputError
from .parts import Part
from .sequence import DriftCheck, Dut, Sequence, SignHint, Step
from .sweep import Sweep

__all__ = ["Bench", "DriftCheck", "Dut", "InputError", "Part", "Sequence", "SignHint", "Step", "Sweep"]
