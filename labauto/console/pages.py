"""The console's two pages, each with the policy that lets its own script run, and nothing else."""

import base64
import hashlib
import re
from pathlib import Path

from ..report.markup import asset, chart_scripts, encoded, fill, join, tag
from ..session.store.entries import Header

NOTHING = "default-src 'none'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"


def policy(page: bytes) -> str:
    """Names are escaped, so the only plain script element in a page is its own."""
    scripts = re.findall(rb"<script>(.*?)</script>", page, re.DOTALL)[-1:]
    digests = (hashlib.sha256(script.replace(b"\r\n", b"\n")).digest() for script in scripts)
    allowed = " ".join(f"'sha256-{base64.b64encode(digest).decode()}'" for digest in digests) or "'none'"
    return f"{NOTHING}; script-src {allowed}; style-src 'unsafe-inline'; img-src data:; connect-src 'self'"


def console_page(header: Header) -> bytes:
    page = fill(
        "console.html",
        title=header.name,
        kind="Simulated run, not a measurement" if header.simulated else "Measurement run",
        style=join(asset("base.css"), asset("console.css")),
        script=chart_scripts("sweep-plot.js", "console.js"),
    )
    return encoded(page)


def report_page(path: Path) -> bytes:
    """With its place on disk, since this address ends with the run."""
    where = tag("p", "The run has ended. To see this report again, open ", tag("code", str(path)), class_="caption")
    return path.read_bytes().replace(b"<body>", b"<body>" + encoded(where), 1)
