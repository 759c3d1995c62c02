import inspect
import io
import re
import shlex

import pytest

import labauto
from labauto.cli import measuring
from labauto.files.grids import with_ports
from labauto.files.touchstone import write_touchstone
from labauto_drivers.operator import TerminalOperator
from support.command import labauto as command
from support.desk import HYBRID, KIT, desk

FLAGS = {"simulate": "dut.s2p", "ports": 2, "loads": KIT, "start": "1GHz", "stop": "2GHz", "out": "out"}


@pytest.fixture(autouse=True)
def beside_a_device(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_touchstone(with_ports(HYBRID, [0, 1]), tmp_path / "dut.s2p")


@pytest.fixture
def typing(monkeypatch):
    def type_in(*lines):
        monkeypatch.setattr(TerminalOperator, "available", staticmethod(lambda: True))
        monkeypatch.setattr("sys.stdin", io.StringIO("".join(f"{line}\n" for line in lines)))

    return type_in


def measure(*without, **more):
    flags = {name: value for name, value in (FLAGS | {"points": 5} | more).items() if name not in without}
    return command("measure", *(word for name, value in flags.items() for word in (f"--{name}", value)))


def test_the_command_and_the_function_take_the_same():
    flags, keys = (set(inspect.signature(f).parameters) for f in (measuring.measure, labauto.measure))
    assert flags - {"context"} == keys - {"tell", "operator", "progress"}


@pytest.mark.parametrize("missing", FLAGS)
def test_without_a_terminal_the_missing_flag_is_named(missing, tmp_path):
    done = measure(missing)
    assert done.status == 2 and done.err.startswith(f"error: --{missing.replace('simulate', 'address')}:")
    assert not (tmp_path / "out").exists()


def test_without_a_terminal_nobody_can_connect(tmp_path):
    with desk("keysight-ena", HYBRID) as there:
        done = measure("simulate", address=there.server.address)
    assert done.status == 2 and "no terminal" in done.err and not (tmp_path / "out").exists()


def test_a_terminal_is_asked_nothing_that_the_flags_say(typing):
    typing()
    assert measure().status == 0
    assert not labauto.Sequence.load("out/sequence.yaml").dut.reciprocal


def test_it_asks_until_each_answer_will_do_and_gives_the_command_for_next_time(typing):
    typing("two", "2", "y", "1x opne", "", "1", "1 GHz", "5 MHz", "2 GHz", "dut.s2p", "'my result'")
    done = measure("ports", "loads", "start", "stop", "out")
    assert done.status == 0
    first = labauto.Sequence.load("my result/sequence.yaml")
    assert first.dut.reciprocal and (first.sweep.start, first.sweep.stop) == (1e9, 2e9)
    typing()
    words = shlex.split(re.search(r"labauto (measure .*)", done.err)[1])
    assert command(*words[:-1], "again").status == 0
    assert labauto.Sequence.load("again/sequence.yaml").model_copy(update={"name": first.name}) == first


@pytest.mark.parametrize("more", [{}, {"start": "low"}])
def test_questions_end_with_the_input_or_at_a_flag_that_is_wrong(typing, more):
    typing(*["2 GHz"] * 2 * len(more))
    done = measure("stop", **more)
    assert done.status == 2 and ("error: --start" in done.err) == bool(more)
