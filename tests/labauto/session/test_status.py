import contextlib

from labauto.findings import warning
from labauto.messages import message, word
from labauto.session.status import all_warnings, earlier_warnings
from labauto.session.store.reader import Session
from labauto.session.store.recorder import Recorder


def earlier(record, *passes):
    """What the last of these passes repeats of the others, by code."""
    with contextlib.closing(Recorder(record)) as recorder:
        recorder.open()
        for recorder.pass_number, findings in enumerate(passes[:-1], 1):
            recorder.estimated("auto", findings)
    with Session(record) as session:
        return [finding.facts for finding in earlier_warnings(session, len(passes), passes[-1])]


def test_sentences_of_one_pass_that_differ_only_in_their_digits_are_all_kept(record):
    both = ["a1.s1p: it has gain.", "a2.s1p: it has gain."]
    assert earlier(record, list(map(word, both)), [word(both[0])]) == [
        {"passes": [1], "code": "uncoded", "text": both[1]}
    ]
    with Session(record) as session:
        assert all_warnings(session) == both


def test_passes_are_grouped_by_code_and_step_whatever_their_figures(record):
    noise = [warning("noise-understated", rms=rms) for rms in (1e-5, 0.2, 30)]
    a, b = (warning("step-left-out", step=step) for step in "ab")
    found = earlier(record, [noise[0], a], [b, noise[1], a], [noise[2], b])
    assert [(facts["text"], facts["passes"]) for facts in found] == [(message(a), [1, 2]), (message(b), [2])]


def test_a_series_that_began_without_codes_is_grouped_by_its_words(record):
    old, new = (warning("noise-understated", rms=rms) for rms in (0.1, 0.2))
    assert earlier(record, [word(message(old))], [new]) == []
