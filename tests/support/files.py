"""Sequences with their sweeps as files, on a VNA whose error terms are applied by scikit-rf."""

import numpy as np
import skrf as rf
from skrf.calibration import TwelveTerm

import labauto
from labauto.core.arrays import complex_normal
from labauto.files.grids import as_network
from labauto.files.touchstone import write_touchstone

F = np.linspace(1e8, 2e9, 60)
LOADS = {"open": 1.0, "short": -1.0, "match": 0.0, "r100": 1 / 3, "r25": -1 / 3}
THRU = np.tile(np.array([[0, 1], [1, 0]], dtype=complex), (len(F), 1, 1))
TERMS = ("directivity", "source match", "reflection tracking", "transmission tracking", "load match", "isolation")


def smooth(rng, rms, *shape):
    """Echoes of random delay, whose sum has this rms."""
    delays = rng.uniform(0, 1e-9, (4, 1, *shape))
    turns = np.exp(-2j * np.pi * F.reshape(-1, *[1] * len(shape)) * delays)
    return rms * (complex_normal(rng, 4, 1, *shape) * turns).sum(axis=0) / 2


def twelve_terms(rng, size=0.1, leakage=0.0):
    terms = {}
    for name in (f"{way} {term}" for way in ("forward", "reverse") for term in TERMS):
        ideal = 0.7 * np.exp(-2j * np.pi * F * rng.uniform(0, 2e-9)) * ("tracking" in name)
        terms[name] = ideal + smooth(rng, leakage if "isolation" in name else size)
    return terms


def raw(terms, s):
    """A one-port is on port 1."""
    if s.shape[-1] == 1:
        return raw(terms, s * np.array([[1, 0], [0, 0]]))[:, :1, :1]
    return TwelveTerm.from_coefs(rf.Frequency.from_f(F, unit="Hz"), terms, n_thrus=1).embed(as_network(F, s)).s


def reflect(value, ports=1):
    return (np.zeros(len(F)) + value)[:, None, None] * np.eye(ports, dtype=complex)


def loaded(s, load):
    """The device with this reflection on its last port."""
    return rf.network.connect(as_network(F, s), s.shape[-1] - 1, as_network(F, reflect(load)), 0).s


def estimated(folder, scatter=0.0, seed=0, **keys):
    """Each array under `file` or `switch_terms` is written to a file, the first kind with this `scatter`."""
    rng = np.random.default_rng(seed)

    def saved(s, rms):
        path = folder / f"{len(list(folder.iterdir()))}.s{s.shape[-1]}p"
        write_touchstone(as_network(F, s + rms * complex_normal(rng, *s.shape)), path, exact=True)
        return str(path)

    def written(step):
        sweeps = step["file"] if isinstance(step["file"], list) else [step["file"]]
        terms = {"switch_terms": [saved(s, 0) for s in step["switch_terms"]]} if "switch_terms" in step else {}
        return step | terms | {"file": [saved(s, scatter) for s in sweeps]}

    keys["steps"] = [{"name": f"s{k}"} | written(step) for k, step in enumerate(keys["steps"], 1)]
    if "calibration" in keys:
        keys["calibration"] = [written(step) for step in keys["calibration"]]
    return labauto.estimate(labauto.Sequence(**keys))


def codes(result):
    return [finding.code for finding in result.findings]


def fact(result, code):
    return next(finding.facts for finding in result.findings if finding.code == code)


def errors_over_uncertainty(result, truth):
    return np.abs(result.dut.s - truth) / result.uncertainty
