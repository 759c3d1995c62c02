"""What a candidate step would really be: by hand as it is written, or on a bench with its cables and switches."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from labauto_sequences.pins import Link, Pin, Wire, as_links
from labauto_sequences.wiring import insert_probes, vna_ports

from ...bench.routing.paths import SwitchPath, in_order
from ...bench.routing.router import Router, Unroutable
from ...bench.wiring.catalogue import Catalogue
from ...bench.wiring.graph import BoundGraph
from ...core.arrays import Complex, Real, largest_gain
from ...core.model.experiment import DUT, Experiment, Known, Measurement, all_valid
from ...core.model.links import Links
from ...core.model.netlist import reduce_netlist
from ...estimation.experiments import build_experiment, under_its_grade
from ...inputs import BenchInputs, Inputs
from ..dry_run.cautions import GAIN, MOST_FEEDBACK, MOST_LOOP_GAIN, MOST_REFLECTION, feedback, loop_gain, reflections
from .candidates import Piece


class StepBuilder:
    """`inputs` gives the device and the parts; its steps do not count. `guess` is on `frequency`."""

    def __init__(
        self, inputs: Inputs, bench: BenchInputs | None, frequency: Real, guess: Complex | None, one_path: bool = False
    ) -> None:
        self.sequence, self.frequency, self.guess = inputs.sequence, frequency, guess
        self.router = Router(BoundGraph(inputs, bench)) if bench else None
        self.one_path = one_path or bool(self.router and self.router.one_path)
        self._known: dict[str, Known] = {}
        self._graded: dict[str, Known] = {}
        self._stated = build_experiment(inputs, frequency)
        self._empty = replace(self._stated.nominal(), steps=())
        self.catalogue = self.router.graph.catalogue if self.router else Catalogue(inputs)

    def by_switch(self, pair: Wire) -> bool:
        """Whether the bench makes this connection with no hand involved."""
        return any(not path.hand for path in self._ways(pair))

    def can_join(self, pair: Wire) -> bool:
        return self.router is None or bool(self._ways(pair))

    def _ways(self, pair: Wire) -> list[SwitchPath]:
        wire = in_order(*pair)
        return self.router.paths.between(wire, idle=wire[1].is_load) if self.router else []

    def links(self, piece: Piece) -> tuple[Link, ...]:
        links = as_links(piece.connect)
        insert_probes(links, {probe.part: Pin(DUT, pin.port) for probe, pin in piece.clamp})
        return tuple(links)

    def step(self, piece: Piece) -> Measurement | None:
        """As built. None if the bench cannot make it, or if it might make the device oscillate."""
        links = self.links(piece)
        ports = vna_ports(links)
        if self.one_path and ports[0] != 1:
            return None
        valid = all_valid(len(ports))
        valid[:, 1:] = not self.one_path
        if self.router:
            try:
                build = self.router.build(links)
            except Unroutable:
                return None
            # Where two connections need one relay, the router would fall back on the operator.
            if len(build.by_hand) > sum(not self.by_switch(pair) for pair in piece.connect):
                return None
            links = self.links(Piece(build.netlist))
        step = Measurement("", Links(links), valid)
        for name in step.parts - self._known.keys() - self._empty.unknowns.keys():
            self._known[name] = replace(self.known(name), uncertainty=None)
        return step if self._is_safe(step) else None

    def known(self, name: str) -> Known:
        return self.catalogue.known(name, self._empty.frequency, f"part {name}")

    def take_alike(self, name: str, other: str) -> None:
        """Plan as if the one part were the other, where their difference is too poorly known to build on."""
        self._known[name] = replace(self.known(other), uncertainty=None)

    def _is_safe(self, step: Measurement) -> bool:
        if not self.sequence.dut.active:
            return True
        if len(step.parts & self._empty.unknowns.keys()) > 1:
            return False
        known = {name: self._known[name].s for name in step.parts - {DUT}}
        d = reduce_netlist(step.links, known, {DUT: self.sequence.dut.ports}).d
        if reflections(d).max() > MOST_REFLECTION:
            return False
        if self.guess is not None and (largest_gain(self.guess) > GAIN).any():
            return bool(np.max(loop_gain(d, self.guess)) <= MOST_LOOP_GAIN)
        return feedback(d, self._empty.dut.stronger) <= MOST_FEEDBACK

    def adopt(self, experiment: Experiment) -> None:
        """Let `experiment` take this one's steps too. It must be on the same frequencies."""
        self._known |= experiment.nominal().known

    def experiment(self, steps: Sequence[Measurement]) -> Experiment:
        """Of steps that `step` gave."""
        used = sorted(set().union(*(step.parts for step in steps)) & self._known.keys())
        named = tuple(replace(step, name=str(number)) for number, step in enumerate(steps))
        return replace(self._empty, steps=named, known={name: self._known[name] for name in used})

    def with_errors(self, steps: Sequence[Measurement]) -> Experiment:
        """The same, with the errors of parts, connections and calibration that the sequence states or implies."""
        exact = self.experiment(steps)
        for name in exact.known.keys() - self._graded.keys():
            part = under_its_grade(self.sequence, self.catalogue.parts[name], self.known(name), self.frequency)
            self._graded[name] = replace(part, s=exact.known[name].s)
        known = {name: self._graded[name] for name in exact.known}
        return replace(self._stated, steps=exact.steps, known=known)
