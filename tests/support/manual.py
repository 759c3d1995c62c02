"""Follows a page of the manual, for its test and for its pictures.

A block after `<!-- file: NAME -->` is saved under that name. `$ labauto` lines and Python blocks are run, unless
`<!-- not run: reason -->` stands before them.
"""

import re
import shlex
from pathlib import Path

from support.command import labauto

BLOCK = re.compile(
    r"^(?:<!-- (?P<note>[^\n]*) -->\n)?```(?P<language>\w*)\n(?P<body>.*?)^```$", re.MULTILINE | re.DOTALL
)


def follow(page):
    """From top to bottom, in the working folder. Gives what each command printed."""
    namespace, printed = {"__name__": "__main__"}, []
    for block in BLOCK.finditer(page.read_text(encoding="utf-8")):
        note = block["note"] or ""
        if note.startswith("file: "):
            target = Path(note.removeprefix("file: "))
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_text(block["body"], encoding="utf-8")
        elif note.startswith("not run: "):
            continue
        elif block["language"] == "python":
            exec(compile(block["body"], page.name, "exec"), namespace)
        elif block["language"] == "console":
            for line in re.findall(r"^\$ labauto (.*)", block["body"].replace("\\\n", " "), re.MULTILINE):
                done = labauto(*shlex.split(line, comments=True))
                assert done.status == 0, f"labauto {line}\n{done.err}"
                printed.append(done)
    return printed
