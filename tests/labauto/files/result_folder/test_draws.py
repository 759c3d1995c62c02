import dataclasses
import json
import shutil

import numpy as np
import pytest

import labauto
from labauto.core.arrays import complex_normal
from labauto.core.fitting.draws import pack
from labauto.files.grids import as_network
from labauto.report import save_result
from support.results import HOSTILE, made_up, mask

F = np.geomspace(1e6 / 3, 1e9 / 7, 41)


def drawn(seed=0):
    """With a part that stays partly open."""
    rng, part = np.random.default_rng(seed), np.where(np.eye(2), 0.25, np.nan) + np.zeros((41, 1, 1), complex)
    return made_up(
        frequency=F,
        parts={"loop": as_network(F, part)},
        part_uncertainty={"loop": np.abs(part) / 100},
        draws={k: pack(complex_normal(rng, 41, size, 64), np.ones(1)) for k, size in (("dut", 6), ("loop", 4))},
        budget_by_frequency={"trace noise": np.geomspace(1e-4, 1e-2, 41), HOSTILE: np.where(F < 1e6, np.nan, 1e-3)},
        flags={"unsolved": mask(41, 3, 39, 40)},
    )


def test_draws_budget_bands_and_open_values_come_back(tmp_path):
    save_result(result := drawn(), tmp_path)
    back = labauto.read_result(tmp_path)
    np.testing.assert_array_equal(back.draws["dut"], result.draws["dut"])
    np.testing.assert_array_equal(back.parts["loop"].s, result.parts["loop"].s)
    kept = back.error_draws("loop")
    np.testing.assert_allclose(kept, result.error_draws("loop")[: len(kept)])
    for source, share in result.budget_by_frequency.items():
        np.testing.assert_allclose(back.budget_by_frequency[source], share, rtol=1e-6)
    stored = json.loads((tmp_path / "result.json").read_text(encoding="utf-8"))
    assert [band["verdict"] for band in stored["bands"]] == ["trusted", "unusable", "trusted", "unusable"]
    assert stored["bands"] == list(map(dataclasses.asdict, back.bands))


@pytest.mark.parametrize("value", [0, np.nan, 1 / 3 + 1j / 7])
@pytest.mark.parametrize("points", [1, 500])
def test_draws_take_at_most_ten_times_the_touchstone_file(tmp_path, value, points):
    dut = as_network(np.arange(1.0, points + 1), np.full((points, 3, 3), value, dtype=complex))
    draws = {"dut": np.ones((points, 9, 64, 2), dtype=np.float16)}
    save_result(labauto.Result("x", "auto", dut, np.full(dut.s.shape, 0.1), draws=draws), tmp_path)
    assert (tmp_path / "dut.draws.npy").stat().st_size <= 10 * (tmp_path / "dut.s3p").stat().st_size
    assert np.load(tmp_path / "dut.draws.npy", allow_pickle=False).shape[2] >= 16


@pytest.mark.parametrize("damage", ["empty", "cut", "of another result"])
def test_bad_draws_are_refused_and_the_folder_opens_without_them(tmp_path, damage):
    save_result(drawn(), tmp_path)
    save_result(drawn(1), tmp_path / "other")
    path = tmp_path / "dut.draws.npy"
    if damage == "of another result":
        shutil.copy(tmp_path / "other" / path.name, path)
    else:
        path.write_bytes(path.read_bytes()[: 1000 * (damage == "cut")])
    for use in (labauto.read_result, lambda folder: labauto.voltages(folder, {1: 1})):
        with pytest.raises(labauto.InputError, match=r"dut\.draws\.npy.*Delete it"):
            use(tmp_path)
    path.unlink()
    (tmp_path / "dut.budget.csv").unlink()
    assert labauto.read_result(tmp_path).error_draws() is None
    assert labauto.voltages(tmp_path, {1: 1}).uncertainty_kind == "bound"


def test_an_earlier_results_draws_and_budget_go(tmp_path):
    save_result(drawn(), tmp_path)
    save_result(made_up(), tmp_path)
    assert not [*tmp_path.glob("*.npy"), *tmp_path.glob("*budget*")]
