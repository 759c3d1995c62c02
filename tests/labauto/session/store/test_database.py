"""Records that are damaged, foreign or hostile."""

import contextlib
import json
import random
import shutil
import sqlite3

import numpy as np
import pytest

import labauto
from labauto import InputError
from labauto.session.addresses import instrument_key
from labauto.session.locks import InstrumentLocks
from labauto.session.store.database import Database
from labauto.session.store.format import COLUMNS, COMPLEX, REAL, checksum, pack
from support.command import labauto as command
from support.runs import query


def forge(record, table, number, **changes):
    """Alter a row and mend its checksum, as only another program would."""
    with Database(record / "session.sqlite") as database:
        values = [(database.row(table, number) | changes)[name] for name in COLUMNS[table]]
    with contextlib.closing(sqlite3.connect(record / "session.sqlite")) as connection, connection:
        marks = "?, " * (len(values) + 1)
        connection.execute(f"REPLACE INTO {table} VALUES ({marks}?)", (number, *values, checksum(values)))


def test_one_flipped_bit_in_a_sweep_shows_and_the_rest_is_exported(record, tmp_path):
    file = record / "session.sqlite"
    content = bytearray(file.read_bytes())
    content[content.rindex(query(record, "SELECT data FROM sweeps WHERE step = 'match'")[0][0][:64])] ^= 1
    file.write_bytes(content)

    done = command("replay", record, "--out", tmp_path / "result")
    assert done.status == 2
    assert "damaged: sweeps (row 3)" in done.err
    assert labauto.status(record).damage == ["sweeps (row 3)"]
    done = command("export", record, "--out", tmp_path / "files")
    assert done.status == 0
    assert "left out: sweeps (row 3)" in done.err
    assert list(labauto.estimate(tmp_path / "files/sequence.yaml").residuals) == ["open", "short", "r100", "r20"]


def test_a_deleted_sweep_shows(record):
    query(record, "DELETE FROM sweeps WHERE id = 5")
    with pytest.raises(InputError, match="damaged"):
        labauto.replay(record)


def test_without_its_sequence_a_record_still_gives_its_sweeps(record, tmp_path):
    query(record, "UPDATE documents SET json = 'lost' WHERE name = 'as_built'")
    done = command("export", record, "--out", tmp_path / "files")
    assert (done.status, len(list(tmp_path.glob("files/raw/*.s1p")))) == (0, 5)
    assert "no sequence.yaml" in done.err


def test_a_file_cut_short_gives_what_lies_before_the_cut(record, tmp_path):
    file = record / "session.sqlite"
    content = file.read_bytes()
    last = content.rindex(query(record, "SELECT data FROM sweeps WHERE id = 5")[0][0][:64])
    file.write_bytes(content[: last - last % 4096])
    assert command("replay", record, "--out", tmp_path / "result").status == 2
    assert "nothing more can be added" in command("resume", record).err
    assert command("export", record, "--out", tmp_path / "files").status == 0
    assert len(list(tmp_path.glob("files/*/*.s1p"))) == 4


@pytest.mark.slow
def test_random_damage_gives_a_refusal_or_the_very_same_numbers(record, finished_run, tmp_path, monkeypatch):
    """The estimator is not under test, so what it would be given is compared."""
    given = []
    result = finished_run[1]
    monkeypatch.setattr(
        "labauto.session.replay.replaying.estimate_in_band", lambda inputs, *_: given.append(inputs) or result
    )
    labauto.replay(record)
    file, rng, refused = record / "session.sqlite", random.Random(5), 0
    content = file.read_bytes()
    for trial in range(40):
        spoilt, size = bytearray(content), rng.choice([1, 16, 4096])
        start = rng.randrange(len(content) // 4096) * 4096 + rng.choice([0, 8, rng.randrange(4096)])
        spoilt[start : start + size] = rng.randbytes(size)
        file.write_bytes(spoilt)
        try:
            labauto.replay(record)
        except InputError as error:
            refused += "damaged" in str(error)
        assert given[-1].sequence == given[0].sequence
        assert all((given[-1].networks[key].s == network.s).all() for key, network in given[0].networks.items())
        for salvage in (["status"], ["export", "--out", tmp_path / str(trial)])[: 1 + (trial % 4 == 0)]:
            assert command(*salvage, record).status in (0, 2)
    assert refused > 5


def test_a_commit_that_was_cut_off_is_undone_in_a_copy(record, finished_run, tmp_path):
    with contextlib.closing(sqlite3.connect(record / "session.sqlite")) as connection:
        connection.execute("PRAGMA cache_size = 1")  # so that the changes spill into the file before the commit
        connection.execute("UPDATE sweeps SET data = zeroblob(100000)")
        killed = shutil.copytree(record, tmp_path / "killed")
    before = {path: path.read_bytes() for path in killed.iterdir()}
    assert len(before) == 2
    assert (labauto.replay(killed).dut.s == finished_run[1].dut.s).all()
    assert {path: path.read_bytes() for path in killed.iterdir()} == before
    assert (labauto.resume(killed).dut.s == finished_run[1].dut.s).all()


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        ("PRAGMA user_version = 2", "format 2.*newer labauto"),
        ("PRAGMA application_id = 7", "no labauto record"),
        ("CREATE TRIGGER t AFTER INSERT ON events BEGIN DELETE FROM sweeps; END", "'t' does not belong"),
        ("CREATE VIEW v AS WITH RECURSIVE r AS (SELECT 1 UNION ALL SELECT 1 FROM r) SELECT * FROM r", "not belong"),
        ("DROP TABLE withdrawals", "not those of a record"),
    ],
)
def test_foreign_files_are_refused_by_every_command(record, tmp_path, edit, cause):
    query(record, edit)
    before = (record / "session.sqlite").read_bytes()
    for call in (labauto.replay, labauto.status, labauto.resume, lambda r: labauto.export(r, out=tmp_path / "files")):
        with pytest.raises(InputError, match=cause):
            call(record)
    assert (record / "session.sqlite").read_bytes() == before
    assert not (tmp_path / "files").exists()


@pytest.mark.parametrize("content", [b"", b"not a database" * 100])
def test_a_file_that_is_no_database_is_refused(record, content):
    (record / "session.sqlite").write_bytes(content)
    with pytest.raises(InputError, match="no labauto record"):
        labauto.replay(record)


def test_paths_in_a_record_cannot_leave_the_export_folder(record, tmp_path):
    [(number, text)] = query(record, "SELECT id, json FROM documents WHERE name = 'as_built'")
    document, paths = json.loads(text), {"r100": "../escaped.s1p", "r20": (tmp_path / "absolute.s1p").as_posix()}
    document["content"]["parts"] = {name: {"file": path} for name, path in paths.items()}
    forge(record, "documents", number, json=json.dumps(document | {"networks": list(paths.values())}))
    arrays = pack([1e6, 1e9], REAL), pack([50, 50], COMPLEX), pack(np.zeros(2), COMPLEX)
    with Database(record / "session.sqlite", writable=True) as database:
        database.add({"networks": [("as_built", path, 1, "power", *arrays) for path in paths.values()]})

    labauto.export(record, out=tmp_path / "files")
    assert {path.name for path in tmp_path.iterdir()} == {record.name, "files"}
    assert len(list(tmp_path.glob("files/parts/*.s1p"))) == 2


@pytest.mark.parametrize(
    ("table", "changes"),
    [
        ("documents", {"json": "[" * 100_000}),
        ("documents", {"json": '{"content": {"passes": "many"}, "networks": [], "warnings": []}'}),
        ("setups", {"json": "{}"}),
        ("setups", {"frequency": b"odd"}),
        ("sweeps", {"data": b"\x80\x04K\x01."}),
        ("sweeps", {"json": '{"ports": [1], "parameters": [[2, 2]], "positions": {}}'}),
    ],
)
def test_nonsense_with_a_good_checksum_is_refused(record, table, changes):
    forge(record, table, 1, **changes)
    with pytest.raises(InputError, match="damaged"):
        labauto.replay(record)


def test_spellings_of_one_instrument_share_a_lock():
    groups = [
        ["TCPIP::vna.lab::5025::SOCKET", "TCPIP0::VNA.lab::inst0::INSTR", "TCPIP::vna.lab::hislip0,4880::INSTR"],
        ["http://192.0.2.7", "telnet://192.0.2.7:23"],
        ["TCPIP::localhost::5026::SOCKET", "socket://127.0.0.1:5026", "socket://127.0.0.1:5026?logging=debug"],
        ["http://[2001:db8::1]", "telnet://[2001:db8::1]:23"],
        ["http://[2001:db8::2]"],
        ["TCPIP::localhost::5025::SOCKET"],
        ["TCPIP::gateway::gpib0,16::INSTR"],
        ["TCPIP::gateway::gpib0,17::INSTR"],
        ["COM3", "ASRL3::INSTR", r"\\.\com3"],
        ["/dev/ttyACM0", "ASRL/dev/ttyACM0::INSTR"],
        ["GPIB::16", "GPIB0::16::INSTR"],
    ]
    keys = [{instrument_key(address) for address in group} for group in groups]
    assert all(len(key) == 1 for key in keys)
    assert len(set().union(*keys)) == len(groups)


def test_only_the_host_of_an_address_is_looked_up(monkeypatch, tmp_path):
    asked = []
    monkeypatch.setattr("socket.getaddrinfo", lambda host, _: asked.append(host) or [])
    monkeypatch.setattr("labauto.session.locks._lock_folder", lambda: tmp_path)
    with InstrumentLocks() as locks:
        locks.claim_addresses(["COM3", "GPIB0::7::INSTR", "hid://123", "an-alias", "http://[::1]:81"])
        locks.claim_addresses(["socket://me:secret@127.0.0.1:4", "ASRLsocket://127.0.0.2:4::INSTR"])
    assert asked == ["::1", "127.0.0.2", "127.0.0.1"]
