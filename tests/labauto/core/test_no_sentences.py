"""The core states facts. Only `labauto.messages` puts them into words."""

import ast
import re
from pathlib import Path

import pytest

from labauto import core

SENTENCE = re.compile(r"(\S+\s+){3}\S|\w \w+[.!?](\s|$)")  # four words, or two and a full stop
STORED_KEYS = {"closed form's distance from the best fit"}  # of the budget in result.json


def sentences(source):
    nodes = list(ast.walk(ast.parse(source)))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    texts = [node.value for node in nodes if isinstance(node, ast.Constant) and node not in docstrings]
    return [text for text in texts if isinstance(text, str) and SENTENCE.search(text) and text not in STORED_KEYS]


def test_the_core_holds_no_sentence():
    found = {path: sentences(path.read_text("utf-8")) for path in Path(core.__file__).parent.rglob("*.py")}
    assert len(found) > 30
    assert {path.name: texts for path, texts in found.items() if texts} == {}


@pytest.mark.parametrize("source", ['raise Refusal("Add one.")', 'text = f"Step {name} disagrees with the others"'])
def test_a_sentence_would_be_found(source):
    assert sentences(source)
