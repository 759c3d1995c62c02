"""Users' names, where a file system or a spreadsheet would take them for something else."""

import re
from typing import Any


def is_windows_device(stem: str) -> bool:
    return re.fullmatch(r"con|prn|aux|nul|(com|lpt)\d", stem, re.IGNORECASE) is not None


def inert(cell: Any) -> Any:
    """A cell that a spreadsheet will not run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell
