from itertools import permutations

import numpy as np
import pytest

from labauto.core.fitting.uncertainty import predict
from labauto.planner.design.candidates import Piece
from labauto.planner.design.criterion import Scorer
from labauto.planner.design.ordering import shortest_path
from labauto.planner.design.prior_devices import FAMILIES, PriorDevices, plausible
from labauto.planner.design.step_builder import StepBuilder
from labauto_sequences.pins import parse_wires
from support.benches import steps
from support.synthetic import band, rms, row


@pytest.mark.parametrize("reciprocal", [True, False])
def test_the_low_rank_update_gives_the_predicted_variance(reciprocal):
    inputs = steps(3, row(1, 2, "open"), dut={"ports": 3, "reciprocal": reciprocal})
    builder = StepBuilder(inputs, None, band(6), None)
    connects = [row(1, 2, load) for load in ("open", "short", "match")] + [row(1, "dut.3", None), row("dut.3", 2, None)]
    pool = [builder.step(Piece(parse_wires(connect.items()))) for connect in connects]
    s = plausible(6, 3, reciprocal, [1, 2])
    scorer = Scorer(builder, PriorDevices(np.arange(6), s, 1), pool, [])
    infos = [scorer.information(step) for step in pool]
    scores = scorer.scores_with(scorer.total(infos[:3]), infos[3:])
    for score, step in zip(scores, pool[3:], strict=True):
        variance = (3 * rms(predict(builder.experiment([*pool[:3], step]), {"dut": s})["dut"]) / 1e-4) ** 2
        assert np.exp(score) == pytest.approx(variance, rel=0.02)


def test_plausible_devices_are_passive_and_of_different_kinds():
    s = plausible(10 * FAMILIES, 4, True, [1, 3])
    assert np.linalg.norm(s, 2, axis=(1, 2)).max() < 1 and np.allclose(s, s.swapaxes(1, 2))
    _, matched, mismatched, _, lines = (np.abs(s[k::FAMILIES]).mean(axis=0) for k in range(FAMILIES))
    assert matched[0, 0] < 0.1 < 0.4 < mismatched[0, 0]
    assert min(lines[0, 1], lines[2, 3]) > 5 * lines[0, 2]


def test_the_order_is_the_shortest_on_small_cases():
    for seed in range(5):
        places = np.random.default_rng(seed).integers(0, 3, (6, 4))
        costs = (places[:, None] != places).sum(axis=2).astype(float)
        order = shortest_path(costs)
        assert sorted(order) == list(range(6))
        assert costs[order[:-1], order[1:]].sum() == min(costs[p[:-1], p[1:]].sum() for p in permutations(range(6)))
