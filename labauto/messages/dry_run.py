"""The findings of a dry run and of the planner."""

from labauto_sequences.wording import listed

from .formatting import Facts, Text, table


def _feedback(facts: Facts) -> str:
    steps = listed((f"{step} (above {gain:.0f} dB)" for step, gain in facts["safe_gains"]), "step")
    return f"One port of the active device is fed back into another, so with enough gain it may oscillate in {steps}."


TEXTS = table("""
loads-too-alike: The loads are too alike
    The loads on {ports:ports} are too alike at {where:where}: of the three most different, two differ in reflection by
    only {apart:.2g}. That magnifies every error.
    > Use loads that lie far apart on the Smith chart, such as an open, a short and a match.
only-reciprocal-circuits: S21 cannot be told from S12
    The device is not declared reciprocal, but every auxiliary circuit is reciprocal, so the sweeps cannot tell S21 from
    S12 (Lin 3.1).
    > Add a step with a non-reciprocal circuit, such as a circulator, or say which direction is larger, as in dut:
      {{stronger: S21}}.
poor-circuit: Circuit {circuit} magnifies errors
    The auxiliary circuit {circuit} in {steps:steps} magnifies errors at {where:where}: {weak?hardly any of the
    device's transmission comes back through it|for some devices the sweep does not change with the transmission} (Lin
    3.3).
    > For a reciprocal device, feed the common port of a power splitter.
oscillation-by-reflection: The device may oscillate
    The active device may oscillate in {steps:steps}, where it sees a reflection of up to {reflection:.2f}.
    > Use loads nearer to a match, or check with a model (`check --like`).
oscillation-of-guess: The device may oscillate
    A device like the model may oscillate in {steps:steps} at {where:where}: the loop gain reaches {gain:.2g}.
    > Use loads nearer to a match, or put an attenuator in the loop.
guess-has-gain: The model has gain
    The model of the device (`--like`) has gain, but the device is not declared active.
    > Add `active: true` under `dut`.
guess-not-reciprocal: The model is not reciprocal
    {file}: its two directions differ by up to {apart:.2g}, yet the device is declared reciprocal.
    > If it is not, the result will be wrong: do not declare it so.
guess-too-narrow: The model does not cover the sweep
    {file}: its {grid:grid} do not cover the sweep ({sweep:grid}), so the values at its ends stand in beyond them.
no-sweep: No sweep
    The sequence has no `sweep`, which a run on real instruments needs.
    > Add one.
band-assumed: The band is assumed
    Some parts change with frequency, and no sweep is given, so {grid:grid} are assumed.
calibration-not-foreseen: The earlier calibration cannot be used yet
    The forecast leaves out the calibration's standards, and a run would now be refused: {cause}
parts-to-measure: Part files are missing
    The sequence cannot be tried yet.
    > Measure these parts first: {files:all}. Then try it with `labauto check`.
too-few-sweeps: A wrong step might not be found
    {unexposed?A wrong connection in {unexposed:steps} could pass unnoticed into the result.|One wrong connection would
    show, but the sweeps might not tell which of {unnamed:steps} has it.}
    > Allow more sweeps, or use loads that are better known.
""")
TEXTS |= {
    "oscillation-by-feedback": Text(
        "The device may oscillate", _feedback, "Put an attenuator in the loop, or check with a model (`check --like`)."
    ),
}
