import pytest

from labauto import InputError
from labauto.session.folders import claimed, provisional
from labauto.session.locks import is_running


def test_without_a_record_all_that_was_made_goes_again(tmp_path):
    folder = tmp_path / "a/b"
    with pytest.raises(InputError), provisional(folder, folder / "bench.yaml", folder / "never written"):
        (folder / "bench.yaml").touch()
        with claimed(folder):
            raise InputError("refused")
    assert list(tmp_path.iterdir()) == []


def test_a_folder_that_was_there_stays_and_so_does_one_with_a_record(tmp_path):
    with claimed(tmp_path):
        pass
    assert list(tmp_path.iterdir()) == []
    with provisional(tmp_path / "a", kept := tmp_path / "a/bench.yaml"):
        kept.touch()
        (tmp_path / "a/session.sqlite").touch()
    assert kept.exists()


def test_a_refused_claim_leaves_the_lock_of_the_run_that_has_it(tmp_path):
    with claimed(tmp_path / "a"):
        with pytest.raises(InputError), claimed(tmp_path / "a"):
            pass
        assert is_running(tmp_path / "a")
