import numpy as np
import pytest

from labauto.bench.characterisation.leakage import _of_one_contact, _Square

F = np.linspace(50e6, 1e9, 40)
TURN = np.exp(-2j * np.pi * F * 0.4e-9)
MATCHED = np.zeros((len(F), 2))


def root(leak, reflections=MATCHED, noise=1e-8, points=slice(None)):
    square = _Square("", (0, 1), (leak**2)[points], np.full(len(F), noise**2)[points], np.zeros(1))
    return _of_one_contact(F[points], square, reflections[points])


def test_the_leak_through_one_capacitance_gets_its_sign():
    leak = 1e-2j * F / F[-1] * TURN
    assert np.allclose(root(leak), leak)


@pytest.mark.parametrize(
    "doubtful",
    [
        {"leak": 1e-2j * TURN * TURN.real},
        {"leak": -1e-2j * (TURN * TURN.imag) ** 2, "reflections": -np.stack([TURN**2] * 2, axis=1)},
        {"leak": -1e-2 * TURN},
        {"leak": 1e-2j * TURN, "noise": 1e-4},
        {"leak": 1e-2j * TURN, "points": slice(20, None)},
    ],
    ids=["a null", "two shorts", "two contacts", "noise", "a narrow band"],
)
def test_any_other_leak_gets_none(doubtful):
    assert root(**doubtful) is None
