"""A record of format 1, which every later labauto must open. Never write it anew.

It is a simulated series of two passes, connected by hand, with a host calibration, a part file, repeats, drift
checks, readings, and one step that was measured again.
"""

import shutil
from pathlib import Path

import numpy as np

import labauto
from labauto.session.store.reader import Session
from support.runs import assert_true_to

RECORD = Path(__file__).with_name("format-1.sqlite")


def test_it_opens_intact():
    found = labauto.status(RECORD)
    assert (found.state, found.passes, found.sweeps, found.damage) == ("finished", 2, 19, [])
    with Session(RECORD) as session:
        sweeps = {sweep.id: sweep for sweep in session.sweeps(2)}
    assert list(sweeps) == [11, 12, 13, 15, 16, 17, 18, 19]
    assert (sweeps[18].step, sweeps[18].values[0, 0]) == ("short", -0.08565525620841119 + 0.31499932243160134j)


def test_it_replays_and_exports_to_known_values(tmp_path):
    result = labauto.replay(RECORD)
    through = 0.74378405 - 0.29455032j
    known = [[0.14588707 - 0.13680449j, through], [through, -0.03681898 - 0.09296121j]]
    assert result.dut.f[2] == 300e6
    assert np.abs(result.dut.s[2] - known).max() < 1e-5  # a tenth of the noise: the estimator may be refined
    assert_true_to(result)
    assert result.provenance["Readings"] == {"temperature, before the pass": "22"}
    assert_true_to(labauto.replay(RECORD, pass_number=1))
    sequence = labauto.export(RECORD, out=tmp_path / "files", warn=print)
    assert np.abs(labauto.estimate(sequence).dut.s - result.dut.s).max() < 1e-9


def test_it_can_be_resumed(tmp_path):
    shutil.copyfile(RECORD, tmp_path / "session.sqlite")
    assert_true_to(labauto.resume(tmp_path, again=["r20"], without_hooks=True))
    assert labauto.status(tmp_path).sweeps == 21
