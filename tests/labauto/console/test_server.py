"""The console through its server, with no browser."""

import json
import re
import subprocess
import sys
from functools import partial

import pytest

import labauto
from labauto_sequences import Bench
from support import runs, surveys
from support.console import Clumsy, Running


def follow(run, hands=None):
    """Do as each prompt says, to the end. Gives the prompts."""
    prompts = []
    while prompt := run.prompt():
        prompts.append(prompt)
        if hands:
            hands.instruct(prompt["step"], prompt["changes"], False)
        assert run.answer(prompt, prompt["again"] or "done") == 200
    return prompts


def test_only_its_own_page_is_answered(make_lab, tmp_path):
    with Running(partial(make_lab().run, tmp_path / "out")) as run:
        prompt, port = run.prompt(), run.parts.port
        assert run.parts.hostname == "127.0.0.1"
        done = json.dumps({"prompt": prompt["number"], "reply": "done"})
        strangers = [
            {"query": ""},
            {"query": "token="},
            {"query": run.parts.query[:-1]},
            {"query": "token=%C3%A9%FF"},
            {"Host": f"elsewhere.example:{port}"},
            {"Host": "127.0.0.1"},
            {"Origin": "http://elsewhere.example"},
            {"Origin": f"http://127.0.0.1:{port + 1}"},
            {"Origin": "null"},
        ]
        for stranger in strangers:
            for path, body in (("/", None), ("/state", None), ("/report", None), ("/answer", done)):
                response = run.request(path, body, **stranger)
                assert (response.status, b"two-port" in response.body) == (403, False), (path, stranger)
        assert run.prompt() == prompt

        page = run.request("/", Host=f"localhost:{port}", Origin=f"http://localhost:{port}")
        policy = page.getheader("Content-Security-Policy")
        assert page.status == 200
        assert "default-src 'none'" in policy
        assert re.search(r"script-src 'sha256-[^ ]+';", policy)
        assert run.request("/report").status == run.request("/session.sqlite").status == 404
    with pytest.raises(OSError):
        run.request("/")


def test_an_answer_counts_once_and_only_if_it_was_offered(make_lab, tmp_path):
    lab = make_lab()
    with Running(partial(lab.run, tmp_path)) as run:
        first = run.prompt()
        for body in ("", "[]", "{", '{"prompt": 1, "reply": "yes"}', '{"prompt": 1, "reply": [[]]}'):
            assert run.request("/answer", body).status == 400
        assert [run.answer(first, reply) for reply in ("repeat", ["open"], [])] == [409] * 3
        lab.operator.instruct("", first["changes"], False)
        assert run.answer(first, "done") == 200
        second = run.prompt()
        assert run.answer(first, "done") == 409
        assert run.answer(second, "stop") == 200
        assert "resume" in run.end()
        with pytest.raises(labauto.Stopped):
            run.result()
    assert runs.taken(tmp_path) == ["open"]

    with Running(partial(labauto.resume, tmp_path)) as run:
        assert run.prompt()["measured"] == ["open"]
        assert run.answer(run.prompt(), ["open"]) == 200
        assert [prompt["step"] for prompt in follow(run, lab.operator)] == list(runs.LOADS)
        assert 'id="verdict"' in run.end()
        runs.assert_true_to(run.result())


def test_a_mistake_in_the_last_step_can_still_be_put_right(make_lab, tmp_path):
    lab, heard = make_lab(), []
    with Running(partial(lab.run, tmp_path, progress=lambda state: heard.append(state.warning))) as run:
        *_, doubt, again = follow(run, Clumsy(lab.world, r20=["Connect short to dut.2"]))
        run.end()
        runs.assert_true_to(run.result())
    assert (doubt["again"], again["step"]) == (["r20"], "r20")
    assert doubt["doubts"] == [*filter(None, heard)]
    assert not run.result().suspect_steps


def test_a_switched_series_needs_no_answer_and_stops_while_it_waits(make_lab, tmp_path):
    lab = make_lab(manual=False)
    with Running(partial(lab.run, tmp_path, interval="1 h")) as run:
        run.until(lambda view: view["activity"] == "waiting")
        view = run.until(bool)
        assert (view["sweep"]["step"], view["prompt"], view["steps"]) == ("r20", None, [])
        assert {"A", "com", "5", "r20"} <= set(re.findall(r">([^<]+)</text>", view["drawing"]))
        run.answer(None, "stop")
        run.end()
        with pytest.raises(labauto.Stopped):
            run.result()
    assert lab.safe


def test_a_scripts_operator_answers_and_the_run_waits_for_no_page(make_lab, tmp_path):
    lab, addresses = make_lab(), []
    runs.assert_true_to(lab.run(tmp_path, operator=lab.operator, ui=addresses.append))
    assert len(addresses) == 1


@pytest.mark.slow
def test_a_demo_is_made_by_simulated_hands(tmp_path):
    with Running(partial(labauto.demo, "bci-from-two-ports", out=tmp_path)) as run:
        assert [prompt["step"] for prompt in follow(run)] == ["r75", "r150", "r300"]
        run.end()
        assert run.result().simulated
    assert not Bench.load(tmp_path / "inputs" / "bench.yaml").switches


@pytest.mark.slow
def test_a_bench_is_characterised_with_no_false_doubt(tmp_path):
    keys = {"sequence": surveys.from_port_1(), "simulate": True, "out": tmp_path}
    with Running(partial(labauto.characterise, surveys.load_bench(), **keys)) as run:
        prompts = follow(run)
        run.end()
        assert run.result().parts
    assert prompts
    assert not any(prompt["doubts"] for prompt in prompts)
    assert not runs.query(tmp_path, "SELECT * FROM events WHERE message LIKE '%not be checked%'")


@pytest.mark.slow
def test_the_command_needs_no_terminal_and_warns_there_too(make_lab, tmp_path):
    lab = make_lab()
    command = [sys.executable, "-m", "labauto", "run", *lab.files(tmp_path), "--out", tmp_path / "out", "--ui"]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:

        def start(ui):
            ui(re.search(r"http://\S+", process.stderr.readline().decode())[0])
            return process.communicate()[1].decode()

        with Running(start) as run:
            doubts = [text for prompt in follow(run, Clumsy(lab.world, short=[])) for text in prompt["doubts"]]
            run.end()
            assert len(doubts) == 1
            assert doubts[0] in run.result()
    assert process.returncode == 0


@pytest.mark.slow
def test_the_server_is_loaded_only_when_it_is_asked_for():
    script = "import sys, labauto; labauto.run, labauto.measure; sys.exit('cheroot' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
