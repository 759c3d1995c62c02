"""Designing a sequence (`plan`, `design`), and trying one without instruments (`dry_run` before a run, `check`)."""

from .dry_run.feasibility import dry_run

__all__ = ["dry_run"]
