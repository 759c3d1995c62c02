"""The checks while measuring, as a run makes them: at a terminal, and with a script's own operator."""

import pytest

import labauto
from labauto.core.diagnosis.early import EarlyChecks
from labauto_drivers import operator as terminal
from support import runs
from support.console import Clumsy

RAW = {"model": "nanovna", "manual": True, "calibration": {"standards": ["open", "short", "match"], "repeats": 1}}


@pytest.fixture
def raised(monkeypatch):
    found, doubts = [], EarlyChecks.doubts

    def noting(*arguments):
        found.extend(new := doubts(*arguments))
        return new

    monkeypatch.setattr(EarlyChecks, "doubts", noting)
    return found


@pytest.fixture
def type_at_terminal(monkeypatch):
    """These hands make each connection, and `keys` answer the doubts."""

    def prepare(hands, *keys):
        keys, ask = list(keys), terminal.ask_at_terminal

        def asked(prompt):
            hands.instruct(prompt.step, prompt.changes) if prompt.changes else None
            monkeypatch.setattr("builtins.input", lambda: keys.pop(0) if prompt.doubts else "")
            return ask(prompt)

        monkeypatch.setattr("labauto.sequencer.attending.ask_at_terminal", asked)
        return terminal.TerminalOperator()

    return prepare


def test_the_terminal_says_it_and_takes_an_earlier_step_again(make_lab, out, raised, type_at_terminal, capsys):
    lab = make_lab(bench=runs.bench(manual=True))
    operator = type_at_terminal(
        Clumsy(lab.world, open=["Connect vna.1 to dut.1", "Connect r20 to dut.2"]), "e", "9", "1"
    )
    runs.assert_true_to(lab.run(out, operator=operator))
    assert ["open" in doubt.facts["steps"] for doubt in raised] == [True]
    assert labauto.messages.message(raised[0]) in capsys.readouterr().err
    assert runs.taken(out) == ["open", "short", "match", "r100", "open", "r20"]


def test_after_going_back_the_next_prompt_lists_every_connection(make_lab, out, monkeypatch):
    lab, prompts, replies = make_lab(bench=runs.bench(manual=True)), [], ["done", "done", ("open",), "done", "stop"]

    def ask(prompt):
        prompts.append(prompt)
        lab.operator.instruct(prompt.step, prompt.changes, False)
        return replies.pop(0)

    monkeypatch.setattr("labauto.sequencer.attending.ask_at_terminal", ask)
    with pytest.raises(labauto.Stopped):
        lab.run(out, operator=terminal.TerminalOperator())
    assert [prompt.step for prompt in prompts] == ["open", "short", "match", "open", "match"]
    assert prompts[3].changes == prompts[0].changes
    assert prompts[4].changes == ["Connect vna.1 to dut.1", "Connect match to dut.2"]


def test_a_wrong_standard_costs_one_sweep_and_not_the_calibration(make_lab, out, raised, type_at_terminal):
    lab = make_lab(runs.sequence(sweep={"if_bandwidth": None, "power": None}), runs.bench(**RAW))
    result = lab.run(out, operator=type_at_terminal(Clumsy(lab.world, **{"calibration match 1": []}), "r"))
    assert [(doubt.code, doubt.facts["again"]) for doubt in raised] == [
        ("doubt-standards-alike", ["calibration match 1"])
    ]
    assert len(runs.taken(out)) == 9
    assert not result.suspect_steps


@pytest.mark.slow
def test_a_doubt_that_is_overruled_is_not_raised_again(make_lab, out, raised, type_at_terminal):
    lab = make_lab(
        bench=runs.bench(manual=True),
        sequence=runs.sequence(steps=[*map(runs.step, runs.LOADS), runs.step("open", "end")]),
    )
    result = lab.run(out, operator=type_at_terminal(Clumsy(lab.world, r20=["Connect short to dut.2"]), ""))
    assert [doubt.code for doubt in raised] == ["doubt-fit-load"]
    assert result.suspect_steps == ["r20"]


def test_a_scripts_operator_gets_a_warning_and_no_further_prompt(make_lab, out):
    lab, heard = make_lab(bench=runs.bench(manual=True)), []

    class Noting(Clumsy):
        def instruct(self, step, changes, may_repeat):
            heard.append(step)
            return super().instruct(step, changes)

    operator = Noting(lab.world, r20=[])
    lab.run(out, operator=operator, progress=lambda state: state.warning and heard.append("warning"))
    assert heard == [*runs.LOADS, "warning"]


def test_a_run_that_its_operator_has_left_is_not_held_up(make_lab, out, raised, type_at_terminal, monkeypatch):
    monkeypatch.setattr("labauto.sequencer.acquisition._ATTENDED", -1)
    lab, heard = make_lab(bench=runs.bench(manual=True)), []
    lab.run(
        out, operator=type_at_terminal(Clumsy(lab.world, r20=[])), progress=lambda state: heard.append(state.warning)
    )
    assert [*filter(None, heard)] == [labauto.messages.message(raised[0])]


def test_a_check_that_fails_costs_no_sweep(make_lab, out, monkeypatch):
    monkeypatch.setattr(EarlyChecks, "doubts", lambda *_: 1 / 0)
    lab = make_lab(bench=runs.bench(manual=True))
    runs.assert_true_to(lab.run(out, operator=lab.operator))
    assert runs.taken(out) == list(runs.LOADS)


def test_at_another_reference_impedance_nothing_is_doubted(make_lab, out, raised):
    lab = make_lab(runs.sequence(reference_impedance=150), runs.bench(manual=True))
    lab.run(out, operator=lab.operator)
    assert raised == runs.query(out, "SELECT * FROM events WHERE message LIKE '%not be checked%'") == []


def test_after_resume_the_counter_includes_the_calibration(make_lab, out):
    lab, counts = make_lab(runs.sequence(sweep={"if_bandwidth": None, "power": None}), runs.bench(**RAW)), []
    lab.run_until(out, 2, operator=lab.operator)
    labauto.resume(out, operator=lab.operator, progress=lambda state: counts.append((state.done, state.total)))
    assert [count for count in dict.fromkeys(counts) if count[0]] == [(done, 8) for done in range(2, 9)]
