import pytest

from labauto.messages.formatting import fill

PLACE = {"points": 3, "of": 41, "stretches": [[1e9, 1.1e9], [2e9, 2e9]]}


@pytest.mark.parametrize(
    ("template", "facts", "text"),
    [
        ("{a} and {b:.1f}", {"a": "x", "b": 1.26}, "x and 1.3"),
        ("{a?yes|no}", {"a": [1]}, "yes"),
        ("{a?yes|no}", {"a": []}, "no"),
        ("{a?{a:level}}.", {}, "."),
        ("{a?A{b?B|b}|a{b?B|b}}", {"b": 1}, "aB"),
        ("{a?`{{k: {{{a}: 1}}}}`|none}", {"a": "S21"}, "`{k: {S21: 1}}`"),
        ("{a?{{k}}|none}", {}, "none"),
        ("|S| of {a}", {"a": 1}, "|S| of 1"),
        ("{a:#step}, {b:#step}", {"a": 1, "b": ["x", "y"]}, "1 step, 2 steps"),
        ("{a:quoted}; {a:either}", {"a": ["x", "y"]}, "'x' and 'y'; 'x' or 'y'"),
        ("{a:level}", {"a": 0.05}, "0.050 (-26 dB)"),
        ("{a:number}", {"a": None}, "unknown"),
        ("{a:where}", {"a": PLACE}, "3 of 41 points (1 GHz to 1.1 GHz and 2 GHz)"),
        ("{a:connect}", {"a": [["dut.1", "vna.1"], ["dut.2", "open"]]}, "connect: {dut.1: vna.1, dut.2: open}"),
        (lambda facts: facts["a"] * 2, {"a": "x"}, "xx"),
    ],
)
def test_a_template_is_filled(template, facts, text):
    assert fill(template, facts) == text


def test_a_name_that_looks_like_a_template_stays_text():
    assert fill("{a?step {a}|none}", {"a": "{b?x|y}}"}) == "step {b?x|y}}"


def test_a_missing_fact_is_no_silent_gap():
    with pytest.raises(KeyError):
        fill("{a}", {})
