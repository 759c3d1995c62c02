"""The report on a result, and the page that follows a run."""

from .page import save_result, write_report

__all__ = ["save_result", "write_report"]
