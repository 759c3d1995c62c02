"""A file that grows by lines, at a cost that does not grow with it."""

from pathlib import Path

from .atomic import write_atomically


class GrowingFile:
    """Lines that cannot be written wait for the next `flush`. If another program changed the file, it starts anew."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lines: list[bytes] = []
        self._written = 0
        self._size: int | None = None  # on the disk, if that holds the lines written

    def clear(self) -> None:
        self._lines, self._written, self._size = [], 0, None

    def add(self, line: str) -> None:
        self._lines.append(line.encode("utf-8", errors="replace"))

    def flush(self) -> None:
        """Raises `OSError`, as on Windows while a spreadsheet has the file open."""
        # Opened first even where it is then replaced, so that a file that is held costs nothing.
        with self.path.open("ab") as file:
            if intact := file.tell() == self._size:
                file.writelines(self._lines[self._written :])
                size = file.tell()
        if not intact:
            write_atomically(self.path, self._lines, durable=False)
            size = sum(map(len, self._lines))
        self._written, self._size = len(self._lines), size
