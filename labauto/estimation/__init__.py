"""From a sequence with measured files to a `Result`."""

from labauto_sequences import InputError, Part
from labauto_sequences.errors import suggest
from labauto_sequences.figures import describe_figure
from labauto_sequences.parts import PART_UNITS
from labauto_sequences.units import format_quantity
from labauto_sequences.wording import numbered

from .. import __version__
from ..core import estimator
from ..core.closed_forms import METHODS
from ..core.diagnosis.remedies import connections
from ..core.model.errors import DRIFT
from ..core.model.experiment import DUT, Experiment
from ..core.progress import stage
from ..files.grids import as_network, describe_grid
from ..files.sign_comments import sign_comment
from ..findings import Refusal
from ..inputs import Inputs
from ..messages import sentences, word
from ..messages.formatting import fill
from ..result import Result, with_findings
from .experiments import refused, unstated_sources
from .sweeps import measured_experiment

LISTED_STEPS = 200


def check_method(name: str) -> None:
    if name != estimator.AUTO and name not in METHODS:
        raise InputError(f"--method: there is no method '{name}'. {suggest(name, [estimator.AUTO, *METHODS])}")


def _describe(part: Part) -> str:
    def value(key: str, given: object) -> str:
        if isinstance(given, dict):
            return describe_figure(given)
        if isinstance(given, tuple):
            return "ideal" if given == (0,) else " ".join(value(key, item) for item in given)
        return format_quantity(given, PART_UNITS[key]) if isinstance(given, float) and key in PART_UNITS else str(given)

    return ", ".join(f"{key}: {value(key, given)}" for key, given in part.model_dump(exclude_defaults=True).items())


def _provenance(
    inputs: Inputs, experiment: Experiment, found: estimator.Estimate, method: str
) -> dict[str, dict[str, str]]:
    sequence = inputs.sequence
    how = f"{found.started_from}, refined" if found.started_from else "global search"
    summary = {
        "Sequence": sequence.name,
        **({"Description": sequence.description} if sequence.description else {}),
        **({"Ports": numbered(sequence.dut.names)} if sequence.dut.names else {}),
        "Frequencies": describe_grid(experiment.frequency),
        "Reference impedance": f"{sequence.reference_impedance:g} ohm",
        **({"Grade": sequence.grade} if sequence.grade else {}),
        "Method": f"auto: {how}" if method == estimator.AUTO else method,
        **{f"Smoothing of {name}": f"λ = {strength:.3g}" for name, strength in found.smoothing.items()},
        "Software": f"labauto {__version__}",
    }
    parts = sequence.all_parts()
    described = {name: _describe(parts[name]) for name in [*experiment.known, *list(experiment.unknowns)[1:]]}
    steps = {
        step.name: fill("{links:connect}", {"links": connections(step, experiment)}).removeprefix("connect: ")
        for step in experiment.steps[:LISTED_STEPS]
    }
    return {"Estimate": summary, "Steps": steps, "Parts": described}


@stage("estimating")
def estimate_inputs(inputs: Inputs, method: str = estimator.AUTO) -> Result:
    check_method(method)
    sequence, warnings = inputs.sequence, list(inputs.warnings)
    try:
        measured = measured_experiment(inputs, warnings.append)
        found = estimator.estimate(experiment := measured.experiment, method)
    except Refusal as error:
        raise refused(sequence, error) from None
    networks = {
        name: as_network(experiment.frequency, s, sequence.reference_impedance, name) for name, s in found.s.items()
    }
    for name, free_signs in {DUT: found.free_signs, **found.part_free_signs}.items():
        networks[name].comments = sign_comment(free_signs)
    networks[DUT].port_names = list(sequence.dut.names) or None
    steady = {DRIFT: 0.0} if measured.drift and experiment.drift is None else {}  # checked, and within the noise
    result = Result(
        name=sequence.name,
        names=list(sequence.dut.names),
        method=method,
        dut=networks.pop(DUT),
        uncertainty=found.uncertainty[DUT],
        parts=networks,
        part_uncertainty={name: found.uncertainty[name] for name in networks},
        budget=found.budget | steady | dict.fromkeys(unstated_sources(sequence, experiment.known)),
        budget_by_frequency=found.shares,
        draws=found.draws,
        scatter=found.scatter,
        noise_source=measured.noise_source or ("residuals" if found.noise_known else "unknown"),
        free_signs=found.free_signs,
        part_free_signs=found.part_free_signs,
        suspect_steps=found.suspect_steps,
        flags=found.flags,
        residuals=found.residuals,
        expected_residual=found.expected_residual,
        redundancy=found.redundancy,
        misfit=found.misfit,
        drift=measured.drift,
        reciprocal=sequence.dut.reciprocal,
        active=sequence.dut.active,
        provenance=_provenance(inputs, experiment, found, method),
    )
    result = with_findings(result, [*found.findings, *map(word, warnings)])
    return with_findings(result, (finding for finding in result.findings if sentences([finding])))
