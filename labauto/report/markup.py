"""HTML from parts. A plain `str` is always text; only `Html` is markup."""

import html
import json
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from importlib.resources import files
from string import Template


class Html(str):
    """Markup that is safe as it stands."""

    __slots__ = ()


def join(*parts: str) -> Html:
    return Html("".join(part if isinstance(part, Html) else html.escape(part) for part in parts))


def tag(name: str, /, *children: str, **attributes: str) -> Html:
    """`class_="x"` gives `class="x"`, and `data_index` gives `data-index`."""
    shown = "".join(f' {key.strip("_").replace("_", "-")}="{html.escape(text)}"' for key, text in attributes.items())
    return Html(f"<{name}{shown}>{join(*children)}</{name}>")


def prose(text: str) -> Html:
    """Text in which `backticks` mark commands and keys, as they do in the terminal."""
    pieces = text.split("`")
    if len(pieces) % 2 == 0:
        return join(text)
    return join(*(tag("code", piece) if index % 2 else piece for index, piece in enumerate(pieces)))


def paragraph(text: str, **attributes: str) -> Html:
    return tag("p", prose(text), **attributes)


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], *, kind: str = "") -> Html:
    """The first cell of each row is its heading."""
    head = tag("thead", tag("tr", *(tag("th", text, scope="col") for text in headings))) if headings else ""
    body = (tag("tr", tag("th", row[0], scope="row"), *(tag("td", cell) for cell in row[1:])) for row in rows)
    return tag("div", tag("table", head, tag("tbody", *body), class_=kind), class_="scroll")


def facts(figures: Mapping[str, str]) -> Html:
    """A few figures in a row, each under its label."""
    return tag("dl", *(tag("div", tag("dt", k), tag("dd", v)) for k, v in figures.items()), class_="figures")


def folded(summary: str, *content: str) -> Html:
    return tag("details", tag("summary", summary), *content)


def script_data(data: object) -> Html:
    """JSON that no name can break out of."""
    return Html(json.dumps(data, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c"))


@cache
def asset(name: str) -> Html:
    return Html((files(__package__) / "assets" / name).read_text(encoding="utf-8"))


def chart_scripts(*own: str) -> Html:
    return join(*map(asset, ("data.js", "scales.js", "chart.js", "line-chart.js", *own)))


def fill(template: str, **fields: str) -> Html:
    """One pass over the template, so a marker inside a field stays text."""
    return Html(Template(asset(template)).substitute({key: join(value) for key, value in fields.items()}))


def encoded(page: Html) -> bytes:
    return page.encode("utf-8", errors="replace")  # a file name may hold bytes that are no text
