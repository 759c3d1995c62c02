import base64
import json
from pathlib import Path

import pytest

from labauto import InputError
from labauto.selftesting.replaying import replay_transcript
from labauto.selftesting.transcript import read_transcript
from labauto_drivers.vnas import VNAS
from labauto_mocks.faults import FaultPlan
from labauto_mocks.prologix import PrologixServer
from support.command import labauto as command
from support.selftests import Lab, statuses
from support.switches import ENTRIES

FOLDER = Path(__file__).parents[2] / "transcripts"
UNITS = ["sp8t-password-telnet", "sp8t-password-http", "sp4t-hid", "numato", "lcus", "librecal", "template-arduino"]
UNITS += ["scpi", "34980a", "s46", "2700", "11713"]


def failures(path):
    return [outcome for outcome in replay_transcript(path) if outcome.status == "failed"]


def everything_in(path):
    events = [e for i in read_transcript(path).instruments for t in i.trials for c in t.connections for e in c.events]
    return path.read_bytes() + b"\n".join(event.unpacked()[1] for event in events)


def assert_private_and_replayable(lab):
    secrets = {"127.0.0.1", lab.vna.address, lab.switch.address, "Sesame_1"} - {"hid://"}
    for opened in (lab.vna.open(), lab.switch.open()):
        secrets |= {serial} if len((serial := opened.identify().serial).strip("0")) > 0 and len(serial) > 3 else set()
        opened.close()
    found = lab.selftest()
    lab.close()
    assert found.passed, [str(outcome) for outcome in found.outcomes if outcome.status == "failed"]
    assert [secret for secret in secrets if secret.encode() in everything_in(found.transcript)] == []
    replayed = replay_transcript(found.transcript)
    assert statuses(replayed) == statuses(found.outcomes), [str(o) for o in replayed if o.status == "failed"]


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.json")), ids=lambda path: path.stem)
def test_a_contributed_transcript(path):
    assert [str(outcome) for outcome in failures(path)] == []


@pytest.mark.slow
@pytest.mark.parametrize(("number", "model"), list(enumerate(VNAS)))
def test_every_model_is_recorded_without_secrets_and_replayed(tmp_path, number, model):
    with Lab(tmp_path, model, UNITS[number % len(UNITS)]) as lab:
        assert_private_and_replayable(lab)


@pytest.mark.slow
def test_through_a_prologix_adapter(tmp_path):
    with Lab(tmp_path, "keysight-ena", "11713") as lab:
        adapter = lab.enter_context(PrologixServer(usb=True))
        lab.data["vna"]["address"] = adapter.attach(16, lab.vna.server)
        lab.data["switches"]["box"]["address"] = adapter.attach(28, lab.switch.server)
        assert_private_and_replayable(lab)


@pytest.mark.slow
def test_a_link_with_messages_and_a_unit_on_usb_with_a_serial_number(tmp_path):
    with Lab(tmp_path, "keysight-ena", ENTRIES["sp4t-hid"], vxi11=True) as lab:
        switch = lab.switch.open()
        lab.data["switches"]["box"]["address"] += switch.identify().serial
        switch.close()
        assert_private_and_replayable(lab)


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["drop", "garbled"])
def test_a_failure_is_reproduced(tmp_path, fault):
    with Lab(tmp_path, faults=(faults := FaultPlan())) as lab:
        found = lab.selftest(lambda line: "plausible" in line and faults.inject(fault))
    assert [outcome.check for outcome in found.outcomes if outcome.status == "failed"] == ["fresh"]
    assert not failures(found.transcript)


@pytest.fixture
def recorded():
    return (FOLDER / "simulated-keysight-pna.json").read_text()


def other_command(trial, events):
    events[0]["sent"] = "*OPT?\n"


def unused_command(trial, events):
    events.append({"sent": "*RST\n"})


def missing_command(trial, events):
    del events[max(index for index, event in enumerate(events) if "sent" in event) :]


def unused_connection(trial, events):
    trial["connections"].append(trial["connections"][0])


def other_outcome(trial, events):
    trial["status"] = "failed"


def other_bit(trial, events):
    blocks = [event["received_base64"] for event in events if "received_base64" in event]
    longest = max(blocks, key=len)
    (data := bytearray(base64.b64decode(longest)))[2 + int(chr(data[1])) + 5] ^= 1
    for event in events:
        if event.get("received_base64") == longest:
            event["received_base64"] = base64.b64encode(data).decode()


@pytest.mark.parametrize(
    "spoil", [other_command, unused_command, missing_command, unused_connection, other_outcome, other_bit]
)
def test_any_departure_fails(tmp_path, recorded, spoil):
    data = json.loads(recorded)
    [trial] = data["instruments"][0]["trials"] = [t for t in data["instruments"][0]["trials"] if t["check"] == "level"]
    (path := tmp_path / "transcript.json").write_text(json.dumps(data), encoding="utf-16")
    assert command("selftest", "--replay", path).status == 0
    spoil(trial, trial["connections"][0]["events"])
    path.write_text(json.dumps(data))
    assert command("selftest", "--replay", path).status == 1


def test_sorted_keys_and_the_fence_of_a_bug_report_change_nothing(tmp_path):
    data = json.loads((FOLDER / "simulated-nanovna.json").read_text())
    (path := tmp_path / "pasted.txt").write_text(f"```json\n{json.dumps(data, sort_keys=True)}\n```\n")
    assert set(statuses(replay_transcript(path))) == {"passed"}


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ('"format": 1', '"format": 2', "format 2"),
        ('"format": 1,', "", "format"),
        ('"format": 1,', '"format": 1', "line 3"),
        ('"format": 1,', '"format": 1, "format": 1,', "twice"),
        ('"keysight-pna"', '"keysight-pnb"', "keysight-pna"),
        ('"check": "identity"', '"check": "identify"', "identity"),
        ('{"sent": "*IDN?\\n"}', '{"sent_base64": "?"}', r"events\[1\]"),
        ('{"sent": "*IDN?\\n"}', "{}", r"events\[1\]"),
    ],
)
def test_a_spoilt_file_is_refused_with_the_place(tmp_path, recorded, old, new, named):
    (path := tmp_path / "spoilt.json").write_text(recorded.replace(old, new, 1))
    with pytest.raises(InputError, match=f"spoilt.json.*{named}"):
        replay_transcript(path)
