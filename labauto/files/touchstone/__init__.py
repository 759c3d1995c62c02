"""Touchstone files, and the other formats of networks. See `docs/reference/touchstone.md`."""

from .reading import load_touchstone, read_touchstone
from .writing import write_touchstone

__all__ = ["load_touchstone", "read_touchstone", "write_touchstone"]
