import copy
import json

import pytest

from labauto.findings import warning
from labauto.messages import message, word
from labauto.messages.stored import restored, stored
from labauto_drivers.cautions import caution

FINDINGS = [warning("drift-step-left-out", step="open"), word("Another driver's words.")]


def test_codes_facts_and_words_survive():
    back = restored(json.loads(json.dumps(stored(FINDINGS))))
    assert back == FINDINGS
    assert list(map(message, back)) == list(map(message, FINDINGS))


@pytest.mark.parametrize("change", [{"code": "of-a-later-release"}, {"facts": {"unheard": [None]}}])
def test_what_this_release_does_not_know_keeps_its_words(change):
    document = stored(FINDINGS)
    document["findings"][0] |= change
    assert list(map(message, restored(document))) == document["warnings"]


@pytest.mark.parametrize("findings", [[], None, 7, "text", [{"code": 1}], [None]])
def test_sentences_without_sound_findings_are_uncoded(findings):
    assert restored({"warnings": ["Old."], "findings": findings}) == [warning("uncoded", text="Old.")]


def test_a_warning_of_our_drivers_is_a_sentence_that_becomes_a_finding():
    said = copy.deepcopy(caution("vna-impedance", ohms=75.0))
    assert word(said) == warning("vna-impedance", ohms=75.0)
    assert message(said) == said
