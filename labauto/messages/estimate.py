"""The findings of an estimate, and of the checks on its result."""

from . import sources
from .formatting import Facts, Text, fill, listing

_DISAGREE = (
    "The sweeps contradict each other, by {times?{times:number} times what the known errors allow|{rms:level} rms}."
)
_WIDENED = "The uncertainty is widened to match, but the true error may be larger."
_CHECK_WIRING = (
    "Check the wiring and the loads' data against the sequence{reciprocal?, and that the device is really reciprocal}"
)
_ADD_STEP = "{step?the step `{step:connect}`|a step with %s}"
_COMPARED = (
    "In all, the result differs from {file} by {rms:level} rms, over {band:span}."
    "{tested? The reference lies within the 95 % band for {coverage:percent} of the values.}"
)
_HINT = "What `dut.signs` says of {parameter}"


def _free_sign(facts: Facts) -> str:
    return fill(
        "The sweeps leave a 180° ambiguity in every transmission between {ports?{ports:ports}|{pins:list}} and the "
        "other ports. Magnitudes and reflections are not affected."
        "{parts? The same holds inside {parts:list}.}"
        "{faint? Some steps could show it, but the signal that does so is too faint.}"
        "{longest_delay? The phase is kept continuous, which at this spacing of points holds for a delay of up to "
        "{longest_delay:s}.}",
        facts,
    )


def _not_included(facts: Facts) -> str:
    larger = " On a real bench, those are often far larger." * bool(facts.get("noise_only"))
    return f"Not included: {sources.listed(facts['sources'])}.{larger}"


def _figures_to_state(facts: Facts) -> str:
    keys = listing([key if key.startswith("`") else "each part's `uncertainty`" for key in sorted(facts["keys"])])
    return f"In the sequence, state a `grade` (metrology, lab or economy), or else {keys}."


TEXTS = {
    "step-left-out": Text(
        "Step '{step}' is left out",
        "Step '{step}' {asked?is left out, as `resume --without` asked|disagrees with the others, so the estimate is "
        "made without it}.",
        "{asked?Once it can be made, `resume --again` takes it back in|Check its connections and measure it again}.",
    ),
    "step-wrong": Text(
        "Step '{step}' looks wrong",
        _DISAGREE + " Step '{step}' explains it, but the device is not determined without that step. " + _WIDENED,
        "Check its connections and measure it again.",
    ),
    "steps-suspect": Text(
        "One of several steps is wrong",
        _DISAGREE + " Any one of {steps:quoted} could be wrong, and the sweeps cannot tell which. " + _WIDENED,
        "Check them and measure them again.",
    ),
    "not-reciprocal": Text(
        "The device does not measure as reciprocal",
        "Forward and reverse transmission differ by more than the known errors allow, at {where:where}."
        "{steps? A wrong step, {steps:either}, would explain it too.} " + _WIDENED,
        "Check `reciprocal: true`. If it is right, check the calibration{steps? and measure that step again}.",
    ),
    "steps-exchanged": Text(
        "Two sweeps look exchanged",
        _DISAGREE + " It would be explained by the sweeps of {steps:quoted} being exchanged. " + _WIDENED,
        "Correct the sequence, or measure those steps again.",
    ),
    "part-data-wrong": Text(
        "A load or other part is not as described",
        _DISAGREE + " It would be explained by wrong data for the part {parts:either}"
        "{steps?, or by a wrong step {steps:either}}. " + _WIDENED,
        "Correct the part's data, or measure with the right part.",
    ),
    "misfit-unexplained": Text(
        "No single mistake explains why the sweeps disagree",
        _DISAGREE
        + " {testable?No single step explains it|There are too few steps to tell which is wrong}. "
        + _WIDENED,
        "Check the loads' data, the calibration and the connections; if they are sound, the stated `noise`, "
        "`repeatability` or part `uncertainty` is too small.",
    ),
    "misfit": Text(
        "The sweeps disagree with each other{where? at {where:share}}",
        "{where?At {where:where} they|They} lie {times?{times:number} times further from the best fit than the stated "
        "errors allow|{rms:level} from the best fit, which is more than noise usually explains}."
        "{widened? The uncertainty is widened to match, but that cannot make up for a wrong sequence.}",
        _CHECK_WIRING + ".{times? If all is right, the stated errors are too small.}",
    ),
    "errors-unstated": Text(
        "The sweeps show errors that are not stated",
        "At {where:where} they lie {times:number} times further from the best fit than the stated errors allow. Loads, "
        "connections and calibration do that on most benches. " + _WIDENED,
        "State a `grade`, or your own figures for the errors that are not included.",
    ),
    "sweeps-unchanged": Text(
        "Sweeps hardly differ, although their connections do",
        "The sweeps of {steps:quoted} are nearly the same. Most likely nothing was reconnected between them: a prompt "
        "was confirmed too early, a switch did not move, or the VNA held an old trace."
        "{moved?| Or the port whose load changes is cut off from the VNA.}",
        "Check the cables, the switches and each step's `file`, and measure again.",
    ),
    "sweep-above-one": Text(
        "A sweep shows {reflection?a reflection|a transmission} far above 1",
        "In step '{step}', {parameter} reaches {size:number}, and nothing passive gives more than 1. That happens at "
        "{where:where}.{asymmetry? There S21 and S12 also differ by up to {asymmetry:number}, though the device is "
        "declared reciprocal.}",
        "Check that the VNA's calibration is on and covers this band, and that its receivers are not overloaded. If "
        "the device amplifies, set `active: true`.",
    ),
    "part-partly-open": Text(
        "Part '{part}' is only partly determined",
        "The steps determine the device, but not {values:list} of the part '{part}', which are written as nan.",
        quiet=True,
    ),
    "standards-close": Text(
        "The standards on VNA port {port} are alike in places",
        "At {where:where} the standards on VNA port {port} lie so close together that their errors are magnified.",
        "Add a standard that differs from them there.",
    ),
    "calibration-broken": Text(
        "The calibration fails at {where:share}",
        "At {where:where} the standards give VNA port {port} a match that no instrument has.",
        "Check the standards' data and connections, and measure them again.",
    ),
    "thru-sign": Text(
        "The unknown thru may be taken 180° off",
        "The phase of the thru '{part}' cannot be followed with confidence from 0 Hz, so every transmission between "
        "VNA {ports:ports} may have the opposite sign, over all or part of the band.",
        "Give the part its rough `delay`, or sweep with more points.",
    ),
    "thru-short": Text(
        "The unknown thru is taken to be short",
        "The thru '{part}' is taken to delay by less than {delay:s}. On this grid a longer one can look the same, "
        "and would give transmissions the wrong sign at some frequencies.",
        "If it is longer, give the part its rough `delay`.",
    ),
    "switch-terms-assumed": Text(
        "The sweeps are taken as free of switch terms",
        "An unknown thru cannot measure the change of a port's match with the direction, so the raw files of VNA "
        "{ports:ports} are taken as corrected for it. If they are not, that error is missing from the uncertainty.",
        "Give the thru's step its `switch_terms`, or use a known thru.",
    ),
    "no-redundancy": Text(
        "Nothing cross-checks the sweeps",
        "There are only as many measured values as unknowns, so a wrong connection or load would not show.",
        "Add a step with another load, or compare with a direct measurement.",
        quiet=True,
    ),
    "not-cross-checked": Text(
        "{steps:#step} not cross-checked",
        "No other step checks {steps:quoted}, so a wrong connection or load there would not show.",
        "Check that wiring by eye, or add a similar step with another load.",
        quiet=True,
    ),
    "no-value": Text("No value at {where:share}", "A sweep has no data at {where:where}. The result is nan there."),
    "unsolved": Text(
        "No valid result at {where:share}",
        "No device explains the sweeps at {where:where}.",
        "Do not use the values there. To recover them, look for a spur or a glitch, and measure again.",
    ),
    "ill-conditioned": Text(
        "{severe?Hardly|Weakly} determined at {where:share}",
        "At {where:where} the steps differ so little that every error is {severe?greatly }magnified.",
        "Add a step whose loads differ more there (`labauto check` names the best), or use better-known loads.",
    ),
    "gain": Text(
        "{part?Part '{part}'|A passive device} shows up to {decibels:number} dB of gain",
        "{part?The part '{part}'|The device} has gain, up to {decibels:number} dB and beyond what the uncertainty "
        "explains, at {where:where}.",
        "{part?Unless it is active,|If it does amplify, set `active: true`; if not,} a step, a part's data or the "
        "calibration is wrong.",
    ),
    "noise-unknown": Text(
        "The trace noise is unknown",
        "The uncertainty {others?does not include trace noise|is unknown}: `noise` is not stated, and there is no "
        "repeated or redundant sweep that could show it.",
        "State `noise`, take `repeats`, or add a step.",
    ),
    "uncertainty-unknown": Text(
        "The uncertainty is unknown at {where:share}",
        "Nothing says how large the errors are at {where:where}, so the plots have no error band there.",
        "State `noise` in the sequence, repeat the sweeps, or add a step.",
        quiet=True,
    ),
    "uncertainty-large": Text(
        "{part?Part '{part}' is poorly determined|The uncertainty is {severe?very }large at {where:share}}",
        "{part?Its uncertainty|At {where:where} the uncertainty} is typically {typical:level}, which hides any value "
        "of that size.",
        "{part?Add steps that use this part, or `smooth` it over frequency|Reduce the largest line of the uncertainty "
        "budget, or add the step that `labauto check` names}.",
        quiet=True,
    ),
    "uncertainty-incomplete": Text(
        "The uncertainty {noise_only?covers trace noise only|is incomplete}",
        _not_included,
        _figures_to_state,
        quiet=True,
    ),
    "noise-only": Text(
        "The uncertainty covers noise only",
        "The sequence states every other error as zero, and the result is only as good as that.",
        quiet=True,
    ),
    "drift": Text(
        "The bench drifted",
        "The bench drifted: {step?step '{step}'|the reference step} changed by up to {change:level}"
        "{with_noise?, noise included,} during the run. The uncertainty {counted?includes|does not include} this.",
        "For a better result, let the instruments warm up, fix the cables in place, or shorten the run.",
    ),
    "free-sign": Text(
        "Some phases may be off by 180°",
        _free_sign,
        "Add "
        + _ADD_STEP % "a signal that passes through one way only, by a second VNA port or a splitter"
        + "{parameter?, or give a rough delay or the low-frequency polarity, as in "
        "`dut: {{signs: {{{parameter}: {{delay: 1 ns}}}}}}`}.",
        quiet=True,
    ),
    "transposition": Text(
        "Forward and reverse transmission may be swapped",
        "The sweeps cannot tell Sij from Sji{where? at {where:where}}{some? for some devices}: the transposed matrix "
        "fits them equally well.{where? The uncertainty covers both.}",
        "Say which direction is larger, as in `dut: {{stronger: {parameter}}}`, or add "
        + _ADD_STEP % "a non-reciprocal auxiliary circuit, such as a circulator"
        + ".",
    ),
    "rivals": Text(
        "Another device would give the same sweeps",
        "Several different devices fit the sweeps equally well{where? at {where:where}}{some? for some devices}."
        "{where? The uncertainty covers them.}",
        "Add " + _ADD_STEP % "another load or auxiliary circuit" + ".",
    ),
    "tie-broken": Text(
        "An assumption chose among several solutions",
        "Several devices fit the sweeps equally well, and {passivity?passivity{stronger?, }}{stronger?`stronger`} and "
        "continuity over frequency chose among them.",
        "A further step would let the sweeps decide.",
    ),
    "sign-from-hint": Text(
        "A 180° ambiguity was resolved with what you gave",
        "The sweeps leave a 180° ambiguity in {parameter}. It was resolved with the "
        "{delay?delay that you gave, {delay:s}{inverted?, and inverted polarity}|polarity that you gave, "
        "{inverted?inverted|normal}}.",
        "Check that it holds for this device. If it does not, the phase is off by 180°.",
        quiet=True,
    ),
    "assumed": Text("A choice rests on an assumption", "{file?In {file}: }{text}", quiet=True),
    "sign-lost": Text(
        "A phase may jump by 180° within the band",
        "The phase to {ports?{ports:ports}|{pins:list}} cannot be followed across {where:where}, where the "
        "transmission sinks into the noise, or turns too far between points or in a gap of the sweep. It may be off "
        "by 180° on one side.",
        "Use more points there, or less noise, give a long path's delay under `dut.signs`, or add a step for it.",
    ),
    "sign-weak": Text(
        "A 180° ambiguity is barely resolved",
        "At some frequencies the sweeps hardly tell a phase from that 180° away.",
        "Add a step with another jumper or cable.",
    ),
    "roots-tied": Text(
        "The closed form has several solutions",
        "At some frequencies more than one device fits these sweeps, and neither passivity nor `stronger` decides.",
        "Add steps with a non-reciprocal auxiliary circuit.",
    ),
    "probes-approximate": Text(
        "The closed form neglects part of the probes' effect",
        "The closed form neglects what a probe does to wires other than the two being read: its own length and "
        "capacitance seen through coupled loads, or a second probe's insertion impedance.",
        "`auto` includes them.",
    ),
    "hint-faint": Text(
        _HINT + " is not used",
        _HINT + " resolves nothing: that value is lost in noise at the lowest frequency, where it is compared.",
        "Give one for a stronger value, or start the sweep where this one is strong.",
    ),
    "hint-unclear": Text(
        _HINT + " is not used",
        _HINT + " resolves nothing: it matches neither of the two possible phases clearly.",
        "Give a closer delay, or start the sweep lower.",
    ),
    "hint-delicate": Text(
        _HINT + " must be precise",
        _HINT + " holds only if the delay is right to {precision:s}, which the sweeps cannot confirm.",
        "If it is rougher than that, start the sweep lower.",
    ),
    "hint-contradicted": Text(
        _HINT + " is not used",
        _HINT + " is ignored: the sweeps, or an earlier entry, give a phase 180° away.",
        "Check that entry and the wiring.",
    ),
    "reference-agrees": Text("{tested?The direct measurement agrees|Compared with a direct measurement}", _COMPARED),
    "reference-differs": Text(
        "The direct measurement {gross?disagrees|differs by more than the uncertainty}",
        "{parameters?The difference is up to {largest:level} in {parameters:list}, at {where:where}. }" + _COMPARED,
        "Check the wiring, port order and reference planes of both. The direct measurement has errors of its own.",
    ),
    "reference-transposed": Text(
        "The direct measurement matches the transposed result",
        _COMPARED + " With Sij and Sji exchanged they agree far better.",
        "Check the port order of both. If the sweeps cannot tell the two directions apart, give `dut.stronger`.",
    ),
    "uncoded": Text("A warning", "{text}"),
}
