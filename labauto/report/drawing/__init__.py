"""A step's connections as a picture."""

from .svg import draw_step

__all__ = ["draw_step"]
