"""What every driver must do, as far as a real instrument can show it. The tests and `labauto selftest` both run these.

A check takes a subject, opens its own connections, and raises `Broken` or `Skipped` unless it passes.
"""

from .checks import Broken, Check, Skipped
from .switches import SWITCH_CHECKS, SwitchSubject
from .vnas import VNA_CHECKS, VnaSubject

__all__ = ["SWITCH_CHECKS", "VNA_CHECKS", "Broken", "Check", "Skipped", "SwitchSubject", "VnaSubject"]
