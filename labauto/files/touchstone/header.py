"""The option line, and the keywords of version 2."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from labauto_sequences.limits import MAX_POINTS, MAX_PORTS
from labauto_sequences.wording import count

from ...findings import Finding, warning
from .faults import CUT, Fault
from .numbers import read_rows

HEAD = 20_000  # characters within which a file shows its format and says what it holds
_LONGEST_ARGUMENT = 20_000  # characters that are read after a keyword
UNITS = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
_WORDS = dict.fromkeys(UNITS, "unit") | dict.fromkeys("syzhg", "kind") | dict.fromkeys(("ri", "ma", "db"), "form")
_NOT_FREQUENCY = {"dbm": "power", "sec": "time", "ns": "time", "ps": "time", "ms": "time"}
_EXAMPLE = "such as '# Hz S RI R 50'"
_KEYWORDS = {
    "version",
    "numberofports",
    "twoportdataorder",
    "numberoffrequencies",
    "numberofnoisefrequencies",
    "reference",
    "matrixformat",
    "mixedmodeorder",
    "networkdata",
    "noisedata",
    "end",
}
_DATA = re.compile(r"^[^\S\n]*[-+.,]?\d", re.MULTILINE)
MIXED_MODE = re.compile(r"(?<![a-z])S_?(?:[dc][dcs]|s[dc])_?\d\d", re.IGNORECASE)
_PARAMETER = re.compile(r"(?:(?<![a-z])|(?<=re|im|db)|(?<=mag|ang))S[\[(_]?(\d)[,_]?(\d)(?!\d)", re.IGNORECASE)
_HEADING = re.compile(r"freq|measurement|parameter|trace", re.IGNORECASE)


@dataclass
class Header:
    """`None` stands for what the file does not say."""

    data: tuple[int, int]  # where the network data stand in the text
    option_line: int | None = None
    unit: str | None = None
    kind: str | None = None
    form: str | None = None
    reference: list[complex] | None = None
    version: int = 1
    ports: int | None = None
    points: int | None = None
    order: str | None = None
    matrix: str = "full"
    modes: list[str] = field(default_factory=list)


def _marked_lines(text: str, mark: str) -> Iterator[tuple[int, int, int]]:
    """The line number, start and end of each line that begins with `mark`."""
    line, counted, at = 1, 0, text.find(mark)
    while at >= 0:
        start, end = text.rfind("\n", 0, at) + 1, text.find("\n", at) % (len(text) + 1)
        if not text[start:at].replace("\ufeff", "").strip():
            line += text.count("\n", counted, at)
            counted = at
            yield line, at, end
        at = text.find(mark, end)


def _options(words: list[str]) -> tuple[dict[str, Any], list[str]]:
    """What the words of a `#` line set, and those that set nothing."""
    found: dict[str, Any] = {}
    strange = []
    for word in words:
        if word in _WORDS and found.setdefault(_WORDS[word], word) == word:
            continue
        if word == "r" or (word in ("ohm", "ohms", "ω") and "reference" in found):
            found.setdefault("reference", [])
            continue
        try:
            found["reference"].append(complex(word.replace(",", ".")))
        except (KeyError, ValueError):
            strange.append(word)
    return {key: value for key, value in found.items() if value}, strange


def _words(content: str) -> list[str]:
    """A spreadsheet separates them as it does the data. Elsewhere a comma between digits is a decimal mark."""
    content = re.sub("[;,]" if re.search("[a-z],[a-z]", content) else r";|,(?!\d)|(?<!\d),", " ", content)
    return re.sub(r"(?<=\d)(?=ohm|ω)", " ", re.sub(r"\br\s*=?\s*(?=[\d(.])", " r ", content)).split()


def _check_commas(words: list[str], text: str, line: int) -> None:
    """`R 50,000` is 50 ohm among decimal commas. Elsewhere `R 1,000` may well be a thousand."""
    for word in words:
        if re.fullmatch(r"[1-9]\d{0,2},\d{3}", word):
            rows = re.findall(r"^[^\S\n]*[-+.,\d][^!#\n]*", text[:HEAD], re.MULTILINE)
            if any("." in row for row in rows) or not any("," in row for row in rows):
                cure = f"Write {word.replace(',', '.')} or {word.replace(',', '')}."
                raise Fault(f"the comma in '{word}' could mark decimals or thousands. {cure}", line)


def _read_options(text: str, header: Header) -> None:
    """Some tools start comments with # too, so a line counts only if all its words are options."""
    doubtful: Fault | None = None
    for line, start, end in _marked_lines(text, "#"):
        content = re.split("[!#]", text[start + 1 : min(end, start + 2000)])[0].lower()
        words = _words(content)
        found, strange = _options(words)
        if not strange:
            _check_commas(words, text, line)
            header.option_line = line if found and not header.unit else header.option_line or line
            for key, value in found.items():
                if getattr(header, key) not in (None, value):
                    raise Fault(f"this option line contradicts line {header.option_line}. Keep one of them.", line)
                setattr(header, key, value)
        elif len(found) >= 2 and strange[0] in _NOT_FREQUENCY:
            raise Fault(f"it is a {_NOT_FREQUENCY[strange[0]]} sweep. Save a sweep over frequency.", line)
        elif len(found) >= len(strange) and not doubtful:
            doubtful = Fault(f"{strange[0][:40]!r} does not fit in the option line. Write one {_EXAMPLE}.", line)
    if doubtful and not (header.unit and header.form):
        raise doubtful


def read_count(text: str, most: int, what: str, line: int) -> int:
    if not re.fullmatch(r"[0-9]{1,18}", text) or int(text) < 1:
        raise Fault(f"{text[:40]!r} is not a number of {what}. Write a whole number.", line)
    if int(text) > most:
        raise Fault(f"{int(text):,} {what} are over the limit of {most:,}. Save fewer.", line)
    return int(text)


def _choice(text: str, valid: tuple[str, ...], line: int) -> str:
    if text not in valid:
        raise Fault(f"{text[:40]!r} will not do here. Write one of: {', '.join(valid)}.", line)
    return text


def _keywords(text: str) -> dict[str, tuple[int, int, int]]:
    """The line of each keyword, and where its argument starts and stops."""
    marks: list[tuple[str, int, int, int]] = []
    informing = False
    for line, start, end in _marked_lines(text, "["):
        written, bracket, _ = text[start + 1 : end].partition("]")
        name = re.sub(r"[\s_-]", "", written.lower())
        if not bracket and not informing:
            raise Fault(f"the keyword has no closing bracket. {CUT}", line)
        if not informing or name == "endinformation":
            informing = name == "begininformation"
            if name not in _KEYWORDS and not name.endswith("information"):
                raise Fault(f"labauto does not know the keyword {written[:40]!r}. Save as Touchstone 1 or 2.0.", line)
            if any(name == mark[0] for mark in marks):
                raise Fault(f"[{written}] is given twice. Keep one data set to a file.", line)
            marks.append((name, line, start, start + len(written) + 2))
    stops = [mark[2] for mark in marks[1:]] + [len(text)]
    return {name: (line, start, stop) for (name, line, _, start), stop in zip(marks, stops, strict=False)}


def _read_keywords(text: str, header: Header, keywords: dict[str, tuple[int, int, int]]) -> None:
    for name, (line, start, stop) in keywords.items():
        words = re.sub(r"[!#].*", "", text[start : min(stop, start + _LONGEST_ARGUMENT)]).lower().split()
        word = words[0] if words else ""
        if name == "version":
            header.version = int(_choice(word.replace(",", "."), ("2.0", "2.1", "2", "1.0", "1.1", "1"), line)[0])
        elif name == "numberofports":
            header.ports = read_count(word, MAX_PORTS, "ports", line)
        elif name == "numberoffrequencies":
            header.points = read_count(word, MAX_POINTS, "points", line)
        elif name == "twoportdataorder":
            header.order = _choice(word, ("12_21", "21_12"), line)
        elif name == "matrixformat":
            header.matrix = _choice(word, ("full", "lower", "upper"), line)
        elif name == "reference":
            _check_commas(words, text, line)
        elif name == "mixedmodeorder":
            header.modes = re.sub(r"\s*,\s*", ",", " ".join(words)).split()
        if len(words) > 1 and name.startswith(("numberof", "twoport", "matrix")):
            raise Fault("there is more than one value after this keyword. Put data after [Network Data].", line)
        if name == "end" and words:
            raise Fault("there is more after [End]. Keep one data set to a file.", line)
    if "reference" in keywords:
        header.reference = list(read_rows(text, *keywords["reference"][1:]).values.astype(complex))
        if header.ports and len(header.reference) != header.ports:
            given = f"{len(header.reference)} reference impedances for {count(header.ports, 'port')}"
            raise Fault(f"it gives {given}. Give one for each port.", keywords["reference"][0])
    if "networkdata" in keywords:
        header.data = keywords["networkdata"][1:]
        header.version = header.version if "version" in keywords else 2
    elif header.version == 1 and set(keywords) == {"version"} and (data := _DATA.search(text)):
        header.data = data.start(), len(text)
    else:
        raise Fault(f"it has keywords but no [Network Data]. {CUT}", text.count("\n") + 1)


def read_header(text: str) -> Header:
    header = Header((0, len(text)))
    _read_options(text, header)
    if keywords := _keywords(text):
        _read_keywords(text, header, keywords)
    return header


def doubts(text: str, header: Header, ports: int) -> Iterator[Finding]:
    comments = re.findall(r"^[ \t]*[!#](?! Port\[\d+\] =)(.*)", text[:HEAD], re.MULTILINE)  # not ports' names
    if not header.modes and (mode := MIXED_MODE.search("\n".join(comments))):
        yield warning("file-mixed-mode", parameter=mode[0])
    for comment in comments:
        named = ["".join(digits) for digits in _PARAMETER.findall(comment)]
        is_heading = bool(named) and ("11" in named or _HEADING.search(comment) is not None)
        if is_heading and ports == 1 and all(name[0] != name[1] for name in named):
            yield warning("file-transmission", parameter=f"S{named[0]}")
            return
        swapped = "12" in named and "21" in named and named.index("12") < named.index("21")
        if is_heading and ports == 2 and header.version == 1 and swapped:
            yield warning("file-column-order")
            return
