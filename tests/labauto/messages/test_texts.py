"""Every code has words that can be filled in, and a row in the manual."""

import ast
import contextlib
import itertools
import re
from pathlib import Path

import pytest

import labauto
import labauto_drivers
from labauto.findings import Severity
from labauto.messages import TEXTS
from labauto.messages.formatting import fill

WHERE = {"points": 2, "of": 9, "stretches": [[1e9, 2e9]]}
BY_STYLE = {
    "": "x",
    "where": WHERE,
    "share": WHERE,
    "span": [1e9, 2e9],
    "grid": [3, 1e9, 2e9],
    "connect": [["dut.1", "vna.1"]],
    "ports": [1, 2],
    "groups": [[2], [3, 4]],
    **dict.fromkeys(["list", "quoted", "either", "all", "clauses", "steps", "relays"], ("a", "b")),
}
FILLERS = {"file": "x", "zero": ["S12"], "copies": [["S22", "S11"]]}
FOR_FUNCTIONS = {
    "free-sign": {"ports": [2], "parts": ["box"], "faint": True, "longest_delay": 1e-9},
    "pair-misnamed": {"changes": [{"file": "x", "named": [1, 2], "fits": [2, 1]}], "rival": []},
    "pair-order-assumed": {"files": ["x"], "file": "x", "ports": [2, 1]},
    "uncertainty-incomplete": {"sources": ["parts open, A@3"], "keys": ["the `uncertainty` of parts open, A@3"]},
    "vna-grid-differs": {"start_mhz": 10, "stop_mhz": 99, "asked_start_mhz": 1, "asked_stop_mhz": 99, "off_mhz": 9},
    "fillers": FILLERS,
    "fillers-fitted": FILLERS,
    "sweep-copied": {"pairs": [["a", "a"], ["a", "b"]]},
    "sweep-shared": {"groups": [["a", "b"]]},
    "oscillation-by-feedback": {"safe_gains": [["a", 3.0]]},
    "passes-missed": {"passes": [2, 3, 7]},
    "left-out-cost": {"steps": ["a"], "growth": 1.2, "parameter": "S22", "most": 3.0, "free_signs": [[2]]}
    | {"rivals": True, "method": "pairs"},
    "in-passes": {"passes": [1, 2], "text": "x"},
}


def test_the_manual_lists_each_code_once_with_its_severity_cause_and_cure():
    page = (Path(__file__).parents[3] / "docs" / "reference" / "findings.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `([^`]+)` \| (.+?) \| .+ \| .+ \|$", page.partition("## Codes")[2], re.MULTILINE)
    assert sorted(code for code, _ in rows) == sorted(TEXTS)
    assert {word for _, severity in rows for word in severity.split(" to ")} <= {s.value for s in Severity}


@pytest.mark.slow
def test_every_code_in_the_source_has_words():
    raised = set()
    for package in (labauto, labauto_drivers):
        for path in Path(package.__file__).parent.rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.Call) and getattr(node.func, "id", "") in (
                    "warning",
                    "Finding",
                    "caution",
                    "in_places",
                ):
                    raised |= {first.value for first in node.args[:1] if isinstance(first, ast.Constant)}
    assert {"free-sign", "vna-no-preset"} <= raised <= set(TEXTS)


@pytest.mark.parametrize("code", TEXTS)
def test_every_branch_of_a_template_can_be_filled(code):
    assert re.fullmatch(r"[a-z0-9]+(-[a-z0-9]+)*", code)
    for template in TEXTS[code][:3]:
        if callable(template):
            assert fill(template, FOR_FUNCTIONS[code])
            continue
        conditions = set(re.findall(r"\{(\w+)\?", template))
        fields = sorted(re.findall(r"\{(\w+)(?::([^{} ][^{}]*))?\}", template), key=lambda field: field[1])
        facts = dict.fromkeys(conditions, True) | {name: BY_STYLE.get(style, 2) for name, style in fields}
        filled = []
        for count in range(len(conditions) + 1):
            for absent in itertools.combinations(conditions, count):
                # A fact that is optional in one place may be needed in another, but never all of them.
                with contextlib.suppress(*[KeyError] * bool(absent)):
                    filled.append(fill(template, {name: facts[name] for name in facts.keys() - absent}))
        for text in filled:
            assert not re.search(r"\{\w+[?}]|\|", text)
            assert text.count("{") == text.count("}")
