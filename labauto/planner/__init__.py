"""Designing a sequence (`planning`), and trying one without instruments (`trial` before a run, `checking` in full)."""

from .dry_run.feasibility import dry_run

__all__ = ["dry_run"]
