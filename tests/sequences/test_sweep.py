import numpy as np
import pytest
from jsonschema import Draft202012Validator

from labauto_sequences import InputError, Sequence, Sweep
from labauto_sequences.document import Origin
from labauto_sequences.limits import MAX_POINTS
from labauto_sequences.schema import json_schema

LOW = {"start": "1 MHz", "stop": "100 MHz", "points": 3, "spacing": "log"}
HIGH = {"start": "2 GHz", "stop": "3 GHz", "points": 3}


def data(sweep):
    return {"dut": {"ports": 1}, "sweep": sweep, "steps": [{"name": "a", "connect": {"dut.1": "vna.1"}}]}


def test_segments_take_the_sweeps_settings_unless_they_state_their_own():
    written = data({"segments": [LOW, HIGH | {"power": "-20 dBm"}], "power": "-10 dBm", "averages": 2})
    sequence = Sequence.from_data(written, Origin())
    np.testing.assert_allclose(sequence.sweep.frequencies(), [1e6, 1e7, 1e8, 2e9, 2.5e9, 3e9])
    assert [(keys["power"], keys["averages"]) for keys in sequence.sweep.settings()] == [(-10, 2), (-20, 2)]
    assert Sequence.from_data(sequence.to_data(), Origin()) == sequence
    assert Draft202012Validator(json_schema("sequence")).is_valid(written)
    assert not Draft202012Validator(json_schema("sequence")).is_valid(data({"start": 1}))


def test_a_plain_sweep_keeps_its_attributes():
    sweep = Sweep(start=1e6, stop=3e6, points=3)
    assert (sweep.start, sweep.stop, sweep.points, sweep.spacing) == (1e6, 3e6, 3, "linear")


@pytest.mark.parametrize(
    ("sweep", "place"),
    [
        ({"segments": [HIGH, LOW]}, "segments[2].start"),
        ({"segments": [LOW, HIGH | {"start": "100 MHz"}]}, "segments[2].start"),
        ({"segments": [LOW, HIGH | {"stop": "3 MHz"}]}, "segments[2].stop"),
        ({"segments": [LOW, {"start": "2 GHz", "stop": "3 GHz"}]}, "segments[2].points"),
        ({"segments": [LOW | {"power": 0}, HIGH]}, "segments[2]"),
        ({"segments": [LOW | {"points": MAX_POINTS}, HIGH | {"points": MAX_POINTS}]}, "segments"),
        ({"segments": LOW}, "segments"),
        ({"segments": [LOW], "stop": "1 GHz"}, "stop"),
        ({"segments": []}, "start"),
        ({"start": "1 MHz", "stop": "1 GHz"}, "points"),
    ],
)
def test_a_mistake_is_placed(sweep, place):
    with pytest.raises(InputError) as refusal:
        Sequence.from_data(data(sweep), Origin())
    assert str(refusal.value).startswith(f"sweep.{place}:")
