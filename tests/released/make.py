"""Adds the folder of a release. At the released commit, in `tests`, run `python -m released.make`.

The folder is named for the version, and is never written anew: `0.1.0` is what commit 06a9bf9 gave. It holds
`surface.json`, and a folder for each run of `samples.py`, with the inputs beside `out`. The runs use relative paths in
a temporary folder, so they name nothing of the computer. The HTML pages, the empty lock files and the record of
`result` are dropped; no file is edited.
"""

import contextlib
import json
import re
import shutil
import tempfile
from pathlib import Path

import labauto
from released.samples import SAMPLES
from released.surface import HERE, surface


def make(release):
    release.mkdir()
    for name, sample in SAMPLES.items():
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            sample()
            dropped = ["*.html", "*.lock", *["session.sqlite"] * (name == "result")]
            shutil.copytree(scratch, release / name, ignore=shutil.ignore_patterns(*dropped))
    with tempfile.TemporaryDirectory() as scratch:
        text = json.dumps(surface(Path(scratch)), indent=1)
    one_line_each = re.sub(r"\n {4}|\n {3}(?=})", " ", text)  # for each parameter
    (release / "surface.json").write_bytes(f"{one_line_each}\n".encode())


if __name__ == "__main__":
    make(HERE / labauto.__version__)
