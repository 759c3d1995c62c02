"""From a sequence and a bench to switch positions, instructions, and the network as really built."""

from .instruments import open_switch, open_vna, safe_positions
from .loading import load_bench
from .routing.route import Routing, route
from .routing.router import Router
from .wiring.librecal import with_coefficients
from .wiring.steps import RoutedStep, effort, instructions

__all__ = [
    "RoutedStep",
    "Router",
    "Routing",
    "effort",
    "instructions",
    "load_bench",
    "open_switch",
    "open_vna",
    "route",
    "safe_positions",
    "with_coefficients",
]
