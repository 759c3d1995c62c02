"""Invented devices, swept through a sequence without noise, for the closed forms to recover."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from labauto.core.arrays import complex_normal, random_device
from labauto.core.closed_forms import METHODS, applicable
from labauto.core.closed_forms.solution import NotApplicable
from labauto.core.model.experiment import Experiment
from labauto.core.model.netlist import reduce_netlist
from labauto.estimation.experiments import build_experiment
from labauto.files.grids import as_network
from labauto.inputs import Inputs
from labauto.recipes import recipe
from labauto_mocks import devices
from labauto_sequences import Dut, Sequence
from labauto_sequences.pins import Pin

POINTS = 6


def invent_part(rng, path, frequency):
    """A random part with the ports of the file's suffix. Its name says what kind it is."""
    ports, count = int(path.rpartition(".s")[2][:-1]), len(frequency)
    if "injector" in path or "receiver" in path:
        return devices.current_probe(frequency, turns=rng.uniform(2, 9))
    s = random_device(rng, count, ports, "circulator" not in path)
    if "cable" in path:
        s = 0.15 * s + 0.8 * np.exp(2j * np.pi * rng.random((count, 1, 1))) * np.array([[0, 1], [1, 0]])
    return as_network(frequency, s)


@dataclass(frozen=True)
class Trial:
    experiment: Experiment
    truth: np.ndarray

    def error(self, method, free=()):
        """The worst at each frequency, under the best signs of the `free` groups of ports (from 1)."""
        s, errors = METHODS[method](self.experiment).s, []
        for signs in product((1, -1), repeat=len(free)):
            k = np.ones(self.truth.shape[-1])
            for sign, group in zip(signs, free, strict=True):
                k[np.array(group) - 1] = sign
            errors.append(np.abs(s * np.outer(k, k) - self.truth).max(axis=(1, 2)))
        return np.min(errors, axis=0)

    def recovers(self, method, free=()):
        return self.error(method, free).max() < 1e-8

    def codes(self, method):
        return [finding.code for finding in METHODS[method](self.experiment).findings]

    def with_steps(self, steps):
        return replace(self, experiment=replace(self.experiment, steps=tuple(steps)))

    def with_noise(self, rms, seed=0):
        rng = np.random.default_rng(seed)
        steps = self.experiment.steps
        return self.with_steps(
            replace(s, measured=s.measured + rms * complex_normal(rng, *s.measured.shape)) for s in steps
        )

    def lack(self, method):
        """Why the method refuses, which it must do alike with sweeps and without."""
        dry = self.with_steps(replace(step, measured=None) for step in self.experiment.steps)
        try:
            METHODS[method](self.experiment)
        except NotApplicable as refusal:
            assert applicable(method, dry.experiment) == refusal.finding
            return refusal.finding
        assert applicable(method, dry.experiment) is None
        return None


def swept(experiment, truth, parts=None):
    """Values outside `valid` are spoilt, so that a method which reads them fails."""
    known = {name: part.s for name, part in experiment.known.items()} | (parts or {})
    steps = []
    for step in experiment.steps:
        sweep = reduce_netlist(step.links, known, {"dut": truth.shape[-1]}).measure(truth)
        steps.append(replace(step, measured=np.where(step.valid, sweep, 7.0)))
    return Trial(replace(experiment, steps=tuple(steps)), truth)


def trial(sequence, seed=0, *, truth=None, networks=None, points=POINTS):
    rng = np.random.default_rng(seed)
    frequency = np.linspace(20e6, 90e6, points)
    paths = {part.path for part in sequence.parts.values() if part.path}
    invented = {path: invent_part(rng, path, frequency) for path in sorted(paths)}
    given = {
        path: as_network(frequency, np.broadcast_to(s, (points, *np.shape(s)[-2:])))
        for path, s in (networks or {}).items()
    }
    experiment = build_experiment(Inputs(sequence, invented | given), frequency)
    if truth is None:
        truth = random_device(rng, points, sequence.dut.ports, sequence.dut.reciprocal)
    unknown = {k: random_device(rng, points, u.ports, True) for k, u in experiment.unknowns.items() if k != "dut"}
    return swept(experiment, truth, unknown)


def own_sequence(method, ports, reciprocal=True, *, stronger=None, **kit):
    return recipe(method, Dut(ports=ports, reciprocal=reciprocal, stronger=stronger), **kit)


def step(text, **keys):
    """`vna.1 open dut.4 -` is what is on each DUT port; `a=b` joins two other pins."""
    words = text.split()
    connect = {f"dut.{k}": pin for k, pin in enumerate((w for w in words if "=" not in w), 1) if pin != "-"}
    return {"connect": connect | dict(word.split("=") for word in words if "=" in word), **keys}


def written(*steps, reciprocal=True, parts=None, base=None, **dut):
    """A sequence of these steps, after those of `base`. Parts named r100 or cable1.s2p need no declaring."""
    steps = [step(s) if isinstance(s, str) else s for s in steps]
    data = base.to_data() if base else {"steps": []}
    data["steps"] += [{"name": f"x{k}", **s} for k, s in enumerate(steps, 1)]
    pins = {pin for s in data["steps"] for link in s["connect"].items() for pin in link}
    data.setdefault("dut", {"ports": sum(p.startswith("dut.") for p in pins), "reciprocal": reciprocal, **dut})
    data["parts"] = {name: _declared(name, pins) for name in {p.partition(".")[0] for p in pins}} | data.get(
        "parts", {}
    )
    data["parts"] = {name: part for name, part in (data["parts"] | (parts or {})).items() if part}
    return Sequence.model_validate(data)


def _declared(name, pins):
    if name in ("dut", "vna", "open", "short", "match"):
        return None
    if name[0] == "r" and name[1:].isdigit():
        return {"resistor": int(name[1:])}
    ports = max(int(pin.partition(".")[2] or 1) for pin in pins if pin.partition(".")[0] == name)
    return {"probe" if name.startswith(("injector", "receiver")) else "file": f"{name}.s{ports}p"}


def relabelled(original, seed):
    """The same measurements, with DUT and VNA ports numbered otherwise and the steps shuffled. Also the new numbers."""
    rng = np.random.default_rng(seed)
    new = {"dut": rng.permutation(original.truth.shape[-1]), "vna": rng.permutation(16)}

    def renumbered(pin):
        return Pin(pin.part, int(new[pin.part][pin.port - 1]) + 1) if pin.part in new else pin

    steps = []
    for s in original.experiment.steps:
        ports = sorted(pin.port - 1 for link in s.links for pin in link if pin.part == "vna")
        order = np.argsort(new["vna"][ports])
        links = tuple((renumbered(b), renumbered(a)) for a, b in s.links[::-1])
        steps.append(
            replace(s, links=links, valid=s.valid[order][:, order], measured=s.measured[:, order][:, :, order])
        )
    dut = original.experiment.dut
    dut = replace(dut, stronger=dut.stronger and tuple(int(new["dut"][k]) for k in dut.stronger))
    shuffled = tuple(steps[k] for k in rng.permutation(len(steps)))
    back = np.argsort(new["dut"])
    experiment = replace(original.experiment, unknowns={"dut": dut}, steps=shuffled)
    return Trial(experiment, original.truth[:, back][:, :, back]), new["dut"] + 1
