"""The findings of files, of the sweeps in them, and of work on known networks."""

from .formatting import Facts, Text, listing, table


def fillers(facts: Facts) -> str:
    """A clause, which refusals use too."""
    if missing := facts.get("missing"):
        return f"it lacks {listing(missing, 8)}"
    kinds = {kind: names for kind in ("zero", "constant") if (names := facts.get(kind))}
    causes = [f"{', '.join(names)} {'is' if len(names) == 1 else 'are'} {kind}" for kind, names in kinds.items()]
    causes += [f"{copy} is a copy of {original}" for copy, original in facts["copies"]]
    return f"{' and '.join(causes)} at every frequency, as in files whose VNA did not measure them"


def _copies(facts: Facts) -> str:
    places = [f"within '{a}'" if a == b else f"in '{a}' and '{b}'" for a, b in facts["pairs"]]
    return f"The same sweep appears twice: {listing(places, 5)}. A copy says nothing of the noise, so it counts once."


def _shared(facts: Facts) -> str:
    groups = listing([" = ".join(f"'{step}'" for step in group) for group in facts["groups"]], 5)
    return f"Steps with different connections hold the same sweep: {groups}. They count as one measurement."


TEXTS = table("""
file-last-number: A file may be misread
    {file}: its last number, '{number}', is unlike those before it and has no line end.
    > Check that it is whole.
file-no-options: A file may be misread
    {file}: it has no option line, so the defaults were used: GHz, S, MA, 50 ohm.
    > Add one if they are wrong.
file-port-count: A file may be misread
    {file}: it is named as a {named}-port but holds a {seen}-port, and was read as that.
file-noise-rows: A file may be misread
    {file}: the rows from line {line} on have five numbers, and were skipped as noise data, though their frequencies go
    on rising.
    > If they are points of the sweep, save it again.
file-impedance-remark: A file may be misread
    {file}: a comment gives the port impedance as {remarked} ohm, but {used} ohm was used.
    > If the comment is right, end the option line in 'R {remarked}'.
file-impedances-differ: A file may be misread
    {file}: its option line and its '! Port Impedance' comments differ. The comments were used.
file-mixed-mode: A file may be misread
    {file}: a comment names {parameter}, but the data were read as single-ended.
    > If they are not, export them so.
file-transmission: A file may be misread
    {file}: a comment names {parameter}, but it was read as a reflection.
    > Save a transmission in an .s2p file.
file-column-order: A file may be misread
    {file}: a comment lists S12 before S21, but S21 was read first, as Touchstone has it.
    > Check the direction.
file-other-parameter: A file may be misread
    {file}: it says that it holds {held}, but it was used as {used}.
    > Check that this is meant, as for a device that was turned round.
file-impedance-assumed: A file may be misread
    {file}: it states no reference impedance, so it was taken as 50 ohm and renormalised to {used:g} ohm.
    > Say which it has, in a first line such as '! Port Impedance {used:g}'.
file-values-missing: A file has gaps
    {file}: it lacks {missing:list}.
    > Export every S-parameter, unless these are not needed.
sweep-differs: The files have other frequencies than the sequence
    The sequence's `sweep` has {stated:grid}, but {file} has {grid:grid}{spacing?, spaced otherwise|}. The result has
    the file's frequencies.
    > Check that these are the right files, and correct or remove `sweep`. To use a part of the band, give --band.
file-not-numbers: A file has gaps
    {file}: it has values that are not numbers at {points:#point}, the first on line {line}.
file-repeated-rows: A file repeats a frequency
    {file}: a frequency ({frequency:exact Hz}) is repeated in {rows:#row}, differing by {apart:number}. The first was
    kept.
coarse-data: A file is hard to interpolate
    {file}: its data ({grid:grid}) are too coarse or too noisy to interpolate well, and may be wrong {error?by about
    {error:number}|altogether} near {frequency:Hz}.
    > Measure it on the sweep's grid.
input-free-signs: An input is an earlier estimate
    {file} is an estimate with a 180° ambiguity at {groups:groups}, and is used as it is. Unless every signal that
    passes there also passes back, a wrong phase changes the result by more than any stated uncertainty.
    > Resolve it first; its report says how.
input-in-doubt: An input is an earlier estimate
    {file} is an estimate with {verdict?the verdict '{verdict}'{warnings? and |}|}{warnings?{warnings:#warning}|}. Read
    its report, which bears on this too{first?: {first}|.}
input-taken-as-exact: An input is an earlier estimate
    {file} is an estimate{rms?, but is taken as exact. By its own result, its uncertainty is {rms:number} rms| of
    unknown uncertainty, and is taken as exact, so the uncertainty of this result is too small}.
    > State {part?the `uncertainty` of part {part}|--fixture-uncertainty}.
fixture-signs: Some phases may be off by 180°
    {file} has a 180° ambiguity between its inner ports, and so have the device's transmissions between them.
    > Estimate the connection with a jumper between them.
noise-understated: The stated noise is too low
    The repeats scatter by {rms:number} rms, more than the stated `noise`. Their figure is used instead.
noise-partly-stated: Some steps state no noise
    No `noise` is stated for {steps:steps}, and that of other steps is not assumed.
    > State `noise` for the whole sequence.
no-matrix: No such matrix
    There is no {kind} matrix at {points:#point}, written as nan.
pseudo-inverse: The chain matrix is not square
    With more outer ports than inner the chain matrix is a pseudo-inverse, and cannot be converted back.
signs-unstated: The new file does not state a 180° ambiguity
    {file} has a 180° ambiguity, and {out} does not say so: some of its phases may be 180° off.
uncertainty-not-carried: The values have no uncertainty
    {file} {known?does not say how its errors are correlated|is an estimate whose uncertainty is unknown,
    at least in part}, so these values have no uncertainty.
    > {known?Estimate it again, with `labauto replay` or `labauto estimate`|Its report says why}.
voltage-phases-free: Only magnitudes are determined
    Only magnitudes are determined at {ports:ports}: the phase may be 180° off.
    > Resolve it with a delay under `dut.signs`, or a further step.
voltages-undetermined: The voltages are not determined
    Not even the magnitudes are determined: {cause?{cause}|the sources or a coupled load span a 180° ambiguity, at
    {groups:groups}. The values are those of one choice of the phase.}
    > {cause?{cure}|Resolve it with a delay under `dut.signs`, or a further step.}
voltages-resonant: The circuit is near a resonance
    At {where:where} the device and its loads resonate within the device's uncertainty. The voltages and currents there,
    and their uncertainties, give only the order of magnitude.
    > Include the losses of the loads, or measure the device more accurately.
voltages-missing: Some voltages are missing
    No value at {points:#point}: data are missing, or an ideal source meets a short.
""")
TEXTS |= {
    "fillers": Text(
        "A file holds values that were not measured",
        lambda facts: f"{facts['file']}: {fillers(facts)}.",
        "They are {skipped?not compared|used as they are}. "
        "Measure it in both directions{missing?|, unless they are true of it}.",
    ),
    "fillers-fitted": Text(
        "A sweep holds values that were not measured",
        lambda facts: f"{facts['file']}: {fillers(facts)}. They are fitted as they are.",
        "If the VNA did not measure them, {valid?add `measure: [{valid:all}]` to the step|measure the step again}.",
    ),
    "sweep-copied": Text("A sweep appears twice", _copies, "Check the files, or measure again."),
    "sweep-shared": Text("Steps share a sweep", _shared, "Unless that is meant, check each step's `file`."),
}
