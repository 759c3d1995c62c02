"""Random two-ports on sweeps with gaps, and what becomes of their free sign."""

import numpy as np

from labauto.core.estimator import estimate
from labauto.core.model.experiment import SignHint, Unknown
from support.results import warned
from support.synthetic import experiment, measure, row

KINDS = ("line", "mismatched", "dispersive", "waveguide", "filter")


def random_grid(rng):
    """Two to four bands of 1 to 41 points, linear or logarithmic."""
    bands, start = [], 10 ** rng.uniform(8, 9.3)
    for _ in range(rng.choice([2, 2, 3, 4])):
        stop = start * (1 + 10 ** rng.uniform(-1.7, -0.7))
        bands.append(rng.choice([np.linspace, np.geomspace])(start, stop, rng.choice([1, 2, 5, 11, 11, 21, 41])))
        start = stop * rng.uniform(1.5, 3)
    return np.concatenate(bands)


def random_path(rng, f, kind):
    """A transmission, and the delay that its owner would state."""
    delay = 10 ** rng.uniform(-1.3, 0.7) / f[0]
    through = np.exp(-2j * np.pi * f * delay - (1 + 1j) * rng.uniform(0, 0.3) * np.sqrt(f / f[-1]))
    if kind == "mismatched":
        through = through / (1 - rng.uniform(0.02, 0.25) * np.exp(2j * np.pi * rng.random()) * through**2)
    elif kind == "dispersive":
        through = through * np.exp(-2j * np.pi * f * delay * rng.uniform(0, 0.05) * f / f[-1])
    elif kind == "waveguide":
        through = np.exp(-2j * np.pi * delay * np.sqrt(f**2 - (rng.uniform(0.5, 0.85) * f[0]) ** 2))
    elif kind == "filter":
        s = 1j * f / (f[-1] * rng.uniform(0.6, 1.5))
        through = through / ((s + 1) * (s**2 + s + 1))
    return 0.6 * through, delay


def trial(seed, kind, roughness):
    """Whether the sign is one over all bands, whether it is doubted, and whether a hint settled it wrongly in silence.

    The stated delay is off by up to `roughness`. With None there is no hint.
    """
    rng = np.random.default_rng(seed)
    f, polarity = random_grid(rng), rng.choice([1, -1])
    through, delay = random_path(rng, f, kind)
    truth = np.full((len(f), 2, 2), 0.1, dtype=complex)
    truth[:, 0, 1] = truth[:, 1, 0] = polarity * through
    hints = () if roughness is None else (SignHint(1, 0, delay * (1 + roughness * rng.uniform(-1, 1)), polarity),)
    planned = experiment(f, Unknown(2, True, hints=hints), [row(1, load) for load in ("open", "short", "match")])
    found = estimate(measure(planned, truth, 10 ** rng.uniform(-5, -2.7), seed))
    right = (found.s["dut"][:, 1, 0] / truth[:, 1, 0]).real > 0
    misled = not found.free_signs and not right.any() and not warned(found)
    return bool(right.all() or not right.any()), "sign-lost" in warned(found), misled
