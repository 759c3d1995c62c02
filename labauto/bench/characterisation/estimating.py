"""From a characterisation's sweeps to each path's S-matrix. The paths share no unknown, so each is fitted alone."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import skrf as rf

from labauto_sequences import Dut, InputError, Step
from labauto_sequences.figures import figure_at
from labauto_sequences.pins import Terminal, parse_wires, wires_text

from ...core.arrays import Complex, Real, power
from ...core.model.errors import NOISE
from ...estimation import estimate_inputs
from ...estimation.experiments import refused
from ...files.grids import as_network
from ...findings import Finding, Refusal, Severity, warning
from ...inputs import BenchInputs, Inputs
from ...messages import word
from ...messages.formatting import number
from ...result import Result, with_findings
from ..wiring.graph import BoundGraph
from ..wiring.measured import as_figure
from .found import Found, FoundSection, join_pairs
from .leakage import find_leaks, phase_at_zero
from .planning import without_data
from .scatter import Sweeps, contact_variance, joint_gain
from .sections import described, described_netlist
from .survey import CYCLES, Path, Section, Survey, step_name

_ERRATIC = 5.0  # times the other contacts' scatter
_HARMLESS = 1e-3  # a contact that repeats to this is sound
_POOR = 0.02  # and one that is worse than this is bad, whatever the others do
_UNLIKE = 0.3  # in magnitude, from the description: a load behind 1.5 dB, or a path with 3 dB more loss


@dataclass(frozen=True)
class _Fit:
    s: Complex
    variance: Real  # of each value
    noisy: Real  # the part of it that noise and contacts cause
    results: list[Result]


def estimate_paths(
    survey: Survey, inputs: Inputs, written: Inputs, bench: BenchInputs
) -> tuple[Result, list[FoundSection]]:
    """`inputs` is the run as built, with its sweeps. In the result each path is a part, and the first is the `dut`."""
    findings = list(inputs.warnings)
    try:
        sweeps = Sweeps.of(inputs, findings.append)
    except Refusal as error:
        raise refused(inputs.sequence, error) from None
    device = written.sequence.model_copy(update={"dut": Dut(ports=survey.device_ports)})
    graph = BoundGraph(replace(written, sequence=device), without_data(bench))
    frequency, z0 = sweeps.frequency, inputs.sequence.reference_impedance
    contacts = {path.name: contact_variance(sweeps, s, path) for s in survey.sections for path in s.paths}
    erratic = _erratic(survey, contacts)
    sound = [contacts[p.name] for s in survey.sections for p in s.paths if p.throws and p.name not in erratic]
    usual = np.mean(sound, axis=0) if sound else np.zeros(len(frequency))

    sections, results, table = [], [], {}
    networks, uncertainties, unlike = {}, {}, {}
    for section in survey.sections:
        fits = {}
        for path in section.paths:
            contact = contacts[path.name] if path.name in erratic else usual * bool(path.throws)
            expected = described(graph, described_netlist(graph, section, path.throws), frequency)
            fits[path.name] = fit = _fit(inputs, sweeps, section, path, contact, expected)
            contacts[path.name] = contact
            if expected is not None and (off := _off_description(fit.s, expected)) > _UNLIKE:
                unlike[path.name] = off
            results += fit.results
            # `_with_signs` has settled the signs. Set-ups often look alike, which is suspect only in an odd path.
            moot = ["free-sign", *["sweeps-unchanged"] * (expected is not None and path.name not in unlike)]
            findings += [finding for result in fit.results for finding in result.raised if finding.code not in moot]
        if len(section.setups[0].vna) < min(2, len(section.ends)):
            notes = _add_leaks(fits, sweeps, section, contacts, graph, survey.kit)
            findings += [] if section.whole else notes
        paths = []
        for path in section.paths:
            fit = fits[path.name]
            moved = (contacts[path.name][:, None, None] * joint_gain(fit.s) + fit.noisy).max(axis=(1, 2))
            networks[path.name] = as_network(frequency, fit.s, z0, path.name)
            uncertainties[path.name] = np.sqrt(fit.variance)
            paths.append(Found(path.name, path.throws, networks[path.name], as_figure(frequency, np.sqrt(moved))))
            table[path.name] = f"{path.description}. Uncertainty {number(_rms(moved))} rms, beside the kit's" + (
                f", repeatability {number(_rms(contacts[path.name]))}" if contacts[path.name].any() else ""
            )
        shared = np.max([_mean(f.variance - f.noisy) / _mean(joint_gain(f.s)) for f in fits.values()], axis=0)
        sections.append(
            FoundSection(
                section,
                paths,
                as_figure(frequency, np.sqrt(shared)) if np.nanmax(shared) > 1e-18 else None,
                as_figure(frequency, np.sqrt(usual)) if usual.any() and path.throws else None,
                all(None not in result.budget.values() for fit in fits.values() for result in fit.results),
            )
        )
    for whole in dict.fromkeys(section.whole for section in survey.sections if section.whole):
        pairs = [own for own in sections if own.section.whole == whole]
        joined = join_pairs(pairs, uncertainties, inputs.sequence.figure("repeatability"))
        sections = [*(own for own in sections if own.section.whole != whole), joined]
        bound = float(figure_at(joined.leakage, frequency).max())
        relays = [name for name in graph.relays if name in joined.section.holds]
        findings.append(Finding("measured-by-chains", Severity.NOTE, {"relays": relays, "bound": bound}))
    findings += [
        warning(
            "contact-erratic", throws=throws, paths=names, rms=max(_rms(contacts[n]) for n in names), usual=_rms(usual)
        )
        for throws, names in _blamed(survey, erratic)
    ]
    findings += [
        warning("path-unlike-description", throws=throws, paths=names, off=max(unlike[name] for name in names))
        for throws, names in _blamed(survey, set(unlike))
    ]
    return _merged(inputs, results, networks, uncertainties, table, findings), sections


def _add_leaks(
    fits: Mapping[str, _Fit],
    sweeps: Sweeps,
    section: Section,
    contacts: Mapping[str, Real],
    graph: BoundGraph,
    kit: Sequence[str],
) -> list[Finding]:
    loads = {name: graph.catalogue.known(name, sweeps.frequency, name).s[:, 0, 0] for name in kit}
    circuits = any(name not in graph.relays and name not in graph.cables for name in section.holds)
    found = {name: (fit.s, fit.variance) for name, fit in fits.items()}
    leaks = find_leaks(sweeps, section, found, contacts, loads, may_invert=circuits)
    for leak in leaks:
        fit, both_ways = fits[leak.path], (slice(None), leak.ends, leak.ends[::-1])
        fit.s[both_ways] = leak.value[:, None]
        fit.variance[both_ways] = fit.noisy[both_ways] = leak.rms[:, None] ** 2
    relays, findings = list(section.paths[0].throws), []
    if bounded := [_rms(leak.rms**2) for leak in leaks if not leak.value.any()]:
        findings.append(Finding("leakage-bounded", Severity.NOTE, {"relays": relays, "bound": max(bounded)}))
    if signed := [_rms(power(leak.value)) for leak in leaks if leak.value.any()]:
        findings.append(Finding("leakage-sign-assumed", Severity.NOTE, {"relays": relays, "largest": max(signed)}))
    return findings


def _rms(variance: Real) -> float:
    return float(np.sqrt(np.nanmean(variance)))


def _mean(values: Real) -> Real:
    return np.asarray(values.mean(axis=(1, 2)).clip(0))


def _off_description(s: Complex, expected: Complex) -> float:
    """In magnitude alone, since a bench file need not say how long its cables are."""
    return float(np.nanmedian(np.abs(np.abs(s) - np.abs(expected)), axis=0).max())


def _erratic(survey: Survey, contacts: Mapping[str, Real]) -> set[str]:
    rms = {path.name: _rms(contacts[path.name]) for s in survey.sections for path in s.paths if path.throws}
    # A bad throw of a relay with two is in half of the paths.
    limit = np.clip(_ERRATIC * np.quantile(list(rms.values()) or [0.0], 0.4), _HARMLESS, _POOR)
    return {name for name, own in rms.items() if own > limit}


def _blamed(survey: Survey, bad: set[str]) -> Iterator[tuple[list[str], list[str]]]:
    """The throws that best account for these paths, each with its paths. Those that are in the same go together."""
    paths = [path for section in survey.sections for path in section.paths]
    through: dict[str, set[str]] = {}
    for path in paths:
        for relay, throw in path.throws.items():
            through.setdefault(f"{relay}.{throw}", set()).add(path.name)
    rest = set(bad)
    while scores := {k: len(own & rest) ** 2 / len(own) for k, own in through.items() if own & rest}:
        best = through[max(scores, key=scores.__getitem__)]
        yield [throw for throw, own in through.items() if own == best], sorted(best & rest)
        rest -= best
    yield from (([], [name]) for name in sorted(rest))


def _fit(inputs: Inputs, sweeps: Sweeps, section: Section, path: Path, contact: Real, expected: Complex | None) -> _Fit:
    """A VNA with one port finds each group of joined ends by itself, and leaves the leaks between them at zero."""
    ends = tuple(range(1, len(section.ends) + 1))
    shape = (len(sweeps.frequency), len(ends), len(ends))
    fit = _Fit(np.zeros(shape, dtype=complex), np.zeros(shape), np.zeros(shape), [])
    for group in path.groups if len(section.setups[0].vna) == 1 else [ends]:
        own = _path_inputs(inputs, sweeps, section, path, group, contact)
        try:
            fit.results.append(result := estimate_inputs(own))
        except InputError as error:
            raise InputError(f"path {path.name} ({path.description}): {error}") from None
        at = (slice(None), *np.ix_(*2 * [np.array(group) - 1]))
        fit.s[at] = _with_signs(result, None if expected is None else expected[at])
        shares = {source: np.nan_to_num(rms) ** 2 for source, rms in result.budget_by_frequency.items()}
        fit.variance[at] = result.uncertainty**2
        fit.noisy[at] = result.uncertainty**2 * (shares[NOISE] / (sum(shares.values()) + 1e-300))[:, None, None]
    return fit


def _path_inputs(
    inputs: Inputs, sweeps: Sweeps, section: Section, path: Path, group: Sequence[int], contact: Real
) -> Inputs:
    """These ends of one path as the device. Each set-up is one step, with the mean of its cycles."""
    sequence, networks, steps = inputs.sequence, dict(inputs.networks), []
    written = {step.name: step for step in sequence.steps}
    for index, setup in enumerate(section.setups):
        cycles = [written[name] for n in range(CYCLES) if (name := step_name(path, index, n)) in written]
        elsewhere = [load for end, load in setup.loads.items() if end not in group and load != section.idle_load]
        if not cycles or not setup.vna.keys() <= set(group) or elsewhere:
            continue
        means = [np.mean([networks[file].s for file in step.file], axis=0) for step in cycles]
        first = networks[cycles[0].file[0]]
        networks[name := f"{path.name}, set-up {index + 1}"] = as_network(first.f, np.mean(means, axis=0), first.z0)
        mean = sweeps.mean(path, index)
        gain = 6.0 if mean is None else joint_gain(mean).max(axis=(1, 2))
        noise = as_figure(sweeps.frequency, np.sqrt((sweeps.noise**2 + contact * gain) / len(cycles)))
        connect = _of_group(cycles[0], path.part, group)
        steps.append(Step(name=name, connect=connect, measure=cycles[0].measure, noise=noise, file=(name,)))
    if not steps:
        raise InputError(f"path {path.name} ({path.description}): it has no sweep yet. `labauto resume` goes on.")
    keys = {
        "dut": Dut(ports=len(group), reciprocal=section.reciprocal),
        "parts": {name: part for name, part in sequence.parts.items() if not part.unknown},
        "steps": tuple(steps),
    }
    return Inputs(sequence.model_copy(update=keys), networks)


def _of_group(step: Step, part: str, group: Sequence[int]) -> dict[str, str]:
    wires = [wire if wire[0].part == part else wire[::-1] for wire in parse_wires(step.connect.items())]
    return wires_text((Terminal.of("dut", group.index(a.port) + 1), b) for a, b in wires if a.port in group)


def _with_signs(result: Result, expected: Complex | None) -> Complex:
    """Reflections leave a transmission's sign open. What the description omits is a delay, with no phase at 0 Hz."""
    s, frequency = np.asarray(result.dut.s), result.dut.f
    if not result.free_signs:
        return s
    ratio = s * (1.0 if expected is None else expected.conj()) * (1 - np.eye(s.shape[-1]))
    ratio, frequency = ratio[good := np.isfinite(ratio).all(axis=(1, 2))], frequency[good]
    phase = np.unwrap(np.angle(ratio), axis=0).reshape(len(ratio), -1)
    at_zero = phase_at_zero(frequency, phase)[0]
    agreement = np.abs(ratio).mean(axis=0) * np.cos(at_zero).reshape(s.shape[1:])
    choices = []
    for flips in product((1, -1), repeat=len(result.free_signs)):
        signs = np.ones(s.shape[-1])
        for ports, flip in zip(result.free_signs, flips, strict=True):
            signs[np.array(ports) - 1] = flip
        choices.append(np.outer(signs, signs))
    return s * max(choices, key=lambda signs: (signs * agreement).sum())


def _merged(
    inputs: Inputs,
    results: Sequence[Result],
    networks: Mapping[str, rf.Network],
    uncertainties: Mapping[str, Real],
    table: Mapping[str, str],
    findings: Sequence[Finding],
) -> Result:
    first, provenance = next(iter(networks)), results[0].provenance
    sources = dict.fromkeys(source for result in results for source in result.budget)
    shares = {
        source: np.sqrt(
            np.mean([result.budget_by_frequency.get(source, 0 * result.dut.f) ** 2 for result in results], 0)
        )
        for source in sources
        if any(source in result.budget_by_frequency for result in results)
    }
    misfits = [result.misfit for result in results if result.misfit is not None]
    merged = Result(
        name=inputs.sequence.name,
        method=results[0].method,
        dut=networks[first],
        uncertainty=uncertainties[first],
        parts=networks,
        part_uncertainty=uncertainties,
        budget={source: _rms(shares[source] ** 2) if source in shares else None for source in sources},
        budget_by_frequency=shares,
        noise_source="repeats",
        suspect_steps=[step for result in results for step in result.suspect_steps],
        flags={flag: np.any([result.flags[flag] for result in results], axis=0) for flag in results[0].flags},
        residuals={step: rms for result in results for step, rms in result.residuals.items()},
        redundancy=sum(result.redundancy for result in results) + len(inputs.sequence.steps) // CYCLES * (CYCLES - 1),
        misfit=float(np.sqrt(np.mean(np.square(misfits)))) if misfits else None,
        provenance={"Paths": table, "Estimate": provenance["Estimate"], "Parts": provenance["Parts"]},
    )
    return with_findings(merged, map(word, findings))
