"""`labauto plan`: from the options to a sequence without steps, and with its steps to a checked file."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import skrf as rf

from labauto_sequences import Bench, InputError, Part, Sequence, Sweep
from labauto_sequences.document import Origin
from labauto_sequences.limits import MAX_PORTS
from labauto_sequences.parts import BUILT_IN
from labauto_sequences.pins import parts_in
from labauto_sequences.wording import count
from labauto_sequences.yaml_tree import parse_yaml

from ...bench.instruments import traits
from ...bench.loading import load_bench
from ...bench.wiring.catalogue import Catalogue
from ...bench.wiring.graph import WiringGraph
from ...core.progress import stage
from ...core.threads import one_blas_thread
from ...files.atomic import write_atomically
from ...files.grids import same_grid
from ...findings import warning
from ...inputs import BenchInputs, Inputs, StrPath, under_grade
from ...messages import Worded, sentences, word
from ...recipes import numbered, parts_used
from ...recipes import recipe as paper_sequence
from ..check.checking import Check, examine
from ..check.sequence_text import sequence_text
from ..design.candidates import Jumpers
from ..design.prior_devices import check_guess, read_guess
from ..dry_run.grid import covered_grid
from .choosing import Goal, choose_steps
from .kit import FIGURES, Kit, load_kit
from .means import means_of

_POINTS = 401


@dataclass(frozen=True)
class Plan:
    sequence: Sequence
    text: str
    """The sequence file."""
    check: Check | None
    """None for a recipe that names part files which are yet to be measured."""
    findings: tuple[Worded, ...]
    curve: Mapping[int, float] = field(default_factory=dict)
    """Roughly the rms uncertainty with each number of sweeps. Empty unless the planner chose that number."""

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(sentences(self.findings))


def _refuse_to_overwrite(out: Path | None, overwrite: bool) -> None:
    if out and out.is_dir():
        raise InputError(f"{out}: it is a folder. Name the sequence file to write, such as {out / 'sequence.yaml'}.")
    if out and out.exists() and not overwrite:
        raise InputError(f"{out}: it exists already. Choose another name, or replace it with --overwrite.")


def _with_steps(empty: Sequence, steps: list[dict[str, Any]], bench: BenchInputs | None) -> Sequence:
    """With the parts in use, and those that the bench names but leaves to the sequence to define."""
    used = parts_used(steps)
    if bench:
        own, named = bench.bench.parts, set(parts_in(WiringGraph(bench).written))
        if calibration := bench.bench.calibration:
            named |= {*calibration.standards, calibration.thru or ""}
        its = {name for name in BUILT_IN if name in own and empty.parts[name].count == own[name].count}
        used = (used - its) | (named - own.keys())
    parts = {name: part for name, part in empty.parts.items() if name in used}
    return Sequence.from_data(dict(empty) | {"parts": parts, "steps": numbered(steps)}, empty.origin)


def _from_recipe(name: str, empty: Sequence, kit: Kit, vna_ports: int | None, one_path: bool) -> Sequence:
    catalogue = Catalogue(Inputs(empty, kit.networks))
    sizes = {name: catalogue.ports(name) for name in kit.names if not catalogue.parts[name].probe}
    paper = paper_sequence(
        name,
        empty.dut,
        vna_ports=vna_ports,
        one_path=one_path,
        parts=kit.parts,
        loads=[name for name, size in sizes.items() if size == 1],
        cables=[key for key, size in sizes.items() if size == 2 and name != "deembed"],
        circuits=[key for key, size in sizes.items() if size > 2 or (size, name) == (2, "deembed")],
        probes=[name for name in kit.names if name not in sizes],
        reference_impedance=empty.reference_impedance,
    )
    named = {} if empty.name == "plan" else {"name": empty.name}
    return paper.model_copy(update=named | {key: getattr(empty, key) for key in ("sweep", *FIGURES)})


def _finish(
    sequence: Sequence, kit: Kit, bench: BenchInputs | None, guess: rf.Network | None, out: Path | None, paper: bool
) -> Plan:
    folder, label = (out.parent, str(out)) if out else (Path(), "plan")
    files = [part.path for part in sequence.parts.values() if part.path and part.path not in kit.networks]  # a recipe's
    networks = kit.networks | {file: kit.read(folder / file) for file in files if (folder / file).is_file()}
    check, warnings = None, list(under_grade(kit.warnings, sequence, kit.networks))
    comments = [f"{count(len(sequence.steps), 'sweep')}, written by `labauto plan`."]
    if missing := [file for file in files if file not in networks]:
        warnings.append(warning("parts-to-measure", files=missing))
    else:
        # The planner has searched its own plans for rival solutions already.
        check = examine(Inputs(sequence, networks), bench, guess, rivals=paper, advise=False)
        if check.refusal:
            raise InputError(check.refusal)
        comments += check.outlook(cures=False)
        warnings += check.findings
        if not paper and len(sequence.steps) > 1 and check.cross_check and (gap := check.cross_check.finding()):
            warnings.append(gap)
    text = sequence_text(sequence, folder, comments)
    data, lines = parse_yaml(text, label)
    findings = tuple(map(word, dict.fromkeys(warnings)))
    return Plan(Sequence.from_data(data, Origin(label, folder, lines)), text, check, findings)


@one_blas_thread()
@stage("planning")
def plan(
    *,
    ports: int,
    vna_ports: int | None = None,
    one_path: bool = False,
    reciprocal: bool = False,
    active: bool = False,
    stronger: str | None = None,
    reach: Iterable[int] | None = None,
    loads: str | Iterable[str | float] = (),
    jumpers: Jumpers = False,
    kit: StrPath | Mapping[str, Part] | None = None,
    bench: Bench | StrPath | None = None,
    like: rf.Network | StrPath | None = None,
    sweep: Sweep | Mapping[str, Any] | None = None,
    noise: float | str | None = None,
    grade: str | None = None,
    sweeps: int | None = None,
    target: float | str | None = None,
    recipe: str | None = None,
    out: StrPath | None = None,
    overwrite: bool = False,
) -> Plan:
    """Design a sequence, and write it to `out` if that is given. `docs/how-to/planning.md` explains each argument.

    `jumpers` is True if one may join any two ports, and "hidden" if only two hidden ones. `sweep` may be partial:
    the guess gives the rest. Raises `InputError` if nothing that the kit can do determines the device.
    """
    path = None if out is None else Path(out)
    _refuse_to_overwrite(path, overwrite)
    goal = Goal.of(sweeps, target)
    if recipe and (goal != Goal() or reach is not None):
        raise InputError(
            "--recipe: a paper's sequence is fixed. Leave out --sweeps, --target and --reach, or --recipe."
        )
    owned, rack = load_kit(loads, kit), None if bench is None else load_bench(bench)
    if rack:
        owned.add_bench(rack)
        one_path = one_path or traits(rack.bench).one_path
    owned.settle([name for name, _ in rack.bench.named()] if rack else ())
    owned.figures |= {} if grade is None else {"grade": grade}
    dut = {"ports": ports, "reciprocal": reciprocal, "active": active, "stronger": stronger}
    empty = _without_steps(path.stem if path else "plan", dut, noise, owned)
    guess = None if like is None else read_guess(like, empty, owned.warnings.append)
    empty = _with_sweep(empty, sweep, guess, owned, rack)
    if recipe:
        sequence, curve = _from_recipe(recipe, empty, owned, vna_ports, one_path), dict[int, float]()
    else:
        means = means_of(empty.dut.ports, vna_ports, one_path, reach, jumpers, owned, rack)
        steps, curve = choose_steps(Inputs(empty, owned.networks), means, guess, goal)
        sequence = _with_steps(empty, steps, rack)
    result = _finish(sequence, owned, rack, guess, path, paper=bool(recipe))
    if result.check and (forecast := result.check.forecast):
        result = replace(result, curve={count: share * forecast.rms for count, share in curve.items()})
    if path:
        _refuse_to_overwrite(path, overwrite)
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, result.text)
    return result


def _checked(data: Mapping[str, Any]) -> Sequence:
    try:
        return Sequence.from_data(data, Origin())
    except InputError as error:  # each key came from the option of its name
        text = re.sub(r"(?m)^(?:dut\.|sweep\.)?(\w+):", lambda key: f"--{key[1].replace('_', '-')}:", str(error))
        raise InputError(text) from None


def _without_steps(name: str, dut: Mapping[str, Any], noise: float | str | None, kit: Kit) -> Sequence:
    """With one step that stands in for those to come."""
    ports = dut["ports"] if isinstance(dut["ports"], int) and 1 <= dut["ports"] <= MAX_PORTS else 1
    direct = {"name": "direct", "connect": {f"dut.{k + 1}": f"vna.{k + 1}" for k in range(ports)}}
    name = name if name.strip() and name.isprintable() else "plan"
    keys = {"name": name, "dut": dict(dut), "reference_impedance": kit.reference_impedance} | kit.figures
    keys |= {} if noise is None else {"noise": noise}
    return _checked(keys | {"parts": kit.parts, "steps": [direct]})


def _like(guess: rf.Network, kit: Kit, bench: BenchInputs | None) -> dict[str, Any]:
    f = covered_grid(guess, [*kit.networks.values(), *(bench.networks.values() if bench else ())], guess.name).frequency
    log = len(f) > 2 and same_grid(f, np.geomspace(f[0], f[-1], len(f)))
    return {"start": f[0], "stop": f[-1], "points": len(f), "spacing": "log" if log else "linear"}


def _with_sweep(
    empty: Sequence,
    asked: Sweep | Mapping[str, Any] | None,
    guess: rf.Network | None,
    kit: Kit,
    bench: BenchInputs | None,
) -> Sequence:
    """The sweep that is asked for, completed from the guess; none if there is neither."""
    keys = dict(asked or {})
    segmented = bool(keys.get("segments"))
    if guess is not None and not segmented:
        keys = _like(guess, kit, bench) | keys
    if not keys:
        return empty
    if not segmented and not keys.keys() >= {"start", "stop"}:
        raise InputError("a sweep needs both its ends. Give --start and --stop, or a model (--like) that has them.")
    if bench and bench.bench.max_power is not None and keys.get("power") is None:
        keys["power"] = min(bench.bench.max_power, 0.0)  # a run with a limit must state its power
    sequence = _checked(dict(empty) | {"sweep": keys if segmented else {"points": _POINTS} | keys})
    if guess is not None and sequence.sweep:
        check_guess(guess, sequence.sweep.frequencies(), kit.warnings.append)
    return sequence
